"""Scores and times with paired intervals, from the per-item results, and the labels of their columns' values."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from soundwhere.seld.dcase.metrics import COUNTS, SCORE_NAMES, compute_scores
from studies.common.reporting.tables import NO_PUBLISHED_SCORES, PublishedScores
from studies.common.statistics.bootstrap import Bootstrap, Estimate, pool_seeds
from studies.common.system import System

FEATURE_LABELS = {"melspec_gcc": "MelSpecGCC", "salsa": "SALSA", "salsa_ipd": "SALSA-IPD", "salsa_lite": "SALSA-Lite"}
IMPLEMENTATION_LABELS = {"published": "Published algorithm", "plain": "Vectorised", "tuned": "Tuned"}
DATASET_LABELS = {"tnsse": "TNSSE 2021", "tnsse_like": "TNSSE-like", "own": "Your folder"}
METRIC_LABELS = {"er": "ER", "f": "F", "le_deg": "LE (°)", "lr": "LR", "e_seld": "E_SELD"}


def read_items(path: Path) -> pd.DataFrame:
    """Read the counts of each system, seed and clip."""
    optional_columns = {"elevation_errors_deg": [""], "parameters": [""]}
    return pd.read_csv(path, dtype={"clip": str, "room": str}, keep_default_na=False, na_values=optional_columns)


class Comparison:
    """The scores of all systems in ``items``. All use the same resamples of the rooms, so differences are paired."""

    def __init__(
        self, items: pd.DataFrame, systems: Sequence[System], published: PublishedScores = NO_PUBLISHED_SCORES
    ) -> None:
        items = items[(items.system != "empty") | (items.fold == items.fold.min())]
        items = items.assign(cluster=items.groupby("room").ngroup())
        self._published, self._bootstrap = published, Bootstrap(items.cluster)
        self._published_names = {system.name: system.published_as for system in systems}
        self._rows = dict(iter(items.groupby("system")))
        self.system_names, self.dataset = set(self._rows), items.dataset.iloc[0]
        self.parameter_counts = items.groupby("system").parameters.first()

    def estimate_score(self, system: str, metric: str = "e_seld") -> Estimate:
        """Return ``metric`` of the counts of all seeds, with its value for each seed and in the paper."""
        score = pool_seeds(self._rows[system], lambda rows: self._score_rows(rows, metric), trained=system != "empty")
        return self._published.attach_value(score, self._published_names.get(system) or system, metric)

    def estimate_improvement(self, system: str, baseline: str, metric: str = "e_seld") -> Estimate:
        """Return by how much the error ``metric`` of ``system`` is lower than that of ``baseline``."""
        return self.estimate_score(baseline, metric) - self.estimate_score(system, metric)

    def _score_rows(self, rows: pd.DataFrame, metric: str) -> Estimate:
        sums = np.stack([self._bootstrap.estimate_sum(rows[name], rows.cluster).draws for name in COUNTS], axis=-1)
        return Estimate(compute_scores(sums[:, None])[SCORE_NAMES[metric]])


def estimate_mean_times(timed_clips: Path) -> dict[tuple[str, str], Estimate]:
    """Return the seconds per minute of audio, by feature and implementation.

    Only SALSA's published algorithm differs from its vectorised form, so only that is timed separately.
    """
    times = pd.read_csv(timed_clips)
    clips = times.groupby("clip", dropna=False).ngroup()
    bootstrap = Bootstrap(clips)
    means = {
        key: bootstrap.estimate_mean(rows.seconds, clips[rows.index])
        for key, rows in times.groupby(["feature", "code"])
    }
    vectorised = [feature for feature, implementation in means if implementation == "plain" and feature != "salsa"]
    return means | {(feature, "published"): means[feature, "plain"] for feature in vectorised}
