"""Microphones on a rigid sphere: a model of the HRTF and of baffled arrays, such as the DCASE tetrahedron."""

from itertools import product

import numpy as np
from scipy import fft
from scipy.special import eval_legendre, spherical_jn, spherical_yn

from soundwhere.array_types import Complexes, Floats, Integers
from soundwhere.spatial.directions import SPEED_OF_SOUND_M_S, from_angles

TETRAHEDRON_RADIUS_M = 0.042
TETRAHEDRON_CAPSULES = from_angles([45, -45, 135, -135], [35, -35, -35, 35])
"""The four Eigenmike capsules of the DCASE MIC format, as unit vectors of shape (4, 3)."""


def list_tetrahedron_symmetries() -> list[tuple[Floats, Integers]]:
    """Return the eight rotations and reflections that preserve the vertical axis and map the array onto itself.

    The identity is first. Each is a 3 x 3 matrix and a channel permutation, which converts a recording to that of the
    rotated sound field.
    """
    symmetries: list[tuple[Floats, Integers]] = []
    for axes, *signs in product(([0, 1, 2], [1, 0, 2]), (1, -1), (1, -1), (1, -1)):
        rotation = np.diag(signs)[:, axes].astype(np.float32)
        cosines = TETRAHEDRON_CAPSULES @ rotation @ TETRAHEDRON_CAPSULES.T
        if np.allclose(cosines.max(axis=1), 1):
            symmetries.append((rotation, cosines.argmax(axis=1)))
    return symmetries


def compute_sphere_pressure(radius_m: float, cosine: Floats, frequency_hz: Floats) -> Complexes:
    """Return the pressure of a plane wave on the surface, relative to that at the centre without the sphere.

    ``cosine``, of any shape, is that of the angle between the point and the source; frequency becomes the last axis.
    The series is Rayleigh's (Duda and Martens 1998, for a distant source).
    """
    ka = np.maximum(2 * np.pi * frequency_hz * radius_m / SPEED_OF_SOUND_M_S, 1e-3)
    order = np.arange(int(1.2 * ka.max()) + 10)[:, None]
    is_significant = order <= 1.2 * ka + 10  # higher orders are negligible, and their factors overflow
    safe_order = np.where(is_significant, order, 0)
    hankel_derivative = spherical_jn(safe_order, ka, derivative=True) - 1j * spherical_yn(
        safe_order, ka, derivative=True
    )
    modes = is_significant * (2 * order + 1) * 1j ** (order - 1) / (ka**2 * hankel_derivative)
    return eval_legendre(order[:, 0], cosine[..., None]) @ modes


def compute_sphere_responses(
    radius_m: float, microphones: Floats, directions: Floats, sample_rate: int, tap_count: int
) -> Floats:
    """Return impulse responses, shape (direction, microphone, tap), delayed by a third of ``tap_count``.

    The top tenth of the spectrum is tapered, which keeps the responses short.
    """
    frequency = fft.rfftfreq(tap_count)
    fade = np.sin(np.pi / 2 * np.clip((0.5 - frequency) / 0.05, 0, 1)) ** 2
    pressure = compute_sphere_pressure(radius_m, (directions @ microphones.T).clip(-1, 1), frequency * sample_rate)
    return fft.irfft(pressure * fade * np.exp(-2j * np.pi * frequency * (tap_count // 3)), tap_count).astype(np.float32)
