"""Tables 1 to 3, the variants and the feature times, each with the paper's values, and the study's page."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from studies.common.reporting import page
from studies.common.reporting.markup import format_latex_table
from studies.common.reporting.table_io import write_table
from studies.common.reporting.tables import ScoreTables
from studies.common.statistics.claims import NOT_YET_RUN
from studies.common.system import System, select_systems
from studies.salsa.scores import (
    DATASET_LABELS,
    FEATURE_LABELS,
    IMPLEMENTATION_LABELS,
    METRIC_LABELS,
    Comparison,
    estimate_mean_times,
    read_items,
)

_FILE_STEMS = {"table1": "table1_features", "table2": "table2_aliasing", "variants": "table_variants"}
_PROPOSED_SYSTEM = "salsa_lite_augmented"
_TABLE3_LABELS = {
    "baseline_foa": "DCASE 2021 baseline, Ambisonics",
    "baseline_mic": "DCASE 2021 baseline",
    "shimada": "Shimada et al., ensemble, Ambisonics",
    "nguyen": "Nguyen et al., ensemble, Ambisonics",
    "lee": "Lee et al., ensemble, Ambisonics",
    _PROPOSED_SYSTEM: "SALSA-Lite, augmented",
}
_RECORDED_PASSAGES = {"test_units": "clips", "unlabelled_sounds": "", "event_folds": ""}
_PASSAGES = {
    "tnsse_like": {
        "dataset": (
            "**TNSSE-like** stands in for TAU-NIGENS Spatial Sound Events 2021. Its rooms are simulated, and its 12 "
            "classes are ten\noffice sounds, female speech and male speech. Up to three sound at once, standing or "
            "moving, with an unlabelled machine and\ndiffuse noise. No test room, recording or speaker is heard in "
            "training. Runs without downloads synthesise the sounds."
        ),
        "test_units": "simulated rooms or else clips",
        "event_folds": ", where each seed has another fold of the event recordings",
        "unlabelled_sounds": "; a sound without one is a machine",
    },
    "tnsse": _RECORDED_PASSAGES | {"dataset": "The data set is TAU-NIGENS Spatial Sound Events 2021, as in the paper."},
    "own": _RECORDED_PASSAGES
    | {"dataset": "The data set is **your own**, with its classes, so the paper's scores are not comparable."},
}

_PublishedValues = dict[tuple[str, str, str], float]
"""The paper's values by table, system and metric."""


def write_tables(
    output: Path,
    systems: list[System],
    table_rows: dict[str, list[str]],
    items_file: Path,
    timed_clips: Path,
    published: Path,
) -> None:
    """Write ``scores.csv``, and each table as CSV and LaTeX. Table 3 and the times are not in ``scores.csv``.

    ``table_rows`` names the systems of each table. A system of ``items_file`` that is not in ``systems`` is in all.
    """
    items, tables = read_items(items_file), _define_tables(systems)
    comparison = Comparison(items, systems)
    unlisted = [system.name for system in select_systems(systems, items.system) if system not in systems]
    scores = (
        (table, name, comparison.dataset, metric, comparison.estimate_score(name, metric))
        for table, names in table_rows.items()
        for name in [*names, *unlisted]
        if name in comparison.system_names
        for metric in METRIC_LABELS
    )
    published_datasets, published_tables = {"tnsse": "tnsse", "tnsse_like": "tnsse"}, {"variants": ("salsa", "table1")}
    tables.write_scores(output, scores, [published], published_datasets, published_tables)

    published_values = pd.read_csv(published).set_index(["table", "system", "metric"]).paper.to_dict()
    formatted = {
        "table3_published": pd.DataFrame(_format_published_rows(comparison, tables, published_values)),
        "feature_times": pd.DataFrame(_format_time_rows(timed_clips, published_values)),
    }
    for stem, table in formatted.items():
        write_table(table, output / f"{stem}.csv")
        (output / f"{stem}.tex").write_text(format_latex_table(table), encoding="utf-8")


def write_page(output: Path, systems: list[System], dataset: str, **arguments: Any) -> None:
    """Fill ``page.md`` with the tables, the verdicts, and the passages that describe ``dataset``."""
    page.write_page(output, tables=_define_tables(systems), passages=_PASSAGES[dataset], **arguments)


def _define_tables(systems: list[System]) -> ScoreTables:
    return ScoreTables("salsa", _FILE_STEMS, systems, DATASET_LABELS, METRIC_LABELS, decimals=3)


def _format_published_rows(
    comparison: Comparison, tables: ScoreTables, published: _PublishedValues
) -> Iterator[dict[str, str]]:
    additional = {system.name: system.label for system in tables.systems if system.is_additional}

    def format_row(source: str, system: str, parameter_count: float, scores: dict[str, float]) -> dict[str, str]:
        size = "" if pd.isna(parameter_count) else f"{parameter_count / 1e6:.3g} M"
        row = {"Measured on": source, "System": (_TABLE3_LABELS | additional)[system], "Parameters": size}
        return row | {METRIC_LABELS[metric]: tables.format_score(metric, value) for metric, value in scores.items()}

    metrics = [metric for metric in METRIC_LABELS if metric != "e_seld"]
    for system in _TABLE3_LABELS:
        scores = {metric: published["table3", system, metric] for metric in metrics}
        yield format_row(
            f"{DATASET_LABELS['tnsse']}, as published", system, published["table3", system, "parameters"], scores
        )
    for system in filter(comparison.system_names.__contains__, [_PROPOSED_SYSTEM, *additional]):
        scores = {metric: comparison.estimate_score(system, metric).value for metric in metrics}
        yield format_row(
            f"{DATASET_LABELS[comparison.dataset]}, here", system, comparison.parameter_counts[system], scores
        )


def _format_time_rows(timed_clips: Path, published: _PublishedValues) -> Iterator[dict[str, str]]:
    seconds = {key: mean.value for key, mean in estimate_mean_times(timed_clips).items()}
    seconds |= {(feature, "paper"): published["times", feature, "seconds"] for feature in FEATURE_LABELS}

    def format_time(feature: str, implementation: str) -> str:
        if (time_s := seconds.get((feature, implementation))) is None:
            return NOT_YET_RUN
        return f"{time_s:.3f} s ({time_s / seconds['salsa_lite', implementation]:.1f})"

    headings = {"paper": "The paper's", **IMPLEMENTATION_LABELS}
    for feature, label in FEATURE_LABELS.items():
        yield {"Feature": label} | {heading: format_time(feature, column) for column, heading in headings.items()}
