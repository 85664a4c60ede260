"""Stages: our methods beside the papers' systems, and the study's page."""

from collections.abc import Iterable, Iterator
from pathlib import Path

import pandas as pd

from studies.beyond.comparison import by_dataset, read_counts, read_errors
from studies.beyond.names import AS_PUBLISHED, DATASETS, DETECTORS, METRICS, STANDS_FOR, STUDY, SYSTEMS
from studies.beyond.trial_results import name_of, trial_of, trial_scores
from studies.common.reporting import page
from studies.common.reporting.markup import ACCURACY_HEADINGS
from studies.common.reporting.tables import Score, ScoreTables
from studies.common.system import System
from studies.quaternion.scores import iterate_scores, read_items

_FILES = {
    "one_source": "table1_one_source",
    "two_sources": "table2_two_sources",
    "conditions": "table3_conditions",
    "counting": "table4_counting",
    "array": "table5_array",
    "tracking": "table6_tracking",
    "detection": "table7_detection",
    "sequences": "table8_sequences",
}
_ROWS = {
    "one_source": "test == 'perotin' and sources == 1",
    "two_sources": "test == 'perotin' and sources == 2",
    **{test: f"test == '{test}'" for test in ("conditions", "array", "tracking")},
}
_SYSTEMS = [System(name, label, published_as=AS_PUBLISHED.get(name)) for name, label in SYSTEMS.items()]
_QUOTING = {"one_source": ("perotin", "table1"), "two_sources": ("perotin", "table3"), "detection": ("qseld", "table2")}


def run(
    output: Path, items_file: Path, counts: Path, detections: Path, trials: list[Path], published: list[Path]
) -> None:
    """Write ``scores.csv``, and each table as CSV and LaTeX."""
    scores = list(_scores(read_errors(items_file), read_counts(counts), detections))
    scores += [score for path in trials for score in trial_scores(path, trial_of(name_of(path)))]
    _tables(map(name_of, trials)).write_scores(output, scores, published, STANDS_FOR, _QUOTING)


def write_page(
    output: Path,
    captions: Path,
    scores: Path,
    verdicts: Path,
    results: list[Path],
    finished: list[Path],
    trials: list[str],
    rules: dict[str, str],
    rule_file: str,
) -> None:
    """Write the page as every study does, with the tables of the ``trials`` too."""
    page.write_page(output, captions, scores, verdicts, results, rules, rule_file, _tables(trials), finished)


def _tables(trial_names: Iterable[str]) -> ScoreTables:
    trials = {name: trial_of(name) for name in trial_names}
    headings = {name: {**each.systems, **each.datasets, **each.metrics} for name, each in trials.items()}
    files = _FILES | {name: f"table_{name}" for name in trials}
    return ScoreTables(STUDY, files, _SYSTEMS, DATASETS, METRICS, label_overrides=headings)


def _scores(items: pd.DataFrame, counts: pd.DataFrame, detections: Path) -> Iterator[Score]:
    tests = {table: items.query(rows) for table, rows in _ROWS.items()} | {"counting": counts}
    simulated = tests["one_source"].query("dataset == 'simulated'")
    tests["sequences"] = simulated.assign(dataset="sequence_" + simulated.sequence.astype(int).astype(str))
    special = {
        "counting": ["right_pct"],
        "sequences": list(ACCURACY_HEADINGS),
        "tracking": ["median_deg", "found_pct", "tracks"],
    }
    for table, rows in tests.items():
        for dataset, comparison in by_dataset(rows):
            for system in comparison.systems:
                metrics = special.get(table, [*ACCURACY_HEADINGS, "median_deg"])
                yield from ((table, system, dataset, each, comparison.score(system, each)) for each in metrics)
    metrics = ["s_sed", "s_doa", "s_seld"]
    yield from iterate_scores("detection", read_items(detections)["resyn"], DETECTORS, metrics, by_fold=True)
