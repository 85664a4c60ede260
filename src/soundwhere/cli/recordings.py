"""What the commands share: from files and the options to their analysis, with a progress bar."""

import os
import re
from argparse import Namespace
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import count
from pathlib import Path

from tqdm import tqdm

from soundwhere.array_types import Floats
from soundwhere.doa.analysis import Analysis, prepare
from soundwhere.errors import InputError, warn_about_input
from soundwhere.frontend.channels import check_format_options
from soundwhere.io.blocks import Stream
from soundwhere.io.join import join_streams
from soundwhere.io.raw import stream_of_raw
from soundwhere.io.streams import stream_of_file
from soundwhere.spatial.arrays import geometry_of
from soundwhere.spatial.geometry import Geometry

_BAR = "{desc} {percentage:3.0f}% |{bar}| {remaining} left"


def name_of(files: Sequence[str]) -> str:
    """Return what a recording is called in the output."""
    return " + ".join(files)


def analysis_of(files: Sequence[str], arguments: Namespace, doing: str = "Locating") -> Analysis:
    """Make one recording ready for a method. ``doing`` names the passes after the first in the progress bar."""
    stream, format, geometry = apply_options(open_files(files, arguments, doing), arguments)
    method, speed_m_s = arguments.model or arguments.method or "auto", arguments.speed_of_sound
    return prepare(
        stream, format, arguments.sources, method, geometry, speed_of_sound_m_s=speed_m_s, band_hz=arguments.band
    )


def open_files(files: Sequence[str], arguments: Namespace, doing: str = "Locating") -> Stream:
    """Open the file of one recording, or the files of its channels."""
    if len(files) == 1:
        return _with_progress(_open(files[0], arguments), doing)
    if len(set(map(os.path.realpath, files))) < len(files):
        raise InputError("a file is named twice; give each channel's file once")
    if list(files) == sorted(files) != sorted(files, key=_with_numbers):
        warn_about_input(
            "the files are in the order of a wildcard, in which 10 comes before 2; name them in the channels' order"
        )
    parts = {}
    for name in files:
        try:
            parts[name] = _open(name, arguments)
        except InputError as error:
            raise InputError(f"{name}: {error}") from error
    return _with_progress(join_streams(parts), doing)


def apply_options(stream: Stream, arguments: Namespace) -> tuple[Stream, str, Geometry | None]:
    """Read a recording as the options say, and where they are silent as its channels and header suggest."""
    geometry = None if arguments.array is None else geometry_of(arguments.array, arguments.speed_of_sound)
    if arguments.channels:
        if (last := max(arguments.channels)) > stream.channels:
            raise InputError(f"there is no channel {last}; give --channels from 1 to {stream.channels}")
        stream = stream.picked([number - 1 for number in arguments.channels])
    assumed = "array" if geometry else "binaural" if stream.channels == 2 else stream.declared_format or "ambix"
    format = arguments.format or assumed
    check_format_options(format, geometry)
    return stream, format, geometry


def _open(name: str, arguments: Namespace) -> Stream:
    if name == "-" and not os.path.lexists(name):
        raise InputError("only `soundwhere listen -` reads standard input; use that, or save the input as a file")
    return stream_of_raw(Path(name), *arguments.raw) if arguments.raw else stream_of_file(Path(name))


def _with_numbers(name: str) -> list[str | int]:
    return [int(part) if place % 2 else part for place, part in enumerate(re.split(r"([0-9]{1,9})", name))]


def _with_progress(stream: Stream, doing: str) -> Stream:
    """Show a bar on a terminal for each pass that takes more than a second."""
    passes = count()

    def blocks() -> Iterator[Floats]:
        name = doing if next(passes) else "Checking"
        with tqdm(desc=name, total=stream.samples, bar_format=_BAR, delay=1, leave=False, disable=None) as bar:
            for block in stream.blocks():
                yield block
                bar.update(block.shape[1])

    return replace(stream, blocks=blocks)
