"""``soundwhere inspect``: what a file is, and each reading that fits its sound, with the directions that it gives."""

import json
import shlex
import warnings
from argparse import Namespace
from typing import Any

from soundwhere.cli.messages import printable, reported
from soundwhere.cli.recordings import apply_options, name_of, open_files
from soundwhere.cli.results import fields_of, source_lines
from soundwhere.doa.analysis import Analysis, prepare
from soundwhere.errors import InputError, warn_about_input
from soundwhere.frontend.reading import Reading
from soundwhere.frontend.summary import Summary, summarise
from soundwhere.io.blocks import Stream
from soundwhere.spatial.geometry import Geometry


def run(arguments: Namespace) -> bool:
    """Tell whether the file could be read, even if in no format."""
    name = name_of(arguments.files)
    with reported(name) as outcome:
        stored = open_files(arguments.files, arguments)
        summary = summarise(stored)
        if summary.clipped:
            numbers = " and ".join(str(each + 1) for each in summary.clipped)
            subject = f"channels {numbers} are" if len(summary.clipped) > 1 else f"channel {numbers} is"
            warn_about_input(f"{subject} clipped; record more quietly")
        readings = _readings(*apply_options(stored, arguments), arguments)
    if outcome.failed:
        return False
    facts = _facts(name, stored, summary) | {"warnings": outcome.warnings, "readings": readings}
    print(json.dumps(facts) if arguments.json else "\n".join(map(printable, _lines(facts))), flush=True)
    return True


def _facts(name: str, stored: Stream, summary: Summary) -> dict[str, Any]:
    return {
        "file": name,
        "duration_s": round(summary.duration_s, 3),
        "sample_rate": stored.sample_rate,
        "channels": stored.channels,
        "band_hz": summary.band_hz and [round(each) for each in summary.band_hz],
        "levels_db": [None if each is None else round(each, 1) for each in summary.levels_db],
    }


def _readings(stream: Stream, format: str, geometry: Geometry | None, arguments: Namespace) -> list[dict[str, Any]]:
    """Describe the reading that the other commands would take, and then each other one that fits."""
    try:
        taken = _prepare(stream, format, geometry, arguments)
    except InputError as error:
        warn_about_input(str(error))
        return []
    chosen = tuple(number - 1 for number in arguments.channels or ()) or None
    verdict = "contradicted" if taken.verdict.objection else "doubted" if taken.is_doubted else "fits"
    verdict = "untested" if verdict == "fits" and not taken.verdict.is_tested else verdict
    found = [_describe(Reading(format, chosen), verdict, taken, arguments)]
    others = [
        *taken.verdict.fitting,
        *([Reading(format, stream.other_order)] if geometry and stream.other_order else []),
    ]
    with warnings.catch_warnings(action="ignore"):  # the warnings are those of the reading that was taken
        for other in others:
            array = geometry if other.format == "array" else None
            picked = stream.picked(other.channels) if other.channels else stream
            has_method = other.format != "array" or array
            analysis = _prepare(picked, other.format, array, arguments) if has_method else None
            in_file = tuple(chosen[each] for each in other.channels) if chosen and other.channels else other.channels
            verdict = "unlikely" if analysis and analysis.verdict.objection else "fits"
            found.append(_describe(Reading(other.format, in_file or chosen), verdict, analysis, arguments))
    return found


def _prepare(stream: Stream, format: str, geometry: Geometry | None, arguments: Namespace) -> Analysis:
    speed_m_s = arguments.speed_of_sound
    return prepare(stream, format, None, "auto", geometry, speed_of_sound_m_s=speed_m_s, band_hz=arguments.band)


def _describe(reading: Reading, verdict: str, analysis: Analysis | None, arguments: Namespace) -> dict[str, Any]:
    """An array whose positions are not known has no ``analysis``."""
    positions = f" {shlex.quote(arguments.array) if analysis else 'POSITIONS'}" if reading.format == "array" else ""
    return {
        "flags": reading.flags + positions,
        "format": reading.format,
        "verdict": verdict,
        "sources": analysis and [fields_of(source) for source in analysis.locate().sources],
        "ambiguity": analysis and analysis.ambiguity,
    }


def _lines(facts: dict[str, Any]) -> list[str]:
    channels = f"{facts['channels']} channel{'s' * (facts['channels'] > 1)}"
    lines = [
        f"{facts['file']}: {facts['duration_s']:.1f} s, {channels} at {facts['sample_rate']:g} Hz",
        "band: {} to {} Hz".format(*facts["band_hz"]) if facts["band_hz"] else "band: none",
        "levels: " + ", ".join("silent" if each is None else f"{each:.0f} dB" for each in facts["levels_db"]),
    ]
    for number, reading in enumerate(facts["readings"]):
        lines.append(f"{reading['flags']}{'' if number else ', as read'}: {reading['verdict']}")
        unknown = ["  directions need the microphones' positions"]
        lines += unknown if reading["sources"] is None else source_lines(reading["sources"])
    return lines
