"""The first pass over a recording, for every command: does it sound like what it is read as?"""

from collections.abc import Callable
from dataclasses import replace

from soundwhere.array_types import Floats
from soundwhere.errors import warn_about_input
from soundwhere.frontend import faults, two_channels
from soundwhere.frontend.capsule_spacing import align_capsules, estimate_radius_m
from soundwhere.frontend.channels import check_channel_count
from soundwhere.frontend.check_ambisonics import check_ambisonics
from soundwhere.frontend.check_array import check_array
from soundwhere.frontend.checked import CheckedRecording
from soundwhere.frontend.excerpts import EXCERPT_S, weigh_excerpts
from soundwhere.frontend.levels import measure_levels
from soundwhere.frontend.reading import Reading, Verdict, channel_list
from soundwhere.io.blocks import Stream
from soundwhere.spatial.geometry import Geometry

DOUBTED_CONFIDENCE = 0.5
"""The most that a source gets in a recording that `CheckedRecording.is_doubted`."""


def check_recording(
    stream: Stream,
    format: str,
    geometry: Geometry | None,
    direction_of: Callable[[Floats], str] | None = None,
    report: Callable[[str], None] = warn_about_input,
) -> CheckedRecording:
    """Measure a recording, weigh its reading against its sound, and ``report`` what speaks against it.

    ``direction_of`` puts into words where the main source of an ACN/SN3D excerpt is, so that a warning can say what
    each reading would give.
    """
    checked = weigh_recording(stream, format, geometry)
    for message in messages_of(checked, format, direction_of):
        report(message)
    return checked


def weigh_recording(stream: Stream, format: str, geometry: Geometry | None) -> CheckedRecording:
    """Measure a recording and weigh its reading, and report nothing."""
    check_channel_count(stream.channels, format, geometry)
    if geometry:
        checked = check_array(stream, geometry)
    else:
        checked = _check_ears(stream) if format == "binaural" else check_ambisonics(stream, format)
    return replace(checked, faults=(*_codec_faults(stream, checked), *checked.faults))


def messages_of(
    checked: CheckedRecording, format: str, direction_of: Callable[[Floats], str] | None = None
) -> list[str]:
    """Return a line with cause and cure for each finding in a recording that was read as ``format``."""
    messages = [*checked.remarks, *checked.faults]
    if checked.verdict.objection:
        directions = _directions(checked, direction_of) if direction_of else {}
        advice = _advice(checked.verdict, format, directions)
        messages.append(f"read as {format}, {checked.verdict.objection}; {advice}")
    return messages


def _directions(checked: CheckedRecording, direction_of: Callable[[Floats], str]) -> dict[Reading, str]:
    """Return the direction that each fitting reading gives. A-format's capsules are aligned, as `locate` does."""
    sample_rate, directions = checked.recording.stream.sample_rate, {}
    for reading, ambix in checked.excerpts:
        radius_m = estimate_radius_m(ambix, sample_rate) if reading.format == "aformat" else 0.0
        directions[reading] = direction_of(align_capsules(ambix, sample_rate, radius_m))
    return directions


def _check_ears(stream: Stream) -> CheckedRecording:
    recording = measure_levels(stream, EXCERPT_S)
    if fault := faults.fault_of_ears(recording.covariance):
        return CheckedRecording(recording, (0, 1), Verdict(is_tested=False), (fault,))
    verdict, _ = weigh_excerpts(
        recording.excerpt,
        recording.spare_excerpts(),
        lambda excerpt: two_channels.weigh(two_channels.Statistics.of(excerpt, stream.sample_rate)),
    )
    return CheckedRecording(recording, (0, 1), verdict)


def _codec_faults(stream: Stream, checked: CheckedRecording) -> list[str]:
    found = []
    if order := stream.other_order:
        found.append(
            f"Ogg's channel order for {len(order)} channels is not WAV's, and only some encoders change it; give "
            f"--channels {channel_list(order)} if FFmpeg or oggenc made the file, or else "
            f"--channels {channel_list(tuple(sorted(order)))}"
        )
    if stream.has_subwoofer and faults.cut_off_channel(checked.recording.excerpt) is not None:
        found.append("a channel has lost its high frequencies, as a subwoofer's does in 5.1; use a lossless recording")
    return found


def _advice(verdict: Verdict, format: str, directions: dict[Reading, str]) -> str:
    """Name every reading that fits, and none as the only one unless it is."""
    named = [
        each.flags + (f" ({directions[each]})" if directions.get(each) else "")
        for each in verdict.fitting
        if each.format != "array"
    ]
    cures = [f"try {' or '.join(named)}" + ", which the sound does not tell apart" * (len(named) > 1)] if named else []
    if format == "array":
        return f"leave out --array, and {cures[0]}"
    if Reading("array") in verdict.fitting:
        is_pair = format == "binaural"
        cures.append("for two microphones give --array pair:SPACING_M" if is_pair else "for a plain array give --array")
    if cures:
        return ", or ".join(cures)
    if format == "binaural":
        return "no format reads directions from this, so use a binaural, Ambisonic or array recording"
    return "check that this is Ambisonics and that its channels have equal gains, or for a plain array give --array"
