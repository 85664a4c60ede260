"""Committed models: copying them into a study's results, and verifying that they reproduce its per-item results."""

import logging
import shutil
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from soundwhere.errors import InputError
from soundwhere.storage.model_directory import DESCRIPTION, WEIGHTS
from studies.common.reporting.table_io import write_table

MIN_AGREEMENT_FRACTION = 0.95
"""The fraction of a model's test items that must agree. Rounding on another CPU flips a few borderline decisions."""
_RELATIVE_TOLERANCE, _ABSOLUTE_TOLERANCE, _COUNT_TOLERANCE = 0.01, 0.002, 1
_RUN_COLUMNS = ("system", "seed", "sources", "fold", "overlap")

log = logging.getLogger("soundwhere.verify")


@dataclass(frozen=True)
class Evaluation:
    """The recomputed per-item ``table`` of a ``model``, and the ``committed`` table to compare it with.

    ``where`` selects committed rows by column value. ``has_counts`` means that each item sums thousands of decisions,
    so that a difference of 1 is tolerated.
    """

    model: Path
    table: Path
    committed: Path
    where: dict[str, str] = field(default_factory=dict)
    has_counts: bool = False


def copy_models(output: Path, names: list[str], models: list[Path]) -> None:
    """Copy the description, weights and learning curves of ``models[i]`` to ``output / names[i]``."""
    for name, model in zip(names, models, strict=True):
        (output / name).mkdir(exist_ok=True)
        for file_name in (DESCRIPTION, WEIGHTS, "curves.csv"):
            shutil.copyfile(model / file_name, output / name / file_name)


def verify_models(output: Path, evaluations: list[Evaluation], absent: list[Path], tables: Sequence[Path] = ()) -> None:
    """Write ``agreement.csv``; raise InputError if a model's agreement is below `MIN_AGREEMENT_FRACTION`.

    ``absent`` lists the models that are missing from the results. Each causes a warning.
    ``tables`` is unused; it declares the job's dependencies.
    """
    if not evaluations:
        raise InputError(
            f"there is no {absent[0] if absent else 'committed model'}, nor any other model to verify; "
            "name a scale whose results have models, or run a study first, as with `snakemake qssl`"
        )
    for model in absent:
        log.warning("warning: there is no %s, so it was not verified", model)
    rows = []
    for evaluation in evaluations:
        matches = _compare_items(evaluation)
        rows.append((str(evaluation.model), sum(matches), len(matches)))
        log.info("%s: %d of %d items agree with the committed results", *rows[-1])
    if failed := [
        model for model, match_count, item_count in rows if match_count < MIN_AGREEMENT_FRACTION * item_count
    ]:
        raise InputError(
            f"the committed results do not follow from {', '.join(failed)}; "
            f"fewer than {100 * MIN_AGREEMENT_FRACTION:g} % of the items agree. "
            "If the code or params.yaml has changed, check out the commit that provenance.json names"
        )
    write_table(pd.DataFrame(rows, columns=["model", "agreeing", "items"]), output / "agreement.csv")


def _compare_items(evaluation: Evaluation) -> list[bool]:
    """Return for each recomputed item whether all its columns agree; all False if the item counts differ.

    Both tables list the items in the same order. ``dataset`` is skipped, because collecting the results renames it.
    """
    recomputed, committed = pd.read_csv(evaluation.table), pd.read_csv(evaluation.committed)
    recomputed = recomputed[recomputed.system != "empty"].reset_index(drop=True)
    selection = {column: set(recomputed[column]) for column in _RUN_COLUMNS if column in recomputed}
    selection |= {column: {value} for column, value in evaluation.where.items()}
    for column, values in selection.items():
        committed = committed[committed[column].isin(values)]
    if len(recomputed) != len(committed):
        return [False] * len(recomputed)
    committed = committed.reset_index(drop=True)
    tolerance = _COUNT_TOLERANCE if evaluation.has_counts else _ABSOLUTE_TOLERANCE
    columns = [column for column in recomputed if column in committed and column != "dataset"]
    return np.all([_compare_column(recomputed[name], committed[name], tolerance) for name in columns], axis=0).tolist()


def _compare_column(recomputed: pd.Series, committed: pd.Series, absolute_tolerance: float) -> np.ndarray:
    actual, expected = (pd.to_numeric(column, errors="coerce") for column in (recomputed, committed))
    is_close = np.isclose(actual, expected, rtol=_RELATIVE_TOLERANCE, atol=absolute_tolerance)
    return np.asarray(is_close | (recomputed == committed) | (recomputed.isna() & committed.isna()))
