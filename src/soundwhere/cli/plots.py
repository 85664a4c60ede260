"""The pictures of ``--plot``. Azimuth runs across, with left on the left."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import accumulate, cycle
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import findfont, get_font
from matplotlib.patheffects import withStroke

from soundwhere.cli.messages import printable
from soundwhere.cli.outputs import writing
from soundwhere.doa.result import Source
from soundwhere.doa.spectrum.raster import AZIMUTHS_DEG, ELEVATIONS_DEG, RASTER, SpatialSpectrum
from soundwhere.plots import PALETTE, open_figure
from soundwhere.spatial.directions import from_angles
from soundwhere.tracking.result import TrackPoint

_SIDES = {180: "behind", 90: "left", 0: "front", -90: "right", -180: "behind"}
_MOST_NAMED = len(PALETTE)
_SCALE, _LEVELS = "Spatial spectrum, relative", (0.02, 0.05, 0.1, 0.2, 0.35, 0.5, 0.75, 1)
_ABOVE_CURVE = 1.12
_VEIL = (1, 1, 1, 0.5)


def draw_directions(
    path: Path, files: Sequence[tuple[str, Sequence[Source]]], spectra: Sequence[SpatialSpectrum] = ()
) -> None:
    """Mark each file's sources on one map, over the highest of the files' ``spectra`` in each direction.

    A source with no elevation is a vertical line. If no file tells elevation, the spectrum is a curve.
    """
    spherical = [each for each in spectra if each.geometry is None or each.geometry.tells_elevation]
    is_curve = bool(spectra) and not spherical
    with _figure(path, 3.8 if is_curve else 5.2) as figure:
        axes = figure.subplots()
        _azimuth_across(axes)
        if is_curve:
            _draw_curve(axes, spectra)
        else:
            axes.set(ylabel="Elevation (°)", ylim=(-90, 90), yticks=range(-90, 91, 30), aspect="equal")
        if spherical:
            _draw_contours(axes, spherical)
        for (name, sources), colour in zip(files, cycle(PALETTE)):
            label = f" {_legible(name, 70)}" + ("" if sources else ": no source")
            axes.plot([], "o", color=colour, label=label if len(files) <= _MOST_NAMED else None)
            for number, source in enumerate(sources, start=1):
                _mark(axes, number, source, colour, _ABOVE_CURVE if is_curve else source.elevation_deg or 0)
        _hatch_mirror_images(axes, spherical or spectra, is_curve)
        title = ["Sources, numbered as printed; a larger ring is a higher confidence"]
        title += dict.fromkeys(f"In grey: {each.description}" for each in spherical or spectra)
        axes.set_title("\n".join(title))
        if axes.get_legend_handles_labels()[0]:
            for text in figure.legend(loc="outside lower center").get_texts():
                text.set_parse_math(False)


def draw_tracks(path: Path, name: str, duration_s: float, tracks: Sequence[Sequence[TrackPoint]]) -> None:
    """Draw the azimuths, and the elevations if there are any, with time running down."""
    with _figure(path, 6.0) as figure:
        figure.suptitle(_legible(name, 100) + ("" if tracks else ": no source"), parse_math=False)
        widths = [2, 1] if tracks and tracks[0][0].elevation_deg is not None else [1]
        (panels,) = figure.subplots(1, len(widths), sharey=True, squeeze=False, width_ratios=widths)
        _azimuth_across(panels[0])
        panels[0].set(ylabel="Time (s)", ylim=(duration_s, 0))
        for axes in panels[1:]:
            axes.set(xlabel="Elevation (°)", xlim=(-90, 90), xticks=range(-90, 91, 45))
            axes.grid(visible=True, alpha=0.3)
        for (number, track), colour in zip(enumerate(tracks, start=1), cycle(PALETTE)):
            times_s = [point.time_s for point in track]
            for axes, angle in zip(panels, ("azimuth_deg", "elevation_deg"), strict=False):
                axes.plot([getattr(point, angle) for point in track], times_s, ".", color=colour)
            panels[0].annotate(str(number), (track[0].azimuth_deg, times_s[0]), (6, -8), textcoords="offset points")


@contextmanager
def _figure(path: Path, height_in: float) -> Iterator[Figure]:
    with writing(path) as draft, open_figure(draft, height_in, path.suffix[1:].lower()) as figure:
        yield figure


def _draw_contours(axes: Axes, spectra: Sequence[SpatialSpectrum]) -> None:
    values = np.max([each.values for each in spectra], axis=0)
    greys = [str(grey) for grey in np.linspace(0.94, 0.25, len(_LEVELS) - 1)]
    contours = axes.contourf(AZIMUTHS_DEG, ELEVATIONS_DEG, values, _LEVELS, colors=greys)
    axes.figure.colorbar(contours, axes.inset_axes((1.02, 0, 0.018, 1)), label=_SCALE, format="%g")


def _draw_curve(axes: Axes, spectra: Sequence[SpatialSpectrum]) -> None:
    values = np.max([each.horizon for each in spectra], axis=0)
    axes.fill_between(AZIMUTHS_DEG, values / (values.max() or 1), facecolor="0.8", edgecolor="0.35")
    axes.set(ylabel=_SCALE, ylim=(0, _ABOVE_CURVE + 0.15), yticks=[0, 0.25, 0.5, 0.75, 1])


def _mark(axes: Axes, number: int, source: Source, colour: str, height: float) -> None:
    """A ring leaves the spectrum's peak in sight."""
    place, area = (source.azimuth_deg, height), 100 + 500 * source.confidence
    halo = [withStroke(linewidth=4, foreground="white")]
    if source.elevation_deg is None:
        axes.axvline(place[0], color=colour)
    axes.scatter(*place, area, "none", edgecolors=colour, linewidths=2.2, path_effects=halo, clip_on=False, zorder=3)
    offset = 0.36 * area**0.5 + 3
    axes.annotate(str(number), place, (offset, offset), textcoords="offset points", weight="bold", path_effects=halo)


def _hatch_mirror_images(axes: Axes, spectra: Sequence[SpatialSpectrum], is_curve: bool) -> None:
    """Hatch the directions in which no file's source is ever reported."""
    sides = [each.geometry.side for each in spectra if each.geometry and len(each.geometry.axes) < 3]
    if not sides or len(sides) < len(spectra):
        return
    rows, heights = (from_angles(AZIMUTHS_DEG, [[0], [0]]), axes.get_ylim()) if is_curve else (RASTER, ELEVATIONS_DEG)
    reported = np.max(rows @ np.transpose(sides), axis=-1)
    hatched = axes.contourf(AZIMUTHS_DEG, heights, reported, [-2, 0], colors=[_VEIL], hatches=["//"])
    hatched.set(edgecolor="0.7", linewidth=0)
    label = " Directions that these microphones cannot tell from those in the clear part"
    axes.fill([], [], facecolor="white", edgecolor="0.7", hatch="////", label=label)


def _legible(name: str, longest: int) -> str:
    """Escape the characters that the figure's font lacks, which would be drawn as boxes. A long name keeps its end."""
    glyphs = get_font(findfont("DejaVu Sans")).get_charmap()
    pieces = [each if ord(each) in glyphs else ascii(each)[1:-1] for each in printable(name)]
    kept = sum(length <= longest for length in accumulate(map(len, reversed(pieces))))
    return "…" * (kept < len(pieces)) + "".join(pieces[len(pieces) - kept :])


def _azimuth_across(axes: Axes) -> None:
    axes.set_xticks(list(_SIDES), [f"{angle}\n{side}" for angle, side in _SIDES.items()])
    axes.set(xlabel="Azimuth (°)", xlim=(180, -180))
    axes.grid(visible=True, alpha=0.3)
