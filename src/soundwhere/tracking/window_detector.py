"""Detections by any method: it locates the sources in the 0.6 s around each step, so each sample is heard six times."""

from collections import deque
from collections.abc import Callable

import numpy as np

from soundwhere.array_types import Floats
from soundwhere.doa.estimator import Estimator
from soundwhere.frontend.capsule_spacing import align_capsules
from soundwhere.spatial.directions import from_angles
from soundwhere.tracking.detection import Detection
from soundwhere.tracking.steps import SPAN, Piece

_EVIDENCE = 0.5  # the method has counted already, and its confidence has no scale that all methods share


class WindowDetector:
    """A detector for methods with no running form: the papers', and those that are added to the table.

    A window is only kept, and not searched, unless it ``is_wanted``.
    """

    def __init__(
        self,
        estimator: Estimator,
        sample_rate: float,
        capsule_radius_m: float = 0.0,
        is_wanted: Callable[[], bool] = lambda: True,
    ) -> None:
        self._radius_m, self._is_wanted = capsule_radius_m, is_wanted
        self._estimator, self._sample_rate, self._window = estimator, sample_rate, deque[Floats](maxlen=SPAN)

    def __call__(self, piece: Piece) -> list[Detection]:
        self._window.append(piece.audio)
        if not self._is_wanted():
            return []
        window = np.concatenate(self._window, axis=1, dtype=np.float32)
        window = align_capsules(window, self._sample_rate, self._radius_m)
        return [
            Detection(from_angles(source.azimuth_deg, source.elevation_deg or 0.0), source.confidence, _EVIDENCE)
            for source in (self._estimator(window, self._sample_rate, None) if window.any() else [])
        ]
