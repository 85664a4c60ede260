"""The joint scores of DCASE task 3 (Politis et al. 2021), as the official scorers of 2021 and 2022 compute them.

Their edge cases are reproduced. Tracks are ignored, and angles are averaged by the *slot* of their reference: its index
among the frame's rows of its class. One common frame makes a segment a match. A class that reference and prediction
both have in a segment, but never in the same frame, counts as many misses as were *predicted*. A match beyond 20
degrees is a false alarm and not a miss.
"""

from typing import Literal

import numpy as np
from scipy.optimize import linear_sum_assignment

from soundwhere.array_types import Floats, Integers
from soundwhere.seld.dcase.labels import Labels
from soundwhere.spatial.directions import compute_angle_deg

THRESHOLD_DEG = 20.0
COUNTS = ("references", "hits", "far", "false_alarms", "misses", "degrees", "errors")
"""The columns of `count_matches`. ``errors`` is class-independent and is stored in the row of class 0."""
_EPSILON = np.finfo(float).eps

Variant = Literal["dcase2021", "dcase2022-micro", "dcase2022"]


class _RowGroups:
    """Rows grouped by frame and class, in their order within a group."""

    def __init__(self, labels: Labels, class_count: int, frames_per_segment: int) -> None:
        keys = labels.frames * class_count + labels.classes
        self.rows = np.argsort(keys, kind="stable")
        self.directions = labels.directions[self.rows]
        self.keys, self.sizes = np.unique(keys, return_counts=True)
        self.starts = np.cumsum(self.sizes) - self.sizes
        self.cells = self.keys // class_count // frames_per_segment * class_count + self.keys % class_count

    def count_max_rows(self, cells: Integers) -> Integers:
        """Return the largest number of rows in one frame, for each (segment, class) of ``cells``."""
        max_counts = np.zeros(len(cells), dtype=int)
        np.maximum.at(max_counts, np.searchsorted(cells, self.cells), self.sizes)
        return max_counts


SCORE_NAMES = {"e_seld": "E_SELD", "er": "ER", "f": "F", "le_deg": "LE", "lr": "LR"}
"""The DCASE name of each score column of the result tables, with the aggregate score first."""


def count_matches(reference: Labels, prediction: Labels, class_count: int, frames_per_segment: int = 10) -> Floats:
    """Return the `COUNTS` of one clip, shape (class, count). They add up over clips."""
    if max(reference.classes.max(initial=0), prediction.classes.max(initial=0)) >= class_count:
        raise ValueError(f"all class indices must be below class_count={class_count}")
    reference_groups, predicted_groups = (
        _RowGroups(labels, class_count, frames_per_segment) for labels in (reference, prediction)
    )
    cells = np.union1d(reference_groups.cells, predicted_groups.cells)
    references, predictions = reference_groups.count_max_rows(cells), predicted_groups.count_max_rows(cells)

    paired_cells, slots, _, _, angles_deg = _match_rows(reference_groups, predicted_groups)
    width = slots.max(initial=0) + 1
    occupied_slots, slot_indices = np.unique(np.searchsorted(cells, paired_cells) * width + slots, return_inverse=True)
    means_deg = np.bincount(slot_indices, angles_deg) / np.bincount(slot_indices)
    is_hit = means_deg <= THRESHOLD_DEG + 1e-9
    hits, far, degrees = (
        np.bincount(occupied_slots // width, values, len(cells)) for values in (is_hit, ~is_hit, means_deg)
    )

    is_disjoint = (references > 0) & (predictions > 0) & (hits + far == 0)
    false_alarms = np.where(is_disjoint, 0, np.maximum(predictions - references, 0))
    misses = np.where(is_disjoint, predictions, np.maximum(references - predictions, 0))
    segments = np.unique(cells // class_count, return_inverse=True)[1]
    errors = np.maximum(np.bincount(segments, false_alarms + far), np.bincount(segments, misses)).sum()
    by_class = [
        np.bincount(cells % class_count, column, class_count)
        for column in (references, hits, far, false_alarms, misses, degrees)
    ]
    return np.stack([*by_class, errors * (np.arange(class_count) == 0)], axis=-1).astype(float)


def find_matches(reference: Labels, prediction: Labels, class_count: int) -> tuple[Integers, Integers, Floats]:
    """Match the rows of each frame and class by minimum total angle. Return each match's two rows, and its angle."""
    groups = [_RowGroups(labels, class_count, 1) for labels in (reference, prediction)]
    _, _, reference_rows, predicted_rows, angles_deg = _match_rows(*groups)
    return reference_rows, predicted_rows, angles_deg


def _match_rows(
    reference_groups: _RowGroups, predicted_groups: _RowGroups
) -> tuple[Integers, Integers, Integers, Integers, Floats]:
    """Return the cell, the slot, the reference's row, the prediction's row and the angle of each match."""
    _, reference_indices, predicted_indices = np.intersect1d(
        reference_groups.keys, predicted_groups.keys, assume_unique=True, return_indices=True
    )
    sizes = np.stack([reference_groups.sizes[reference_indices], predicted_groups.sizes[predicted_indices]], axis=1)
    matches: list[tuple[np.ndarray, ...]] = [(*np.empty((4, 0), dtype=int), np.empty(0))]
    for rows, columns in set(map(tuple, sizes.tolist())):
        has_size = (sizes == (rows, columns)).all(axis=1)
        reference_starts = reference_groups.starts[reference_indices[has_size], None]
        predicted_starts = predicted_groups.starts[predicted_indices[has_size], None]
        reference_directions = reference_groups.directions[reference_starts + np.arange(rows)]
        predicted_directions = predicted_groups.directions[predicted_starts + np.arange(columns)]
        angles_deg = compute_angle_deg(reference_directions[:, :, None], predicted_directions[:, None])
        if min(rows, columns) == 1:
            slots, partners = np.divmod(
                angles_deg.reshape(len(reference_directions), -1).argmin(axis=1, keepdims=True), columns
            )
        else:
            slots, partners = np.swapaxes([linear_sum_assignment(costs) for costs in angles_deg], 0, 1)
        matched_deg = angles_deg[np.arange(len(reference_directions))[:, None], slots, partners]
        matches.append(
            (
                reference_groups.cells[reference_indices[has_size]].repeat(slots.shape[1]),
                slots.ravel(),
                reference_groups.rows[reference_starts + slots].ravel(),
                predicted_groups.rows[predicted_starts + partners].ravel(),
                matched_deg.ravel(),
            )
        )
    cells, slots, reference_rows, predicted_rows, angles_deg = map(np.concatenate, zip(*matches, strict=True))
    return cells, slots, reference_rows, predicted_rows, angles_deg


def compute_scores(counts: Floats, variant: Variant = "dcase2021") -> dict[str, Floats]:
    """Convert summed ``counts``, shape (..., class, count), to ER, F, LE in degrees, LR and E_SELD.

    From 2022 a far match weighs double in F, and the official score averages F, LE and LR over *all* classes. With no
    match LE is 180. With an empty reference ER is the number of insertions over the machine's epsilon.
    """
    pooled = counts.sum(axis=-2, keepdims=True)
    _, hits, far, false_alarms, misses, degrees, _ = np.moveaxis(counts if variant == "dcase2022" else pooled, -1, 0)
    matches = hits + far
    er = pooled[..., 0, -1] / (pooled[..., 0, 0] + _EPSILON)
    f = (hits / (hits + far / (2 if variant == "dcase2021" else 1) + (false_alarms + misses) / 2 + _EPSILON)).mean(-1)
    le = np.where(matches > 0, degrees / (matches + _EPSILON), 180).mean(-1)
    lr = (matches / (matches + misses + _EPSILON)).mean(-1)
    return {"ER": er, "F": f, "LE": le, "LR": lr, "E_SELD": (er + 1 - f + le / 180 + 1 - lr) / 4}
