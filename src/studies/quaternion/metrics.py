"""The SELDnet metrics of 2018 (Adavanne et al. 2019), which both quaternion papers use.

They match the official scorer, quirks included. A segment's last frame is ignored. A partial last segment counts for F
but not for ER. The direction error is the angle of the mean chord between the raw output and the reference, wherever
the reference is active; so a correct direction of length 0.5 costs 29 degrees, and a zero output 60.
"""

from collections.abc import Mapping
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from soundwhere.array_types import Floats
from soundwhere.dsp.stft import Framing
from studies.common.cache import Record
from studies.common.statistics.angular_errors import sum_angular_errors
from studies.quaternion.clips import encode_frame_labels

Decoding = Literal["threshold", "count"]

_PAPER_FRAMING = Framing(44_100, 512, 256)
_FRAMES_PER_SEGMENT = 172
_EPSILON = np.finfo(float).eps


def compute_scoring_times_s(clip: Record) -> Floats:
    """Return the centres of the papers' frames in ``clip``. Every network is scored there, whatever its frame rate."""
    sample_count = round(clip["duration_s"] * _PAPER_FRAMING.sample_rate)
    return _PAPER_FRAMING.compute_centres_s((sample_count - _PAPER_FRAMING.window) // _PAPER_FRAMING.hop + 1)


def select_active_classes(probabilities: Floats, decoding: Decoding = "threshold") -> np.ndarray:
    """Return a boolean mask of the active classes, for ``probabilities`` of shape (frame, class).

    ``threshold`` selects the classes above 0.5, as in the papers, and so misses an event whose probability is split
    among classes. ``count`` selects the k most probable classes, where k is the rounded sum of the probabilities.
    """
    if decoding == "threshold":
        return probabilities > 0.5
    ranks = np.argsort(np.argsort(-probabilities, axis=1), axis=1)
    return ranks < np.rint(probabilities.sum(axis=1, keepdims=True))


def count_clip_matches(clip: Record, predictions: Floats, decoding: Decoding) -> dict[str, float]:
    """Return `count_matches` and the angular errors of ``predictions`` at `compute_scoring_times_s`."""
    labels = encode_frame_labels(clip["events"], compute_scoring_times_s(clip), predictions.shape[1])
    active = select_active_classes(predictions[..., 0], decoding)
    counts = count_matches(labels[..., 0], labels[..., 1:].astype(np.float64), active, predictions[..., 1:])
    return counts | sum_angular_errors(labels, predictions)


def count_matches(
    reference_activity: ArrayLike,
    reference_xyz: Floats,
    predicted_activity: ArrayLike,
    predicted_xyz: Floats,
    frames_per_segment: int = _FRAMES_PER_SEGMENT,
) -> dict[str, float]:
    """Compare activities of shape (frame, class) and directions of shape (frame, class, 3). The counts are additive."""
    reference, predicted = np.asarray(reference_activity, dtype=bool), np.asarray(predicted_activity, dtype=bool)
    if reference.shape != predicted.shape or not reference_xyz.shape == predicted_xyz.shape == (*reference.shape, 3):
        raise ValueError(
            f"expected activities of one shape (frame, class) and directions of shape (frame, class, 3), got "
            f"{reference.shape} and {predicted.shape}, and {reference_xyz.shape} and {predicted_xyz.shape}"
        )
    reference_segments, predicted_segments = (
        _pool_segments(activity, frames_per_segment) for activity in (reference, predicted)
    )
    hits = (reference_segments & predicted_segments).sum(axis=1)
    references, predictions = reference_segments.sum(axis=1), predicted_segments.sum(axis=1)
    complete = slice(len(reference) // frames_per_segment)
    chords = np.linalg.norm(predicted_xyz - reference_xyz, axis=-1)
    counts = {
        "hits": hits,
        "references": references,
        "predictions": predictions,
        "whole_hits": hits[complete],
        "whole_references": references[complete],
        "whole_predictions": predictions[complete],
        "segment_errors": (np.maximum(references, predictions) - hits)[complete],
        "chords": chords[reference],
        "active": reference,
        "right_frames": reference.sum(axis=1) == predicted.sum(axis=1),
        "frames": len(reference),
    }
    return {name: np.sum(values).item() for name, values in counts.items()}


def compute_scores(counts: Mapping[str, ArrayLike]) -> dict[str, Floats]:
    """Return the scores of summed ``counts``, or of arrays of them. F and the direction error are 0 without events.

    ``er`` is the pooled error rate that the papers report, and ``segment_er`` the definition in use since 2019.
    """
    totals = {name: np.asarray(values, dtype=float) for name, values in counts.items()}
    references = totals["whole_references"] + _EPSILON
    er = (np.maximum(totals["whole_references"], totals["whole_predictions"]) - totals["whole_hits"]) / references
    f = 2 * totals["hits"] / (totals["references"] + totals["predictions"] + _EPSILON)
    error_deg = 2 * np.degrees(np.arcsin(np.minimum(1, totals["chords"] / (totals["active"] + _EPSILON) / 2)))
    frame_recall = totals["right_frames"] / (totals["frames"] + _EPSILON)
    s_sed, s_doa = (er + 1 - f) / 2, (error_deg / 180 + 1 - frame_recall) / 2
    return {
        "er": er,
        "segment_er": totals["segment_errors"] / references,
        "f": f,
        "doa_error_deg": error_deg,
        "frame_recall": frame_recall,
        "s_sed": s_sed,
        "s_doa": s_doa,
        "s_seld": (s_sed + s_doa) / 2,
    }


def _pool_segments(activity: np.ndarray, frames_per_segment: int) -> np.ndarray:
    """Return shape (segment, class): whether a class is active in any frame of a segment but its last."""
    padded = np.pad(activity, [(0, -len(activity) % frames_per_segment), (0, 0)])
    return padded.reshape(-1, frames_per_segment, activity.shape[1])[:, :-1].sum(axis=1) > 0
