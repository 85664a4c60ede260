import cmath
import math

import numpy as np
import pytest
import soundfile
import soxr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import fftconvolve

import soundwhere
from soundwhere.cli.main import main
from soundwhere.doa.binaural.meaux import energy_histogram
from soundwhere.doa.binaural.meaux_model import load_factors
from soundwhere.simulate.rir import simulate_rir
from soundwhere.simulate.room import Room
from soundwhere.spatial.directions import from_angles
from soundwhere.storage.pretrained import PRETRAINED_DIRECTORY
from studies.common.datasets.heads import compute_cipic_directions, simulate_spherical_head
from studies.common.datasets.hrirs import HrirSet
from studies.common.simulation import DiffuseField, DirectionalReceiver
from studies.interaural.fit import average_factors, fit_factors

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
RADIUS_MM = 79  # of the sphere that is about as wide as a head
SPHERE = simulate_spherical_head(RADIUS_MM, compute_cipic_directions(), 16_000)


def at_ears(sound, azimuth_deg):
    return fftconvolve(
        sound[None], simulate_spherical_head(RADIUS_MM, from_angles([azimuth_deg], 0), 16_000).responses[0], axes=1
    )


def azimuths(audio, rate=16_000, **options):
    return [source.azimuth_deg for source in soundwhere.locate(audio, rate, "binaural", **options).sources]


def literal_histogram(audio, factors):
    """Equations 3 to 7, one bin and one p at a time."""
    energy = np.zeros(161)
    padded = np.pad(audio, [(0, 0), (1024, 2048)])
    for start in range(0, padded.shape[1] - 2047, 1024):
        lefts, rights = np.fft.rfft(padded[:, start : start + 2048] * np.hanning(2049)[:-1])[:, 1:]
        for k, (left, right, alpha, beta) in enumerate(zip(lefts, rights, factors.alpha_db, factors.beta, strict=True)):
            if not left * right:
                continue
            f = (k + 1) * 44_100 / 2048
            by_level = math.asin(max(-1, min(1, 20 * math.log10(abs(left / right)) / alpha)))
            delays = [(cmath.phase(left / right) + 2 * math.pi * p) / (2 * math.pi * f) for p in range(-20, 21)]
            candidates = [math.asin(sine) for delay in delays if abs(sine := delay * 343 / (beta * 0.0875)) <= 1]
            azimuth_deg = round(math.degrees(min(candidates, key=lambda angle: abs(by_level - angle), default=9)))
            if abs(azimuth_deg) <= 80:
                energy[azimuth_deg + 80] += abs(left * right)
    return energy


def test_the_papers_histogram_equals_a_literal_reading(rng):
    audio, factors = rng.standard_normal((2, 2500)) * [[2], [1]], load_factors(PRETRAINED_DIRECTORY / "meaux")
    expected = literal_histogram(audio, factors)
    assert np.abs(energy_histogram(audio, factors) - expected).sum() < 0.002 * expected.sum()


def test_the_fit_recovers_a_head_that_obeys_the_model():
    """Alpha is 12 dB, and the delay at 90 degrees 30 samples."""
    delays = np.arange(-24, 25, 6)
    responses = np.zeros((len(delays), 2, 100))
    responses[range(len(delays)), 0, 50 - delays], responses[:, 1, 50] = 10 ** (12 * delays / 30 / 20), 1
    factors = fit_factors(HrirSet("toy", responses, from_angles(np.degrees(np.arcsin(delays / 30)), 0), 44_100))
    np.testing.assert_allclose(factors.alpha_db, 12, rtol=1e-5)
    np.testing.assert_allclose(factors.beta, 30 / 44_100 * 343 / 0.0875, rtol=1e-5)


def test_a_head_says_nothing_above_its_own_band():
    mean = average_factors(
        [fit_factors(SPHERE), fit_factors(simulate_spherical_head(90, compute_cipic_directions(), 44_100))]
    )
    assert 7000 < len(mean.beta) * 44_100 / 2048 < 8000


def test_the_shipped_factors_equal_an_independent_fit():
    factors, bins = (
        load_factors(PRETRAINED_DIRECTORY / "meaux"),
        np.rint(np.array([1, 2, 4, 8, 16]) * 2048 / 44.1).astype(int) - 1,
    )
    np.testing.assert_allclose(factors.alpha_db[bins], [9.8, 12.0, 17.2, 23.3, 28.7], atol=0.2)
    np.testing.assert_allclose(factors.delay_s[bins] * 1e6, [708, 653, 617, 630, 633], rtol=0.01)


@pytest.mark.parametrize("method", ["onset", "meaux"])
@pytest.mark.parametrize("rate", [8_000, 16_000, 22_050, 96_000])
def test_a_talker_on_the_left_is_found_there_at_any_rate(voice, method, rate):
    audio = soxr.resample(at_ears(voice(), 30).T, 16_000, rate).T
    result = soundwhere.locate(audio, rate, "binaural", method=method)
    assert [(source.azimuth_deg, source.elevation_deg) for source in result.sources] == [
        (pytest.approx(30, abs=4), None)
    ]
    assert "front and back" in result.ambiguity


@given(azimuth_deg=st.floats(5, 80), gain=st.floats(1e-6, 1e3))
@settings(max_examples=10)
def test_exchanging_the_ears_mirrors_the_estimate_at_any_level(voice, azimuth_deg, gain):
    audio = at_ears(voice(), azimuth_deg)
    assert azimuths(audio, sources=1)[0] == pytest.approx(-azimuths(gain * audio[::-1], sources=1)[0], abs=0.1)


@pytest.mark.parametrize("sources", [2, None])
def test_two_talkers(voice, sources):
    found = azimuths(at_ears(voice(1), -20) + at_ears(voice(2), 15), sources=sources)
    assert sorted(found) == pytest.approx([-20, 15], abs=2)


def test_a_distant_talker_in_a_hall_that_is_already_ringing(voice):
    listener_m, receiver = np.array([8, 5, 1.5]), DirectionalReceiver(SPHERE.responses, SPHERE.directions, 16_000)
    response = simulate_rir(
        Room.from_values([22, 14, 8], 1.8), listener_m + 7 * from_angles(40, 0), listener_m, 16_000, receiver
    )
    audio = fftconvolve(voice(0, 3)[None], response, axes=1)[:, 16_000:48_000]
    assert azimuths(audio, sources=1) == pytest.approx([40], abs=3)


def test_silences_and_long_recordings_do_not_matter(voice):
    audio = at_ears(voice(), -45)
    assert azimuths(np.pad(np.tile(audio, 3), [(0, 0), (90_000, 90_000)])) == pytest.approx(azimuths(audio), abs=0.5)


@pytest.mark.parametrize("method", ["onset", "meaux"])
def test_silence_has_no_source(method):
    assert azimuths(np.zeros((2, 16_000)), sources=1, method=method) == []


def test_diffuse_noise_has_no_source(rng):
    assert azimuths(DiffuseField(SPHERE.responses).render_noise(rng.standard_normal((2, 48_000)))) == []


@pytest.mark.parametrize(("gains", "cause"), [([1, 0], "nothing in the right ear"), ([1, 0.5], "same signal")])
def test_suspect_channels_draw_a_warning(voice, gains, cause):
    with pytest.warns(soundwhere.InputWarning, match=cause):
        azimuths(np.outer(gains, voice()))


@pytest.mark.parametrize(
    ("channels", "options", "cause"),
    [(4, {}, "has 2 channels"), (2, {"method": "histogram"}, "use the method onset"), (2, {"sources": 5}, "1 to 4")],
)
def test_a_mistake_names_its_cure(rng, channels, options, cause):
    with pytest.raises(soundwhere.InputError, match=cause):
        azimuths(rng.random((channels, 4000)), **options)


@pytest.mark.parametrize(
    ("options", "method"),
    [([], "onset"), (["--method", "meaux"], "meaux"), (["--model", str(PRETRAINED_DIRECTORY / "onset")], "model")],
)
def test_the_command_takes_two_channels_for_ears_and_says_what_they_cannot_tell(
    voice, tmp_path, capsys, options, method
):
    soundfile.write(tmp_path / "ears.wav", at_ears(voice() / 4, -30).T, 16_000)
    assert main(["locate", str(tmp_path / "ears.wav"), *options]) == 0
    out, err = capsys.readouterr()
    assert f"read as binaural, method {method}" in out
    assert float(out.split("azimuth")[1].split()[0]) == pytest.approx(-30, abs=4)
    assert "front and back are not told apart" in err


def test_real_speech_in_a_real_room(real_data):
    """The file's name counts azimuth to the right."""
    response = soundfile.read(next(real_data("surrey_brir/Room_B").glob("*_-40deg_*")))[0].T
    speech = soundfile.read(real_data("librispeech/103-1240-0000.flac"), 32_000, 32_000)[0]
    assert azimuths(fftconvolve(speech[None], response, axes=1)) == pytest.approx([40], abs=3)
