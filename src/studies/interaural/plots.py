"""The study's figures. Those that are computed from the per-item results have their data written beside them."""

from itertools import cycle
from pathlib import Path
from typing import NamedTuple

import pandas as pd
from matplotlib.axes import Axes

from soundwhere.plots import open_figure
from studies.common.reporting.plots import (
    ESTIMATE_COLOR,
    NEUTRAL_COLOR,
    REFERENCE_COLOR,
    SOURCE_COLOR,
    assign_colors,
    compute_box_statistics,
    draw_box,
)
from studies.common.reporting.table_io import write_table
from studies.common.system import System
from studies.interaural.config import FIVE_AZIMUTHS_DEG, STUDIO_DATASET, SWEEP_DATASET
from studies.interaural.scores import (
    DATASET_LABELS,
    FIVE_POLAR_ANGLES_DEG,
    FRONTAL_QUERY,
    HUMAN_PRECISION_DEG,
    get_head_group_label,
    read_items,
    select_paper_items,
    summarize_sweep,
)

_MARKERS_AND_SIZES = [("o", 3), ("+", 7), ("x", 3.5)]


class BoxPanel(NamedTuple):
    """A box of ``error_column`` for each value of ``group_column`` in ``items``."""

    items: pd.DataFrame
    group_column: str
    error_column: str = "signed_deg"


def plot_illustrations(
    output: Path, systems: list[System], head_corpus: str, factors_file: Path, histogram_files: list[Path]
) -> None:
    """Draw Figures 1, 3 and 7. ``head_corpus`` is the dataset name of the heads."""
    color = assign_colors(systems)["meaux"]
    title = DATASET_LABELS[f"{head_corpus}_heads"]
    _plot_factors(output / f"{factors_file.stem}.png", pd.read_csv(factors_file), title, color)
    for path in histogram_files:
        histogram = pd.read_csv(path)
        dataset = histogram.dataset[0]
        title = DATASET_LABELS.get(dataset) or DATASET_LABELS[f"{head_corpus}_{dataset}"]
        _plot_histogram(output / f"{path.stem}.png", histogram, title, color)


def _plot_factors(path: Path, factors: pd.DataFrame, title: str, color: str) -> None:
    audible = factors.query("frequency_hz <= 20_000")
    frequency_khz = audible.frequency_hz / 1000
    labels = {"alpha_db": r"$\alpha$ (dB)", "beta": r"$\beta$, for a radius of 8.75 cm"}
    with open_figure(path, 3.3) as figure:
        figure.suptitle(title)
        for axes, (name, label) in zip(figure.subplots(1, 2), labels.items(), strict=True):
            low, high = audible[f"{name}_q1"], audible[f"{name}_q3"]
            axes.plot(frequency_khz, audible[name], color=color, label="Mean")
            axes.fill_between(
                frequency_khz, low, high, color=color, alpha=0.25, linewidth=0, label="Middle half of the heads"
            )
            axes.set(xlabel="Frequency (kHz)", ylabel=label, xlim=(0, 20), ylim=(0, None))
            axes.grid(alpha=0.3)
        axes.legend(loc="lower right")


def _plot_histogram(path: Path, histogram: pd.DataFrame, title: str, color: str) -> None:
    source_deg, peak_deg = histogram.source_deg[0], histogram.peak_deg[0]
    with open_figure(path, 3.0) as figure:
        axes = figure.subplots()
        axes.bar(histogram.azimuth_deg, histogram.energy_pct, 1, color=color)
        if "anechoic_pct" in histogram:
            anechoic_deg = histogram.azimuth_deg[histogram.anechoic_pct.idxmax()]
            axes.axvline(anechoic_deg, color=NEUTRAL_COLOR, label=f"Peak without the room, {anechoic_deg}°")
        axes.axvline(
            source_deg, color=REFERENCE_COLOR, linestyle="--", linewidth=1, label=f"Source, {source_deg:z.0f}°"
        )
        marker_pct = 1.04 * histogram.energy_pct.max()
        axes.plot(peak_deg, marker_pct, "v", color=ESTIMATE_COLOR, label=f"Peak, {peak_deg:.0f}°")
        axes.set(
            title=title, xlabel="Azimuth (°), positive to the left", ylabel="Energy (% per degree)", xlim=(-82, 82)
        )
        axes.legend(loc="upper left" if source_deg >= 0 else "upper right")


def plot_errors(output: Path, systems: list[System], items_file: Path) -> None:
    """Draw Figures 4, 6, 9 and 11, the box plots of the signed error."""
    items, color = select_paper_items(read_items(items_file)), assign_colors(systems)["meaux"]
    manikin = items[items.kind == "main_manikin"]
    people_label, manikin_label = get_head_group_label(manikin, "people"), get_head_group_label(manikin, "manikin")

    five_azimuths = items[items.lateral_deg.isin(FIVE_AZIMUTHS_DEG)]
    panels = {
        label: BoxPanel(five_azimuths[five_azimuths.kind == kind], "lateral_deg")
        for label, kind in ((people_label, "person"), (manikin_label, "main_manikin"))
    }
    _plot_boxes(output / "fig04_error_by_azimuth", panels, "Lateral angle (°)", color)

    panels = _define_angle_panels(manikin_label, manikin[manikin.polar_deg.isin(FIVE_POLAR_ANGLES_DEG)], "polar_deg")
    _plot_boxes(output / "fig06_error_by_elevation", panels, "CIPIC's elevation (°)", color)

    rooms = items.query(f"part in ['studio', 'rooms'] and at_ear_height and {FRONTAL_QUERY}")
    panels = {"Sources within 40°": BoxPanel(rooms.assign(room=rooms.dataset.map(DATASET_LABELS)), "room")}
    _plot_boxes(output / "fig09_error_by_room", panels, "", color)

    studio = items[items.part == "studio"].astype({"set": float})
    panels = _define_angle_panels(DATASET_LABELS[STUDIO_DATASET], studio, "set")
    _plot_boxes(output / "fig11_studio_error", panels, "Elevation (°)", color)


def _define_angle_panels(label: str, items: pd.DataFrame, group_column: str) -> dict[str, BoxPanel]:
    return {
        f"{label}: as the lateral angle": BoxPanel(items, group_column),
        f"{label}: as ordinary azimuth": BoxPanel(items, group_column, "ordinary_signed_deg"),
    }


def _plot_boxes(stem: Path, panels: dict[str, BoxPanel], x_label: str, color: str) -> None:
    boxes = pd.DataFrame(
        {"panel": title, "group": group, **compute_box_statistics(rows[panel.error_column])}
        for title, panel in panels.items()
        for group, rows in panel.items.groupby(panel.group_column)
    )
    write_table(boxes, stem.with_suffix(".csv"))
    with open_figure(stem.with_suffix(".png"), 3.4) as figure:
        axes_row = figure.subplots(1, len(panels), sharey=True, squeeze=False)[0]
        for axes, title in zip(axes_row, panels, strict=True):
            _draw_boxes(axes, boxes[boxes.panel == title], color)
            axes.set(title=title, xlabel=x_label)
        axes_row[0].set_ylabel("Estimate minus truth (°)")


def _draw_boxes(axes: Axes, boxes: pd.DataFrame, color: str) -> None:
    axes.axhspan(-HUMAN_PRECISION_DEG, HUMAN_PRECISION_DEG, color=NEUTRAL_COLOR, alpha=0.2, linewidth=0)
    axes.axhline(0, color=NEUTRAL_COLOR, linewidth=0.8)
    for position, (_, box) in enumerate(boxes.iterrows()):
        draw_box(axes, box, position, 0.45, color)
    axes.set_xticks(range(len(boxes)), [group if isinstance(group, str) else f"{group:zg}" for group in boxes.group])


def plot_estimates(output: Path, systems: list[System], items_file: Path) -> None:
    """Draw the estimates against the true angles: Figures 5, 8 and 12, and those of all ``systems`` on speech."""
    items = read_items(items_file)
    paper_items = select_paper_items(items)
    (meaux,) = (system for system in systems if system.name == "meaux")
    _plot_elevations(output / "fig05_estimate_by_elevation", paper_items[paper_items.kind == "main_manikin"], meaux)
    _plot_studio(output / "fig12_studio_estimates", paper_items[paper_items.part == "studio"], meaux)
    _plot_rooms(output / "fig08_estimate_by_room", paper_items[paper_items.part == "rooms"], systems)
    speech = items.query("part == 'rooms' and stimulus == 'speech' and condition == 'quiet'")
    _plot_rooms(output / "speech_in_rooms", speech, systems)


def _plot_elevations(stem: Path, manikin: pd.DataFrame, system: System) -> None:
    items = manikin[manikin.lateral_deg.isin(FIVE_AZIMUTHS_DEG)].sort_values(["lateral_deg", "polar_deg"])
    write_table(items[["lateral_deg", "polar_deg", "estimate_deg"]], stem.with_suffix(".csv"))
    with open_figure(stem.with_suffix(".png"), 3.8) as figure:
        axes = figure.subplots()
        for lateral_deg, rows in items.groupby("lateral_deg"):
            source_line = axes.axhline(lateral_deg, color=REFERENCE_COLOR, linewidth=0.8)
            (estimate_line,) = axes.plot(rows.polar_deg, rows.estimate_deg, "o:", color=system.color, markersize=4)
        axes.set(title=get_head_group_label(items, "manikin"), yticks=FIVE_AZIMUTHS_DEG, xticks=range(-45, 91, 15))
        axes.set(xlabel="CIPIC's elevation (°), about the axis through the ears", ylabel="Lateral angle (°)")
        figure.legend([source_line, estimate_line], ["Source", "Estimate"], loc="outside right center")


def _plot_studio(stem: Path, studio: pd.DataFrame, system: System) -> None:
    rings = studio.assign(ring_deg=studio.set.astype(float)).sort_values(["ring_deg", "azimuth_deg"])
    columns = ["ring_deg", "elevation_deg", "azimuth_deg", "lateral_deg", "estimate_deg"]
    write_table(rings[columns], stem.with_suffix(".csv"))
    with open_figure(stem.with_suffix(".png"), 2.9) as figure:
        figure.suptitle(DATASET_LABELS[STUDIO_DATASET])
        axes_row = figure.subplots(1, rings.ring_deg.nunique(), sharey=True, squeeze=False)[0]
        for axes, (ring_deg, rows) in zip(axes_row, rings.groupby("ring_deg"), strict=True):
            _draw_azimuth_axes(axes, f"Elevation {ring_deg:g}°")
            axes.plot(rows.azimuth_deg, rows.lateral_deg, color=SOURCE_COLOR, label="Its lateral angle")
            axes.plot(rows.azimuth_deg, rows.estimate_deg, "o", color=system.color, markersize=3, label=system.label)
        figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=3)


def _plot_rooms(stem: Path, items: pd.DataFrame, systems: list[System]) -> None:
    """Draw a panel for each room, with the first training seed of each of ``systems`` that has a color."""
    styles = {
        system.name: {"marker": marker, "markersize": size, "color": system.color, "label": system.label}
        for system, (marker, size) in zip((system for system in systems if system.color), cycle(_MARKERS_AND_SIZES))
    }
    plotted = items[items.system.isin(list(styles)) & (items.seed <= 1)]
    write_table(plotted[["dataset", "system", "azimuth_deg", "estimate_deg"]], stem.with_suffix(".csv"))
    with open_figure(stem.with_suffix(".png"), 3.0) as figure:
        axes_row = figure.subplots(1, plotted.dataset.nunique(), sharey=True, squeeze=False)[0]
        for axes, (dataset, room) in zip(axes_row, plotted.groupby("dataset"), strict=True):
            _draw_azimuth_axes(axes, DATASET_LABELS[dataset])
            for name, rows in room.groupby("system"):
                axes.plot(rows.azimuth_deg, rows.estimate_deg, linestyle="", **styles[name])
        figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=4)


def _draw_azimuth_axes(axes: Axes, title: str) -> None:
    """Draw the diagonal of exact estimates, and shade the range in which the paper finds its method accurate."""
    ticks, limits = range(-80, 81, 40), (-92, 92)
    axes.axvspan(-40, 40, color=NEUTRAL_COLOR, alpha=0.2, linewidth=0)
    axes.plot(limits, limits, color=REFERENCE_COLOR, linewidth=0.8, label="The source's azimuth")
    axes.set(title=title, xlabel="Azimuth (°)", ylabel="Estimate (°)")
    axes.set(xlim=limits, ylim=limits, xticks=ticks, yticks=ticks)
    axes.label_outer()


def plot_sweep(output: Path, systems: list[System], sweep_file: Path) -> None:
    """Draw the error against the direct-to-reverberant ratio, for the studio's sweep and the reference rooms."""
    points, color = summarize_sweep(sweep_file), assign_colors(systems)["meaux"]
    swept, calibrated = points[points.dataset == SWEEP_DATASET], points[points.dataset == STUDIO_DATASET]
    rooms = points[~points.dataset.isin([SWEEP_DATASET, STUDIO_DATASET])]
    with open_figure(output / "studio_sweep.png", 3.6) as figure:
        axes = figure.subplots()
        axes.axhspan(0, HUMAN_PRECISION_DEG, color=NEUTRAL_COLOR, alpha=0.2, linewidth=0, label="Within the paper's 5°")
        _draw_intervals(axes, swept, "o-", color, "The studio, its reflections lowered by the dB shown")
        for point in swept.itertuples():
            position = point.drr_db, point.high
            axes.annotate(f"{point.lowered_db:g}", position, (0, 3), textcoords="offset points", ha="center")
        for attenuation_db in calibrated.lowered_db:
            label = f"The calibrated studio: lowered by {attenuation_db:.1f} dB"
            _draw_intervals(axes, calibrated, "D", ESTIMATE_COLOR, label)
        for (dataset, room), marker in zip(rooms.groupby("dataset"), "s^vP", strict=False):
            _draw_intervals(axes, room, marker, REFERENCE_COLOR, DATASET_LABELS[dataset])
        axes.set(xlabel="Direct-to-reverberant ratio (dB)", ylabel="Mean error within 40° (°)")
        axes.set_ylim(0, 1.12 * points.high.max())
        figure.legend(loc="outside right center")


def _draw_intervals(axes: Axes, points: pd.DataFrame, line_format: str, color: str, label: str) -> None:
    axes.vlines(points.drr_db, points.low, points.high, color=color, linewidth=0.8)
    axes.plot(points.drr_db, points.error_deg, line_format, color=color, markersize=5, label=label)
