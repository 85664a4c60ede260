"""The provenance record of an output: its cache key, and the commit, machine, libraries and cost of its job."""

import json
import os
import platform
import resource
import subprocess
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from runtime.manifest import get_state_path
from soundwhere.storage.atomic import write_atomically

Record = dict[str, Any]

LIBRARIES = (
    "matplotlib",
    "numba",
    "numpy",
    "pandas",
    "pyroomacoustics",
    "scipy",
    "soundfile",
    "soxr",
    "torch",
    "triton",
)
_HEARTBEAT_S = 5.0


def get_record_path(output: str | Path) -> Path:
    """Return the path of the provenance record of ``output``, which is next to its manifest."""
    return get_state_path(output, ".record.json")


def read_record(output: str | Path) -> Record | None:
    """Return the provenance record of ``output``, or None if it is missing or unreadable."""
    try:
        return json.loads(get_record_path(output).read_bytes())
    except (FileNotFoundError, ValueError):
        return None


def write_record(output: str | Path, record: Record) -> None:
    """Store the provenance record of ``output``."""
    with write_atomically(get_record_path(output)) as path:
        path.write_text(json.dumps(record))


def run_git(*arguments: str) -> str | None:
    """Return the output of a git command, or None if it fails or this is not a git checkout."""
    if Path(".git").exists():
        with suppress(OSError, subprocess.CalledProcessError):
            command = ["git", "--no-optional-locks", *arguments]
            return subprocess.run(command, capture_output=True, text=True, check=True).stdout.strip()
    return None


def get_commit() -> str:
    """Return the current commit, with ``+edits`` if the code differs from it. A record lists the settings itself."""
    if not (commit := run_git("rev-parse", "HEAD")):
        return "not a git checkout"
    return f"{commit}+edits" if run_git("status", "--porcelain", "--", "src", "workflow", "Snakefile") else commit


def describe_machine() -> str:
    """Name the processor, the instruction sets that NumPy uses, the system and the Python version."""
    cpuinfo = Path("/proc/cpuinfo").read_text().splitlines() if Path("/proc/cpuinfo").exists() else []
    processor = next((line.split(":")[1].strip() for line in cpuinfo if line.startswith("model name")), None)
    numpy = sys.modules.get("numpy")
    instruction_sets = numpy.show_config(mode="dicts")["SIMD Extensions"].get("found", []) if numpy else []
    suffix = f" ({' '.join(instruction_sets)})" if instruction_sets else ""
    system = f"{platform.system()}, Python {platform.python_version()}"
    return f"{processor or platform.machine()}{suffix}, {os.cpu_count()} cores, {system}"


def get_library_versions() -> dict[str, str]:
    """Return the versions of those `LIBRARIES` that this process has imported. PyTorch's names its CUDA build."""
    return {name: str(sys.modules[name].__version__) for name in LIBRARIES if name in sys.modules}


def get_peak_memory_mb() -> int:
    """Return the peak resident memory of this process."""
    if sys.platform == "darwin":
        return round(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6)
    # On Linux, ru_maxrss would include the memory of Snakemake, from which this process was forked.
    return round(int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]) * 1024 / 1e6)


class CpuClock:
    """Measures the processor time of a job, including its killed attempts, through a file in ``scratch``."""

    def __init__(self, scratch: Path) -> None:
        self._path = scratch / "cpu_s.json"
        self._earlier_s = 0.0
        with suppress(OSError, ValueError):
            self._earlier_s = json.loads(self._path.read_text())
        threading.Thread(target=self._save_periodically, daemon=True).start()

    @property
    def elapsed_s(self) -> float:
        return round(self._earlier_s + time.process_time(), 1)

    def _save_periodically(self) -> None:
        with suppress(OSError):  # the job has deleted `scratch`, or will itself report the full disk
            while True:
                time.sleep(_HEARTBEAT_S)
                temporary_path = self._path.with_suffix(".tmp")  # write_atomically would recreate `scratch`
                temporary_path.write_text(json.dumps(self.elapsed_s))
                temporary_path.replace(self._path)
