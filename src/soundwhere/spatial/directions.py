"""Spatial conventions: x is front, y left, z up; azimuth increases to the left, elevation upward from the horizon.

Inside the library, first-order Ambisonics has ACN order (W, Y, Z, X) and SN3D gains.
"""

import numpy as np
from numpy.typing import ArrayLike

from soundwhere.array_types import Floats

XYZ_CHANNELS = [3, 1, 2]
"""The indices of the x, y and z dipoles in ACN order."""


SPEED_OF_SOUND_M_S = 343.0


def from_angles(azimuth_deg: ArrayLike, elevation_deg: ArrayLike) -> Floats:
    """Convert azimuths and elevations to unit vectors, shape (..., 3)."""
    azimuth, elevation = np.broadcast_arrays(np.radians(azimuth_deg), np.radians(elevation_deg))
    horizontal = np.cos(elevation)
    return np.stack([horizontal * np.cos(azimuth), horizontal * np.sin(azimuth), np.sin(elevation)], axis=-1)


def to_angles(direction: ArrayLike) -> tuple[Floats, Floats]:
    """Return the azimuth, in [-180, 180], and the elevation of vectors of shape (..., 3) and any length."""
    x, y, z = np.moveaxis(np.asarray(direction, dtype=float), -1, 0)
    return np.degrees(np.arctan2(y, x)), np.degrees(np.arctan2(z, np.hypot(x, y)))


def normalise_vectors(vectors: ArrayLike) -> Floats:
    """Scale vectors of shape (..., 3) to unit length; a zero vector stays zero."""
    vectors = np.asarray(vectors, dtype=float)
    length = np.linalg.norm(vectors, axis=-1, keepdims=True)
    return np.divide(vectors, length, out=np.zeros_like(vectors), where=length > 0)


def compute_angle_deg(first: ArrayLike, second: ArrayLike) -> Floats:
    """Return the great-circle angle between vectors of shape (..., 3). Unlike an arccosine it is exact near zero."""
    first, second = np.asarray(first), np.asarray(second)
    return np.degrees(np.arctan2(np.linalg.norm(np.cross(first, second), axis=-1), (first * second).sum(axis=-1)))


def wrap_angle_deg(angle_deg: ArrayLike) -> Floats:
    """Wrap an angle, or a difference of azimuths, to [-180, 180)."""
    return (np.asarray(angle_deg, dtype=float) + 180) % 360 - 180


def compute_upright_axes(yaw: float) -> Floats:
    """Return the front, left and up axes, as rows, of an upright receiver rotated left by ``yaw`` radians."""
    return np.array([[np.cos(yaw), np.sin(yaw), 0], [-np.sin(yaw), np.cos(yaw), 0], [0, 0, 1]])


def build_fibonacci_sphere(count: int) -> Floats:
    """Return ``count`` unit vectors, shape (count, 3), evenly spaced on a golden-angle spiral."""
    indices = np.arange(count)
    return from_angles(indices * 180 * (3 - 5**0.5), np.degrees(np.arcsin((2 * indices + 1) / count - 1)))


def draw_uniform_directions(rng: np.random.Generator, count: int) -> Floats:
    """Draw unit vectors, shape (count, 3), uniformly on the sphere."""
    return normalise_vectors(rng.standard_normal((count, 3)))
