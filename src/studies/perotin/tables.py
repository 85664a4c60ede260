"""Tables I to III with the published values beside the results, and the study's page."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from studies.common.reporting import page
from studies.common.reporting.tables import Score, ScoreTables
from studies.common.system import System, select_systems
from studies.perotin.scores import (
    ANGLE_METRICS,
    DATASET_LABELS,
    DIRECTION_METRICS,
    LIVING_ROOM,
    PUBLISHED_DATASETS,
    STUDY_NAME,
    Comparison,
    read_items,
)

_FILE_STEMS = {"table1": "table1_one_source", "table2": "table2_azimuth_elevation", "table3": "table3_two_sources"}
# Each table's source count, metrics and test sets.
_CONTENTS = {
    "table1": (1, DIRECTION_METRICS, tuple(DATASET_LABELS)),
    "table2": (1, ANGLE_METRICS, (LIVING_ROOM, "own")),
    "table3": (2, DIRECTION_METRICS, tuple(DATASET_LABELS)),
}


def write_tables(output: Path, systems: list[System], items_file: Path, published: Path) -> None:
    """Write ``scores.csv``, and each table as CSV and LaTeX."""
    scores = _compute_scores(read_items(items_file), systems)
    _define_tables(systems).write_scores(output, scores, [published], PUBLISHED_DATASETS)


def write_page(output: Path, systems: list[System], **arguments: Any) -> None:
    """Fill ``page.md`` with the tables and verdicts."""
    page.write_page(output, tables=_define_tables(systems), **arguments)


def _define_tables(systems: list[System]) -> ScoreTables:
    return ScoreTables(STUDY_NAME, _FILE_STEMS, systems, DATASET_LABELS, DIRECTION_METRICS | ANGLE_METRICS)


def _compute_scores(items: pd.DataFrame, systems: list[System]) -> Iterator[Score]:
    for table, (source_count, metrics, datasets) in _CONTENTS.items():
        evaluated_datasets = set(items.dataset[items.sources == source_count])
        for dataset in filter(evaluated_datasets.__contains__, datasets):
            comparison = Comparison(items, dataset, source_count)
            for system in select_systems(systems, comparison.items.system):
                for metric in metrics:
                    yield table, system.name, dataset, metric, comparison.estimate_accuracy(system.name, metric)
