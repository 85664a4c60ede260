"""The trials' per-item results, scores and claims. Older results lack a trial's file, which is named after it."""

from collections.abc import Iterator
from dataclasses import replace
from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.stats import binomtest

from studies.beyond.trial import Target, Trial
from studies.common.reporting.table_io import write_table
from studies.common.reporting.tables import Score
from studies.common.statistics.bootstrap import Bootstrap, Estimate
from studies.common.statistics.claims import Claim

_SUFFIX = ".csv.gz"


def collect(output: Path, folders: list[Path]) -> None:
    """Stage: store each trial's items among the results."""
    for folder in folders:
        write_table(pd.read_csv(folder / "trials.csv"), output / f"{folder.name}{_SUFFIX}")


def trial_of(name: str) -> Trial:
    """Return the headings and targets of the trial in the folder of that name."""
    return import_module(f"studies.beyond.{name}.table").TRIAL


def name_of(items_file: Path) -> str:
    """Return the name of the trial whose items a file holds."""
    return items_file.name.removesuffix(_SUFFIX)


def trial_scores(items_file: Path, trial: Trial) -> Iterator[Score]:
    """Yield each cell of a trial's table that has items."""
    items = _read(items_file, trial)
    for dataset in trial.datasets:
        rows = items[items.dataset == dataset]
        for system in trial.systems:
            for metric in trial.metrics:
                if len(own := _rows_of(rows, system, metric)):
                    yield name_of(items_file), system, dataset, metric, _score_alone(own, metric)


def trial_claims(items_file: Path, trial: Trial) -> Iterator[Claim]:
    """Yield a claim for each target. It has no margins unless every one of its data sets was run."""
    items = _read(items_file, trial)
    for target in trial.targets:
        margins = {trial.datasets[each]: _margin(items[items.dataset == each], target) for each in target.datasets}
        measured = {name: margin for name, margin in margins.items() if margin}
        against = f", less that of {trial.systems[target.rival]}" if target.rival else ""
        yield Claim(
            target.claim,
            trial.metrics[target.metric] + against,
            measured if len(measured) == len(margins) else {},
            decimals=1 if target.metric.endswith(("_deg", "_pct", "_db")) else 2,
            above=target.above or 0.0,
            below=target.below,
        )


def _read(items_file: Path, trial: Trial) -> pd.DataFrame:
    if not items_file.exists():
        return pd.DataFrame(columns=["dataset", "system", "cluster", *trial.metrics])
    return pd.read_csv(items_file, dtype={"dataset": str, "system": str})


def _rows_of(rows: pd.DataFrame, system: str, metric: str) -> pd.DataFrame:
    return rows[(rows.system == system) & rows[metric].notna()]


def _score(bootstrap: Bootstrap, rows: pd.DataFrame, metric: str) -> Estimate:
    return (bootstrap.estimate_median if metric.startswith("median_") else bootstrap.estimate_mean)(
        rows[metric], rows.cluster
    )


def _score_alone(rows: pd.DataFrame, metric: str) -> Estimate:
    """Return a score that is paired with no other. A share's interval is at least Clopper and Pearson's.

    The bootstrap gives 20 successes in 20 an interval of no width, although a true share of 84 % may well yield them.
    """
    score = _score(Bootstrap(rows.cluster), rows, metric)
    if not (metric.endswith("_pct") and rows[metric].isin([0, 100]).all()):
        return score
    exact, (low, high) = binomtest(int((rows[metric] == 100).sum()), len(rows)).proportion_ci(), score.interval
    ends = np.minimum(low, 100 * exact.low), np.maximum(high, 100 * exact.high)
    return Estimate(np.array([score.value, *np.repeat(ends, 2)]))  # resamples whose outer quantiles are those ends


def _margin(rows: pd.DataFrame, target: Target) -> Estimate | None:
    """A slow rival may have had only some of the clusters. The difference is then over those."""
    ours = _rows_of(rows, target.system, target.metric)
    theirs = _rows_of(rows, target.rival, target.metric) if target.rival else ours
    ours, theirs = ours[ours.cluster.isin(theirs.cluster)], theirs[theirs.cluster.isin(ours.cluster)]
    if ours.empty:
        return None
    if target.rival:
        bootstrap = Bootstrap(ours.cluster)
        margin = _score(bootstrap, ours, target.metric) - _score(bootstrap, theirs, target.metric)
    else:
        margin = _score_alone(ours, target.metric)
    return replace(margin, seed_count=1 if target.is_trained else None)
