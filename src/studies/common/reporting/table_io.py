"""Deterministic CSV output. Evaluation jobs import this module, so an edit invalidates their cached outputs."""

from pathlib import Path

import pandas as pd


def write_table(table: pd.DataFrame, path: Path, decimals: int = 3) -> None:
    """Write ``table`` as CSV without its index. If ``path`` ends in ``.gz``, compress it without a timestamp."""
    compression = {"method": "gzip", "mtime": 0} if path.suffix == ".gz" else None
    table.round(decimals).to_csv(path, index=False, lineterminator="\n", compression=compression)
