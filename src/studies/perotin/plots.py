"""Figures 2 to 10, the learning curves, and the calibration of the living room."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.markers import MarkerStyle
from matplotlib.patches import Patch, Rectangle
from matplotlib.path import Path as MarkerPath

from soundwhere.plots import open_figure
from studies.common.reporting.plots import (
    DIVERGING_COLORMAP,
    ESTIMATE_COLOR,
    NEUTRAL_COLOR,
    REFERENCE_COLOR,
    SEQUENTIAL_COLORMAP,
    SOURCE_COLOR,
    assign_colors,
    compute_box_statistics,
    draw_box,
    draw_learning_curve,
)
from studies.common.reporting.table_io import write_table
from studies.common.reporting.tables import clip_interval
from studies.common.statistics.angular_errors import compute_accuracy_columns
from studies.common.statistics.bootstrap import Bootstrap
from studies.common.system import System, select_systems
from studies.perotin.scores import (
    BASELINE,
    DATASET_LABELS,
    LIVING_ROOM,
    PUBLISHED_DATASETS,
    SOURCE_COUNT_LABELS,
    estimate_pooled_mean,
)

# By a column's prefix: its colorbar label, colormap and range.
_COLOR_SCALES = {
    "mixture": ("dB", SEQUENTIAL_COLORMAP, Normalize(-70, 0)),
    "source": ("dB", SEQUENTIAL_COLORMAP, Normalize(-70, 0)),
    "dmr": ("dB", SEQUENTIAL_COLORMAP, Normalize(-25, 5)),
    "intensity_norm": ("", SEQUENTIAL_COLORMAP, Normalize(0, 3**0.5 / 2)),
    "intensity_x": ("", DIVERGING_COLORMAP, Normalize(-(3**0.5) / 2, 3**0.5 / 2)),
    "relevance": ("Share of the largest", DIVERGING_COLORMAP, Normalize(-0.5, 0.5)),
}
_OUTPUT_COLORMAP = LinearSegmentedColormap.from_list("outputs", ["#D9D9D9", "#56B4E9", "#0072B2", "#001A33"])
_ONE_SOURCE_PANELS = {
    "mixture_db": "Mixture at W",
    "intensity_norm": "Length of the active intensity",
    "dmr_1_db": "Direct-to-mixture ratio",
    "relevance_1": "Relevance for the estimate",
}
_EXAMPLE_PANELS = {
    "fig03_relevance_high_snr": _ONE_SOURCE_PANELS,
    "fig04_relevance_low_snr": _ONE_SOURCE_PANELS,
    "fig05_relevance_wrong_estimate": {
        "mixture_db": "Mixture at W",
        "intensity_x": "Active intensity along x",
        "dmr_1_db": "Direct-to-mixture ratio",
        "outputs": "Outputs averaged over time",
        "relevance_1": "Relevance for the estimate",
        "relevance_true": "Relevance for the true direction",
    },
    "fig06_relevance_two_sources": {
        **{f"source_{source}_db": f"Source {source} at W" for source in (1, 2)},
        **{f"dmr_{source}_db": f"Direct-to-mixture ratio of source {source}" for source in (1, 2)},
        **{f"relevance_{source}": f"Relevance for source {source}" for source in (1, 2)},
    },
}
# For each kind of object in a room: its marker, size and color.
_POSITION_MARKERS = {
    "loudspeaker": ("*", 11, SOURCE_COLOR),
    "talker": ("*", 11, SOURCE_COLOR),
    "television": ("s", 5, REFERENCE_COLOR),
    "microphone": ("o", 5, ESTIMATE_COLOR),
}
# For each box plot: the source count, the condition's column, its axis label and its bin width.
_BOX_PLOTS = {
    "fig09_error_by_snr": (1, "snr_db", "SNR (dB)", 5),
    "fig09_error_by_rt60": (1, "rt60_asked_s", "RT60 asked (s)", 0.2),
    "fig10_error_by_sir": (2, "sir_db", "SIR (dB)", 5),
}
_BOX_GROUP_WIDTH = 0.72
_CURVE_PANELS = {
    "loss": "Training loss (nats)",
    "capped_error_deg": "Validation error, capped at 30° (°)",
    "within_10_deg": "Validation within 10° (%)",
}
_SWEEP_METRICS = {"within_10_deg_pct": "Within 10° (%)", "within_15_deg_pct": "Within 15° (%)"}


def plot_examples(output: Path, data_files: list[Path]) -> None:
    """Write Figures 2 to 6 from the ``data_files`` of `studies.perotin.relevance.write_examples`."""
    tables = {path.name.split(".")[0]: pd.read_csv(path) for path in data_files}
    examples = dict(iter(tables["examples"].groupby("figure")))
    with open_figure(output / "fig02_outputs.png", 4.8) as figure:
        _draw_outputs(figure.subplots(), tables["fig02_outputs"], examples["fig06_relevance_two_sources"], size=45)
        figure.suptitle(_format_conditions(examples["fig06_relevance_two_sources"]))
    for name, panels in _EXAMPLE_PANELS.items():
        row_count = len(panels) // 2
        with open_figure(output / f"{name}.png", 0.5 + 2.6 * row_count) as figure:
            figure.suptitle(_format_conditions(examples[name]))
            for axes, letter, column in zip(figure.subplots(row_count, 2).flat, "abcdef", panels, strict=False):
                axes.set_title(f"({letter}) {panels[column]}")
                if column == "outputs":
                    _draw_outputs(axes, tables["fig05_outputs"], examples[name], size=12)
                else:
                    _draw_map(axes, tables[name], column)


def _format_conditions(sources: pd.DataFrame) -> str:
    first = sources.iloc[0]
    directions = "; ".join(
        f"source {number} at azimuth {row.azimuth_deg:z.0f}°, elevation {row.elevation_deg:z.0f}°, "
        f"error {row.error_deg:.0f}°"
        for number, row in enumerate(sources.itertuples(), start=1)
    )
    sir = "" if pd.isna(first.sir_db) else f", SIR {first.sir_db:.0f} dB"
    return (
        f"Intensity-CRNN: {directions}\n"
        f"RT60 {first.rt60_asked_s:.2f} s asked, {first.rt60_measured_s:.2f} s measured; SNR {first.snr_db:.0f} dB{sir}"
    )


def _draw_map(axes: Axes, table: pd.DataFrame, column: str) -> None:
    label, colormap, norm = next(scale for prefix, scale in _COLOR_SCALES.items() if column.startswith(prefix))
    values = table.pivot(index="frequency_hz", columns="time_s", values=column)
    mesh = axes.pcolormesh(values.columns, values.index / 1000, values, cmap=colormap, norm=norm)
    axes.set(xlabel="Time (s)", ylabel="Frequency (kHz)")
    axes.figure.colorbar(mesh, ax=axes, label=label, extend="both" if column.startswith("relevance") else "neither")


def _draw_outputs(axes: Axes, outputs: pd.DataFrame, sources: pd.DataFrame, size: float) -> None:
    """Draw the output at each grid point. The azimuth axis is inverted, so that the left is on the left."""
    coordinates = outputs.azimuth_deg, outputs.elevation_deg
    points = axes.scatter(*coordinates, size, outputs.output, cmap=_OUTPUT_COLORMAP, linewidths=0)
    points.set_clim(0, None)
    style: dict[str, Any] = {"linestyle": "", "markersize": 7 * size**0.5, "markeredgewidth": 1.3, "fillstyle": "none"}
    for prefix, color, label, tilt_deg in ("", REFERENCE_COLOR, "True", 0), ("estimated_", ESTIMATE_COLOR, "Found", 45):
        angles_deg = sources[[f"{prefix}azimuth_deg", f"{prefix}elevation_deg"]].to_numpy().T
        axes.plot(*angles_deg, color=color, label=label, marker=_create_crosshair(tilt_deg), **style)
    axes.set(xlabel="Azimuth (°), positive to the left", xlim=(188, -188), xticks=np.arange(-180, 181, 90))
    axes.set(ylabel="Elevation (°)", ylim=(-97, 125), yticks=np.arange(-90, 91, 45))
    axes.legend(loc="upper center", ncols=2, borderaxespad=0, markerscale=2 / size**0.5)
    axes.figure.colorbar(points, ax=axes, label="Output")


def _create_crosshair(tilt_deg: float) -> MarkerStyle:
    """Return a marker of four radial line segments around an open center."""
    vertices = [(radius * x, radius * y) for x, y in ((1, 0), (0, 1), (-1, 0), (0, -1)) for radius in (0.6, 1)]
    return MarkerStyle(MarkerPath(vertices, [MarkerPath.MOVETO, MarkerPath.LINETO] * 4)).rotated(deg=tilt_deg)


def plot_rooms(output: Path, measured_file: Path, living_room_file: Path) -> None:
    """Write Figures 7 and 8, the layouts of the two fixed test rooms."""
    positions = pd.read_csv(measured_file)
    size = " x ".join(f"{side:g}" for side in positions.set_index("what").loc["room_size", ["x_m", "y_m", "z_m"]])
    with open_figure(output / "fig07_measured_room.png", 4.2) as figure:
        _draw_layout(figure, positions, draw_walls=False)
        figure.suptitle(f"{DATASET_LABELS[positions.dataset[0]]}: positions from the array, in a room of {size} m")
    with open_figure(output / "fig08_living_room.png", 4.6) as figure:
        _draw_layout(figure, pd.read_csv(living_room_file), draw_walls=True)
        figure.suptitle(DATASET_LABELS[LIVING_ROOM].capitalize())


def _draw_layout(figure: Figure, positions: pd.DataFrame, draw_walls: bool) -> None:
    """Draw ``positions`` from above, and also from the side if their heights differ."""
    by_kind = dict(iter(positions.groupby("what")))
    views = [("(a) From above", "y_m", "y, to the left (m)"), ("(b) From the side", "z_m", "z, upward (m)")]
    if positions.z_m[positions.what != "room_size"].nunique() == 1:
        views = [("From above", *views[0][1:])]
    for axes, (title, column, label) in zip(figure.subplots(1, len(views), squeeze=False)[0], views, strict=True):
        if draw_walls:
            axes.add_patch(Rectangle((0, 0), *by_kind["room_size"].iloc[0][["x_m", column]], fill=False))
        if "table_corner" in by_kind:
            lower_m, upper_m = by_kind["table_corner"][["x_m", column]].to_numpy()
            axes.add_patch(Rectangle(lower_m, *(upper_m - lower_m), color=NEUTRAL_COLOR, linewidth=2, label="Table"))
        for kind, (marker, size, color) in _POSITION_MARKERS.items():
            if (rows := by_kind.get(kind)) is not None:
                axes.plot(rows.x_m, rows[column], marker, color=color, markersize=size, label=kind.capitalize())
        axes.set(title=title, xlabel="x, to the front (m)", ylabel=label, aspect="equal")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=4)


def plot_errors(output: Path, systems: list[System], items_file: Path, curves_file: Path) -> None:
    """Write Figures 9 and 10 with the statistics of their boxes, and the learning curves."""
    simulated = pd.read_csv(items_file).query("dataset == 'simulated'")
    for name, (source_count, condition, label, bin_width) in _BOX_PLOTS.items():
        boxes = pd.DataFrame(_compute_boxes(simulated[simulated.sources == source_count], condition, bin_width))
        write_table(boxes, output / f"{name}.csv")
        with open_figure(output / f"{name}.png", 3.4) as figure:
            _draw_boxes(figure.subplots(), boxes, _select_colored_systems(systems, boxes.system), label)
            figure.suptitle(f"Simulated rooms, {SOURCE_COUNT_LABELS[source_count]}")
    curves = pd.read_csv(curves_file)
    with open_figure(output / "learning_curves.png", 3.3) as figure:
        _draw_learning_curves(figure, curves, _select_colored_systems(systems, curves.system))


def _compute_boxes(items: pd.DataFrame, condition: str, bin_width: float) -> Iterator[dict[str, object]]:
    last_index = np.ceil(items[condition].max() / bin_width - 1e-9) - 1  # the last bin includes its upper edge
    bin_indices = np.minimum(np.floor(items[condition] / bin_width + 1e-9), last_index)
    for (index, system), rows in items.groupby([bin_indices, "system"]):
        edges = {"from": index * bin_width, "to": (index + 1) * bin_width}
        yield {"system": system, **edges, **compute_box_statistics(rows.error_deg)}


def _draw_boxes(axes: Axes, boxes: pd.DataFrame, systems: dict[str, System], label: str) -> None:
    bins, spacing = list(dict.fromkeys(zip(boxes["from"], boxes["to"], strict=True))), _BOX_GROUP_WIDTH / len(systems)
    for _, box in boxes.iterrows():
        offset = spacing * (list(systems).index(box.system) - (len(systems) - 1) / 2)
        position = bins.index((box["from"], box["to"])) + offset
        draw_box(axes, box, position, spacing * 5 / 6, str(systems[box.system].color))
    axes.set_xticks(range(len(bins)), [f"{low:g} to {high:g}" for low, high in bins])
    axes.set(xlabel=label, ylabel="Angular error (°)", ylim=(0, None))
    axes.grid(axis="y", alpha=0.3)
    handles = [Patch(facecolor=system.color, label=system.label) for system in systems.values()]
    axes.figure.legend(handles=handles, loc="outside right center")


def _draw_learning_curves(figure: Figure, curves: pd.DataFrame, systems: dict[str, System]) -> None:
    for axes, (column, label) in zip(figure.subplots(1, len(_CURVE_PANELS)), _CURVE_PANELS.items(), strict=True):
        lines = []
        for (name, source_count), rows in curves.groupby(["system", "sources"]):
            system, selected = systems[name], rows[rows.kept == 1]
            lines.append(draw_learning_curve(axes, rows, column, str(system.color), "-" if source_count == 1 else "--"))
            lines[-1].set_label(f"{system.label}, {SOURCE_COUNT_LABELS[source_count]}")
            axes.plot(selected.step, selected[column], "o", color=system.color)
        axes.set(xlabel="Step", ylabel=label)
    figure.legend(handles=lines, loc="outside lower center", ncols=4)


def plot_sweep(output: Path, systems: list[System], sweep_file: Path, published: Path) -> None:
    """Write ``living_room_calibration.png`` and its data."""
    errors, paper = pd.read_csv(sweep_file), pd.read_csv(published)
    paper = paper[(paper.table == "table1") & (paper.dataset == PUBLISHED_DATASETS[LIVING_ROOM])]
    scores = pd.DataFrame(_score_sweep(errors), columns=["system", "metric", "reflection", "value", "low", "high"])
    scores = scores.merge(paper[["system", "metric", "paper"]], how="left")
    write_table(scores, output / "living_room_calibration.csv")
    plotted = _select_colored_systems(systems, scores.system)
    with open_figure(output / "living_room_calibration.png", 3.6) as figure:
        for axes, (metric, label) in zip(figure.subplots(1, 2), _SWEEP_METRICS.items(), strict=True):
            axes.axvline(errors.reflection[errors.tested == 1].iloc[0], color=NEUTRAL_COLOR, linestyle=":")
            for name, rows in scores[scores.metric == metric].groupby("system"):
                _draw_sweep(axes, rows, plotted[name])
            axes.set(xlabel="The table's reflection coefficient", ylabel=label, ylim=(-2, 102))
        handles = [Line2D([], [], color=system.color, marker="o", label=system.label) for system in plotted.values()]
        handles.append(Line2D([], [], color=REFERENCE_COLOR, linestyle="--", label="In the paper's living room"))
        handles.append(Line2D([], [], color=NEUTRAL_COLOR, linestyle=":", label="The test set's table"))
        figure.legend(handles=handles, loc="outside lower center", ncols=5)


def _score_sweep(errors: pd.DataFrame) -> Iterator[tuple[object, ...]]:
    bootstrap, items = Bootstrap(errors.cluster), errors.assign(**compute_accuracy_columns(errors.error_deg))
    for (system, reflection), rows in items.groupby(["system", "reflection"]):
        for metric in _SWEEP_METRICS:
            accuracy = estimate_pooled_mean(bootstrap, rows, metric)
            yield system, metric, reflection, accuracy.value, *clip_interval(metric, accuracy)


def _draw_sweep(axes: Axes, scores: pd.DataFrame, system: System) -> None:
    axes.plot(scores.reflection, scores.value, "o-", color=system.color, markersize=4)
    if pd.notna(published_value := scores.paper.iloc[0]):
        axes.axhline(published_value, color=system.color, linestyle="--", linewidth=1)
    if system.name == BASELINE:
        axes.fill_between(scores.reflection, scores.low, scores.high, color=system.color, alpha=0.15, linewidth=0)


def _select_colored_systems(systems: list[System], names: Iterable[str]) -> dict[str, System]:
    """Return the systems in ``names`` by name. Each of ``systems`` has the same color in every figure."""
    selected = select_systems(systems, names)
    colors = assign_colors(list(dict.fromkeys([*systems, *selected])))
    return {system.name: replace(system, color=colors[system.name]) for system in selected}
