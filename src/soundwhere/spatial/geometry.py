"""Where an array's microphones are, and which directions they cannot tell apart."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from soundwhere.array_types import Floats
from soundwhere.errors import InputError, warn_about_input
from soundwhere.spatial.directions import SPEED_OF_SOUND_M_S, build_fibonacci_sphere, normalise_vectors

MICROPHONES = (2, 64)
APERTURE_M = (0.005, 2.0)
"""In air. Where sound is faster, the array may be as much larger."""
# An extent counts as none if it is a small share of the largest; or a moderate share, but too short to be resolved.
_SMALL_SHARE, _MODERATE_SHARE, _UNRESOLVED_M = 0.03, 0.2, 0.008


@dataclass(frozen=True, eq=False)
class Geometry:
    """A microphone array.

    ``positions_m`` has shape (microphone, 3). The microphones are in the open, or on a sphere around the origin.
    ``recorded`` is how many channels the device's own files have, and which of those are the microphones.
    """

    positions_m: Floats
    sphere_radius_m: float | None = None
    recorded: tuple[int, range] | None = None
    speed_of_sound_m_s: float = SPEED_OF_SOUND_M_S

    def only(self, microphones: list[int]) -> "Geometry":
        return replace(self, positions_m=self.positions_m[microphones], recorded=None)

    def scaled(self, factor: float) -> "Geometry":
        return replace(self, positions_m=factor * self.positions_m)

    @cached_property
    def aperture_m(self) -> float:
        return float(self.distances_m.max())

    @property
    def distances_m(self) -> Floats:
        """The distance between each two microphones, shape (microphone, microphone)."""
        return np.linalg.norm(self.positions_m[:, None] - self.positions_m, axis=-1)

    def diffuse_coherence(self, frequencies_hz: Floats) -> Floats:
        """Return ``sinc(k d)``: a diffuse field's coherence in the open, shape (frequency, microphone, microphone)."""
        return np.sinc(2 * np.multiply.outer(frequencies_hz, self.distances_m) / self.speed_of_sound_m_s)

    @property
    def transit_s(self) -> float:
        """The longest that sound takes across the array."""
        return self.aperture_m / self.speed_of_sound_m_s

    @cached_property
    def axes(self) -> Floats:
        """The directions in which the array has an extent: one, two or three rows."""
        axes = np.linalg.svd(self.positions_m - self.positions_m.mean(axis=0), full_matrices=False)[2]
        extents_m = np.ptp(self.positions_m @ axes.T, axis=0)
        return axes[extents_m > np.clip(_UNRESOLVED_M, *extents_m.max() * np.array([_SMALL_SHARE, _MODERATE_SHARE]))]

    @cached_property
    def side(self) -> Floats:
        """The side of a flat or linear array on which sources are reported: above a plane, in front, or left."""
        toward = np.eye(3)[self._side_axis]
        return normalise_vectors(toward - toward @ self.axes.T @ self.axes)

    @property
    def _side_axis(self) -> int:
        preferred = [2, 0, 1] if len(self.axes) == 2 else [0, 1]
        return preferred[int(np.argmax(np.square(self.axes[:, preferred]).sum(axis=0) < 0.75))]

    @property
    def faces_sources(self) -> bool:
        """Whether sound without delays comes from a likely place: straight ahead of a line or an upright array."""
        return len(self.axes) < 3 and bool(self.side[2] < 0.5)

    @property
    def tells_elevation(self) -> bool:
        return len(self.axes) > 1 or abs(self.axes[0, 2]) > 0.1

    @property
    def ambiguity(self) -> str | None:
        side = ("in front of", "to the left of", "above")[self._side_axis]
        if len(self.axes) == 2:
            return f"the array is flat, so a source reported {side} it may be at its mirror image on the other side"
        if len(self.axes) == 1:
            return f"the array is a line, so a source reported {side} it may be anywhere at the same angle to that line"
        return None

    def folded(self, directions: Floats) -> Floats:
        """Move unit vectors to where they are reported: onto `side`, at the same angles to the array's `axes`."""
        if len(self.axes) == 3:
            return directions
        along = directions @ self.axes.T @ self.axes
        return along + self.side * np.linalg.norm(directions - along, axis=-1, keepdims=True)

    def candidates(self, count: int) -> Floats:
        """Cover the directions that are reported as finely as ``count`` of them cover the sphere."""
        if len(self.axes) == 1:
            angles = np.linspace(0, np.pi, int(2 * count**0.5))[:, None]
            return np.cos(angles) * self.axes[0] + np.sin(angles) * self.side
        directions = build_fibonacci_sphere(count)
        return directions if len(self.axes) == 3 else directions[directions @ self.side >= 0]


def check_microphone_count(microphones: int) -> None:
    """Refuse too few or too many microphones."""
    if not MICROPHONES[0] <= microphones <= MICROPHONES[1]:
        raise InputError(f"the array has {microphones} microphones; give {MICROPHONES[0]} to {MICROPHONES[1]}")


def check_geometry(geometry: Geometry) -> Geometry:
    """Refuse an array that is past the limits, and warn of microphones in one place."""
    check_microphone_count(count := len(geometry.positions_m))
    largest_m = APERTURE_M[1] * geometry.speed_of_sound_m_s / SPEED_OF_SOUND_M_S
    if not APERTURE_M[0] <= geometry.aperture_m <= largest_m:
        spread_out = ". If they are, note that spread-out recorders are not supported, only one compact array"
        raise InputError(
            f"the array is {geometry.aperture_m:.3g} m across, and may be {APERTURE_M[0]} to {largest_m:.3g} m; "
            "give its positions in metres" + spread_out * (geometry.aperture_m > largest_m)
        )
    if len(np.unique(geometry.positions_m, axis=0)) < count:
        warn_about_input("two microphones have the same position; check the array")
    return geometry
