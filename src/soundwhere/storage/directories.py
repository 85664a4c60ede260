"""Recursive directory listing."""

import os
from pathlib import Path


def list_files(directory: Path) -> list[Path]:
    """Return the sorted non-hidden files below ``directory``. Each symlinked directory is visited once."""
    paths, visited = [], set()
    for parent, subdirectories, names in os.walk(directory, followlinks=True):
        if (real_path := Path(parent).resolve()) in visited:
            subdirectories.clear()
            continue
        visited.add(real_path)
        subdirectories[:] = sorted(name for name in subdirectories if not name.startswith("."))
        paths += [Path(parent, name) for name in names if not name.startswith(".")]
    return sorted(paths)
