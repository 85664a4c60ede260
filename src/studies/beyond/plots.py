"""Stage: the study's figures, and the data of those that are computed."""

from itertools import cycle
from pathlib import Path

import numpy as np
import pandas as pd

from soundwhere.plots import PALETTE, open_figure
from studies.beyond.comparison import by_confidence
from studies.beyond.names import COLOURS, DATASETS, FORMATS, SYSTEMS
from studies.common.reporting.plots import NEUTRAL_COLOR, compute_box_statistics, draw_box, draw_learning_curve
from studies.common.reporting.table_io import write_table
from studies.perotin.config import PAPER_NETWORKS as CRNNS
from studies.perotin.scores import SOURCE_COUNT_LABELS

_LIMITS_DEG = np.arange(0, 20.1, 0.25)


def run(output: Path, items_file: Path, tracks: Path, curves: Path, published: Path, briefly: bool) -> None:
    """Draw the four figures. ``briefly`` tells how Perotin's networks trained."""
    items = pd.read_csv(items_file)
    _accuracy(output, items, pd.read_csv(published), briefly)
    _confidence(output, by_confidence(items))
    _tracks(output, pd.read_csv(tracks))
    _curves(output, pd.read_csv(curves))


def _accuracy(output: Path, items: pd.DataFrame, published: pd.DataFrame, briefly: bool) -> None:
    shown = items.query("test == 'array' or (test == 'perotin' and dataset == 'simulated')")
    keys = ["test", "dataset", "sources", "system"]
    rows = [
        (*labels, limit, 100 * (each.error_deg < limit).mean())
        for labels, each in shown.groupby(keys, sort=False)
        for limit in _LIMITS_DEG
    ]
    shares = pd.DataFrame(rows, columns=[*keys, "limit_deg", "within_pct"])
    write_table(shares, output / "accuracy.csv", 2)
    paper = published.query("system == 'intensity_crnn' and dataset == 'simulated_responses'")
    with open_figure(output / "accuracy.png", 4.4) as figure:
        panels = shares.groupby(keys[:3], sort=False)
        for axes, ((test, dataset, sources), panel) in zip(figure.subplots(1, 3, sharey=True), panels, strict=True):
            for system, line in panel.groupby("system", sort=False):
                label = SYSTEMS[system] + (", briefly trained" if briefly and system in CRNNS else "")
                dashes = "--" if system == "learned_on_grid" else "-"
                axes.plot(line.limit_deg, line.within_pct, dashes, color=COLOURS[system], label=label)
            if test == "perotin":
                values = paper[paper.table == ("table1", "table3")[sources - 1]].set_index("metric").paper
                marks = [values[f"within_{limit}_deg_pct"] for limit in (5, 10, 15)]
                colour = COLOURS["intensity_crnn"]
                axes.plot(
                    (5, 10, 15), marks, "D", color=colour, markerfacecolor="white", label="Intensity-CRNN, published"
                )
            microphone = "Ambisonics" if test == "perotin" else "7 microphones"
            title = f"{microphone}, {SOURCE_COUNT_LABELS[sources]}\n{DATASETS[dataset]}"
            axes.set(title=title, xlabel="Limit (°)", xlim=(0, 20), ylim=(0, 104))
            axes.grid(visible=True, alpha=0.3)
            axes.legend(loc="upper left", bbox_to_anchor=(0, -0.2), fontsize=8)
        figure.axes[0].set_ylabel("Sources found within the limit (%)")


def _confidence(output: Path, ours: pd.DataFrame) -> None:
    boxes = pd.DataFrame(
        {"fifth": fifth, "lowest": rows.confidence.min(), "highest": rows.confidence.max()}
        | compute_box_statistics(rows.error_deg)
        for fifth, rows in ours.groupby("fifth")
    )
    write_table(boxes, output / "confidence.csv")
    with open_figure(output / "confidence.png", 3.0) as figure:
        axes = figure.subplots()
        for box in boxes.to_dict("records"):
            draw_box(axes, box, box["fifth"], 0.5, COLOURS["learned"])
        axes.set_xticks(boxes.fifth, [f"{box.lowest:.3f} to {box.highest:.3f}" for box in boxes.itertuples()])
        axes.set(xlabel="Confidence, in fifths of the estimates", ylabel="Error (°)", ylim=(0, None))
        axes.set_title(f"{SYSTEMS['learned']}: one and two sources in {DATASETS['simulated']}")


def _tracks(output: Path, points: pd.DataFrame) -> None:
    with open_figure(output / "tracks.png", 3.2) as figure:
        for axes, (format, name) in zip(figure.subplots(1, 3, sharey=True), FORMATS.items(), strict=True):
            own = points[points.format == format]
            truth, found = own[own.what == "truth"], own[own.what != "truth"].groupby("what", sort=False)
            axes.plot(truth.time_s, truth.azimuth_deg, "s", color=NEUTRAL_COLOR, alpha=0.5, label="truth")
            for (what, rows), colour in zip(found, cycle(PALETTE)):
                axes.plot(rows.time_s, rows.azimuth_deg, ".", color=colour, markersize=4, label=what)
            axes.set(title=name.capitalize(), xlabel="Time (s)")
            axes.legend(fontsize=8)
        figure.axes[0].set_ylabel("Azimuth (°)")


def _curves(output: Path, curves: pd.DataFrame) -> None:
    panels = {"finder": ("miscounted_pct", "Miscounted scenes (%)"), "refiner": ("within_5_deg_pct", "Within 5° (%)")}
    with open_figure(output / "learning_curves.png", 2.8) as figure:
        for axes, (half, (column, label)) in zip(figure.subplots(1, 2), panels.items(), strict=True):
            draw_learning_curve(axes, curves[curves.half == half], column, COLOURS["learned"])
            axes.set(title=f"The {half}, on validation scenes", xlabel="Step", ylabel=label)
