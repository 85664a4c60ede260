"""The tables, claims and page of Ricciardi Celsi et al. 2020, with the two terms of their score and the controls."""

from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import Any

import pandas as pd

from studies.common.reporting import page
from studies.common.reporting.results import write_claims
from studies.common.reporting.tables import ScoreTables, read_published_scores
from studies.common.statistics.checks import Check, append_convergence_note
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

_FILE_STEMS = {
    "table1": "table1_resyn",
    "table2": "table2_real",
    "controls": "table_controls",
    "threshold": "table_threshold",
}
_NETWORK_ROWS = ("qseldnet", "qsslnet", "qseldnet_long", "qsslnet_long")
_PAPER_ROWS = (*_NETWORK_ROWS, "empty")
_CONTROL_ROWS = ("seldnet_wide", "qseldnet", "seldnet_intensity", "seldnet_intensity_small", "qsslnet")
_BUILT_IN = {*_PAPER_ROWS, *_CONTROL_ROWS}
_COMPARED = ("qsslnet", "qseldnet")
_REAL_LIKE_CONFOUND = (
    "its sources are all level, and its band above 2.4 kHz is noise that an input without level cannot mute"
)


def write_tables(output: Path, systems: list[System], decoding: str, items_file: Path, published: Path) -> None:
    """Write ``scores.csv``, and each table as CSV and LaTeX."""
    items, metrics = read_items(items_file, decoding), ("s_doa", "doa_error_deg", "frame_recall")
    additional = list_additional_systems(items["resyn"], systems, _BUILT_IN)
    paper_rows, control_rows = [*_PAPER_ROWS, *additional], [*_CONTROL_ROWS, *additional]
    scores = chain(
        iterate_scores("table1", items["resyn"], paper_rows, metrics),
        iterate_scores("table2", items["real"], paper_rows, metrics),
        iterate_scores("controls", items["resyn"], control_rows, ("parameters", *metrics)),
        *(
            iterate_scores("threshold", rows, [*_NETWORK_ROWS, *additional], ("s_doa", "frame_recall", "s_sed"))
            for rows in read_items(items_file, "threshold").values()
        ),
    )
    _define_tables(systems).write_scores(output, scores, [published], PUBLISHED_TEST_SETS)


def evaluate_claims(
    output: Path, systems: list[System], decoding: str, items_file: Path, scores: Path, curves_file: Path
) -> None:
    """Write ``claims.csv`` and ``verdicts.json``, from the built-in systems alone."""
    items = read_items(items_file, decoding, _BUILT_IN)
    published, curves = read_published_scores(scores), pd.read_csv(curves_file)
    resyn, real = (Experiment(items[dataset], systems, "s_doa", published) for dataset in ("resyn", "real"))
    claims = [
        *_build_paper_claims(resyn, is_main=True),
        *_build_paper_claims(real, confound=_REAL_LIKE_CONFOUND if real.is_stand_in else ""),
        *_build_control_claims(resyn),
    ]
    convergence = [
        experiment.check_convergence(curves, *experiment.select_longest(*_COMPARED)) for experiment in (resyn, real)
    ]
    checks = [
        *resyn.check_learning(),
        *real.check_learning(),
        *convergence,
        _check_fewer_parameters(resyn),
        resyn.check_equal_size("seldnet_intensity_small", "qsslnet"),
    ]
    validity_note = (
        "Uncalibrated: a simulated room of the paper's size and RT60" if resyn.is_stand_in else "The paper's data"
    )
    sentences = {"budget": " ".join(_describe_budget(experiment, curves) for experiment in (resyn, real))}
    write_claims(output, "qssl", claims, checks, append_convergence_note(validity_note, convergence[0]), sentences)


def write_page(output: Path, systems: list[System], **arguments: Any) -> None:
    """Fill ``page.md`` with the tables and verdicts."""
    page.write_page(output, tables=_define_tables(systems), **arguments)


def _define_tables(systems: list[System]) -> ScoreTables:
    return ScoreTables("qssl", _FILE_STEMS, systems, TEST_SET_LABELS, METRIC_LABELS)


def _build_paper_claims(experiment: Experiment, is_main: bool = False, confound: str = "") -> Iterator[Claim]:
    """Yield the claim on S_DOA, and one on each of its two terms. ``is_main`` puts them at the top of the page."""
    system, baseline = experiment.select_longest(*_COMPARED)
    yield experiment.build_claim(
        "QSSLnet beats Quaternion SELDnet", system, baseline, "s_doa", "main" if is_main else "other", confound
    )
    for advantage, metric in (("lower direction error", "doa_error_deg"), ("higher frame recall", "frame_recall")):
        yield experiment.build_claim(
            f"QSSLnet has the {advantage}", system, baseline, metric, "finding" if is_main else "other", confound
        )


def _build_control_claims(resyn: Experiment) -> Iterator[Claim]:
    for metric_label, metric in (("S_DOA", "s_doa"), ("the direction error", "doa_error_deg")):
        statement = f"Control: intensity as input lowers {metric_label}"
        yield resyn.build_claim(statement, "seldnet_intensity", "seldnet_wide", metric)
    yield resyn.build_claim("Control: quaternion beats real at equal size", "qsslnet", "seldnet_intensity_small")


def _check_fewer_parameters(experiment: Experiment) -> Check:
    qsslnet_size, qseldnet_size = map(experiment.count_parameters, _COMPARED)
    evidence = f"Parameters: {qsslnet_size:,} and {qseldnet_size:,}"
    return Check("QSSLnet is smaller than Quaternion SELDnet", qsslnet_size < qseldnet_size, evidence)


def _describe_budget(experiment: Experiment, curves: pd.DataFrame) -> str:
    system, baseline = experiment.select_longest(*_COMPARED)
    steps = curves[curves.dataset == experiment.dataset].groupby("system").step.max()
    note = "; no longer training has been run" if (system, baseline) == _COMPARED else ""
    return f"On {experiment.label} the two are compared after {steps[system]:,} and {steps[baseline]:,} steps{note}."
