"""Counting a tracker's hits, misses, false points and changes of identity, as the CLEAR MOT metrics do."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
from scipy import ndimage
from scipy.optimize import linear_sum_assignment

from soundwhere.array_types import Floats
from soundwhere.spatial.directions import compute_angle_deg, from_angles, normalise_vectors
from soundwhere.tracking.result import TrackPoint
from studies.beyond.live_tracking.scenes import HOP_S, Clip

MATCH_DEG, NEAR_DEG = 20.0, 10.0
_COLLAR = 3  # frames before and after a source is active, in which a point at it is neither right nor false


def metrics_of(clip: Clip, points: Sequence[TrackPoint]) -> dict[str, float]:
    """Return a clip's row of the trial. An active source that has no point is not within 10 degrees."""
    counts = count_matches(clip.directions, clip.active, points)
    level = (
        normalise_vectors(clip.directions * [1, 1, 0]),
        clip.active,
        [replace(each, elevation_deg=0.0) for each in points],
    )
    matched, active = counts["matched"], counts["active"] or math.nan
    return {
        "error_deg": counts["summed_error_deg"] / (matched or math.nan),
        "within_10_deg_pct": 100 * counts["near"] / active,
        "azimuth_within_10_deg_pct": 100 * count_matches(*level)["near"] / active,
        "precision_pct": 100 * matched / (matched + counts["false"] or math.nan),
        "recall_pct": 100 * matched / active,
        "identity_changes": counts["changes"],
        "right_count_pct": 100 * (counts["tracks"] == counts["sources"]),
    }


def count_matches(directions: Floats, active: np.ndarray, points: Iterable[TrackPoint]) -> dict[str, float]:
    """Hold ``points`` against true ``directions``, shape (frame, source, 3), of sources that are ``active`` or not.

    A source keeps its track of the frame before while that is within `MATCH_DEG`. The others are paired by distance.
    """
    by_frame = defaultdict[int, dict[int, Floats]](dict)
    for point in points:
        by_frame[round(point.time_s / HOP_S)][point.source] = from_angles(point.azimuth_deg, point.elevation_deg or 0)
    is_about = ndimage.maximum_filter1d(active, 2 * _COLLAR + 1, axis=0)
    errors_deg, false, changes, latest = [], 0, 0, dict[int, int]()
    for frame, found in sorted(by_frame.items()):
        numbers, sources = list(found), np.flatnonzero(is_about[frame])
        apart_deg = compute_angle_deg(directions[frame, sources, None], np.array([*found.values()]))
        is_kept = np.reshape([latest.get(each, 0) for each in sources.tolist()], (-1, 1)) == numbers
        costs = np.where(apart_deg <= MATCH_DEG, apart_deg - MATCH_DEG * is_kept, 1000)
        pairs = [pair for pair in zip(*linear_sum_assignment(costs), strict=True) if apart_deg[pair] <= MATCH_DEG]
        false += len(found) - len(pairs)
        for row, column in pairs:
            if active[frame, source := sources[row]]:
                errors_deg.append(apart_deg[row, column])
                changes += latest.get(source, numbers[column]) != numbers[column]
                latest[source] = numbers[column]
    return {
        "sources": active.shape[1],
        "tracks": len({number for found in by_frame.values() for number in found}),
        "active": int(active.sum()),
        "matched": len(errors_deg),
        "near": sum(int(each <= NEAR_DEG) for each in errors_deg),
        "false": false,
        "changes": int(changes),
        "summed_error_deg": float(sum(errors_deg)),
    }
