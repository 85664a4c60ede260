"""Lookup of an FOA feature by the name that ``params.yaml`` and stored models use.

The feature NAME is the module NAME of this package, which defines ``compute_NAME`` and ``rotate_features``. There is no
registry, so adding a feature changes no other job's cache key.
"""

import pkgutil
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from soundwhere.array_types import Complexes, Floats
from soundwhere.errors import InputError

if TYPE_CHECKING:
    from torch import Tensor

_PACKAGE = "soundwhere.features.foa"


class Feature(NamedTuple):
    """The two functions that a feature module defines."""

    compute: Callable[[Complexes], Floats]
    """From spectra of shape (..., 4, frame, bin) to features of shape (..., channel, frame, bin)."""
    rotate: Callable[["Tensor", "Tensor"], "Tensor"]
    """From a batch of features and a 3 x 3 matrix per example to the features of the rotated sound fields.

    It may overwrite the features. It uses only tensor methods, so that it runs on any device, and so that computing
    features does not import PyTorch.
    """

    def count_channels(self) -> int:
        """Return the number of output channels of a feature that preserves the frequency bins."""
        return len(self.compute(np.ones((4, 1, 1), dtype=complex)))


def list_feature_names() -> list[str]:
    """Return the names of the available features."""
    lookup_path = Path(__file__)
    return [
        module.name for module in pkgutil.iter_modules([str(lookup_path.parent)]) if module.name != lookup_path.stem
    ]


def get_feature_module(name: str) -> str:
    """Return the module name of the feature ``name``, without importing it."""
    if name not in list_feature_names():
        raise InputError(f"unknown features {name!r}; this release has {', '.join(list_feature_names())}")
    return f"{_PACKAGE}.{name}"


def load_feature(name: str) -> Feature:
    """Import the feature ``name``."""
    module = import_module(get_feature_module(name))
    return Feature(getattr(module, f"compute_{name}"), module.rotate_features)
