"""The runs of frames in which a detector takes one class to sound, each with the evidence of its whole length."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from soundwhere.array_types import Floats, Integers
from soundwhere.seld.dcase.labels import SPEECH_BY_SEX

PLAUSIBLE = 0.3
"""The probability above which a run goes on."""
_BRIEF = ("knock", "drawer", "clearthroat", "keysDrop", "pageturn", "cough", "doorslam")
_MOST_BRIEF_FRAMES = 25  # the longest training recording of these classes has 22
_ALONG_TIME = [[0, 1, 0], [0, 1, 0], [0, 1, 0]]


class Run(NamedTuple):
    """The class ``label`` in consecutive ``frames``, with its probability and its x, y, z in each.

    A run ``is_too_long`` if no sound of its class lasts that long, so that it must be some other sound.
    """

    label: int
    frames: Integers
    probabilities: Floats
    directions: Floats
    is_too_long: bool = False

    @property
    def evidence(self) -> float:
        """The mean probability, weighted by itself so that a run's slopes count little."""
        return float(self.probabilities @ self.probabilities / self.probabilities.sum())


def label_runs(is_active: np.ndarray) -> tuple[Integers, int]:
    """Number the runs of consecutive frames in a mask of shape (frame, class), from 1. Also returns their count."""
    return ndimage.label(is_active, _ALONG_TIME)


def find_runs(outputs: Floats, classes: Sequence[str]) -> list[Run]:
    """Return the runs of shape (frame, class, 4).

    Doubt about a talker's sex is no doubt about the speech, so the two classes share their runs.
    """
    sexes = [label for label, name in enumerate(classes) if name in SPEECH_BY_SEX]
    pooled = outputs.copy()
    if sexes:
        shares, pooled[:, sexes] = outputs[:, sexes, :1], 0
        pooled[:, sexes[0]] = (shares * outputs[:, sexes]).sum(axis=1) / (shares.sum(axis=1) + 1e-9)
        pooled[:, sexes[0], 0] = np.minimum(1, shares.sum(axis=(1, 2)))
    runs = []
    for frames, labels in ndimage.find_objects(label_runs(pooled[..., 0] > PLAUSIBLE)[0]):
        label, values = labels.start, pooled[frames, labels.start]
        if label in sexes:
            label = sexes[outputs[frames, sexes, 0].sum(axis=0).argmax()]
        is_too_long = classes[label] in _BRIEF and len(values) > _MOST_BRIEF_FRAMES
        runs.append(Run(label, np.arange(frames.start, frames.stop), values[:, 0], values[:, 1:], is_too_long))
    return runs
