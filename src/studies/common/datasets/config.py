"""The type of a user's data set in ``params.yaml``, or on the command line."""

from dataclasses import dataclass
from typing import Annotated

from pydantic import Field, NonNegativeInt

from studies.common.config import UniqueList

CLASSES_FILE = "classes.txt"
_FoldNumbers = Annotated[UniqueList[NonNegativeInt], Field(min_length=1)]


@dataclass(frozen=True)
class FoldConfig:
    """The fold numbers of each split. Without ``validation``, some training clips are held out."""

    train: _FoldNumbers
    test: _FoldNumbers
    validation: _FoldNumbers | None = None

    def __post_init__(self) -> None:
        folds = [*self.train, *self.test, *(self.validation or [])]
        if repeated := [fold for fold in folds if folds.count(fold) > 1]:
            raise ValueError(f"fold {repeated[0]} is in two splits; assign each fold to one split")


@dataclass(frozen=True)
class UserDataset:
    """A user's directory in the DCASE layout, as docs/own_data.md describes it."""

    folder: str
    folds: FoldConfig | None = None
    classes: Annotated[list[str], Field(min_length=1)] | None = None
    layout: str = "polar"
