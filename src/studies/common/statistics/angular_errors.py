"""Matching estimated to reference directions, their angular errors, and accuracy within a threshold.

Training and evaluation jobs import this module, so an edit invalidates their cached outputs.
"""

import numpy as np
from scipy.optimize import linear_sum_assignment

from soundwhere.array_types import Floats, Integers
from soundwhere.spatial.directions import compute_angle_deg, to_angles, wrap_angle_deg

ACCURACY_THRESHOLDS_DEG = (5, 10, 15)


def match_directions(references: Floats, estimates: Floats) -> Integers:
    """Return the index of the estimate for each reference that minimizes the sum of the angles (Kuhn 1955).

    Both arrays have shape (source, 3). Without ``references``, the result is empty.
    """
    if len(estimates) < len(references):
        raise ValueError(f"{len(references)} references need as many estimates, got {len(estimates)}")
    return linear_sum_assignment(compute_angle_deg(references[:, None], estimates[None]))[1]


def sum_angular_errors(targets: Floats, outputs: Floats) -> dict[str, float]:
    """Sum the absolute azimuth and elevation errors over the active entries of ``targets``, detected or not.

    Both arrays have shape (frame, class, 4): activity, x, y, z. A zero output has azimuth 0 and elevation 0.
    """
    active = targets[..., 0] > 0
    reference_deg, estimate_deg = (
        np.array(to_angles(array[active][:, 1:].astype(float))) for array in (targets, outputs)
    )
    azimuth_deg, elevation_deg = np.abs(wrap_angle_deg(estimate_deg - reference_deg)).sum(axis=1)
    return {"azimuth_errors_deg": float(azimuth_deg), "elevation_errors_deg": float(elevation_deg)}


def compute_accuracy_columns(errors_deg: Floats, prefix: str = "") -> dict[str, Integers]:
    """Return a column for each accuracy threshold: 100 where ``errors_deg`` is below it, else 0."""
    return {
        f"{prefix}within_{threshold_deg}_deg_pct": 100 * (errors_deg < threshold_deg)
        for threshold_deg in ACCURACY_THRESHOLDS_DEG
    }
