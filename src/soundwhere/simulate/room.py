"""A shoebox room, its wall absorption, and its image sources (Allen and Berkley 1979)."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from soundwhere.array_types import Floats
from soundwhere.errors import InputError
from soundwhere.spatial.directions import SPEED_OF_SOUND_M_S

LOWEST_BAND_HZ = 125.0
MAX_BANDS = 8
MAX_IMAGES = 1e10
MIN_DISTANCE_M = 0.01
"""The minimum distance between a source and a microphone."""

Range = tuple[float, float]
"""The minimum and maximum between which a parameter of a random room or scene is drawn."""


@dataclass(frozen=True)
class Room:
    """A box with one corner at the origin and the same absorption on all six walls.

    ``rt60_s`` holds one decay time for all frequencies, or one per octave band from 125 Hz upward. The first and the
    last band extend to the ends of the spectrum. A time of zero means no reflections.
    """

    size_m: tuple[float, ...]
    rt60_s: tuple[float, ...]

    @classmethod
    def from_values(cls, size_m: ArrayLike, rt60_s: ArrayLike) -> "Room":
        """Create a room from any array-likes; ``rt60_s`` may be a scalar."""
        return cls(tuple(map(float, np.ravel(size_m))), tuple(map(float, np.ravel(rt60_s))))

    def __post_init__(self) -> None:
        if len(self.size_m) != 3 or not all(0 < side < math.inf for side in self.size_m):
            raise InputError(f"the room size must be three positive lengths in metres, got {self.size_m}")
        if not 1 <= len(self.rt60_s) <= MAX_BANDS or not all(map(math.isfinite, self.rt60_s)):
            raise InputError(
                f"rt60_s must be one finite time, or one for each of up to {MAX_BANDS} octave bands, got {self.rt60_s}"
            )
        if too_short := [time_s for time_s in self.rt60_s if time_s != 0 and time_s < self.min_rt60_s]:
            raise InputError(
                f"a room of {self} cannot have an RT60 of {min(too_short):g} s: walls that absorb everything give "
                f"{math.ceil(self.min_rt60_s * 1000) / 1000:.3f} s; set rt60_s to at least that "
                "or to 0, which is anechoic, or use a smaller room"
            )

    def __str__(self) -> str:
        return " x ".join(f"{side:g}" for side in self.size_m) + " m"

    @property
    def min_rt60_s(self) -> float:
        """Sabine's RT60 for fully absorbing walls."""
        x, y, z = self.size_m
        return 24 * math.log(10) * x * y * z / (SPEED_OF_SOUND_M_S * 2 * (x * y + y * z + z * x))

    @property
    def max_rt60_s(self) -> float:
        """The longest RT60 that can be simulated with `MAX_IMAGES` image sources."""
        return (MAX_IMAGES * math.prod(self.size_m) * 3 / (4 * math.pi)) ** (1 / 3) / SPEED_OF_SOUND_M_S

    @property
    def absorption(self) -> Floats:
        """The fraction of energy that a wall absorbs in each band, by Sabine's formula."""
        return self.min_rt60_s / np.maximum(self.rt60_s, self.min_rt60_s)

    def validate_position(self, position_m: ArrayLike, name: str) -> Floats:
        """Return ``position_m`` as an array; raise `InputError`, mentioning ``name``, if it is outside the room."""
        point = np.asarray(position_m, dtype=float)
        if point.shape != (3,) or not np.all((point > 0) & (point < self.size_m)):
            raise InputError(f"the {name} at {point.tolist()} is not inside the room of {self}")
        return point


@dataclass(frozen=True)
class ImageSources:
    """All image sources within ``max_distance_m`` of the microphone.

    They form a lattice, so three short arrays represent millions of them: an image is one entry of each axis, and its
    pressure at the microphone is the product of the three gains divided by its distance. Each axis is sorted by
    distance.
    """

    offsets_m: tuple[Floats, ...]
    gains: tuple[Floats, ...]
    max_distance_m: float

    def to_arrays(self) -> tuple[Floats, Floats]:
        """Return the positions relative to the microphone, shape (image, 3), and the pressures, shape (image,)."""
        x, y, z = self.offsets_m
        distance_m = np.sqrt(x[:, None, None] ** 2 + y[:, None] ** 2 + z**2)
        i, j, k = indices = np.nonzero(distance_m <= self.max_distance_m)
        gains = self.gains[0][i] * self.gains[1][j] * self.gains[2][k]
        return np.stack([x[i], y[j], z[k]], axis=-1), gains / distance_m[indices]


def compute_image_sources(
    size_m: tuple[float, ...], source_m: Floats, microphone_m: Floats, absorption: float, max_distance_m: float
) -> ImageSources:
    """Mirror ``source_m`` in the walls, each of which absorbs the fraction ``absorption`` of the energy."""
    offsets_m, gains = [], []
    for side_m, source, microphone in zip(size_m, source_m, microphone_m, strict=True):
        max_cell = math.ceil(max_distance_m / side_m) + 1
        cell = np.arange(-max_cell, max_cell + 1)
        offset_m = cell * side_m + np.where(cell % 2, side_m - source, source) - microphone
        order = np.argsort(np.abs(offset_m), kind="stable")
        offsets_m.append(offset_m[order])
        gains.append(math.sqrt(1 - absorption) ** np.abs(cell[order]))
    return ImageSources(tuple(offsets_m), tuple(gains), max_distance_m)
