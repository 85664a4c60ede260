"""Confirming a detector's events by a locator, which also gives their directions.

A detector names a class for whatever it hears, and often several. A locator knows no classes, but counts and places
sources well. So each run of a class goes to the located source that it points at, and a source has one class at a time.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from soundwhere.array_types import Floats, Integers
from soundwhere.doa.estimator import Estimator
from soundwhere.dsp.resample import resample_audio
from soundwhere.seld.dcase.labels import FRAME_S
from soundwhere.seld.runs import PLAUSIBLE, Run
from soundwhere.spatial.directions import compute_angle_deg, from_angles, normalise_vectors

BLOCK = 5
"""The frames for which sources are located at once, in a window twice as long."""

# Chosen on validation scenes.
_LEAST_CONFIDENCE = 0.1  # of some source during a run
_REACH = 2  # the blocks to either side that such a source confirms
_FARTHEST_DEG = 80.0  # from a run to its source
_TAKEN_DEG = 35.0  # by which a source seems farther if a stronger run has it
_LONGEST_STEP_DEG = 35.0  # from block to block; beyond it a run has changed its source, and nothing lies between
_RIVAL_WEIGHT, _UNLOCATED_COST = 0.4, 0.15  # by which other classes, and the lack of a source, lower the evidence
_CROWD_ALLOWANCE = 0.25  # by which less evidence will do among other sources, which mask a sound and share its doubt
_PRIOR_FRAMES = 0.3  # of no evidence, so that a brief run must be surer


@dataclass(frozen=True)
class Located:
    """The sources of one block: unit vectors, shape (source, 3), and the highest of their confidences."""

    directions: Floats
    confidence: float


@dataclass(frozen=True)
class _Candidate:
    """A run that may be an event, with the located source that it points at.

    ``places`` numbers the run's source in each frame's block, or is -1.
    A frame ``is_own`` if it is confirmed, and no other run has its source. ``rivals`` is the probability of the
    likeliest weaker class from the same source.
    """

    run: Run
    places: Integers
    directions: Floats
    is_own: np.ndarray
    rivals: Floats

    @property
    def evidence(self) -> float:
        every = self.run.probabilities
        own, rivals = every[self.is_own], self.rivals[self.is_own]
        mean = own @ (own - _RIVAL_WEIGHT * rivals) / (own.sum() + _PRIOR_FRAMES)
        return float(mean - _UNLOCATED_COST * np.average(self.places < 0, weights=every))


def locate_blocks(
    locator: Estimator, audio: Floats, sample_rate: int, outputs: Floats
) -> Iterator[tuple[int, Located]]:
    """Yield the number and the sources of each block of a chunk in which some class may sound and a source is found."""
    heard, size = resample_audio(audio, sample_rate, locator.sample_rate), round(BLOCK * FRAME_S * locator.sample_rate)
    for block in np.unique(np.flatnonzero(outputs[..., 0].sum(axis=1) > PLAUSIBLE) // BLOCK).tolist():
        window = heard[:, max(0, block * size - size // 2) : (block + 1) * size + size // 2]
        if sources := locator.find([np.ascontiguousarray(window)], None):
            directions = np.array([from_angles(each.azimuth_deg, each.elevation_deg or 0) for each in sources])
            yield block, Located(directions, max(each.confidence for each in sources))


def confirm_runs(runs: Sequence[Run], located: Mapping[int, Located], least_evidence: float) -> Iterator[Run]:
    """Yield the runs that are events, with their sources' directions, and their evidence as every probability.

    The strongest run chooses first. Where no source is heard for a while, a run is noise. One whose source mostly
    belongs to stronger runs only casts doubt on these. ``least_evidence`` is that of a sound that is heard alone.
    """
    candidates, owners = list[_Candidate](), dict[tuple[int, int], _Candidate]()
    for run in sorted(runs, key=lambda run: -_strength(run, located)):
        blocks = [block for block in np.unique(run.frames // BLOCK).tolist() if block in located]
        sure = [block for block in blocks if located[block].confidence >= _LEAST_CONFIDENCE]
        if not sure:
            continue
        is_heard = np.isin(run.frames // BLOCK, np.add.outer(sure, range(-_REACH, _REACH + 1)))
        places, directions = _follow(run, {block: located[block] for block in blocks}, owners)
        keys = list(zip(run.frames.tolist(), places.tolist(), strict=True))
        is_free = np.array([key not in owners for key in keys])
        candidate = _Candidate(run, places, directions, is_free & is_heard, np.zeros(len(keys)))
        for key, probability in zip(keys, run.probabilities, strict=True):
            if owner := owners.get(key):
                at = key[0] - owner.run.frames[0]
                owner.rivals[at] = max(owner.rivals[at], probability)
        if np.average(is_free, weights=run.probabilities) >= 0.5:
            candidates.append(candidate)
            owners |= {key: candidate for key in keys if key[1] >= 0 and key not in owners}
    for each in candidates:
        needed = least_evidence - _CROWD_ALLOWANCE * _crowded_share(each.run, located)
        if (evidence := each.evidence) >= max(needed, min(PLAUSIBLE, least_evidence)) and not each.run.is_too_long:
            frames = each.run.frames[each.is_own]
            yield Run(each.run.label, frames, np.full(len(frames), evidence), each.directions[each.is_own])


def _crowded_share(run: Run, located: Mapping[int, Located]) -> float:
    """Return the share of a run in which several sources are located."""
    blocks = (located.get(frame // BLOCK) for frame in run.frames.tolist())
    return float(np.mean([block is not None and len(block.directions) > 1 for block in blocks]))


def _strength(run: Run, located: Mapping[int, Located]) -> float:
    """Sum a run's squared probabilities, each as far as its frame points at a source."""
    pointing = [
        (located[frame // BLOCK].directions @ direction).max(initial=0) if frame // BLOCK in located else 0
        for frame, direction in zip(run.frames.tolist(), normalise_vectors(run.directions), strict=True)
    ]
    return float(np.square(run.probabilities * pointing).sum())


def _follow(
    run: Run, located: Mapping[int, Located], owners: Mapping[tuple[int, int], _Candidate]
) -> tuple[Integers, Floats]:
    """Return the run's source in each frame, and directions drawn through those sources; or its own if it has none."""
    places, times, directions = np.full(len(run.frames), -1), [], []
    for block, sources in located.items():
        part = slice(*np.searchsorted(run.frames, [block * BLOCK, (block + 1) * BLOCK]))
        frames, weights = run.frames[part].tolist(), run.probabilities[part]
        taken = np.mean([[(frame, place) in owners for place in range(len(sources.directions))] for frame in frames], 0)
        distances_deg = compute_angle_deg(sources.directions, weights @ run.directions[part]) + _TAKEN_DEG * taken
        if distances_deg.min() < _FARTHEST_DEG:
            places[part] = place = distances_deg.argmin()
            times.append(np.average(frames, weights=weights))
            directions.append(sources.directions[place])
    if not times:
        return places, normalise_vectors(run.directions)
    between = normalise_vectors(np.transpose([np.interp(run.frames, times, axis) for axis in np.transpose(directions)]))
    position = np.interp(run.frames, times, range(len(times)))
    before, nearest, after = (np.array(directions)[to(position).astype(int)] for to in (np.floor, np.rint, np.ceil))
    return places, np.where(compute_angle_deg(before, after)[:, None] < _LONGEST_STEP_DEG, between, nearest)
