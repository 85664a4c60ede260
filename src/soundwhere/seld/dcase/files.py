"""The label files at a path, each with its layout."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from soundwhere.errors import InputError
from soundwhere.seld.dcase.layouts import LAYOUTS, Layout, candidates, of_header
from soundwhere.seld.dcase.sheet import Sheet, read_sheet
from soundwhere.storage.directories import list_files


def label_files(path: Path) -> dict[str, Path]:
    """Return a file, or the CSV files anywhere in a folder, by their names without the suffix."""
    if not path.exists():
        raise InputError(f"there is no {path}; check the path")
    found: dict[str, Path] = {}
    for file in list_files(path) if path.is_dir() else [path]:
        wanted = file == path or (file.suffix.lower() == ".csv" and not file.name.startswith("~$"))
        if wanted and found.setdefault(file.stem, file) != file:
            raise InputError(f"{found[file.stem]} and {file} have the same name; give a folder with only one of them")
    return found


def read_label_files(
    files: dict[str, Path],
    hint: Layout | None = None,
    forced: Layout | None = None,
    class_names: Sequence[str] | None = None,
) -> dict[str, tuple[Sheet, Layout | None]]:
    """Read files that belong together. An empty one has no layout.

    A header decides, then ``forced``, then the values. What these leave open is settled by ``hint``, or by the layout
    that the other files have. ``class_names`` is that of `read_sheet`.
    """
    sheets = {name: read_sheet(path, class_names) for name, path in files.items()}
    options = {name: _options(sheet, hint, forced) for name, sheet in sheets.items() if len(sheet.values)}
    certain = {layouts[0] for layouts in options.values() if len(layouts) == 1}
    for name, layouts in options.items():
        if len(layouts) > 1 and len(shared := [layout for layout in layouts if layout in certain]) != 1:
            raise InputError(f"{files[name]} may be {' or '.join(map(str, layouts))}; say which with --layout")
        options[name] = layouts if len(layouts) == 1 else shared
    return {name: (sheet, options[name][0] if name in options else None) for name, sheet in sheets.items()}


def _options(sheet: Sheet, hint: Layout | None, forced: Layout | None) -> list[Layout]:
    if sheet.header is not None:
        return [of_header(sheet)]
    if forced:
        if len(forced.columns) != sheet.values.shape[1]:
            raise InputError(
                f"{sheet.place(0)} has {sheet.values.shape[1]} cells, unlike {forced}; name another --layout"
            )
        return [forced]
    if hint is None or len(hint.columns) != sheet.values.shape[1]:
        return candidates(sheet)
    with suppress(InputError):
        found = candidates(sheet)
        if len(found) == 1 and found[0].columns != hint.columns and not found[0].faults(sheet):
            return found
    return [hint]


def layout_named(name: str) -> Layout:
    """Look a layout up."""
    if name not in LAYOUTS:
        raise InputError(f"unknown layout {name!r}; choose one of {', '.join(LAYOUTS)}")
    return LAYOUTS[name]
