import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from soundwhere.io.blocks import Stream
from soundwhere.separation import covariances
from soundwhere.separation.alignment import align_permutations
from soundwhere.separation.guide import MOST_MICROPHONES, Guide, choose_microphones
from soundwhere.separation.mixture import classify
from soundwhere.separation.recording import cut
from soundwhere.separation.stft import Stft
from soundwhere.spatial.arrays import geometry_of


def as_complex(parts):
    return parts[:, :, 0] + 1j * parts[:, :, 1]


@given(st.integers(2, 8), st.integers(1, 4), st.integers(1, 70))
def test_compiled_algebra_agrees_with_numpy(channels, sources, frames):
    rng = np.random.default_rng(frames)
    parts, weights = rng.standard_normal((3, channels, 2, frames), np.float32), rng.random((3, sources, frames), "f4")
    x = as_complex(parts)
    sums = covariances.sum_outer_products(parts, weights)
    np.testing.assert_allclose(sums, np.einsum("fkt,fit,fjt->fkij", weights, x, x.conj()), atol=1e-3)

    loaded = sums * channels / np.einsum("fkii->fk", sums)[..., None, None] + 0.1 * np.eye(channels)
    whitening = covariances.whitening_matrices(sums, 0.1)
    np.testing.assert_allclose(whitening, np.linalg.inv(np.linalg.cholesky(loaded)), atol=1e-4)
    expected = np.einsum("fit,fkij,fjt->fkt", x.conj(), np.linalg.inv(loaded), x).real
    np.testing.assert_allclose(covariances.quadratic_forms(whitening, parts), expected, rtol=1e-3)
    filters = whitening[:, 0].copy()
    np.testing.assert_allclose(as_complex(covariances.apply_filters(filters, parts)), filters @ x, atol=1e-4)


def test_posteriors_of_two_channels_follow_the_angular_gaussian_density(rng):
    parts, roots = rng.standard_normal((2, 2, 2, 9), np.float32), rng.standard_normal((2, 3, 2, 8)).view(complex)
    matrices, x = roots @ roots.conj().swapaxes(2, 3), as_complex(parts)
    forms = np.einsum("fit,fkij,fjt->fkt", x.conj(), np.linalg.inv(matrices), x).real
    densities = 1 / (np.linalg.det(matrices).real[..., None] * forms**2)
    found = classify(parts, matrices.astype(np.complex64))[0]
    np.testing.assert_allclose(found, densities / densities.sum(axis=1, keepdims=True), atol=1e-3)


@given(st.integers(2, 5), st.integers(0, 2**32 - 1))
def test_swapped_low_frequencies_go_back_to_their_sources_and_rumble_stays(sources, seed):
    rng, bins = np.random.default_rng(seed), 400
    masks = (rng.dirichlet(np.ones(sources), 200).T + 0.3 * rng.random((bins, sources, 200))).astype(np.float32)
    swapped = masks.copy()
    swapped[:100] = [each[rng.permutation(sources)] for each in masks[:100]]
    aligned = align_permutations(swapped.copy(), np.ones(bins), 10.0, 1000.0)
    np.testing.assert_array_equal(aligned, np.concatenate([swapped[:10], masks[10:]]))


def test_steady_sources_are_not_reordered(rng):
    masks = rng.random((400, 3, 200), np.float32)
    np.testing.assert_array_equal(align_permutations(masks.copy(), np.ones(400), 10.0, 1000.0), masks)


def test_an_empty_band_does_not_reorder_the_sound_below_it(rng):
    turns = (np.arange(200) // 20 % 2).astype(np.float32)
    masks = np.array([[turns, 1 - turns]] * 60 + [[1 - turns, turns]] * 340)
    np.testing.assert_array_equal(align_permutations(masks.copy(), 1.0 * (np.arange(400) < 60), 10.0, 1000.0), masks)


@given(st.integers(1, 300), st.integers(2, 40), st.integers(2, 4))
def test_the_stft_is_undone_up_to_both_ends(samples, hop, overlap):
    audio, stft = np.random.default_rng(0).standard_normal((2, samples), np.float32), Stft(hop, overlap, 16_000)
    np.testing.assert_allclose(stft.synthesise(stft.analyse(audio), samples), audio, atol=1e-5)


@given(st.integers(1, 200), st.integers(1, 90), st.integers(0, 5))
def test_overlapping_blocks_cover_a_stream_once_however_it_is_read(samples, read, overlap):
    audio = np.arange(samples, dtype=float)[None]
    stream = Stream(lambda: (audio[:, start : start + read] for start in range(0, samples, read)), 16_000, 1, samples)
    first, *others = blocks = list(cut(stream, 20, overlap))
    np.testing.assert_array_equal(np.hstack([first, *(block[:, overlap:] for block in others)]), audio)
    assert all(min(samples, 10) <= block.shape[1] < 30 for block in blocks)


@pytest.mark.parametrize(
    ("format", "gains"),
    [("ambix", [1, 1, 0, 0]), ("n3d", [1, 3**0.5, 0, 0]), ("fuma", [0.5**0.5, 0, 1, 0])],
)
def test_a_source_on_the_left_has_the_gains_of_its_format(format, gains):
    steering = Guide(np.array([[0.0, 1, 0]]), format).fields(np.array([1000.0]))[0]
    np.testing.assert_allclose(steering[0, 0], gains, atol=1e-9)


def test_a_source_on_the_left_reaches_the_left_ear_first_and_louder():
    left, right = Guide(np.array([[0.0, 1, 0]]), "binaural").fields(np.array([500.0]))[0][0, 0]
    assert np.angle(left / right) / (2 * np.pi * 500) == pytest.approx(0.75e-3, abs=0.1e-3)
    assert abs(left) > abs(right)


def test_a_large_array_keeps_its_first_microphone_and_its_size():
    assert choose_microphones(geometry_of("circle:32:0.1")) == list(range(0, 32, 32 // MOST_MICROPHONES))
    assert choose_microphones(geometry_of("line:3:0.1")) == [0, 1, 2]
