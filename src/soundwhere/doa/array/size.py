"""Noticing that an array is not of its stated size, or that sound has another speed.

Delays that are ``s`` times those of the unit vector ``u`` are those of the vector ``s u``. So the length of the vector
that fits best is the factor on the size. On a flat array or a line, a vector shorter than one is just a source out of
the plane, so only an array that is larger than stated shows, and only by a source near its plane or axis.
"""

from itertools import product

import numpy as np

from soundwhere.array_types import Floats
from soundwhere.doa.array.search import Search
from soundwhere.spatial.directions import normalise_vectors

_LARGER, _SMALLER = (1.1, 1.2, 1.3, 1.45), (0.8, 0.65, 0.5, 0.35, 0.23)
_TOLERATED = (0.85, 1.12)  # near sources, and misplaced or mismatched microphones, get this far
_LEAST_RISE = 1.05  # of the response, for a size to be tried
_LEAST_SHARE = 0.3  # of the strongest peak's response, for a peak to have a say
_STEPS = (0.08, 0.04, 0.02, 0.01)


def resized_search(search: Search) -> tuple[float, Search] | None:
    """Return the factor on the array's size that fits clearly better than one, and the search at that size."""
    if search.response.beamformer.geometry.sphere_radius_m or (factor := _fitting_factor(search)) is None:
        return None
    resized = search.scaled(factor)
    return (factor, resized) if resized.explained > _LEAST_RISE * search.explained else None


def _fitting_factor(search: Search) -> float | None:
    response, peaks, axes = search.response, search.peaks, search.response.beamformer.geometry.axes

    def totals(vectors: Floats, points: np.ndarray) -> Floats:
        return response.toward(vectors, points).clip(0).sum(axis=0)

    factors = np.array([*_LARGER, *_SMALLER] if len(axes) == 3 else _LARGER)
    stated = peaks.responses.clip(0).sum(axis=0)
    strong = np.flatnonzero(stated >= _LEAST_SHARE * stated.max())
    tried = (normalise_vectors(peaks.directions[strong] @ axes.T @ axes)[:, None] * factors[:, None]).reshape(-1, 3)
    owners = strong.repeat(len(factors))
    found = totals(tried, peaks.points[owners])
    best = np.where(found > _LEAST_RISE * stated[owners], found, 0).argmax()
    if found[best] <= _LEAST_RISE * stated[owners[best]]:
        return None
    vector, stencil = tried[best], np.array([*product([0, -1, 1], repeat=len(axes))]) @ axes
    for step in _STEPS:
        near = vector + step * stencil
        vector = near[totals(near, peaks.points[owners[best]].repeat(len(near))).argmax()]
    factor = float(np.linalg.norm(vector))
    return factor if factor > _TOLERATED[1] or (len(axes) == 3 and factor < _TOLERATED[0]) else None
