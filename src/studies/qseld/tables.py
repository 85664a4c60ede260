"""The tables, claims and page of Comminiello et al. 2019, with a control of equal size."""

from itertools import chain
from pathlib import Path
from typing import Any

import pandas as pd

from studies.common.reporting import page
from studies.common.reporting.results import write_claims
from studies.common.reporting.tables import ScoreTables, read_published_scores
from studies.common.statistics.checks import append_convergence_note
from studies.common.statistics.claims import Claim
from studies.common.system import System
from studies.quaternion.scores import (
    METRIC_LABELS,
    PUBLISHED_TEST_SETS,
    TEST_SET_LABELS,
    Experiment,
    iterate_scores,
    list_additional_systems,
    read_items,
)

_FILE_STEMS = {"table1": "table1_ansyn", "table2": "table2_resyn", "controls": "table_controls"}
_PAPER_ROWS = ("seldnet", "qseldnet", "empty")
_CONTROL_ROWS = ("seldnet", "seldnet_wide", "qseldnet", "seldnet_intensity")
_BUILT_IN = {*_PAPER_ROWS, *_CONTROL_ROWS}
_COMPARED = ("qseldnet", "seldnet")


def write_tables(output: Path, systems: list[System], decoding: str, items_file: Path, published: Path) -> None:
    """Write ``scores.csv``, and each table as CSV and LaTeX."""
    items, metrics = read_items(items_file, decoding), [metric for metric in METRIC_LABELS if metric != "parameters"]
    additional = list_additional_systems(items["resyn"], systems, _BUILT_IN)
    paper_rows, control_rows = [*_PAPER_ROWS, *additional], [*_CONTROL_ROWS, *additional]
    scores = chain(
        iterate_scores("table1", items["ansyn"], paper_rows, metrics, by_fold=True),
        iterate_scores("table2", items["resyn"], paper_rows, metrics, by_fold=True),
        iterate_scores("controls", items["resyn"], control_rows, ("parameters", "s_sed", "s_doa", "s_seld")),
    )
    _define_tables(systems).write_scores(output, scores, [published], PUBLISHED_TEST_SETS)


def evaluate_claims(
    output: Path, systems: list[System], decoding: str, items_file: Path, scores: Path, curves_file: Path
) -> None:
    """Write ``claims.csv`` and ``verdicts.json``, from the built-in systems alone."""
    items = read_items(items_file, decoding, _BUILT_IN)
    published, curves = read_published_scores(scores), pd.read_csv(curves_file)
    ansyn, resyn = (Experiment(items[dataset], systems, "s_seld", published) for dataset in ("ansyn", "resyn"))
    claims = [
        ansyn.build_claim("Quaternion SELDnet beats SELDnet", *_COMPARED, rank="main"),
        resyn.build_claim("Control: quaternion beats real at equal size", "qseldnet", "seldnet_wide", rank="finding"),
        resyn.build_claim("Quaternion SELDnet beats SELDnet", *_COMPARED, rank="finding"),
        *map(_build_detection_claim, (ansyn, resyn)),
    ]
    convergence = ansyn.check_convergence(curves, *_COMPARED)
    checks = [
        *ansyn.check_learning(),
        *resyn.check_learning(),
        convergence,
        resyn.check_convergence(curves, *_COMPARED, "seldnet_wide"),
        resyn.check_equal_size("seldnet_wide", "qseldnet"),
    ]
    validity_note = (
        "Uncalibrated: the paper's kind of recordings in scenes of ours" if ansyn.is_stand_in else "The paper's data"
    )
    write_claims(output, "qseld", claims, checks, append_convergence_note(validity_note, convergence))


def write_page(output: Path, systems: list[System], **arguments: Any) -> None:
    """Fill ``page.md`` with the tables and verdicts."""
    page.write_page(output, tables=_define_tables(systems), **arguments)


def _define_tables(systems: list[System]) -> ScoreTables:
    return ScoreTables("qseld", _FILE_STEMS, systems, TEST_SET_LABELS, METRIC_LABELS)


def _build_detection_claim(experiment: Experiment) -> Claim:
    """Claim that the improvement in S_SED exceeds the positive part of that in S_DOA."""
    detection, direction = (
        experiment.overall.estimate_improvement(*_COMPARED, metric) for metric in ("s_sed", "s_doa")
    )
    return Claim(
        f"The gain is mostly in detection: {experiment.label}",
        "Lead over all overlaps",
        {"in S_SED beyond any in S_DOA": detection - (direction + abs(direction)) / 2},
        decimals=3,
        untestable=experiment.learning.find_failure(*_COMPARED),
        beside={"in S_SED": detection, "in S_DOA": direction},
    )
