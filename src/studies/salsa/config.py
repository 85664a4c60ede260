"""The types of the ``salsa`` section of ``params.yaml``. `studies.salsa.study` also validates each system."""

import math
from dataclasses import dataclass, field
from typing import Literal

from pydantic import PositiveFloat, PositiveInt

from soundwhere.errors import InputError
from soundwhere.seld.resnet.config import FRAMES_PER_LABEL, ResNetConfig
from studies.common.benchmark.config import UserOptions
from studies.common.config import Overrides, Probability, Schedule, Seeds, SplitCounts
from studies.common.datasets.config import UserDataset
from studies.salsa.scene_config import RoomRanges, SceneConfig

_PerStage = tuple[PositiveInt, PositiveInt, PositiveInt, PositiveInt]


@dataclass(frozen=True)
class NetworkConfig:
    """The fields of `ResNetConfig` that do not follow from the data."""

    stem: PositiveInt
    stride: tuple[PositiveInt, PositiveInt]
    widths: _PerStage
    blocks: PositiveInt
    frame_pools: _PerStage
    row_pools: _PerStage
    units: PositiveInt
    head_units: PositiveInt
    dropout: tuple[Probability, Probability, Probability]
    path_limit_m: PositiveFloat | None


@dataclass(frozen=True)
class BatchConfig:
    """The ``examples`` of a training, and the weighting of their loss."""

    batch_size: PositiveInt
    labels: PositiveInt
    """The length of a training chunk, in label frames of 100 ms."""
    hop: PositiveInt
    """The distance between the starts of consecutive chunks, in label frames."""
    direction_weight: Probability
    """The weight of the direction loss. The activity loss has the weight ``1 - direction_weight``."""


@dataclass(frozen=True)
class AugmentationProbabilities:
    """The probability that an example gets a channel swap, a frequency shift and a cutout."""

    swap: Probability
    shift: Probability
    cutout: Probability


@dataclass(frozen=True)
class AugmentationConfig:
    """The `AugmentationProbabilities` of a training, and the implementation of its channel swap."""

    swap: Probability = 0.0
    shift: Probability = 0.0
    cutout: Probability = 0.0
    released_swap: bool = False
    """Whether to reproduce the bugs in the GCC channel swap of the authors' released code."""


@dataclass(frozen=True)
class ModelConfig(UserOptions):
    """An entry of ``models``: how one system differs from the section. Only a new system has a ``feature``."""

    label: str | None = None
    feature: str | None = None
    """A name in `soundwhere.features.mic.catalog`."""
    feature_options: dict[str, int | float] = field(default_factory=dict)
    """Overrides of that feature's options, such as ``cutoff_hz``."""
    network: Overrides = field(default_factory=dict)
    examples: Overrides = field(default_factory=dict)
    augmentation: Overrides = field(default_factory=dict)
    schedule: Overrides = field(default_factory=dict)


@dataclass(frozen=True)
class Config:
    """The ``salsa`` section."""

    dataset: Literal["tnsse", "tnsse_like"] | UserDataset
    shards: SplitCounts
    rooms: SplitCounts
    rooms_per_shard: PositiveInt
    clips_per_room: PositiveInt
    room_ranges: RoomRanges
    scenes: SceneConfig
    training_seeds: Seeds
    network: NetworkConfig
    examples: BatchConfig
    augmentation: AugmentationProbabilities
    schedule: Schedule
    timed_clips: PositiveInt
    long_schedule: Overrides | None = None
    models: dict[str, ModelConfig] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.long_schedule is not None and "steps" not in self.long_schedule:
            raise ValueError(f"long_schedule must be null or have the key 'steps', got {self.long_schedule}")

    @property
    def dataset_name(self) -> str:
        """The value of the results' column ``dataset``."""
        return "own" if isinstance(self.dataset, UserDataset) else self.dataset

    @property
    def is_simulated(self) -> bool:
        return self.dataset == "tnsse_like"


def check_frame_pooling(network: ResNetConfig, examples: BatchConfig) -> None:
    """Raise InputError unless each output frame of ``network`` covers 1, 2 or 4 label frames of a chunk."""
    if network.frame_pool not in (FRAMES_PER_LABEL * factor for factor in (1, 2, 4)):
        raise InputError(
            f"network.stride and network.frame_pools downsample time by {network.frame_pool}, expected 8, 16 or 32"
        )
    if examples.labels % (labels_per_output := network.frame_pool // FRAMES_PER_LABEL):
        raise InputError(f"examples.labels must be a multiple of {labels_per_output}, got {examples.labels}")


def check_row_pooling(network: ResNetConfig, row_count: int) -> None:
    """Raise InputError if ``network`` downsamples ``row_count`` frequency bins or lags to size 0."""
    if (factor := network.stride[1] * math.prod(network.row_pools)) > row_count:
        raise InputError(
            f"network.stride and network.row_pools downsample by {factor}, exceeding {row_count} frequency bins or lags"
        )
