"""SALSA-Lite and SALSA-IPD (Nguyen et al. 2022, section 2.3), as the authors' code computes them.

That code differs from the paper: the sign of the phase is opposite to Eq. 3, SALSA-IPD divides it by pi instead of
-2 pi, and there are 191 rows instead of 192.
"""

import numpy as np
from numpy.typing import ArrayLike

from soundwhere.array_types import Floats
from soundwhere.dsp.stft import SALSA_BIN_HZ, HannStft, compute_metres_per_radian, compute_power, write_decibels
from soundwhere.errors import InputError

ROW_COUNT = 191


def salsa_lite(audio: ArrayLike, *, cutoff_hz: float = 2000.0) -> Floats:
    """Return log-spectrograms and the path differences between microphones.

    Parameters
    ----------
    audio : shape (microphone, sample)
        At 24 kHz, from -1 to 1.
    cutoff_hz
        Above it the path differences are zero. Set it where the array starts to alias.

    Returns
    -------
    features : shape (2 * microphone - 1, 1 + sample // 300, 191)
        Row ``j`` is at ``46.875 * (j + 1)`` Hz. First each microphone's level in dB; then, for each but the first, how
        many metres nearer to the source it is than the first.
    """
    return _stack_levels_and_phases(audio, cutoff_hz, compute_metres_per_radian(ROW_COUNT))


def salsa_ipd(audio: ArrayLike, *, cutoff_hz: float = 2000.0) -> Floats:
    """Return the same as `salsa_lite`, but with phase differences over pi in place of the path differences."""
    return _stack_levels_and_phases(audio, cutoff_hz, np.full(ROW_COUNT, 1 / np.pi, dtype=np.float32))


def _stack_levels_and_phases(audio: ArrayLike, cutoff_hz: float, scales: Floats) -> Floats:
    if not cutoff_hz >= SALSA_BIN_HZ:
        raise InputError(f"cutoff_hz must be at least one bin, {SALSA_BIN_HZ} Hz, got {cutoff_hz}")
    stft, spatial_row_count = HannStft(audio), int(min(ROW_COUNT, cutoff_hz / SALSA_BIN_HZ))
    features = np.zeros((2 * stft.microphone_count - 1, stft.frame_count, ROW_COUNT), dtype=np.float32)
    levels, phases = features[: stft.microphone_count], features[stft.microphone_count :, :, :spatial_row_count]
    for block, spectra in stft.iter_blocks():
        write_decibels(compute_power(spectra[..., 1 : ROW_COUNT + 1]), levels[:, block])
        # Adding zero turns -0 into 0, whose angle is 0 and not pi: a silent channel has no phase difference.
        cross = spectra[1:, :, 1 : spatial_row_count + 1] * spectra[0, :, 1 : spatial_row_count + 1].conj()
        np.multiply(np.arctan2(cross.imag + 0, cross.real + 0), scales[:spatial_row_count], out=phases[:, block])
    return features
