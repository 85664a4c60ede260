"""The ways in which a user names an array: a preset, a shape, a file of positions, or the positions."""

import math
import os
from dataclasses import replace
from numbers import Real
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from soundwhere.array_types import Floats
from soundwhere.errors import InputError
from soundwhere.io.positions import read_positions
from soundwhere.spatial.directions import SPEED_OF_SOUND_M_S, from_angles
from soundwhere.spatial.geometry import Geometry, check_geometry, check_microphone_count
from soundwhere.spatial.rigid_sphere import TETRAHEDRON_CAPSULES, TETRAHEDRON_RADIUS_M

SPEEDS_M_S = (100.0, 7000.0)
"""From the heaviest gases to steel."""
SHAPES = "pair:SPACING, line:COUNT:SPACING or circle:COUNT:RADIUS"


def _ring(radius_m: float, first_deg: float, step_deg: float) -> Floats:
    return radius_m * from_angles(first_deg + np.arange(round(360 / abs(step_deg))) * step_deg, 0)


# The ReSpeaker boards lie face up, with the axes that their configurations in the ODAS project give them.
PRESETS = {
    "tetrahedron": Geometry(TETRAHEDRON_RADIUS_M * TETRAHEDRON_CAPSULES, TETRAHEDRON_RADIUS_M),
    "respeaker-usb": Geometry(_ring(0.032, 180, 90), recorded=(6, range(1, 5))),
    "respeaker-4": Geometry(_ring(0.0405, 180, -90)),
    "respeaker-6": Geometry(_ring(0.0463, 120, 60), recorded=(8, range(6))),
}


def geometry_of(array: str | os.PathLike[str] | ArrayLike, speed_of_sound_m_s: float = SPEED_OF_SOUND_M_S) -> Geometry:
    """Return the array of a preset's name, one of the `SHAPES`, a file of positions, or those positions in metres."""
    if not (isinstance(speed_of_sound_m_s, Real) and SPEEDS_M_S[0] <= float(speed_of_sound_m_s) <= SPEEDS_M_S[1]):
        raise InputError(
            f"the speed of sound must be {SPEEDS_M_S[0]:g} to {SPEEDS_M_S[1]:g} m/s, not {speed_of_sound_m_s!r}; "
            "it is about 343 in air and 1500 in water"
        )
    if isinstance(array, str) and array.lower() in PRESETS:
        return replace(PRESETS[array.lower()], speed_of_sound_m_s=float(speed_of_sound_m_s))
    if isinstance(array, str | os.PathLike):
        if os.path.isfile(array):  # noqa: PTH113 (that of Path raises for a name that is too long)
            array = read_positions(Path(array))
        elif isinstance(array, str) and array.lower().partition(":")[0] in ("pair", "line", "circle"):
            array = _positions_of_shape(array)
        else:
            raise InputError(
                f"the array {array} is no file and no preset; give a CSV or XML file, one of {', '.join(PRESETS)}, "
                f"or {SHAPES}"
            )
    try:
        positions_m = np.array(array, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError("the array's positions are no table of numbers; give shape (microphone, 3)") from error
    if positions_m.ndim != 2 or positions_m.shape[1] != 3 or not np.isfinite(positions_m).all():
        raise InputError(f"the array's positions must be finite and shaped (microphone, 3), not {positions_m.shape}")
    return check_geometry(Geometry(positions_m, speed_of_sound_m_s=float(speed_of_sound_m_s)))


def _positions_of_shape(text: str) -> Floats:
    """Return the positions of one of the `SHAPES`.

    A pair or a line has its first channel on the left. A circle has it in front, and the next to its left.
    """
    shape, *numbers = text.lower().replace(",", ".").split(":")
    try:
        count_text, size_text = ["2", *numbers] if shape == "pair" else numbers
        count, size_m = int(count_text), float(size_text)
    except ValueError as error:
        raise InputError(f"cannot read the array {text}; write {SHAPES} in metres, such as line:4:0.035") from error
    if not 0 < size_m < math.inf:
        raise InputError(f"the array {text} has no size; end it with a positive length in metres")
    check_microphone_count(count)
    if shape == "circle":
        return _ring(size_m, 0, 360 / count)
    return np.outer((count - 1) / 2 - np.arange(count), [0, size_m, 0])
