"""Deciding which peaks are sources: a perceptron with one hidden layer on their `peak_features`."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
from scipy.special import expit

from soundwhere.array_types import Floats
from soundwhere.storage.model_directory import Arrays, open_model_directory
from soundwhere.storage.pretrained import PRETRAINED_DIRECTORY

ARCHITECTURE = "array_counter"
LIKELY = 0.5
"""The probability above which a peak is counted."""


@dataclass(frozen=True)
class Counter:
    """The perceptron that counts sources.

    ``arrays`` has the weights, and the ``limits`` that each of the ``features`` had in training.
    """

    features: list[str]
    arrays: Arrays

    def __call__(self, features: dict[str, Floats]) -> Floats:
        """Return the probability that each peak is a source for which no earlier peak stands."""
        arrays = self.arrays
        scaled = scale_features(np.array([features[name] for name in self.features], float).T, arrays["limits"])
        hidden = np.tanh(scaled @ arrays["hidden_weights"] + arrays["hidden_bias"])
        return expit(hidden @ arrays["output_weights"] + arrays["output_bias"])


def scale_features(features: Floats, limits: Floats) -> Floats:
    """Map shape (peak, feature) onto -1 to 1. A feature past its ``limits`` is held there."""
    return (2 * (features - limits[0]) / (limits[1] - limits[0]) - 1).clip(-1, 1)


@cache
def load_counter(folder: Path = PRETRAINED_DIRECTORY / ARCHITECTURE) -> Counter:
    with open_model_directory(folder, ARCHITECTURE) as (description, arrays):
        return Counter(description["features"], arrays)
