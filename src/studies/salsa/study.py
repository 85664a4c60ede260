"""The study's registry entry and its systems. No job imports this module, so a new system invalidates no other."""

import re
from dataclasses import asdict, dataclass, replace
from typing import Any, Literal

from soundwhere.features.mic.catalog import ARRAY_FEATURES
from soundwhere.features.mic.feature import ArrayFeature
from soundwhere.seld.dcase.labels import FRAME_S
from soundwhere.seld.dcase.layouts import LAYOUTS
from soundwhere.seld.resnet.config import ResNetConfig
from studies.common.config import Schedule, merge_config
from studies.common.datasets.config import UserDataset
from studies.common.study import Headline, Study
from studies.common.system import System
from studies.common.validation import validate_config
from studies.salsa.config import (
    AugmentationConfig,
    AugmentationProbabilities,
    BatchConfig,
    Config,
    ModelConfig,
    NetworkConfig,
    check_frame_pooling,
    check_row_pooling,
)

ROW_COUNTS = {"melspec_gcc": 128, "salsa": 200, "salsa_ipd": 191, "salsa_lite": 191}
"""The number of frequency bins or lags in each of the paper's features."""
PAPER_FEATURES = [ARRAY_FEATURES[name] for name in ROW_COUNTS]
IPD_CACHE = ARRAY_FEATURES["salsa_ipd_9khz"]
"""The feature whose cache also serves `IPD_DERIVED_FEATURES`, at any cutoff."""
IPD_DERIVED_FEATURES = [ARRAY_FEATURES["salsa_ipd"], ARRAY_FEATURES["salsa_lite"]]
_MIN_CUTOFF_HZ, _MAX_CUTOFF_HZ = 46.875, 12_000  # the first frequency bin, and the Nyquist frequency
_SCORE_TABLES = ("table1", "table2", "variants")


@dataclass(frozen=True)
class Recipe:
    """A way to train a network, with the label and the color of its learning curves."""

    label: str
    color: str | None = None
    augmentation: Literal["none", "correct", "released"] = "correct"
    is_long: bool = False


@dataclass(frozen=True)
class SystemEntry:
    """A system: a network for the ``feature`` of that name, trained by ``recipe``, with a row in ``tables``."""

    name: str
    label: str
    feature: str
    recipe: Recipe
    tables: tuple[str, ...] = ("table1",)
    published_as: str | None = None


_UNAUGMENTED = Recipe("Without augmentation", "#999999", "none")
_AUGMENTED = Recipe("Augmented", "#0072B2")
_WIDEBAND = Recipe("Augmented, with phases to 9 kHz", "#E69F00")
_RELEASED = Recipe("Augmented with the swap as released", "#D55E00", "released")
_LONG = Recipe("Augmented and trained longer", "#009E73", is_long=True)

BUILTIN_SYSTEMS = [
    SystemEntry("melspec_gcc", "MelSpecGCC", "melspec_gcc", _UNAUGMENTED),
    SystemEntry("salsa", "SALSA", "salsa", _UNAUGMENTED),
    SystemEntry("salsa_ipd", "SALSA-IPD", "salsa_ipd", _UNAUGMENTED),
    SystemEntry("salsa_lite", "SALSA-Lite", "salsa_lite", _UNAUGMENTED),
    SystemEntry("melspec_gcc_augmented", "MelSpecGCC, augmented", "melspec_gcc", _AUGMENTED),
    SystemEntry("salsa_augmented", "SALSA, augmented", "salsa", _AUGMENTED),
    SystemEntry("salsa_ipd_augmented", "SALSA-IPD, augmented", "salsa_ipd", _AUGMENTED, ("table1", "table2")),
    SystemEntry("salsa_lite_augmented", "SALSA-Lite, augmented", "salsa_lite", _AUGMENTED, ("table1", "table2")),
    SystemEntry("salsa_ipd_9khz_augmented", "SALSA-IPD to 9 kHz, augmented", "salsa_ipd_9khz", _WIDEBAND, ("table2",)),
    SystemEntry(
        "salsa_lite_9khz_augmented", "SALSA-Lite to 9 kHz, augmented", "salsa_lite_9khz", _WIDEBAND, ("table2",)
    ),
    SystemEntry(
        "melspec_gcc_released_augmented",
        "MelSpecGCC, augmented with the swap as released",
        "melspec_gcc",
        _RELEASED,
        ("variants",),
        "melspec_gcc_augmented",
    ),
    SystemEntry(
        "melspec_gcc_augmented_long",
        "MelSpecGCC, augmented and trained longer",
        "melspec_gcc",
        _LONG,
        ("variants",),
        "melspec_gcc_augmented",
    ),
    SystemEntry(
        "salsa_lite_augmented_long",
        "SALSA-Lite, augmented and trained longer",
        "salsa_lite",
        _LONG,
        ("variants",),
        "salsa_lite_augmented",
    ),
]
_BASELINE = System("empty", "No output")
"""A predictor that outputs nothing. Every evaluation scores it."""
_BUILTIN_NAMES = {entry.name for entry in BUILTIN_SYSTEMS}


@dataclass(frozen=True)
class TrainingConfig:
    """The settings of one system's `studies.salsa.train.train_network`."""

    feature: ArrayFeature
    network: ResNetConfig
    examples: BatchConfig
    augmentation: AugmentationConfig
    schedule: Schedule


def list_systems(config: Config) -> list[SystemEntry]:
    """Return the built-in systems, and then those that ``config.models`` adds. Predictions have no feature."""
    systems = []
    for entry in BUILTIN_SYSTEMS:
        systems.append(replace(entry, label=config.models.get(entry.name, ModelConfig()).label or entry.label))
    for name, model in config.models.items():
        if name not in _BUILTIN_NAMES:
            label = model.label or name
            systems.append(SystemEntry(name, label, model.feature or "", Recipe(label), _SCORE_TABLES))
    return systems


def resolve_training_configs(config: Config) -> dict[str, TrainingConfig]:
    """Return the settings of each system that is trained, by name. Raise ValueError if one is invalid."""
    entries = (entry for entry in list_systems(config) if config.long_schedule or not entry.recipe.is_long)
    return {entry.name: _resolve_training(config, entry) for entry in entries if entry.feature}


def is_derived_from_ipd(feature: ArrayFeature) -> bool:
    """Return whether ``feature`` is one of `IPD_DERIVED_FEATURES`, apart from its name and its cutoff."""
    return feature.options.keys() == {"cutoff_hz"} and any(
        replace(feature, name=derived.name, options=derived.options) == derived for derived in IPD_DERIVED_FEATURES
    )


def describe_systems(config: Config, builtin_only: bool = False) -> list[System]:
    """Return the setting ``systems`` of the jobs that write tables, claims, plots and the page."""
    entries = (entry for entry in list_systems(config) if entry.name in _BUILTIN_NAMES or not builtin_only)
    systems = (
        System(entry.name, entry.label, entry.recipe.color, entry.published_as, entry.name not in _BUILTIN_NAMES)
        for entry in entries
    )
    return [*systems, _BASELINE]


def list_table_rows(config: Config) -> dict[str, list[str]]:
    """Return the names of the systems in each table of scores. Table 2 pairs the cutoffs of each feature."""
    entries = list_systems(config)
    rows = {table: [entry.name for entry in entries if table in entry.tables] for table in _SCORE_TABLES}
    functions = {entry.name: entry.feature and ARRAY_FEATURES[entry.feature].function for entry in entries}
    order = list(dict.fromkeys(functions.values()))
    rows["table2"].sort(key=lambda name: order.index(functions[name]))
    return rows | {"table1": [*rows["table1"], _BASELINE.name]}


def describe_curves(config: Config) -> dict[str, tuple[str, str]]:
    """Return for each system the feature function in whose panel its learning curve is drawn, and its legend label."""
    entries = (entry for entry in list_systems(config) if entry.feature)
    return {entry.name: (ARRAY_FEATURES[entry.feature].function, entry.recipe.label) for entry in entries}


def _resolve_training(config: Config, entry: SystemEntry) -> TrainingConfig:
    model, recipe = config.models.get(entry.name, ModelConfig()), entry.recipe
    prefix = f"models.{entry.name}." if entry.name in config.models else ""

    def apply_overrides(key: str, base: Any) -> Any:
        return validate_config(type(base), merge_config(asdict(base), getattr(model, key)), prefix + key)

    schedule, probabilities = config.schedule, config.augmentation
    if recipe.is_long and config.long_schedule:
        schedule = validate_config(Schedule, merge_config(asdict(schedule), config.long_schedule), "long_schedule")
    if recipe.augmentation == "none":
        probabilities = AugmentationProbabilities(0.0, 0.0, 0.0)
    network: NetworkConfig = apply_overrides("network", config.network)
    probabilities = apply_overrides("augmentation", probabilities)
    training = TrainingConfig(
        _resolve_feature(ARRAY_FEATURES[entry.feature], model.feature_options, f"{prefix}feature_options"),
        ResNetConfig(**asdict(network)),
        apply_overrides("examples", config.examples),
        AugmentationConfig(**asdict(probabilities), released_swap=recipe.augmentation == "released"),
        apply_overrides("schedule", schedule),
    )
    try:
        _check_training(config, training)
    except ValueError as error:
        raise ValueError(f"{prefix[:-1]}: {error}" if prefix else str(error)) from None
    return training


def _resolve_feature(base: ArrayFeature, overrides: dict[str, int | float], location: str) -> ArrayFeature:
    """Return ``base`` with its options overridden, under a name that identifies its cache and its stored models."""
    if unknown := [key for key in overrides if key not in base.options]:
        known = ", ".join(base.options) or "none"
        raise ValueError(f"{location}: unknown key {unknown[0]!r}; the options of {base.name} are: {known}")
    if not _MIN_CUTOFF_HZ <= (cutoff_hz := overrides.get("cutoff_hz", _MIN_CUTOFF_HZ)) <= _MAX_CUTOFF_HZ:
        raise ValueError(f"{location}.cutoff_hz must be between {_MIN_CUTOFF_HZ} and {_MAX_CUTOFF_HZ}, got {cutoff_hz}")
    feature = replace(base, options=base.options | overrides)
    for candidate in (base, *ARRAY_FEATURES.values()):
        if replace(feature, name=candidate.name) == candidate:
            return candidate
    return replace(feature, name="_".join([base.name, *(f"{key}_{value}" for key, value in sorted(overrides.items()))]))


def _check_training(config: Config, training: TrainingConfig) -> None:
    """The training job checks the row count of a feature that is not in `ROW_COUNTS`."""
    check_frame_pooling(training.network, training.examples)
    if row_count := ROW_COUNTS.get(training.feature.function):
        check_row_pooling(training.network, row_count)
    if config.is_simulated and training.examples.labels > (frame_count := round(config.scenes.clip_s / FRAME_S)):
        raise ValueError(
            f"examples.labels of {training.examples.labels} exceeds the {frame_count} frames of 100 ms in scenes.clip_s"
        )


def _check_model(name: str, model: ModelConfig, has_long_schedule: bool) -> None:
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]*", name) or name == _BASELINE.name:
        raise ValueError(f"models: {name!r} must be a letter, then letters, digits or _, and not {_BASELINE.name!r}")
    if name in _BUILTIN_NAMES:
        model.reject_user_options(f"models.{name}")
    if name not in _BUILTIN_NAMES:
        if model.feature not in ARRAY_FEATURES and not model.predictions:
            raise ValueError(f"models.{name}.feature must be one of {', '.join(ARRAY_FEATURES)}, got {model.feature!r}")
    elif model.feature or model.feature_options:
        raise ValueError(f"models.{name}: the feature of a built-in system is fixed; give the entry a new name")
    elif not has_long_schedule and any(entry.name == name and entry.recipe.is_long for entry in BUILTIN_SYSTEMS):
        raise ValueError(f"models.{name}: this system is not trained, because long_schedule is null")


@dataclass(frozen=True)
class SalsaConfig(Config):
    """The ``salsa`` section, with the checks that need the catalogs of features and label layouts.

    Training jobs import `Config`, and a new feature must not invalidate them.
    """

    def __post_init__(self) -> None:
        super().__post_init__()
        layouts = [name for name, layout in LAYOUTS.items() if layout.frame_s in (None, FRAME_S)]
        if isinstance(self.dataset, UserDataset) and self.dataset.layout not in layouts:
            raise ValueError(f"dataset.layout must be one of {', '.join(layouts)}, got {self.dataset.layout!r}")
        for name, model in self.models.items():
            _check_model(name, model, self.long_schedule is not None)
        resolve_training_configs(self)


STUDY = Study("salsa", SalsaConfig, headline=Headline("e_seld", ["table1"]))
