"""Reading ``params.yaml``: the typed configuration of one scale, and the JSON Schema that is generated from it."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, make_dataclass
from functools import cache
from pathlib import Path
from typing import Annotated, Any, Literal

import yaml
from pydantic import Field, NonNegativeInt, PositiveInt
from pydantic_core import to_jsonable_python

from soundwhere.errors import InputError
from studies.common.config import Overrides, Split, merge_config
from studies.common.datasets.catalog import CORPORA
from studies.common.datasets.config import UserDataset
from studies.common.validation import create_validator, validate_config
from studies.registry import STUDIES

PARAMS = Path("params.yaml")
_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_DEFAULT_CORPORA = {"everyday": "builtin_everyday"}  # so that a file without this key starts no download


@dataclass(frozen=True)
class ParamsFile:
    """The top level of ``params.yaml``."""

    version: Literal[1]
    scale: str
    scales: dict[Annotated[str, Field(pattern=r"^\w+$")], dict[str, Any]]
    event_clips: str | None = None
    """For the target ``train``, on the command line: a directory with a subdirectory of clips for each class."""
    dataset: str | UserDataset | None = None
    """For the target ``train``, on the command line: a data set in the DCASE layout."""
    study: str | None = None
    """For ``export``, on the command line: the study whose audio is written."""
    output_directory: str | None = None
    """For ``export``, on the command line: where the audio is written."""
    split: Split = "test"
    """For ``export``, on the command line: the split that is written."""


@dataclass(frozen=True, kw_only=True)
class CommonValues:
    """The keys of a scale that belong to no study."""

    seed: NonNegativeInt
    training_threads: PositiveInt
    training_mem_mb: PositiveInt
    training_gpus: NonNegativeInt
    training_minutes: PositiveInt
    gpu_partition: str | None = None
    gpu_gres: str | None = None
    user_detector: Overrides = field(default_factory=lambda: {"scenes": {"clips": {"test": 60}}})
    """The overrides of ``beyond.detector`` for the target ``train``."""


@dataclass(frozen=True)
class Config:
    """The name and the values of the selected scale, and the values of `paper`."""

    scale: str
    values: Any
    paper: Any
    event_clips: str | None = None
    dataset: str | UserDataset | None = None
    unused_datasets: dict[str, str] = field(default_factory=dict)
    """The directory of each other scale's ``salsa.dataset``, if this scale has one of the project's data sets."""

    def list_overrides(self, values: dict[str, Any]) -> list[tuple[str, Any, Any]]:
        """Return each dotted key in which ``values``, a part of a scale, differ from `paper`, with both values."""
        return list(_list_differences(to_jsonable_python(self.paper), values))


@cache
def build_scale_type() -> type:
    """Return the dataclass of a complete scale: `CommonValues`, the corpora, and a section for each study."""
    corpora = []
    for role in dict.fromkeys(corpus.role for corpus in CORPORA.values()):
        choices = Literal[tuple(name for name, corpus in CORPORA.items() if corpus.role == role)]  # type: ignore[valid-type]
        corpora.append((role, choices, _DEFAULT_CORPORA[role]) if role in _DEFAULT_CORPORA else (role, choices))
    sections = [(study.name, study.config_type) for study in STUDIES.values() if study.config_type]
    fields = [("corpora", make_dataclass("Corpora", corpora, frozen=True, kw_only=True)), *sections]
    return make_dataclass("Scale", fields, bases=(CommonValues,), frozen=True, kw_only=True)


def resolve_config(params: dict[str, Any]) -> Config:
    """Validate every scale of ``params``, as the values of `paper` with the scale's overrides."""
    try:
        file = validate_config(ParamsFile, params)
        for name in ("paper", file.scale):
            if name not in file.scales:
                raise ValueError(f"there is no scale {name!r}; the scales are {', '.join(file.scales)}")
        scales: dict[str, Any] = {
            name: validate_config(build_scale_type(), merge_config(file.scales["paper"], overrides), f"scales.{name}")
            for name, overrides in sorted(file.scales.items(), key=lambda item: item[0] != "paper")
        }
        unused_datasets = _find_unused_datasets(file.scale, scales)
    except ValueError as error:
        raise InputError(f"{PARAMS}: {error}") from error
    return Config(file.scale, scales[file.scale], scales["paper"], file.event_clips, file.dataset, unused_datasets)


def read_params(path: Path = PARAMS) -> dict[str, Any]:
    """Read ``path``. Reject what YAML would silently misread: a repeated key, and a number with a leading zero."""
    try:
        pending = [yaml.compose(path.read_bytes(), _LOADER)]
        while pending:
            node = pending.pop()
            if isinstance(node, yaml.MappingNode):
                _check_unique_keys(path, node)
                pending += (value for _, value in node.value)
            elif isinstance(node, yaml.SequenceNode):
                pending += node.value
            elif node and node.tag.endswith(":int") and re.fullmatch(r"[-+]?0[\d_]+|.*:.*", node.value):
                line = node.start_mark.line + 1
                raise InputError(
                    f"{path}, line {line}: YAML does not read {node.value} as a decimal number; rewrite it"
                )
        params = yaml.load(path.read_bytes(), _LOADER)
    except yaml.YAMLError as error:
        raise InputError(f"{path} is not valid YAML: {' '.join(str(error).split())}") from error
    if not isinstance(params, dict):
        raise InputError(f"{path} must be a mapping with the keys version, scale and scales")
    return params


def generate_schema() -> dict[str, Any]:
    """Return the JSON Schema of ``params.yaml``, for editors. A scale inherits keys, so none is required."""
    definitions = create_validator(build_scale_type()).model_json_schema()["$defs"]
    for definition in definitions.values():
        definition.pop("required", None)
    schema = create_validator(ParamsFile).model_json_schema()["$defs"]["ParamsFile"]
    schema["properties"]["scales"] = {"type": "object", "additionalProperties": {"$ref": "#/$defs/Scale"}}
    return schema | {"$defs": definitions}


def _find_unused_datasets(scale: str, scales: dict[str, Any]) -> dict[str, str]:
    """Return `Config.unused_datasets`. Raise ValueError for one under `paper`, which ``scale`` overrides."""
    datasets = {name: values.salsa.dataset for name, values in scales.items()}
    directories = {name: dataset.folder for name, dataset in datasets.items() if isinstance(dataset, UserDataset)}
    if scale in directories:
        return {}
    if "paper" in directories:
        raise ValueError(
            f"scales.paper.salsa.dataset names {directories['paper']}, but the scale {scale} would replace it with "
            f"{datasets[scale]}; set it under scales.{scale}.salsa, or add --config scale=paper"
        )
    return directories


def _check_unique_keys(path: Path, mapping: yaml.MappingNode) -> None:
    lines: dict[str, int] = {}
    for key, _ in mapping.value:
        line = key.start_mark.line + 1
        if key.value in lines:
            raise InputError(
                f"{path}, line {line}: the key {key.value!r} is also on line {lines[key.value]}; merge them"
            )
        lines[key.value] = line


def _list_differences(
    paper: dict[str, Any], values: dict[str, Any], prefix: str = ""
) -> Iterator[tuple[str, Any, Any]]:
    for key, value in values.items():
        if isinstance(value, dict) and isinstance(paper.get(key, {}), dict):
            yield from _list_differences(paper.get(key, {}), value, f"{prefix}{key}.")
        elif value != paper.get(key):
            yield prefix + key, paper.get(key), value
