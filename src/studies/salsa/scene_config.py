"""The settings of simulated clips. They are separate from `config`, so that a network's code invalidates no clip."""

import math
from dataclasses import dataclass
from typing import Annotated

from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt

from soundwhere.simulate.room import MIN_DISTANCE_M, Room
from studies.common.config import Probability, Range

WALL_MARGIN_M = 0.3
"""The minimum distance from a wall to the array or a source."""


@dataclass(frozen=True)
class RoomRanges:
    """The ranges from which rooms are drawn uniformly."""

    side_m: Range[PositiveFloat]
    height_m: Range[PositiveFloat]
    rt60_s: Range[PositiveFloat]
    distance_m: Range[Annotated[float, Field(ge=MIN_DISTANCE_M)]]
    elevation_deg: Range[Annotated[float, Field(ge=-90, le=90)]]
    circles: PositiveInt
    """The number of horizontal circles of source positions around the array."""
    places: Annotated[int, Field(ge=4)]
    """The number of source positions on each circle."""

    def __post_init__(self) -> None:
        (min_side_m, max_side_m), (min_height_m, max_height_m) = self.side_m, self.height_m
        min_distance_m, (lowest_deg, highest_deg) = self.distance_m[0], map(round, self.elevation_deg)
        if not any(
            2 * (min_distance_m * math.cos(elevation) + WALL_MARGIN_M) < max_side_m
            and min_distance_m * abs(math.sin(elevation)) + 2 * WALL_MARGIN_M < max_height_m
            for elevation in map(math.radians, range(lowest_deg, highest_deg + 1))
        ):
            raise ValueError(
                f"sources at a distance_m of {min_distance_m:g} do not fit into the largest room, with side_m "
                f"{max_side_m:g} and height_m {max_height_m:g}, at {WALL_MARGIN_M} m from the walls"
            )
        smallest_room = Room.from_values([min_side_m, min_side_m, min_height_m], 0)
        if self.rt60_s[1] < smallest_room.min_rt60_s:
            raise ValueError(
                f"rt60_s must reach {smallest_room.min_rt60_s:.3f}, the minimum for the smallest room of "
                f"{smallest_room}, got {list(self.rt60_s)}"
            )
        if self.rt60_s[1] > smallest_room.max_rt60_s:
            raise ValueError(
                f"rt60_s must be at most {smallest_room.max_rt60_s:.1f}, the longest that can be simulated in the "
                f"smallest room of {smallest_room}, got {list(self.rt60_s)}"
            )


@dataclass(frozen=True)
class SceneConfig:
    """The content of a clip: ``tracks`` of events and one track of interferers, with gaps between their sounds."""

    clip_s: Annotated[float, Field(ge=2)]
    tracks: PositiveInt
    gap_s: Range[NonNegativeFloat]
    interferer_gap_s: Range[NonNegativeFloat]
    level_db: Range[float]
    moving_share: Probability
    speeds_deg_s: Annotated[list[PositiveFloat], Field(min_length=1)]
    snr_db: Range[float]
    speed: Range[PositiveFloat]
    """The playback speed of training events."""


@dataclass(frozen=True)
class SimulationConfig:
    """The clips that one job simulates."""

    seed: int
    split: str
    fold: int
    """The fold of the event recordings."""
    room_ranges: RoomRanges
    room_indices: tuple[int, int]
    """The index of the first room, and that after the last."""
    clips_per_room: PositiveInt
    scenes: SceneConfig
