"""MelSpecGCC (Nguyen et al. 2022, section 2.1), as the authors' code computes it: up to 12 kHz, not the paper's 9."""

from functools import cache
from itertools import combinations

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from soundwhere.array_types import Floats
from soundwhere.dsp.stft import SALSA_BIN_HZ, SALSA_SAMPLE_RATE, SALSA_WINDOW, HannStft, write_decibels

ROW_COUNT = 128
_MIN_FREQUENCY_HZ = 50.0


def melspec_gcc(audio: ArrayLike) -> Floats:
    """Return log-mel spectrograms and the generalised cross-correlations of all pairs of microphones (Eq. 1).

    Parameters
    ----------
    audio : shape (microphone, sample)
        At 24 kHz, from -1 to 1.

    Returns
    -------
    features : shape (microphone * (microphone + 1) / 2, 1 + sample // 300, 128)
        First each microphone's level in dB, in mel bands from 50 Hz up. Then the pairs 12, 13, ..., 23, ... at lags of
        -64 to 63 samples; the peak is at a positive lag if the sound reaches the pair's second microphone later.
    """
    stft = HannStft(audio)
    first, second = np.transpose(list(combinations(range(stft.microphone_count), 2)))
    features = np.empty((stft.microphone_count + len(first), stft.frame_count, ROW_COUNT), dtype=np.float32)
    levels, correlations = features[: stft.microphone_count], features[stft.microphone_count :]
    for block, spectra in stft.iter_blocks(2 * SALSA_WINDOW):
        magnitude = np.abs(spectra)
        write_decibels(
            np.square(magnitude[..., ::2]) @ build_mel_filterbank(), levels[:, block]
        )  # even bins are the unpadded ones
        is_silent = magnitude < 1e-30
        spectra *= 1 / (magnitude + is_silent)
        cross = spectra[second] * spectra.conj()[first]
        if is_silent.any():
            cross[is_silent[first] | is_silent[second]] = 1  # a silent bin has zero phase
        lags = fft.irfft(cross, overwrite_x=True)
        correlations[:, block, : ROW_COUNT // 2], correlations[:, block, ROW_COUNT // 2 :] = (
            lags[..., -ROW_COUNT // 2 :],
            lags[..., : ROW_COUNT // 2],
        )
    return features


@cache
def build_mel_filterbank() -> Floats:
    """Return Slaney's unit-area triangular filters, shape (bin, band). The scale is linear up to 1 kHz (15 mel)."""
    mels = np.linspace(
        _MIN_FREQUENCY_HZ * 3 / 200, 15 + 27 * np.log(SALSA_SAMPLE_RATE / 2000) / np.log(6.4), ROW_COUNT + 2
    )
    edges_hz = np.where(mels < 15, mels * 200 / 3, 1000 * 6.4 ** ((mels - 15) / 27))
    corners = np.lib.stride_tricks.sliding_window_view(edges_hz, 3)
    bands = [
        np.interp(SALSA_BIN_HZ * np.arange(SALSA_WINDOW // 2 + 1), hz, [0, 2 / (hz[2] - hz[0]), 0]) for hz in corners
    ]
    return np.stack(bands, axis=1).astype(np.float32)
