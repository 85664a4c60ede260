"""The figures: the four features of one scene, and the learning curves."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from soundwhere.dsp.stft import SALSA_BIN_HZ, SALSA_HOP, SALSA_SAMPLE_RATE
from soundwhere.plots import open_figure
from soundwhere.seld.dcase.labels import FRAME_S
from studies.common.reporting.plots import (
    DIVERGING_COLORMAP,
    REFERENCE_COLOR,
    SEQUENTIAL_COLORMAP,
    assign_colors,
    draw_learning_curve,
)
from studies.common.system import System, select_systems
from studies.salsa.scores import DATASET_LABELS, FEATURE_LABELS

# For each feature's spatial channel: its quantity, the limit of its color scale, and the number of rows shown.
_SPATIAL_PANELS = {
    "melspec_gcc": ("Correlation", 0.4, 41),
    "salsa": ("Path difference (m)", 0.12, 96),
    "salsa_ipd": ("Phase difference / π", 1.0, 96),
    "salsa_lite": ("Path difference (m)", 0.12, 96),
}
_LEVEL_ROW_COUNT = 191
_DYNAMIC_RANGE_DB = 70


def write_plots(
    output: Path, systems: list[System], curve_layout: dict[str, tuple[str, str]], scene: Path, curves: Path
) -> None:
    """Write both figures. ``curve_layout`` maps a system to the feature of its panel, and to its legend label."""
    all_curves = pd.read_csv(curves)
    dataset_label = DATASET_LABELS[all_curves.dataset.iloc[0]]
    with np.load(scene) as arrays:
        _write_scene(output / "features_of_a_scene.png", dict(arrays), dataset_label)
    systems = select_systems(systems, all_curves.system)
    _write_curves(output / "learning_curves.png", systems, curve_layout, all_curves, dataset_label)


def _write_scene(path: Path, arrays: dict[str, np.ndarray], dataset_label: str) -> None:
    with open_figure(path, 9.0) as figure:
        figure.suptitle(f"{dataset_label}: the start of the first test clip")
        grid = figure.subplots(1 + len(FEATURE_LABELS), 2, sharex=True)
        for row, feature in zip(grid[1:], FEATURE_LABELS, strict=True):
            _draw_feature(row, feature, arrays[feature].astype(float))
        times_s = (arrays["frame"] + 0.5) * FRAME_S
        class_names, class_indices = np.unique(arrays["label"], return_inverse=True)
        for axes, values in zip(grid[0], (class_indices, arrays["azimuth_deg"]), strict=True):
            axes.plot(times_s, values, "s", color=REFERENCE_COLOR, markersize=2.5)
        grid[0, 0].set_yticks(range(len(class_names)), class_names, parse_math=False)
        grid[0, 0].set(title="Labelled classes", ymargin=0.2)
        grid[0, 1].set(title="Their directions", ylabel="Azimuth (°)", ylim=(-190, 190), yticks=range(-180, 181, 90))
        for axes in grid[-1]:
            axes.set_xlabel("Time (s)")


def _draw_feature(row: list[Axes], feature: str, channels: np.ndarray) -> None:
    (level, spatial), (quantity, limit, row_count) = channels, _SPATIAL_PANELS[feature]
    if feature == "melspec_gcc":
        zero_lag = spatial.shape[1] // 2
        spatial = spatial[:, zero_lag - row_count // 2 : zero_lag + row_count // 2 + 1]
        y_axes = [("Mel band", 0.0, level.shape[1]), ("Lag (samples)", -row_count / 2, row_count / 2)]
    else:
        level, spatial = level[:, :_LEVEL_ROW_COUNT], spatial[:, :row_count]
        y_axes = [
            ("Frequency (kHz)", SALSA_BIN_HZ / 2000, (channel.shape[1] + 0.5) * SALSA_BIN_HZ / 1000)
            for channel in (level, spatial)
        ]
    panels = [
        (level, "microphone 1", "Level (dB)", SEQUENTIAL_COLORMAP, (level.max() - _DYNAMIC_RANGE_DB, level.max())),
        (spatial, "microphones 1 and 2", quantity, DIVERGING_COLORMAP, (-limit, limit)),
    ]
    for axes, (values, title, label, colormap, limits), (ylabel, bottom, top) in zip(row, panels, y_axes, strict=True):
        extent = (0, len(values) * SALSA_HOP / SALSA_SAMPLE_RATE, bottom, top)
        image = axes.imshow(values.T, colormap, aspect="auto", origin="lower", extent=extent, clim=limits)
        axes.set(title=f"{FEATURE_LABELS[feature]}, {title}", ylabel=ylabel)
        axes.figure.colorbar(image, ax=axes, label=label, pad=0.02)


def _write_curves(
    path: Path, systems: list[System], curve_layout: dict[str, tuple[str, str]], curves: pd.DataFrame, title: str
) -> None:
    layout = {system.name: curve_layout.get(system.name, ("Other", system.label)) for system in systems}
    features, colors = list(dict.fromkeys(feature for feature, _ in layout.values())), assign_colors(systems)
    with open_figure(path, 5.0) as figure:
        figure.suptitle(title)
        grid, lines = figure.subplots(2, len(features), sharex="col", sharey="row", squeeze=False), {}
        for name, (feature, label) in layout.items():
            runs, color = curves[curves.system == name], colors[name]
            for axes, column in zip(grid[:, features.index(feature)], ("loss", "e_seld"), strict=True):
                lines[label, color] = draw_learning_curve(axes, runs, column, color)
        for (top_axes, bottom_axes), feature in zip(grid.T, features, strict=True):
            top_axes.set_title(FEATURE_LABELS.get(feature, feature))
            bottom_axes.set_xlabel("Step")
        grid[0, 0].set_ylabel("Training loss")
        grid[1, 0].set_ylabel("Validation E_SELD")
        figure.legend(lines.values(), [label for label, _ in lines], loc="outside lower center", ncols=3)
