"""SALSA for microphone arrays (Nguyen et al. 2022, section 2.2), as the authors' code computes it.

The sign is opposite to Eq. 2, there are 200 rows instead of 192, and averages over frames wrap around the clip's ends.
"""

import numba
import numpy as np
from numpy.typing import ArrayLike, NDArray

from soundwhere.array_types import Floats
from soundwhere.dsp.stft import HannStft, compute_metres_per_radian, compute_power, write_decibels

ROW_COUNT, UNPOOLED_ROW_COUNT, SPATIAL_ROW_COUNT = 200, 192, 84
_BINS_PER_POOLED_ROW = 8
_CONTEXT_FRAMES = 3
_EIGENVALUE_RATIO = 5.0
_NOISE_FLOOR_RATIO = 1.5
_POWER_ITERATIONS = 10
_TINY = np.float32(1e-30)
_compile_kernel = numba.njit(cache=True, fastmath=True, error_model="numpy")


def salsa(audio: ArrayLike) -> Floats:
    """Return log-spectrograms and, where one source dominates, the path differences of the principal eigenvector.

    Parameters
    ----------
    audio : shape (microphone, sample)
        At 24 kHz, from -1 to 1.

    Returns
    -------
    features : shape (2 * microphone - 1, 1 + sample // 300, 200)
        As `salsa_lite`, but the last 8 rows pool the bins above 9 kHz. Path differences reach to 4 kHz, and are zero
        where a bin is near the noise floor or holds more than one source.
    """
    stft = HannStft(audio)
    features = np.zeros((2 * stft.microphone_count - 1, stft.frame_count, ROW_COUNT), dtype=np.float32)
    real_imaginary = np.empty((stft.frame_count, 2, stft.microphone_count, SPATIAL_ROW_COUNT), dtype=np.float32)
    pooling = np.repeat(
        np.eye(ROW_COUNT - UNPOOLED_ROW_COUNT, dtype=np.float32) / _BINS_PER_POOLED_ROW, _BINS_PER_POOLED_ROW, axis=0
    )[:-1]
    for block, spectra in stft.iter_blocks():
        write_decibels(
            compute_power(spectra[..., 1 : UNPOOLED_ROW_COUNT + 1]),
            features[: stft.microphone_count, block, :UNPOOLED_ROW_COUNT],
        )
        write_decibels(
            compute_power(spectra[..., UNPOOLED_ROW_COUNT + 1 : -1]) @ pooling,
            features[: stft.microphone_count, block, UNPOOLED_ROW_COUNT:],
        )
        spatial_bins = spectra[..., 1 : SPATIAL_ROW_COUNT + 1].swapaxes(0, 1)
        real_imaginary[block, 0], real_imaginary[block, 1] = spatial_bins.real, spatial_bins.imag

    power = np.square(real_imaginary[:, :, 0], dtype=np.float64).sum(axis=1)
    is_above_noise = detect_above_noise_floor(
        np.sqrt((power + np.roll(power, 1, axis=0) + np.roll(power, 2, axis=0)) / 3)
    )
    real, imaginary, is_coherent = compute_principal_vectors(real_imaginary, _CONTEXT_FRAMES, _EIGENVALUE_RATIO)
    scales = compute_metres_per_radian(SPATIAL_ROW_COUNT) * (is_above_noise & is_coherent)
    np.multiply(np.arctan2(imaginary, real), scales, out=features[stft.microphone_count :, :, :SPATIAL_ROW_COUNT])
    return features


@numba.njit(cache=True)
def detect_above_noise_floor(level: Floats) -> NDArray[np.bool_]:
    """Return a mask of the entries of ``level``, shape (frame, bin), that exceed their bin's adaptive noise floor.

    The floor falls by 2 % per frame; it rises by 2 % for three frames, and then by 0.2 %.
    """
    floor, rising_frame_counts = level[:5].sum(axis=0) / min(5, len(level)) / 2, np.zeros(level.shape[1])
    is_above = np.empty(level.shape, dtype=np.bool_)
    for frame in range(len(level)):
        for bin in range(len(floor)):
            rising_frame_counts[bin] = rising_frame_counts[bin] + 1 if level[frame, bin] > floor[bin] else 0
            factor = 0.98 if rising_frame_counts[bin] == 0 else 1.02 if rising_frame_counts[bin] <= 3 else 1.002
            floor[bin] = max(factor * floor[bin], 1e-6)
            is_above[frame, bin] = level[frame, bin] > _NOISE_FLOOR_RATIO * floor[bin]
    return is_above


@_compile_kernel
def compute_principal_vectors(
    real_imaginary: Floats, context_frames: int, ratio: float
) -> tuple[Floats, Floats, NDArray[np.bool_]]:
    """Compute the principal eigenvector of each bin's covariance over ``context_frames`` to either side, circularly.

    ``real_imaginary`` has shape (frame, 2, microphone, bin). Returns the real and the imaginary part of each later
    microphone's entry times the conjugate of the first's, shape (microphone - 1, frame, bin); and a mask of shape
    (frame, bin) where the first eigenvalue exceeds ``ratio`` times the second.

    At a ratio of five, ten power iterations reach single precision, and one Cholesky factorisation tests the ratio.
    Every inner loop runs over bins, with separate real and imaginary parts, so it vectorises for any array size.
    """
    frame_count, _, microphone_count, bin_count = real_imaginary.shape
    real, imaginary = np.empty((2, microphone_count - 1, frame_count, bin_count), dtype=np.float32)
    is_dominant = np.empty((frame_count, bin_count), dtype=np.bool_)
    matrix, vector = (
        np.empty((microphone_count, microphone_count, 2, bin_count), dtype=np.float32),
        np.empty((microphone_count, 2, bin_count), dtype=np.float32),
    )
    for frame in range(frame_count):
        _compute_covariance(real_imaginary, frame, context_frames, matrix)
        eigenvalue = _run_power_iteration(matrix, vector)
        _test_dominance(matrix, vector, eigenvalue, np.float32(ratio), is_dominant[frame])
        for i in range(1, microphone_count):
            for b in range(bin_count):
                real[i - 1, frame, b] = vector[i, 0, b] * vector[0, 0, b] + vector[i, 1, b] * vector[0, 1, b] + _TINY
                imaginary[i - 1, frame, b] = vector[i, 1, b] * vector[0, 0, b] - vector[i, 0, b] * vector[0, 1, b]
    return real, imaginary, is_dominant


@_compile_kernel
def _compute_covariance(real_imaginary: Floats, frame: int, context_frames: int, matrix: Floats) -> None:
    """Fill ``matrix``, shape (row, column, 2, bin), with the covariance normalised to unit trace."""
    frame_count, _, microphone_count, bin_count = real_imaginary.shape
    trace = np.full(bin_count, _TINY)
    matrix[:] = 0
    for context_frame in range(frame - context_frames, frame + context_frames + 1):
        x = real_imaginary[context_frame % frame_count]
        for i in range(microphone_count):
            for j in range(i + 1):
                for b in range(bin_count):
                    matrix[i, j, 0, b] += x[0, i, b] * x[0, j, b] + x[1, i, b] * x[1, j, b]
                for b in range(bin_count):
                    matrix[i, j, 1, b] += x[1, i, b] * x[0, j, b] - x[0, i, b] * x[1, j, b]
    for i in range(microphone_count):
        trace += matrix[i, i, 0]
    for i in range(microphone_count):
        for j in range(i + 1):
            for b in range(bin_count):
                re, im = matrix[i, j, 0, b] / trace[b], matrix[i, j, 1, b] / trace[b]
                matrix[i, j, 0, b], matrix[i, j, 1, b] = re, im
                matrix[j, i, 0, b], matrix[j, i, 1, b] = re, -im


@_compile_kernel
def _run_power_iteration(matrix: Floats, vector: Floats) -> Floats:
    """Fill ``vector`` with the unit eigenvector, starting from the strongest column. Return the eigenvalue."""
    microphone_count, _, bin_count = vector.shape
    for b in range(bin_count):
        strongest = 0
        for i in range(1, microphone_count):
            strongest = i if matrix[i, i, 0, b] > matrix[strongest, strongest, 0, b] else strongest
        for i in range(microphone_count):
            vector[i, 0, b], vector[i, 1, b] = matrix[i, strongest, 0, b], matrix[i, strongest, 1, b]
    previous, norm = np.empty_like(vector), np.empty(bin_count, dtype=np.float32)
    for step in range(_POWER_ITERATIONS):
        for i in range(microphone_count):
            for part in range(2):
                for b in range(bin_count):
                    previous[i, part, b], vector[i, part, b] = vector[i, part, b], 0
        for i in range(microphone_count):
            for j in range(microphone_count):
                for b in range(bin_count):
                    vector[i, 0, b] += matrix[i, j, 0, b] * previous[j, 0, b] - matrix[i, j, 1, b] * previous[j, 1, b]
                for b in range(bin_count):
                    vector[i, 1, b] += matrix[i, j, 0, b] * previous[j, 1, b] + matrix[i, j, 1, b] * previous[j, 0, b]
        if step >= _POWER_ITERATIONS - 2:  # with a trace of one, a dominant vector cannot underflow earlier
            _normalise_vector(vector, norm)
    return norm


@_compile_kernel
def _normalise_vector(vector: Floats, norm: Floats) -> None:
    microphone_count, _, bin_count = vector.shape
    norm[:] = _TINY
    for i in range(microphone_count):
        for b in range(bin_count):
            norm[b] += vector[i, 0, b] ** 2 + vector[i, 1, b] ** 2
    np.sqrt(norm, norm)
    for i in range(microphone_count):
        for part in range(2):
            for b in range(bin_count):
                vector[i, part, b] /= norm[b]


@_compile_kernel
def _test_dominance(
    matrix: Floats, vector: Floats, eigenvalue: Floats, ratio: np.float32, is_dominant: NDArray[np.bool_]
) -> None:
    """Set ``is_dominant`` where ``eigenvalue / ratio - (matrix - eigenvalue v v*)`` is positive definite.

    Overwrites ``matrix``. Deflating by any vector leaves an eigenvalue at least as large as the second, so an
    unconverged ``vector`` cannot pass.
    """
    microphone_count, _, bin_count = vector.shape
    for i in range(microphone_count):
        for j in range(i + 1):
            for b in range(bin_count):
                re = vector[i, 0, b] * vector[j, 0, b] + vector[i, 1, b] * vector[j, 1, b]
                im = vector[i, 1, b] * vector[j, 0, b] - vector[i, 0, b] * vector[j, 1, b]
                matrix[i, j, 0, b] = eigenvalue[b] * (re + np.float32(i == j) / ratio) - matrix[i, j, 0, b]
                matrix[i, j, 1, b] = eigenvalue[b] * im - matrix[i, j, 1, b]
    for b in range(bin_count):
        is_dominant[b] = eigenvalue[b] > 1e-6
    for k in range(microphone_count):
        for b in range(bin_count):
            is_dominant[b] &= matrix[k, k, 0, b] > 0
        for i in range(k + 1, microphone_count):
            for j in range(k + 1, i + 1):
                for b in range(bin_count):
                    scale = np.float32(is_dominant[b]) / max(matrix[k, k, 0, b], _TINY)
                    re = matrix[i, k, 0, b] * matrix[j, k, 0, b] + matrix[i, k, 1, b] * matrix[j, k, 1, b]
                    im = matrix[i, k, 1, b] * matrix[j, k, 0, b] - matrix[i, k, 0, b] * matrix[j, k, 1, b]
                    matrix[i, j, 0, b] -= scale * re
                    matrix[i, j, 1, b] -= scale * im
