"""A label file as a table of numbers, before it is known what its columns mean."""

import io
import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from soundwhere.array_types import Floats
from soundwhere.errors import InputError
from soundwhere.io.spreadsheet import as_number, heading, is_value, quoted, read_cells, read_text
from soundwhere.seld.dcase.labels import DCASE_CLASSES

_OTHER_NAMES = {
    "frame": ("frame_index", "frame_number", "frame_idx", "frame_id"),
    "class": ("class_index", "class_id", "class_idx", "active_class_index", "event", "sound_event_recording"),
    "track": ("source", "track_index", "track_id", "track_number", "source_index", "source_id", "source_number_index"),
    "azimuth": ("azi", "az", "azimuth_deg"),
    "elevation": ("ele", "el", "elevation_deg"),
    "distance": ("dist", "distance_m", "distance_cm"),
    "start": ("start_time", "onset", "start_s"),
    "end": ("end_time", "offset", "end_s"),
    **dict.fromkeys(("x", "y", "z", "time_s"), ()),
}
_COLUMNS = {name: column for column, others in _OTHER_NAMES.items() for name in (column, *others)}
_PANDAS_HEADER = re.compile(r"\A0,1,2,3(,4(,5(,6)?)?)?(?=[\r\n])")  # of a table whose columns have no names
_GROUPED = re.compile(r"[1-9]\d{0,2}([.,'\s]\d{3})+")
_CLASS_NUMBERS = {name.lower(): number for number, name in enumerate(DCASE_CLASSES)}


@dataclass(frozen=True)
class Sheet:
    """A label file's numbers: ``values`` of shape (row, column), and the ``header`` if the file has one.

    The ``lines`` of the rows are looked up in ``text`` if they are not known.
    """

    path: Path
    values: Floats
    header: tuple[str, ...] | None = None
    lines: list[int] | None = None
    text: str = ""
    names_classes: bool = False
    distance_unit: str | None = None
    """``m`` or ``cm``, if the header states it."""

    def place(self, row: int) -> str:
        """Say where a row stands."""
        lines = self.lines or [number for number, _ in read_cells(self.path, self.text)]
        return f"{self.path}, line {lines[row]}"


def read_sheet(path: Path, class_names: Sequence[str] | None = None) -> Sheet:
    """Read a file as programs write it, quickly; or else as people and spreadsheets save it.

    A class that is given by name gets its index in ``class_names``, or by default its number in DCASE 2019.
    """
    text = _PANDAS_HEADER.sub("", read_text(path), count=1)
    if text[:1].isdigit():
        with suppress(ValueError):
            values = np.loadtxt(io.StringIO(text, newline=None), delimiter=",", comments=None, ndmin=2)
            if np.isfinite(values).all():
                return Sheet(path, values, text=text)
    return _read_cell_by_cell(path, text, class_names)


def normalize_class_name(name: str) -> str:
    """Return the form in which class names are compared: without case, and with composed accents."""
    return unicodedata.normalize("NFC", name).casefold()


def _read_cell_by_cell(path: Path, text: str, class_names: Sequence[str] | None) -> Sheet:
    rows = read_cells(path, text)
    first = next((n for n, (_, cells) in enumerate(rows) if _has_values(cells)), len(rows))
    if not (titles := [row for row in rows[:first] if len(row[1]) > 2]):
        if first == len(rows) > 0:
            raise InputError(f"{path} has no rows of numbers; give DCASE labels, such as 12,3,0,-40,10")
        names, body = [], rows[first:]
    else:
        # A row of units may follow the header.
        names = max((cells for _, cells in titles[::-1]), key=lambda cells: len({*map(heading, cells)} & {*_COLUMNS}))
        body = [row for row in rows[first:] if row[1] != names]
    width = len(names or (body[0][1] if body else ()))
    columns = {place: _COLUMNS[heading(name)] for place, name in enumerate(names) if heading(name) in _COLUMNS}
    for place in [at for at in columns if columns[at] == "frame"] if names else [0]:
        _remove_thousands_separators([cells for _, cells in body if len(cells) > place], place)
    class_column = next((at for at in columns if columns[at] == "class"), None)
    if class_names is not None:
        _replace_class_names(path, body, class_column if names else 1, class_names)
    values = []
    for line, cells in body:
        if len(cells) > width or len(cells) <= max(columns, default=width - 1):
            raise InputError(f"{path}, line {line} has {len(cells)} cells, and the first row {width}; make them agree")
        values.append([_number(f"{path}, line {line}", cells[at], columns.get(at)) for at in columns or range(width)])
    table = np.reshape(values, (len(body), len(columns) or width))
    header, lines = tuple(columns.values()) if names else None, [line for line, _ in body]
    named = any(as_number(cells[at]) is None for _, cells in body for at in columns if columns[at] == "class")
    unit = next((unit for unit in ("m", "cm") if f"distance_{unit}" in map(heading, names)), None)
    return Sheet(path, table, header, lines, names_classes=named, distance_unit=unit)


def _replace_class_names(
    path: Path, rows: list[tuple[int, list[str]]], column: int | None, class_names: Sequence[str]
) -> None:
    """Replace each name in ``column`` of ``rows`` by its index in ``class_names``."""
    indices = {normalize_class_name(name): str(index) for index, name in enumerate(class_names)}
    for line, cells in rows:
        if column is not None and column < len(cells) and as_number(name := cells[column]) is None:
            if normalize_class_name(name) not in indices:
                raise InputError(f"{path}, line {line}: the class {quoted(name)} is not in the list of classes")
            cells[column] = indices[normalize_class_name(name)]


def _remove_thousands_separators(rows: list[list[str]], place: int) -> None:
    """Frame 1,000 is a thousand, unless every frame is written with three decimals that are zero."""
    if not all(re.fullmatch(r"\d+[.,]000", cells[place]) for cells in rows):
        for cells in rows:
            if _GROUPED.fullmatch(cells[place]):
                cells[place] = re.sub(r"\D", "", cells[place])


def _has_values(cells: list[str]) -> bool:
    return any(as_number(cell) is not None for cell in cells) or all(map(is_value, cells))


def _number(place: str, cell: str, column: str | None) -> float:
    """Read a cell as a number.

    In the lists of 2018 and 2019 a class is a name, which may be that of a recording such as ``cough042.wav``.
    """
    number = as_number(cell)
    if number is None and column == "class":
        number = _CLASS_NUMBERS.get(cell.lower().removesuffix(".wav").rstrip("0123456789"))
    if number is None:
        raise InputError(
            f"{place}: {quoted(cell)} is no {'class' if column == 'class' else 'number'}; correct or remove the row"
        )
    return number
