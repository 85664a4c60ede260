"""Scenes of zero to three sources around arrays as they really are: mismatched, misplaced and electrically noisy."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from soundwhere.array_types import Floats
from soundwhere.dsp.onset_frames import SAMPLE_RATE
from soundwhere.simulate.mixing import convolve_rir
from soundwhere.spatial.directions import draw_uniform_directions, from_angles, normalise_vectors
from soundwhere.spatial.geometry import Geometry
from studies.beyond.array_scenes.imperfections import electrical_noise, mismatched, scattered
from studies.beyond.array_scenes.rooms import ArrayRoom, Emitter
from studies.beyond.array_scenes.sounds import DrySound, coloured

SHAPES = {"circle": 0.4, "line": 0.2, "flat": 0.15, "solid": 0.25}
"""With their shares of the arrays. The last two are irregular."""
_LEAD_IN = SAMPLE_RATE // 4
_WALL_M = 0.3
_DRAWS = 200


@dataclass(frozen=True)
class Ranges:
    """What scenes are drawn from. ``level_db`` is how far a source may be from the mean level.

    ``apart_deg`` is the least distance between sources as the array sees them, which is along its own axes: two sources
    on one cone around a line are not apart at all. ``fan_share`` of the scenes with a source also have a steady noise
    from one place, 15 to 30 dB down, which is background and no source. ``true_size`` is a factor on the stated one.
    An array that ``is_calibrated`` has matched microphones at their stated places, and no body or table.
    """

    microphones: tuple[int, int] = (3, 8)
    aperture_m: tuple[float, float] = (0.06, 0.3)
    side_m: tuple[float, float] = (3.5, 10)
    rt60_s: tuple[float, float] = (0.2, 0.8)
    distance_m: tuple[float, float] = (0.4, 4)
    elevation_deg: tuple[float, float] = (-15, 40)
    apart_deg: float = 25.0
    level_db: float = 3.0
    noise_db: tuple[float, float] = (-35, -10)
    fan_share: float = 0.0
    true_size: tuple[float, float] = (1, 1)
    is_calibrated: bool = False


@dataclass(frozen=True)
class Scene:
    """``geometry`` is the array as its owner states it. ``directions``, shape (source, 3), are folded by it."""

    audio: Floats
    geometry: Geometry
    shape: str
    directions: Floats
    shared_noise: bool
    sample_rate: int = SAMPLE_RATE

    def errors_deg(self, found: Floats) -> Floats:
        """Return how far unit vectors are from each source along the array's axes, shape (found, source).

        Straight ahead of a line, and in azimuth on a flat array, this is the angle. Elsewhere it is less.
        """
        chords = np.linalg.norm((found[:, None] - self.directions) @ self.geometry.axes.T, axis=-1)
        return np.degrees(2 * np.arcsin((chords / 2).clip(0, 1)))


@dataclass(frozen=True)
class Setting:
    """An array in a room. ``images``, shape (source, microphone, sample), are what it hears of each source."""

    geometry: Geometry
    shape: str
    room: ArrayRoom
    images: Floats
    directions: Floats
    fan: Floats | None
    ranges: Ranges

    def record(self, rng: np.random.Generator, sources: Sequence[int], part: slice = slice(None)) -> Scene:
        """Mix a ``part`` of some of the sources with fresh levels, noise and mismatch."""
        ranges = self.ranges
        audio: Floats = np.zeros(self.images[..., part].shape[1:], np.float32)
        for source in sources:
            audio += self.images[source, :, part] * _gain(rng, -ranges.level_db, ranges.level_db)
        if len(sources) and self.fan is not None:
            audio += self.fan[:, part] * _gain(rng, -30, -15)
        audio += coloured(rng, self.room.diffuse_noise(rng, audio.shape[1])) * _gain(rng, *ranges.noise_db)
        audio = audio if ranges.is_calibrated else mismatched(rng, audio)
        audio += rng.standard_normal(audio.shape, np.float32) * _gain(rng, ranges.noise_db[0] - 15, -25)
        if shared_noise := bool(rng.random() < 0.3):
            audio += electrical_noise(rng, audio.shape[1]) * _gain(rng, -30, -10)
        return Scene(audio.astype(np.float32), self.geometry, self.shape, self.directions[list(sources)], shared_noise)


def draw_scene(rng: np.random.Generator, sounds: list[DrySound], duration_s: float, ranges: Ranges) -> Scene:
    """Record all ``sounds`` in a new setting."""
    return draw_setting(rng, sounds, duration_s, ranges).record(rng, range(len(sounds)))


def draw_setting(rng: np.random.Generator, sounds: list[DrySound], duration_s: float, ranges: Ranges) -> Setting:
    """Draw an array and a room, and place the ``sounds`` in it."""
    shape = str(rng.choice(list(SHAPES), p=list(SHAPES.values())))
    geometry = _draw_array(rng, shape, int(rng.integers(*ranges.microphones, endpoint=True)), ranges.aperture_m)
    room, centre_m = _draw_room(rng, geometry.scaled(rng.uniform(*ranges.true_size)), ranges)
    emitters = _draw_emitters(rng, room, centre_m, geometry, len(sounds), ranges)
    samples, fan = round(duration_s * SAMPLE_RATE), None
    images = np.empty((len(sounds), len(geometry.positions_m), samples), np.float32)
    for image, sound, emitter in zip(images, sounds, emitters, strict=True):
        image[:] = _heard(rng, room, emitter, sound(rng, _LEAD_IN + samples), ranges)
    if sounds and rng.random() < ranges.fan_share:
        (place,) = _draw_emitters(rng, room, centre_m, geometry, 1, ranges)
        fan = _heard(rng, room, place, coloured(rng, rng.standard_normal(_LEAD_IN + samples)), ranges)
    directions = geometry.folded(
        normalise_vectors(np.reshape([each.position_m - centre_m for each in emitters], (-1, 3)))
    )
    return Setting(geometry, shape, room, images, directions, fan, ranges)


def _draw_array(rng: np.random.Generator, shape: str, count: int, aperture_m: tuple[float, float]) -> Geometry:
    if shape == "circle":
        ring = count - (count > 4 and rng.random() < 0.25)  # some have a microphone in the middle
        positions = np.pad(from_angles(np.arange(ring) * 360 / ring, 0), [(0, count - ring), (0, 0)])
    elif shape == "line":
        positions = np.outer(rng.uniform(1, rng.choice([1, 3]), count).cumsum(), [0, 1, 0])
    else:
        axes = [1, 1, 0] if shape == "flat" or count < 4 else [1, 1, 1]
        tries = normalise_vectors(rng.standard_normal((30, count, 3)) * axes) * rng.uniform(0.6, 1, (30, count, 1))
        positions = max(tries, key=lambda each: np.sort(np.linalg.norm(each[:, None] - each, axis=-1), None)[count])
    size_m = np.exp(rng.uniform(*np.log(aperture_m)))
    return Geometry((positions - positions.mean(axis=0)) * size_m / Geometry(positions).aperture_m)


def _draw_room(rng: np.random.Generator, geometry: Geometry, ranges: Ranges) -> tuple[ArrayRoom, Floats]:
    """Return a room with the array in it, each microphone up to 2 mm (standard deviation) from its stated place."""
    size_m = np.array([*rng.uniform(*ranges.side_m, 2), rng.uniform(2.5, 4)])
    centre_m = np.array([*rng.uniform(1, size_m[:2] - 1), rng.uniform(0.8, 1.6)])
    microphones_m = centre_m + geometry.positions_m + rng.normal(0, rng.uniform(0, 0.002), geometry.positions_m.shape)
    table_m = microphones_m[:, 2].min() - rng.uniform(0.01, 0.2) if rng.random() < 0.25 else None
    if ranges.is_calibrated:
        microphones_m, table_m = centre_m + geometry.positions_m, None
    softness = tuple(rng.uniform(0.4, 1.6, 3))
    return ArrayRoom(size_m, rng.uniform(*ranges.rt60_s), microphones_m, table_m, softness), centre_m


def _draw_emitters(
    rng: np.random.Generator, room: ArrayRoom, centre_m: Floats, geometry: Geometry, count: int, ranges: Ranges
) -> list[Emitter]:
    """Sources face the array within 90 degrees. Each takes the first of many drawn places that is still free."""
    nearest, furthest = np.log(ranges.distance_m)
    while True:
        directions = from_angles(rng.uniform(-180, 180, _DRAWS), rng.uniform(*ranges.elevation_deg, _DRAWS))
        distances_m = np.exp(rng.uniform(nearest, furthest, (_DRAWS, 1))).clip(1.5 * geometry.aperture_m)
        positions_m = centre_m + directions * distances_m
        is_free = ((positions_m > _WALL_M) & (positions_m < room.size_m - _WALL_M)).all(axis=1) | (not room.rt60_s)
        seen, chosen = directions @ geometry.axes.T, list[int]()
        while len(chosen) < count and is_free.any():
            chosen.append(int(is_free.argmax()))
            is_free &= np.linalg.norm(seen - seen[chosen[-1]], axis=1) > 2 * np.sin(np.radians(ranges.apart_deg) / 2)
        if len(chosen) == count:
            facings = normalise_vectors(draw_uniform_directions(rng, count) - directions[chosen])
            return list(map(Emitter, positions_m[chosen], facings, rng.uniform(0, 0.5, count)))


def _heard(rng: np.random.Generator, room: ArrayRoom, emitter: Emitter, dry: Floats, ranges: Ranges) -> Floats:
    """Return a source at unit power, without its lead-in. One in four shifts halfway, as heads do."""
    parts = [(dry, emitter)]
    if rng.random() < 0.25:
        later = ((np.arange(len(dry), dtype=np.float32) - (len(dry) + _LEAD_IN) / 2) / _LEAD_IN * 8).clip(0, 1)
        shifted = replace(emitter, position_m=emitter.position_m + rng.uniform(-0.06, 0.06, 3))
        parts = [(dry * (1 - later), emitter), (dry * later, shifted)]
    rirs = (room.rir(rng, place) for _, place in parts)
    rirs = (rir if ranges.is_calibrated else scattered(rng, rir) for rir in rirs)
    heard = np.sum([convolve_rir(part, rir) for (part, _), rir in zip(parts, rirs, strict=True)], axis=0)
    return heard[:, _LEAD_IN:] / (heard[:, _LEAD_IN:].std() + np.float32(1e-12))


def _gain(rng: np.random.Generator, lowest_db: float, highest_db: float) -> float:
    return float(10 ** (rng.uniform(lowest_db, highest_db) / 20))
