"""The summary of one scale that ``dvc metrics`` and ``dvc plots`` read."""

import json
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from studies.common.reporting.results import is_finished
from studies.common.reporting.table_io import write_table
from studies.common.study import Headline

SUMMARY_KINDS = ("metrics", "accuracy", "losses", "validation")
_NETWORK_COLUMNS = ["system", "half", "sources", "dataset", "overlaps"]
_STEP_FRACTIONS = np.linspace(0.1, 1, 10)


def write_summary(outputs: Mapping[str, Path], directory: Path, headlines: Mapping[str, Headline]) -> None:
    """Summarize the finished studies in ``directory``. ``outputs`` has a directory for each of `SUMMARY_KINDS`."""
    metrics, accuracy_rows = {}, []
    for study, (metric, tables) in headlines.items():
        if not is_finished(directory / study):
            continue
        scores = pd.read_csv(directory / study / "scores.csv")
        scores = scores[(scores.metric == metric) & scores.table.isin(tables) & (scores.system != "empty")]
        means = scores.groupby("system", sort=False).value.mean().round(3)
        metrics[study] = {metric: means.to_dict()}
        if metric == "within_10_deg_pct":
            accuracy_rows += [(f"{study} {system}", value) for system, value in means.items()]
        for curves in map(pd.read_csv, (directory / study).glob("learning_curve*.csv")):
            write_table(_compute_relative_loss(curves), outputs["losses"] / f"{study}.csv")
            for network, curve in _average_validation_curves(curves):
                write_table(curve, outputs["validation"] / f"{study}_{network}.csv")
    (outputs["metrics"] / "metrics.json").write_text(json.dumps(metrics, indent=1) + "\n")
    accuracy = pd.DataFrame(accuracy_rows, columns=["system", "within_10_deg_pct"])
    write_table(accuracy, outputs["accuracy"] / "accuracy.csv")


def _compute_relative_loss(curves: pd.DataFrame) -> pd.DataFrame:
    """Return the loss over its first value at `_STEP_FRACTIONS` of each run, averaged over the runs in ``curves``.

    The runs are concatenated, so a new run starts wherever ``step`` does not increase.
    """
    runs = [run for _, run in curves.groupby((curves.step.diff() <= 0).cumsum())]
    losses = [np.interp(_STEP_FRACTIONS, run.step / run.step.max(), run.loss / run.loss.iloc[0]) for run in runs]
    return pd.DataFrame({"share_of_steps": _STEP_FRACTIONS, "relative_loss": np.mean(losses, axis=0)})


def _average_validation_curves(curves: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    """Yield each network's name and its first validation score by step, as a mean over seeds and folds."""
    columns = [column for column in _NETWORK_COLUMNS if column in curves]
    for key, rows in curves.groupby(columns or (lambda index: "network"), sort=False):
        scores = rows.iloc[:, curves.columns.get_loc("loss") + 1 :].select_dtypes("number").dropna(axis=1, how="all")
        curve = scores.iloc[:, 0].groupby(rows.step).mean().rename("score").reset_index()
        yield "_".join(map(str, key if columns else [key])), curve
