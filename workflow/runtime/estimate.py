"""``./run estimate``: the cost of the pending jobs, from their workloads and the rates in ``job_costs.csv``."""

import csv
from collections import defaultdict
from collections.abc import Iterator, Mapping
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from runtime.job import JobSpec
from runtime.planner import Plan
from runtime.workloads import Output, compute_workload, get_schedule
from studies.registry import STUDIES

COST_TABLE = Path(__file__).with_name("job_costs.csv")
BFLOAT16_SPEEDUP = 1.75
"""Of a training with ``bfloat16: true``, on a processor with those instructions against one with AVX2 only."""
_OTHER_ROW = "other"


class Rate(NamedTuple):
    """The cost of a function at one ``size``. Times are those of a GPU, or of one core without bfloat16."""

    size: float
    job_s: float
    unit_s: float
    output_mb: float
    """Per unit of `Workload.output_count`."""
    source: str
    """The scales whose records were fitted, or ``projection``."""


class Cost(NamedTuple):
    """The estimated cost of one job."""

    cpu_s: float
    gpu_s: float
    output_mb: float
    caveat: str | None


Rates = Mapping[tuple[str, str], list[Rate]]


def read_rates() -> dict[tuple[str, str], list[Rate]]:
    """Return the rows of `COST_TABLE` by function and device."""
    rates = defaultdict(list)
    for function, device, size, job_s, unit_s, output_mb, source in csv.reader(COST_TABLE.read_text().splitlines()[1:]):
        rates[function, device].append(Rate(float(size), float(job_s), float(unit_s), float(output_mb), source))
    return dict(rates)


def interpolate_rate(rates: list[Rate], size: float) -> Rate:
    """Interpolate ``rates`` at ``size`` on logarithmic axes.

    Above the largest size, a unit's time is proportional to its size. Below the smallest, where overhead dominates,
    it is proportional to the square root.
    """
    sizes, job_s, unit_s, output_mb, sources = zip(*sorted(rates), strict=True)
    factor = max(size / sizes[-1], 1) * min(size / sizes[0], 1) ** 0.5

    def interpolate_column(values: tuple[float, ...]) -> float:
        return float(np.exp(np.interp(np.log(size), np.log(sizes), np.log(np.maximum(values, 1e-9)))))

    return Rate(
        size, interpolate_column(job_s), factor * interpolate_column(unit_s), interpolate_column(output_mb), sources[-1]
    )


def get_cpu_speedup(spec: JobSpec) -> float:
    """Return how many times faster than in `COST_TABLE` this machine's processor runs ``spec``."""
    return BFLOAT16_SPEEDUP if get_schedule(spec).get("bfloat16") and has_bfloat16() else 1


@cache
def has_bfloat16() -> bool:
    """Return whether Linux lists the instructions with which the trainer uses bfloat16."""
    flags = Path("/proc/cpuinfo").read_text() if Path("/proc/cpuinfo").exists() else ""
    return "avx512_bf16" in flags or "amx_bf16" in flags


def estimate_costs(plan: Plan, rates: Rates) -> dict[str, Cost]:
    """Return the cost of every job of ``plan``, pending or not, by its first output."""
    costs: dict[str, Cost] = {}
    outputs: dict[str, Output] = {}
    gpu_speedups: dict[str, float] = {}
    for spec in plan.specs:
        workload, caveat = compute_workload(spec, outputs), None
        if cpu_rates := rates.get((workload.function, "cpu")):
            rate = interpolate_rate(cpu_rates, workload.size)
        else:
            rate, caveat = Rate(1, 2, 0.1, 1, "default"), "unmeasured"
        output_mb = rate.output_mb * workload.output_count
        cpu_s = rate.job_s + rate.unit_s * workload.count
        if not spec.uses_gpu:
            cpu_s, gpu_s = cpu_s / get_cpu_speedup(spec), 0.0
        elif gpu_rates := rates.get((workload.function, "gpu")):
            rate = interpolate_rate(gpu_rates, workload.size)
            gpu_s = rate.job_s + rate.unit_s * workload.count
            gpu_speedups[spec.outputs[0]] = cpu_s / gpu_s
            cpu_s, caveat = 0, "projected" if rate.source == "projection" else None
        else:  # an evaluation gains as much as its model's training; other jobs are assumed to gain nothing
            speedup = max((gpu_speedups.get(path, 1) for path in spec.input_paths), default=1)
            cpu_s, gpu_s, caveat = 0, cpu_s / speedup, caveat or "projected"
        costs[spec.outputs[0]] = Cost(cpu_s, gpu_s, output_mb, caveat)
        outputs |= dict.fromkeys(spec.outputs, Output(workload, output_mb / len(spec.outputs)))
    return costs


def describe_costs(plan: Plan, scale: str) -> Iterator[str]:
    """Yield the lines of the estimate: a row for each study with pending jobs, the total, and what is not measured."""
    costs = estimate_costs(plan, read_rates())
    rows: dict[str, list[Cost]] = {name: [] for name in [*STUDIES, _OTHER_ROW]}
    for spec in plan.pending:
        study = max((name for name in STUDIES if spec.rule.startswith(f"{name}_")), key=len, default=_OTHER_ROW)
        rows[study].append(costs[spec.outputs[0]])
    pending_costs = [costs[spec.outputs[0]] for spec in plan.pending]

    yield f"Estimated cost of the pending jobs at the scale {scale}"
    yield f"{'':12}{'jobs':>6}{'core-hours':>12}{'GPU-hours':>12}{'disk (GB)':>12}"
    for name, row in [*((name, row) for name, row in rows.items() if row), ("total", pending_costs)]:
        cpu_s, gpu_s, output_mb = (sum(getattr(cost, key) for cost in row) for key in ("cpu_s", "gpu_s", "output_mb"))
        amounts = "".join(f"{_format_amount(value):>12}" for value in (cpu_s / 3600, gpu_s / 3600, output_mb / 1000))
        yield f"{name:12}{len(row):>6}{amounts}"
    if any(cost.cpu_s for cost in pending_costs):
        yield f"Core-hours are for a processor {'with' if has_bfloat16() else 'without'} bfloat16, like this one."
    if any(cost.caveat == "projected" for cost in pending_costs):
        yield "GPU-hours are not measured: they are a projection for steps without a CUDA graph (docs/scales.md)."
    if rules := sorted({spec.rule for spec in plan.pending if costs[spec.outputs[0]].caveat == "unmeasured"}):
        yield f"Default rates, without a measurement, apply to jobs of: {', '.join(rules)}."


def _format_amount(value: float) -> str:
    """Round to two significant digits, and to at most three decimals."""
    return f"{round(float(f'{value:.2g}'), 3):,.7g}"
