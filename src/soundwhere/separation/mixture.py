"""A complex angular central Gaussian mixture model (cACGMM; Ito, Araki and Nakatani 2016) in each frequency bin.

Each source is one component. Ours ties the bins together by mixture weights that vary over time, and are shared with
the neighbouring bins and the whole band. Masks have shape (bin, source, frame), and sum to one over the sources.
"""

import numba
import numpy as np

from soundwhere.array_types import Complexes, Floats
from soundwhere.separation.covariances import (
    Parts,
    apply_filters,
    powers,
    quadratic_forms,
    sum_outer_products,
    whitening_matrices,
)
from soundwhere.separation.stft import Stft

_TINY = 1e-12
_WHITENING_LOADING, _LOADING = 1e-5, 1e-2
_NEIGHBOURS_HZ = 400.0
_LEAST_WEIGHT = 0.01
_TRUSTED_CHANNELS = 2.4  # with more, covariances overfit the few frames, and the likelihood is tempered
_REMEMBERED_S = 8.0
"""Covariances from elsewhere in the recording count as much as this long a sound in the block."""


class Mixture:
    """The model of one block at one resolution.

    The spectra are whitened, which keeps single precision exact enough where close microphones hear nearly the same.
    """

    def __init__(self, parts: Parts, stft: Stft) -> None:
        bins, _, _, frames = parts.shape
        total = sum_outer_products(parts, np.ones((bins, 1, frames), np.float32))
        power = _mean_diagonal(total)[:, 0]
        self._whitening = whitening_matrices(total, _WHITENING_LOADING)[:, 0] * np.sqrt(frames / power)
        self._white = apply_filters(self._whitening, parts)
        votes = np.cbrt(power.ravel())  # an empty band says nothing of who is speaking
        self._votes = votes / votes.sum()
        self._reach = round(_NEIGHBOURS_HZ / 2 / stft.frequencies_hz[1])
        self._remembered_frames = _REMEMBERED_S * stft.sample_rate / stft.hop

    def fit(self, masks: Floats, iterations: int, remembered: Complexes | None = None) -> tuple[Floats, Complexes]:
        """Improve masks by expectation-maximisation, and return them with the whitened covariances that gave them.

        ``remembered`` are `unwhitened` covariances from elsewhere. They hold the place of a source that pauses here.
        """
        prior: Complexes | float = 0.0
        if remembered is not None:
            whitened = _transform(self._whitening, remembered)
            prior = (whitened * (self._remembered_frames / _mean_diagonal(whitened))).astype(np.complex64)
        forms, evidence = None, masks
        for _ in range(iterations):
            weights = self._weights(evidence)
            covariances = self.covariances(masks, forms)
            covariances += prior
            evidence, forms = classify(self._white, covariances, _LOADING)
            masks = shares(np.multiply(weights, evidence, out=weights))
        return masks, covariances

    def covariances(self, masks: Floats, forms: Floats | None = None) -> Complexes:
        """Return the whitened covariances that masks imply, each as large as its source's number of frames."""
        forms = powers(self._white).sum(axis=1, keepdims=True) + _TINY if forms is None else forms
        sums = sum_outer_products(self._white, masks / forms)
        sums *= masks.sum(axis=2)[..., None, None] / _mean_diagonal(sums)
        return sums

    def unwhitened(self, covariances: Complexes) -> Complexes:
        """Return covariances as they are in the recording's own channels, up to a factor, in double precision."""
        loaded = covariances / _mean_diagonal(covariances) + _LOADING * np.eye(covariances.shape[-1])
        restored = _transform(np.linalg.inv(self._whitening.astype(complex)), loaded)
        return restored / _mean_diagonal(restored)

    def wiener_filter(self, masks: Floats, fitted: Complexes) -> Parts:
        """Return each source at the first channel, by the multichannel Wiener filter of the masked covariances.

        Loud bins in which sources overlap bias those. With channels to spare, the ``fitted`` ones are averaged in.
        """
        covariances = sum_outer_products(self._white, masks)
        if covariances.shape[2] > covariances.shape[1]:
            covariances += fitted * (_mean_diagonal(covariances) / _mean_diagonal(fitted))
        total = covariances.sum(axis=1, keepdims=True)
        root = whitening_matrices(total, _WHITENING_LOADING)[:, 0]
        first_rows = covariances[:, :, 0] / _mean_diagonal(total)[:, 0] / self._whitening[:, :1, :1]
        return apply_filters(first_rows @ root.conj().swapaxes(1, 2) @ root, self._white)

    def _weights(self, evidence: Floats) -> Floats:
        """Return the mixture weights from the posteriors of neighbouring bins and of the whole band.

        Made from masks instead, the weights would feed on themselves until one source had everything.
        """
        weights = _sum_neighbours(evidence.reshape(len(evidence), -1), self._reach).reshape(evidence.shape)
        weights += _LEAST_WEIGHT * (2 * self._reach + 1)
        weights *= np.tensordot(self._votes, evidence, 1) + _LEAST_WEIGHT
        return weights


def principal_components(parts: Parts, count: int) -> Parts:
    """Project each bin's spectra on the ``count`` strongest eigenvectors of their covariance."""
    total = sum_outer_products(parts, np.ones((len(parts), 1, parts.shape[-1]), np.float32))[:, 0]
    vectors = np.linalg.eigh(total)[1][..., -count:]
    return apply_filters(np.ascontiguousarray(vectors.conj().swapaxes(1, 2)), parts)


def classify(parts: Parts, covariances: Complexes, loading: float = 1e-5) -> tuple[Floats, Floats]:
    """Return the sources' tempered posteriors under equal weights, and the quadratic forms behind them."""
    channels, whitening = parts.shape[1], whitening_matrices(covariances, loading)
    forms = quadratic_forms(whitening, parts)
    forms += _TINY
    half_log_determinants = -np.log(np.einsum("fkcc->fkc", whitening).real).sum(axis=-1, keepdims=True)
    costs = np.log(forms)
    costs += half_log_determinants * (2 / channels)
    costs -= costs.min(axis=1, keepdims=True)
    costs *= -min(channels, (_TRUSTED_CHANNELS * channels) ** 0.5)
    return shares(np.exp(costs, out=costs)), forms


@numba.njit(cache=True, fastmath=True, error_model="numpy")
def shares(values: Floats) -> Floats:
    """Scale shape (bin, source, frame), in place, to sum to one over the sources. Zeros get equal shares."""
    bins, sources, frames = values.shape
    totals, tiny = np.zeros(frames, np.float32), np.float32(_TINY)
    for f in range(bins):
        totals[:] = 0
        for k in range(sources):
            for t in range(frames):
                totals[t] += values[f, k, t] + tiny
        for k in range(sources):
            for t in range(frames):
                values[f, k, t] = (values[f, k, t] + tiny) / totals[t]
    return values


@numba.njit(cache=True, fastmath=True, error_model="numpy")
def _sum_neighbours(values: Floats, reach: int) -> Floats:
    """Sum the rows within ``reach`` of each. SciPy's filter is slow along the first axis."""
    rows, columns = values.shape
    sums, running = np.empty_like(values), np.zeros(columns, np.float32)
    for row in range(-reach, rows):
        if row + reach < rows:
            for column in range(columns):
                running[column] += values[row + reach, column]
        if row > reach:
            for column in range(columns):
                running[column] -= values[row - reach - 1, column]
        for column in range(columns if row >= 0 else 0):
            sums[row, column] = running[column]
    return sums


def _mean_diagonal(matrices: Complexes) -> Floats:
    return np.einsum("...cc->...", matrices).real[..., None, None] / matrices.shape[-1] + 1e-20


def _transform(matrices: Complexes, covariances: Complexes) -> Complexes:
    """Return ``A R A^H`` for each bin's matrix ``A`` and each source's covariance ``R``."""
    return matrices[:, None] @ covariances @ matrices[:, None].conj().swapaxes(2, 3)
