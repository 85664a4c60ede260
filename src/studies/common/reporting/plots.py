"""Plot elements that the studies share: colors, box plots, learning curves and the forest plot of claims."""

import textwrap
from collections.abc import Mapping, Sequence
from itertools import chain, cycle
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.cbook import boxplot_stats
from matplotlib.lines import Line2D
from numpy.typing import ArrayLike

from soundwhere.plots import PALETTE, open_figure
from studies.common.statistics.claims import NOT_YET_RUN, ClaimResult
from studies.common.system import System

REFERENCE_COLOR, ESTIMATE_COLOR, SOURCE_COLOR, NEUTRAL_COLOR = "#000000", "#D55E00", "#56B4E9", "#999999"
SEQUENTIAL_COLORMAP, DIVERGING_COLORMAP = "viridis", "RdBu_r"

FOREST_PLOT_FILE = "effects.png"
FOREST_PLOT_CAPTION = (
    "Each claim has its own axis, and is true on the shaded side. A bar is our 95 % interval, a dot one training seed, "
    "and a diamond the paper's value on its own data, where it gives one. A grey row is shown, but not judged."
)

_BOX_COLUMNS = {
    "whislo": "whisker_low_deg",
    "q1": "q1_deg",
    "med": "median_deg",
    "q3": "q3_deg",
    "whishi": "whisker_high_deg",
}
_EFFECT_COLOR, _PUBLISHED_COLOR, _ACCEPTANCE_REGION_COLOR = "#0072B2", "#D55E00", "#E6F2EA"
_MARKER_STYLES: dict[str, dict[str, Any]] = {
    "Ours, with its 95 % interval": {"color": _EFFECT_COLOR, "marker": "|", "markersize": 11, "markeredgewidth": 2},
    "One training seed": {"color": "black", "marker": "o", "markersize": 3, "linestyle": ""},
    "The paper": {"color": _PUBLISHED_COLOR, "marker": "D", "markersize": 6, "linestyle": ""},
}
_ROW_HEIGHT_IN, _AXIS_HEIGHT_IN, _LINE_HEIGHT_PT = 0.2, 0.5, 11.5
_MIN_ROW_COUNT, _WRAP_WIDTH = 2.0, 50

_TextLine = tuple[str, dict[str, Any]]
"""A line of text and its font properties."""


def assign_colors(systems: Sequence[System]) -> dict[str, str]:
    """Return a color for each system's name: its ``color``, or else the next unused color of the palette."""
    used = {system.color.upper() for system in systems if system.color}
    available = chain((color for color in PALETTE if color not in used), cycle(PALETTE))
    return {system.name: system.color or next(available) for system in systems}


def compute_box_statistics(errors_deg: ArrayLike) -> dict[str, float]:
    """Return the count, quartiles, whiskers (1.5 interquartile ranges) and outlier count of ``errors_deg``."""
    (box,) = boxplot_stats(np.asarray(errors_deg))
    quantiles = {column: box[key] for key, column in _BOX_COLUMNS.items()}
    return {"estimates": np.size(errors_deg), **quantiles, "outliers": len(box["fliers"])}


def draw_box(axes: Axes, statistics: Mapping[str, Any], position: float, width: float, color: str) -> None:
    """Draw one box from the ``statistics`` that `compute_box_statistics` returns."""
    axes.bxp(
        [{key: statistics[column] for key, column in _BOX_COLUMNS.items()}],
        [position],
        widths=width,
        showfliers=False,
        patch_artist=True,
        boxprops={"facecolor": color},
        medianprops={"color": REFERENCE_COLOR},
    )


def draw_learning_curve(axes: Axes, runs: pd.DataFrame, column: str, color: str, linestyle: str = "-") -> Line2D:
    """Draw the mean of ``column`` over ``runs`` at each step, with a band from its minimum to its maximum."""
    steps = runs.groupby("step")[column].agg(["mean", "min", "max"])
    axes.fill_between(steps.index, steps["min"], steps["max"], color=color, alpha=0.2, linewidth=0)
    axes.grid(visible=True, alpha=0.3)
    return axes.plot(steps.index, steps["mean"], linestyle=linestyle, marker=".", markersize=4, color=color)[0]


def write_forest_plot(path: Path, claims: Sequence[tuple[str, ClaimResult]]) -> None:
    """Write a figure with a panel for each (heading, claim): the text at the left, the effects at the right."""
    texts = [_wrap_claim_text(heading, claim) for heading, claim in claims]
    row_counts = [  # two lines of text fit beside the x axis
        max(len(claim.effects + claim.beside), (len(lines) - 2) * _LINE_HEIGHT_PT / 72 / _ROW_HEIGHT_IN, _MIN_ROW_COUNT)
        for (_, claim), lines in zip(claims, texts, strict=True)
    ] or [_MIN_ROW_COUNT]
    with open_figure(path, _ROW_HEIGHT_IN * sum(row_counts) + _AXIS_HEIGHT_IN * len(row_counts) + 0.4) as figure:
        grid = figure.subplots(len(row_counts), 2, squeeze=False, height_ratios=row_counts, width_ratios=[0.85, 1])
        for axes in grid.flat:
            axes.set_axis_off()
        for (text_axes, effect_axes), (_, claim), lines in zip(grid, claims, texts, strict=False):
            _draw_text(text_axes, lines)
            _draw_effects(effect_axes, claim)
        handles = [Line2D([], [], label=label, **style) for label, style in _MARKER_STYLES.items()]
        figure.legend(handles=handles, loc="outside upper right", ncols=len(handles))


def _wrap_claim_text(heading: str, claim: ClaimResult) -> list[_TextLine]:
    paragraphs: list[_TextLine] = [
        (heading, {"weight": "bold"}),
        (claim.claim, {}),
        (claim.format_verdict(), {"style": "italic", "color": "#444444"}),
    ]
    return [(line, font) for text, font in paragraphs for line in textwrap.wrap(text, _WRAP_WIDTH)]


def _draw_text(axes: Axes, lines: list[_TextLine]) -> None:
    for index, (text, font) in enumerate(lines):
        offset = (0, -_LINE_HEIGHT_PT * index)
        line = axes.annotate(text, (0, 1), offset, "axes fraction", "offset points", va="top", parse_math=False, **font)
        line.set_in_layout(False)


def _draw_effects(axes: Axes, claim: ClaimResult) -> None:
    if not (effects := claim.effects + claim.beside):
        axes.text(0.5, 0.5, NOT_YET_RUN, ha="center", va="center", color="dimgrey")
        return
    value_style, seed_style, published_style = _MARKER_STYLES.values()
    for row, effect in enumerate(effects):
        color = _EFFECT_COLOR if row < len(claim.effects) else NEUTRAL_COLOR
        value, low, high, published = np.array([effect.value, effect.low, effect.high, effect.paper], dtype=float)
        axes.plot([low, high], [row, row], color=color, linewidth=5, alpha=0.45, solid_capstyle="butt")
        axes.plot(published, row, **published_style)
        axes.plot(value, row, **value_style)[0].set_color(color)
        axes.plot(np.array(effect.seeds, dtype=float), np.full(len(effect.seeds), row), **seed_style)
    axes.plot([claim.bound] * 2, [-0.6, len(effects) - 0.4], color="black", linewidth=0.8)
    axes.margins(x=0.08)
    left, right = axes.get_xlim()
    axes.axvspan(claim.bound, right if claim.side == "above" else left, color=_ACCEPTANCE_REGION_COLOR, zorder=0)
    axes.set_axis_on()
    axes.set(xlim=(left, right), ylim=(len(effects) - 0.4, -0.6))
    axes.set_yticks(range(len(effects)), [effect.name for effect in effects], parse_math=False)
    axes.set_xlabel(textwrap.fill(claim.measure, 75), fontsize=8, labelpad=1, parse_math=False)
    axes.tick_params(labelsize=8)
    axes.tick_params(axis="y", length=0)
    axes.spines["left"].set_visible(False)
