"""Finding the method that a user asked for in the table, and building its estimator."""

import os
from functools import cache
from importlib import import_module
from pathlib import Path

from soundwhere.doa.estimator import Estimator
from soundwhere.doa.methods import METHODS, Method, method_names
from soundwhere.errors import InputError
from soundwhere.spatial.geometry import Geometry
from soundwhere.storage.model_directory import read_architecture
from soundwhere.storage.packages import explain_missing_packages
from soundwhere.storage.pretrained import PRETRAINED_DIRECTORY


def choose_estimator(
    method: str | os.PathLike[str], microphone_format: str, geometry: Geometry | None = None
) -> tuple[str, Estimator]:
    """Return a method's name and estimator, given its name or the path of its model. An array has a ``geometry``."""
    fitting = method_names(microphone_format)
    if isinstance(method, os.PathLike):
        architecture = read_architecture(Path(method), *(row.architecture for row in METHODS if row.architecture))
        name, rows = "model", [row for row in METHODS if row.architecture == architecture]
    else:
        name = fitting[0] if method == "auto" else method
        rows = [row for row in METHODS if name and row.name == name]
    if not rows:
        raise InputError(f"unknown method {method!r}; choose auto, {', '.join(fitting)}, or a model's folder as a path")
    row = next((row for row in rows if row.microphone_format == microphone_format), None)
    if row is None:
        raise InputError(
            f"{os.fspath(method)} is for {rows[0].microphone_format} recordings, and this one is read as "
            f"{microphone_format}; name its format, or use the method {fitting[0]}"
        )
    if isinstance(method, os.PathLike):
        return name, _build(row, Path(method), geometry)
    return name, _build(row, PRETRAINED_DIRECTORY / name, geometry) if geometry else _build_once(
        row, PRETRAINED_DIRECTORY / name, None
    )


@explain_missing_packages()
def _build(row: Method, folder: Path, geometry: Geometry | None) -> Estimator:
    arguments: dict[str, object] = {"folder": folder} if row.architecture else {}
    return import_module(row.module).build(**arguments, **({"geometry": geometry} if geometry else {}))


_build_once = cache(_build)
