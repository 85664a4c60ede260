"""Tones and hum in Ambisonics, in the open and in a room."""

import numpy as np
import pytest
import soundfile
from scipy import signal

import soundwhere
from soundwhere.doa.foa_onset.estimate import build
from soundwhere.doa.foa_onset.steady import find_tones
from soundwhere.simulate.mixing import DIFFUSE_GAINS
from soundwhere.spatial.directions import compute_angle_deg, from_angles
from soundwhere.storage.pretrained import PRETRAINED_DIRECTORY

RATE = 16_000


@pytest.fixture(scope="module")
def find():
    method = build(PRETRAINED_DIRECTORY / "learned")
    return lambda audio, count=None: method(audio, RATE, count)


def hum(pitch_hz, harmonics=1, duration_s=2):
    orders = np.arange(1, harmonics + 1)[:, None]
    sound = (np.sin(2 * np.pi * pitch_hz * orders * np.arange(duration_s * RATE) / RATE + orders**2) / orders).sum(0)
    return sound / sound.std()


def noise(rng, level_db):
    return 10 ** (level_db / 20) * DIFFUSE_GAINS * rng.standard_normal((4, 2 * RATE))


def miss_deg(source, *truth_deg):
    return compute_angle_deg(from_angles(source.azimuth_deg, source.elevation_deg), from_angles(*truth_deg))


@pytest.mark.parametrize(("pitch_hz", "harmonics"), [(60, 1), (440, 1), (3001, 1), (7000, 1), (50, 8), (120, 25)])
@pytest.mark.parametrize("count", [None, 1])
def test_a_steady_sound_in_the_open_is_one_sure_source(find, plane_wave, rng, pitch_hz, harmonics, count):
    (source,) = find(plane_wave(hum(pitch_hz, harmonics), 60, 15) + noise(rng, -5), count)
    assert miss_deg(source, 60, 15) < 3
    assert source.confidence > 0.8


@pytest.mark.parametrize("pitch_hz", [500, 1000, 2500])
def test_a_tone_is_found_in_wind_that_is_far_louder(find, plane_wave, wind, pitch_hz):
    (source,) = find(plane_wave(hum(pitch_hz), -120, 20) + 6 * wind)
    assert miss_deg(source, -120, 20) < 3
    assert source.confidence > 0.8


def test_two_tones_in_the_open_are_two_sources(find, plane_wave, rng):
    first, second = find(plane_wave(hum(300), 60, 15) + plane_wave(hum(1100), -100, 0) / 2 + noise(rng, -20))
    assert max(miss_deg(first, 60, 15), miss_deg(second, -100, 0)) < 3


def test_a_steady_sound_in_a_room_is_one_doubtful_source(find, rng):
    response = soundwhere.simulate.foa_response([7, 5, 3], [4.1, 4.3, 1.9], [3.1, 2.6, 1.4], 0.5, RATE)
    confidences = []
    for pitch_hz, harmonics in [(50, 20), (60, 8), (120, 25), (310, 1), (1000, 1), (2500, 1)]:
        heard = signal.fftconvolve(hum(pitch_hz, harmonics, 3)[None], response, axes=1)[:, RATE : 3 * RATE]
        (source,) = find(heard / heard[0].std() + noise(rng, -30))
        confidences.append(source.confidence)
    assert np.median(confidences) < 0.3


def test_the_hum_that_a_user_met_is_doubtful(find, real_data):
    (source,) = find(soundfile.read(real_data("faults") / "hum_ambix.wav")[0].T)
    assert source.confidence < 0.5


def test_a_talker_under_a_loud_hum_keeps_its_confidence(find, plane_wave, voice, rng):
    standing_wave = np.outer([1, 0.1, 0, 0.1], hum(100)) + np.outer([0, 1, 0, 0], np.roll(hum(100), 40))
    talker = plane_wave(voice() / voice().std(), -40, 0)[:, : 2 * RATE]
    (source,) = find(talker + 2 * standing_wave + noise(rng, -30), 1)
    assert miss_deg(source, -40, 0) < 5
    assert source.confidence > 0.8


def test_the_error_of_a_tone_follows_its_misfit_to_a_plane_wave():
    """A tenth of a radian between (1, 1, 0, 0) and (1, 1, i e, 0) needs e = sqrt(2) tan(0.1)."""
    phases = 2 * np.pi * 500 * np.arange(2 * RATE) / RATE
    tones = find_tones(np.array([np.cos(phases), 2**0.5 * np.tan(0.1) * np.sin(phases), 0 * phases, np.cos(phases)]))
    np.testing.assert_allclose(tones.direction(), [1, 0, 0], atol=1e-4)
    assert tones.error(tones.direction()) == pytest.approx(0.1 * (1 + 0.1 / np.radians(10)), rel=1e-3)
    assert tones.shares.sum() == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("channels", [[1, 1, 1, 1], [1, 0, 0, 0]], ids=["all channels", "only W"])
def test_electrical_hum_is_no_tone(rng, channels):
    assert find_tones(np.outer(channels, hum(50, 8)) + noise(rng, -20)) is None


def test_noise_and_what_is_too_short_to_tell_have_no_tones(plane_wave, rng):
    assert find_tones(noise(rng, 0)) is None
    assert find_tones(plane_wave(hum(440), 0, 0)[:, : RATE // 2]) is None
