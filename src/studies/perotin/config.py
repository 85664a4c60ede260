"""The ``perotin`` section of ``params.yaml``."""

import re
from dataclasses import asdict, dataclass, field, fields
from typing import Annotated, Literal

import numpy as np
from pydantic import Field, NonNegativeFloat, NonPositiveFloat, PositiveInt

from soundwhere.features.foa.lookup import list_feature_names
from soundwhere.spatial.directions import compute_angle_deg
from studies.common.benchmark.config import PredictionsConfig, UserOptions
from studies.common.config import Overrides, Probability, Range, Schedule, Seeds, SplitCounts, merge_config
from studies.common.validation import validate_config
from studies.perotin.data_config import LivingRoom, RoomRanges, Simulator

SOURCE_COUNTS = (1, 2)
_MODEL_KEY = re.compile(r"(?P<system>[a-z][a-z0-9_]*)_(?P<source_count>[12])")
_RESERVED_SYSTEMS = ("histogram", "nan", "null")  # pandas reads the last two as missing values
_BAND_FEATURES = ("mel_intensity",)  # the CRNN requires all 513 frequency bins


@dataclass(frozen=True)
class Separations:
    """The minimum angle between two sources, in degrees. ``training`` also applies to validation.

    The three sources of a room cannot all be more than 120 degrees from each other.
    """

    training: Annotated[float, Field(ge=0, lt=120)]
    test: Annotated[float, Field(ge=0, lt=120)]


@dataclass(frozen=True)
class Levels:
    """The uniform distributions of the SNR and the SIR, relative to the first talker's W channel."""

    one_source_snr_db: Range[float]
    two_sources_snr_db: Range[float]
    television_snr_db: Range[float]
    sir_db: Range[float]


@dataclass(frozen=True)
class MixtureCounts:
    """The number of test mixtures for each RIR of the two fixed rooms."""

    measured: PositiveInt
    living_room: PositiveInt


@dataclass(frozen=True)
class Features:
    """The input feature of each of the paper's networks."""

    intensity_crnn: Literal["intensity"]
    foa_crnn: Literal["magnitude_phase", "log_magnitude_phase"]


PAPER_NETWORKS = tuple(network.name for network in fields(Features))


@dataclass(frozen=True)
class NetworkConfig:
    """The fields of `soundwhere.doa.perotin.config.CrnnConfig` that the feature and the grid do not determine."""

    filters: tuple[PositiveInt, PositiveInt, PositiveInt]
    lstm_units: PositiveInt
    gates: Literal["hard_sigmoid", "sigmoid"]
    pool_before_norm: bool
    dropout: Probability
    recurrent_dropout: Probability
    output_bias: NonPositiveFloat


@dataclass(frozen=True)
class BatchConfig:
    """The ``examples`` of a training. The paper has no crops, rotations or band limits, and a target width of 0."""

    batch_size: PositiveInt
    crop_frames: Annotated[int, Field(ge=1, le=31)] | None
    """The length of a random crop of each one-second mixture, or None for its two fixed sequences."""
    target_width_deg: tuple[NonNegativeFloat, NonNegativeFloat]
    """The width of the soft targets at the first and the last step. A width of 0 marks only the nearest grid point."""
    turn: bool
    """Whether to apply rotation augmentation."""
    band_limited_share: Probability
    """The fraction of examples whose features are zeroed above a random frequency of at least 1.5 kHz."""


@dataclass(frozen=True)
class ModelConfig(UserOptions):
    """An entry of ``models``, merged over the section's ``network``, ``examples`` and ``schedule``."""

    feature: str
    network: NetworkConfig
    examples: BatchConfig
    schedule: Schedule
    label: str | None = None
    """The system's name in tables and figures."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.feature not in (names := [name for name in list_feature_names() if name not in _BAND_FEATURES]):
            raise ValueError(f"feature must be one of {', '.join(names)}, got {self.feature!r}")


@dataclass(frozen=True)
class Config:
    """The complete section."""

    simulator: Simulator
    rooms: SplitCounts
    rooms_per_shard: PositiveInt
    room_ranges: RoomRanges
    separation_deg: Separations
    levels: Levels
    mixtures_per_response: MixtureCounts
    living_room: LivingRoom
    own_recordings: str | None
    features: Features
    training_seeds: Seeds
    network: NetworkConfig
    examples: BatchConfig
    schedule: Schedule
    models: dict[str, Overrides] = field(default_factory=dict)
    """Partial `ModelConfig` values, under keys of the form ``<system>_<source count>``.

    An entry whose system is not in `PAPER_NETWORKS` defines a further system, and must set ``feature`` or
    ``predictions``.
    """

    def __post_init__(self) -> None:
        if self.rooms.test < 2:
            raise ValueError(f"rooms.test must be at least 2 for a confidence interval, got {self.rooms.test}")
        self._check_talker_separation()
        _check_labels(self.resolve_entries())

    def _check_talker_separation(self) -> None:
        """Raise ValueError unless each talker in the living room has another one that it can be mixed with."""
        offsets_m = np.subtract(self.living_room.talkers_m, self.living_room.microphone_m)
        max_angles_deg = compute_angle_deg(offsets_m[:, None], offsets_m).max(axis=1)
        if max_angles_deg.min() < self.separation_deg.test - 1e-6:
            raise ValueError(
                f"separation_deg.test is {self.separation_deg.test:g}, but all of living_room.talkers_m are within "
                f"{max_angles_deg.min():.1f} degrees of {list(self.living_room.talkers_m[max_angles_deg.argmin()])}"
            )

    def resolve_models(self) -> dict[tuple[str, int], ModelConfig]:
        """Return the entries of `resolve_entries` that are trained."""
        return {key: entry for key, entry in self.resolve_entries().items() if isinstance(entry, ModelConfig)}

    def resolve_entries(self) -> dict[tuple[str, int], ModelConfig | PredictionsConfig]:
        """Return the settings of each system by name and source count, with the paper's networks first."""
        keys = [f"{system}_{source_count}" for system in PAPER_NETWORKS for source_count in SOURCE_COUNTS]
        models = {}
        for key in dict.fromkeys([*keys, *self.models]):
            if not (match := _MODEL_KEY.fullmatch(key)):
                raise ValueError(f"models: a key must be a lowercase name that ends in _1 or _2 (sources), got {key!r}")
            if match["system"] in _RESERVED_SYSTEMS:
                raise ValueError(f"models.{key}: the system name {match['system']!r} is reserved; choose another")
            models[match["system"], int(match["source_count"])] = self._resolve_model(match["system"], key)
        return models

    def _resolve_model(self, system: str, key: str) -> ModelConfig | PredictionsConfig:
        overrides = self.models.get(key, {})
        shared = {"network": asdict(self.network), "examples": asdict(self.examples), "schedule": asdict(self.schedule)}
        if system in PAPER_NETWORKS:
            if reserved := overrides.keys() & {"feature", "label", *vars(UserOptions())}:
                raise ValueError(
                    f"models.{key}: {min(reserved)!r} cannot be set for a network of the paper, whose feature is "
                    f"features.{system}; add an entry under another name"
                )
            overrides = overrides | {"feature": getattr(self.features, system)}
        if overrides.get("predictions") is not None:
            return validate_config(PredictionsConfig, overrides, f"models.{key}")
        return validate_config(ModelConfig, merge_config(shared, overrides), f"models.{key}")


def _check_labels(models: dict[tuple[str, int], ModelConfig | PredictionsConfig]) -> None:
    """Raise ValueError if the two ``models`` of one system have different labels."""
    labels: dict[str, str] = {}
    for (system, _), model in models.items():
        if model.label and labels.setdefault(system, model.label) != model.label:
            raise ValueError(
                f"models.{system}_1 and models.{system}_2 must have the same label, "
                f"got {labels[system]!r} and {model.label!r}"
            )
