"""``soundwhere listen``: a line of JSON for each hop of live input, as soon as it is final."""

import json
import math
import warnings
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial

import numpy as np

from soundwhere.cli.hop_lines import HopLines, Line
from soundwhere.cli.live_input import muting_drivers, open_input
from soundwhere.cli.messages import printable, say
from soundwhere.cli.recordings import apply_options
from soundwhere.errors import InputError, InputWarning, warn_about_input
from soundwhere.io.blocks import Stream
from soundwhere.io.sound_cards import list_cards
from soundwhere.tracking.tracker import Tracker, tap
from soundwhere.view.feed import Feed
from soundwhere.view.server import serving

_REMINDER_S = 10.0  # between the warnings of a reader that stays behind
_WARM_UP_S = 1.0


def run(arguments: Namespace) -> bool:
    """Tell whether the input was followed to its end."""
    try:
        if arguments.list_devices:
            _print_cards()
        else:
            _listen(arguments)
    except InputError as error:
        say("error", error)
        return False
    return True


def _print_cards() -> None:
    with muting_drivers():
        cards = list_cards()
    for card in cards:
        facts = (
            f"{card.host_api}, up to {card.channels} channels, {card.sample_rate} Hz" + ", default" * card.is_default
        )
        print(printable(f"{card.number:3}  {card.name}  ({facts})"), flush=True)


def _listen(arguments: Namespace) -> None:
    with ExitStack() as stack:
        stack.enter_context(_warning_at_once())
        live = stack.enter_context(open_input(arguments))
        stream, format, geometry = apply_options(live.stream, arguments)
        new_tracker = partial(
            Tracker,
            stream.sample_rate,
            stream.channels,
            format,
            arguments.sources,
            arguments.model or arguments.method or "auto",
            geometry,
            arguments.hop,
            speed_of_sound_m_s=arguments.speed_of_sound,
            band_hz=arguments.band,
        )
        tracker, feed = new_tracker(), None
        if arguments.serve is not None:
            feed = stack.enter_context(serving(arguments.serve, live.name, format, geometry))
            stack.enter_context(_warning_at_once(feed))
            tap(tracker, lambda block, microphones: feed.hear(block, stream.sample_rate, microphones))
        if not arguments.stdin:
            _warm_up(new_tracker, stream)
        facts = f"{live.stream.channels} channels at {stream.sample_rate} Hz, read as {format}, method {tracker.method}"
        say(live.name, facts)
        for note in filter(None, [tracker.ambiguity, feed and f"the live page is at {feed.address}"]):
            say("note", note)
        ambiguity = tracker.ambiguity
        for line in _follow(stream, live.dropped, tracker, HopLines(arguments.hop)):
            if tracker.ambiguity != ambiguity and (ambiguity := tracker.ambiguity):  # a microphone has died
                say("note", ambiguity)
            print(f"{json.dumps(line)}\n", end="", flush=True)  # in one piece, which Ctrl-C cannot cut
            if feed:
                feed.publish(line)


def _follow(stream: Stream, dropped: Callable[[], int], tracker: Tracker, hops: HopLines) -> Iterator[Line]:
    """Yield the lines as they become final. An input that fails still gets those of all that was heard."""
    now_s, lost_s, warned_s, failure = 0.0, 0.0, -math.inf, None
    try:
        for block in stream.blocks():
            if samples := dropped():
                gap_s = samples / stream.sample_rate
                hops.leave_out(now_s, now_s + gap_s)
                now_s, lost_s = now_s + gap_s, lost_s + gap_s
                if now_s - warned_s >= _REMINDER_S:
                    _warn_of_loss(lost_s, warned_s := now_s)
                points = tracker.skip(samples)
                yield from hops.until(tracker.final_s, points)
            points = tracker.push(block)
            yield from hops.until(tracker.final_s, points)
            now_s += block.shape[1] / stream.sample_rate
    except InputError as error:
        failure = error
    if now_s:
        points = tracker.flush()
        yield from hops.until(tracker.final_s, points)
    if failure:
        raise failure


def _warn_of_loss(lost_s: float, now_s: float) -> None:
    warn_about_input(
        f"fell behind the sound card, and dropped {lost_s:.2f} s of the first {now_s:.1f} s, which get no lines; "
        "if this goes on, close other programs, or read the lines faster"
    )


def _warm_up(new_tracker: Callable[[], Tracker], stream: Stream) -> None:
    """Have numba compile or load its code before a card starts, by tracking bursts of noise."""
    noise = np.random.default_rng(0).standard_normal((1 + stream.channels, round(_WARM_UP_S * stream.sample_rate)))
    is_sounding = np.arange(noise.shape[1]) / stream.sample_rate % 0.1 < 0.05
    with warnings.catch_warnings(action="ignore"):
        new_tracker().push(0.1 * noise[0] * is_sounding + 0.001 * noise[1:])


@contextmanager
def _warning_at_once(feed: Feed | None = None) -> Iterator[None]:
    def show(message: Warning | str, *_: object, **__: object) -> None:
        say("warning", message)
        if feed:
            feed.warn(str(message))

    with warnings.catch_warnings(action="always", category=InputWarning):
        warnings.showwarning = show
        yield
