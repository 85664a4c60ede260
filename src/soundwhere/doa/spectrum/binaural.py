"""The spatial spectra of two ears, which depend only on the angle from the median plane."""

from collections.abc import Iterable

import numpy as np
from scipy.ndimage import gaussian_filter1d

from soundwhere.array_types import Floats
from soundwhere.doa.binaural import meaux
from soundwhere.doa.binaural.meaux_model import Factors
from soundwhere.doa.binaural.onset import votes
from soundwhere.doa.binaural.onset_model import AZIMUTHS_DEG, OnsetModel
from soundwhere.doa.spectrum.raster import EARS, RASTER, SpatialSpectrum
from soundwhere.doa.spectrum.segments import sum_segments

_LATERAL_DEG = np.degrees(np.arcsin(RASTER[..., 1]))


def onset_spectrum(model: OnsetModel, chunks: Iterable[Floats]) -> SpatialSpectrum:
    """Return our method's masked cross-correlation, for chunks of shape (2, sample) at 16 kHz."""
    values = np.interp(_LATERAL_DEG, AZIMUTHS_DEG, sum_segments(votes(model, chunks)))
    return SpatialSpectrum.scaled("cross-correlation of the ears at onsets, with a learned mask", values, EARS)


def meaux_spectrum(factors: Factors, chunks: Iterable[Floats]) -> SpatialSpectrum:
    """Return the energy histogram, smoothed to the raster, for chunks of shape (2, sample) at 44.1 kHz."""
    energy = sum((meaux.energy_histogram(chunk, factors) for chunk in chunks), np.zeros(len(meaux.AZIMUTHS_DEG)))
    values = np.interp(_LATERAL_DEG, meaux.AZIMUTHS_DEG, gaussian_filter1d(energy, 1.5), left=0, right=0)
    return SpatialSpectrum.scaled("histogram of energy by azimuth", values, EARS)
