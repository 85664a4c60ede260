"""Tracks cut at their pauses, with each point given to the located source in whose audio it is heard."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from soundwhere.array_types import Floats, Integers
from soundwhere.doa.result import Source
from soundwhere.spatial.directions import from_angles, normalise_vectors
from soundwhere.tracking.result import TrackPoint

_NEAR_DEG = 25.0  # a point that is farther from every source belongs to none
_STILL_DEG, _STILL_SHARE = 12.0, 0.9


@dataclass(frozen=True, eq=False)
class Run:
    """An unbroken part of a track, from hop number ``first``. ``numbers`` has each point's source, or 0 for none."""

    first: int
    points: Sequence[TrackPoint]
    numbers: Integers
    is_still: bool


def cut_runs(points: Iterable[TrackPoint], hop_s: float, sources: Sequence[Source]) -> list[Run]:
    """Take points in order of time, and return runs in order of their start."""
    pieces, latest = list[list[TrackPoint]](), dict[int, list[TrackPoint]]()
    for point in points:
        if point.source not in latest or point.time_s - latest[point.source][-1].time_s > 1.5 * hop_s:
            pieces.append([])
            latest[point.source] = pieces[-1]
        latest[point.source].append(point)
    located = _vectors(sources)
    return [_run(piece, hop_s, located) for piece in pieces]


def _run(points: list[TrackPoint], hop_s: float, located: Floats) -> Run:
    """A run that stands still has one source throughout, so that it does not flicker between two that are close."""
    vectors = _vectors(points)
    middle = normalise_vectors(vectors.sum(axis=0))
    is_still = bool(np.mean(vectors @ middle > np.cos(np.radians(_STILL_DEG))) >= _STILL_SHARE)
    cosines = (np.broadcast_to(middle, vectors.shape) if is_still else vectors) @ located.T
    numbers = np.column_stack([np.full(len(points), np.cos(np.radians(_NEAR_DEG))), cosines]).argmax(axis=1)
    return Run(round(points[0].time_s / hop_s), points, numbers, is_still)


def _vectors(directions: Sequence[Source] | Sequence[TrackPoint]) -> Floats:
    angles_deg = np.reshape([(each.azimuth_deg, each.elevation_deg or 0) for each in directions], (-1, 2))
    return from_angles(*angles_deg.T)
