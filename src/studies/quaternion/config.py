"""The ``quaternion`` section of ``params.yaml``."""

import math
import re
from dataclasses import asdict, dataclass, field, replace
from typing import Annotated, Literal

from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt

from soundwhere.errors import InputError
from soundwhere.seld.seldnet.config import ResetPosition, SeldConfig
from soundwhere.simulate.room import MAX_BANDS, Room
from studies.common.benchmark.config import UserOptions
from studies.common.config import (
    Overrides,
    Point,
    Probability,
    Range,
    Schedule,
    Seeds,
    SplitCounts,
    UniqueList,
    merge_config,
)
from studies.common.validation import validate_config

DATASETS = ("ansyn", "resyn", "real")
OVERLAPS = (1, 2, 3)
"""The maximum numbers of simultaneous events."""
OFFICIAL_CLIP_S = 30
MIN_SOURCE_DISTANCE_M, WALL_MARGIN_M = 1.0, 0.3

_REQUIRED_MODELS = ("seldnet", "seldnet_wide", "seldnet_intensity", "qseldnet", "qsslnet")
_RESERVED_NAMES = ("seldnet_intensity_small", "qseldnet_long", "qsslnet_long", "empty", "reference", "nan", "null")
"""The derived networks, the other values of the results' ``system`` column, and what pandas reads as missing."""

MultipleOfFour = Annotated[int, Field(gt=0, multiple_of=4)]
BlockSizes = tuple[PositiveInt, PositiveInt, PositiveInt]
SequenceFrames = Annotated[int, Field(ge=16)]


@dataclass(frozen=True)
class SceneConfig:
    """The clips of a stand-in dataset."""

    clips: SplitCounts
    """The number of clips for each overlap and fold."""
    clip_s: Annotated[float, Field(ge=2)]
    gap_s: Range[NonNegativeFloat]
    """The silence between the events of one track."""
    speed: Range[PositiveFloat]
    """The playback speed of training events."""


@dataclass(frozen=True)
class HallConfig:
    """The simulated room, with the microphone at its centre."""

    size_m: Point
    rt60_s: Annotated[list[PositiveFloat], Field(min_length=1, max_length=MAX_BANDS)]
    """One value for each octave band from 125 Hz upward."""
    places: Annotated[int, Field(ge=max(OVERLAPS))]
    """The number of source positions."""

    def __post_init__(self) -> None:
        room, min_side_m = Room.from_values(self.size_m, self.rt60_s), 2 * (MIN_SOURCE_DISTANCE_M + WALL_MARGIN_M)
        if min(self.size_m) < min_side_m:
            raise ValueError(
                f"a room of {room} cannot hold sources {MIN_SOURCE_DISTANCE_M:g} m from its centre; "
                f"every side of size_m must be at least {min_side_m:g} m"
            )


@dataclass(frozen=True)
class NoiseConfig:
    """The SNR over diffuse white noise of each stand-in dataset. None means no noise."""

    ansyn: float | None
    resyn: float | None
    real: float | None


@dataclass(frozen=True)
class FramingConfig:
    """The fields of `soundwhere.dsp.stft.Framing`."""

    sample_rate: Annotated[int, Field(ge=8000)]
    window: MultipleOfFour
    hop: PositiveInt

    def count_frames(self, duration_s: float) -> int:
        """Return the number of complete frames in ``duration_s``."""
        return max(0, (round(duration_s * self.sample_rate) - self.window) // self.hop + 1)


@dataclass(frozen=True)
class FeatureConfig:
    """The feature behind each ``input`` of a model."""

    spectra: Literal["magnitude_phase", "log_magnitude_phase"]
    intensity: Literal["intensity_quaternions"]


@dataclass(frozen=True)
class NetworkConfig:
    """The fields of `SeldConfig` that do not follow from the data."""

    quaternion: Literal["nothing", "convolutions", "everything"]
    filters: BlockSizes
    frame_pools: BlockSizes
    bin_pools: BlockSizes
    pool_before_norm: bool
    units: MultipleOfFour
    reset: ResetPosition
    head_units: MultipleOfFour
    dropout: Probability


@dataclass(frozen=True)
class BatchConfig:
    """The ``examples`` of a training, and the weighting of their loss."""

    batch_size: PositiveInt
    frames: PositiveInt
    """The length of a training sequence."""
    random_starts: bool
    """Whether sequences start at random frames. In the papers they are consecutive and do not overlap."""
    turn: bool
    """Whether to apply rotation augmentation."""
    direction_weight: NonNegativeFloat
    active_only: bool
    """Whether the direction loss covers only active classes. In the papers inactive classes have zero targets."""


@dataclass(frozen=True)
class DecodingConfig:
    """How each study selects the active classes: see `studies.quaternion.metrics.select_active_classes`."""

    qseld: Literal["threshold", "count"]
    qssl: Literal["threshold", "count"]


@dataclass(frozen=True)
class ModelConfig(UserOptions):
    """An entry of ``models``: a network's input, and its overrides of the section's values."""

    input: Literal["spectra", "intensity"] | None = None
    """Required, unless the entry has ``predictions``."""
    network: Overrides = field(default_factory=dict)
    examples: Overrides = field(default_factory=dict)
    schedule: Overrides = field(default_factory=dict)
    label: Annotated[str, Field(min_length=1)] | None = None
    """The label of an additional model in tables and figures. The default is its key."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.input is None and self.predictions is None:
            raise ValueError("the key 'input' is missing; add it")


@dataclass(frozen=True)
class TrainingConfig:
    """The complete settings of one network's training, except for the seed."""

    feature: str
    standardise: bool
    framing: FramingConfig
    network: NetworkConfig
    examples: BatchConfig
    test_frames: SequenceFrames
    schedule: Schedule


@dataclass(frozen=True)
class Config:
    """The data, networks and training budgets of the studies qseld and qssl."""

    official: bool
    """Whether to use the TUT Sound Events 2018 archives. Otherwise the next three fields define stand-ins."""
    scenes: SceneConfig
    hall: HallConfig
    snr_db: NoiseConfig
    splits: Annotated[UniqueList[Literal[1, 2, 3]], Field(min_length=1)]
    """The cross-validation folds."""
    pool_overlaps: bool
    """Whether one network is trained on all overlaps, instead of one on each."""
    training_seeds: Seeds
    framing: FramingConfig
    features: FeatureConfig
    network: NetworkConfig
    examples: BatchConfig
    test_frames: SequenceFrames
    """The length of the sequences into which inference splits a clip."""
    decoding: DecodingConfig
    schedule: Schedule
    models: dict[str, ModelConfig]
    """The papers' networks and the controls. Any additional entry is trained on all datasets, and enters no claim."""
    long_schedule: Overrides | None = None
    """Overrides of ``schedule`` with which qseldnet and qsslnet are trained once more, on RESYN."""

    def __post_init__(self) -> None:
        for name in _REQUIRED_MODELS:
            if name not in self.models:
                raise ValueError(f"models: the key {name!r} is missing; add it")
            self.models[name].reject_user_options(f"models.{name}")
            if self.models[name].label:
                raise ValueError(f"models.{name}: only an additional model can have a label; remove it")
        for name in self.additional_models:
            if name in _RESERVED_NAMES:
                raise ValueError(f"models: the name {name!r} is reserved; choose another")
            if not re.fullmatch(r"[a-z][a-z0-9_]*", name):
                raise ValueError(f"models: the name {name!r} must match [a-z][a-z0-9_]*")
        if self.long_schedule is not None and "steps" not in self.long_schedule:
            raise ValueError("long_schedule: the key 'steps' is missing; add it")
        for name, training in self.resolve_trainings().items():
            try:
                check_sequences(training, self.clip_s, bin_count=self.framing.window // 2)
            except ValueError as error:
                raise ValueError(f"models.{name}: {error}") from None

    @property
    def clip_s(self) -> float:
        """The duration of a clip."""
        return OFFICIAL_CLIP_S if self.official else self.scenes.clip_s

    @property
    def additional_models(self) -> list[str]:
        """The keys of ``models`` that the user added."""
        return [name for name in self.models if name not in _REQUIRED_MODELS]

    def resolve_trainings(self) -> dict[str, TrainingConfig]:
        """Return the settings of each trained entry of ``models``, and of the networks that are derived from those."""
        trainings = {name: self._resolve_model(name) for name, model in self.models.items() if not model.predictions}
        qsslnet = trainings["qsslnet"]
        trainings["seldnet_intensity_small"] = replace(qsslnet, network=_derive_real_control(qsslnet.network))
        if self.long_schedule is not None:
            for name in ("qseldnet", "qsslnet"):
                values = asdict(trainings[name].schedule) | self.long_schedule
                schedule = validate_config(Schedule, values, "long_schedule")
                trainings[f"{name}_long"] = replace(trainings[name], schedule=schedule)
        return trainings

    def _resolve_model(self, name: str) -> TrainingConfig:
        model = self.models[name]
        values: Overrides = {
            key: merge_config(asdict(getattr(self, key)), getattr(model, key))
            for key in ("network", "examples", "schedule")
        }
        values |= {
            "feature": getattr(self.features, str(model.input)),
            "standardise": model.input == "spectra",
            "framing": asdict(self.framing),
            "test_frames": self.test_frames,
        }
        return validate_config(TrainingConfig, values, f"models.{name}")


def check_pooling(network: SeldConfig, examples: BatchConfig, bin_count: int) -> None:
    """Raise InputError if ``network`` downsamples a sequence of ``bin_count`` frequency bins to size 0."""
    if (factor := math.prod(network.bin_pools)) > bin_count:
        raise InputError(
            f"network.bin_pools downsample by {factor}, exceeding {bin_count} frequency bins; "
            "lower them, or raise framing.window"
        )
    if network.frame_pool > examples.frames:
        raise InputError(
            f"network.frame_pools downsample by {network.frame_pool}, exceeding examples.frames of {examples.frames}"
        )


def check_sequences(training: TrainingConfig, clip_s: float, bin_count: int) -> None:
    """Raise InputError unless the training and test sequences fit the pooling and a clip of ``clip_s``."""
    network = SeldConfig(**asdict(training.network))
    check_pooling(network, training.examples, bin_count)
    if network.frame_pool > training.test_frames:
        raise InputError(
            f"network.frame_pools downsample by {network.frame_pool}, exceeding test_frames of {training.test_frames}"
        )
    if training.examples.frames > (frame_count := training.framing.count_frames(clip_s)):
        raise InputError(
            f"examples.frames is {training.examples.frames}, exceeding the {frame_count} frames of a {clip_s:g} s clip"
        )


def _derive_real_control(network: NetworkConfig) -> NetworkConfig:
    """Return a real network with as many parameters as the quaternion ``network``.

    A quaternion layer has a quarter of a real one's weights, so all widths are halved. A quaternion filter has four
    channels, and half of that is two.
    """
    first, second, third = (2 * count for count in network.filters)
    return replace(
        network,
        quaternion="nothing",
        filters=(first, second, third),
        units=network.units // 2,
        head_units=network.head_units // 2,
    )
