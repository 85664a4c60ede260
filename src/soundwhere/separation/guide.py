"""What the directions say of each source's spatial covariance, for Ambisonics, arrays and two ears."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from soundwhere.array_types import Complexes, Floats
from soundwhere.doa.result import Source
from soundwhere.frontend.ambisonic_formats import to_ambix
from soundwhere.spatial.directions import SPEED_OF_SOUND_M_S, from_angles
from soundwhere.spatial.geometry import Geometry
from soundwhere.spatial.rigid_sphere import compute_sphere_pressure
from soundwhere.spatial.steering import SteeringVectors

MOST_MICROPHONES = 8
"""The cost grows with the square of their number, and a block has too few frames for larger covariances."""
_HEAD_RADIUS_M = 0.0875
_AROUND_SPHERE = 1.4  # how much further apart, to diffuse sound, microphones seem with a sphere between them
_HIGHEST_FOR_HEAD_HZ = 24_000.0
_DIFFUSE, _UNCORRELATED = 4.0, 0.08  # powers against the direct sound; ample, so that a wrong model does little harm


@dataclass(frozen=True)
class Guide:
    """Unit vectors toward the sources, shape (source, 3), and the format or the array that hears them."""

    directions: Floats
    format: str
    geometry: Geometry | None = None

    @classmethod
    def of(cls, sources: Sequence[Source], format: str, geometry: Geometry | None) -> "Guide":
        angles_deg = [(source.azimuth_deg, source.elevation_deg or 0.0) for source in sources]
        return cls(from_angles(*np.transpose(angles_deg)), format, geometry)

    @property
    def half_wavelength_hz(self) -> float:
        """Below this, the microphones span under half a wavelength. It is zero for Ambisonics, which needs no span."""
        if geometry := self.geometry:
            return 0.5 / geometry.transit_s
        return SPEED_OF_SOUND_M_S / 4 / _HEAD_RADIUS_M if self.format == "binaural" else 0.0

    def covariances(self, frequencies_hz: Floats) -> Complexes:
        """Model each source as a plane wave in a diffuse field. Returns shape (bin, source, channel, channel)."""
        steering, diffuse = self.fields(frequencies_hz)
        steering = steering / np.sqrt(np.mean(np.abs(steering) ** 2, axis=-1, keepdims=True))
        spread = _DIFFUSE * diffuse + _UNCORRELATED * np.eye(steering.shape[-1])
        return (steering[..., None] * steering[..., None, :].conj() + spread[:, None]).astype(np.complex64, order="C")

    def fields(self, frequencies_hz: Floats) -> tuple[Complexes, Floats]:
        """Return the steering vectors (bin, source, channel) and the diffuse covariance (bin, channel, channel)."""
        if geometry := self.geometry:
            apart_m = geometry.distances_m * (_AROUND_SPHERE if geometry.sphere_radius_m else 1)
            apart_s = apart_m / geometry.speed_of_sound_m_s
            steering = SteeringVectors(geometry, frequencies_hz)(self.directions).swapaxes(1, 2)
        elif self.format == "binaural":
            apart_s = 2 * _HEAD_RADIUS_M * _AROUND_SPHERE * (1 - np.eye(2)) / SPEED_OF_SOUND_M_S
            cosines, heard_hz = self.directions[:, 1:2] * [1, -1], frequencies_hz.clip(max=_HIGHEST_FOR_HEAD_HZ)
            steering = compute_sphere_pressure(_HEAD_RADIUS_M, cosines, heard_hz).transpose(2, 0, 1)
        else:
            stored, each_bin = np.linalg.inv(to_ambix(self.format)), np.ones((len(frequencies_hz), 1, 1))
            gains = np.column_stack([np.ones(len(self.directions)), self.directions[:, [1, 2, 0]]]) @ stored.T
            return each_bin * gains.astype(complex), each_bin * (stored * [1, 1 / 3, 1 / 3, 1 / 3] @ stored.T)
        return steering, np.sinc(2 * frequencies_hz[:, None, None] * apart_s)


def choose_microphones(geometry: Geometry) -> list[int]:
    """Take the first microphone, then each time the furthest from those taken, up to `MOST_MICROPHONES`."""
    apart_m = geometry.distances_m
    np.fill_diagonal(apart_m, -1)
    chosen = [0]
    while len(chosen) < min(len(apart_m), MOST_MICROPHONES):
        chosen.append(int(apart_m[chosen].min(axis=0).argmax()))
    return sorted(chosen)
