"""Validity checks of an experiment: whether training converged, and whether a SELD network learned its task."""

from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

MAX_LATE_IMPROVEMENT = 0.01
"""The maximum decrease of an error from 0 to 1 during the last quarter of a converged training run."""
MAX_ELEVATION_ERROR_RATIO = 0.8
"""The maximum ratio of a network's elevation error to that of always predicting elevation 0."""


@dataclass(frozen=True)
class Check:
    """A precondition for valid verdicts, as stored in ``verdicts.json``. ``passed`` is None if it was not run."""

    statement: str
    passed: bool | None
    evidence: str


def compute_late_improvements(curves: pd.DataFrame, metric: str) -> dict[str, float]:
    """Return each system's decrease of the minimum validation ``metric`` in the last quarter, averaged over its runs.

    The decrease is infinite for a run with no validation before its last quarter.
    """
    runs = curves.groupby([column for column in ("system", "dataset", "fold", "overlaps", "seed") if column in curves])
    improvements: dict[str, list[float]] = {}
    for (system, *_), run in runs:
        early_errors = run[metric][run.step <= 0.75 * run.step.max()]
        improvements.setdefault(system, []).append(min(early_errors, default=float("inf")) - run[metric].min())
    return {system: sum(values) / len(values) for system, values in improvements.items()}


def check_convergence(
    curves: pd.DataFrame, labels: Mapping[str, str], metric: str, dataset_label: str, metric_label: str = ""
) -> Check:
    """Check that the validation ``metric`` converged for the systems in ``labels``."""
    improvements = compute_late_improvements(curves, metric)
    by_label = {label: improvements[system] for system, label in labels.items() if system in improvements}
    return Check(
        f"The validation curves have levelled off: {dataset_label}",
        all(improvement <= MAX_LATE_IMPROVEMENT for improvement in by_label.values()),
        f"Fall of the best {metric_label or metric.upper()} in the last quarter of training, "
        f"to be at most {MAX_LATE_IMPROVEMENT}: "
        + "; ".join(f"{label} {improvement:.3f}" for label, improvement in by_label.items()),
    )


def append_convergence_note(validity_note: str, convergence: Check) -> str:
    """Return ``validity_note``, with a warning appended if the ``convergence`` check failed."""
    return validity_note if convergence.passed else f"{validity_note}. The curves still fall"


def compute_elevation_error_ratios(items: pd.DataFrame) -> dict[str, float]:
    """Return each network's elevation error over that of the system ``empty`` on the same clips, for its worst seed.

    Rows whose ``elevation_errors_deg`` is NaN are ignored. There is no ratio if all sources have elevation 0.
    """
    items = items.dropna(subset="elevation_errors_deg")
    clip_key, is_empty = [column for column in ("fold", "overlap", "clip") if column in items], items.system == "empty"
    baseline_deg = items[is_empty].groupby(clip_key).elevation_errors_deg.first().rename("baseline_deg")
    networks = items[~is_empty].join(baseline_deg, on=clip_key)
    sums = networks.groupby(["system", "seed"])[["elevation_errors_deg", "baseline_deg"]].sum()
    sums = sums[sums.baseline_deg > 1e-3 * sums.elevation_errors_deg]
    return (sums.elevation_errors_deg / sums.baseline_deg).groupby("system").max().to_dict()


@dataclass(frozen=True)
class LearningDiagnostics:
    """Whether SELD networks learned their task. A comparison with a network that did not cannot test a claim.

    Each mapping is keyed by system. ``improvements`` are the worst seed's over a predictor that outputs nothing, and
    ``elevation_error_ratios`` come from `compute_elevation_error_ratios`.
    """

    labels: Mapping[str, str]
    improvements: Mapping[str, float]
    elevation_error_ratios: Mapping[str, float]

    def find_failure(self, *systems: str) -> str:
        """Return the first reason why ``systems`` cannot be compared, or an empty string."""
        for system in systems:
            if not self.improvements.get(system, 1) > 0:
                return f"{self.labels.get(system, system)} did not learn to beat a predictor that outputs nothing"
            if self.elevation_error_ratios.get(system, 0) > MAX_ELEVATION_ERROR_RATIO:
                return f"{self.labels.get(system, system)} did not learn elevation"
        return ""

    def check_improvement(self, dataset_label: str, metric_label: str) -> Check:
        """Check that all ``improvements`` are positive."""
        return Check(
            f"Every network beats a predictor that outputs nothing: {dataset_label}",
            all(improvement > 0 for improvement in self.improvements.values()),
            f"Least lead of any seed in {metric_label}: {self._format_values(self.improvements)}",
        )

    def check_elevation(self, dataset_label: str) -> Check:
        """Check that no elevation error ratio exceeds `MAX_ELEVATION_ERROR_RATIO`."""
        statement = f"Every network has learned elevation: {dataset_label}"
        measure = (
            f"Elevation error of the worst seed over a level predictor's, to be at most {MAX_ELEVATION_ERROR_RATIO}"
        )
        if not (ratios := self.elevation_error_ratios):
            return Check(statement, None, measure)
        passed = max(ratios.values()) <= MAX_ELEVATION_ERROR_RATIO
        return Check(statement, passed, f"{measure}: {self._format_values(ratios)}")

    def _format_values(self, values: Mapping[str, float]) -> str:
        systems = [system for system in dict.fromkeys([*self.labels, *sorted(values)]) if system in values]
        return "; ".join(f"{self.labels.get(system, system)} {values[system]:.2f}" for system in systems)
