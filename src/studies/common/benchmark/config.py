"""The keys with which an entry under a study's ``models`` describes a user's own system."""

from dataclasses import dataclass, fields
from typing import Annotated

from pydantic import Field

_NonEmptyPath = Annotated[str, Field(min_length=1)]


@dataclass(frozen=True, kw_only=True)
class UserOptions:
    """The base of each study's ``ModelConfig``."""

    network_class: str | None = None
    """A PyTorch module that replaces the study's network, as ``package.module:Class``."""
    initial_weights: _NonEmptyPath | None = None
    """A model directory from which the training starts."""
    predictions: _NonEmptyPath | None = None
    """A directory with another program's output for the exported test sets. Nothing is trained."""

    def __post_init__(self) -> None:
        if self.network_class is not None:
            module, _, name = self.network_class.partition(":")
            if module.endswith(".py") or not all(part.isidentifier() for part in [*module.split("."), name]):
                raise ValueError(f"network_class must have the form package.module:Class, got {self.network_class!r}")
        other_keys = (field.name for field in fields(self) if field.name not in ("predictions", "label"))
        if self.predictions and (key := next((key for key in other_keys if getattr(self, key)), None)):
            raise ValueError(f"an entry with predictions is not trained, so {key!r} has no effect; remove it")

    def reject_user_options(self, location: str) -> None:
        """Raise ValueError if one of these keys is set. ``location`` names an entry on which claims depend."""
        for field in fields(UserOptions):
            if getattr(self, field.name):
                raise ValueError(f"{location}: a built-in system cannot have {field.name}; give the entry a new name")


@dataclass(frozen=True)
class PredictionsConfig(UserOptions):
    """An entry with ``predictions``, for a study whose ``ModelConfig`` has required keys."""

    label: str | None = None


@dataclass(frozen=True)
class NetworkClass:
    """A ``network_class``, resolved by the planner: its ``name``, and the ``import_root`` of its top-level package."""

    name: str
    import_root: str
