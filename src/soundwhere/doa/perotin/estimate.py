"""The methods of Perotin et al. 2019 on a recording of any length, with DOAs between the grid points."""

from collections.abc import Iterable, Iterator
from functools import cache
from itertools import chain

import numpy as np

from soundwhere.array_types import Complexes, Floats
from soundwhere.doa.estimator import Estimator
from soundwhere.doa.perotin.grid import Grid
from soundwhere.doa.perotin.histogram import compute_histogram, compute_votes
from soundwhere.doa.perotin.sequences import SEQUENCE_FRAMES
from soundwhere.doa.result import Source
from soundwhere.dsp.silence import SILENT
from soundwhere.dsp.stft import PEROTIN_HOP, PEROTIN_SAMPLE_RATE, compute_sine_stft
from soundwhere.spatial.directions import compute_angle_deg, to_angles

MAX_SOURCES = 6
_REACH_DEG = 20.0
# Unless their number is given, sources are the peaks that hold this share of all votes, and of the best peak's.
_LEAST_SHARE, _LEAST_RELATIVE = 0.09, 0.45

shared_grid = cache(Grid)


def analysis_windows(foa: Floats) -> Iterator[Complexes]:
    """Yield the spectra of half-overlapping windows of about 0.8 s, leaving out those that are nearly silent."""
    samples = (SEQUENCE_FRAMES + 1) * PEROTIN_HOP
    foa = np.pad(
        foa, [(0, 0), (PEROTIN_HOP, max(PEROTIN_HOP, samples - PEROTIN_HOP - foa.shape[1]))]
    )  # every sample is in two frames
    spare = foa.shape[1] - samples
    starts = np.linspace(0, spare, 1 - (-2 * spare // samples)).astype(int)
    powers = np.array([foa[0, start : start + samples].var() for start in starts])
    for start in starts[powers > powers.max() * SILENT]:
        yield compute_sine_stft(foa[:, start : start + samples])[:, :SEQUENCE_FRAMES]


def by_histogram(chunks: Iterable[Floats], count: int | None) -> list[Source]:
    """Find sources in 16 kHz ACN/SN3D audio. A source's confidence is its share of the votes."""
    grid = shared_grid()
    density, mass, pull = np.zeros(len(grid)), np.zeros(len(grid)), np.zeros((len(grid), 3))
    for spectra in chain.from_iterable(map(analysis_windows, chunks)):
        directions, weights = compute_votes(spectra)
        cells = grid.find_nearest(directions)
        density += compute_histogram(directions, weights, grid)
        mass += np.bincount(cells, weights, len(grid))
        np.add.at(pull, cells, directions * weights[:, None])
    if not mass.any():
        return []
    peaks = grid.pick_peaks(density, count) if count else grid.find_peaks(density)[:MAX_SOURCES]
    found = [source_at(peak, pull, mass[grid.neighbours[peak]].sum() / mass.sum()) for peak in peaks]
    found.sort(key=lambda source: -source.confidence)
    least = 0 if count else max(_LEAST_SHARE, _LEAST_RELATIVE * found[0].confidence)
    return [source for source in found if source.confidence >= least]


def source_at(peak: int, pull: Floats, confidence: float) -> Source:
    """Move a peak to the local mean of ``pull``: the weighted directions of each grid cell, shape (class, 3)."""
    direction = shared_grid().points[peak]
    for _ in range(3):
        nearness = np.maximum(0, 1 - compute_angle_deg(pull, direction) / _REACH_DEG)
        if (nearness @ pull).any():
            direction = nearness @ pull
    azimuth_deg, elevation_deg = to_angles(direction)
    return Source(float(azimuth_deg), float(elevation_deg), min(1.0, float(confidence)))


def build() -> Estimator:
    """Return the histogram's estimator."""
    return Estimator(PEROTIN_SAMPLE_RATE, MAX_SOURCES, by_histogram)
