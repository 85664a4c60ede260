"""The scores of DCASE 2024, task 3, as its official scorer computes them by default.

Each frame is scored by itself. Rows are matched by angle, as in the earlier years, and a true positive also needs a
relative distance error of at most 1. A match that is no true positive is a false positive, and not a false negative.
"""

import numpy as np

from soundwhere.array_types import Floats
from soundwhere.seld.dcase.labels import Labels
from soundwhere.seld.dcase.metrics import THRESHOLD_DEG, find_matches

MAX_RELATIVE_DISTANCE_ERROR = 1.0
_TOLERANCE = 1e-9


def count_frame_matches(reference: Labels, prediction: Labels, class_count: int) -> Floats:
    """Return the sums from which `compute_frame_scores` works, shape (sum, class). They add up over clips.

    Distances are in metres. If either side has none, all distance errors are zero.
    """
    reference_rows, predicted_rows, angles_deg = find_matches(reference, prediction, class_count)
    distance_errors_m = relative_errors = np.zeros(len(angles_deg))
    if reference.distances is not None and prediction.distances is not None:
        distance_errors_m = np.abs(reference.distances[reference_rows] - prediction.distances[predicted_rows])
        relative_errors = distance_errors_m / reference.distances[reference_rows]
    is_hit = (angles_deg <= THRESHOLD_DEG + _TOLERANCE) & (relative_errors <= MAX_RELATIVE_DISTANCE_ERROR + _TOLERANCE)

    # A frame's errors are the larger of its false negatives and its false positives. They are stored under class 0.
    false_negative_frames = np.delete(reference.frames, reference_rows)
    false_positive_frames = np.delete(prediction.frames, predicted_rows[is_hit])
    frames, indices = np.unique(np.concatenate([false_negative_frames, false_positive_frames]), return_inverse=True)
    by_frame = [np.bincount(part, minlength=len(frames)) for part in np.split(indices, [len(false_negative_frames)])]
    errors = np.maximum(*by_frame).sum() * (np.arange(class_count) == 0)

    row_counts = [np.bincount(labels.classes, minlength=class_count) for labels in (reference, prediction)]
    match_sums = [
        np.bincount(reference.classes[reference_rows], weights, class_count)
        for weights in (None, is_hit, angles_deg, distance_errors_m, relative_errors)
    ]
    return np.array([errors, *row_counts, *match_sums], dtype=float)


def compute_frame_scores(sums: Floats, has_distances: bool) -> dict[str, float]:
    """Convert ``sums`` to ER, F, LE in degrees, DE in metres, RDE, LR and E_SELD.

    ER is pooled, and F and LR are means over all classes. LE, DE and RDE are means over the classes with a match, and
    NaN if there is none. Without distances there is no DE or RDE, and E_SELD has the four terms of the earlier years.
    """
    errors, references, predictions, matches, hits, *error_sums = sums
    er = errors.sum() / references.sum()
    f = np.divide(2 * hits, references + predictions, out=np.zeros_like(hits), where=hits > 0)
    lr = np.divide(matches, references, out=np.zeros_like(hits), where=matches > 0)
    le, de, rde = np.divide(error_sums, matches, out=np.full((3, len(hits)), np.nan), where=matches > 0)
    terms = [1 - f, le / 180, rde] if has_distances else [np.full_like(f, er), 1 - f, le / 180, 1 - lr]
    by_class = {"LE": le, "DE": de, "RDE": rde} if has_distances else {"LE": le}
    means = {name: np.nanmean(values) if matches.any() else np.nan for name, values in by_class.items()}
    scores = {"ER": er, "F": f.mean(), **means, "LR": lr.mean(), "E_SELD": np.nanmean(terms, axis=0).mean()}
    return {name: float(value) for name, value in scores.items()}
