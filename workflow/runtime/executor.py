"""Executing a job: verify its code and inputs, call its function, and store its outputs."""

import errno
import fcntl
import logging
import os
import shutil
import sys
import time
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from runtime.code_hash import Sources, hash_json
from runtime.console import configure_job_logging
from runtime.devices import claim_device, describe_cuda
from runtime.job import Download, JobSpec
from runtime.manifest import SourceHasher, find_damaged_files, is_result, read_manifest
from runtime.outputs import (
    PROVENANCE,
    find_foreign_files,
    find_result_record,
    get_checksums,
    has_same_content,
    refuse_to_overwrite,
    store_output,
)
from runtime.record import (
    CpuClock,
    describe_machine,
    get_commit,
    get_library_versions,
    get_peak_memory_mb,
    get_record_path,
    read_record,
    write_record,
)
from soundwhere.errors import InputError

log = logging.getLogger("soundwhere.job")


def execute_and_log(spec: JobSpec) -> int:
    """Execute a job, and return its exit status. An error that the user can fix is logged as one line."""
    try:
        configure_job_logging(spec.label, spec.log_path)
        warnings.showwarning = lambda message, *location, **options: log.warning("warning: %s", message)
        with _lock_job(spec):
            execute_job(spec)
    except InputError as error:
        log.error("error: %s", error)
    except Exception as error:
        if cause := _find_disk_error(error):
            log.error("error: cannot write %s: %s; fix that and run again", spec.outputs[0], cause.strerror)
        else:
            log.exception("the job failed")
    else:
        return 0
    return 1


def execute_job(spec: JobSpec) -> None:
    """Bring the outputs of ``spec`` up to date."""
    hasher = SourceHasher()
    input_hashes = {
        path: hash_json(hasher.compute_checksums(Path(path)) if path in spec.source_inputs else get_checksums(path))
        for path in [*spec.input_paths, *spec.source_inputs]
    }
    if _reuse_outputs(spec, input_hashes):
        log.info("kept the outputs, because the inputs were rebuilt with the same content")
        return
    upstream = [path for path in spec.input_paths if path not in spec.source_inputs]
    _verify_inputs(upstream)
    scratch = _prepare_scratch(spec, input_hashes)
    staging, links = scratch / "output", scratch / "downloads"
    if spec.downloads:
        download_files(spec.downloads, links)
    started_at, clock, commit = time.time(), CpuClock(scratch), get_commit()

    with claim_device(spec.uses_gpu) as device:
        _use_import_aware_numba_cache()
        _verify_code(spec, spec.modules)
        spec.import_function()
        _verify_code(spec, spec.modules)
        not_imported = spec.modules.keys() - sys.modules.keys()  # an edit of the others can no longer affect the job
        spec.call_function(staging, scratch=scratch, directory=links, cache_key=spec.cache_key)
        _verify_code(spec, not_imported & sys.modules.keys())

    record = {
        **{key: getattr(spec, key) for key in ("rule", "function", "settings", "outputs", "modules", "call_hash")},
        "cache_key": spec.cache_key,
        "input_hashes": input_hashes,
        "upstream": upstream,
        "commit": commit,
        "machine": describe_machine(),
        "device": device,
        **({"cuda": describe_cuda()} if spec.uses_gpu else {}),
        "libraries": get_library_versions(),
        "started_at": started_at,
        "ended_at": time.time(),
        "cpu_s": clock.elapsed_s,
        "peak_memory_mb": get_peak_memory_mb(),
    }
    staged = {output: staging if spec.is_directory else staging / Path(output).name for output in spec.outputs}
    if missing := [output for output, path in staged.items() if not path.exists()]:
        raise InputError(f"{spec.function} did not write {missing[0]}, which rule {spec.rule} declares")
    changed = (
        output for output, path in staged.items() if is_result(output) and not has_same_content(path, Path(output))
    )
    refuse_to_overwrite(find_foreign_files(changed))
    for output, path in staged.items():
        store_output(path, Path(output), record)
    shutil.rmtree(spec.work_directory, ignore_errors=True)
    log.info("done on the %s, in %.1f s of processor time and %d MB", device, record["cpu_s"], record["peak_memory_mb"])


def download_files(downloads: list[Download], links: Path | None = None) -> None:
    """Find or download files, and link them into ``links``. This code is in no cache key."""
    from studies.common.datasets.fetch import fetch_corpora

    fetch_corpora([(download.directory, Path(download.manifest), download.files) for download in downloads], links)


@contextmanager
def _lock_job(spec: JobSpec) -> Iterator[None]:
    """Wait for another process that runs the same job, such as one that outlived a killed Snakemake."""
    path = Path(".snakemake/job_locks", f"{hash_json(spec.outputs[0])[:16]}.lock")
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("w") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            log.warning("waiting for another process that is running this job")
            fcntl.flock(file, fcntl.LOCK_EX)
        except OSError as error:  # some cluster file systems are mounted without locks
            log.info("running without a lock on %s: %s", path, error.strerror)
        yield


def _reuse_outputs(spec: JobSpec, input_hashes: dict[str, str]) -> bool:
    """Renew the records and return True if the same call on the same inputs produced the outputs, which are intact."""
    if spec.is_forced or Path(spec.outputs[0]).name == PROVENANCE:  # provenance.json contains cache keys
        return False
    records = {output: read_record(output) or {} for output in spec.outputs}
    for output, record in records.items():
        is_same_call = (record.get("call_hash"), record.get("input_hashes")) == (spec.call_hash, input_hashes)
        if not is_same_call or (manifest := read_manifest(output)) is None or find_damaged_files(manifest):
            return False
    for output, record in records.items():
        write_record(output, record | {"cache_key": spec.cache_key})
    return True


def _verify_inputs(paths: list[str]) -> None:
    """Raise if an input differs from its checksums. Deleting its record makes the next run rebuild it."""
    for path in paths:
        if is_result(path):
            if not find_result_record(Path(path)):
                raise InputError(f"the input {path} was edited after it was written; delete it and run again")
        elif (manifest := read_manifest(path)) is None or (damaged := find_damaged_files(manifest)):
            get_record_path(path).unlink(missing_ok=True)
            file = path if manifest is None else damaged[0]
            raise InputError(f"the input {file} does not match its checksum; run again to rebuild {path}")


def _verify_code(spec: JobSpec, modules: Iterable[str]) -> None:
    """Raise if one of ``modules`` differs from the code that the cache key covers."""
    if find_damaged_files(spec.source_checksums):
        sources = Sources()
        for name in modules:
            if sources.parse_module(name).code_hash != spec.modules[name]:
                raise InputError(f"the module {name} was edited after this job was planned; run again")


def _prepare_scratch(spec: JobSpec, input_hashes: dict[str, str]) -> Path:
    """Return the scratch directory for this call and these inputs, with an empty ``output``. Delete other calls'."""
    scratch = spec.work_directory / hash_json([spec.call_hash, input_hashes])[:16]
    for path in [*spec.work_directory.glob("*"), scratch / "output"]:
        if path != scratch:
            shutil.rmtree(path, ignore_errors=True)
    (scratch / "output").mkdir(parents=True)
    return scratch


def _use_import_aware_numba_cache() -> None:
    locators = "runtime.numba_cache.ImportAwareLocator,InTreeCacheLocator,UserWideCacheLocator"
    os.environ["NUMBA_CACHE_LOCATOR_CLASSES"] = locators
    if numba := sys.modules.get("numba"):  # the fork server has imported it
        numba.config.reload_config()


def _find_disk_error(error: BaseException | None) -> OSError | None:
    """Return the error of a full or read-only disk in the chain of ``error``. PyTorch wraps it in its own."""
    if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EROFS):
        return error
    return None if error is None else _find_disk_error(error.__context__)
