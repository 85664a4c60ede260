"""Scoring files of predictions against files of references."""

import math
import os
from collections.abc import Iterator
from dataclasses import dataclass, replace
from numbers import Integral
from pathlib import Path
from typing import Literal, get_args

import numpy as np

from soundwhere.errors import InputError, warn_about_input
from soundwhere.seld.dcase.files import label_files, layout_named, read_label_files
from soundwhere.seld.dcase.labels import FRAME_S, Labels
from soundwhere.seld.dcase.layouts import DCASE2019, LAYOUTS, Layout
from soundwhere.seld.dcase.metrics import COUNTS, Variant, compute_scores, count_matches
from soundwhere.seld.dcase.metrics_2024 import compute_frame_scores, count_frame_matches
from soundwhere.seld.dcase.sheet import Sheet

CLIP_2021_S = 60
CLASSES_2022 = 13
_MOST_CLASSES = 10_000
_BLOCK_ROWS = 20_000
_MAX_MEDIAN_DISTANCE_M = 20  # a larger median is taken for centimetres

Metric = Literal[Variant, "dcase2024"]
Read = tuple[Sheet, Layout | None]


class Scores(dict[str, float]):
    """A dictionary of ``ER``, ``F``, ``LE`` in degrees, ``LR`` and ``E_SELD``. F and LR are fractions.

    With ``"dcase2024"`` and distances on both sides, it also has ``DE`` in metres and ``RDE``. That year's LE, DE and
    RDE are NaN if no row is matched.

    Its attributes say what was assumed: the numbers of ``clips`` and ``classes``, and the ``layouts`` in which the
    files of the ``"reference"`` and of the ``"prediction"`` were read.
    """

    clips: int
    classes: int
    layouts: dict[str, list[str]]


@dataclass(frozen=True)
class _Clip:
    """The labels of one clip, cut as the year's scorer cuts them.

    ``references`` counts the reference's rows before the cut, and ``rows_lost`` those of both sides after it.
    """

    reference: Labels
    prediction: Labels
    per_segment: int
    path: Path
    references: int
    rows_lost: int


def score(
    reference: str | os.PathLike[str],
    prediction: str | os.PathLike[str],
    metric: Metric = "dcase2021",
    *,
    classes: int | None = None,
    layout: str | None = None,
) -> Scores:
    """Score predicted classes and directions as the official scorers of DCASE's task 3 do.

    Parameters
    ----------
    reference, prediction
        Two CSV files, or two folders whose CSV files are paired by name. With the CSV of ``soundwhere track``, all
        rows of both sides count as one class.
    metric
        ``"dcase2021"`` and ``"dcase2022-micro"`` pool the classes, and ``"dcase2022"`` averages over them.
        ``"dcase2024"`` also averages, but scores each frame, and distances.
    classes
        How many there are. Only ``"dcase2022"`` and ``"dcase2024"`` depend on it, and take 13 by default.
    layout
        What the columns mean, such as ``"polar"``. One name is for the files whose values leave it open; two with a
        comma are for all files of the reference and of the prediction.

    Raises
    ------
    InputError
        If a file or an argument cannot be used.

    Warns
    -----
    InputWarning
        For a file that has no partner, and for rows that the year's scorer leaves out.
    """
    if not all(isinstance(path, str | os.PathLike) and os.fspath(path) for path in (reference, prediction)):
        raise InputError("the reference and the prediction must be paths; give two CSV files or two folders")
    if metric not in get_args(Metric):
        raise InputError(f"unknown metric {metric!r}; choose one of {', '.join(get_args(Metric))}")
    if classes is not None and not (isinstance(classes, Integral) and 1 <= classes <= _MOST_CLASSES):
        raise InputError(f"there cannot be {classes!r} classes; give a number from 1 to {_MOST_CLASSES}")
    return score_files(Path(reference), Path(prediction), metric, classes, layout)


def score_files(reference: Path, prediction: Path, variant: Metric, classes: int | None, layout: str | None) -> Scores:
    """Do the work of `score`, for arguments that have been checked."""
    wanted, given = _paired_files(reference, prediction)
    named: list[Layout | None] = [layout_named(name.strip()) for name in layout.split(",", 1)] if layout else []
    hint, forced = (named[0], [None, None]) if len(named) == 1 else (None, named or [None, None])
    references, predictions = (
        read_label_files(files, hint, each) for files, each in zip((wanted, given), forced, strict=True)
    )
    if hint:
        _check_taken(hint, [*references.values(), *predictions.values()])
    if not named and any(each and each.frame_s is None for _, each in references.values()):
        # Lists of events are the references of 2019, whose predictions have four columns and shorter frames.
        four = LAYOUTS["polar-no-track"]
        predictions = {
            name: (sheet, DCASE2019 if each == four else each) for name, (sheet, each) in predictions.items()
        }

    sides = {"reference": references, "prediction": predictions}
    layouts = {side: sorted({str(each) for _, each in reads.values() if each}) for side, reads in sides.items()}
    clips = [_clip(read, predictions.get(name), variant) for name, read in references.items()]
    _check_cuts(clips, reference, variant)
    if any(each and not each.has_classes for reads in sides.values() for _, each in reads.values()):
        clips, classes = [_merge_classes(clip) for clip in clips], 1
    highest = max(int(labels.classes.max(initial=0)) for clip in clips for labels in (clip.reference, clip.prediction))
    classes = classes or (CLASSES_2022 if variant in ("dcase2022", "dcase2024") else highest + 1)
    if highest >= classes:
        raise InputError(f"the files have the class {highest}, counted from 0; give --classes {highest + 1} or more")
    if variant == "dcase2024":
        clips, has_distances = _convert_distances(clips, sides, layouts)
        sums = np.sum([count_frame_matches(*block, classes) for clip in clips for block in _blocks(clip)], axis=0)
        result = Scores(compute_frame_scores(sums, has_distances))
    else:
        counts = sum(
            (count_matches(*block, classes, clip.per_segment) for clip in clips for block in _blocks(clip)),
            np.zeros((classes, len(COUNTS))),
        )
        result = Scores({name: float(value) for name, value in compute_scores(counts, variant).items()})
    result.clips, result.classes, result.layouts = len(clips), classes, layouts
    return result


def _merge_classes(clip: _Clip) -> _Clip:
    reference, prediction = (replace(side, classes=0 * side.classes) for side in (clip.reference, clip.prediction))
    return replace(clip, reference=reference, prediction=prediction)


def _convert_distances(
    clips: list[_Clip], sides: dict[str, dict[str, Read]], layouts: dict[str, list[str]]
) -> tuple[list[_Clip], bool]:
    """Return ``clips`` with distances in metres and True, or if a side has none, without distances and False.

    Each side has one unit: that of its headers, or else the one that its median suggests. It is added to ``layouts``.
    """
    divisors = {}
    for side, reads in sides.items():
        tables = [(sheet, "distance" in layout.columns) for sheet, layout in reads.values() if layout]
        lacking = [sheet.path for sheet, has_distances in tables if not has_distances]
        if lacking and len(lacking) < len(tables):
            raise InputError(f"{lacking[0]} has no distances, unlike other files of the {side}; add them")
        if len(units := {sheet.distance_unit for sheet, _ in tables} - {None}) > 1:
            raise InputError(f"the headers of the {side} have both distance_m and distance_cm; use one unit")
        if lacking:
            warn_about_input(f"the {side} has no distances, so DE and RDE are omitted, and F ignores distance")
            return [_scale_distances(clip, {}) for clip in clips], False
        columns = [column for clip in clips if (column := getattr(clip, side).distances) is not None and len(column)]
        is_large = bool(columns) and np.median(np.concatenate(columns)) > _MAX_MEDIAN_DISTANCE_M
        divisors[side] = 100 if units == {"cm"} or (is_large and not units) else 1
    for clip in clips:
        if clip.reference.distances is not None and not clip.reference.distances.all():
            raise InputError(f"{clip.path} has a distance of 0, for which RDE is undefined; correct or remove the row")
    for side, divisor in divisors.items():
        layouts[side] = [f"{layout}, with distances in {'cm' if divisor == 100 else 'm'}" for layout in layouts[side]]
    return [_scale_distances(clip, divisors) for clip in clips], True


def _scale_distances(clip: _Clip, divisors: dict[str, int]) -> _Clip:
    """Divide each side's distances by its divisor. A side without a divisor loses them."""
    reference, prediction = (
        replace(
            labels, distances=None if labels.distances is None or not divisors else labels.distances / divisors[side]
        )
        for side, labels in (("reference", clip.reference), ("prediction", clip.prediction))
    )
    return replace(clip, reference=reference, prediction=prediction)


def _paired_files(reference: Path, prediction: Path) -> tuple[dict[str, Path], dict[str, Path]]:
    wanted, given = label_files(reference), label_files(prediction)
    if not wanted:
        raise InputError(f"{reference} holds no CSV file; give the folder of the reference labels")
    if not (reference.is_dir() or prediction.is_dir()):
        return wanted, dict.fromkeys(wanted, prediction)
    for name in sorted(wanted.keys() - given.keys()):
        warn_about_input(f"there is no prediction for {wanted[name]}; it counts as empty")
    if unasked := sorted(given.keys() - wanted.keys()):
        warn_about_input(f"{len(unasked)} predictions have no reference and are left out, such as {given[unasked[0]]}")
    return wanted, {name: path for name, path in given.items() if name in wanted}


def _check_taken(hint: Layout, reads: list[Read]) -> None:
    """Refuse a named layout that no file has taken.

    One name yields to values that look like another layout, but not in every file that it could be meant for.
    """
    taken = {each for sheet, each in reads if each and not sheet.header and len(each.columns) == len(hint.columns)}
    if taken and hint not in taken:
        other = min(each.name for each in taken)
        raise InputError(
            f"the values look like {other}; to insist, name the reference's layout and the prediction's, "
            f"as in --layout {other},{hint.name}"
        )


def _clip(reference: Read, prediction: Read | None, variant: Metric) -> _Clip:
    """Return both sides' labels within the clip, as the year's scorer delimits it."""
    reads = [reference, prediction or (reference[0], None)]
    lengths_s = {layout.frame_s for _, layout in reads if layout and layout.frame_s}
    if len(lengths_s) > 1:
        raise InputError(f"{reads[0][0].path} and {reads[1][0].path} have frames of different lengths; check --layout")
    frame_s = lengths_s.pop() if lengths_s else FRAME_S
    first, second = (layout.labels(sheet, frame_s) if layout else Labels.create_empty() for sheet, layout in reads)
    per_segment = round(1 / frame_s)
    end_s = CLIP_2021_S if variant == "dcase2021" else math.ceil(first.frames.max(initial=0) / per_segment)
    end = first_reported = end_s * per_segment
    if variant == "dcase2024":  # it always drops the reference's last frame, which is not worth a warning
        end = first.frames.max(initial=0)
        first_reported = end + 1 if len(first.frames) else 0
    lost = sum(int((labels.frames >= first_reported).sum()) for labels in (first, second))
    return _Clip(
        first.truncate_frames(end), second.truncate_frames(end), per_segment, reads[0][0].path, len(first.frames), lost
    )


def _blocks(clip: _Clip) -> Iterator[tuple[Labels, Labels]]:
    """Cut both sides between segments, over which counts add up, so that pairing a long clip takes little memory."""
    sides = [side.select_rows(np.argsort(side.frames, kind="stable")) for side in (clip.reference, clip.prediction)]
    every = np.sort(np.concatenate([side.frames for side in sides]))
    edges = np.unique(every[_BLOCK_ROWS::_BLOCK_ROWS] // clip.per_segment * clip.per_segment)
    parts = (np.split(np.arange(len(side.frames)), side.frames.searchsorted(edges)) for side in sides)
    for wanted, given in zip(*parts, strict=True):
        yield sides[0].select_rows(wanted), sides[1].select_rows(given)


def _check_cuts(clips: list[_Clip], reference: Path, variant: Metric) -> None:
    """Say what the year's scorer leaves out."""
    cut = {
        "dcase2021": f"dcase2021 ignores what lies after {CLIP_2021_S} s; dcase2022-micro does not",
        "dcase2024": "dcase2024 ignores the reference's last frame and all later ones",
    }.get(variant, f"{variant} ignores what lies from the whole second at which the reference ends; dcase2021 does not")
    if not any(clip.references for clip in clips):
        raise InputError(f"{reference} holds no event to score against; give the reference first")
    if not any(len(clip.reference.frames) for clip in clips):
        raise InputError(f"no event of {reference} is left to score against: {cut}")
    if shortened := [clip for clip in clips if clip.rows_lost]:
        rows = sum(clip.rows_lost for clip in shortened)
        warn_about_input(f"rows left out, first in {shortened[0].path.name}: {rows}; {cut}")
