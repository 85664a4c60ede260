"""The baseline of Perotin et al. 2019 (section VI-A): a histogram of intensity directions.

The paper states only that bins are weighted by their SNR and diffuseness, after Kitić and Guérin 2018. The estimators
of both are specific to this implementation, and were selected on validation mixtures.
"""

from functools import cache

import numpy as np
from scipy.ndimage import uniform_filter

from soundwhere.array_types import Complexes, Floats
from soundwhere.doa.perotin.grid import Grid
from soundwhere.spatial.directions import XYZ_CHANNELS, normalise_vectors

_BINS = slice(6, None)  # bins below 100 Hz are dominated by noise
_NOISE_QUANTILE = 0.2
_DYNAMIC_RANGE = 1e-7
_NEIGHBOURHOOD = (1, 1, 5)  # of channels, frames and bins
_SHARPNESS = 2


def compute_votes(foa_stft: Complexes) -> tuple[Floats, Floats]:
    """Return a weighted vote for the active intensity's direction in each bin of ``foa_stft``, shape (4, frame, bin).

    Returns unit vectors, shape (vote, 3), and their weights: the logarithm of the bin's power over the noise floor of
    its frequency, times a power of one minus the diffuseness around it.
    """
    spectra = foa_stft[..., _BINS].astype(np.complex128)
    intensity = (spectra[0].conj() * spectra[XYZ_CHANNELS]).real
    energy = (np.abs(spectra) ** 2).sum(axis=0, keepdims=True) / 2
    if not energy.any():
        return np.empty((0, 3)), np.empty(0)
    min_energy = energy.max() * _DYNAMIC_RANGE  # gives empty bands zero weight
    floor = np.maximum(np.quantile(energy[0], _NOISE_QUANTILE, axis=0), min_energy)
    snr = np.log2(np.maximum(energy[0] / floor, 1))
    smoothed_intensity = np.linalg.norm(uniform_filter(intensity, _NEIGHBOURHOOD), axis=0)
    directness = smoothed_intensity / np.maximum(uniform_filter(energy, _NEIGHBOURHOOD)[0], min_energy)
    weights = snr * directness**_SHARPNESS
    is_valid = (weights > 0) & intensity.any(axis=0)
    return normalise_vectors(intensity[:, is_valid].T), weights[is_valid]


def compute_histogram(directions: Floats, weights: Floats, grid: Grid) -> Floats:
    """Return the sum of ``weights`` per steradian in each cell of ``grid``, shape (class,)."""
    return np.bincount(grid.find_nearest(directions), weights, len(grid)) / _get_cell_areas(grid)


_get_cell_areas = cache(Grid.compute_cell_areas)
