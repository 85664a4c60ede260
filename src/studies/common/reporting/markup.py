"""Markdown and LaTeX formatting of text and tables."""

import re
from collections.abc import Iterable, Sequence

import pandas as pd

from studies.common.statistics.angular_errors import ACCURACY_THRESHOLDS_DEG

ACCURACY_HEADINGS = {f"within_{threshold}_deg_pct": f"<{threshold}°" for threshold in ACCURACY_THRESHOLDS_DEG}

_LATEX_ESCAPES = str.maketrans(
    {
        **{character: "\\" + character for character in "&%$#_{}"},
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "°": r"\textdegree{}",
    }
)


def escape_markdown(text: object) -> str:
    """Escape the Markdown syntax in ``text`` and collapse its whitespace."""
    return re.sub(r"([\\`*_<>|&$~]|\](?=\())", r"\\\1", " ".join(str(text).split()))


def format_markdown_table(table: pd.DataFrame) -> str:
    """Return ``table`` as Markdown, with escaped cells and without its index."""
    header, *rows = (list(map(escape_markdown, row)) for row in _list_cells(table))
    return format_markdown_rows(header, rows)


def format_markdown_rows(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Return a Markdown table of ``header`` and ``rows``, whose cells are not escaped."""
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *rows])


def format_latex_table(table: pd.DataFrame) -> str:
    """Return ``table`` as a ``tabular`` environment that requires no package."""
    if table.columns.empty:
        return "% Not yet run.\n"
    header, *rows = (" & ".join(cell.translate(_LATEX_ESCAPES) for cell in row) + r" \\" for row in _list_cells(table))
    lines = [rf"\begin{{tabular}}{{{'l' * table.shape[1]}}}", r"\hline", header, r"\hline", *rows, r"\hline"]
    return "\n".join([*lines, r"\end{tabular}", ""])


def _list_cells(table: pd.DataFrame) -> list[list[str]]:
    return [list(map(str, row)) for row in [table.columns, *table.itertuples(index=False)]]
