"""Error messages for optional packages that the light install omits."""

from collections.abc import Iterator
from contextlib import contextmanager

from soundwhere.errors import InputError

_INSTALL_HINTS = {
    "torch": "this network needs PyTorch, which is not installed; run `pip install torch`",
    "matplotlib": "drawing needs Matplotlib, which is not installed; run `pip install matplotlib`",
}


class MissingPackageError(InputError, ModuleNotFoundError):
    """A required package is missing from the light install. The message has the install command."""


@contextmanager
def explain_missing_packages() -> Iterator[None]:
    """Convert a failed import of PyTorch or Matplotlib to a `MissingPackageError`. Also usable as a decorator."""
    try:
        yield
    except ModuleNotFoundError as error:
        package = (error.name or "").partition(".")[0]
        if package not in _INSTALL_HINTS:
            raise
        raise MissingPackageError(_INSTALL_HINTS[package]) from error
