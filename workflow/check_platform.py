"""Whether the pinned packages can be installed for this Python on this system. ``./run`` asks before it installs.

This runs on Pythons that are too old for the rest, so its annotations are strings and it imports only from the standard
library. It prints the problem with a hint, if there is one.
"""

import importlib.util
import platform
import shutil
import sys
import sysconfig
from pathlib import Path

# The limits are those of the wheels of the PyTorch in constraints.txt.
OLDEST_PYTHON, NEWEST_PYTHON = (3, 11), (3, 14)
OLDEST_GLIBC, OLDEST_MACOS = (2, 28), (14,)
NEWEST_WITH_ALL_WHEELS = (3, 13)  # Snakemake's dependency immutables has none for later Pythons

_OTHER_PYTHON = "install Python 3.11, 3.12 or 3.13, and name it in the variable PYTHON"
_CONTAINER = "use a Linux container such as python:3.13"


def find_system_problem() -> "str | None":
    """Return why no Python on this system is supported, or None."""
    system, machine = platform.system(), platform.machine()
    if system == "Darwin":
        if machine != "arm64":
            return f"PyTorch has no build for Intel Macs; on Apple silicon use an arm64 Python, and else {_CONTAINER}"
        if _parse_version(platform.mac_ver()[0]) < OLDEST_MACOS:
            return f"PyTorch needs macOS 14 or later, not {platform.mac_ver()[0]}; update it, or {_CONTAINER}"
    elif system != "Linux":
        return f"the workflow needs Linux or macOS, not {system}; on Windows use WSL, and else {_CONTAINER}"
    elif machine not in ("x86_64", "aarch64"):
        return f"PyTorch has no build for {machine}; use a 64-bit system on x86-64 or ARM"
    elif platform.libc_ver()[0] != "glibc" or _parse_version(platform.libc_ver()[1]) < OLDEST_GLIBC:
        library = " ".join(platform.libc_ver()).strip() or "another C library"
        return f"PyTorch needs glibc 2.28 or later, and this system has {library}; {_CONTAINER}"
    return None


def find_python_problem() -> "str | None":
    """Return why this Python is not supported, or None."""
    name, version = (
        f"{sys.executable} is Python {platform.python_version()}",
        _parse_version(platform.python_version())[:2],
    )
    if not OLDEST_PYTHON <= version <= NEWEST_PYTHON:
        return f"{name}, and soundwhere needs 3.11 to 3.14; {_OTHER_PYTHON}"
    if platform.python_implementation() != "CPython" or sysconfig.get_config_var("Py_GIL_DISABLED"):
        return f"{name}, but not the standard build of CPython; {_OTHER_PYTHON}"
    if version > NEWEST_WITH_ALL_WHEELS and not _can_compile():
        return f"{name}, which needs a C compiler and Python's headers; install those, or {_OTHER_PYTHON}"
    if importlib.util.find_spec("ensurepip") is None:
        return f"{name}, but cannot make a virtual environment; install the package python3.{version[1]}-venv"
    return None


def _can_compile() -> bool:
    compiler = (sysconfig.get_config_var("CC") or "cc").split()[0]
    return shutil.which(compiler) is not None and Path(sysconfig.get_path("include"), "Python.h").exists()


def _parse_version(version: str) -> "tuple[int, ...]":
    return tuple(int(part) for part in version.split(".") if part.isdigit())


if __name__ == "__main__":
    # An old Python may misreport the system, as macOS 10.16 for any later one.
    is_old = _parse_version(platform.python_version())[:2] < OLDEST_PYTHON
    sys.exit(find_python_problem() if is_old else find_system_problem() or find_python_problem())
