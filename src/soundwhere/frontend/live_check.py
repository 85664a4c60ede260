"""The checks of `check_recording` for a stream that grows, at a cost that stays the same for each second."""

from collections import deque
from collections.abc import Callable

import numpy as np

from soundwhere.array_types import Floats
from soundwhere.errors import warn_about_input
from soundwhere.frontend.channels import check_channel_count, check_format
from soundwhere.frontend.check import messages_of, weigh_recording
from soundwhere.frontend.checked import CheckedRecording
from soundwhere.frontend.excerpts import EXCERPT_S
from soundwhere.io.streams import stream_of_array
from soundwhere.spatial.geometry import Geometry

STEP_S = 0.5
"""The findings change only at multiples of this time, so they do not depend on the sizes of the blocks."""
_LOUDER = 2.0  # of energy, from which on a sound is judged at once
_WAIT_S, _UNTESTED_WAIT_S = 12.0, EXCERPT_S
_VOTES = 5
_WARN_AFTER_S = 1.5  # of sound. A doubt before then lowers confidences, but is too often wrong for a warning


class LiveCheck:
    """Judges the last `EXCERPT_S` whenever they are louder than what was judged before, and else now and then.

    ``checked`` is the latest judgement, and None while all has been silent. ``is_doubted`` follows the majority of the
    last few that could tell, so that one odd sound in an hour draws no warning. No warning is given twice.
    """

    def __init__(
        self,
        sample_rate: float,
        channels: int,
        format: str,
        geometry: Geometry | None,
        report: Callable[[str], None] = warn_about_input,
    ) -> None:
        check_format(stream_of_array(np.empty((channels, 0)), sample_rate), format, geometry)
        check_channel_count(channels, format, geometry)
        self.checked: CheckedRecording | None = None
        self.is_doubted = False
        self._sample_rate, self._format, self._geometry, self._report = sample_rate, format, geometry, report
        self._step, self._filled = np.empty((channels, round(STEP_S * sample_rate))), 0
        self._latest = deque[tuple[Floats, float]](maxlen=round(EXCERPT_S / STEP_S))
        self._judged_energy, self._due_in_s, self._heard_s = 0.0, 0.0, 0.0
        self._doubted: CheckedRecording | None = None
        self._votes = deque[bool](maxlen=_VOTES)
        self._said: set[str] = set()
        self._has_objected = False

    def push(self, block: Floats) -> None:
        """Take the next samples as the device gives them, shape (channel, sample)."""
        while block.shape[1]:
            taken = block[:, : self._step.shape[1] - self._filled]
            self._step[:, self._filled : self._filled + taken.shape[1]] = taken
            block, self._filled = block[:, taken.shape[1] :], self._filled + taken.shape[1]
            if self._filled == self._step.shape[1]:
                self._end_step()

    def flush(self) -> None:
        """Take in the samples that do not fill a step, and give a warning that was still held back."""
        if self._filled:
            self._end_step()
        self._say(may_object=True)

    def _end_step(self) -> None:
        step, self._filled = self._step[:, : self._filled].copy(), 0
        self._latest.append((step, float(np.square(np.diff(step[:, ::4])).sum())))  # deaf to offsets and rumble
        self._due_in_s -= STEP_S
        self._heard_s += STEP_S * (self._latest[-1][1] != 0)
        energy = sum(each for _, each in self._latest)
        is_due = self._due_in_s <= 0 or (self._heard_s == _WARN_AFTER_S and self._latest[-1][1] != 0)
        if energy != 0 and (is_due or not energy <= _LOUDER * self._judged_energy):
            self._judge(np.hstack([each for each, _ in self._latest]))
            self._judged_energy = energy
            self._say(may_object=self._heard_s >= _WARN_AFTER_S)

    def _judge(self, audio: Floats) -> None:
        self.checked = weigh_recording(stream_of_array(audio, self._sample_rate), self._format, self._geometry)
        can_tell = self.checked.verdict.is_tested or self.checked.is_doubted
        if self._heard_s <= EXCERPT_S:  # the earlier votes were on a part of this very sound
            self._votes.clear()
            self.is_doubted = False
        if can_tell:
            self._votes.append(self.checked.is_doubted)
            self._doubted = self.checked if self.checked.is_doubted else self._doubted
        is_tie = 2 * sum(self._votes) == len(self._votes)
        self.is_doubted = self.is_doubted if is_tie else 2 * sum(self._votes) > len(self._votes)
        is_agreed = can_tell and len(self._votes) > 1 and len(set(self._votes)) == 1
        self._due_in_s = _WAIT_S if is_agreed else _UNTESTED_WAIT_S

    def _say(self, *, may_object: bool) -> None:
        messages = [*self.checked.remarks] if self.checked else []
        if self.is_doubted and self._doubted:
            messages += self._doubted.faults
            if may_object and self._doubted.verdict.objection and not self._has_objected:  # its figures vary
                messages, self._has_objected = messages_of(self._doubted, self._format), True
        for message in messages:
            if message not in self._said:
                self._said.add(message)
                self._report(message)
