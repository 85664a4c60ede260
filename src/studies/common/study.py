"""A study's entry in the registry. Every study defines one, as ``STUDY`` in its ``study.py``."""

from dataclasses import dataclass
from typing import NamedTuple


class Headline(NamedTuple):
    """The ``metric`` that ``dvc metrics`` shows for each system, as a mean over these ``tables`` of ``scores.csv``."""

    metric: str
    tables: list[str]


@dataclass(frozen=True)
class Study:
    """A directory under ``src/studies``, with its rules in ``rules.smk``."""

    name: str
    config_type: type | None = None
    """The dataclass of its section of ``params.yaml``."""
    base: str | None = None
    """The study whose section, data and models it uses, if it has none of its own."""
    headline: Headline | None = None
    """None for a study without results, which only provides data and models to others."""
    is_paper: bool = True

    @property
    def section(self) -> str:
        return self.base or self.name

    @property
    def has_results(self) -> bool:
        return self.headline is not None
