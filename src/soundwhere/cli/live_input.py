"""From the options of ``listen`` to its input: standard input, or a sound card with a fitting rate and channels."""

import os
import sys
from argparse import Namespace
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, redirect_stderr
from io import BufferedIOBase
from pathlib import Path
from typing import cast

from soundwhere.errors import InputError
from soundwhere.io.capture import capturing
from soundwhere.io.live import LiveInput
from soundwhere.io.pipe import stream_of_pipe
from soundwhere.io.sound_cards import SoundCard, default_card, find_card, list_cards
from soundwhere.spatial.arrays import geometry_of

_BOARD_NAMES = {"respeaker-usb": "respeaker", "respeaker-4": "seeed-4mic", "respeaker-6": "seeed-8mic"}
_SAMPLE_RATES_HZ = (48_000, 96_000, 192_000, 384_000)


@contextmanager
def open_input(arguments: Namespace) -> Iterator[LiveInput]:
    """Open what the options name, and by default the system's sound card."""
    if arguments.join:
        raise InputError("listen reads one input that has all channels; leave out --join")
    if arguments.stdin:
        if sys.stdin is None or sys.stdin.isatty():
            raise InputError("nothing is piped in; write `sox FILE -t wav - | soundwhere listen -`, or leave out the -")
        stream = stream_of_pipe(cast(BufferedIOBase, sys.stdin.buffer), arguments.raw)
        yield LiveInput("standard input", stream)
    else:
        with muting_drivers(), _open_card(arguments) as live:
            yield live


@contextmanager
def muting_drivers() -> Iterator[None]:
    """Hide the lines that ALSA and PortAudio write to standard error for each refused setting and for a lost card."""
    if sys.stderr is not sys.__stderr__ or sys.stderr is None:
        yield
        return
    own = os.fdopen(os.dup(2), "w", buffering=1, encoding=sys.stderr.encoding, errors="backslashreplace")
    with own, Path(os.devnull).open("wb") as nowhere, redirect_stderr(own):
        os.dup2(nowhere.fileno(), 2)
        try:
            yield
        finally:
            os.dup2(own.fileno(), 2)


def _open_card(arguments: Namespace) -> AbstractContextManager[LiveInput]:
    if arguments.device is None:
        card = default_card(list_cards(), _BOARD_NAMES.get((arguments.array or "").lower()))
    else:
        card = find_card(list_cards(), arguments.device)
    if arguments.raw:
        return capturing(card, arguments.raw[1], [arguments.raw[0]])
    return capturing(card, _count_channels(card, arguments), _rank_rates(card, arguments.band))


def _count_channels(card: SoundCard, arguments: Namespace) -> int:
    """Record what the format needs. A board is asked for all its channels, or a sound server would mix them down."""
    geometry = None if arguments.array is None else geometry_of(arguments.array, arguments.speed_of_sound)
    board = geometry.recorded[0] if geometry and geometry.recorded and geometry.recorded[0] <= card.channels else 0
    if arguments.channels:
        return max(board, *arguments.channels)
    if geometry:
        return board or len(geometry.positions_m)
    return 2 if arguments.format == "binaural" or (arguments.format is None and card.channels < 4) else 4


def _rank_rates(card: SoundCard, band_hz: tuple[float, float] | None) -> list[int]:
    """Prefer 48 kHz, or the next rate that holds the band. ALSA states 44.1 kHz for any card that can convert to it."""
    high_hz = band_hz[1] if band_hz else 0
    holding = [rate for rate in _SAMPLE_RATES_HZ if rate >= 2 * high_hz]
    return list(dict.fromkeys([*holding[:1], card.sample_rate]))
