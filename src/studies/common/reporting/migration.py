"""Support for result directories of format version 1. No other module knows their layout.

Version 1 had one training seed, fewer per-item columns and no ``verdicts.json``. Its intervals, verdicts and pages
follow other rules than today's, but the values of its scores are comparable.
"""

from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from studies.common.reporting.table_io import write_table
from studies.common.reporting.tables import SCORE_COLUMNS
from studies.common.statistics.claims import STORED_DECIMALS

LEGACY_VERDICT_NOTE = "Result tables of version 1, whose verdicts ignore seeds; `snakemake redraw` judges them again"

_UNMEASURED_ANGULAR_ERRORS = {"azimuth_errors_deg": np.nan, "elevation_errors_deg": np.nan}

_Migration = Callable[[pd.DataFrame, Path], pd.DataFrame]
"""From a version 1 table, read as strings, and its directory to the table with the current columns."""


def is_legacy_format(provenance: Mapping[str, Any]) -> bool:
    """Return True if ``provenance`` describes a directory of version 1."""
    return provenance["format_version"] == 1


def read_legacy_main_claim(directory: Path) -> tuple[str, str]:
    """Return the statement and the evidence of the main claim in a version 1 ``directory``."""
    row = pd.read_csv(directory / "claims.csv").iloc[0]
    return row.claim, row.evidence


def migrate_results(directory: Path) -> None:
    """Rewrite the version 1 per-item files in ``directory``, which is named after its study, to the current columns.

    Current files are not modified. Each file is identified by its header and not by ``format_version``, because
    ``redraw`` raises the version of a directory and leaves its per-item files unchanged.
    """
    for file_name, added_column, migrate_table in _MIGRATIONS.get(directory.name, ()):
        path = directory / file_name
        if path.exists() and added_column not in pd.read_csv(path, nrows=0):
            table = pd.read_csv(path, dtype=str, keep_default_na=False)  # preserves the text of existing values
            write_table(migrate_table(table, directory), path, STORED_DECIMALS)


def compare_scores(stored: Path, recomputed: Path) -> Iterator[str | None]:
    """Yield the first differing value, or None, for each score table of the version 1 directory ``stored``.

    Rows that the directory ``recomputed`` does not have are skipped.
    """
    key_columns, tolerance = SCORE_COLUMNS[:5], 1.5 * 10**-STORED_DECIMALS
    for path in sorted(stored.glob("*.csv")):
        old, new = (pd.read_csv(file, dtype=dict.fromkeys(key_columns, str)) for file in (path, recomputed / path.name))
        if not {*SCORE_COLUMNS[2:]} <= {*old} & {*new}:
            continue
        pairs = old.reset_index().merge(new, on=[key for key in key_columns if key in old], suffixes=("", "_new"))
        stored_values = pd.to_numeric(pairs.value, errors="coerce")
        mismatches = pairs[~np.isclose(stored_values, pairs.value_new, rtol=0, atol=tolerance, equal_nan=True)]
        messages = (
            f"{path}, line {row['index'] + 2}\n  stored:     {row['value']}\n  recomputed: {row['value_new']}"
            for row in mismatches.to_dict("records")
        )
        yield next(messages, None)


def _add_constants(**columns: float) -> _Migration:
    return lambda table, _: table.assign(**columns)


def _migrate_beyond_items(items: pd.DataFrame, _: Path) -> pd.DataFrame:
    """Derive ``sequence`` from the row order: by mixture, then by its two sequences, then by source."""
    row_index = items.groupby(["test", "dataset", "system", "sources"]).cumcount()
    sequence = row_index // pd.to_numeric(items.sources) % 2
    return items.assign(seed=1, sequence=sequence.where(items.test == "perotin"))


def _migrate_interaural_items(items: pd.DataFrame, _: Path) -> pd.DataFrame:
    """Set ``seed`` to 1 for the networks and to 0 for the untrained systems."""
    return items.assign(seed=items.system.str.startswith("onset").astype(int))


def _migrate_salsa_items(items: pd.DataFrame, _: Path) -> pd.DataFrame:
    """Derive ``room`` from the clip's name, and flag the two confounds of version 1's simulated training runs."""
    is_simulated = items.dataset.iloc[0] == "tnsse_like"
    room = items["clip"].str.partition("_mix")[0] if is_simulated else items["clip"]
    return items.assign(
        fold=1, room=room, active=np.nan, **_UNMEASURED_ANGULAR_ERRORS, sped_up=is_simulated, clipped=is_simulated
    )


def _migrate_quaternion_items(items: pd.DataFrame, directory: Path) -> pd.DataFrame:
    """Fill ``elevation_errors_deg`` for the one clip per dataset that ``clip_over_time.csv`` plots.

    That file has directions only for detected events, so a network's error is extrapolated to all active frames.
    """
    items = items.assign(**_UNMEASURED_ANGULAR_ERRORS)
    for dataset, frames in pd.read_csv(directory / "clip_over_time.csv").groupby("dataset"):
        is_reference = frames.system == "reference"
        pairs = frames[~is_reference].merge(frames[is_reference], on=["time_s", "label"], suffixes=("", "_true"))
        error_deg = (pairs.elevation_deg - pairs.elevation_deg_true).abs().groupby(pairs.system).sum()
        baseline_deg = pairs.elevation_deg_true.abs().groupby(pairs.system).sum()
        ratios = (error_deg / baseline_deg)[baseline_deg > 0].to_dict() | {"empty": 1.0}
        rows = items[(items.dataset == dataset) & (items.overlap == str(frames.overlap.iloc[0]))]
        rows = rows[(rows.fold == rows.fold.iloc[0]) & (rows["clip"] == rows["clip"].iloc[0])]
        total_baseline_deg = frames.elevation_deg[is_reference].abs().sum()
        items.loc[rows.index, "elevation_errors_deg"] = rows.system.map(ratios) * total_baseline_deg
    return items


_QUATERNION_MIGRATIONS = [
    ("items.csv.gz", "elevation_errors_deg", _migrate_quaternion_items),
    ("learning_curves.csv", "elevation_error_deg", _add_constants(elevation_error_deg=np.nan)),
]
# For each study: a file, a column that version 2 added to it, and its migration.
_MIGRATIONS: dict[str, list[tuple[str, str, _Migration]]] = {
    "beyond": [
        ("items.csv.gz", "sequence", _migrate_beyond_items),
        ("counts.csv", "seed", _add_constants(seed=1)),
        ("detections.csv.gz", "elevation_errors_deg", _add_constants(**_UNMEASURED_ANGULAR_ERRORS)),
        ("learning_curves.csv", "seed", _add_constants(seed=1)),
    ],
    "interaural": [("items.csv.gz", "seed", _migrate_interaural_items)],
    "perotin": [("relevance.csv.gz", "seed", _add_constants(seed=1, correlation=np.nan))],
    "qseld": _QUATERNION_MIGRATIONS,
    "qssl": _QUATERNION_MIGRATIONS,
    "salsa": [
        ("items.csv.gz", "room", _migrate_salsa_items),
        ("learning_curves.csv", "fold", _add_constants(fold=1, elevation_error_deg=np.nan)),
    ],
}
