import numpy as np
import pandas as pd
import pytest

from studies.common.statistics.checks import (
    LearningDiagnostics,
    compute_elevation_error_ratios,
    compute_late_improvements,
)


def test_late_improvement_is_the_decrease_of_the_minimum_in_the_last_quarter():
    errors = {
        ("converged", 1): [0.9, 0.3, 0.4, 0.35],
        ("improving", 1): [0.9, 0.7, 0.5, 0.3],
        ("improving", 2): [0.9, 0.7, 0.5, 0.4],
    }
    rows = [(*run, step, error) for run, curve in errors.items() for step, error in enumerate(curve, start=1)]
    curves = pd.DataFrame(rows, columns=["system", "seed", "step", "error"])
    assert compute_late_improvements(curves, "error") == pytest.approx({"converged": 0, "improving": 0.15})


def test_elevation_error_ratio_is_the_worst_seeds_and_ignores_unmeasured_clips():
    rows = [("empty", 0, "a", 100), ("empty", 0, "b", 900), ("net", 1, "a", 20), ("net", 2, "a", 50)]
    items = pd.DataFrame([*rows, ("net", 2, "b", np.nan)], columns=["system", "seed", "clip", "elevation_errors_deg"])
    assert compute_elevation_error_ratios(items) == {"net": 0.5}


def test_diagnostics_report_a_network_without_a_label_by_its_name():
    diagnostics = LearningDiagnostics({"net": "Net"}, {"new": -0.1, "net": 0.2}, {})
    assert diagnostics.check_improvement("rooms", "F").evidence.endswith("Net 0.20; new -0.10")
    assert diagnostics.find_failure("net", "new").startswith("new did not learn")
