"""``soundwhere detect``: DCASE rows to standard output or a file, and what they mean to standard error."""

from argparse import Namespace

from soundwhere.cli.messages import reported, say
from soundwhere.cli.outputs import check_outputs, writing
from soundwhere.cli.recordings import apply_options, name_of, open_files
from soundwhere.seld.analysis import prepare_detection
from soundwhere.seld.result import labels_of


def run(arguments: Namespace) -> bool:
    """Tell whether it succeeded."""
    name = name_of(arguments.files)
    with reported(name) as outcome:
        check_outputs([arguments.output], [*arguments.files, arguments.array])
        stream, format, geometry = apply_options(open_files(arguments.files, arguments, "Detecting"), arguments)
        method, speed_m_s = arguments.model or "auto", arguments.speed_of_sound
        detection = prepare_detection(
            stream, format, None, method, geometry, speed_of_sound_m_s=speed_m_s, band_hz=arguments.band
        ).detect()
        rows = labels_of(detection).as_dcase()
        if arguments.output:
            with writing(arguments.output) as draft:
                draft.write_text(rows)
    if outcome.failed:
        return False
    classes = ", ".join(f"{number} {each}" for number, each in enumerate(detection.classes))
    say(name, f"{detection.duration_s:.1f} s, read as {format}; rows: {len(rows.splitlines())}")
    say("note", f"the model knows only these classes: {classes}")
    print("" if arguments.output else rows, end="", flush=True)
    return True
