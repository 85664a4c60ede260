"""Levels and intensities in mel bands, the input of the pretrained Ambisonic detector."""

from functools import cache

import numpy as np

from soundwhere.array_types import Complexes, Floats
from soundwhere.features.foa.intensity_quaternions import rotate_features
from soundwhere.spatial.directions import XYZ_CHANNELS

__all__ = ["compute_mel_intensity", "rotate_features"]

BAND_COUNT = 64
_KNEE_FRACTION = 0.125  # of the spectrum; below it the bands are about evenly spaced
_POWER_FLOOR = 1e4  # of power, for 16-bit samples at full scale: about 80 dB below the loudest band
_LEVEL_UNIT = 4.0  # of natural logarithms of power: 17 dB


def compute_mel_intensity(foa_stft: Complexes) -> Floats:
    """Convert ACN/SN3D spectra, shape (4, frame, bin), to features of shape (8, frame, `BAND_COUNT`).

    The channels are a band's level; the x, y and z of its energy-normalised intensity; its level increase since the
    previous frame; and the intensity weighted by that increase, because onsets are dominated by the direct sound.
    """
    filterbank = _build_filterbank(foa_stft.shape[-1])
    energy = (foa_stft.real**2 + foa_stft.imag**2).sum(axis=0, keepdims=True) / 2 @ filterbank + np.float32(
        _POWER_FLOOR
    )
    direction = (foa_stft[0].conj() * foa_stft[XYZ_CHANNELS]).real @ filterbank / energy
    level = np.log(energy / np.float32(_POWER_FLOOR)) / _LEVEL_UNIT
    rise = np.diff(level, axis=1, prepend=level[:, :1])
    return np.concatenate([level - 2, direction, 2 * rise, 2 * direction * np.clip(2 * rise, 0, 1)])


@cache
def _build_filterbank(bin_count: int) -> Floats:
    """Return triangular filters, shape (bin, band), whose weights sum to one in each band."""
    warped_bins = np.log1p(np.arange(bin_count) / (_KNEE_FRACTION * bin_count))
    centres = np.linspace(0, warped_bins[-1], BAND_COUNT)
    weights = np.maximum(1e-9, 1 - np.abs(warped_bins[:, None] - centres) / centres[1])
    return (weights / weights.sum(axis=0)).astype(np.float32)
