"""First-order Ambisonics from the tetrahedral array, so that one network can hear both.

The capsules' sums and differences are equalised for the rigid sphere. Above some 3 kHz the array aliases, and the
channels then only have the power that they should have in a diffuse field.
"""

from functools import cache

import numpy as np
from scipy import fft, signal

from soundwhere.array_types import Floats
from soundwhere.spatial.directions import build_fibonacci_sphere
from soundwhere.spatial.rigid_sphere import TETRAHEDRON_CAPSULES, TETRAHEDRON_RADIUS_M, compute_sphere_pressure

_LENGTH_S = 0.016
_MOST_GAIN = 8.0  # low frequencies hardly differ between the capsules, and more would only raise their noise
_DIRECTIONS = 100


def encode_tetrahedron(audio: Floats, sample_rate: int) -> Floats:
    """Turn the four capsules, shape (4, sample), into ACN/SN3D of that shape, without a delay."""
    mixed = (_patterns(TETRAHEDRON_CAPSULES).T / len(TETRAHEDRON_CAPSULES)).astype(np.float32) @ audio
    filters = _equalisers(sample_rate)
    return signal.oaconvolve(mixed, filters, axes=1)[:, filters.shape[1] // 2 :][:, : audio.shape[1]]


@cache
def _equalisers(sample_rate: int) -> Floats:
    """Return a filter for each channel, shape (4, tap), whose middle is the time zero."""
    taps, directions = 2 * round(_LENGTH_S * sample_rate / 2), build_fibonacci_sphere(_DIRECTIONS)
    pressure = compute_sphere_pressure(
        TETRAHEDRON_RADIUS_M, (directions @ TETRAHEDRON_CAPSULES.T).clip(-1, 1), fft.rfftfreq(taps, 1 / sample_rate)
    )
    heard, wanted = (
        np.einsum("mc,dmf->cdf", _patterns(TETRAHEDRON_CAPSULES) / len(TETRAHEDRON_CAPSULES), pressure),
        _patterns(directions).T,
    )
    phases = np.angle(np.einsum("cd,cdf->cf", wanted, heard.conj()))
    gains = np.sqrt((wanted**2).mean(axis=1)[:, None] / (np.abs(heard) ** 2).mean(axis=1))
    limits = np.array([[1], [3], [3], [3]]) * _MOST_GAIN  # the mix leaves a third of each dipole
    responses = np.minimum(gains, limits) * np.exp(1j * phases)
    return (fft.fftshift(fft.irfft(responses, taps), axes=1) * signal.windows.hann(taps, sym=False)).astype(np.float32)


def _patterns(directions: Floats) -> Floats:
    """Return the gains of W, Y, Z and X, shape (direction, 4)."""
    return np.insert(directions[:, [1, 2, 0]], 0, 1, axis=1)
