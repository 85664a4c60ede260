"""Detections for an array in all of its bands."""

import math
from collections import deque
from collections.abc import Callable

import numpy as np

from soundwhere.doa.array.band import Band
from soundwhere.doa.array.srp_phat import OnsetSrpPhat
from soundwhere.doa.array.steered_response import Beamformer
from soundwhere.doa.estimator import Estimator
from soundwhere.dsp.onset_frames import PAST
from soundwhere.tracking.array_detector import FINEST, RULE, ArrayDetector
from soundwhere.tracking.array_fit import ArrayFit
from soundwhere.tracking.detection import Detection, Detector
from soundwhere.tracking.frames import RunningStft, summed_power
from soundwhere.tracking.peaks import EVIDENCE_UNIT
from soundwhere.tracking.steps import SPAN, Piece
from soundwhere.tracking.window_detector import WindowDetector

_LEAST_CONFIDENCE = 0.3  # of a new source in a further band, where few bins and aliases let noise agree by chance
_STANDS_OUT = 8.0  # of a frame's power in a band, over that of the window's quiet frames


class BandsDetector:
    """Joins the detections of an array's bands.

    A band beyond the first is searched only while a sound stands out in it: most hold just a device's whine.
    The association takes a source that is found in two bands for one.
    """

    def __init__(self, method: OnsetSrpPhat, sample_rate: float, most_sources: int, fit: ArrayFit) -> None:
        first, *further = (
            each if fit.size == 1 else Beamformer(each.geometry.scaled(fit.size), each.band)
            for each in method.beamformers
        )
        self._first = _in_band(first, sample_rate, most_sources, fit, lambda: True)
        self._gates = [_Gate(each.band, sample_rate) for each in further]
        self._further = [
            _in_band(each, sample_rate, most_sources, fit, gate.is_open)
            for each, gate in zip(further, self._gates, strict=True)
        ]

    def __call__(self, piece: Piece) -> list[Detection]:
        found = self._first(piece)
        for gate, detect in zip(self._gates, self._further, strict=True):
            gate.add(piece)
            further = [_judged(each) for each in detect(piece) if gate.is_open() and each.confidence > RULE.further]
            found = sorted(found + further, key=lambda each: -each.evidence)
        return found


def _in_band(
    beamformer: Beamformer, sample_rate: float, most_sources: int, fit: ArrayFit, is_wanted: Callable[[], bool]
) -> Detector:
    """Return the detector for one band.

    The beams of a wide array in a high band slip through any fixed grid, and need the search of `locate`.
    """
    if beamformer.fineness <= FINEST:
        return ArrayDetector(beamformer, sample_rate, most_sources, fit.masks_noise)
    method = OnsetSrpPhat(beamformer.geometry, [beamformer.band])
    return WindowDetector(Estimator(method.sample_rate, most_sources, method), sample_rate, is_wanted=is_wanted)


def _judged(detection: Detection) -> Detection:
    return detection._replace(evidence=min(1.0, math.log(detection.confidence / _LEAST_CONFIDENCE, EVIDENCE_UNIT)))


class _Gate:
    def __init__(self, band: Band, sample_rate: float) -> None:
        self._stft = RunningStft(sample_rate, band.window / band.sample_rate, band.bins.stop, future=0)
        self._first_bin, self._levels = band.bins.start, deque[tuple[float, float]](maxlen=SPAN)

    def add(self, piece: Piece) -> None:
        powers = np.sort(summed_power(self._stft(piece))[PAST:, self._first_bin :].sum(axis=1))
        self._levels.append((powers[len(powers) // 4], powers[-1]))

    def is_open(self) -> bool:
        quiet, loud = zip(*self._levels, strict=True)
        return bool(max(loud) > _STANDS_OUT * min(quiet))
