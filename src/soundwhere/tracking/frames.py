"""A running STFT in which each frame is transformed once, and the recent levels of its bins."""

import numpy as np
from numba import njit
from scipy import fft

from soundwhere.array_types import Complexes, Floats
from soundwhere.dsp.onset_frames import HOP, PAST, SAMPLE_RATE, WINDOW, hann
from soundwhere.tracking.steps import PIECE_ENDS_S, STEP_S, Piece

SEGMENTS = 5
"""In a step. Sources seldom begin a sound within the same 20 ms, so each segment is assigned to one."""
FRAMES, FUTURE = round(STEP_S * SAMPLE_RATE / HOP), 4
"""The frames of `soundwhere.dsp.onset_frames` in a step, and those that the trained masks look ahead."""
SEGMENT_FRAMES = FRAMES // SEGMENTS
WIDTH = WINDOW // 2 + 1
_MOST_DETUNING = 0.003
_HISTORY_STEPS = 20  # the blocks that the networks were trained on last two seconds


class RunningStft:
    """The first ``bins`` of frames that last ``window_s``, with a hop of about a quarter of that.

    They are taken at the audio's own rate, since a resampler would add delay. Where a window is no whole number of
    samples, the bins' frequencies are `detuning` times what they should be.
    """

    def __init__(
        self, sample_rate: float, window_s: float = WINDOW / SAMPLE_RATE, bins: int = WIDTH, future: int = FUTURE
    ) -> None:
        exact = window_s * sample_rate
        fast = fft.next_fast_len(int(np.ceil(exact * (1 - _MOST_DETUNING))))
        size = fast if fast < exact * (1 + _MOST_DETUNING) else round(exact)
        self.detuning, self.frames = exact / size, SEGMENTS * max(1, round(4 * STEP_S / window_s / SEGMENTS))
        self._hann = hann(size)
        self._hop, self._bins, self._future = STEP_S * sample_rate / self.frames, bins, future
        # A long window is taken earlier, so that it ends within its piece.
        centred = (1 - self.frames) / 2 * self._hop - size / 2
        self._first = min(centred, PIECE_ENDS_S * sample_rate - size - (self.frames + future - 1) * self._hop)
        self._audio: Floats = np.empty(0, np.float32)
        self._spectra: Complexes = np.empty(0, np.complex64)
        self._step = self._end = 0

    def __call__(self, piece: Piece) -> Complexes:
        """Return shape (channel, frame, bin): `PAST` frames, the step's `frames`, and the future ones.

        The first and the last whole frame are repeated, so that neither end of the audio passes for an onset. The
        next call overwrites the result.
        """
        size, count, total = len(self._hann), self.frames, PAST + self.frames + self._future
        if not self._spectra.size:
            self._spectra, count = np.zeros((len(piece.audio), total, self._bins), np.complex64), total
            self._audio = np.empty((len(piece.audio), 0), np.float32)
        audio = np.concatenate([self._audio, piece.audio], axis=1, dtype=np.float32)
        first = self._first + ((piece.step + 1) * self.frames + self._future - count) * self._hop
        frames, last = _windowed(audio, self._hann, first, self._hop, count, piece.start - self._audio.shape[1])
        self._audio = audio[:, last:]
        self._step, self._end = piece.step, piece.start + piece.audio.shape[1]
        self._spectra[:, : -self.frames] = self._spectra[:, self.frames :]
        self._spectra[:, -count:, : size // 2 + 1] = fft.rfft(frames)[..., : self._bins]
        return self._spectra

    def are_within_audio(self) -> np.ndarray:
        """Mark those of the last step's `frames` that are no repetitions."""
        starts = self._first + (self._step * self.frames + np.arange(self.frames)) * self._hop + 0.5
        return (starts >= 0) & (starts + len(self._hann) < self._end + 1)


@njit(cache=True)
def _windowed(audio: Floats, window: Floats, first: float, hop: float, count: int, offset: int) -> tuple[Floats, int]:
    """Return ``count`` frames of ``audio``, whose first sample has the number ``offset``, and where the last starts."""
    frames, start = np.zeros((len(audio), count, len(window)), np.float32), 0
    for frame in range(count * (audio.shape[1] >= len(window))):
        start = max(0, min(int(np.floor(first + frame * hop + 0.5)) - offset, audio.shape[1] - len(window)))
        for channel in range(len(audio)):
            source, target = audio[channel, start:], frames[channel, frame]
            for n in range(len(window)):
                target[n] = source[n] * window[n]
    return frames, start


class RecentPowers:
    """Each bin's noise floor and peak over the last two seconds, which `locate` takes from a whole block."""

    def __init__(self) -> None:
        self._powers: Floats = np.empty(0, np.float32)
        self._steps = 0

    def __call__(self, power: Floats) -> tuple[Floats, Floats]:
        """Take a step's powers, shape (frame, bin), and return the tenth percentile and the maximum of each bin."""
        if not self._steps:
            self._powers = np.zeros((power.shape[1], _HISTORY_STEPS * SEGMENTS), np.float32)
        place, every = self._steps % _HISTORY_STEPS * SEGMENTS, len(power) // SEGMENTS
        self._powers[:, place : place + SEGMENTS] = power[every - 1 :: every].T
        self._steps += 1
        ranked = np.sort(self._powers[:, : self._steps * SEGMENTS])
        return ranked[:, ranked.shape[1] // 10].copy(), ranked[:, -1].copy()


@njit(cache=True, fastmath=True)
def summed_power(spectra: Complexes) -> Floats:
    """Sum shape (channel, frame, bin) over its channels."""
    power = np.zeros(spectra.shape[1:], np.float32)
    total = power.reshape(-1)
    for channel in range(len(spectra)):
        values = spectra[channel].reshape(-1)
        for n in range(len(total)):
            total[n] += values[n].real ** 2 + values[n].imag ** 2
    return power


def novelty(power: Floats, envelope: Floats, decay: float, frames: int) -> Floats:
    """Return each of a step's bins over what its reverberation could be, shape (``frames``, bin).

    That is the ``envelope``, which holds a bin's peaks from one window before and sinks by ``decay`` in each frame. It
    is updated in place. An echo, a tail or the beating of a held note stays below it: the precedence effect.
    """
    return _compute_novelty(power, envelope, decay, frames, PAST, WINDOW // HOP)


@njit(cache=True, fastmath=True, error_model="numpy")
def _compute_novelty(
    power: Floats, envelope: Floats, decay: float, frame_count: int, past_frames: int, lag_frames: int
) -> Floats:
    ratios = np.empty((frame_count, power.shape[1]), np.float32)
    for frame in range(frame_count):
        for bin in range(power.shape[1]):
            envelope[bin] = max(envelope[bin] * np.float32(decay), power[past_frames + frame - lag_frames, bin])
            ratios[frame, bin] = power[past_frames + frame, bin] / envelope[bin]
    return ratios
