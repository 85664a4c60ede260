"""What the columns of a label file can mean, and telling which of those meanings fit."""

from dataclasses import dataclass

import numpy as np

from soundwhere.array_types import Floats, Integers
from soundwhere.errors import InputError, warn_about_input
from soundwhere.seld.dcase.labels import FRAME_S, Labels
from soundwhere.seld.dcase.sheet import Sheet
from soundwhere.spatial.directions import from_angles

MAX_ROWS_OF_A_CLASS_IN_A_FRAME = 100  # pairing them costs the square of their number in memory
MAX_ROWS = 10**7  # of one file, after its events have been spread over their frames
# The least and the greatest value of each column, and whether it is whole.
_RANGES = {
    "frame": (0, 10**9, True),
    "class": (0, 9999, True),
    "track": (-1, 10**6, True),
    "azimuth": (-360, 360, False),
    "elevation": (-90, 90, False),
    "distance": (0, 10**6, False),
    "start": (0, 86_400, False),
    "end": (0, 86_400, False),
    "time_s": (0, 10**8, False),
    **dict.fromkeys("xyz", (-(10**6), 10**6, False)),
}
_LONGEST_VECTOR, _MOST_TRACKS = 2.0, 100


@dataclass(frozen=True)
class Layout:
    """The meaning of a file's columns. ``frame_s`` is None for a list of events with times, which fits any frames."""

    name: str
    columns: tuple[str, ...]
    frame_s: float | None = FRAME_S
    names_classes: bool = False

    def __str__(self) -> str:
        frames = "" if self.frame_s is None else f"; frames of {1000 * self.frame_s:g} ms"
        classes = "; classes numbered as in DCASE 2019" if self.names_classes else ""
        return f"{self.name} ({','.join(self.columns)}{frames}{classes})"

    @property
    def has_classes(self) -> bool:
        """False for the CSV of ``soundwhere track``."""
        return "class" in self.columns

    def faults(self, sheet: Sheet) -> list[tuple[np.ndarray, str]]:
        """Return the rows that break each rule, for the rules that any row breaks."""
        named, rules = self._named(sheet), []
        for column, values in named.items():
            lowest, highest, whole = _RANGES[column]
            bad = (values < lowest) | (values > highest) | (whole & (values != values.round()))
            rules.append((bad, f"{column} must be a {'whole ' * whole}number from {lowest} to {highest}"))
        if "x" in named:
            rules.append((~self._vectors(named).any(axis=1), "x, y and z are all zero, which is no direction"))
        if {"start", "end"} <= named.keys():
            rules.append((named["end"] < named["start"], "the event ends before it starts"))
        return [(np.flatnonzero(bad), rule) for bad, rule in rules if bad.any()]

    def is_likely(self, sheet: Sheet) -> bool:
        """Tell whether the values look as they usually do: vectors short, angles not all tiny, and tracks few."""
        named = self._named(sheet)
        if named.get("track", np.zeros(1)).max() >= _MOST_TRACKS:
            return False
        if "x" in named:
            return bool(np.abs(self._vectors(named)).max() <= _LONGEST_VECTOR)
        return not self.has_radians(sheet)

    def has_radians(self, sheet: Sheet) -> bool:
        """Tell whether the angles are all tiny, and not all whole."""
        named = self._named(sheet)
        angles = np.array([named["azimuth"], named["elevation"]])
        return bool(np.abs(angles).max(initial=0) <= 2 * np.pi and (angles != angles.round()).any())

    def labels(self, sheet: Sheet, frame_s: float) -> Labels:
        """Read the rows. An event with times is active in every frame that it touches."""
        for rows, rule in self.faults(sheet):
            raise InputError(
                f"{sheet.place(rows[0])}: {rule}; correct the row, or name another --layout than {self.name}"
            )
        named = self._named(sheet)
        if not self.has_classes:
            return _convert_track_points(sheet, named, frame_s)
        classes, distances = named["class"].astype(int), named.get("distance")
        directions = self._vectors(named) if "x" in named else from_angles(named["azimuth"], named["elevation"])
        if "frame" in named:
            tracks = named["track"].astype(int) if "track" in named else None
            _check_crowding(sheet, named["frame"].astype(int), classes, np.arange(len(classes)))
            return Labels(named["frame"].astype(int), classes, directions, tracks, distances)
        firsts = np.floor(named["start"] / frame_s + 1e-9).astype(int)
        lengths = np.maximum(1, np.ceil(named["end"] / frame_s - 1e-9).astype(int) - firsts)
        if lengths.sum() > MAX_ROWS:
            raise InputError(
                f"the events of {sheet.path} fill {lengths.sum():,} frames in all, and the limit is {MAX_ROWS:,}; "
                "check that their times are in seconds"
            )
        frames = np.arange(lengths.sum()) + (firsts - np.cumsum(lengths) + lengths).repeat(lengths)
        _check_crowding(sheet, frames, classes.repeat(lengths), np.arange(len(classes)).repeat(lengths))
        distances = None if distances is None else distances.repeat(lengths)
        return Labels(frames, classes.repeat(lengths), directions.repeat(lengths, axis=0), None, distances)

    def _named(self, sheet: Sheet) -> dict[str, Floats]:
        return dict(zip(self.columns, sheet.values.reshape(-1, len(self.columns)).T, strict=True))

    @staticmethod
    def _vectors(named: dict[str, Floats]) -> Floats:
        return np.stack([named[axis] for axis in "xyz"], axis=-1)


def _convert_track_points(sheet: Sheet, columns: dict[str, Floats], frame_s: float) -> Labels:
    """Return the rows of ``soundwhere track`` as class 0. Of a source's rows in one frame, the first is used."""
    if len(steps_s := np.diff(np.unique(columns["time_s"]))) and steps_s.min() > frame_s + 1e-6:
        raise InputError(
            f"{sheet.path} has rows at least {steps_s.min():g} s apart, expected one in each frame; "
            f"track with --hop {frame_s:g}"
        )
    frames, tracks = np.floor(columns["time_s"] / frame_s + 1e-6).astype(int), columns["track"].astype(int)
    rows = np.unique(np.stack([frames, tracks], axis=1), axis=0, return_index=True)[1]
    labels = Labels(frames, np.zeros_like(frames), from_angles(columns["azimuth"], columns["elevation"]), tracks)
    _check_crowding(sheet, frames[rows], labels.classes[rows], rows)
    return labels.select_rows(rows)


def _check_crowding(sheet: Sheet, frames: Integers, classes: Integers, rows: Integers) -> None:
    """Refuse too many labels of one class in one frame. ``rows`` says from which of the sheet's rows each comes."""
    _, firsts, counts = np.unique(
        frames * (classes.max(initial=0) + 1) + classes, return_index=True, return_counts=True
    )
    if counts.max(initial=0) > MAX_ROWS_OF_A_CLASS_IN_A_FRAME:
        first = firsts[counts.argmax()]
        raise InputError(
            f"{sheet.place(rows[first])}: frame {frames[first]} has {counts.max():,} rows of the class "
            f"{classes[first]}, and the limit is {MAX_ROWS_OF_A_CLASS_IN_A_FRAME}; check the column of frames or times"
        )


DCASE2019 = Layout("dcase2019", ("frame", "class", "azimuth", "elevation"), 0.02)
FRAMEWISE = [
    Layout(
        kind + "-no-track" * (not track) + "-distance" * distance,
        ("frame", "class", *["track"] * track, *axes, *["distance"] * distance),
    )
    for track in (True, False)
    for distance in (False, True)
    for kind, axes in (("polar", ("azimuth", "elevation")), ("cartesian", tuple("xyz")))
]
LAYOUTS = {layout.name: layout for layout in (*FRAMEWISE, DCASE2019)}


def of_header(sheet: Sheet) -> Layout:
    """Return the layout that a sheet's header names."""
    columns = sheet.header or ()
    if sorted(columns) == ["azimuth", "elevation", "time_s", "track"]:
        return Layout("the CSV of track, as one class", columns)
    when = any({*each} <= {*columns} for each in (["frame"], ["start", "end"]))
    where = {*"xyz"} <= {*columns} if "x" in columns else {"azimuth", "elevation"} <= {*columns}
    if when and "azimuth" in columns and not {"elevation", "x"} & {*columns}:
        raise InputError(
            f"{sheet.path} has no column of elevations; add it. The stereo labels of DCASE 2025 have none, "
            "and that year's task is not scored"
        )
    if not (when and where and "class" in columns) or len({*columns}) < len(columns):
        raise InputError(
            f"{sheet.path} has a header that is not understood; name the columns frame,class,azimuth,elevation"
        )
    layout = Layout("its header", columns, FRAME_S if "frame" in columns else None, sheet.names_classes)
    if "x" not in columns and layout.has_radians(sheet):
        warn_about_input(f"{sheet.path} has no angle beyond 2 pi; if these are radians, convert them to degrees")
    return layout


def candidates(sheet: Sheet) -> list[Layout]:
    """Return the layouts that a sheet without a header may have. If none fits, the one that comes nearest.

    Layouts with a track are the official ones. So one without is a candidate only if the third column can be no track;
    otherwise a single bad row could change what all the others mean.
    """
    wide = [layout for layout in FRAMEWISE if len(layout.columns) == sheet.values.shape[1]]
    if not wide:
        raise InputError(f"{sheet.place(0)} has {sheet.values.shape[1]} cells; DCASE labels have 4 to 7")
    likely = [layout for layout in wide if layout.is_likely(sheet)]
    if not likely:
        raise InputError(f"{sheet.path} holds neither degrees nor unit vectors; convert it, or give --layout")
    faults = {layout: layout.faults(sheet) for layout in likely}
    tracked = {
        "x" in layout.columns
        for layout in likely
        if "track" in layout.columns and not any(rule.startswith("track") for _, rule in faults[layout])
    }
    likely = [layout for layout in likely if "track" in layout.columns or ("x" in layout.columns) not in tracked]
    fitting = [layout for layout in likely if not faults[layout]]
    return fitting or [min(likely, key=lambda layout: sum(len(rows) for rows, _ in faults[layout]))]
