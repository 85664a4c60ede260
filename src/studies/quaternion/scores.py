"""The scores, claims and checks that qseld and qssl compute from their per-item results."""

from collections.abc import Collection, Iterator, Sequence
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

from soundwhere.array_types import Floats
from studies.common.reporting.tables import NO_PUBLISHED_SCORES, PublishedScores, Score
from studies.common.statistics.bootstrap import Bootstrap, Estimate, pool_seeds
from studies.common.statistics.checks import (
    Check,
    LearningDiagnostics,
    check_convergence,
    compute_elevation_error_ratios,
)
from studies.common.statistics.claims import Claim, Rank
from studies.common.system import System, select_systems
from studies.quaternion.config import DATASETS, OVERLAPS
from studies.quaternion.metrics import compute_scores

METRIC_LABELS = {
    "s_sed": "S_SED",
    "s_doa": "S_DOA",
    "s_seld": "S_SELD",
    "er": "ER",
    "f": "F",
    "doa_error_deg": "Direction error (°)",
    "frame_recall": "Frame recall",
    "parameters": "Parameters",
}
DATASET_LABELS = {name: name.upper() for name in DATASETS} | {
    f"{name}_like": f"{name.upper()}-like" for name in DATASETS
}
TEST_SET_LABELS = {
    f"{name}_ov{overlap}{key_suffix}": f"{label}, O{overlap}{label_suffix}"
    for (name, label), overlap, (key_suffix, label_suffix) in product(
        DATASET_LABELS.items(), OVERLAPS, [("", ""), *((f"_split{fold}", f", split {fold}") for fold in (1, 2, 3))]
    )
}
"""A test set is one overlap of a dataset, in one fold or in all."""
PUBLISHED_TEST_SETS = {name: name.replace("_like", "") for name in TEST_SET_LABELS}
"""For each test set, the papers' test set whose published values are quoted beside it."""

_OVERLAP_LABELS = {1: "1 event", 2: "2 events", 3: "3 events"}
_HIGHER_IS_BETTER = ("f", "frame_recall")
_SIZE_TOLERANCE = 0.1


def read_items(path: Path, decoding: str | None = None, systems: Collection[str] = ()) -> dict[str, pd.DataFrame]:
    """Return the per-item results by the papers' dataset, optionally only of ``decoding`` and ``systems``."""
    items = pd.read_csv(path)
    if systems:
        items = items[items.system.isin(systems)]
    items = (items[items.decoding == decoding] if decoding else items).assign(
        cluster=lambda rows: rows.groupby(["fold", "overlap", "clip"]).ngroup()
    )
    return {dataset.removesuffix("_like"): rows for dataset, rows in items.groupby("dataset")}


def list_additional_systems(items: pd.DataFrame, systems: Sequence[System], built_in: Collection[str]) -> list[str]:
    """Return the names of the systems in ``items`` that are not ``built_in``, in the order of ``systems``."""
    return [system.name for system in select_systems(systems, items.system) if system.name not in built_in]


class Comparison:
    """The scores of all systems on the clips of ``items``. They share one bootstrap, so differences are paired."""

    def __init__(
        self, items: pd.DataFrame, systems: Sequence[System] = (), published: PublishedScores = NO_PUBLISHED_SCORES
    ) -> None:
        test_sets = {f"{items.dataset.iloc[0]}_ov{overlap}" for overlap in items.overlap}
        self._published = published.filter_by_prefix("dataset", *test_sets)
        self._published_as = {system.name: system.published_as for system in systems if system.published_as}
        self._bootstrap, self._rows = Bootstrap(items.cluster), dict(iter(items.groupby("system")))
        self._score_cache: dict[tuple[object, ...], dict[str, Floats]] = {}

    def estimate_score(self, system: str, metric: str) -> Estimate:
        """Return the ``metric`` of ``system`` on the pooled counts of all seeds, with the value of each seed."""
        rows = self._rows[system]
        if metric == "parameters":
            return Estimate(np.array([rows.parameters.iloc[0]]))
        estimate = pool_seeds(rows, lambda rows: self._resample_score(rows, metric), trained=system != "empty")
        return self._published.attach_value(estimate, self._published_as.get(system, system), metric)

    def estimate_improvement(self, system: str, baseline: str, metric: str) -> Estimate:
        """Return the paired difference in ``metric``, which is positive if ``system`` is better than ``baseline``."""
        difference = self.estimate_score(baseline, metric) - self.estimate_score(system, metric)
        return difference * -1 if metric in _HIGHER_IS_BETTER else difference

    def _resample_score(self, rows: pd.DataFrame, metric: str) -> Estimate:
        if (key := (rows.system.iloc[0], *rows.seed.unique())) not in self._score_cache:
            columns = rows.loc[:, "hits":"frames"].items()
            self._score_cache[key] = compute_scores(
                {name: self._bootstrap.estimate_sum(counts, rows.cluster).draws for name, counts in columns}
            )
        return Estimate(self._score_cache[key][metric])


def iterate_scores(
    table: str, items: pd.DataFrame, systems: Sequence[str], metrics: Sequence[str], by_fold: bool = False
) -> Iterator[Score]:
    """Yield the scores of each overlap, for each fold or pooled over folds. Systems without items are left out."""
    for (dataset, overlap, *fold), rows in items.groupby(["dataset", "overlap", *(["fold"] if by_fold else [])]):
        test_set, comparison = f"{dataset}_ov{overlap}" + (f"_split{fold[0]}" if fold else ""), Comparison(rows)
        evaluated = set(rows.system)
        for system, metric in product(systems, metrics):
            # The parameter count of another program's predictions is unknown.
            if system in evaluated and not np.isnan((estimate := comparison.estimate_score(system, metric)).value):
                yield table, system, test_set, metric, estimate


class Experiment:
    """The claims and checks on the networks of one dataset. ``metric`` is the paper's main score."""

    def __init__(self, items: pd.DataFrame, systems: Sequence[System], metric: str, published: PublishedScores) -> None:
        self.dataset, self.networks = items.dataset.iloc[0], set(items.system) - {"empty"}
        self.label, self.is_stand_in = DATASET_LABELS[self.dataset], self.dataset.endswith("_like")
        self.overall, self._metric = Comparison(items, systems, published), metric
        self._labels = {system.name: system.label for system in systems}
        self._published_labels = {system.name: self._labels[system.published_as or system.name] for system in systems}
        self._by_overlap = {
            _OVERLAP_LABELS[overlap]: Comparison(rows, systems, published) for overlap, rows in items.groupby("overlap")
        }
        min_improvements = {
            network: min(
                min(comparison.estimate_improvement(network, "empty", metric).seeds)
                for comparison in self._by_overlap.values()
            )
            for network in self.networks
        }
        elevation_clips = items.dropna(subset="elevation_errors_deg").groupby(["fold", "overlap", "clip"])
        self._has_one_elevation_clip = elevation_clips.ngroups == 1
        self.learning = LearningDiagnostics(self._labels, min_improvements, compute_elevation_error_ratios(items))

    def select_longest(self, *networks: str) -> list[str]:
        """Return the long trainings of ``networks`` if all have one, and else ``networks``. Budgets stay equal."""
        long_networks = [f"{network}_long" for network in networks]
        return long_networks if self.networks >= set(long_networks) else list(networks)

    def build_claim(
        self, statement: str, system: str, baseline: str, metric: str = "", rank: Rank = "other", confound: str = ""
    ) -> Claim:
        """Claim that ``system`` is better than ``baseline`` at every overlap, by default in the paper's main score."""
        metric, comparisons = metric or self._metric, self._by_overlap if self.networks >= {system, baseline} else {}
        metric_label = METRIC_LABELS[metric] if METRIC_LABELS[metric].isupper() else METRIC_LABELS[metric].lower()
        return Claim(
            f"{statement}: {self.label}",
            f"Lead of {self._published_labels[system]} over {self._published_labels[baseline]} in {metric_label}",
            {
                label: comparison.estimate_improvement(system, baseline, metric)
                for label, comparison in comparisons.items()
            },
            decimals=1 if metric.endswith("_deg") else 3,
            untestable=self.learning.find_failure(system, baseline) if comparisons else "",
            confound=confound,
            rank=rank,
        )

    def check_learning(self) -> list[Check]:
        """Check that the networks beat ``empty``, and learned elevation. All sources of REAL-like have elevation 0."""
        checks = [self.learning.check_improvement(self.label, METRIC_LABELS[self._metric])]
        if self.dataset != "real_like":
            is_one_clip = self._has_one_elevation_clip and self.learning.elevation_error_ratios
            checks.append(self.learning.check_elevation(f"{self.label}, in one clip" if is_one_clip else self.label))
        return checks

    def check_convergence(self, curves: pd.DataFrame, *networks: str) -> Check:
        """Check the convergence of the validation S_SELD, by which the weights are selected."""
        labels = {network: self._labels[network] for network in networks}
        return check_convergence(curves[curves.dataset == self.dataset], labels, "s_seld", self.label)

    def check_equal_size(self, control: str, network: str) -> Check:
        """Check that ``control`` has about as many parameters as ``network``."""
        statement = (
            f"{self._labels[control]} is within {100 * _SIZE_TOLERANCE:.0f} % of the size of {self._labels[network]}"
        )
        if control not in self.networks:
            return Check(statement, None, "Parameters")
        control_size, network_size = self.count_parameters(control), self.count_parameters(network)
        passed = abs(control_size / network_size - 1) <= _SIZE_TOLERANCE
        return Check(statement, passed, f"Parameters: {control_size:,} and {network_size:,}")

    def count_parameters(self, network: str) -> int:
        """Return the parameter count of ``network``."""
        return round(self.overall.estimate_score(network, "parameters").value)
