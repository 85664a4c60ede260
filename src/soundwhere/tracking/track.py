"""Tracking in a whole recording: a first pass for the checks, the causal tracker, and smoothing."""

import heapq
import os
from collections.abc import Iterable, Iterator
from itertools import count, groupby, islice, repeat

import numpy as np
from numpy.typing import ArrayLike

from soundwhere.doa.analysis import Analysis, prepare_audio
from soundwhere.dsp.resample import resample_audio
from soundwhere.errors import warn_about_input
from soundwhere.frontend.capsule_spacing import capsule_radius_m
from soundwhere.spatial.directions import SPEED_OF_SOUND_M_S
from soundwhere.tracking.array_fit import fit_array
from soundwhere.tracking.association import Sighting
from soundwhere.tracking.detection import BatchDetector, Detector
from soundwhere.tracking.detectors import choose_detector
from soundwhere.tracking.pipeline import Pipeline, blind_axis
from soundwhere.tracking.points import PointMaker, check_hop
from soundwhere.tracking.result import TrackPoint, Tracks
from soundwhere.tracking.smoothing import History, Path
from soundwhere.tracking.steps import AHEAD, STEP_S, pieces_of

_BATCH = 16


def track(
    audio: ArrayLike,
    sample_rate: float,
    format: str = "ambix",
    sources: int | None = None,
    method: str | os.PathLike[str] = "auto",
    array: str | os.PathLike[str] | ArrayLike | None = None,
    hop_s: float = 0.1,
    *,
    speed_of_sound_m_s: float = SPEED_OF_SOUND_M_S,
    band_hz: tuple[float, float] | None = None,
) -> Tracks:
    """Follow the sources of a recording as they move, start and stop. `Tracker` does so for live input.

    Parameters
    ----------
    audio, sample_rate, format, method, array, speed_of_sound_m_s, band_hz
        As for `locate`.
    sources
        The most that are reported at once.
    hop_s
        The time between points, from 0.01 to 10 seconds.

    Raises
    ------
    InputError
        If the audio or an argument cannot be used.

    Warns
    -----
    InputWarning
        As `locate` does.
    """
    check_hop(hop_s)
    analysis = prepare_audio(audio, sample_rate, format, sources, method, array, speed_of_sound_m_s, band_hz)
    return track_analysis(analysis, hop_s)


def track_analysis(analysis: Analysis, hop_s: float = 0.1) -> Tracks:
    """Track a prepared recording in one more pass over its blocks."""
    stream, fit = analysis.recording.stream, fit_array(analysis.estimator, analysis.recording)
    said = [doubt for doubt in (fit.size_doubt, fit.noise_doubt) if doubt]
    for doubt in said:
        warn_about_input(doubt)
    radius_m = capsule_radius_m(analysis.recording, analysis.format)
    detector = choose_detector(analysis.estimator, stream.sample_rate, fit, radius_m)
    paths = smoothed_paths(analysis, sightings_of(analysis, detector))
    points = points_of_paths(analysis, paths, hop_s, analysis.is_doubted or fit.is_doubted)
    if not points and hop_s > STEP_S and any(len(path.steps) for path in paths):
        analysis.warn_of_no_source(f"all sounds fall between the points, which are {hop_s:g} s apart; shorten the hop")
    elif not points:
        _warn_of_no_source(analysis, said)
    return Tracks(analysis.format, analysis.method, analysis.recording.duration_s, points, analysis.ambiguity)


def sightings_of(analysis: Analysis, detect: Detector) -> Iterator[tuple[int, list[Sighting]]]:
    """Run the causal tracker over a recording, and yield each step with its sightings."""
    pipeline, pieces = Pipeline(analysis), pieces_of(analysis.recording.stream)
    # Each stage takes a batch in turn, which keeps its code and tables in the processor's cache.
    while batch := list(islice(pieces, _BATCH)):
        found = detect.detect_in_batch(batch) if isinstance(detect, BatchDetector) else [*map(detect, batch)]
        yield from [(piece.step - AHEAD, pipeline(piece, each)) for piece, each in zip(batch, found, strict=True)]


def smoothed_paths(analysis: Analysis, sightings: Iterable[tuple[int, list[Sighting]]]) -> list[Path]:
    """Gather the sightings of a whole recording into tracks."""
    history = History()
    for step, seen in sightings:
        history.add(step, seen)
    return list(history.paths(blind_axis(analysis)))


def points_of_paths(analysis: Analysis, paths: list[Path], hop_s: float, is_doubted: bool) -> tuple[TrackPoint, ...]:
    """Number the sources in the order of their first points, and keep the surest if there are too many at once."""
    maker, points, numbers = PointMaker(analysis, hop_s), list[TrackPoint](), dict[int, int]()
    rows = heapq.merge(*(zip(path.steps, -path.confidences, repeat(key), count()) for key, path in enumerate(paths)))
    for step, group in groupby(rows, key=lambda row: int(row[0])):
        present = list(group)[: analysis.sources]
        for time_s in maker.times_s(step, analysis.recording.duration_s):
            for number, key, row in sorted((numbers.setdefault(k, len(numbers) + 1), k, n) for *_, k, n in present):
                path = paths[key]
                place = (path.directions[row] + (time_s - step * STEP_S) * path.velocities[row]).tolist()
                points.append(maker.point(time_s, number, place, float(path.confidences[row]), is_doubted))
    return tuple(points)


def _warn_of_no_source(analysis: Analysis, said: list[str]) -> None:
    """Ask the method about the loudest part, since it has checks and reasons that its running form lacks."""
    recording, estimator = analysis.recording, analysis.estimator
    if recording.covariance.any():
        rate = recording.stream.sample_rate
        found = estimator.examine(
            [resample_audio(recording.excerpt.astype(np.float32), rate, estimator.sample_rate)], None
        )
        for doubt in found.doubts:
            if doubt not in said:
                warn_about_input(doubt)
        is_located = "a sound is too short or too steady to be tracked; `soundwhere locate` finds its direction"
        analysis.warn_of_no_source(is_located if found.sources else found.reason)
