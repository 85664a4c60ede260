"""The figures of qseld and qssl: the predictions for one clip, and the learning curves."""

import textwrap
from pathlib import Path

import matplotlib
import pandas as pd

from soundwhere.plots import open_figure
from studies.common.reporting.plots import assign_colors, draw_learning_curve
from studies.common.system import System, select_systems
from studies.quaternion.scores import DATASET_LABELS

_EXAMPLE_DURATION_S = 15
_TITLE_WIDTH = 114  # characters across the figure
_CLASS_COLORS = (*matplotlib.colormaps["tab10"](range(10)), "black")


def write_plots(
    output: Path, systems: list[System], example_systems: list[str], metric: str, clip: Path, curves: Path
) -> None:
    """Plot the ``clip`` for ``example_systems``, and every network's training loss and validation ``metric``."""
    frames = pd.read_csv(clip).query(f"time_s < {_EXAMPLE_DURATION_S}")
    _plot_clip(output / "clip_over_time.png", frames, select_systems(systems, example_systems))
    _plot_curves(output / "learning_curves.png", pd.read_csv(curves), systems, metric)


def _plot_clip(path: Path, frames: pd.DataFrame, systems: list[System]) -> None:
    """Plot class, azimuth and elevation over time. A class has one color, which links a direction to its event."""
    classes = sorted(frames[frames.system.isin(["reference", *(system.name for system in systems)])].label.unique())
    with open_figure(path, 7.0) as figure:
        figure.suptitle(f"{DATASET_LABELS[frames.dataset.iloc[0]]}: the first test clip with up to two events at once")
        grid = figure.subplots(3, len(systems), sharex=True, sharey="row", squeeze=False)
        for column, system in zip(grid.T, systems, strict=True):
            for index, label in enumerate(classes):
                class_frames = frames[frames.label == label].assign(class_index=index)
                reference, predicted = (
                    class_frames[class_frames.system == name] for name in ("reference", system.name)
                )
                color = _CLASS_COLORS[index % len(_CLASS_COLORS)]
                reference_color = 0.35 * matplotlib.colors.to_rgba_array(color)[0, :3] + 0.65
                for axes, name in zip(column, ("class_index", "azimuth_deg", "elevation_deg"), strict=True):
                    axes.plot(reference.time_s, reference[name], "s", color=reference_color, markersize=5, zorder=1)
                    axes.plot(predicted.time_s, predicted[name], ".", color=color, markersize=3)
            title = f"{system.label} (dots) and the reference (pale bars)"
            column[0].set_title(textwrap.fill(title, _TITLE_WIDTH // len(systems)))
            column[-1].set_xlabel("Time (s)")
        grid[0, 0].set_yticks(range(len(classes)), classes)
        grid[1, 0].set(ylabel="Azimuth (°)", ylim=(-190, 190), yticks=range(-180, 181, 90))
        grid[2, 0].set(ylabel="Elevation (°)", ylim=(-90, 90), yticks=range(-90, 91, 45))


def _plot_curves(path: Path, curves: pd.DataFrame, systems: list[System], metric: str) -> None:
    """Plot each network's mean over its runs, with their range. A variant of a paper's network is dashed."""
    by_name = {system.name: system for system in [*systems, *select_systems(systems, curves.system)]}
    colors, lines = assign_colors(list(by_name.values())), {}
    with open_figure(path, 5.2) as figure:
        grid = figure.subplots(2, curves.dataset.nunique(), sharex="col", sharey="row", squeeze=False)
        for column, (dataset, runs) in zip(grid.T, curves.groupby("dataset"), strict=True):
            for name, rows in runs.groupby("system"):
                linestyle = "--" if by_name[name].published_as else "-"
                for axes, quantity in zip(column, ("loss", metric), strict=True):
                    lines[name] = draw_learning_curve(axes, rows, quantity, colors[name], linestyle)
            column[0].set_title(DATASET_LABELS[dataset])
            column[1].set_xlabel("Step")
        grid[0, 0].set_ylabel("Training loss")
        grid[1, 0].set_ylabel(f"Validation {metric.upper()}")
        labels = [by_name[name].label for name in lines]
        figure.legend(lines.values(), labels, loc="outside lower center", ncols=min(len(lines), 4))
