"""The settings of the jobs that simulate rooms and mix scenes.

They are separate from `studies.perotin.config`, so that a new network or training option invalidates no data.
"""

import math
from dataclasses import dataclass
from typing import Annotated, Literal

from pydantic import Field, PositiveFloat

from soundwhere.simulate.room import MIN_DISTANCE_M, Room
from studies.common.config import Point, Probability, Range, Split

Simulator = Literal["soundwhere", "pyroomacoustics"]


@dataclass(frozen=True)
class RoomRanges:
    """The uniform distributions of the random rooms (section V-A1).

    The margins are minimum distances from a wall, which the paper does not specify.
    """

    side_m: Range[PositiveFloat]
    height_m: Range[PositiveFloat]
    rt60_s: Range[Annotated[float, Field(ge=0.1)]]
    distance_m: Range[Annotated[float, Field(ge=MIN_DISTANCE_M)]]
    microphone_margin_m: PositiveFloat
    source_margin_m: PositiveFloat

    def __post_init__(self) -> None:
        smallest_m, largest_m = ((side, side, height) for side, height in zip(self.side_m, self.height_m, strict=True))
        _check_rt60(largest_m, self.rt60_s[0])
        _check_rt60(smallest_m, self.rt60_s[1])
        if 2 * self.microphone_margin_m > min(smallest_m):
            raise ValueError(
                f"microphone_margin_m must be at most {min(smallest_m) / 2:g}, half of the minimum side_m or height_m, "
                f"got {self.microphone_margin_m:g}"
            )
        if self.distance_m[0] >= (max_distance_m := min(largest_m) - self.microphone_margin_m - self.source_margin_m):
            raise ValueError(
                f"distance_m must start below {max_distance_m:g}, the maximum side_m or height_m minus both margins, "
                f"so that a source fits in every direction; got {list(self.distance_m)}"
            )


@dataclass(frozen=True)
class Table:
    """A horizontal rectangle with the pressure reflection coefficient ``reflection``."""

    x_m: Range[PositiveFloat]
    y_m: Range[PositiveFloat]
    height_m: PositiveFloat
    reflection: Probability


@dataclass(frozen=True)
class LivingRoom:
    """The simulated substitute for the paper's living room (section V-A3). Positions are relative to a corner."""

    size_m: Point
    rt60_s: PositiveFloat
    table: Table
    microphone_m: Point
    television_m: Point
    talkers_m: Annotated[list[Point], Field(min_length=2)]

    def __post_init__(self) -> None:
        _check_rt60(self.size_m, self.rt60_s)
        room = Room.from_values(self.size_m, self.rt60_s)
        room.validate_position(self.microphone_m, "microphone")
        for name, source_m in [("television", self.television_m), *(("talker", point) for point in self.talkers_m)]:
            room.validate_position(source_m, name)
            if math.dist(source_m, self.microphone_m) < MIN_DISTANCE_M:
                raise ValueError(
                    f"the {name} at {list(source_m)} must be at least {MIN_DISTANCE_M} m from microphone_m"
                )


@dataclass(frozen=True)
class MixtureConfig:
    """The settings that determine the mixtures of one dataset, given its RIRs and the corpora."""

    seed: int
    dataset: str
    split: Split
    source_count: int
    snr_db: tuple[float, float]
    sir_db: tuple[float, float]
    separation_deg: float
    mixtures_per_response: int


def _check_rt60(size_m: tuple[float, ...], rt60_s: float) -> None:
    """Raise ValueError unless a room of ``size_m`` can be simulated with ``rt60_s``."""
    room = Room.from_values(size_m, rt60_s)  # rejects an RT60 below that of fully absorbing walls
    if rt60_s > room.max_rt60_s:
        raise ValueError(f"rt60_s must be at most {room.max_rt60_s:.1f} in a room of {room}, got {rt60_s:g}")
