"""The Matplotlib style and color palette of every figure, in the tool and in the studies."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import matplotlib.style
from matplotlib.figure import Figure
from matplotlib.legend import Legend

PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
"""The colorblind-safe palette of Okabe and Ito, without its yellow."""
WIDTH_IN = 9.0

_RC_PARAMS = {
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "figure.titlesize": 10,
    "legend.frameon": False,
}


@contextmanager
def open_figure(path: Path, height_in: float, format: str = "png") -> Iterator[Figure]:
    """Yield an empty figure and save it to ``path`` on exit, ignoring the user's ``matplotlibrc``."""
    with matplotlib.style.context(["default", _RC_PARAMS]):
        figure = Figure(figsize=(WIDTH_IN, height_in), layout="constrained")
        yield figure
        legend_texts = (text for legend in figure.findobj(Legend) for text in legend.get_texts())
        for text in (*legend_texts, *(axes.title for axes in figure.axes)):
            text.set_parse_math(False)  # these show users' labels, in which a pair of dollar signs is no formula
        figure.savefig(path, dpi=120, format=format, metadata={"Software": None} if format == "png" else None)
