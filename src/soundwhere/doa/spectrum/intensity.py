"""The spatial spectrum of Ambisonics with no network: the histogram of `soundwhere.doa.perotin.histogram`."""

from collections.abc import Iterable
from functools import cache

import numpy as np

from soundwhere.array_types import Floats
from soundwhere.doa.perotin.estimate import analysis_windows
from soundwhere.doa.perotin.histogram import compute_votes
from soundwhere.doa.spectrum.raster import Smoother, SpatialSpectrum

_WIDTH_DEG = 5.0


def intensity_spectrum(chunks: Iterable[Floats]) -> SpatialSpectrum:
    """Return the histogram of intensity directions, for chunks of ACN/SN3D audio at 16 kHz."""
    found = (compute_votes(spectra) for chunk in chunks for spectra in analysis_windows(chunk))
    return spectrum_of_votes("histogram of intensity directions", found)


def spectrum_of_votes(description: str, found: Iterable[tuple[Floats, Floats]]) -> SpatialSpectrum:
    """Return the density of votes, which come as unit vectors of shape (vote, 3) with their weights."""
    smoother = _smoother()
    masses = sum((smoother.histogram(*each) for each in found), np.zeros(len(smoother.grid)))
    return SpatialSpectrum.scaled(description, smoother(masses), None)


@cache
def _smoother() -> Smoother:
    return Smoother.for_histograms(_WIDTH_DEG)
