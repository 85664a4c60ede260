"""``soundwhere track``: a row for each source at each time."""

import json
import sys
from argparse import Namespace

from soundwhere.cli.messages import reported
from soundwhere.cli.outputs import check_outputs, writing
from soundwhere.cli.recordings import analysis_of, name_of
from soundwhere.cli.results import csv_of, doubts_of, facts_of, fields_of, heading_of, note
from soundwhere.tracking.result import TrackPoint
from soundwhere.tracking.track import track_analysis

_COLUMNS = ("time_s", "source", "azimuth_deg", "elevation_deg", "confidence")


def run(arguments: Namespace) -> bool:
    """Tell whether it succeeded."""
    name = name_of(arguments.files)
    with reported(name) as outcome:
        check_outputs([arguments.output, arguments.plot], [*arguments.files, arguments.array])
        analysis = analysis_of(arguments.files, arguments)
        points = track_analysis(analysis, arguments.hop).points
        tracks = _by_source(points)
        rows = [{"time_s": round(each.time_s, 6), "source": each.source, **fields_of(each)} for each in points]
        table = csv_of([_COLUMNS, *(row.values() for row in rows)])
        if arguments.output:
            with writing(arguments.output) as draft:
                draft.write_text(table)
        if arguments.plot:
            from soundwhere.cli.plots import draw_tracks  # Matplotlib takes a while to load

            draw_tracks(arguments.plot, name, analysis.recording.duration_s, tracks)
    if outcome.failed:
        return False
    note(name, analysis.ambiguity if tracks else None)
    if arguments.json:
        result = facts_of(name, analysis) | {"hop_s": arguments.hop, "rows": rows}
        print(json.dumps(result | doubts_of(analysis, outcome.warnings)), flush=True)
    else:
        print(f"{heading_of(name, analysis)}; sources: {len(tracks)}", file=sys.stderr)
        print("" if arguments.output else table, end="", flush=True)
    return True


def _by_source(points: tuple[TrackPoint, ...]) -> list[list[TrackPoint]]:
    tracks: dict[int, list[TrackPoint]] = {}
    for point in points:
        tracks.setdefault(point.source, []).append(point)
    return list(tracks.values())
