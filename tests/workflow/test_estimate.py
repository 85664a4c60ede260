"""`./run estimate`: its arithmetic on small plans, and its coverage of the real rules."""

import json
import sys

import pytest

from runtime import estimate
from runtime.estimate import Rate, describe_costs, estimate_costs, interpolate_rate
from runtime.job import JobSpec
from runtime.planner import Plan

RATES = {
    ("toy:simulate", "cpu"): [Rate(1, job_s=1, unit_s=0.5, output_mb=2, source="quick")],
    ("toy:extract", "cpu"): [Rate(1, job_s=0, unit_s=0.1, output_mb=3, source="quick")],
    ("toy:train", "cpu"): [Rate(1, job_s=0, unit_s=3.6, output_mb=5, source="quick")],
    ("toy:train", "gpu"): [Rate(1, job_s=0, unit_s=0.36, output_mb=5, source="projection")],
}
FEATURES, MODEL = "data/toy/salsa/features", "models/toy/perotin/network"
PRINT_REAL_ESTIMATES = """
import json, sys
sys.path[:0] = ["workflow", "src"]
from runtime import commands, estimate
few_rooms = {"rooms": {"train": 100}}  # the same functions in fewer jobs
overrides = {"perotin": few_rooms, "beyond": few_rooms, "quaternion": {"training_seeds": [1], "splits": [1]}}
for scale in ("quick", "desk", "paper"):
    plan, _ = commands.load_plan((), {"scale": scale, "scales": {scale: overrides}})
    costs = estimate.estimate_costs(plan, estimate.read_rates())
    print(json.dumps([[spec.function, *costs[spec.outputs[0]]] for spec in plan.specs]))
assert "torch" not in sys.modules
"""


@pytest.fixture(autouse=True)
def use_toy_rates(monkeypatch):
    monkeypatch.setattr(estimate, "read_rates", lambda: RATES)
    monkeypatch.setattr(estimate, "has_bfloat16", lambda: False)


def build_plan(room_count=100, uses_gpu=False, **schedule):
    rooms, settings = "data/toy/salsa/rooms", {"schedule": {"steps": 1000} | schedule}
    specs = [
        JobSpec("salsa_simulate", "toy:simulate", {"room_range": [50, 50 + room_count]}, {}, [rooms]),
        JobSpec("salsa_extract", "toy:extract", {}, {"rooms": rooms}, [FEATURES]),
        JobSpec("perotin_train", "toy:train", settings, {"features": FEATURES}, [MODEL], uses_gpu=uses_gpu),
    ]
    return Plan(specs, pending=list(specs))


def parse_rows(plan):
    return {line.split()[0]: line.split()[1:] for line in describe_costs(plan, "toy")}


@pytest.mark.parametrize("step_count", [1000, 7000])
def test_training_time_is_linear_in_steps_and_model_size_is_constant(step_count):
    cost = estimate_costs(build_plan(steps=step_count), RATES)[MODEL]
    assert (cost.cpu_s, cost.gpu_s, cost.output_mb) == pytest.approx((3.6 * step_count, 0, 5))


def test_job_without_a_formula_scales_with_the_estimated_size_of_its_input():
    cost = estimate_costs(build_plan(room_count=300), RATES)[FEATURES]
    assert (cost.cpu_s, cost.output_mb) == pytest.approx((300 * 2 * 0.1, 300 * 2 * 3))


@pytest.mark.parametrize(("size", "expected_s"), [(25, 0.5), (100, 1), (1000, 3), (10_000, 9), (30_000, 27)])
def test_rates_are_interpolated_on_logarithmic_axes(size, expected_s):
    rates = [Rate(10_000, 0, 9, 1, "desk"), Rate(100, 0, 1, 1, "quick")]
    assert interpolate_rate(rates, size).unit_s == pytest.approx(expected_s)


def test_bfloat16_needs_both_the_setting_and_the_processor(monkeypatch):
    def estimate_training_s(**schedule):
        return estimate_costs(build_plan(**schedule), RATES)[MODEL].cpu_s

    assert estimate_training_s(bfloat16=True) == pytest.approx(3600)
    monkeypatch.setattr(estimate, "has_bfloat16", lambda: True)
    assert estimate_training_s(bfloat16=False) == pytest.approx(3600)
    assert estimate_training_s(bfloat16=True) == pytest.approx(3600 / estimate.BFLOAT16_SPEEDUP)


def test_only_pending_jobs_are_summed():
    plan = build_plan()
    assert parse_rows(plan)["salsa"] == ["2", "0.02", "0", "0.8"]
    plan.pending = plan.specs[2:]
    assert "salsa" not in parse_rows(plan)
    assert parse_rows(plan)["perotin"] == parse_rows(plan)["total"] == ["1", "1", "0", "0.005"]
    plan.pending = []
    assert parse_rows(plan)["total"] == ["0", "0", "0", "0"]


def test_projected_gpu_hours_are_labelled_as_not_measured():
    plan = build_plan(uses_gpu=True, steps=12_000_000)
    assert parse_rows(plan)["perotin"] == ["1", "0", "1,200", "0.005"]
    assert "GPU-hours are not measured" in "".join(describe_costs(plan, "toy"))
    assert "GPU-hours are not measured" not in "".join(describe_costs(build_plan(), "toy"))


def test_rule_without_a_rate_gets_a_default_and_is_named():
    plan = build_plan()
    plan.specs[1].function = "toy:unknown"
    assert estimate_costs(plan, RATES)[FEATURES].cpu_s > 0
    assert list(describe_costs(plan, "toy"))[-1].endswith(": salsa_extract.")


@pytest.mark.slow
def test_real_rules_have_rates_and_are_estimated_without_pytorch_or_writing(clean):
    file_times = clean.list_file_times()
    output = clean.run(sys.executable, "-c", PRINT_REAL_ESTIMATES)
    quick, desk, paper = (json.loads(line) for line in output.splitlines() if line.startswith("["))
    assert clean.list_file_times() == file_times
    # If this fails after a function was added or renamed, edit job_costs.csv or run benchmarks/job_costs.py.
    assert not {function for function, *_, caveat in quick + desk + paper if caveat == "unmeasured"}
    assert not any(gpu_s for _, _, gpu_s, _, _ in quick + desk)
    assert sum(gpu_s for _, _, gpu_s, _, _ in paper) > 3600
