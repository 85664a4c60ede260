"""The commands and their options. Nothing heavy is imported before the command line has been understood."""

import argparse
from pathlib import Path
from typing import Any, NoReturn

from soundwhere.cli import values
from soundwhere.cli.messages import printable
from soundwhere.doa.methods import METHODS, method_names

USER_ERROR = 2


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(allow_abbrev=False, **options)  # a later option could make an abbreviation ambiguous

    def error(self, message: str) -> NoReturn:
        self.exit(USER_ERROR, f"error: {printable(message)}; see `{self.prog} --help`\n")


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> NoReturn:
        from importlib.metadata import version  # it searches the installed packages, which no other command needs

        print(f"soundwhere {version('soundwhere')}")
        parser.exit()


def build_parser() -> argparse.ArgumentParser:
    """Return the parser. Its ``command`` names the module of this folder whose ``run`` takes the arguments."""
    parser = _Parser(prog="soundwhere", description="Find where sounds come from.")
    parser.add_argument("--version", action=_Version, nargs=0, help="show program's version number and exit")
    commands = parser.add_subparsers(dest="command", required=True)
    _add_locate(commands)
    _add_track(commands)
    _add_listen(commands)
    _add_separate(commands)
    _add_view(commands)
    _add_detect(commands)
    _add_inspect(commands)
    _add_demo(commands)
    _add_score(commands)
    return parser


def _add_locate(commands: Any) -> None:
    locate = commands.add_parser(
        "locate",
        help="the directions of arrival (DOAs) of the sources in recordings",
        description="Print the direction of each source. Azimuth grows to the left, and elevation upward.",
    )
    _add_direction_options(locate, sources="how many to find; by default the method decides")


def _add_track(commands: Any) -> None:
    track = commands.add_parser(
        "track",
        help="directions over time, for sources that move, start and stop",
        description="Print CSV with a row for each source at each time. A source keeps its number.",
    )
    _add_direction_options(track, sources="the most that sound at once")
    _add_hop(track, "rows")
    track.add_argument("-o", "--output", type=values.output_file, metavar="CSV", help="write the rows to this file")


def _add_listen(commands: Any) -> None:
    listen = commands.add_parser(
        "listen",
        help="directions as they happen, from a sound card or a pipe",
        description="Print a line of JSON for each hop, also in silence. A source keeps its number. Ctrl-C ends it.",
    )
    origin = listen.add_mutually_exclusive_group()
    origin.add_argument(
        "stdin", nargs="?", type=values.dash, metavar="-", help="read WAV, or PCM by --raw, from standard input"
    )
    origin.add_argument(
        "--device", metavar="NAME", help="a sound card's number, or a part of its name; default: the system's"
    )
    listen.add_argument("--list-devices", action="store_true", help="print the sound cards that can record, and end")
    _add_hop(listen, "lines")
    listen.add_argument("--serve", type=values.port, metavar="PORT", help="also show a live page at localhost:PORT")
    _add_format_options(listen)
    _add_method_options(listen, sources="the most that sound at once")


def _add_separate(commands: Any) -> None:
    separate = commands.add_parser(
        "separate",
        help="a sound file for each source",
        description="Write source_1.wav, source_2.wav and so on, each as heard at the first channel, and their "
        "directions as sources.csv.",
    )
    _add_files(separate)
    _add_method_options(separate, sources="how many to separate; by default the method decides")
    separate.add_argument(
        "-o", "--output", type=values.output, required=True, metavar="DIR", help="the folder to write to"
    )
    separate.add_argument("--force", action="store_true", help="replace the sources that the folder already holds")


def _add_view(commands: Any) -> None:
    view = commands.add_parser(
        "view",
        help="a web page that shows where the sound comes from",
        description="Write one page that shows a recording's sources, and plays each alone. It needs no network.",
    )
    _add_files(view)
    _add_method_options(view, sources="how many to find; by default the method decides")
    view.add_argument(
        "-o", "--output", type=values.output_file, required=True, metavar="PAGE.html", help="the page to write"
    )


def _add_detect(commands: Any) -> None:
    detect = commands.add_parser(
        "detect",
        help="which sounds are heard when, and from where (SELD)",
        description="Print DCASE rows: frame of 100 ms, class, track, azimuth, elevation. For Ambisonics, and for "
        "--array tetrahedron. The classes, which are office sounds and speech, are named on standard error.",
    )
    _add_files(detect)
    detect.add_argument("--model", type=Path, metavar="DIR", help="use a trained model's folder")
    detect.add_argument("-o", "--output", type=values.output_file, metavar="CSV", help="write the rows to this file")


def _add_inspect(commands: Any) -> None:
    inspect = commands.add_parser(
        "inspect",
        help="what a recording is, and which formats fit its sound",
        description="Print a file's channels, band and faults, and each reading that fits, with its directions.",
    )
    _add_files(inspect)
    inspect.add_argument("--json", action="store_true", help="print one line of JSON")


def _add_demo(commands: Any) -> None:
    demo = commands.add_parser(
        "demo",
        help="make a recording to try the other commands on",
        description="Synthesise two voices in a room as AmbiX, and print where they are.",
    )
    demo.add_argument("output", type=Path, metavar="WAV", help="a file that does not exist yet")


def _add_files(command: Any) -> None:
    command.add_argument("files", nargs="+", metavar="FILE", help="such as WAV, FLAC, Ogg, MP3, MP4, MOV, M4A or WebM")
    _add_format_options(command)


def _add_format_options(command: Any) -> None:
    command.add_argument(
        "--format",
        choices=["ambix", "fuma", "n3d", "aformat", "binaural", "array"],
        help="default: array with --array; binaural for two channels; else ambix, or fuma where the file says so",
    )
    command.add_argument(
        "--array",
        metavar="NAME|SHAPE|FILE",
        help="tetrahedron, respeaker-usb, respeaker-4, respeaker-6; pair:SPACING, line:COUNT:SPACING or "
        "circle:COUNT:RADIUS; or a table of x,y,z. All in metres",
    )
    command.add_argument(
        "--channels", type=values.channels, metavar="1,2,3,4", help="use these channels, in this order"
    )
    command.add_argument("--join", action="store_true", help="the files are the channels of one recording")
    command.add_argument(
        "--raw",
        type=values.raw,
        metavar="RATE,CHANNELS[,TYPE]",
        help=f"PCM with no header, of the type {', '.join(values.SAMPLE_TYPES)}; default: the first",
    )
    command.add_argument("--speed-of-sound", type=values.speed, default=343.0, metavar="M_S", help="default: 343")
    command.add_argument(
        "--band", type=values.band, metavar="LOW,HIGH", help="in hertz; by default an array uses the sound's own band"
    )


def _add_method_options(command: Any, sources: str) -> None:
    command.add_argument("--sources", type=int, metavar="N", help=sources)
    formats = dict.fromkeys(row.microphone_format for row in METHODS)
    how = command.add_mutually_exclusive_group()
    how.add_argument(
        "--method",
        choices=["auto", *method_names()],
        help="; ".join(f"{format}: {' or '.join(method_names(format))}" for format in formats) + "; default: the first",
    )
    how.add_argument("--model", type=Path, metavar="DIR", help="use a trained model's folder")


def _add_hop(command: Any, between: str) -> None:
    command.add_argument(
        "--hop", type=values.hop, default=0.1, metavar="SECONDS", help=f"between {between}; default: 0.1"
    )


def _add_direction_options(command: Any, sources: str) -> None:
    _add_files(command)
    _add_method_options(command, sources)
    command.add_argument("--json", action="store_true", help="print one line of JSON for each file")
    command.add_argument("--plot", type=values.picture, metavar="PNG", help="draw the result")


def _add_score(commands: Any) -> None:
    score = commands.add_parser(
        "score",
        help="DCASE's scores for predicted classes and directions",
        description="Score a file of predictions against its reference, or two folders of CSV files by name.",
    )
    score.add_argument("reference", type=Path, metavar="REFERENCE")
    score.add_argument("prediction", type=Path, metavar="PREDICTION")
    score.add_argument(
        "--metric",
        choices=["dcase2021", "dcase2022", "dcase2022-micro", "dcase2024"],
        default="dcase2021",
        help="default: dcase2021; dcase2022 averages over classes; dcase2024 also scores distances",
    )
    score.add_argument(
        "--classes", type=values.classes, metavar="N", help="how many there are; from dcase2022 on, 13 by default"
    )
    score.add_argument(
        "--layout",
        metavar="NAME",
        help="what the columns mean where the values do not tell, such as polar or cartesian-no-track; "
        "two names with a comma are for the reference and the prediction",
    )
    score.add_argument("--json", action="store_true", help="print the scores as one line of JSON")
