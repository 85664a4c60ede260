import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from soundwhere.doa.perotin.sequences import extract_sequences
from soundwhere.dsp.stft import compute_sine_stft
from soundwhere.features.foa.intensity import compute_intensity
from soundwhere.features.foa.lookup import list_feature_names, load_feature
from soundwhere.features.foa.magnitude_phase import compute_magnitude_phase
from studies.common.training.batches import draw_rotation


def draw_spectra(rng):
    return (rng.standard_normal((4, 3, 5)) + 1j * rng.standard_normal((4, 3, 5))).astype(np.complex64)


def test_sine_stft_matches_dft_definition(rng):
    audio = rng.standard_normal(16_000)
    n = np.arange(1024)
    basis = np.sin(np.pi * (n + 0.5) / 1024)[:, None] * np.exp(-2j * np.pi * np.outer(n, np.arange(513)) / 1024)
    padded = np.concatenate([audio, np.zeros(1024)])
    np.testing.assert_allclose(compute_sine_stft(audio), [padded[512 * t + n] @ basis for t in range(31)], atol=1e-4)


def test_sequences_overlap_by_twelve_frames():
    first, second = extract_sequences(np.arange(1, 32)[:, None])[..., 0]
    assert first.tolist() == list(range(1, 26))
    assert second.tolist() == list(range(14, 32)) + [0] * 7


@pytest.mark.parametrize(
    ("gains_wyzx", "features"),
    [
        ([1, 0, 0, 1], [1, 0, 0, 0, 0, 0]),
        ([1, 1, 0, 0], [0, 1, 0, 0, 0, 0]),
        ([1, 0, -1, 0], [0, 0, -1, 0, 0, 0]),
        ([1, 1j, 0, 0], [0, 0, 0, 0, 1, 0]),
    ],
    ids=["front", "left", "below", "standing wave"],
)
def test_intensity_matches_analytic_values(rng, gains_wyzx, features):
    spectra = np.multiply.outer(gains_wyzx, draw_spectra(rng)[0])
    np.testing.assert_allclose(compute_intensity(spectra)[:, 1, 2], np.sqrt(3) / 2 * np.array(features), atol=1e-6)


def test_magnitude_and_phase_match_analytic_values():
    features = compute_magnitude_phase(np.array([2j, -1, 0, 1j])[:, None, None])[:, 0, 0]
    np.testing.assert_allclose(features, [1, 0.866, 0.866, 0, 0.5, 0.5, 1, 0], atol=1e-3)


LEVEL_INVARIANT_FEATURES = [
    name for name in list_feature_names() if name != "mel_intensity"
]  # its level is relative to full scale


class TestEveryFeature:
    @pytest.mark.parametrize("name", LEVEL_INVARIANT_FEATURES)
    @given(seed=st.integers(0, 1000), gain=st.floats(1e-4, 1e4))
    def test_feature_is_level_invariant(self, name, seed, gain):
        spectra, compute = draw_spectra(np.random.default_rng(seed)), load_feature(name).compute
        np.testing.assert_allclose(compute(gain * spectra), compute(spectra), atol=1e-4)

    @pytest.mark.parametrize("name", list_feature_names())
    @given(seed=st.integers(0, 1000))
    def test_feature_rotation_matches_sound_field_rotation(self, name, seed):
        rng, (compute, rotate) = np.random.default_rng(seed), load_feature(name)
        (w, y, z, x), rotation = 1e4 * draw_spectra(rng), draw_rotation(rng)
        new_x, new_y, new_z = np.tensordot(rotation, [x, y, z], 1)
        expected = compute(np.stack([w, new_y, new_z, new_x]))
        features = torch.from_numpy(compute(np.stack([w, y, z, x])))[None]
        np.testing.assert_allclose(
            rotate(features, torch.from_numpy(rotation)[None].to(features))[0], expected, atol=1e-3
        )

    @pytest.mark.parametrize("name", LEVEL_INVARIANT_FEATURES)
    def test_silence_gives_zeros(self, name):
        assert not load_feature(name).compute(np.zeros((4, 3, 5), dtype=complex)).any()
