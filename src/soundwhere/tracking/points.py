"""From the tracker's steps to points at the user's hop."""

import math
from collections.abc import Sequence
from numbers import Real

from soundwhere.doa.analysis import Analysis
from soundwhere.errors import InputError
from soundwhere.frontend.check import DOUBTED_CONFIDENCE
from soundwhere.tracking.association import Sighting
from soundwhere.tracking.motion import moved
from soundwhere.tracking.pipeline import blind_axis
from soundwhere.tracking.result import TrackPoint
from soundwhere.tracking.steps import STEP_S

HOPS_S = (0.01, 10.0)
_EARLIEST_S = 0.025  # a step answers for times this far before its own; an earlier one would wait over 0.3 s for it


def check_hop(hop_s: float) -> None:
    if not (isinstance(hop_s, Real) and HOPS_S[0] <= hop_s <= HOPS_S[1]):
        raise InputError(f"the hop cannot be {hop_s!r}; give {HOPS_S[0]:g} to {HOPS_S[1]:g} seconds")


class PointMaker:
    """Knows which multiples of ``hop_s`` a step answers for, and which directions the microphones report."""

    def __init__(self, analysis: Analysis, hop_s: float) -> None:
        self._hop_s, side = float(hop_s), blind_axis(analysis)
        self._side = (0.0, 0.0, 0.0) if side is None else side.tolist()
        self._tells_elevation = analysis.geometry.tells_elevation if analysis.geometry else side is None

    def times_s(self, step: int, duration_s: float) -> list[float]:
        """Return the times of a step's points in a recording of ``duration_s``."""
        first, stop = (math.ceil((each * STEP_S - _EARLIEST_S) / self._hop_s - 1e-6) for each in (step, step + 1))
        times_s = (round(hop * self._hop_s, 9) for hop in range(max(0, first), stop))
        return [time_s for time_s in times_s if time_s <= duration_s + 1e-9]

    def last_time_s(self, duration_s: float) -> float:
        """Return the last multiple of the hop within ``duration_s``."""
        return round(math.floor(duration_s / self._hop_s + 1e-6) * self._hop_s, 9)

    def reported(self, time_s: float, step: int, sightings: list[Sighting], is_doubted: bool) -> list[TrackPoint]:
        """Return the points that a step's sightings give at once, without smoothing."""
        offset_s = time_s - step * STEP_S
        return [
            self.point(time_s, number, moved(place, velocity, offset_s), detection.confidence, is_doubted)
            for _, number, is_reported, place, velocity, detection in sorted(sightings, key=lambda each: each.number)
            if is_reported
        ]

    def point(
        self, time_s: float, source: int, direction: Sequence[float], confidence: float, is_doubted: bool
    ) -> TrackPoint:
        """Make a point from a ``direction`` of any length. One that strayed past a flat array's plane is put back."""
        beyond = min(0.0, sum(a * b for a, b in zip(direction, self._side, strict=True)))
        x, y, z = (a - beyond * b for a, b in zip(direction, self._side, strict=True))
        elevation_deg = math.degrees(math.atan2(z, math.hypot(x, y))) if self._tells_elevation else None
        confidence = min(confidence, DOUBTED_CONFIDENCE if is_doubted else 1.0)
        return TrackPoint(time_s, source, math.degrees(math.atan2(y, x)), elevation_deg, confidence)
