"""Writing the files that a user names, whole or not at all."""

import os
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from soundwhere.errors import InputError
from soundwhere.io.streams import is_audio
from soundwhere.storage.atomic import write_atomically


def check_outputs(outputs: Sequence[Path | None], inputs: Sequence[str | None]) -> None:
    """Refuse before the work a path that cannot be written, or that would replace a recording, input or output."""
    taken = {os.path.realpath(each) for each in inputs if each}
    for path in filter(None, outputs):
        if not _is_writable(path):
            raise InputError(f"cannot write {path}; give a file's name in a folder that exists and is yours")
        if path.is_file() and is_audio(path):
            raise InputError(f"{path} is a recording, and would be overwritten; give another name")
        if os.path.realpath(path) in taken:
            raise InputError(f"{path} is named twice, and would be overwritten; give another name")
        taken.add(os.path.realpath(path))


@contextmanager
def writing(path: Path) -> Iterator[Path]:
    """Yield a draft that replaces ``path`` once it is whole, and keeps its permissions. A link is followed.

    A device, such as /dev/stdout, is written directly.
    """
    try:
        if _is_device(path):
            yield path
            return
        target = Path(os.path.realpath(path))
        with write_atomically(target) as draft:
            yield draft
            with suppress(OSError):  # the file is new, or its file system has no permissions
                shutil.copymode(target, draft)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}; choose another place") from error


def _is_writable(path: Path) -> bool:
    try:
        if path.is_dir() or (path.exists() and not os.access(path, os.W_OK)):
            return False
        folder = Path(os.path.realpath(path)).parent
        return _is_device(path) or (folder.is_dir() and os.access(folder, os.W_OK))
    except OSError:
        return False


def _is_device(path: Path) -> bool:
    """A link such as /dev/stdout counts as a device even where the shell has pointed it at a file."""
    is_descriptor = path.is_symlink() and str(path).startswith(("/dev/std", "/dev/fd/", "/proc/"))
    return path.exists() and (is_descriptor or not path.is_file())
