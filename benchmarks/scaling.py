"""Simulation, and mixing with features, in Perotin's study at the quick scale and at ten times its rooms, in a copy.

Time should grow in proportion, and the memory of a job not at all. It also times the dry run of the paper scale.
"""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

PROJECT = Path(__file__).parent.parent
_OUTPUTS = {"simulate": "responses", "features": "features"}


def run_snakemake(directory: Path, *arguments: str) -> float:
    """Run Snakemake in ``directory``, and return its processor time in seconds."""
    started = os.times().children_user
    command, environment = [sys.executable, "-m", "snakemake", *arguments], os.environ | {"OMP_NUM_THREADS": "1"}
    subprocess.run(command, cwd=directory, env=environment, capture_output=True, check=True)
    return os.times().children_user - started


def main() -> None:
    with TemporaryDirectory() as temporary:
        directory = Path(temporary)
        for name in ("profiles", "src", "workflow"):
            shutil.copytree(PROJECT / name, directory / name)
        for name in ("Snakefile", "params.yaml"):
            shutil.copy(PROJECT / name, directory)
        for room_count in (1, 100, 1000):  # the first run compiles the kernels, and builds the corpora
            sizes = {"quick": {"perotin": {"rooms": {"train": room_count}, "rooms_per_shard": room_count}}}
            target = "data/quick/perotin/features/intensity/train_2/0"
            run_snakemake(directory, target, "--cores=1", "--config", f"scales={json.dumps(sizes)}")
            for stage, name in _OUTPUTS.items() if room_count > 1 else ():
                (path,) = (directory / "state/quick/seals/data/quick/perotin" / name).rglob("*.record.json")
                record = json.loads(path.read_text())
                print(f"{stage}, {room_count} rooms: {record['cpu_s']:.1f} s, {record['peak_memory_mb']} MB")
        print(f"dry run of the paper scale: {run_snakemake(directory, '--dry-run', '--config', 'scale=paper'):.1f} s")


if __name__ == "__main__":
    main()
