"""The onset bins of an FOA STFT, with rotation-invariant (`CUES`) and rotation-equivariant (`VECTORS`) features."""

from functools import cache, reduce

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from soundwhere.array_types import Complexes, Floats, Integers
from soundwhere.dsp.onset_frames import HANN, HOP, LEVEL_UNIT, PAST, RANGE, WINDOW
from soundwhere.spatial.directions import build_fibonacci_sphere, normalise_vectors

LOWEST_BIN, BINS = 2, 120  # 125 Hz to 7.6 kHz
ONSETS, CELLS = 2048, 600
LONGEST_S = 3.0

# The columns of an onset. All fit half precision.
CUES = slice(0, 36)
"""Levels, lengths and agreements, which no rotation of the field changes."""
LOUDNESS = 13
"""The cue that is the level against the strongest bin: the logarithm of their amplitudes' ratio, halved."""
VECTORS = slice(36, 60)
"""Eight times x, y, z: the real and imaginary part of the dipoles against W's phase, then intensities nearby."""
OMNI, BIN, FRAME, CELL = range(60, 64)
"""W's size, which is zero in a row that only fills up; the bin and frame; and the `cells` point of its intensity."""
COLUMNS = 64

_FUTURE = 4
_LAGS = (-PAST, -8, -5, -3, -2, -1, 1, 2, _FUTURE)
_LEVEL_WEIGHT = 0.08  # how much level counts beside rise, so that a steady tone is not passed over
_VOXELS = 16


def foa_onsets(foa: Floats) -> Floats:
    """Turn up to `LONGEST_S` of ACN/SN3D audio at 16 kHz into shape (`ONSETS`, `COLUMNS`)."""
    rows = np.zeros((ONSETS, COLUMNS), dtype=np.float32)
    if foa.any():
        found = onset_rows(_spectra(foa), ONSETS)
        rows[: len(found)] = found
    return rows


def onset_rows(spectra: Complexes, most: int, history: tuple[Floats, Floats] | None = None) -> Floats:
    """Return up to ``most`` onsets of W, X, Y and Z, shape (4, frame, bin), which has frames to look back and ahead on.

    ``history`` is each bin's noise floor and peak power, for frames that are cut from a running STFT.
    """
    power = reduce(np.add, (each.real**2 + each.imag**2 for each in spectra)) / 2  # one channel fits the cache
    faintest = RANGE * power[:, LOWEST_BIN : LOWEST_BIN + BINS].max() + np.float32(1e-20)
    power += faintest
    level, rise = np.log(power), np.zeros_like(power)
    rise[6:] = level[6:] - np.log(sum(power[6 - lag : -lag] for lag in (2, 3, 4, 6)) / 4)

    inner = np.s_[PAST:-_FUTURE, LOWEST_BIN : LOWEST_BIN + BINS]
    priority = np.where(power[inner] > 4 * faintest, rise[inner] + _LEVEL_WEIGHT * level[inner], -np.inf).ravel()
    best = np.sort(np.argpartition(priority, -most)[-most:]) if len(priority) > most else np.arange(len(priority))
    frame, bin = np.divmod(best[priority[best] > -np.inf], BINS)
    at = (frame + PAST) * power.shape[1] + bin + LOWEST_BIN

    omni, vectors = _vectors(spectra, power, at, frame, rise.take(at))
    active = omni * vectors[0]
    lengths = np.sqrt((vectors**2).sum(axis=1))
    field = [omni - 1, *(lengths - 0.5), *(vectors[1:] * vectors[0]).sum(axis=1)]
    place = [np.log((bin + LOWEST_BIN) / 32), bin / 60 - 1, np.maximum(0, 1 - frame / PAST) * (history is None)]
    if history is None:
        ranked = np.sort(level[PAST::4], axis=0)
        floor, peak = ranked[len(ranked) // 10], ranked[-1]
    else:
        floor, peak = np.log(history[0] + faintest), np.log(history[1] + faintest)
    level, rise, floor, peak = (each / LEVEL_UNIT for each in (level, rise, floor, peak))
    cues = [*_level_cues(level, rise, floor, peak, at), *field, *place]
    return np.array([*cues, *vectors.reshape(24, len(at)), omni, bin, frame, nearest_cell(active)], "f4").T


@cache
def cells() -> Floats:
    """Return the directions of the histogram of intensities, shape (`CELLS`, 3)."""
    return build_fibonacci_sphere(CELLS).astype(np.float32)


def _spectra(foa: Floats) -> Complexes:
    """Return W, X, Y and Z. The first and the last frame are repeated, so that each has a past and a future."""
    padded = np.pad((foa[[0, 3, 1, 2]] / np.abs(foa).max()).astype(np.float32), [(0, 0), (WINDOW // 2, WINDOW // 2)])
    frames = sliding_window_view(padded, WINDOW, axis=-1)[:, ::HOP]
    windowed = np.empty((4, PAST + frames.shape[1] + _FUTURE, WINDOW), np.float32)
    inner = np.multiply(frames, HANN, out=windowed[:, PAST:-_FUTURE])
    windowed[:, :PAST], windowed[:, -_FUTURE:] = inner[:, :1], inner[:, -1:]
    return fft.rfft(windowed)


def _vectors(spectra: Complexes, power: Floats, at: Integers, frame: Integers, rise: Floats) -> tuple[Floats, Floats]:
    """Return W's size and shape (8, 3, onset). A plane wave gives one, and vectors of length one or zero."""
    width, flat = power.shape[1], spectra.reshape(4, -1)

    def intensity(*steps: int) -> Floats:
        places = np.add.outer(steps, at)
        parts = flat.take(places, axis=1)
        return (parts[0].conj() * parts[1:]).real.sum(axis=1) / power.take(places).sum(axis=0)

    own = flat.take(at, axis=1) / np.sqrt(power.take(at))
    omni = np.abs(own[0])
    dipoles = own[1:] * (own[0].conj() / (omni + np.float32(1e-9)))
    weights = np.maximum(rise, 0) ** 2 + 1e-3
    sums = np.array([np.bincount(frame, weights * values) for values in (np.ones(len(at)), *(omni * dipoles.real))])
    frame_mean = sums[1:, frame] / sums[0, frame]
    nearby = [intensity(*steps) for steps in ([-2 * width], [2 * width], [-2], [2], [-4 * width, -7 * width])]
    return omni, np.array([dipoles.real, dipoles.imag, *nearby, frame_mean], dtype=np.float32)


def _level_cues(level: Floats, rise: Floats, floor: Floats, peak: Floats, at: Integers) -> list[Floats]:
    """The bin's level against its past, future, neighbours, noise floor and peaks; and how widely the level rises."""
    width = level.shape[1]
    frame, bin = np.divmod(at, width)
    references = [level.take(at + lag * width) for lag in _LAGS]
    references += [level.take(at - 2), level.take(at + 2), floor[bin], peak[bin], peak.max()]
    summed = np.maximum(rise, -0.3).cumsum(axis=1)
    nearby = (summed.take(at + 6) - summed.take(at - np.minimum(bin, 7))) / 13
    widely = [2 * nearby, 3 * summed[frame, -1] / width, 3 * summed[frame - 3, -1] / width]
    own = level.take(at)
    return [*(own - reference for reference in references), *widely]


def nearest_cell(vectors: Floats) -> Integers:
    """Look up the nearest cell for shape (3, onset), which is much faster than comparing with every cell."""
    voxels = np.rint(vectors * (_VOXELS / (np.abs(vectors).max(axis=0, initial=0) + np.float32(1e-20)))).astype(int)
    return _cell_of_voxel()[tuple(voxels + _VOXELS)]


@cache
def _cell_of_voxel() -> Integers:
    """Only the cube's faces are filled in."""
    voxels = np.moveaxis(np.indices([2 * _VOXELS + 1] * 3) - _VOXELS, 0, -1)
    table, on_face = np.zeros(voxels.shape[:3], dtype=int), np.abs(voxels).max(axis=-1) == _VOXELS
    table[on_face] = (normalise_vectors(voxels[on_face]) @ cells().T).argmax(axis=1)
    return table
