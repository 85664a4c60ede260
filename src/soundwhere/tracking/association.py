"""Linking detections into tracks: global nearest neighbour association, with a score that confirms a new track."""

import math
from dataclasses import dataclass
from itertools import count
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from soundwhere.array_types import Floats
from soundwhere.tracking.detection import Detection
from soundwhere.tracking.motion import Motion, Vector, dot, moved
from soundwhere.tracking.steps import STEP_S

# How far from a track a detection may be: at first, at most after a pause, and if it could not start a track itself.
_GATE, _WIDEST_GATE, _WEAK_GATE = map(math.radians, (20, 40, 14))
_GATE_GROWTH = math.radians(40)  # in a second of a pause
_APART = math.radians(18)  # two detections that are nearer are one source
_BLIND_WEIGHT = 0.5
# The score that confirms a track while no other sounds, while one does, and at its old place after a pause.
_BIRTH, _FURTHER_BIRTH, _WAKING = 1.0, 1.6, 0.3
_MOST_SCORE, _SOUNDING_BONUS, _MISS = 4.0, 0.8, -1.0
_HELD_STEPS = 1  # for which a track is reported without a detection
_COAST_STEPS, _KEPT_SPEED, _AT_REST_STEPS = 10, 0.7, 40  # a silent source goes on, and then comes to rest
_MEAN_STEPS, _MEAN_HANDICAP = 8.0, math.radians(10)
_PASSING, _PASSING_SPEED, _PASSING_STEPS, _PASSING_WEIGHT = math.radians(21), math.radians(8), 25, 0.05
_REMEMBERED = 32


class Sighting(NamedTuple):
    """A track at one step. ``track`` is never given twice; ``number`` is 0 until it has been reported."""

    track: int
    number: int
    is_reported: bool
    direction: Vector
    velocity: Vector
    detection: Detection


@dataclass(eq=False)
class _Track:
    """One source's Kalman filter and score.

    ``mean`` is the slow average of its detections, by which it is found again when stray ones have led it off.
    ``missed`` counts the steps since it was last detected, and ``hidden`` those that it has spent behind another.
    ``is_displaced`` marks a silent track that was detected only far from its place.
    """

    key: int
    motion: Motion
    mean: Vector
    detection: Detection
    mean_weight: float = 0.5
    number: int = 0
    score: float = 0.0
    is_sounding: bool = False
    missed: int = 0
    hidden: int = 0
    is_displaced: bool = False


class Linker:
    """Associates each step's detections with tracks, and starts and ends these.

    ``blind_axis`` is the one along which the microphones have no extent, so that errors along it are large.
    """

    def __init__(self, most_sources: int, blind_axis: Floats | None) -> None:
        self._most, self._tracks, self._keys, self._numbers = most_sources, list[_Track](), count(), count(1)
        self._blind = (0.0, 0.0, 0.0) if blind_axis is None else _vector(blind_axis)

    def __call__(self, detections: list[Detection], is_silent: bool = False) -> list[Sighting]:
        """Take the next step's detections, strongest first. In silence tracks go on, but none is reported."""
        self._advance()
        found: list[tuple[Vector, Detection]] = []
        for each in detections:
            direction = _vector(each.direction)
            if all(self._distance(direction, other) > _APART for other, _ in found):
                found.append((direction, each))
        partners, detected = self._associate(found), []
        for row, (direction, detection) in enumerate(found):
            if track := partners.get(row):
                self._follow(track, direction, detection)
            elif detection.evidence > 0:
                track = _Track(next(self._keys), Motion(direction, self._blind), direction, detection)
                self._tracks.append(track)
            else:
                continue
            self._score(track, detection.evidence + _SOUNDING_BONUS * track.is_sounding)
            detected.append(track)
        bridged = [track for track in self._tracks if track.missed and self._bridge(track, detected)]
        return self._report(detected + bridged, is_silent)

    def _advance(self) -> None:
        self._tracks = [track for track in self._tracks if track.number or track.missed < 2]
        while len(self._tracks) > _REMEMBERED:
            self._tracks.remove(max(self._tracks, key=lambda track: track.missed))
        for track in self._tracks:
            track.missed += 1
            if track.missed < _AT_REST_STEPS:
                track.motion.advance(1.0 if track.missed <= _COAST_STEPS else _KEPT_SPEED)

    def _associate(self, found: list[tuple[Vector, Detection]]) -> dict[int, _Track]:
        if not (found and self._tracks):
            return {}
        costs = [[self._cost(track, *each) for track in self._tracks] for each in found]
        pairs = zip(*linear_sum_assignment(costs), strict=True)
        return {row: self._tracks[column] for row, column in pairs if costs[row][column] < 0}

    def _cost(self, track: _Track, direction: Vector, detection: Detection) -> float:
        """Return the cost of assigning a detection to a track.

        It is negative within the gate. A strong detection, and a track that is recent and confirmed, go first.
        """
        paused_s, distance = (track.missed - 1) * STEP_S, min(self._distances(track, direction, detection))
        if distance > (min(_GATE + _GATE_GROWTH * paused_s, _WIDEST_GATE) if detection.evidence > 0 else _WEAK_GATE):
            return 0.0
        return distance / _GATE + min(paused_s, 2) / 4 + (not track.number) - detection.evidence - 4.5

    def _distances(self, track: _Track, direction: Vector, detection: Detection) -> tuple[float, float]:
        """Return a detection's distance from where a track is expected, and from its mean."""
        from_mean = self._distance(direction, track.mean) + _MEAN_HANDICAP * (track.missed <= _COAST_STEPS)
        return self._distance(direction, track.motion.at(detection.offset_s)), from_mean

    def _follow(self, track: _Track, direction: Vector, detection: Detection) -> None:
        from_expected, from_mean = self._distances(track, direction, detection)
        track.is_displaced = not track.is_sounding and (track.is_displaced or min(from_expected, from_mean) > _GATE)
        if from_mean < from_expected:
            track.motion = Motion(track.mean, self._blind)
        weight = detection.weight
        if any(self._is_passing(other, track) for other in self._tracks):  # the detection may be a blend of the two
            weight, track.mean = weight * _PASSING_WEIGHT, track.motion.direction  # nor must it jump back to its mean
        track.motion.update(direction, detection.offset_s, weight)
        track.mean_weight = min(track.mean_weight + weight, _MEAN_STEPS)
        track.mean = moved(track.mean, moved(direction, track.mean, -1.0), weight / track.mean_weight)
        track.missed, track.hidden, track.detection = 0, max(0, track.hidden - 1), detection

    def _bridge(self, track: _Track, detected: list[_Track]) -> bool:
        """Tell whether a track that has no detection goes on by its motion: for a moment, or behind another."""
        front = next((each for each in detected if self._is_passing(track, each)), None)
        if front and track.hidden < _PASSING_STEPS:
            track.missed, track.hidden, track.detection = 0, track.hidden + 1, front.detection
            track.mean = track.motion.direction
        else:
            self._score(track, _MISS)
        if goes_on := track.is_sounding and track.missed <= _HELD_STEPS:
            last, expected = track.detection, np.array(track.motion.direction)
            track.detection = Detection(expected, last.confidence / 2, -1.0, 0.0, last.has_begun)
        return goes_on

    def _is_passing(self, track: _Track, other: _Track) -> bool:
        return (
            track.is_sounding
            and min(track.number, other.number) > 0
            and math.dist(track.motion.velocity, other.motion.velocity) > _PASSING_SPEED
            and self._distance(track.motion.direction, other.motion.direction) < _PASSING
        )

    def _score(self, track: _Track, evidence: float) -> None:
        track.score = min(_MOST_SCORE, max(0.0, track.score + evidence))
        if track.is_sounding or not track.score:
            track.is_sounding = track.score > 0
        elif track.number and not track.is_displaced:
            track.is_sounding = track.score >= _WAKING
        else:  # a further source may be a reflection of the first
            has_company = any(other.is_sounding for other in self._tracks)
            track.is_sounding = track.score >= (_FURTHER_BIRTH if has_company else _BIRTH)

    def _report(self, tracks: list[_Track], is_silent: bool) -> list[Sighting]:
        sightings, reported = [], 0
        for track in tracks:
            detection = track.detection._replace(has_begun=False) if is_silent else track.detection
            if is_reported := track.is_sounding and detection.has_begun and reported < self._most:
                track.number, reported = track.number or next(self._numbers), reported + 1
            place, velocity = track.motion.direction, track.motion.velocity
            sightings.append(Sighting(track.key, track.number, is_reported, place, velocity, detection))
        return sightings

    def _distance(self, first: Vector, second: Vector) -> float:
        """Return the chord between two directions, of which the part along the blind axis counts less."""
        apart = moved(first, second, -1.0)
        return math.sqrt(dot(apart, apart) - (1 - _BLIND_WEIGHT**2) * dot(apart, self._blind) ** 2)


def _vector(direction: Floats) -> Vector:
    x, y, z = direction.tolist()
    return x, y, z
