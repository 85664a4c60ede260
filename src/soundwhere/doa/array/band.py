"""A band of frequencies, with the short-time Fourier transform (STFT) in which it is analysed."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from soundwhere.array_types import Complexes, Floats
from soundwhere.dsp.onset_frames import SAMPLE_RATE, WINDOW, hann
from soundwhere.spatial.geometry import Geometry

GRID_WAVELENGTHS = 4.0
"""With more wavelengths across the array, a beam is narrower than the gaps in the fixed grid of directions."""
HIGHEST_SHARE = 7400 / SAMPLE_RATE
"""Of the sample rate. Above it lies the slope of the anti-aliasing filter."""
_LOWEST_BIN = 3
_PERIODS = (24, 100)  # of the highest frequency in a window: the least, and as many as 16 ms have in the speech band
_TRANSITS = 8.0  # the least in a window, so that all microphones hear the same sound in it
_LEAST_BINS = 3


@dataclass(frozen=True)
class Band:
    """The ``bins`` of an STFT with a Hann window of ``window`` samples, and a hop of a quarter of that.

    ``is_open_below`` says that only the window's length sets the lowest bin, so that a longer one may look lower.
    ``is_faint`` marks a band that was added although it holds less than half of the recording's power.
    """

    sample_rate: int
    window: int
    bins: range
    is_open_below: bool = False
    is_faint: bool = False

    @classmethod
    def for_speech(cls, geometry: Geometry) -> "Band":
        """Return the default: 16 ms at 16 kHz, from 190 to 7,400 Hz, or as far up as the grid serves the array."""
        high_hz = min(HIGHEST_SHARE * SAMPLE_RATE, GRID_WAVELENGTHS / geometry.transit_s)
        return cls(SAMPLE_RATE, WINDOW, range(_LOWEST_BIN, math.ceil(high_hz * WINDOW / SAMPLE_RATE)), True)

    @classmethod
    def between(cls, low_hz: float, high_hz: float, sample_rate: int, geometry: Geometry) -> "Band":
        """Return a band of a recording at ``sample_rate``. The higher it is, the shorter its window."""
        rate = SAMPLE_RATE if high_hz <= HIGHEST_SHARE * SAMPLE_RATE else sample_rate
        window_s = np.clip(WINDOW / SAMPLE_RATE, _PERIODS[0] / high_hz, _PERIODS[1] / high_hz)
        window = 2 ** round(math.log2(max(window_s, _TRANSITS * geometry.transit_s) * rate))
        stop = min(round(high_hz * window / rate) + 1, window // 2)
        return cls(rate, window, range(max(1, min(round(low_hz * window / rate), stop - _LEAST_BINS)), stop))

    @property
    def hop(self) -> int:
        return self.window // 4

    @cached_property
    def frequencies_hz(self) -> Floats:
        return np.array(self.bins) * self.sample_rate / self.window

    @cached_property
    def _hann(self) -> Floats:
        return hann(self.window)

    def stft(self, audio: Floats, hop: int | None = None) -> Complexes:
        """Turn shape (channel, sample), at least a window long, into shape (channel, frame, bin)."""
        frames = sliding_window_view(audio, self.window, axis=-1)[:, :: hop or self.hop]
        return fft.rfft(frames * self._hann)[..., self.bins.start : self.bins.stop]
