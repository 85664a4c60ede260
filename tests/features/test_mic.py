from pathlib import Path

import librosa
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import soundwhere
from soundwhere.dsp.stft import HannStft
from soundwhere.features.mic.salsa import compute_principal_vectors

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
VECTORS = Path(__file__).parent.parent / "vectors"
FEATURES = {name: getattr(soundwhere.features, name) for name in ("salsa_lite", "salsa_ipd", "salsa", "melspec_gcc")}


@pytest.mark.parametrize("name", FEATURES)
def test_features_match_reference_implementation(name):
    actual = FEATURES[name](np.load(VECTORS / "tetra_2s.npz")["samples"] / 32768)
    reference = np.load(VECTORS / f"{name.replace('_gcc', 'gcc')}.npz")["feature"]
    assert (actual.shape, actual.dtype) == (reference.shape, np.float32)
    np.testing.assert_allclose(actual[:4, 1:-1], reference[:4, 1:-1], atol=0.01)
    np.testing.assert_allclose(actual[4:, 1:-1], reference[4:, 1:-1], atol=1e-4)
    np.testing.assert_array_equal(actual[4:, 1:-1] == 0, reference[4:, 1:-1] == 0)


@pytest.mark.filterwarnings("ignore:n_fft=512 is too large")
@given(st.integers(2, 12_000))
def test_hann_stft_matches_librosa_at_any_length(sample_count):
    audio = np.random.default_rng(sample_count).uniform(-1, 1, (3, sample_count))
    actual = np.concatenate([spectra for _, spectra in HannStft(audio).iter_blocks()], axis=1)
    np.testing.assert_allclose(
        actual, librosa.stft(audio, n_fft=512, hop_length=300, pad_mode="reflect").swapaxes(1, 2), atol=1e-4
    )


@pytest.mark.parametrize("microphone_count", [2, 4, 7])
def test_principal_vectors_and_dominance_match_lapack(rng, microphone_count):
    def draw_noise(*shape):
        return rng.standard_normal(shape) + 1j * rng.standard_normal(shape)

    spectra = draw_noise(40, 1, 30) * draw_noise(microphone_count, 30) + np.geomspace(0.01, 3, 30) * draw_noise(
        40, microphone_count, 30
    )
    products = np.einsum("tib,tjb->tbij", spectra, spectra.conj())
    values, vectors = np.linalg.eigh(sum(np.roll(products, shift, axis=0) for shift in range(-3, 4)))
    expected = np.moveaxis(vectors[..., 1:, -1] * vectors[..., :1, -1].conj(), -1, 0)

    real, imaginary, dominant = compute_principal_vectors(
        np.stack([spectra.real, spectra.imag], axis=1).astype(np.float32), 3, 5.0
    )
    assert 0.3 < dominant.mean() < 0.9
    np.testing.assert_array_equal(dominant, values[..., -1] > 5 * values[..., -2])
    np.testing.assert_allclose((real + 1j * imaginary)[:, dominant], expected[:, dominant], atol=1e-5)


@pytest.mark.parametrize("microphone_count", [2, 6])
def test_delay_gives_expected_path_difference_and_lag(rng, microphone_count):
    """The last microphone is delayed by three samples."""
    audio = np.tile(rng.uniform(-0.5, 0.5, 6000), (microphone_count, 1))
    audio[-1] = np.roll(audio[0], 3)
    for name, expected in (
        ("salsa_lite", -3 / 24_000 * 343),
        ("salsa", -3 / 24_000 * 343),
        ("salsa_ipd", -3 * 20 / 256),
    ):
        row = FEATURES[name](audio)[-1, :, 19]
        assert len(FEATURES[name](audio)) == 2 * microphone_count - 1
        assert np.median(row[row != 0]) == pytest.approx(expected, rel=0.05)
    assert FEATURES["melspec_gcc"](audio)[-1, 10].argmax() == 64 + 3


def test_the_cutoff_bounds_the_spatial_rows(rng):
    audio = rng.uniform(-1, 1, (4, 3000))
    assert [soundwhere.features.salsa_lite(audio, cutoff_hz=hz)[4, 5].nonzero()[0].max() for hz in (2000, 9000)] == [
        41,
        190,
    ]


@pytest.mark.parametrize("name", FEATURES)
@pytest.mark.parametrize("gains", [[0, 0, 0, 0], [0, 1, 1, 1], [1, 1, 0, 1], [1e-25, 1e-25, 1e-25, 1e-25]], ids=str)
def test_silence_and_dead_channels_give_finite_values(rng, name, gains):
    features = FEATURES[name](np.outer(gains, rng.uniform(-1, 1, 3000)))
    assert np.isfinite(features).all()
    np.testing.assert_allclose(features[np.argmin(gains)], -100, atol=1e-4)
    assert name == "melspec_gcc" or np.abs(features[4:]).max() < 1e-6


@pytest.mark.parametrize("name", FEATURES)
@pytest.mark.parametrize(
    ("audio", "cause"),
    [
        (np.zeros(900), "shaped"),
        (np.zeros((900, 4)), "shaped"),
        (np.zeros((4, 900), int), "floating"),
        (np.full((4, 900), np.nan), "NaN"),
    ],
)
def test_invalid_audio_is_rejected(name, audio, cause):
    with pytest.raises(soundwhere.InputError, match=cause):
        FEATURES[name](audio)
