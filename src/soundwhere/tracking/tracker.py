"""Tracking in live input."""

import os
from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from soundwhere.array_types import Floats
from soundwhere.doa.analysis import implied_format, prepare
from soundwhere.doa.choice import choose_estimator
from soundwhere.errors import InputError
from soundwhere.io.streams import stream_of_array
from soundwhere.limits import MAX_CHANNELS
from soundwhere.spatial.arrays import geometry_of
from soundwhere.spatial.directions import SPEED_OF_SOUND_M_S
from soundwhere.spatial.geometry import Geometry
from soundwhere.tracking.live_detector import LiveDetector
from soundwhere.tracking.pipeline import Pipeline
from soundwhere.tracking.points import PointMaker, check_hop
from soundwhere.tracking.result import TrackPoint
from soundwhere.tracking.steps import AHEAD, Cutter, Piece

_SILENT_SAMPLES = 4096  # on which the arguments are checked as a recording's are


class Tracker:
    """Follows sources in audio that arrives block by block. Its points do not depend on the sizes of the blocks.

    A point is final at most 0.3 s after its time. The arguments are those of `track`, with the number of ``channels``.

    Attributes
    ----------
    format, method, ambiguity
        As in the result of `locate`.
    final_s
        All points up to this time have been returned. It is a multiple of ``hop_s``, and negative at first.

    Raises
    ------
    InputError
        If an argument or a block cannot be used. A block that is refused changes nothing.

    Warns
    -----
    InputWarning
        Once for each fault, or if the sound contradicts the format. While that lasts no confidence is above 0.5.
    """

    def __init__(
        self,
        sample_rate: float,
        channels: int,
        format: str = "ambix",
        sources: int | None = None,
        method: str | os.PathLike[str] = "auto",
        array: str | os.PathLike[str] | ArrayLike | Geometry | None = None,
        hop_s: float = 0.1,
        *,
        speed_of_sound_m_s: float = SPEED_OF_SOUND_M_S,
        band_hz: tuple[float, float] | None = None,
    ) -> None:
        check_hop(hop_s)
        if not (isinstance(channels, int | np.integer) and 1 <= channels <= MAX_CHANNELS):
            raise InputError(f"there cannot be {channels!r} channels; give their number, from 2 to {MAX_CHANNELS}")
        geometry = array if array is None or isinstance(array, Geometry) else geometry_of(array, speed_of_sound_m_s)
        format = implied_format(format, geometry)
        silence = stream_of_array(np.zeros((channels, _SILENT_SAMPLES)), sample_rate)
        analysis = prepare(
            silence, format, sources, method, geometry, speed_of_sound_m_s=speed_of_sound_m_s, band_hz=band_hz
        )
        self.format, self.method, self.ambiguity = analysis.format, analysis.method, analysis.ambiguity
        self.final_s = -float(hop_s)
        self._detector = LiveDetector(analysis, silence, band_hz, lambda new: choose_estimator(method, format, new)[1])
        self._cutter, self._pipeline = Cutter(sample_rate, channels), Pipeline(analysis)
        self._maker, self._sample_rate, self._channels = PointMaker(analysis, hop_s), sample_rate, channels
        self._analysis, self._hop_s, self._is_flushed = analysis, hop_s, False
        self._on_audio: Callable[[Floats, Geometry | None], None] = lambda *_: None

    def push(self, block: ArrayLike) -> list[TrackPoint]:
        """Take the next samples, shape (channel, sample), and return the points that are now final."""
        values = np.asarray(block)
        if self._is_flushed:
            raise InputError("the tracker has been flushed; make a new one for more audio")
        if values.dtype.kind not in "fiu" or values.ndim != 2 or len(values) != self._channels:
            raise InputError(
                f"a block must be real, shaped ({self._channels}, sample), not {values.shape}; transpose it if need be"
            )
        values = values.astype(float)
        if not np.abs(values).max(initial=0) < 1e100:
            raise InputError("some samples are NaN or infinite; replace them with zeros")
        return self._points(self._cutter.push(values))

    def flush(self) -> list[TrackPoint]:
        """End the input, and return the points that are left."""
        self._is_flushed = True
        return self._points(self._cutter.flush())

    def skip(self, samples: int) -> list[TrackPoint]:
        """Let the time of missing ``samples`` pass, at no cost. Returns the points before the gap that were left."""
        if self._is_flushed or not (isinstance(samples, int | np.integer) and samples >= 0):
            raise InputError(f"cannot skip {samples!r} samples; give a whole number from 0 up, before any flush")
        if not samples:
            return []
        points = self._points(self._cutter.flush())
        self._cutter.skip(int(samples))
        self._detector.forget()
        self._pipeline.pause(samples / self._sample_rate)
        self.final_s = max(self.final_s, self._maker.last_time_s(self._cutter.duration_s))
        return points

    def _points(self, pieces: Iterable[Piece]) -> list[TrackPoint]:
        points = []
        for piece in pieces:
            detections = self._detector(piece)
            self._on_audio(self._detector.heard, self._detector.geometry)
            self._follow_geometry()
            sightings = self._pipeline(piece._replace(audio=self._detector.heard), detections, self._detector.gain)
            for time_s in self._maker.times_s(step := piece.step - AHEAD, self._cutter.duration_s):
                if time_s > self.final_s:  # else it lies in a gap
                    self.final_s = time_s
                    points += self._maker.reported(time_s, step, sightings, self._detector.is_doubted)
        return points

    def _follow_geometry(self) -> None:
        """Report only what the working microphones can tell: without one, a flat array may be a line."""
        if (geometry := self._detector.geometry) and geometry is not self._analysis.geometry:
            self._analysis, self.ambiguity = replace(self._analysis, geometry=geometry), geometry.ambiguity
            self._maker = PointMaker(self._analysis, self._hop_s)


def tap(tracker: Tracker, receive: Callable[[Floats, Geometry | None], None]) -> None:
    """Have each piece of audio handed on as the method gets it, with the positions of its channels if it has any."""
    tracker._on_audio = receive
