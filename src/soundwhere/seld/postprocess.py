"""Event post-processing: merging weak detections into strong ones, and thresholding with hysteresis.

A detector wavers between classes while a sound begins and fades, and so briefly reports other classes beside the right
one. They give themselves away by coming from the same direction.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from soundwhere.array_types import Floats
from soundwhere.seld.runs import label_runs
from soundwhere.spatial.directions import compute_angle_deg

# Chosen on validation clips.
_FAINT, _LOW, _HIGH = 0.1, 0.3, 0.7
_SAME_PLACE_DEG = 20.0


class _Run(NamedTuple):
    """Frames in a row in which one class is at least faintly likely."""

    frames: slice
    label: int
    direction: Floats

    def is_part_of(self, other: "_Run") -> bool:
        touches = other.frames.start <= self.frames.stop and self.frames.start <= other.frames.stop
        return touches and bool(compute_angle_deg(self.direction, other.direction) < _SAME_PLACE_DEG)


def merge_weak_runs(outputs: Floats) -> Floats:
    """Give each weaker run to the stronger one that it touches from the same direction.

    Both shapes are (frame, class, 4): a probability and x, y, z.
    """
    outputs, kept = outputs.copy(), list[_Run]()
    for run in _runs(outputs):
        if (whole := next((each for each in kept if run.is_part_of(each)), None)) is None:
            kept.append(run)
            continue
        part, joined = outputs[run.frames, run.label], outputs[run.frames, whole.label]
        joined[:, 1:] += (part[:, 1:] - joined[:, 1:]) * part[:, :1] / (part[:, :1] + joined[:, :1])
        joined[:, 0], part[:, 0] = np.minimum(1, joined[:, 0] + part[:, 0]), 0
    return outputs


def apply_hysteresis(probabilities: Floats) -> Floats:
    """In shape (frame, class), set each span above `_LOW` that peaks above `_HIGH` to that peak, and all else to 0."""
    events, count = label_runs(probabilities > _LOW)
    peaks = np.zeros(count + 1, probabilities.dtype)
    np.maximum.at(peaks, events, probabilities)
    return np.where(peaks > _HIGH, peaks, 0)[events]


def _runs(outputs: Floats) -> list[_Run]:
    """Return the runs of shape (frame, class, 4), the strongest first."""
    found = ndimage.find_objects(label_runs(outputs[..., 0] > _FAINT)[0])
    runs = [
        _Run(frames, labels.start, outputs[frames, labels.start, 0] @ outputs[frames, labels.start, 1:])
        for frames, labels in found
    ]
    return sorted(runs, key=lambda run: -np.square(outputs[run.frames, run.label, 0]).sum())
