"""Grids of directions, and the place of a peak between their points."""

import math
from itertools import product

import numpy as np

from soundwhere.array_types import Floats, Integers
from soundwhere.spatial.directions import from_angles

_REACH = 1.12  # of the peaks of a lattice; an array that is larger than stated has them beyond one
_INWARD_PULL, _CLEAN = 0.06, 0.2
_NEIGHBOURS = 9  # that a paraboloid is fitted to


class Lattice:
    """A grid for a line or a flat array: steps of ``spacing`` in the direction cosines along its ``axes``.

    A beam has the same shape everywhere in these coordinates, while in degrees it has a flat top at the array's
    horizon. The lattice goes a little beyond that, so that a peak there has neighbours all round. ``points`` lie in the
    array's plane, ``directions`` on its ``side``, and ``is_inner`` marks those that may be a peak.
    """

    def __init__(self, axes: Floats, side: Floats, spacing: float) -> None:
        reach, shifts = math.ceil(_REACH / spacing) + 1, list(product([0, -1, 1], repeat=len(axes)))
        cells = list(product(range(-reach, reach + 1), repeat=len(axes)))
        inner = {cell for cell in cells if math.hypot(*cell) < _REACH / spacing}
        around = {cell: [tuple(map(sum, zip(cell, each, strict=True))) for each in shifts] for cell in inner}
        rows = {cell: row for row, cell in enumerate(sorted({each for near in around.values() for each in near}))}
        self._neighbours = {rows[cell]: np.array([rows[each] for each in near]) for cell, near in around.items()}
        self._steps, self._side = spacing * axes, side
        self.points = np.array(list(rows), float) @ self._steps
        self.directions = self.points + np.outer(np.sqrt(np.maximum(0, 1 - (self.points**2).sum(axis=1))), side)
        self.is_inner = np.array([cell in inner for cell in rows])

    def interpolate_peak(self, point: int, values: Floats, unexplained: float) -> Floats:
        """Return the top of the Gaussian through the ``values`` around a point, as a unit vector.

        No reflection comes from beyond the horizon, so together they draw a peak toward the centre: in simulated rooms,
        by `_INWARD_PULL` times the share of the response that is ``unexplained``, beyond `_CLEAN`. That is undone.
        """
        near = values[self._neighbours[point]].tolist()
        floor = min(0.0, 2 * min(near)) - 1e-9
        level = [math.log(each - floor) for each in near]
        v, vv = (level[2] - level[1]) / 2, (level[1] + level[2]) / 2 - level[0]
        if len(level) == 3:
            shift: tuple[float, ...] = _top(v, vv, 0.0, -1.0, 0.0, 1.0)[:1]
        else:
            u, uu = (level[6] - level[3]) / 2, (level[3] + level[6]) / 2 - level[0]
            shift = _top(u, uu, v, vv, (level[4] - level[5] - level[7] + level[8]) / 4, 1.0)
        along = self.points[point] + np.dot(shift, self._steps)
        along *= 1 + _INWARD_PULL * max(0.0, unexplained - _CLEAN)
        length = math.sqrt(along @ along)
        return along / length if length >= 1 else along + math.sqrt(1 - length**2) * self._side


class Grid:
    """Any ``directions``, shape (point, 3), that evenly cover the sphere."""

    def __init__(self, directions: Floats) -> None:
        self.points = self.directions = np.ascontiguousarray(directions, float)
        self.is_inner = np.ones(len(directions), bool)
        self._fits: dict[int, tuple[Integers, Floats, Floats, float]] = {}

    def interpolate_peak(self, point: int, values: Floats, unexplained: float) -> Floats:
        """Return the top of the paraboloid that fits the ``values`` around a point, as a unit vector."""
        if point not in self._fits:
            self._fits[point] = self._prepare_fit(point)
        neighbours, solver, axes, reach = self._fits[point]
        u, uu, v, vv, uv = (solver @ values[neighbours]).tolist()
        x, y = _top(u, uu, v, vv, uv, reach)
        return np.dot((1, x, y), axes) / math.hypot(1, x, y)

    def _prepare_fit(self, point: int) -> tuple[Integers, Floats, Floats, float]:
        """Return the neighbours, the least-squares solver, the point with two tangents, and the longest step."""
        centre = self.points[point]
        near = np.argsort(-self.points @ centre, kind="stable")[:_NEIGHBOURS]
        along = self.points[near[-1]] - centre * (self.points[near[-1]] @ centre)
        along /= math.sqrt(along @ along)
        axes = np.array([centre, along, centre[[1, 2, 0]] * along[[2, 0, 1]] - centre[[2, 0, 1]] * along[[1, 2, 0]]])
        _, x, y = axes @ self.points[near].T
        terms = np.array([np.ones_like(x), x, x * x, y, y * y, x * y])
        return near, np.linalg.solve(terms @ terms.T + 1e-14 * np.eye(len(terms)), terms)[1:], axes, 0.6 * abs(x[-1])


class Arc:
    """Azimuths in front, in steps so fine that a peak needs no interpolation beyond a parabola."""

    def __init__(self, azimuths_deg: Floats) -> None:
        self._azimuths, self.is_inner = np.radians(azimuths_deg).tolist(), np.ones(len(azimuths_deg), bool)
        self.points = self.directions = from_angles(azimuths_deg, 0)

    def interpolate_peak(self, point: int, values: Floats, unexplained: float) -> Floats:
        """Return the top of the parabola through the ``values`` around a point, as a unit vector."""
        azimuth = self._azimuths[point]
        if 0 < point < len(values) - 1:
            before, top, after = values[point - 1 : point + 2].tolist()
            shift, _ = _top((after - before) / 2, (before + after) / 2 - top, 0.0, -1.0, 0.0, 1.0)
            azimuth += shift * (self._azimuths[1] - self._azimuths[0])
        return np.array([math.cos(azimuth), math.sin(azimuth), 0.0])


def _top(u: float, uu: float, v: float, vv: float, uv: float, reach: float) -> tuple[float, float]:
    """Return where ``u x + uu x² + v y + vv y² + uv x y`` has its maximum within ``reach``, or 0 if it has none."""
    if uu >= 0 or (determinant := 4 * uu * vv - uv * uv) <= 0:
        return 0.0, 0.0
    x, y = (uv * v - 2 * vv * u) / determinant, (uv * u - 2 * uu * v) / determinant
    shrink = reach / max(reach, math.hypot(x, y))
    return x * shrink, y * shrink
