"""The short-time Fourier transforms (STFTs) of the papers, which differ in window function and padding."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike
from scipy import fft

from soundwhere.array_types import Complexes, Floats
from soundwhere.errors import InputError
from soundwhere.spatial.directions import SPEED_OF_SOUND_M_S


def slice_frames(audio: Floats, window: int, hop: int) -> Floats:
    """Return a view of shape (..., frame, ``window``) of the complete frames of ``audio``, shape (..., sample)."""
    return sliding_window_view(audio, window, axis=-1)[..., ::hop, :]


@dataclass(frozen=True)
class Framing:
    """The Hamming-window STFT of the two quaternion papers. ``window`` and ``hop`` are in samples."""

    sample_rate: int
    window: int
    hop: int

    def compute_spectra(self, audio: Floats) -> Complexes:
        """Transform ``audio``, shape (..., sample), into (..., frame, window / 2), without the DC bin or padding."""
        frames = slice_frames(audio.astype(np.float32), self.window, self.hop)
        return fft.rfft(frames * np.hamming(self.window).astype(np.float32))[..., 1:]

    def compute_centres_s(self, group_count: int, pool: int = 1, first_frame: int = 0) -> Floats:
        """Return the centre times of ``group_count`` groups of ``pool`` frames, starting at ``first_frame``."""
        frame_indices = first_frame + pool * np.arange(group_count) + (pool - 1) / 2
        return (frame_indices * self.hop + self.window / 2) / self.sample_rate


PEROTIN_SAMPLE_RATE = 16_000
PEROTIN_WINDOW = 1024
PEROTIN_HOP = PEROTIN_WINDOW // 2
_SINE_WINDOW = np.sin(np.pi * (np.arange(PEROTIN_WINDOW) + 0.5) / PEROTIN_WINDOW).astype(np.float32)


def compute_sine_stft(audio: Floats) -> Complexes:
    """Compute the STFT of Perotin et al. 2019 (section V-A4), from (..., sample) to (..., sample // 512, 513).

    Frame ``t`` starts at sample ``t * PEROTIN_HOP``, and the last frame is zero-padded.
    """
    padded = np.pad(audio.astype(np.float32), [(0, 0)] * (audio.ndim - 1) + [(0, PEROTIN_WINDOW)])
    frames = slice_frames(padded, PEROTIN_WINDOW, PEROTIN_HOP)[..., : audio.shape[-1] // PEROTIN_HOP, :]
    return fft.rfft(frames * _SINE_WINDOW)


SALSA_SAMPLE_RATE, SALSA_WINDOW, SALSA_HOP = 24_000, 512, 300
SALSA_BIN_HZ = SALSA_SAMPLE_RATE / SALSA_WINDOW
_HANN_WINDOW = (np.sin(np.pi * np.arange(SALSA_WINDOW) / SALSA_WINDOW) ** 2).astype(np.float32)
_MAX_MICROPHONES = 256  # more rows indicate a transposed array
_BLOCK_VALUES = 2**16
_MIN_POWER = np.float32(1e-10)


class HannStft:
    """The STFT of Nguyen et al. 2022, computed in blocks that fit in the CPU cache.

    Frames are centred on multiples of `SALSA_HOP`, with reflection padding at both ends.
    """

    def __init__(self, audio: ArrayLike) -> None:
        self._audio = samples = np.asarray(audio)
        if samples.ndim != 2 or not 2 <= len(samples) <= _MAX_MICROPHONES or not samples.size:
            raise InputError(
                f"audio must be shaped (microphone, sample) with 2 to {_MAX_MICROPHONES} microphones, "
                f"got {samples.shape}"
            )
        if samples.dtype.kind != "f":
            raise InputError(f"audio must be floating point from -1 to 1, got {samples.dtype}; divide it by full scale")
        self.microphone_count, self.frame_count = len(samples), 1 + samples.shape[1] // SALSA_HOP

    def iter_blocks(self, fft_size: int = SALSA_WINDOW) -> Iterator[tuple[slice, Complexes]]:
        """Yield each block's slice of frames and its spectra, shape (microphone, frame, ``fft_size`` / 2 + 1)."""
        block_frame_count = max(1, _BLOCK_VALUES // (self.microphone_count * fft_size))
        windowed = np.zeros((self.microphone_count, block_frame_count, fft_size), dtype=np.float32)
        for start in range(0, self.frame_count, block_frame_count):
            block = slice(start, min(start + block_frame_count, self.frame_count))
            samples = self._read_reflected(
                start * SALSA_HOP - SALSA_WINDOW // 2, (block.stop - 1) * SALSA_HOP + SALSA_WINDOW // 2
            )
            frames = slice_frames(samples, SALSA_WINDOW, SALSA_HOP)
            np.multiply(frames, _HANN_WINDOW, out=windowed[:, : block.stop - start, :SALSA_WINDOW])
            spectra = fft.rfft(windowed[:, : block.stop - start])
            if not np.isfinite(spectra[..., 0]).all():
                raise InputError("audio contains NaN or infinite samples; export the recording again")
            yield block, spectra

    def _read_reflected(self, start: int, stop: int) -> Floats:
        length = self._audio.shape[1]
        if start >= 0 and stop <= length:
            return np.ascontiguousarray(self._audio[:, start:stop], dtype=np.float32)
        period = max(1, 2 * length - 2)
        indices = np.arange(start, stop) % period
        return self._audio[:, np.minimum(indices, period - indices)].astype(np.float32)


def compute_power(spectra: Complexes) -> Floats:
    """Return the squared magnitudes of ``spectra``."""
    power = np.abs(spectra)
    return np.square(power, out=power)


def write_decibels(power: Floats, out: Floats) -> None:
    """Write ``power`` in decibels, floored at -100 dB, into ``out``. Overwrites ``power``."""
    np.maximum(power, _MIN_POWER, out=power)
    np.multiply(np.log(power, out=power), np.float32(10 / np.log(10)), out=out)


def compute_metres_per_radian(bin_count: int) -> Floats:
    """Return the factors from phase difference to path difference for bins 1 to ``bin_count`` (Eq. 3)."""
    return (SPEED_OF_SOUND_M_S / (2 * np.pi * SALSA_BIN_HZ * np.arange(1, bin_count + 1))).astype(np.float32)
