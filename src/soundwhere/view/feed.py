"""What the live page is told, kept between the thread that listens and those that serve browsers."""

import json
from collections import deque
from collections.abc import Iterator, Mapping
from functools import lru_cache
from threading import Condition, Lock
from time import monotonic
from typing import Any

import numpy as np

from soundwhere.array_types import Floats
from soundwhere.doa.spectrum.live import live_spectrum
from soundwhere.doa.spectrum.raster import EARS
from soundwhere.dsp.onset_frames import SAMPLE_RATE
from soundwhere.dsp.resample import resample_audio
from soundwhere.spatial.geometry import Geometry
from soundwhere.view.map import microphone_data, spectrum_data

HISTORY_S, SPECTRUM_S = 30.0, 1.5
_REDRAW_S = 0.5
_IDLE_S = 5.0  # after which an empty message finds out whether a browser is still there


class Feed:
    """Keeps the last `HISTORY_S` of lines, every warning, and the last `SPECTRUM_S` of audio.

    Nothing that the listening thread calls waits for a browser. The spectrum is computed only while one is watching.
    """

    def __init__(self, address: str, format: str, geometry: Geometry | None) -> None:
        self.address, self.geometry = address, EARS if format == "binaural" else geometry
        self._spectrum_for = lru_cache(maxsize=1)(live_spectrum)
        self._changed, self._drawing = Condition(), Lock()
        self._lines, self._warnings = deque[Mapping[str, Any]](), list[str]()
        self._published, self._has_ended = 0, False
        self._blocks, self._held, self._sample_rate = deque[Floats](), 0, 0.0
        self._is_drawn, self._drawn_at, self._spectrum = True, -np.inf, b""

    def publish(self, line: Mapping[str, Any]) -> None:
        """Show one hop, as ``soundwhere listen`` prints it."""
        with self._changed:
            self._lines.append(line)
            while self._lines[0]["time_s"] < line["time_s"] - HISTORY_S:
                self._lines.popleft()
            self._published += 1
            self._changed.notify_all()

    def warn(self, message: str) -> None:
        """Show a warning from now on."""
        with self._changed:
            if message not in self._warnings:
                self._warnings.append(message)
                self._changed.notify_all()

    def hear(self, block: Floats, sample_rate: float, geometry: Geometry | None = None) -> None:
        """Take audio for the spectrum, shape (channel, sample): ACN/SN3D, two ears, or an array's microphones.

        A ``geometry`` replaces the array's from now on, as when a microphone has turned out to be dead.
        """
        most = round(SPECTRUM_S * sample_rate)
        if not block.size:
            return
        with self._changed:
            if geometry and geometry is not self.geometry:
                self.geometry, self._blocks, self._held = geometry, deque(), 0
            self._blocks.append(np.array(block[:, -most:], np.float32))
            self._held += self._blocks[-1].shape[1]
            while self._held - self._blocks[0].shape[1] >= most:
                self._held -= self._blocks.popleft().shape[1]
            self._sample_rate, self._is_drawn = sample_rate, False

    def end(self) -> None:
        """Tell the pages that the input has ended."""
        with self._changed:
            self._has_ended = True
            self._changed.notify_all()

    def events(self) -> Iterator[bytes]:
        """Yield server-sent events for one browser: what is kept, then whatever is new, until the end."""
        published, warned, spectrum, has_ended = 0, 0, b"", False
        microphone: dict[str, object] = {}
        while not has_ended:
            with self._changed:
                is_told = microphone and (published, warned) == (self._published, len(self._warnings))
                if is_told and not self._has_ended:
                    self._changed.wait(_IDLE_S if self._is_drawn else _REDRAW_S)
                lines = list(self._lines)[max(0, len(self._lines) - (self._published - published)) :]
                warnings, has_ended = self._warnings[warned:], self._has_ended
                published, warned = self._published, len(self._warnings)
            news = [_event("warning", each) for each in warnings] + [_event("hop", each) for each in lines]
            if (current := microphone_data(self.geometry)) != microphone:
                news.insert(0, _event("microphone", microphone := current))
            yield b"".join([*news, _event("end", None) if has_ended else b":\n\n"])
            if not has_ended and (latest := self._latest_spectrum()) is not spectrum:
                yield (spectrum := latest)

    def _latest_spectrum(self) -> bytes:
        with self._drawing:
            if not self._is_drawn and monotonic() - self._drawn_at >= _REDRAW_S:
                with self._changed:
                    blocks, sample_rate, self._is_drawn = list(self._blocks), self._sample_rate, True
                    geometry = self.geometry
                audio = np.nan_to_num(np.hstack(blocks), posinf=0, neginf=0)
                audio -= audio.mean(axis=1, keepdims=True)
                audio = resample_audio(audio / (np.abs(audio).max() or 1), sample_rate, SAMPLE_RATE)
                if audio.shape[1] > SAMPLE_RATE // 10:
                    self._spectrum = _event("spectrum", spectrum_data(self._spectrum_for(geometry)(audio)))
                self._drawn_at = monotonic()
            return self._spectrum


def _event(name: str, data: object) -> bytes:
    return f"event: {name}\ndata: {json.dumps(data)}\n\n".encode()
