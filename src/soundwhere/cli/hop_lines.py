"""The lines of ``listen``: one for each hop that was heard, with the sources at its time."""

import math
from collections import defaultdict, deque
from collections.abc import Iterable, Iterator
from typing import Any

from soundwhere.cli.results import fields_of
from soundwhere.tracking.result import TrackPoint

Line = dict[str, Any]


class HopLines:
    """Groups a tracker's points by hop. A hop whose audio was dropped has no line, since an empty one means silence."""

    def __init__(self, hop_s: float) -> None:
        self._hop_s, self._next, self._gaps = hop_s, 0, deque[range]()

    def leave_out(self, start_s: float, stop_s: float) -> None:
        """Mark a stretch of dropped audio, which lies after the lines so far."""
        self._gaps.append(range(*(math.floor(each / self._hop_s + 1e-6) + 1 for each in (start_s, stop_s))))

    def until(self, final_s: float, points: Iterable[TrackPoint]) -> Iterator[Line]:
        """Yield the lines up to ``final_s``, given the ``points`` that have become final since the last call."""
        sources = defaultdict(list)
        for point in points:
            sources[round(point.time_s / self._hop_s)].append({"source": point.source, **fields_of(point)})
        while self._next <= round(final_s / self._hop_s):
            if self._gaps and self._gaps[0].start <= self._next:
                self._next = max(self._next, self._gaps.popleft().stop)
            else:
                yield {"time_s": round(self._next * self._hop_s, 6), "sources": sources[self._next]}
                self._next += 1
