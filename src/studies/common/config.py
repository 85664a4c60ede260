"""Constrained types that the studies' sections of ``params.yaml`` share.

A section is a frozen dataclass with annotated fields. pydantic validates it before any job is planned, and
``__post_init__`` raises ValueError for an invalid combination of fields. Every Snakemake process imports the ``config``
modules, so they must not import PyTorch, numba, SciPy, pandas or Matplotlib.
"""

from dataclasses import dataclass
from typing import Annotated, Any, Literal, TypeVar

from pydantic import AfterValidator, Field, NonNegativeFloat, NonNegativeInt, PositiveFloat, PositiveInt

Number = TypeVar("Number")
Item = TypeVar("Item")


def _check_ascending(bounds: tuple[float, float]) -> tuple[float, float]:
    if bounds[0] > bounds[1]:
        raise ValueError(f"the range {list(bounds)} must have its lower bound first")
    return bounds


def _check_unique(items: list[Any]) -> list[Any]:
    if any(item in items[:index] for index, item in enumerate(items)):
        raise ValueError(f"{items} must not contain duplicates")
    return items


Probability = Annotated[float, Field(ge=0, le=1)]
Range = Annotated[tuple[Number, Number], AfterValidator(_check_ascending)]
"""Lower and upper bound, as in ``Range[PositiveFloat]``."""
Point = tuple[PositiveFloat, PositiveFloat, PositiveFloat]
UniqueList = Annotated[list[Item], AfterValidator(_check_unique)]
Seeds = Annotated[UniqueList[NonNegativeInt], Field(min_length=1)]
Overrides = dict[str, Any]
"""A partial section, which `merge_config` applies to a complete one."""
Split = Literal["train", "validation", "test"]


@dataclass(frozen=True)
class SplitCounts:
    """A count for each split."""

    train: PositiveInt
    validation: PositiveInt
    test: PositiveInt


@dataclass(frozen=True)
class Schedule:
    """A training budget in steps, so that a run is independent of the machine's speed."""

    steps: PositiveInt
    validate_every: PositiveInt
    patience: PositiveInt
    """The number of validations without improvement after which training stops early."""
    optimizer: Literal["adam", "nadam", "muon"]
    learning_rate: PositiveFloat
    weight_decay: NonNegativeFloat = 0.0
    warmup_steps: NonNegativeInt = 0
    decay_share: Probability = 0.0
    """The final fraction of the steps, over which the learning rate decays linearly to ``final_rate``."""
    final_rate: NonNegativeFloat = 0.0
    bfloat16: bool = False
    """Whether to use bfloat16 on a device that supports it."""


def merge_config(base: dict[str, Any], overrides: Overrides) -> dict[str, Any]:
    """Return ``base`` with ``overrides`` applied recursively."""
    merged = dict(base)
    for key, value in overrides.items():
        is_nested = isinstance(value, dict) and isinstance(base.get(key), dict)
        merged[key] = merge_config(base[key], value) if is_nested else value
    return merged
