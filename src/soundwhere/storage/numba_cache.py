"""A fallback for numba's cache directory when neither the package nor the home directory is writable."""

import atexit
import os
import shutil
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

_CACHE_VARIABLE = "NUMBA_CACHE_DIR"
_SHARED_MEMORY = "/dev/shm"  # the only writable directory of a read-only container


def ensure_cache_directory() -> None:
    """Set NUMBA_CACHE_DIR to a temporary directory if no default is writable, since ``cache=True`` would raise.

    The directory is private to the process, because numba unpickles its contents.
    """
    configured = [Path(os.environ[_CACHE_VARIABLE])] if os.environ.get(_CACHE_VARIABLE) else []
    if any(map(_is_writable, [*configured, Path(__file__).with_name("__pycache__"), _get_user_cache_directory()])):
        return
    for parent in (None, _SHARED_MEMORY):
        with suppress(OSError):
            os.environ[_CACHE_VARIABLE] = directory = tempfile.mkdtemp(prefix="soundwhere-numba-", dir=parent)
            atexit.register(shutil.rmtree, directory, ignore_errors=True)
            if numba := sys.modules.get("numba"):  # it has read the environment already
                numba.config.reload_config()
            return


def _get_user_cache_directory() -> Path:
    """Return the directory that numba uses when the source directory is not writable."""
    directory = "~/Library/Caches" if sys.platform == "darwin" else os.environ.get("XDG_CACHE_HOME", "~/.cache")
    return Path(os.path.expanduser(directory), "numba")  # noqa: PTH111 (that of Path raises for a user with no home)


def _is_writable(directory: Path) -> bool:
    try:
        directory.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=directory).close()
    except OSError:
        return False
    return True
