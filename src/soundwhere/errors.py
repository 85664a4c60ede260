"""The exception and the warning for invalid or suspicious input."""

import inspect
import traceback
import warnings
from itertools import takewhile


class InputError(ValueError):
    """A file, array or setting is invalid. The message is one line with the cause and a suggested fix."""


class InputWarning(UserWarning):
    """An input is usable but suspect, so the result may be wrong."""


def warn_about_input(message: str) -> None:
    """Issue an `InputWarning` attributed to the first caller outside the package."""
    module_names = (frame.f_globals.get("__name__", "") for frame, _ in traceback.walk_stack(inspect.currentframe()))
    internal_frame_count = len(list(takewhile(lambda name: name.startswith(("soundwhere.", "studies.")), module_names)))
    warnings.warn(message, InputWarning, stacklevel=internal_frame_count + 1)
