"""How the commands write their results."""

from collections.abc import Iterable, Sequence

from soundwhere.cli.messages import printable, say
from soundwhere.doa.analysis import Analysis
from soundwhere.doa.result import Source
from soundwhere.tracking.result import TrackPoint


def fields_of(source: Source | TrackPoint) -> dict[str, float | None]:
    """Round a source as it is printed, and never to -0.0."""
    elevation_deg = None if source.elevation_deg is None else round(source.elevation_deg, 1) + 0.0
    angles = {"azimuth_deg": round(source.azimuth_deg, 1) + 0.0, "elevation_deg": elevation_deg}
    return angles | {"confidence": round(source.confidence, 3)}


def source_lines(sources: Sequence[dict[str, float | None]]) -> list[str]:
    """Return a line of text for the `fields_of` each source."""
    lines = []
    for number, source in enumerate(sources, start=1):
        azimuth_deg, elevation_deg, confidence = source.values()
        elevation = "" if elevation_deg is None else f"  elevation {elevation_deg:5} deg"
        lines.append(f"  {number}: azimuth {azimuth_deg:6} deg{elevation}  confidence {confidence:.2f}")
    return lines or ["  no source"]


def csv_of(rows: Iterable[Iterable[object]]) -> str:
    """Return CSV of cells that need no quotes. None is an empty cell."""
    return "".join(",".join("" if cell is None else str(cell) for cell in row) + "\n" for row in rows)


def doubts_of(analysis: Analysis, warnings: list[str]) -> dict[str, object]:
    """Return how far to trust the result, as the last fields of a line of JSON."""
    return {"warnings": warnings, "ambiguity": analysis.ambiguity}


def facts_of(name: str, analysis: Analysis) -> dict[str, object]:
    """Return what was assumed, as the first fields of a line of JSON."""
    duration_s = round(analysis.recording.duration_s, 3)
    return {"file": name, "format": analysis.format, "method": analysis.method, "duration_s": duration_s}


def heading_of(name: str, analysis: Analysis) -> str:
    """Return what was assumed, in words."""
    assumed = f"read as {analysis.format}, method {analysis.method}"
    return f"{printable(name)}: {analysis.recording.duration_s:.1f} s, {assumed}"


def note(name: str, text: str | None) -> None:
    """Print a remark on a file, if there is one."""
    if text:
        say("note", f"{name}: {text}")
