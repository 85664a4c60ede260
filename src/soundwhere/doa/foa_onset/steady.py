"""Steady tones in FOA, such as hum and the whine of a machine, which have no onsets.

In the open a tone is a plane wave. In a room it is the sum of its reflections: its intensity is as steady, but may
point anywhere. Only its misfit to a plane wave tells the two apart, so the expected error grows with that angle.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage

from soundwhere.array_types import Complexes, Floats
from soundwhere.doa.foa_onset.features import BINS, LOWEST_BIN
from soundwhere.dsp.a_weighting import a_weights
from soundwhere.dsp.onset_frames import SAMPLE_RATE, WINDOW, hann

_OPEN_MISFIT = math.radians(10)  # the most that noise and an imperfect microphone part a tone from a plane wave
OPEN_ERROR = 2 * _OPEN_MISFIT
"""The `Tones.error` at that misfit."""
_LONGER = 16  # than the onsets' window: 256 ms, which parts the harmonics of mains hum
_HANN = hann(_LONGER * WINDOW)
_FRAMES = (4, 7)  # the least that tell, and the most that are looked at
_LOWEST, _HIGHEST = 10, _LONGER * (LOWEST_BIN + BINS)  # long bins: from 40 Hz
_A_WEIGHTS = a_weights(np.arange(_LOWEST, _HIGHEST) * SAMPLE_RATE / len(_HANN))
_LASTING, _PROMINENCE = 0.25, 10.0  # a tone's least power over its mean, and over that of the bins around it
_LEAST_SHARE = 0.1  # of the power, plain or A-weighted, for a source
_COMMON = 0.99  # the fit to one signal in all channels, which is electrical


@dataclass(frozen=True)
class Tones:
    """Tones' ``shares`` of the power, and unit ``vectors`` of W, X, Y and Z, shape (tone, 4).

    ``is_tonal`` marks the bins of the onset features whose power is mostly that of tones.
    """

    shares: Floats
    vectors: Complexes
    is_tonal: np.ndarray

    def error(self, direction: Floats) -> float:
        """Return a direction's expected error in radians, by the misfit of the tones that fit it, or else of all.

        It outgrows the misfit, because a room bends the direction by more than the misfit shows.
        """
        misfits = self._misfits(direction)
        fitting = misfits < _OPEN_MISFIT
        counted = fitting if self.shares[fitting].sum() >= _LEAST_SHARE else slice(None)
        misfit = float(np.average(misfits[counted], weights=self.shares[counted]))
        return max(1e-3, misfit * (1 + misfit / _OPEN_MISFIT))

    def direction(self, which: np.ndarray | slice = slice(None)) -> Floats:
        """Return the tones' mean intensity. The weak count too, since a room bends each tone in another way."""
        vectors = self.vectors[which]
        intensity = self.shares[which] ** 0.25 @ (vectors[:, :1].conj() * vectors[:, 1:]).real
        return intensity / (np.linalg.norm(intensity) + 1e-20)

    def plane_waves(self) -> Iterator[tuple[Floats, float]]:
        """Yield each direction from which tones arrive as in the open, with their share of the power."""
        left = np.ones(len(self.shares), dtype=bool)
        while self.shares[left].sum() >= _LEAST_SHARE:
            strongest = np.argmax(self.shares * left)
            fitting = left & (self._misfits(self.direction(np.array([strongest]))) < _OPEN_MISFIT)
            if (share := float(self.shares[fitting].sum())) >= _LEAST_SHARE:
                yield self.direction(fitting), share
            left[fitting] = left[strongest] = False

    def _misfits(self, direction: Floats) -> Floats:
        return np.arccos(np.minimum(np.abs(self.vectors @ [1, *direction]) / math.sqrt(2), 1))


def find_tones(foa: Floats) -> Tones | None:
    """Return the tones that last through a block of ACN/SN3D audio at 16 kHz, if they are a fair share of it."""
    spare = foa.shape[1] - len(_HANN)
    if (frames := min(1 + 2 * spare // len(_HANN), _FRAMES[1])) < _FRAMES[0]:
        return None
    cut, window = sliding_window_view(foa, len(_HANN), axis=1)[:, :: spare // (frames - 1)], _HANN / np.abs(foa).max()
    power = np.abs(fft.rfft(cut[0] * window)[:, _LOWEST:_HIGHEST]) ** 2
    mean, least = power.mean(axis=0) + 1e-20, power.min(axis=0)
    # A tone's main lobe is five bins wide.
    is_tone = (least > _LASTING * mean) & (mean == ndimage.maximum_filter1d(mean, 5))
    around = sliding_window_view(np.pad(mean, 15, mode="reflect"), 31)[is_tone]
    is_tone[is_tone] = least[is_tone] > _PROMINENCE * np.sort(around)[:, 9]  # low, since a hum has many tones nearby
    if not is_tone.any():
        return None
    shares = _shares(mean)
    if shares[is_tone].sum() < _LEAST_SHARE:
        mean = mean * _A_WEIGHTS  # wind or rumble may hold most of the power
        shares = _shares(mean)
    if shares[is_tone].sum() < _LEAST_SHARE:
        return None
    heard = fft.rfft(cut[[0, 3, 1, 2]] * window)[..., _LOWEST + np.flatnonzero(is_tone)].transpose(2, 0, 1)
    vectors = np.linalg.svd(heard, full_matrices=False)[0][..., 0]
    is_sound = (np.abs(vectors.sum(axis=1) / 2) ** 2 < _COMMON) & (np.abs(vectors[:, 0]) ** 2 < _COMMON)
    if shares[is_tone][is_sound].sum() < _LEAST_SHARE:
        return None
    is_tonal = _in_short_bins(shares * is_tone) > _in_short_bins(mean / mean.sum()) / 2
    return Tones(shares[is_tone][is_sound], vectors[is_sound], is_tonal)


def _shares(powers: Floats) -> Floats:
    """Return the share of the power in the main lobe around each bin."""
    return np.convolve(powers, np.ones(5), "same") / powers.sum()


def _in_short_bins(powers: Floats) -> Floats:
    """Smear a long window's powers as the onsets' window does, and return those of the onsets' bins."""
    smeared = ndimage.gaussian_filter1d(np.pad(powers, (_LOWEST, 0)), 0.6 * _LONGER, mode="constant", truncate=6)
    return smeared[_LONGER * LOWEST_BIN :: _LONGER]
