"""Picking sources from the steered responses of the segments in a sliding window."""

import math
from dataclasses import dataclass

import numpy as np
from numba import njit

from soundwhere.array_types import Floats, Integers
from soundwhere.tracking.detection import BEGUN_SHARE, Detection
from soundwhere.tracking.grid import Arc, Grid, Lattice
from soundwhere.tracking.steps import BEHIND, SPAN, STEP_S

EVIDENCE_UNIT, LATITUDE = 2.5, 5.0
"""The factor of a peak's share that is worth an evidence of one, and that by which a known source may fall short."""
_APART = math.radians(15.0)


@dataclass(frozen=True)
class PeakRule:
    """The share of the window's response that a new source must explain: as the ``first``, or beyond the others.

    ``prior_weight`` is added to the onsets' weight, so that a handful of them cannot agree by chance.
    """

    first: float
    further: float
    prior_weight: float


class PeakPicker:
    """Keeps the responses of the last `SPAN` steps. Each segment belongs to the source that explains it best."""

    def __init__(self, grid: Arc | Grid | Lattice, rule: PeakRule, most_sources: int) -> None:
        self._grid, self._rule, self._most = grid, rule, most_sources
        self._responses: Floats = np.empty(0, np.float32)
        self._weights = [0.0] * SPAN

    def __call__(self, responses: Floats, weight: float) -> list[Detection]:
        """Take a step's responses, shape (segment, grid point), in which one clean source would sum to ``weight``."""
        if not self._responses.size:
            self._responses = np.zeros((SPAN * len(responses), responses.shape[1]), np.float32)
        self._responses[: -len(responses)] = self._responses[len(responses) :]
        self._responses[-len(responses) :] = responses
        self._weights = [*self._weights[1:], weight]
        rule, found = self._rule, list[Detection]()
        full = sum(self._weights) + rule.prior_weight
        least = full * rule.first / LATITUDE, full * rule.further / LATITUDE
        points, gains, shapes, times = _pick(
            self._responses, self._grid.points, self._grid.is_inner, *least, self._most, SPAN, BEHIND, STEP_S
        )
        unexplained = 1 - float(gains.sum()) / (sum(self._weights) or 1)
        for point, gain, shape, (offset_s, begun) in zip(points, gains.tolist(), shapes, times.tolist(), strict=True):
            evidence = math.log(gain / full / (rule.further if found else rule.first), EVIDENCE_UNIT)
            evidence = min(evidence, found[0].evidence if found else 1.0)
            direction = self._grid.interpolate_peak(point, shape, unexplained)
            found.append(Detection(direction, min(gain / full, 1.0), evidence, offset_s, begun > BEGUN_SHARE))
        return found


@njit(cache=True, fastmath=True, error_model="numpy")
def _pick(
    responses: Floats,
    grid: Floats,
    is_inner: np.ndarray,
    least_first: float,
    least_further: float,
    most: int,
    window_steps: int,
    past_steps: int,
    step_s: float,
) -> tuple[Integers, Floats, Floats, Floats]:
    """Add, one by one, the grid point that explains most beyond those before it.

    Returns the points and their gains; the summed response of each one's own segments, shape (peak, grid point); and
    the mean time of these segments with the share of them that does not lie ahead, shape (peak, 2).
    """
    segments, size = responses.shape
    explained, owners = np.zeros(segments, np.float32), np.full(segments, -1)
    points, gains, free, count = np.zeros(most, np.int64), np.zeros(most), is_inner.astype(np.float32), 0
    while count < most:
        sums = np.zeros(size, np.float32)
        for segment in range(segments):
            row, known, least = responses[segment], explained[segment], np.float32(0 if count else -1e30)
            for point in range(size):
                sums[point] += max(row[point] - known, least)
        best = 0
        for point in range(size):
            if sums[point] * free[point] > sums[best] * free[best]:
                best = point
        if sums[best] * free[best] <= (least_further if count else least_first):
            break
        for segment in range(segments):
            if responses[segment, best] > explained[segment]:
                explained[segment], owners[segment] = responses[segment, best], count
        for point in range(size):
            x, y, z = grid[point, 0] - grid[best, 0], grid[point, 1] - grid[best, 1], grid[point, 2] - grid[best, 2]
            free[point] *= x * x + y * y + z * z > _APART**2
        points[count], gains[count] = best, sums[best]
        count += 1

    shapes, times, masses = np.zeros((count, size), np.float32), np.zeros((count, 2)), np.full(count, 1e-30)
    for segment in range(segments):
        owner = owners[segment]
        if owner >= 0:
            row, shape, mass = responses[segment], shapes[owner], explained[segment]
            for point in range(size):
                shape[point] += row[point]
            offset_s = ((segment + 0.5) * window_steps / segments - past_steps - 0.5) * step_s
            masses[owner] += mass
            times[owner, 0] += mass * offset_s
            # offset_s < step_s, in integers: a segment's centre can equal step_s, and rounding must not decide.
            times[owner, 1] += mass * ((2 * segment + 1) * window_steps < (2 * past_steps + 3) * segments)
    for peak in range(count):
        times[peak, 0] /= masses[peak]
        times[peak, 1] /= masses[peak]
    return points[:count], gains[:count], shapes, times
