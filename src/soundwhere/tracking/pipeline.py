"""The causal chain that files and live input share: from detections to tracks, leaving out silence."""

from collections import deque

import numpy as np
from numba import njit

from soundwhere.array_types import Floats
from soundwhere.doa.analysis import Analysis
from soundwhere.dsp.silence import SILENT
from soundwhere.tracking.association import Linker, Sighting
from soundwhere.tracking.detection import Detection
from soundwhere.tracking.steps import AHEAD, STEP_S, Piece

_LEVEL_STEPS, _LOUD_STEPS = 100, 10


class Pipeline:
    """Links a detector's detections into tracks, and reports none while the audio is silent."""

    def __init__(self, analysis: Analysis) -> None:
        self._linker = Linker(analysis.sources or analysis.estimator.most_sources, blind_axis(analysis))
        self._powers = deque([0.0] * _LEVEL_STEPS, _LEVEL_STEPS)

    def __call__(self, piece: Piece, detections: list[Detection], gain: float = 1.0) -> list[Sighting]:
        """Return the sightings of the step that lies `AHEAD` steps before the piece's.

        The piece is as the detector heard it. Its ``gain`` is undone, since that may change from one piece to the next.
        """
        self._powers.append(_power(piece.audio) / gain**2)
        return self._linker(detections, is_silent=not self._sounds())

    def pause(self, duration_s: float) -> None:
        """Let the tracks wait through missing audio, which counts as silence."""
        for _ in range(min(round(duration_s / STEP_S), _LEVEL_STEPS)):
            self._powers.append(0.0)
            self._linker([])

    def _sounds(self) -> bool:
        """Tell whether the step is audible beside the loudest second of the last ten. A peak would follow one bang."""
        return max(self._powers[-1 - AHEAD], self._powers[-2 - AHEAD]) > SILENT * sorted(self._powers)[-_LOUD_STEPS]


def blind_axis(analysis: Analysis) -> Floats | None:
    """Return the side on which two ears, a line or a flat array report their sources."""
    if analysis.geometry:
        return analysis.geometry.side if len(analysis.geometry.axes) < 3 else None
    return np.array([1.0, 0.0, 0.0]) if analysis.format == "binaural" else None


@njit(cache=True, fastmath=True)
def _power(audio: Floats) -> float:
    values, total = audio.reshape(-1), 0.0
    for n in range(len(values)):
        total += np.float64(values[n]) ** 2
    return total / max(1, len(values))
