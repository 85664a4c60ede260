"""Storing a job's outputs, and finding the record that describes an output as it now is.

Results need more care than data and models, because users edit them, copy them between clones and commit them:

- A result is never replaced unless its content is the workflow's own, or is in git.
- A result that came without its state is described by its study's ``provenance.json``.
- DVC cannot cache a directory that git may track, so it caches a copy of each result, next to the manifest.
"""

import json
import shutil
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from runtime.manifest import (
    Checksums,
    compute_checksums,
    get_state_path,
    hash_file,
    is_result,
    list_output_files,
    read_manifest,
    write_manifest,
)
from runtime.record import Record, get_record_path, read_record, run_git, write_record
from soundwhere.errors import InputError
from soundwhere.storage.atomic import write_atomically

PROVENANCE = "provenance.json"


def store_output(staged: Path, output: Path, record: Record) -> None:
    """Move ``staged`` to ``output``, and record it. The record is written last, so an interrupted call leaves none."""
    get_record_path(output).unlink(missing_ok=True)
    if staged.is_dir():
        shutil.rmtree(output, ignore_errors=True)
        output.mkdir(parents=True, exist_ok=True)
        for path in list_output_files(staged):  # moving the directory to another disk would hide an error's errno
            destination = output / path.relative_to(staged)
            destination.parent.mkdir(parents=True, exist_ok=True)
            shutil.move(path, destination)
    else:
        _copy_atomically(staged, output)
    checksums = compute_checksums(output)
    if is_result(output):
        shutil.rmtree(get_state_path(output, ".copy"), ignore_errors=True)
        for file, checksum in checksums.items():
            _copy_atomically(Path(file), _get_copy_path(output, file))
            _mark_as_written(file, checksum)
    write_manifest(output, checksums)
    write_record(output, record | {"sizes": {file: Path(file).stat().st_size for file in checksums}})


def replace_result(staged: Path, result: Path, cache_key: str | None) -> None:
    """Replace the file ``result`` outside a job. Its local record, if it has one, gets ``cache_key``."""
    if record := read_record(result):
        store_output(staged, result, record | {"cache_key": cache_key, "call_hash": None, "input_hashes": {}})
    else:
        _copy_atomically(staged, result)
        _mark_as_written(str(result), hash_file(result))


def get_checksums(output: str) -> Checksums | None:
    """Return the checksums by which other jobs identify ``output``: a result's actual ones, and else the manifest's."""
    return (is_result(output) and compute_checksums(Path(output))) or read_manifest(output)


def find_result_record(result: Path) -> Record | None:
    """Return the record of the content of ``result``: the local one, or its cache key in ``provenance.json``."""
    checksums = compute_checksums(result)
    if checksums == read_manifest(result) and (record := read_record(result)):
        return record
    with suppress(OSError, ValueError, LookupError, TypeError):
        provenance = json.loads((result.parent / PROVENANCE).read_bytes())
        if checksums and (result.name == PROVENANCE or checksums == select_checksums(provenance, result)):
            return {"cache_key": provenance["cache_keys"][result.name]}
    return None


def select_checksums(provenance: Record, result: Path) -> Checksums:
    """Return the checksums that a study's ``provenance`` lists for its file or subdirectory ``result``."""
    listed = provenance.get("checksums", {}).items()
    return {f"{result.parent}/{name}": checksum for name, checksum in listed if name.split("/")[0] == result.name}


def find_foreign_files(outputs: Iterable[str]) -> list[str]:
    """Return the result files in ``outputs`` that the workflow did not write here, and that git cannot restore."""
    foreign = []
    for output in filter(is_result, outputs):
        manifest = read_manifest(output) or {}
        for file, checksum in compute_checksums(Path(output)).items():
            if checksum not in (manifest.get(file), _get_written_checksum(file)):
                foreign.append(file)
    if foreign and (tracked := run_git("ls-files", "-z", "--", "results")):
        modified = run_git("diff", "-z", "--name-only", "--relative", "HEAD", "--", "results")
        committed = set() if modified is None else set(tracked.split("\0")) - set(modified.split("\0"))
        return [file for file in foreign if file not in committed]
    return foreign


def refuse_to_overwrite(files: list[str]) -> None:
    """Raise if there are ``files``, which `find_foreign_files` returned."""
    if files:
        names = ", ".join(files[:3]) + (f" and {len(files) - 3} more files" if len(files) > 3 else "")
        raise InputError(
            f"refusing to overwrite results that were edited or copied in: {names}; "
            "move or delete them, or run `snakemake merge` to build the report from the results as they are"
        )


def find_restorable_files(result: Path) -> dict[str, Path]:
    """Map each file of ``result`` that is missing, or superseded by ``dvc pull``, to its copy in ``state/``."""
    if not read_record(result):
        return {}
    restorable = {}
    for file, checksum in (read_manifest(result) or {}).items():
        actual = hash_file(Path(file)) if Path(file).is_file() else None
        if actual != checksum and actual in (None, _get_written_checksum(file)):
            copy = _get_copy_path(result, file)
            if not copy.is_file() or hash_file(copy) != checksum:
                return {}
            restorable[file] = copy
    return restorable


def restore_files(copies: dict[str, Path]) -> None:
    """Restore the files that `find_restorable_files` returned."""
    for file, copy in copies.items():
        try:
            _copy_atomically(copy, Path(file))
            _mark_as_written(file, hash_file(copy))
        except OSError as error:
            raise InputError(f"cannot restore {file} from {copy}: {error.strerror}") from error


def has_same_content(staged: Path, output: Path) -> bool:
    """Return whether ``staged`` and ``output`` have the same files."""
    first, second = (
        {file.relative_to(path): hash_file(file) for file in list_output_files(path)} for path in (staged, output)
    )
    return first == second


def _copy_atomically(source: Path, destination: Path) -> None:
    with write_atomically(destination) as path:
        shutil.copyfile(source, path)


def _get_copy_path(result: Path, file: str) -> Path:
    return get_state_path(result, ".copy") / Path(file).relative_to(result)


def _get_written_path(file: str) -> Path:
    """Unlike the manifest, this checksum is not versioned, so it still describes the file after ``dvc pull``."""
    return Path("state/written", f"{file}.sha256")


def _get_written_checksum(file: str) -> str:
    return _get_written_path(file).read_text() if _get_written_path(file).exists() else ""


def _mark_as_written(file: str, checksum: str) -> None:
    with write_atomically(_get_written_path(file)) as path:
        path.write_text(checksum)
