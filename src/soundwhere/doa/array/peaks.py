"""The peaks of a steered response that may be sources.

Each segment counts for the one direction that suits it best. A reflection sounds in its source's segments, and so gains
little; so does a sidelobe.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import product

import numpy as np

from soundwhere.array_types import Floats, Integers
from soundwhere.doa.array.fine_search import strongest_directions
from soundwhere.doa.array.steered_response import SteeredResponse
from soundwhere.spatial.directions import normalise_vectors

MAX_SOURCES = 6
APART_DEG = 12.0
_FIRST_STEP_DEG = 4.0
_LOBES, _LOBE_STEPS_DEG = 32, (2.8, 1.0)
STENCIL = np.array([*product([0, -1, 1, -2, 2], repeat=2)])
NEIGHBOURS = STENCIL[np.abs(STENCIL).max(axis=1) < 2]


@dataclass(frozen=True)
class Peaks:
    """Candidate directions with their steered responses.

    ``directions``, shape (peak, 3); the grid ``points`` near them; their ``responses``, shape (segment, peak).
    """

    directions: Floats
    points: Integers
    responses: Floats

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, which: Sequence[int] | Integers) -> "Peaks":
        which = np.asarray(which, int)
        return Peaks(self.directions[which], self.points[which], self.responses[:, which])

    def __add__(self, other: "Peaks") -> "Peaks":
        directions, points = np.vstack([self.directions, other.directions]), np.append(self.points, other.points)
        return Peaks(directions, points, np.hstack([self.responses, other.responses]))

    def gain(self, peak: int) -> float:
        """Return the response that would go unexplained without one peak."""
        return gains(self.responses[:, [peak]], np.delete(self.responses, peak, axis=1)).item()


def search_space(response: SteeredResponse) -> Peaks:
    """Return every direction that is tried first, with its response."""
    grid = response.beamformer.grid
    space = Peaks(grid, np.arange(len(grid)), response.on_grid())
    if response.beamformer.fineness > 1:
        directions = strongest_directions(response)
        points = (directions @ grid.T).argmax(axis=1)
        space += Peaks(directions, points, response.toward(directions, points))
    return space


def pick_peaks(response: SteeredResponse, space: Peaks) -> tuple[Peaks, Floats]:
    """Take `MAX_SOURCES` directions one by one, each the one that explains most beyond those before.

    Also returns what a typical direction would have gained at each turn, shape (peak, 2): the median and upper decile.
    """
    chosen, typical = space[[]], []
    for _ in range(MAX_SOURCES):
        score = partial(gains, others=chosen.responses)
        gained = score(space.responses)
        chosen += best_peak(
            response, space, np.where(is_apart(space.directions, chosen.directions), gained, -np.inf), score
        )
        typical.append(np.sort(gained)[[len(gained) // 2, -len(gained) // 10]])
    return refine(response, chosen, [_FIRST_STEP_DEG], stencil=STENCIL), np.array(typical)


def best_peak(response: SteeredResponse, space: Peaks, scores: Floats, score: Callable[[Floats], Floats]) -> Peaks:
    """Return the direction of the ``space`` with the highest of the ``scores``, which ``score`` gives to responses.

    Many wavelengths across, sidelobes are almost as high as the main lobe, and the grid may miss that one's top by
    more. So there the best few are climbed before they are compared.
    """
    if response.beamformer.fineness == 1:
        return space[[int(scores.argmax())]]
    best = np.argsort(-scores)[: np.isfinite(scores).sum().clip(1, _LOBES)]
    lobes, firsts = space[best], len(NEIGHBOURS) * np.arange(len(best))
    for step_deg in _LOBE_STEPS_DEG:
        near = _around(response, lobes, step_deg, NEIGHBOURS)
        lobes = near[score(near.responses).reshape(len(best), -1).argmax(axis=1) + firsts]
    return lobes[[int(score(lobes.responses).argmax())]]


def refine(
    response: SteeredResponse,
    peaks: Peaks,
    steps_deg: Iterable[float],
    fixed: int = 0,
    apart_deg: float = APART_DEG,
    stencil: Integers = NEIGHBOURS,
) -> Peaks:
    """Move each peak but the first ``fixed`` in turn to where it explains most, keeping it apart from the others."""
    directions, responses, moving = peaks.directions.copy(), peaks.responses.copy(), np.arange(fixed, len(peaks))
    for step_deg in steps_deg if len(moving) else ():
        near = _around(response, Peaks(directions, peaks.points, responses)[moving], step_deg, stencil)
        parts = np.vsplit(near.directions, len(moving)), np.hsplit(near.responses, len(moving))
        for peak, tried, values in zip(moving, *parts, strict=True):
            others = np.arange(len(peaks)) != peak
            allowed = is_apart(tried, directions[others], apart_deg)
            best = np.where(allowed, gains(values, responses[:, others]), -np.inf).argmax()
            directions[peak], responses[:, peak] = tried[best], values[:, best]
    return Peaks(directions, peaks.points, responses)


def _around(response: SteeredResponse, peaks: Peaks, step_deg: float, stencil: Integers) -> Peaks:
    """Return the ``stencil``'s directions around the first peak, then those around the second, and so on."""
    across = np.linalg.svd(peaks.directions[:, None])[2][:, 1:]
    near = peaks.directions[:, None] + np.radians(step_deg / response.beamformer.fineness) * stencil @ across
    directions = response.beamformer.geometry.folded(normalise_vectors(near)).reshape(-1, 3)
    points = peaks.points.repeat(len(stencil))
    return Peaks(directions, points, response.toward(directions, points))


def gains(responses: Floats, others: Floats) -> Floats:
    """Return what each direction explains beyond the best of the ``others`` in each segment, shape (direction,)."""
    if not others.size:
        return responses.sum(axis=0)
    beyond = responses - others.max(axis=1, keepdims=True, initial=0)
    return np.maximum(beyond, 0, out=beyond).sum(axis=0)


def is_apart(directions: Floats, others: Floats, apart_deg: float = APART_DEG) -> np.ndarray:
    """Mark the unit vectors that are further than ``apart_deg`` from all ``others``."""
    return (directions @ others.T < np.cos(np.radians(apart_deg))).all(axis=-1)
