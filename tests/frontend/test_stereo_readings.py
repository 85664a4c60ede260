import warnings

import numpy as np
import pytest
import soundfile
import soxr
from scipy import signal

import soundwhere
from soundwhere.frontend.two_channels import Statistics, weigh
from soundwhere.spatial.directions import from_angles
from soundwhere.spatial.rigid_sphere import compute_sphere_responses


def pair(spacing_m):
    return np.array([[0, spacing_m / 2, 0], [0, -spacing_m / 2, 0]])


def at_ears(sound, azimuth_deg):
    hrirs = compute_sphere_responses(0.088, from_angles([95, -95], -5), from_angles([azimuth_deg], 0), 16_000, 64)[0]
    return signal.fftconvolve(sound[None], hrirs)


@pytest.mark.parametrize(("spacing_m", "azimuth_deg"), [(0.058, 60), (0.058, -25), (0.17, 40), (0.8, -70)])
def test_a_spaced_pair_is_no_head(locate, delayed, voice, spacing_m, azimuth_deg):
    audio = soxr.resample(delayed(voice(), pair(spacing_m), azimuth_deg, 0).T, 16_000, 48_000).T
    sources, said = locate(audio, "binaural", 1, sample_rate=48_000)
    assert ("no head" in said, "--array pair:" in said, sources[0].confidence <= 0.5) == (True, True, True)


@pytest.mark.parametrize("azimuth_deg", [50, -30, 90])
@pytest.mark.parametrize("omni", [0.5, 0], ids=["cardioids", "Blumlein"])
def test_a_coincident_pair_is_no_head(locate, in_room, voice, azimuth_deg, omni):
    side = (1 - omni) * 0.5**0.5
    sources, said = locate(
        [[omni, side, 0, side], [omni, -side, 0, side]] @ in_room(voice(), azimuth_deg, 0), "binaural"
    )
    assert ("XY" in said or "MS stereo" in said, "--array" in said) == (True, False)
    assert all(source.confidence <= 0.5 for source in sources)


def test_sources_on_both_sides_of_a_coincident_pair_do_not_cancel(voice):
    audio = np.outer([1, 0.4], voice(1)) + np.outer([0.4, 1], voice(2))
    assert "level only" in weigh(Statistics.of(audio, 16_000)).objection


@pytest.mark.parametrize("azimuth_deg", [0, 8, 20, -45, 90])
def test_a_head_is_not_doubted(locate, voice, rng, azimuth_deg):
    audio = at_ears(voice(), azimuth_deg)
    (source,), said = locate(audio + 0.03 * audio.std() * rng.standard_normal(audio.shape), "binaural")
    assert (said, source.confidence > 0.5) == ("", True)


def test_the_ambiguity_of_two_ears_is_no_warning(voice, recwarn):
    assert "from the median plane" in soundwhere.locate(at_ears(voice(), 30), 16_000, "binaural").ambiguity
    assert not recwarn.list


def test_a_measured_head_in_rooms_is_seldom_doubted(real_data, voice):
    paths = sorted(real_data("surrey_brir").glob("*/**/*.wav"))[::2]
    heard = (signal.fftconvolve(voice(n % 3)[None], soundfile.read(path)[0].T, axes=1) for n, path in enumerate(paths))
    assert np.mean([bool(weigh(Statistics.of(audio, 16_000)).objection) for audio in heard]) <= 0.05


def test_a_head_with_a_large_level_difference_at_low_frequencies_is_not_doubted(voice):
    """A near source gives one, and so do many measured HRTFs."""
    left, right = at_ears(voice(), 40)
    thinned = right - 0.8 * signal.sosfiltfilt(signal.butter(2, 800, fs=16_000, output="sos"), right)
    assert weigh(Statistics.of(np.array([left, thinned]), 16_000)).objection is None


def test_a_delay_and_a_gain_pass_for_a_head_in_the_open_only(delayed, voice, rng):
    direct = delayed(voice(), pair(0.17), 50, 0) * [[1], [0.35]]
    assert weigh(Statistics.of(direct, 16_000)).objection is None
    tails = 0.008 * rng.standard_normal((2, 6000)) * np.geomspace(1, 0.01, 6000) * (np.arange(6000) > 400)
    in_room = direct + signal.fftconvolve(voice()[None], tails, axes=1)[:, : direct.shape[1]]
    assert "ORTF" in weigh(Statistics.of(in_room, 16_000)).objection


def test_steady_noise_at_a_pair_is_judged_by_its_long_term_spectrum(delayed, rng):
    noise, reverberation = rng.standard_normal(32_000), 1.2 * rng.standard_normal((2, 32_000))
    assert "in time" in weigh(Statistics.of(delayed(noise, pair(0.2), 50, 0) + reverberation, 16_000)).objection
    assert "level only" in weigh(Statistics.of(np.outer([1.4, 0.6], noise) + reverberation, 16_000)).objection
    assert weigh(Statistics.of(at_ears(noise, 50)[:, :32_000] + reverberation, 16_000)).objection is None


def test_a_small_pair_of_unequal_gains_is_no_head(delayed, voice, rng):
    audio = delayed(voice(), pair(0.05), 40, 0)
    for delay in rng.integers(400, 3000, 30):
        audio += 0.2 * delayed(np.roll(voice(), delay), pair(0.05), rng.uniform(-180, 180), 0)
    assert "in time" in weigh(Statistics.of(audio * [[1], [0.35]], 16_000)).objection


@pytest.mark.parametrize("sample_rate", [22_050, 44_100])
def test_a_few_samples_cannot_tell(sample_rate):
    with warnings.catch_warnings(action="error"):
        assert not weigh(Statistics.of(np.zeros((2, 1)), sample_rate)).is_tested
