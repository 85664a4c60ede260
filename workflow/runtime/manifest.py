"""Checksum manifests of the workflow's outputs, and checksums of its source inputs.

The manifest of ``data/quick/x`` is ``state/quick/seals/data/quick/x.sha256``, in the format of ``sha256sum``. So the
state of a directory of outputs is in one other directory, and a DVC stage can version the two together.
"""

import hashlib
import json
from contextlib import suppress
from pathlib import Path

from runtime.code_hash import hash_source_file
from soundwhere.storage.atomic import write_atomically
from soundwhere.storage.directories import list_files

OUTPUT_DIRECTORIES = ("data", "models", "results")
_REPORT = "report"  # the merged report has no directory of its own, but its manifests need one
_CHECKSUM_CACHE = Path(".snakemake/checksums.json")

Checksums = dict[str, str]
"""The SHA-256 of each file of an output, by its path in the checkout."""


def is_output(path: str | Path) -> bool:
    """Return whether ``path`` has the form ``<data, models or results>/<scale>/...``."""
    parts = Path(path).parts
    return len(parts) > 2 and parts[0] in OUTPUT_DIRECTORIES


def is_result(path: str | Path) -> bool:
    """Return whether ``path`` is under ``results/``."""
    return Path(path).parts[0] == "results"


def get_state_path(output: str | Path, suffix: str = "") -> Path:
    """Return the path that mirrors ``output`` under ``state/``, with ``suffix`` appended."""
    top, scale, *rest = Path(output).parts
    if top == "results" and len(rest) == 1 and Path(rest[0]).suffix:
        rest.insert(0, _REPORT)
    return Path(f"{Path('state', scale, 'seals', top, scale, *rest)}{suffix}")


def get_manifest_path(output: str | Path) -> Path:
    """Return the path of the manifest of ``output``."""
    return get_state_path(output, ".sha256")


def get_output_path(manifest: str | Path) -> Path:
    """Invert `get_manifest_path`."""
    top, scale, *rest = Path(manifest).with_suffix("").parts[3:]
    return Path(top, scale, *(rest[1:] if top == "results" and rest[0] == _REPORT else rest))


def hash_file(path: Path) -> str:
    """Return the SHA-256 of a file."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def list_output_files(output: Path) -> list[Path]:
    """Return the files of ``output``, which is a file, a directory or missing. Hidden files do not count."""
    return [output] if output.is_file() else list_files(output)


def compute_checksums(output: Path) -> Checksums:
    """Hash the files of ``output``."""
    return {path.as_posix(): hash_file(path) for path in list_output_files(output)}


def read_manifest(output: str | Path) -> Checksums | None:
    """Return the recorded checksums of ``output``, or None if it has no manifest."""
    try:
        lines = get_manifest_path(output).read_text(encoding="utf-8").splitlines()
    except FileNotFoundError:
        return None
    return {line[66:]: line[:64] for line in lines}


def write_manifest(output: Path, checksums: Checksums) -> None:
    """Record ``checksums`` for ``output``."""
    with write_atomically(get_manifest_path(output)) as path:
        path.write_text("".join(f"{checksum}  {file}\n" for file, checksum in checksums.items()), encoding="utf-8")


def find_damaged_files(checksums: Checksums) -> list[str]:
    """Return the files of ``checksums`` that are missing or have another checksum."""
    return [
        file for file, expected in checksums.items() if not Path(file).is_file() or hash_file(Path(file)) != expected
    ]


class SourceHasher:
    """Hashes inputs that no job produces. A large file is read again only if its size or timestamps have changed."""

    def __init__(self) -> None:
        self._cache: dict[str, list] = {}
        self._is_modified = False
        with suppress(OSError, ValueError):
            self._cache = json.loads(_CHECKSUM_CACHE.read_bytes())

    def compute_checksums(self, path: Path) -> Checksums:
        """Hash the file ``path``, or the files in that directory. Comments in a user's module do not count."""
        if path.suffix == ".py" and path.is_file():
            return {path.as_posix(): hash_source_file(path)}
        return {file.as_posix(): self._hash_file(file) for file in list_output_files(path)}

    def save_cache(self) -> None:
        """Store the checksums for later processes."""
        if self._is_modified:
            with write_atomically(_CHECKSUM_CACHE) as path:
                path.write_text(json.dumps(self._cache))

    def _hash_file(self, path: Path) -> str:
        status = path.stat()
        signature = [status.st_size, status.st_mtime_ns, status.st_ctime_ns]
        if status.st_size < 2**20:
            return hash_file(path)
        if self._cache.get(str(path), [None])[0] != signature:
            self._cache[str(path)], self._is_modified = [signature, hash_file(path)], True
        return self._cache[str(path)][1]
