"""Making live input fit for a detector, which for a file the first pass does: channels, offset, band and level."""

import math
from collections import deque
from collections.abc import Iterator

import numpy as np
from numba import njit

from soundwhere.array_types import Floats
from soundwhere.frontend.ambisonic_formats import WITH_A_FORMAT, to_ambix
from soundwhere.frontend.band_pass import band_pass
from soundwhere.frontend.options import Band
from soundwhere.io.blocks import Stream

_HIGH_PASS_HZ = 10.0
_GAIN_STEP = 32  # binary orders of magnitude; all usual levels, from -96 dB to 16-bit integers, have a gain of one
_OVERLOAD_STEPS = 100


class PeakMeter:
    """Holds the ``peak`` of live input, so that the gain does not follow a sound as it fades.

    A peak above one is held for ten seconds only. It may be a corrupt sample, whose gain would silence all else.
    """

    def __init__(self) -> None:
        self._held, self._recent = 0.0, deque([0.0], _OVERLOAD_STEPS)

    @property
    def peak(self) -> float:
        return max(self._held, *self._recent)

    def add(self, audio: Floats) -> None:
        """Take the audio of one step."""
        self._recent.append(float(np.abs(audio).max(initial=0)))
        self._held = min(self.peak, 1.0)


class Conditioner:
    """Turns the ``microphones`` of raw input into single precision without DC, and Ambisonics into ACN/SN3D.

    ``peak`` is the input's, from a `PeakMeter`.
    """

    def __init__(
        self, sample_rate: float, format: str, microphones: tuple[int, ...], band_hz: Band | None, peak: float
    ) -> None:
        self.microphones, self.gain = microphones, gain_for(peak)
        self._matrix = to_ambix(format) if format in WITH_A_FORMAT else None
        self._rate, self._offsets = 2 * math.pi * _HIGH_PASS_HZ / sample_rate, np.full(len(microphones), np.nan)
        self._waiting = deque[Floats]()
        stream = Stream(self._drain, sample_rate, len(microphones), 0)
        self._filtered = (stream if band_hz is None else band_pass(stream, *map(float, band_hz))).blocks()

    def __call__(self, audio: Floats) -> Floats:
        used = audio[list(self.microphones)]
        if used.size:
            used = used if self._matrix is None else self._matrix @ used
            self._waiting.append(_remove_offsets(used, self._offsets, self._rate, self.gain))
            used = next(self._filtered)
        return used.astype(np.float32, order="C")

    def _drain(self) -> Iterator[Floats]:
        while True:
            yield self._waiting.popleft()


def gain_for(peak: float) -> float:
    """Return a power of two that keeps the products of spectra within single precision."""
    return 2.0 ** (-_GAIN_STEP * round(math.log2(peak) / _GAIN_STEP)) if peak > 1e-100 else 1.0


@njit(cache=True)
def _remove_offsets(audio: Floats, offsets: Floats, rate: float, gain: float) -> Floats:
    """Apply a high-pass filter of the first order, and update the ``offsets``, which are NaN at first."""
    filtered = np.empty(audio.shape)
    for channel in range(len(audio)):
        offset = audio[channel, 0] if np.isnan(offsets[channel]) else offsets[channel]
        for n in range(audio.shape[1]):
            change = audio[channel, n] - offset
            offset += rate * change
            filtered[channel, n] = gain * change if abs(gain * change) > 1e-15 else 0.0
        offsets[channel] = offset if abs(offset) > 1e-200 else 0.0
    return filtered
