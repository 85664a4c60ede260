"""The ``beyond`` section of ``params.yaml``."""

import math
from dataclasses import dataclass
from typing import Annotated

from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt

from soundwhere.features.foa.mel_intensity import BAND_COUNT
from studies.common.config import Probability, Range, Schedule
from studies.quaternion.config import BatchConfig, MultipleOfFour, NetworkConfig, SceneConfig, SequenceFrames


@dataclass(frozen=True)
class RoomCounts:
    """The number of rooms in each split."""

    train: PositiveInt
    validation: PositiveInt


@dataclass(frozen=True)
class SpaceConfig:
    """The ranges from which one kind of room is drawn uniformly."""

    share: PositiveFloat
    """The relative frequency of this kind of room."""
    side_m: Range[PositiveFloat]
    height_m: Range[PositiveFloat]
    rt60_s: Range[PositiveFloat]
    distance_m: Range[PositiveFloat]


@dataclass(frozen=True)
class TableSpaceConfig(SpaceConfig):
    """A kind of room in which the microphone is above a table."""

    above_table_m: Range[PositiveFloat]


@dataclass(frozen=True)
class Spaces:
    """The kinds of room."""

    small: SpaceConfig
    large: SpaceConfig
    dry: SpaceConfig
    table: TableSpaceConfig


@dataclass(frozen=True)
class LocatorSceneDistribution:
    """The distribution of the locator's training scenes. docs/ambisonics.md describes the probabilities."""

    counts: Annotated[list[Probability], Field(min_length=2, max_length=5)]
    """The relative frequencies of scenes with 0, 1, 2 ... sources."""
    durations_s: Annotated[list[Annotated[float, Field(ge=0.2, le=3)]], Field(min_length=1)]
    level_db: Range[float]
    """The level of each further source, relative to the first."""
    snr_db: Range[float]
    other_sounds: Probability
    from_silence: Probability
    directional: Probability
    band_limited: Probability
    imperfect: Probability
    everyday_sounds: Probability = 0.0
    steady_sounds: Probability = 0.0

    def __post_init__(self) -> None:
        if not any(self.counts):
            raise ValueError(f"counts must have a value greater than 0, got {self.counts}")


@dataclass(frozen=True)
class FinderConfig:
    """The locator's proposal network."""

    width: PositiveInt
    batch_size: PositiveInt
    schedule: Schedule


@dataclass(frozen=True)
class RefinerConfig:
    """The locator's network that refines each proposed direction."""

    width: PositiveInt
    layers: PositiveInt
    examined: Annotated[int, Field(ge=1, le=2048)]
    """The number of onsets per source."""
    batch_size: PositiveInt
    schedule: Schedule


@dataclass(frozen=True)
class VariationConfig:
    """The random gain of each event, and the standard deviation of its gain in each octave."""

    level_db: Range[float]
    timbre_db: NonNegativeFloat


@dataclass(frozen=True)
class DetectorSceneDistribution:
    """The distribution of the detector's own training scenes. docs/detection.md describes the probabilities."""

    unknown: tuple[Probability, Probability, Probability] = (0.4, 0.22, 0.12)
    talkers: Probability = 0.15
    moving: Probability = 0.25
    noise_alone: Probability = 0.04
    imperfect: Probability = 0.5
    band_limited: Probability = 0.15


@dataclass(frozen=True)
class DetectorConfig:
    """The network of ``detect``. It has the sample rate of the section ``quaternion``, and also trains on its RESYN."""

    rooms: PositiveInt
    scenes: SceneConfig
    variation: VariationConfig
    snr_db: tuple[float, float, float]
    """The mode of the SNR for each overlap."""
    window: MultipleOfFour
    hop: PositiveInt
    network: NetworkConfig
    examples: BatchConfig
    test_frames: SequenceFrames
    schedule: Schedule
    variety: DetectorSceneDistribution = DetectorSceneDistribution()

    def __post_init__(self) -> None:
        if (factor := math.prod(self.network.bin_pools)) > BAND_COUNT:
            raise ValueError(f"network.bin_pools downsample by {factor}, exceeding {BAND_COUNT} mel bands")
        for key, frame_count in {"examples.frames": self.examples.frames, "test_frames": self.test_frames}.items():
            if (factor := math.prod(self.network.frame_pools)) > frame_count:
                raise ValueError(f"network.frame_pools downsample by {factor}, exceeding {key} of {frame_count}")


@dataclass(frozen=True)
class ArrayCounterConfig:
    """The network that counts the sources around an array. The defaults are cheap at every scale."""

    rooms: RoomCounts = RoomCounts(train=8, validation=2)
    rooms_per_shard: PositiveInt = 250
    width: PositiveInt = 16
    weight_decay: NonNegativeFloat = 0.0003
    steps: PositiveInt = 50


@dataclass(frozen=True)
class EvaluationSizes:
    """The sizes of the test sets."""

    rooms: PositiveInt
    """The number of rooms for each condition."""
    array_mixtures: PositiveInt
    walks: PositiveInt
    walk_s: Annotated[float, Field(ge=1, le=4.5)]
    """The duration of a walk. In a longer one the talker would pass behind the ears."""
    array_scenes: Annotated[int, Field(ge=4)] = 8


@dataclass(frozen=True)
class Config:
    """The data, training and evaluation of the package's Ambisonic locator, detector and array source counter."""

    rooms: RoomCounts
    rooms_per_shard: PositiveInt
    per_room: PositiveInt
    """The number of scenes in each room."""
    spaces: Spaces
    variety: LocatorSceneDistribution
    finder: FinderConfig
    refiner: RefinerConfig
    detector: DetectorConfig
    tests: EvaluationSizes
    trainings: PositiveInt = 1
    """The number of training seeds of the locator and the detector, counting up from the scale's seed."""
    array_counter: ArrayCounterConfig = ArrayCounterConfig()
