"""Steering vectors: the phases that a plane wave has at an array's microphones."""

import numpy as np

from soundwhere.array_types import Complexes, Floats
from soundwhere.spatial.directions import SPEED_OF_SOUND_M_S, normalise_vectors
from soundwhere.spatial.geometry import Geometry
from soundwhere.spatial.rigid_sphere import compute_sphere_pressure

_COSINES = np.linspace(-1, 1, 401)


class SteeringVectors:
    """Far-field steering vectors of unit modulus at some frequencies, in the open or on a rigid sphere.

    In the open, a wave from the unit vector ``u`` has the phase ``2 pi f (p . u) / c`` at the position ``p``.
    """

    def __init__(self, geometry: Geometry, frequencies_hz: Floats) -> None:
        self._positions_m, self._on_sphere = geometry.positions_m, None
        self._wavenumbers = (2 * np.pi * frequencies_hz / geometry.speed_of_sound_m_s).astype(np.float32)
        if geometry.sphere_radius_m:
            as_in_air_hz = frequencies_hz * (SPEED_OF_SOUND_M_S / geometry.speed_of_sound_m_s)
            pressure = compute_sphere_pressure(geometry.sphere_radius_m, _COSINES, as_in_air_hz)
            self._on_sphere = np.unwrap(np.angle(pressure), axis=0).T.astype(np.float32)

    def __call__(self, directions: Floats) -> Complexes:
        """Return unit phasors of shape (frequency, microphone, direction)."""
        phases = self.phases(directions)
        return np.stack([np.cos(phases), np.sin(phases)], axis=-1).view(np.complex64)[..., 0]

    def phases(self, directions: Floats) -> Floats:
        """Return the phasors' angles in radians, not wrapped, for directions of shape (direction, 3)."""
        if self._on_sphere is None:
            centred_m = self._positions_m - self._positions_m.mean(axis=0)
            return self._wavenumbers[:, None, None] * (centred_m @ directions.T).astype(np.float32)
        place = (normalise_vectors(self._positions_m) @ directions.T + 1) / 2 * (len(_COSINES) - 1)
        below = place.astype(int).clip(0, len(_COSINES) - 2)
        share = (place - below).astype(np.float32)
        return self._on_sphere[:, below] * (1 - share) + self._on_sphere[:, below + 1] * share
