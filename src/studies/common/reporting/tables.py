"""A study's scores: ``scores.csv``, the tables derived from it, and the published values that it quotes."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from math import nan
from pathlib import Path

import pandas as pd

from studies.common.reporting.markup import format_latex_table
from studies.common.reporting.table_io import write_table
from studies.common.statistics.bootstrap import Estimate
from studies.common.statistics.claims import STORED_DECIMALS
from studies.common.system import System

SCORE_COLUMNS = ["study", "table", "system", "dataset", "metric", "value", "low", "high", "paper"]
DIFFERENCES_SUFFIX = "_differences"
"""Appended to a table's name in ``scores.csv``, for the paired differences of its additional systems."""
_MINUS = " - "

Score = tuple[str, str, str, str, Estimate]
"""The table, system, dataset, metric and estimate of one row of ``scores.csv``."""


@dataclass(frozen=True)
class ScoreTables:
    """The layout of a study's tables. A system, dataset or metric without a label is shown under its name.

    Attributes
    ----------
    file_stems
        The file name of each table, without a suffix.
    decimals
        The precision of scores from 0 to 1. Degrees, percentages and decibels have one decimal.
    label_overrides
        For each table, labels of systems, datasets and metrics that take precedence in that table.
    """

    study: str
    file_stems: Mapping[str, str]
    systems: Sequence[System]
    dataset_labels: Mapping[str, str]
    metric_labels: Mapping[str, str]
    decimals: int = 2
    label_overrides: Mapping[str, Mapping[str, str]] = field(default_factory=dict)

    def write_scores(
        self,
        output: Path,
        scores: Iterable[Score],
        published_files: list[Path],
        published_datasets: Mapping[str, str] | None = None,
        published_tables: Mapping[str, tuple[str, str]] | None = None,
    ) -> None:
        """Write ``scores.csv``, and each table as CSV and LaTeX, to ``output``.

        The ``paper`` column holds the matching value of ``published_files``, or NaN. ``published_datasets`` maps each
        dataset to the paper's. ``published_tables`` maps a table to the (study, table) that it quotes, if not itself.
        """
        published_values = {
            tuple(row[:5]): row[5] for path in published_files for row in pd.read_csv(path).itertuples(index=False)
        }
        published_systems = {system.name: system.published_as for system in self.systems if system.published_as}
        rows, scores = [], list(scores)
        for table, system, dataset, metric, estimate in scores:
            source = (published_tables or {}).get(table, (self.study, table))
            key = (*source, published_systems.get(system, system), (published_datasets or {}).get(dataset), metric)
            values = estimate.value, *clip_interval(metric, estimate), published_values.get(key, nan)
            rows.append((self.study, table, system, dataset, metric, *values))
        for table, system, dataset, metric, difference in self._iterate_differences(scores):
            rows.append((self.study, table, system, dataset, metric, difference.value, *difference.interval, nan))
        all_scores = pd.DataFrame(rows, columns=SCORE_COLUMNS).round(STORED_DECIMALS)
        write_table(all_scores, output / "scores.csv", STORED_DECIMALS)
        for table, stem in self.file_stems.items():
            table_scores = all_scores[all_scores.table == table].drop(columns=["study", "table"])
            write_table(table_scores, output / f"{stem}.csv", STORED_DECIMALS)
            latex = format_latex_table(self.pivot_scores(all_scores, table))
            (output / f"{stem}.tex").write_text(latex, encoding="utf-8")

    def _iterate_differences(self, scores: Iterable[Score]) -> Iterator[Score]:
        """Yield each additional system's scores minus those of each built-in system in the same table and dataset.

        The estimates of one table and dataset share a bootstrap, so their differences are paired.
        """
        additional = {system.name for system in self.systems if system.is_additional}
        groups: defaultdict[tuple[str, str, str], dict[str, Estimate]] = defaultdict(dict)
        for table, system, dataset, metric, estimate in scores:
            if metric != "parameters":
                groups[table, dataset, metric][system] = estimate
        for (table, dataset, metric), estimates in groups.items():
            for system, baseline in product(estimates, repeat=2):
                if system in additional and baseline not in additional:
                    difference = estimates[system] - estimates[baseline]
                    yield table + DIFFERENCES_SUFFIX, system + _MINUS + baseline, dataset, metric, difference

    def pivot_scores(self, scores: pd.DataFrame, table: str) -> pd.DataFrame:
        """Return the ``scores`` of ``table`` as text: a row for each dataset and system, a column for each metric."""
        system_labels = {system.name: system.label for system in self.systems}
        datasets, systems, metrics = (
            {**labels, **self.label_overrides.get(table, {})}
            for labels in (self.dataset_labels, system_labels, self.metric_labels)
        )

        def format_system(system: str) -> str:
            return " minus ".join(systems.get(name, name) for name in system.split(_MINUS))

        return pd.DataFrame(
            {"Test set": datasets.get(dataset, dataset), "System": format_system(system)}
            | {
                metrics.get(row.metric, row.metric): self.format_score(
                    row.metric, row.value, row.low, row.high, row.paper
                )
                for row in rows.itertuples()
            }
            for (dataset, system), rows in scores[scores.table == table].groupby(["dataset", "system"], sort=False)
        ).fillna("")

    def format_score(self, metric: str, value: float, low: float = nan, high: float = nan, paper: float = nan) -> str:
        """Return ``value [low, high] (paper)``, omitting the parts that are NaN."""
        if metric == "parameters":
            return f"{value:,.0f}"
        decimals = 1 if metric.endswith(("_deg", "_pct", "_db")) else self.decimals
        interval = "" if pd.isna(low) else f" [{low:z.{decimals}f}, {high:z.{decimals}f}]"
        return f"{value:z.{decimals}f}{interval}" + ("" if pd.isna(paper) else f" ({paper:.{decimals}f})")


def clip_interval(metric: str, estimate: Estimate) -> tuple[float, float]:
    """Return the interval of ``estimate``, clipped to [0, 100] if ``metric`` is a percentage."""
    low, high = estimate.interval
    return (max(low, 0.0), min(high, 100.0)) if metric.endswith("_pct") else (low, high)


@dataclass(frozen=True)
class PublishedScores:
    """The ``rows`` of a ``scores.csv`` that quote a published value."""

    rows: pd.DataFrame

    def filter_by_prefix(self, column: str, *prefixes: str) -> "PublishedScores":
        """Return the rows whose ``column`` starts with one of ``prefixes``."""
        return PublishedScores(self.rows[self.rows[column].str.startswith(prefixes).astype(bool)])

    def attach_value(self, estimate: Estimate, system: str, metric: str) -> Estimate:
        """Return ``estimate`` with ``paper`` set to the mean published value of ``system`` and ``metric``, or NaN."""
        values = self.rows.paper[(self.rows.system == system) & (self.rows.metric == metric)]
        return replace(estimate, paper=float(values.mean()))


NO_PUBLISHED_SCORES = PublishedScores(pd.DataFrame(columns=SCORE_COLUMNS))


def read_published_scores(path: Path) -> PublishedScores:
    """Read the published values of the ``scores.csv`` at ``path``."""
    return PublishedScores(pd.read_csv(path, dtype={"table": str, "dataset": str}).dropna(subset="paper"))
