"""The directions of steady tones.

In a room a tone is the sum of its reflections, and may fit a wrong direction perfectly. So the confidence comes from
how many frequencies agree.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from soundwhere.array_types import Floats
from soundwhere.doa.array.band import GRID_WAVELENGTHS
from soundwhere.doa.array.peaks import MAX_SOURCES, STENCIL, is_apart
from soundwhere.doa.array.steady import LEAST_SHARE, Tones
from soundwhere.doa.array.steered_response import GRID_POINTS
from soundwhere.spatial.directions import normalise_vectors
from soundwhere.spatial.geometry import Geometry
from soundwhere.spatial.steering import SteeringVectors

_SHARPNESS = 12.0
_OPEN_FIT = 0.97  # as in the open, where a tone has the same level at all microphones
_ROOM_FIT = 0.95  # of all tones together
_MOST_CONFIDENCE = 0.5  # without an onset, nothing tells the direct sound from a reflection
_APART_DEG = 15.0
_LOADING = 0.3  # of a diffuse field's coherence, for the microphones' mismatch
_LEAST_TELLING = 0.6  # of the directions, those that a clear source's tones must rule out
_ALIAS_DEG, _ALIAS_FIT = 30.0, 0.003

_Fits = Callable[[Floats], Floats]
"""How well each tone fits each of some directions, from 0 to 1, shape (tone, direction)."""


@dataclass(frozen=True)
class SteadySource:
    """A source of steady tones.

    ``is_clear`` says that they fit as in the open, and ``share`` is that of the power which does.
    ``alias`` is a distant direction that fits as well.
    """

    direction: Floats
    confidence: float
    is_clear: bool
    share: float
    alias: Floats | None


def locate_tones(tones: Tones, geometry: Geometry, are_alone: bool) -> list[SteadySource]:
    """Return the direction that most tones agree on, then any other that the tones left over fit as in the open.

    Unless the tones ``are_alone``, those that fit badly may be a voice's, and are no sign of a room.
    """
    found: list[SteadySource] = []
    left, mean_fit = tones, 1.0
    while left.shares.sum() >= LEAST_SHARE and len(found) < MAX_SOURCES:
        source, fit = _rated(left, geometry, *_best_two(left, geometry, _phase_fits(left, geometry), _SHARPNESS))
        if not found:
            found, mean_fit = [source], float(_weights(tones) @ fit)
        elif source.is_clear and is_apart(source.direction, np.array([each.direction for each in found]), _APART_DEG):
            found.append(source)
        if not source.is_clear:  # a room scatters this source's other tones too
            break
        left = left[fit <= _OPEN_FIT]
    if are_alone and len(found) == 1 and mean_fit < _ROOM_FIT and not geometry.sphere_radius_m:
        # Where each tone errs, their mean is better than the few that happen to agree.
        in_room = _rated(tones, geometry, *_best_two(tones, geometry, _room_fits(tones, geometry), 1.0))[0]
        return [replace(in_room, is_clear=found[0].is_clear)]
    return found


def _weights(tones: Tones) -> Floats:
    return tones.shares**0.25 / (tones.shares**0.25).sum()


def _phase_fits(tones: Tones, geometry: Geometry) -> _Fits:
    """Return the power of a delay-and-sum beam on the phases."""
    steering = SteeringVectors(geometry, tones.frequencies_hz)
    phasors = np.exp(-1j * np.angle(tones.vectors)).astype(np.complex64)[:, None] / tones.vectors.shape[1]
    return lambda directions: np.abs(phasors @ steering(directions))[:, 0] ** 2


def _room_fits(tones: Tones, geometry: Geometry) -> _Fits:
    """Return the squared cosine between tone and steering vector, once a diffuse field is whitened."""
    steering = SteeringVectors(geometry, tones.frequencies_hz)
    coherence = geometry.diffuse_coherence(tones.frequencies_hz) + _LOADING * np.eye(len(geometry.positions_m))
    whitening = np.linalg.inv(np.linalg.cholesky(coherence)).astype(np.complex64)
    heard = whitening @ tones.vectors[..., None]
    heard = (heard / np.linalg.norm(heard, axis=1, keepdims=True)).conj().swapaxes(1, 2).astype(np.complex64)

    def fits(directions: Floats) -> Floats:
        expected = whitening @ steering(directions)
        return np.abs(heard @ expected)[:, 0] ** 2 / (np.abs(expected) ** 2).sum(axis=1)

    return fits


def _best_two(tones: Tones, geometry: Geometry, fits: _Fits, sharpness: float) -> list[Floats]:
    """Return the direction that fits best, and the best one that is far from it."""

    def scores(directions: Floats) -> Floats:
        parts = np.array_split(directions, 1 + len(directions) // 2000)
        return np.hstack([_weights(tones) @ np.exp(sharpness * (fits(part) - 1)) for part in parts])

    def climb(direction: Floats) -> Floats:
        for step_deg in (3.0, 1.5, 0.5, 0.15):
            across = np.linalg.svd(direction[None])[2][1:]
            near = geometry.folded(normalise_vectors(direction + np.radians(step_deg / fineness) * STENCIL @ across))
            direction = near[scores(near).argmax()]
        return direction

    fineness = max(1.0, 2 * tones.frequencies_hz.max() * geometry.transit_s / GRID_WAVELENGTHS)
    grid = geometry.candidates(round(GRID_POINTS * fineness**2))
    on_grid = scores(grid)
    best = climb(grid[on_grid.argmax()])
    rival = climb(grid[np.where(is_apart(grid, best[None], _ALIAS_DEG), on_grid, -1).argmax()])
    return sorted([best, rival], key=lambda each: -scores(each[None]).item())


def _rated(tones: Tones, geometry: Geometry, best: Floats, rival: Floats) -> tuple[SteadySource, Floats]:
    """Return the source at ``best``, and how well each tone fits a plane wave from there in both phase and level."""
    fits, weights = _phase_fits(tones, geometry), _weights(tones)
    fit, rival_fit = fits(np.array([best, rival])).T
    is_aliased = (
        np.linalg.norm((best - rival) @ geometry.axes.T) > 0.4 and abs(weights @ (fit - rival_fit)) < _ALIAS_FIT
    )

    # A tone says little where the array is so small that any direction would fit it.
    chance = np.exp(_SHARPNESS * (fits(geometry.candidates(100)) - 1)).mean(axis=1)
    agreement = np.exp(_SHARPNESS * (fit - 1))
    agreeing = float((agreement - chance).clip(0).sum())
    confidence = (weights @ agreement) * agreeing / (agreeing + 3) / (1 + is_aliased)
    expected = SteeringVectors(geometry, tones.frequencies_hz)(best[None])[..., 0]
    with_levels = np.abs((tones.vectors.conj() * expected).sum(axis=1)) ** 2 / expected.shape[1]
    explained = with_levels > _OPEN_FIT
    share, alias = float(tones.shares[explained].sum()), rival if is_aliased else None
    is_clear = bool(share >= LEAST_SHARE and (1 - chance)[explained].sum() > _LEAST_TELLING)
    return SteadySource(best, min(float(confidence), _MOST_CONFIDENCE), is_clear, share, alias), with_levels
