"""The study's section of ``params.yaml``, and the constants that its jobs and its results share."""

import math
from dataclasses import dataclass
from typing import Annotated

from pydantic import Field, PositiveFloat, PositiveInt

from soundwhere.simulate.room import MIN_DISTANCE_M, Room
from studies.common.config import Point, Probability, Range, Schedule, SplitCounts, UniqueList

MAX_LATERAL_DEG = 80.01
"""The largest lateral angle that is tested. This limit and the next include a tolerance for rounding."""
FRONTAL_LIMIT_DEG = 40.01
"""The largest lateral angle at which the paper finds its method accurate in rooms."""
FIVE_AZIMUTHS_DEG = (-25, -10, 0, 10, 25)
"""The azimuths of Figures 4 and 5."""
WALL_MARGIN_M = 0.5
"""The minimum distance of the listener and the talkers from the walls of a random room."""
STUDIO_DATASET, SWEEP_DATASET = "scrime_like", "scrime_like_swept"
"""The values of the ``dataset`` column for the calibrated studio, and for the steps of its sweep."""


def _validate_rt60(size_m: tuple[float, ...], rt60_s: float) -> None:
    """Raise ValueError unless a room of ``size_m`` can be simulated with ``rt60_s``."""
    room = Room.from_values(size_m, rt60_s)  # rejects an RT60 below that of fully absorbing walls
    if rt60_s > room.max_rt60_s:
        raise ValueError(f"rt60_s must be at most {room.max_rt60_s:.1f} in a room of {room}, got {rt60_s:g}")


@dataclass(frozen=True)
class TakeCounts:
    """The number of speech excerpts from each direction, for each kind of test set."""

    heads: PositiveInt
    rooms: PositiveInt
    studio: PositiveInt
    simulated: PositiveInt
    own: PositiveInt


@dataclass(frozen=True)
class EvaluationProtocol:
    """The duration of each stimulus, and the SNR of speech in diffuse noise."""

    noise_s: Annotated[float, Field(ge=0.08)]
    speech_s: Annotated[float, Field(ge=0.2)]
    snr_db: float
    takes: TakeCounts


@dataclass(frozen=True)
class StudioLayout:
    """The simulated studio. The loudspeaker is ``distance_m`` along x from the manikin, at the same height."""

    size_m: Point
    rt60_s: PositiveFloat
    manikin_m: Point
    distance_m: Annotated[float, Field(ge=MIN_DISTANCE_M)]
    elevations_deg: UniqueList[Annotated[float, Field(ge=-45, le=80)]]

    def __post_init__(self) -> None:
        if 0 not in self.elevations_deg:
            raise ValueError(f"elevations_deg must contain 0, got {self.elevations_deg}")
        _validate_rt60(self.size_m, self.rt60_s)
        room = Room.from_values(self.size_m, self.rt60_s)
        room.validate_position(self.manikin_m, "manikin (manikin_m)")
        room.validate_position(self.loudspeaker_m, "loudspeaker (distance_m along x from manikin_m)")

    @property
    def loudspeaker_m(self) -> tuple[float, float, float]:
        x, y, z = self.manikin_m
        return x + self.distance_m, y, z


@dataclass(frozen=True)
class UserFile:
    """A user's file of HRIRs or BRIRs. ``flip`` swaps left and right in its direction labels."""

    file: str
    flip: bool = False


@dataclass(frozen=True)
class UserFiles:
    """The heads to which both estimators are also fitted, and the heads or rooms on which all are also tested."""

    fit: UniqueList[UserFile]
    test: UniqueList[UserFile]


@dataclass(frozen=True)
class RoomRanges:
    """The uniform distributions of one kind of room. ``listener_m`` is the height of the ears and of the talkers."""

    length_m: Range[PositiveFloat]
    width_m: Range[PositiveFloat]
    height_m: Range[PositiveFloat]
    listener_m: Range[PositiveFloat]
    rt60_s: Range[PositiveFloat]
    distance_m: Range[Annotated[float, Field(ge=MIN_DISTANCE_M)]]

    def __post_init__(self) -> None:
        min_size_m, max_size_m = zip(self.length_m, self.width_m, self.height_m, strict=True)
        _validate_rt60(max_size_m, self.rt60_s[0])
        _validate_rt60(min_size_m, self.rt60_s[1])
        if (
            self.listener_m[1] <= WALL_MARGIN_M
            or max(self.listener_m[0], WALL_MARGIN_M) >= max_size_m[2] - WALL_MARGIN_M
        ):
            raise ValueError(
                f"listener_m {list(self.listener_m)} has no height that is {WALL_MARGIN_M} m from both the floor and "
                f"the ceiling of height_m {list(self.height_m)}"
            )
        usable_sides_m = [side_m - 2 * WALL_MARGIN_M for side_m in max_size_m[:2]]
        if min(usable_sides_m) <= 0 or self.distance_m[0] >= math.hypot(*usable_sides_m):
            raise ValueError(
                f"distance_m {list(self.distance_m)} does not fit into length_m {list(self.length_m)} by width_m "
                f"{list(self.width_m)}, with a margin of {WALL_MARGIN_M} m at each wall"
            )


@dataclass(frozen=True)
class Spaces:
    """The kinds of random room."""

    room: RoomRanges
    hall: RoomRanges
    stairway: RoomRanges


@dataclass(frozen=True)
class SceneDistribution:
    """The number of training scenes in each room, and the probability of each of their properties."""

    per_room: PositiveInt
    duration_s: Annotated[float, Field(ge=0.2, le=8)]
    """Frame indices are stored in float16, which is exact up to 2,048."""
    two_talkers: Probability
    steady_noise: Probability
    """The probability that a single source emits white noise instead of speech."""
    from_silence: Probability
    background: Probability
    snr_db: Range[float]
    band_limited: Probability


@dataclass(frozen=True)
class MaskConfig:
    """The widths of the hidden layers, the concentration of the phase around an ITD, and the scenes in a batch."""

    widths: list[PositiveInt]
    sharpness: PositiveFloat
    batch_size: PositiveInt


@dataclass(frozen=True)
class Config:
    """The section ``interaural``."""

    protocol: EvaluationProtocol
    studio: StudioLayout
    own: UserFiles
    rooms: SplitCounts
    """The number of rooms of each kind in ``spaces``."""
    rooms_per_shard: PositiveInt
    spaces: Spaces
    variety: SceneDistribution
    design: MaskConfig
    schedule: Schedule
    trainings: PositiveInt = 1
    """The number of training seeds, counted from the scale's seed."""
