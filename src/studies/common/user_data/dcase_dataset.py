"""Validating a user's data set in the layout of DCASE task 3, and the index from which later jobs read it."""

import re
import warnings
from collections import Counter
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from itertools import count, takewhile
from pathlib import Path
from typing import Literal

import numpy as np
import pydantic

from soundwhere.errors import InputError, InputWarning
from soundwhere.frontend.levels import NormalisedStream
from soundwhere.io.spreadsheet import quoted, read_text
from soundwhere.io.streams import stream_of_file
from soundwhere.seld.dcase.files import label_files, layout_named, read_label_files
from soundwhere.seld.dcase.labels import FRAME_S, Labels
from soundwhere.seld.dcase.layouts import Layout
from soundwhere.seld.dcase.sheet import Sheet, normalize_class_name
from soundwhere.spatial.directions import from_angles, to_angles
from studies.common.config import Split
from studies.common.datasets.config import CLASSES_FILE, FoldConfig
from studies.common.user_data.report import Report, check_format, hash_samples, list_audio_files

_INDEX_FILE = "dataset.json"
_SPLIT_PREFIXES: dict[Split, str] = {"train": "dev-train", "validation": "dev-val", "test": "dev-test"}
_HOLDOUT_STRIDE = 8
_MIN_DURATION_S = 1
_MAX_EXCESS_FRAMES = 10  # of labels after the end of the audio
_MAX_CLASSES = 1000
_UNIT_LENGTH_TOLERANCE = 0.02
_MAX_FORMAT_FRACTION = 0.1  # the format check has a few false positives in a large data set
_MAX_RADIANS_FRACTION = 0.5  # a source straight ahead also has small angles in degrees


@dataclass(frozen=True)
class Recording:
    """A validated audio file. ``rows`` are its labels: frame, class, track, azimuth and elevation."""

    path: Path
    split: Split
    format: str
    checksum: str
    rows: list[tuple[int, int, int, float, float]]

    @property
    def labels(self) -> Labels:
        rows = np.reshape(self.rows, (-1, 5))
        frames, classes, tracks = rows[:, :3].T.astype(int)
        return Labels(frames, classes, from_angles(rows[:, 3], rows[:, 4]), tracks)


@dataclass(frozen=True)
class DatasetIndex:
    """A validated data set."""

    class_names: list[str]
    microphone: Literal["ambix", "tetrahedron"]
    recordings: list[Recording]

    def select_split(self, split: str) -> list[Recording]:
        """Return the recordings of ``split``, sorted by name."""
        return [recording for recording in self.recordings if recording.split == split]


def write_index(directory: Path, index: DatasetIndex) -> None:
    """Write ``index`` to ``directory``."""
    (directory / _INDEX_FILE).write_bytes(pydantic.TypeAdapter(DatasetIndex).dump_json(index))


def read_index(directory: Path) -> DatasetIndex:
    """Read the index that `write_index` wrote to ``directory``."""
    return pydantic.TypeAdapter(DatasetIndex).validate_json((directory / _INDEX_FILE).read_bytes())


def validate_dataset(
    output: Path,
    audio_directory: Path,
    label_directory: Path,
    classes_file: Path | None = None,
    class_names: list[str] | None = None,
    folds: FoldConfig | None = None,
    layout: str = "polar",
) -> None:
    """Write the `DatasetIndex`, or raise one InputError that names every invalid file.

    Parameters
    ----------
    audio_directory
        Its name is ``foa_dev`` for Ambisonics, or ``mic_dev`` for the tetrahedron.
    classes_file, class_names
        The class names in the order of their indices. Without either, each class is named by its index.
    folds
        If None, the names of the subdirectories of ``audio_directory`` define the splits.
    layout
        The layout of label files whose values fit several.
    """
    report = Report(audio_directory.parent)
    microphone: Literal["ambix", "tetrahedron"] = "tetrahedron" if audio_directory.name == "mic_dev" else "ambix"
    class_names = _read_class_names(classes_file, class_names)
    audio_paths, label_paths = _pair_files(audio_directory, label_directory, report)
    splits = _assign_splits(audio_directory, audio_paths, folds, report)
    label_paths = {name: path for name, path in label_paths.items() if name in splits}
    labels = _read_labels(label_paths, layout, class_names, report)
    class_names = _check_classes({label_paths[name]: labels[name] for name in labels}, class_names, report)

    recordings, contradictions = [], {}
    for name, split in splits.items():
        with report.collect_problems(path := audio_paths[name]):
            stream = stream_of_file(path)
            format = "array" if microphone == "tetrahedron" else stream.declared_format or "ambix"
            checked, contradiction = check_format(stream, format)
            if contradiction:
                expected = "ACN/SN3D (AmbiX)" if microphone == "ambix" else "the tetrahedron's 4 microphones"
                contradictions[path] = f"{contradiction}; {audio_directory.name} must hold {expected}"
            clip_labels = labels.get(name, Labels.create_empty())
            recordings.append(Recording(path, split, format, hash_samples(stream), _tabulate_labels(clip_labels)))
            _check_labels_against_audio(clip_labels, checked.recording)
    report.add_uncertain(contradictions, len(splits), _MAX_FORMAT_FRACTION)
    _check_duplicates(recordings, report)
    if len(recordings) == len(labels) == len(splits):
        _check_coverage(recordings, class_names, label_directory, report)
    report.publish(output)
    write_index(output, DatasetIndex(class_names, microphone, recordings))


def _read_class_names(classes_file: Path | None, class_names: list[str] | None) -> list[str] | None:
    """Return ``class_names``, or else the non-empty lines of ``classes_file``."""
    source = "the key classes"
    if class_names is None and classes_file:
        source, class_names = (
            str(classes_file),
            [*filter(None, map(str.strip, read_text(classes_file, 1).splitlines()))],
        )
    if class_names is not None:
        check_class_names(source, class_names)
    return class_names


def check_class_names(source: str, class_names: list[str]) -> None:
    """Raise InputError unless ``class_names`` are unique and printable. ``source`` says where they are from."""
    if not 1 <= len(class_names) <= _MAX_CLASSES:
        raise InputError(f"{source} has {len(class_names)} classes, expected 1 to {_MAX_CLASSES}")
    counts = Counter(map(normalize_class_name, class_names))
    for name in class_names:
        if counts[normalize_class_name(name)] > 1:
            raise InputError(f"{source} has the class {quoted(name)} twice; remove or rename one")
        if not name.isprintable():
            raise InputError(f"{source} has a non-printable character in the class {quoted(name)}; remove it")


def _pair_files(
    audio_directory: Path, label_directory: Path, report: Report
) -> tuple[dict[str, Path], dict[str, Path]]:
    """Return the audio files and the label files by stem, and report those without a counterpart."""
    audio_paths: dict[str, Path] = {}
    for path in list_audio_files(audio_directory, report):
        if audio_paths.setdefault(path.stem, path) != path:
            report.add_error(path, f"it has the same stem as {audio_paths[path.stem]}; rename or remove one")
    if not audio_paths:
        raise InputError(f"{audio_directory} contains no audio file; unpack the data set there")
    label_paths = label_files(label_directory)
    for name in sorted(label_paths.keys() - audio_paths.keys()):
        report.add_error(label_paths[name], f"no audio file in {audio_directory} has this stem; add it, or remove this")
    for name in sorted(audio_paths.keys() - label_paths.keys()):
        report.add_error(
            audio_paths[name], f"{label_directory} has no {name}.csv; add it, as an empty file if there are no events"
        )
    return dict(sorted(audio_paths.items())), label_paths


def _assign_splits(
    directory: Path, paths: Mapping[str, Path], folds: FoldConfig | None, report: Report
) -> dict[str, Split]:
    """Return each name's split. Without a validation split, every eighth training file is held out for it."""

    def is_in_split(path: Path, split: Split) -> bool:
        if folds is None:
            return any(part.startswith(_SPLIT_PREFIXES[split]) for part in path.relative_to(directory).parts[:-1])
        fold = re.match(r"fold(\d+)_", path.stem)
        return fold is not None and int(fold[1]) in (asdict(folds)[split] or ())

    splits: dict[str, Split] = {}
    for name, path in paths.items():
        matches = [split for split in _SPLIT_PREFIXES if is_in_split(path, split)]
        if len(matches) > 1:
            report.add_error(path, f"its directories are those of the splits {' and '.join(matches)}; move it")
        elif matches:
            splits[name] = matches[0]
        else:
            report.add_warning(path, "in no split, so it is ignored")
    training_names = [name for name, split in splits.items() if split == "train"]
    if "validation" not in splits.values() and not (folds and folds.validation) and len(training_names) > 1:
        splits.update(dict.fromkeys(training_names[::_HOLDOUT_STRIDE], "validation"))
    for split, prefix in _SPLIT_PREFIXES.items():
        if split not in splits.values():
            hint = f"put some in a subdirectory {prefix}, or set the key folds" if folds is None else "check folds"
            report.add_error(directory, f"no file is in the split {split}; {hint}")
    return splits


def _read_labels(
    paths: Mapping[str, Path], layout_name: str, class_names: list[str] | None, report: Report
) -> dict[str, Labels]:
    """Return the labels of each valid file of ``paths``."""
    labels, in_radians, hint = {}, {}, layout_named(layout_name)
    for name, path in paths.items():
        try:
            with warnings.catch_warnings(action="ignore", category=InputWarning):  # radians are reported below
                table, layout = read_label_files({name: path}, hint, class_names=class_names or [])[name]
            if layout and layout != hint and table.header is None:
                layout = _check_inferred_layout(table, layout, hint)
            if layout and layout.frame_s not in (None, FRAME_S):
                raise InputError(f"the frames last {layout.frame_s:g} s, expected {FRAME_S:g} s")
            labels[name] = layout.labels(table, FRAME_S) if layout else Labels.create_empty()
        except InputError as error:
            cause = str(error).replace("--layout", "value of the key layout")
            needs_list = class_names is None and "list of classes" in cause
            report.add_error(path, f"{cause}; list all names in {CLASSES_FILE}" if needs_list else cause)
            continue
        if layout and "x" not in layout.columns and layout.has_radians(table):
            in_radians[path] = "no angle exceeds 2 pi, as if the unit were radians; expected degrees"
    report.add_uncertain(in_radians, sum(len(rows.frames) > 0 for rows in labels.values()), _MAX_RADIANS_FRACTION)
    return labels


def _check_inferred_layout(table: Sheet, layout: Layout, hint: Layout) -> Layout:
    """Return ``layout``, unless it is Cartesian and its vectors are not of unit length: radians also look like that."""
    if "x" not in layout.columns:
        return layout
    lengths = np.linalg.norm(table.values[:, [layout.columns.index(axis) for axis in "xyz"]], axis=1)
    if np.allclose(lengths, 1, atol=_UNIT_LENGTH_TOLERANCE):
        return layout
    if len(hint.columns) != len(layout.columns):
        raise InputError("the directions are neither degrees nor unit vectors; convert radians, or add a header")
    return hint


def _check_classes(labels: Mapping[Path, Labels], class_names: list[str] | None, report: Report) -> list[str]:
    """Report unknown class indices, and return the class names. Without a list, the indices must have no gap."""
    indices = {path: set(rows.classes.tolist()) for path, rows in labels.items()}
    if class_names is None:
        used_indices = set().union(*indices.values())
        class_names = [str(index) for index in takewhile(used_indices.__contains__, count())]
        reason = f"no file has the class {len(class_names)}; correct it, or list all names in {CLASSES_FILE}"
    else:
        reason = f"the list of classes has only the indices 0 to {len(class_names) - 1}"
    for path, file_indices in indices.items():
        if unknown := sorted(index for index in file_indices if index >= len(class_names)):
            report.add_error(path, f"it has the class {unknown[-1]}, but {reason}")
    return class_names


def _tabulate_labels(labels: Labels) -> list[tuple[int, int, int, float, float]]:
    tracks = np.zeros_like(labels.frames) if labels.tracks is None else labels.tracks
    columns = [labels.frames, labels.classes, tracks, *np.round(to_angles(labels.directions), 6)]
    return list(zip(*(column.tolist() for column in columns), strict=True))


def _check_labels_against_audio(labels: Labels, recording: NormalisedStream) -> None:
    if recording.duration_s < _MIN_DURATION_S:
        raise InputError(f"the audio lasts {recording.duration_s:.2f} s, expected at least {_MIN_DURATION_S} s")
    frame_count, frames = int(recording.duration_s / FRAME_S), np.unique(labels.frames)
    if (last_frame := frames.max(initial=0)) > frame_count + _MAX_EXCESS_FRAMES:
        raise InputError(f"label frame {last_frame} exceeds the audio's {frame_count} frames of 100 ms; check the unit")
    has_signal, start = np.zeros(frame_count + _MAX_EXCESS_FRAMES + 2, bool), 0
    for block in recording.stream.blocks():
        sample_indices = start + np.flatnonzero(block.any(axis=0))
        has_signal[(sample_indices / (FRAME_S * recording.stream.sample_rate)).astype(int)] = True
        start += block.shape[1]
    frames = frames[frames < frame_count]
    if len(silent_frames := frames[~has_signal[frames]]) > len(frames) / 2:
        raise InputError(
            f"{len(silent_frames)} of its {len(frames)} labelled frames are digital silence, "
            f"starting with frame {silent_frames[0]}; check that the labels belong to this file"
        )


def _check_duplicates(recordings: list[Recording], report: Report) -> None:
    first_copies: dict[str, Recording] = {}
    for recording in recordings:
        first = first_copies.setdefault(recording.checksum, recording)
        if first.split != recording.split:
            report.add_error(
                recording.path,
                f"it is in the split {recording.split}, and has the same audio as {first.path} in {first.split}; "
                "remove one",
            )


def _check_coverage(recordings: list[Recording], class_names: list[str], directory: Path, report: Report) -> None:
    """Report a split without events, and the classes that cannot be learned."""
    indices: dict[str, set[int]] = {}
    for recording in recordings:
        indices.setdefault(recording.split, set()).update(row[1] for row in recording.rows)
    for split in (split for split, split_indices in indices.items() if not split_indices):
        report.add_error(directory, f"no file of the split {split} has an event; add labels")
    if missing := [name for index, name in enumerate(class_names) if index not in indices.get("train", ())]:
        report.add_warning(directory, f"no training file has the classes {', '.join(missing)}")
