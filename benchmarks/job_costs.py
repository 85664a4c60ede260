"""Fit the cost table of ``./run estimate`` to the provenance records that this machine has written.

Run ``./run`` first, for the records of `quick`. ``--sample`` then runs the jobs of job_costs.yaml, which downloads the
corpora of `desk`. The records of any other scale count too. Rows of functions without a record are kept.
"""

import argparse
import csv
import json
import os
import subprocess
import sys
from collections import defaultdict
from dataclasses import replace
from fnmatch import fnmatch
from pathlib import Path
from tempfile import NamedTemporaryFile
from typing import Any, NamedTuple

import numpy as np
import yaml

sys.path.insert(0, str(Path(__file__).parents[1] / "workflow"))

from runtime.config import read_params
from runtime.estimate import COST_TABLE, Rate, get_cpu_speedup, read_rates
from runtime.record import read_record
from runtime.snakemake_hooks import load_plan
from runtime.workloads import Output, Workload, compute_workload
from studies.common.config import merge_config

SAMPLE = yaml.safe_load(Path(__file__).with_suffix(".yaml").read_bytes())
STARTUP_S, TRAINING_STARTUP_S = 0.3, 2.0
"""A job's fixed time, where its counts are too similar to fit it."""


class Measurement(NamedTuple):
    workload: Workload
    duration_s: float
    output_mb: float
    scale: str


def build_config(scale: str) -> dict[str, Any]:
    """Return the configuration that selects ``scale``, and defines the scale `sample`."""
    return {"scale": scale, "scales": {"sample": merge_config(read_params()["scales"]["desk"], SAMPLE["overrides"])}}


def run_sample() -> None:
    """Run the jobs of the scale `sample`, one at a time."""
    config = build_config("sample")
    specs = load_plan((), config)[0].specs
    targets = [spec.outputs[0] for spec in specs if any(fnmatch(spec.label, glob) for glob in SAMPLE["outputs"])]
    with NamedTemporaryFile("w", suffix=".json") as file:
        json.dump(config, file)
        file.flush()
        command = [sys.executable, "-m", "snakemake", *targets, "--cores=1", "--quiet=rules", "--configfile", file.name]
        subprocess.run(command, check=True, env=os.environ | {"SOUNDWHERE_BRIEF": "1", "SOUNDWHERE_PRELOAD": "1"})


def collect_measurements(scales: list[str]) -> dict[tuple[str, str, float], list[Measurement]]:
    """Group the finished jobs of ``scales`` by function, device and size."""
    groups = defaultdict(list)
    for scale in scales:
        outputs: dict[str, Output] = {}
        for spec in load_plan((), build_config(scale))[0].specs:
            records = [record for path in spec.outputs if (record := read_record(path))]
            if not records or records[0]["function"] != spec.function:
                continue
            record, spec = records[0], replace(spec, settings=records[0]["settings"])  # they may have been edited
            workload = compute_workload(spec, outputs)
            output_mb = sum(size for record in records for size in record["sizes"].values()) / 1e6
            outputs |= dict.fromkeys(spec.outputs, Output(workload, output_mb / len(spec.outputs)))
            if "cuda" in record:
                device, duration_s = "gpu", record["ended_at"] - record["started_at"]
            else:
                device, duration_s = "cpu", record["cpu_s"] * get_cpu_speedup(spec)
            key = workload.function, device, float(f"{workload.size:.3g}")
            groups[key].append(Measurement(workload, duration_s, output_mb, scale))
    return groups


def fit_rate(size: float, measurements: list[Measurement]) -> Rate:
    """Fit a job's fixed time and its time per unit. The fixed time is at most half of the longest job's."""
    counts = np.array([item.workload.count for item in measurements])
    durations_s = np.array([item.duration_s for item in measurements])
    if not counts.any():
        job_s, unit_s = durations_s.mean(), 0.0
    else:
        job_s = TRAINING_STARTUP_S if measurements[0].workload.is_training else STARTUP_S
        if counts.max() >= 2 * counts.min():
            job_s = np.polyfit(counts, durations_s, 1)[1]
        job_s = np.clip(job_s, 0, min(durations_s[counts.argmax()] / 2, 0.9 * durations_s.mean()))
        unit_s = (durations_s - job_s).sum() / counts.sum()
    output_mb = sum(item.output_mb for item in measurements) / sum(item.workload.output_count for item in measurements)
    source = "+".join(sorted({item.scale for item in measurements}))
    return Rate(size, *(float(f"{value:.3g}") for value in (job_s, unit_s, output_mb)), source)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sample", action="store_true", help="first run the jobs of job_costs.yaml")
    if parser.parse_args().sample:
        run_sample()
    scales = [scale for scale in [*read_params()["scales"], "sample"] if Path("state", scale).is_dir()]
    fitted = defaultdict(list)
    for (function, device, size), measurements in collect_measurements(scales).items():
        fitted[function, device].append(fit_rate(size, measurements))
    with_kept_rows = read_rates() | fitted
    with COST_TABLE.open("w", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["function", "device", *Rate._fields])
        writer.writerows(sorted([*key, *rate] for key, rates in with_kept_rows.items() for rate in rates))
    print(f"Fitted {len(fitted)} functions to the records of {', '.join(scales)}.")


if __name__ == "__main__":
    main()
