"""The study's scores, claims and page, computed from the per-item results alone."""

from pathlib import Path
from typing import Any

import pandas as pd

from studies.common.reporting import page
from studies.common.reporting.results import write_claims
from studies.common.reporting.tables import ScoreTables
from studies.common.statistics.bootstrap import Bootstrap, Estimate, pool_seeds
from studies.common.statistics.claims import Claim
from studies.common.system import System, select_systems

STUDY_NAME = Path(__file__).parent.name


def write_tables(output: Path, systems: list[System], items_file: Path) -> None:
    """Write ``scores.csv`` and Table 1. The empty list could name a ``published.csv`` with the paper's values."""
    errors_deg = estimate_errors_deg(items_file)
    names = [system.name for system in select_systems(systems, errors_deg)]
    scores = [("table1", name, "simulated", "error_deg", errors_deg[name]) for name in names]
    _define_tables(systems).write_scores(output, scores, [])


def evaluate_claims(output: Path, items_file: Path) -> None:
    """Write ``claims.csv`` and ``verdicts.json``."""
    errors_deg = estimate_errors_deg(items_file)
    claim = Claim(
        "Learned weights are more accurate than equal ones",
        "Reduction of the mean error in degrees",
        {"simulated rooms": errors_deg["mean_intensity"] - errors_deg["network"]},
        rank="main",
    )
    write_claims(output, STUDY_NAME, [claim], validity_note="Simulated rooms and white noise")


def write_page(output: Path, systems: list[System], **arguments: Any) -> None:
    """Fill ``page.md`` with the tables and verdicts."""
    page.write_page(output, tables=_define_tables(systems), **arguments)


def estimate_errors_deg(items_file: Path) -> dict[str, Estimate]:
    """Return each system's mean error. All come from one `Bootstrap`, so their differences are paired."""
    items = pd.read_csv(items_file)
    bootstrap = Bootstrap(items.room)
    return {
        str(system): pool_seeds(rows, lambda rows: bootstrap.estimate_mean(rows.error_deg, rows.room))
        for system, rows in items.groupby("system")
    }


def _define_tables(systems: list[System]) -> ScoreTables:
    return ScoreTables(
        STUDY_NAME, {"table1": "table1"}, systems, {"simulated": "Simulated"}, {"error_deg": "Error (°)"}
    )
