"""Joining the detections of all blocks of a recording into sources."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import reduce

import numpy as np

from soundwhere.array_types import Floats
from soundwhere.doa.foa_onset.features import cells
from soundwhere.doa.result import Source
from soundwhere.spatial.directions import normalise_vectors, to_angles

MAX_SOURCES = 6
SAME = math.cos(math.radians(15))
"""Directions whose product is larger are one source."""
_NEAR_DEG = 10.0
_SURE, _LEAST_SHARE = 0.95, 0.2  # a source that is found less often than the strongest must once be beyond doubt
_LEAST_OF_BLOCKS = 0.1  # and so must one that is found in less of the recording than this

# A detection is a row of x, y, z; the probability of a source; the expected error in radians; one if it is among the
# likely sources of its block, and else zero; and a strength.
DIRECTION, PRESENCE, ERROR, IS_LIKELY, STRENGTH = slice(3), 3, 4, 5, 6


def count_likely(directions: Floats, presences: Floats) -> int:
    """Return how many of a block's candidates, likeliest first, make up its most probable number of sources.

    Two candidates at 0.4 are more probably one source than none, though neither would pass a threshold of one half.
    But doubt alone makes no first source, since noise leaves many candidates in doubt.
    """
    if presences[0] <= 0.5:
        return 0
    distinct = np.flatnonzero(~np.tril(directions @ directions.T > SAME, -1).any(axis=1))
    by_number = reduce(np.convolve, np.column_stack([1 - presences, presences])[distinct])
    last = distinct[by_number[1:].argmax()]
    return int(min([*distinct[distinct > last], max(last + 1, np.count_nonzero(presences > 0.5))]))


def cluster_detections(detections: Floats, count: int | None, blocks: int) -> list[Source]:
    """Cluster detections by direction, and return the ``count`` densest, or without one all that are not doubtful.

    The strongest come first and the doubtful last. None has more confidence than one before it, even if that one was
    not asked for, so that asking for it lowers nothing.
    """
    groups = list(_groups(detections if count else detections[detections[:, IS_LIKELY] > 0], count or 0))
    likely = [group[group[:, IS_LIKELY] > 0, PRESENCE] for group in groups]
    least = max([_LEAST_OF_BLOCKS * blocks, *(_LEAST_SHARE * each.sum() for each in likely)])
    is_kept = np.array([each.sum() >= least or each.max(initial=0) > _SURE for each in likely], dtype=bool)
    kept = sorted(np.flatnonzero(is_kept)[:MAX_SOURCES], key=lambda n: -groups[n][:, PRESENCE] @ groups[n][:, STRENGTH])
    sources, most = [], 1.0
    for number in [*kept, *(n for n in range(count or 0) if n not in kept and n < len(groups))]:
        source = _source(groups[number])
        most = min(most, source.confidence)
        if not count or number < count:
            sources.append(replace(source, confidence=most))
    return sources


def _groups(left: Floats, least: int) -> Iterator[Floats]:
    """Yield groups, densest first, until there are ``least`` and no likely detection is left."""
    while len(left) and (least > 0 or left[:, IS_LIKELY].any()):
        together = left[:, DIRECTION] @ _densest(left) > SAME
        yield left[together]
        left, least = left[~together], least - 1


def _densest(detections: Floats) -> Floats:
    """Return the direction of the detection with most support around it. Of very many, one for each cell is tried."""
    tried = detections[np.argsort(-detections[:, PRESENCE], kind="stable"), DIRECTION]
    if len(tried) > len(cells()):
        tried = tried[np.unique((tried @ cells().T).argmax(axis=1), return_index=True)[1]]
    return tried[((tried @ detections[:, DIRECTION].T > SAME) @ detections[:, PRESENCE]).argmax()]


def _source(group: Floats) -> Source:
    """Average a group of detections into one source.

    Doubtful detections count only where there are no others: they move with the number of sources asked for.
    """
    if (is_likely := group[:, IS_LIKELY] > 0).any():
        group = group[is_likely]
    presences, errors = group[:, PRESENCE].astype(float) + 1e-30, group[:, ERROR]
    weights = presences**2 / errors**2
    azimuth_deg, elevation_deg = to_angles(normalise_vectors(weights / weights.sum() @ group[:, DIRECTION]))
    confidence = np.average(presences * -np.expm1(-math.radians(_NEAR_DEG) / errors), weights=weights)
    return Source(float(azimuth_deg), float(elevation_deg), float(confidence))
