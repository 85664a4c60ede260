"""Spatial covariance matrices of a recording's onsets and decays, from which its format is told.

Onsets hold mostly direct sound and decays mostly reverberation.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from soundwhere.array_types import Complexes, Floats

_WINDOW_S = 0.016
_FIRST_BIN = 2
FREQUENCIES_HZ = np.arange(_FIRST_BIN, 97) / _WINDOW_S
"""The bins that are looked at, whatever the sample rate: 125 Hz to 6 kHz."""
_PAST = 5  # frames
_DYNAMIC_RANGE = 1e-5  # of power; further down are only the window's side lobes
_LEAST_RISE, _FULL_RISE, _LEAST_FALL = 4.0, 34.0, 0.6  # of power
_ABOVE_NOISE = 30.0  # of power, over a low quantile of the noise
_FULL_COUNT = 4  # frames, from which on a frequency has its whole say


@dataclass(frozen=True)
class Covariances:
    """``sums`` has shape (frequency, channel, channel). ``counts`` says how many frames went into each frequency."""

    sums: Complexes
    counts: Floats

    def only(self, channels: list[int]) -> "Covariances":
        return Covariances(self.sums[:, channels][:, :, channels], self.counts)

    def within(self, low_hz: float, high_hz: float) -> Complexes:
        """Return the matrices of a band, each scaled to a trace of one, or of less if few frames went into it.

        The traces then add up to the number of frequencies that bear witness, which is small for a tone.
        """
        band = in_band(low_hz, high_hz)
        traces = np.einsum("fii->f", self.sums[band]).real
        return self.sums[band] * (np.minimum(self.counts[band] / _FULL_COUNT, 1) / (traces + 1e-30))[:, None, None]


class Spectra:
    """The STFT of an excerpt, shape (channel, frame, frequency), with a weight for each bin as an onset or a decay."""

    def __init__(self, audio: Floats, sample_rate: float) -> None:
        size = round(_WINDOW_S * sample_rate)
        length = fft.next_fast_len(size, real=True)
        samples = np.asarray(audio, np.float32)
        if (missing := length * (_PAST + 2) // 2 - samples.shape[1]) > 0:
            samples = np.pad(samples, [(0, 0), (0, missing)])
        frames = sliding_window_view(samples, length, axis=-1)[:, :: length // 2]
        stft = fft.rfft(frames * np.hanning(length).astype(np.float32))[..., _FIRST_BIN:][..., : len(FREQUENCIES_HZ)]
        if missing := len(FREQUENCIES_HZ) - stft.shape[-1]:
            stft = np.pad(stft, [(0, 0), (0, 0), (0, missing)])
        powers = np.square(np.abs(stft))
        levels = powers.mean(axis=(1, 2))
        # Each channel counts alike, so that the gains of a format do not sway which bins are chosen.
        power = np.tensordot(1 / np.maximum(levels, levels.max() / 10 + np.float32(1e-30)), powers, 1)
        self.stft, self._now, self._smoothed = stft[:, _PAST:], power[_PAST:], (power[1:] + power[:-1]) / 2
        self._floor = np.sort(power[::2], axis=0)[len(power) // 20]
        self._least = np.float32(_DYNAMIC_RANGE * power.max() + 1e-30)

    @cached_property
    def rises(self) -> Floats:
        """How far each bin has risen above the frames before it, beyond what steady sound does; else zero."""
        past = self._smoothed[2:-2] + (2 * self._floor + self._least)
        return np.clip(self._now / past, _LEAST_RISE, _FULL_RISE) - np.float32(_LEAST_RISE)

    def onsets(self) -> Covariances:
        return self._covariances(self.rises / (self._now + self._least))

    def decays(self) -> Covariances:
        """Sum the bins that follow a fall. Choosing a bin for being faint itself would make the channels look alike."""
        earlier, last = self._smoothed[:-4], self._smoothed[2:-2]
        noise = np.sort(self._floor)[len(self._floor) // 4]
        falling = (last < _LEAST_FALL * earlier) & (self._now < _LEAST_RISE * last)
        return self._covariances((falling & (last > _ABOVE_NOISE * noise + 3 * self._least)) / (last + self._least))

    def whole(self) -> Covariances:
        """Sum all bins that hold sound, steady or not."""
        return self._covariances((self._now > 10 * self._least) / (self._now.mean(axis=0) + self._least))

    @cached_property
    def _by_frequency(self) -> tuple[Complexes, Complexes]:
        """The STFT as shape (frequency, channel, frame), and its conjugate transpose."""
        by_frequency = np.ascontiguousarray(self.stft.transpose(2, 0, 1))
        return by_frequency, by_frequency.conj().swapaxes(1, 2)

    def _covariances(self, weights: Floats) -> Covariances:
        by_frequency, adjoint = self._by_frequency
        sums = (by_frequency * np.ascontiguousarray(weights.T)[:, None]) @ adjoint
        return Covariances(sums.astype(complex), np.count_nonzero(weights, axis=0).astype(float))


def in_band(low_hz: float, high_hz: float) -> np.ndarray:
    """Mark the `FREQUENCIES_HZ` of a band."""
    return (low_hz <= FREQUENCIES_HZ) & (high_hz >= FREQUENCIES_HZ)


def coherences(covariance: Complexes | Floats) -> Floats:
    """Return the real coherence of each pair of channels, from a matrix of shape (channel, channel)."""
    amplitudes = np.sqrt(covariance.diagonal().real) + 1e-30
    return (covariance.real / np.outer(amplitudes, amplitudes))[np.triu_indices(len(covariance), 1)]
