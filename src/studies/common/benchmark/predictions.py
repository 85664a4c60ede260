"""Reading and validating another program's predictions for the exported test sets.

The directory of predictions has a subdirectory for each test set. All problems are reported together.
"""

import json
import unicodedata
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path, PureWindowsPath
from typing import NamedTuple

import numpy as np

from soundwhere.array_types import Floats
from soundwhere.errors import InputError
from soundwhere.io.spreadsheet import Row, read_rows, read_text
from soundwhere.seld.dcase.labels import FRAME_S, Labels
from soundwhere.seld.dcase.layouts import LAYOUTS, of_header
from soundwhere.seld.dcase.sheet import read_sheet
from soundwhere.spatial.directions import from_angles
from soundwhere.storage.directories import list_files
from studies.common.benchmark.export import DESCRIPTION_FILE

MAX_OUTPUT_FRAMES = 100_000
_MAX_LISTED_PROBLEMS = 5  # of each kind
_COLUMN_ALIASES = {"file": (), "azimuth_deg": ("azimuth",), "elevation_deg": ("elevation",), "sequence": ()}
_LAYOUTS_BY_WIDTH = {5: LAYOUTS["polar"], 6: LAYOUTS["cartesian"]}


class EventSet(NamedTuple):
    """A test set of events: the number of complete frames of 100 ms in each clip, by name, and that of its classes."""

    frame_counts: Mapping[str, int]
    class_count: int


def read_directions(
    directory: Path, test_sets: Mapping[str, Mapping[str, int]], sequence_count: int
) -> dict[tuple[str, str], Floats]:
    """Return unit vectors of shape (sequence, source, 3), by test set and clip.

    ``test_sets`` has the number of sources in each clip. A row without a ``sequence`` applies to all sequences.
    """
    validator, predictions = _Validator(directory), {}
    for test_set, source_counts in test_sets.items():
        if (paths := validator.list_files(test_set, (".csv", ".jsonl"))) is None:
            continue
        angles_deg: defaultdict[str, list[list[tuple[float, float]]]]
        angles_deg = defaultdict(lambda: [[] for _ in range(sequence_count)])
        malformed_count = len(validator.problems["malformed"])
        for path in paths:
            with validator.record_error():
                for row in _read_direction_rows(path):
                    with validator.record_error():
                        angles = row.number("azimuth_deg", -360, 360), row.number("elevation_deg", -90, 90)
                        for sequence in _parse_sequences(row, sequence_count):
                            angles_deg[_parse_clip_name(row)][sequence].append(angles)
        if len(validator.problems["malformed"]) > malformed_count:
            continue  # the rows that were not read would also be reported as missing
        for name in validator.match_names(test_set, source_counts, angles_deg, ".wav"):
            if counts := {len(sources) for sources in angles_deg[name]} - {source_counts[name]}:
                kind = "missing" if min(counts) < source_counts[name] else "surplus"
                detail = f"{min(counts)} directions, expected {source_counts[name]}"
                validator.problems[kind].append(f"{test_set}/{name}.wav ({detail})")
            else:
                predictions[test_set, name] = np.array(angles_deg[name])
    validator.angles += [angles.ravel() for angles in predictions.values()]
    validator.raise_problems()
    return {key: from_angles(angles[..., 0], angles[..., 1]) for key, angles in predictions.items()}


def read_events(
    directory: Path, test_sets: Mapping[str, EventSet], suffixes: Collection[str] = (".csv",)
) -> dict[tuple[str, str], Labels | Floats]:
    """Return, by test set and clip, the labels in its CSV file or the outputs in its ``.npy`` file."""
    validator = _Validator(directory)
    predictions: dict[tuple[str, str], Labels | Floats] = {}
    for test_set, (frame_counts, class_count) in test_sets.items():
        if (paths := validator.list_files(test_set, suffixes)) is None:
            continue
        paths_by_name: dict[str, Path] = {}
        for path in paths:
            if (first_path := paths_by_name.setdefault(_normalize_name(path.stem), path)) != path:
                validator.problems["surplus"].append(f"{path} (the same clip as {first_path})")
        for name in validator.match_names(test_set, frame_counts, paths_by_name, ".csv"):
            with validator.record_error():
                if (path := paths_by_name[_normalize_name(name)]).suffix.lower() == ".npy":
                    predictions[test_set, name] = _read_outputs(path, class_count)
                else:
                    predictions[test_set, name] = _read_labels(path, frame_counts[name], class_count, validator)
    validator.raise_problems()
    return predictions


class _Validator:
    """Collects the ``problems`` of a directory of predictions by kind, and all ``angles`` to check their unit."""

    def __init__(self, directory: Path) -> None:
        self._directory = directory
        self.problems: dict[str, list[str]] = {"missing": [], "surplus": [], "malformed": []}
        self.angles: list[Floats] = []

    def list_files(self, test_set: str, suffixes: Collection[str]) -> list[Path] | None:
        """Return the files of ``test_set`` with one of ``suffixes``, or None if it has no directory."""
        directory = self._directory / test_set
        if not directory.is_dir():
            self.problems["missing"].append(f"the directory {test_set}")
            return None
        if (directory / DESCRIPTION_FILE).exists():
            raise InputError(
                f"{directory} has a {DESCRIPTION_FILE}, so it is an export, whose CSV files are the references; "
                "write the predictions to another directory"
            )
        return [path for path in list_files(directory) if path.suffix.lower() in suffixes and path.name[:2] != "~$"]

    def match_names(self, test_set: str, expected: Collection[str], actual: Collection[str], suffix: str) -> list[str]:
        """Record the missing and the surplus clip names, and return the ``expected`` ones that are in ``actual``."""
        normalized = {_normalize_name(name): name for name in expected}
        self.problems["missing"] += [f"{test_set}/{name}{suffix}" for name in normalized if name not in actual]
        self.problems["surplus"] += [f"{test_set}/{name}{suffix}" for name in actual if name not in normalized]
        return [name for normalized_name, name in normalized.items() if normalized_name in actual]

    @contextmanager
    def record_error(self) -> Iterator[None]:
        """Record an InputError of the block as a malformed prediction."""
        try:
            yield
        except InputError as error:
            self.problems["malformed"].append(str(error))

    def raise_problems(self) -> None:
        """Raise one InputError that names the problems, if there are any."""
        angles = np.concatenate([[], *self.angles])
        if np.abs(angles).max(initial=0) <= 2 * np.pi and (angles != angles.round()).any():
            self.problems["malformed"].append("no angle exceeds 2 pi; convert radians to degrees")
        parts = []
        for kind, problems in self.problems.items():
            if problems:
                remainder = [f"and {count} more"] if (count := len(problems) - _MAX_LISTED_PROBLEMS) > 0 else []
                parts.append(f"{len(problems)} {kind}: {' | '.join([*problems[:_MAX_LISTED_PROBLEMS], *remainder])}")
        if parts:
            raise InputError(f"the predictions in {self._directory} do not match the test sets. {'. '.join(parts)}")


def _normalize_name(name: str) -> str:
    return unicodedata.normalize("NFC", name)


def _parse_clip_name(row: Row) -> str:
    """Return the name of the clip in the cell ``file``, which may be a path with either separator."""
    name = PureWindowsPath(row.cells["file"]).name
    if not name:
        raise InputError(f"{row.place}: the cell 'file' is empty")
    return _normalize_name(name[:-4] if name.lower().endswith(".wav") else name)


def _parse_sequences(row: Row, sequence_count: int) -> range:
    if not row.cells.get("sequence"):
        return range(sequence_count)
    if (sequence := row.number("sequence", 0, sequence_count - 1)) != int(sequence):
        raise InputError(f"{row.place}: sequence must be an integer, got {sequence}")
    return range(int(sequence), int(sequence) + 1)


def _read_direction_rows(path: Path) -> Iterator[Row]:
    """Yield a row for each source in a CSV file, or in the output of ``soundwhere locate --json``."""
    if path.suffix.lower() == ".csv":
        yield from read_rows(path, read_text(path), _COLUMN_ALIASES, optional=["sequence"])
        return
    for line_number, line in enumerate(read_text(path).split("\n"), start=1):
        try:
            result = json.loads(line) if line.strip() else {"sources": []}
            for source in result["sources"]:
                cells = {"file": result["file"], **{key: source[key] for key in ("azimuth_deg", "elevation_deg")}}
                yield Row(f"{path}, line {line_number}", {key: str(value) for key, value in cells.items()})
        except (ValueError, LookupError, TypeError, RecursionError) as error:
            raise InputError(f"{path}, line {line_number} is not a line of `soundwhere locate --json`") from error


def _read_labels(path: Path, frame_count: int, class_count: int, validator: _Validator) -> Labels:
    """Read DCASE's rows, with unit vectors. The clip's incomplete last frame is accepted, and not scored."""
    sheet = read_sheet(path)
    if not len(sheet.values):
        return Labels.create_empty()
    layout = of_header(sheet) if sheet.header else _LAYOUTS_BY_WIDTH.get(sheet.values.shape[1])
    if layout is None or (not sheet.header and "x" in layout.columns and not layout.is_likely(sheet)):
        raise InputError(f"{path} must have a header, or the columns frame,class,track and azimuth,elevation or x,y,z")
    if layout.names_classes:
        raise InputError(f"{path} has class names; use their indices in the export's {DESCRIPTION_FILE}")
    labels = layout.labels(sheet, FRAME_S)
    if (last_class := labels.classes.max()) >= class_count:
        raise InputError(f"{path} has the class {last_class}, expected 0 to {class_count - 1}")
    if (last_frame := labels.frames.max()) > frame_count:
        raise InputError(f"{path} has the frame {last_frame}, exceeding the clip's {frame_count} frames of 100 ms")
    if "x" not in layout.columns:
        validator.angles += [sheet.values[:, layout.columns.index(angle)] for angle in ("azimuth", "elevation")]
    directions = labels.directions / np.linalg.norm(labels.directions, axis=1, keepdims=True)
    return replace(labels, directions=directions).truncate_frames(frame_count)


def _read_outputs(path: Path, class_count: int) -> Floats:
    """Read probabilities and x, y, z of shape (frame, class, 4). Mapping the file rejects pickles unread."""
    try:
        outputs = np.lib.format.open_memmap(path, "r")
    except (OSError, ValueError) as error:
        raise InputError(f"{path} is not a numeric NumPy array ({error})") from error
    if outputs.dtype.kind != "f" or outputs.shape[1:] != (class_count, 4) or not 1 <= len(outputs) <= MAX_OUTPUT_FRAMES:
        raise InputError(
            f"{path} has {outputs.dtype} of shape {outputs.shape}, "
            f"expected floats of shape (1 to {MAX_OUTPUT_FRAMES} frames, {class_count}, 4)"
        )
    if not (np.isfinite(outputs).all() and outputs[..., 0].min() >= 0 and outputs[..., 0].max() <= 1):
        raise InputError(f"{path} must be finite, with probabilities from 0 to 1 at index 0 of its last axis")
    return np.array(outputs, np.float32)
