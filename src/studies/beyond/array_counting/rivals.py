"""Counting by thresholds on the peaks of a steered response: on ours, and on that of plain SRP-PHAT."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from soundwhere.array_types import Floats
from soundwhere.doa.array.onset_features import array_onsets
from soundwhere.doa.array.peaks import MAX_SOURCES, gains, pick_peaks, search_space
from soundwhere.doa.array.steered_response import Beamformer, SteeredResponse
from studies.beyond.array_scenes.scenes import Scene

RELEASED = (0.12, 0.015)
"""The fixed thresholds that soundwhere 0.1 applies to `onset_peaks`."""
_TRIED = np.geomspace(0.002, 0.8, 60)
_LOCAL_DEG = 18.0  # a peak is the highest point within this angle


@dataclass(frozen=True)
class RankedPeaks:
    """Unit vectors, shape (peak, 3), and a height for each."""

    directions: Floats
    heights: Floats

    def above(self, first: float, further: float) -> Floats:
        """Return the leading peaks that reach a threshold for the first, and another for any further one."""
        passes = self.heights >= np.where(np.arange(len(self.heights)), further, first)
        return self.directions[: np.cumprod(passes).sum()]


def onset_peaks(scene: Scene, beamformer: Beamformer) -> RankedPeaks:
    """Return our peaks, each with the share of the response that it explains beyond those before it."""
    onsets = array_onsets(scene.audio, beamformer.band)
    if not len(onsets):
        return RankedPeaks(np.empty((0, 3)), np.empty(0))
    response = SteeredResponse(beamformer, onsets)
    peaks = pick_peaks(response, search_space(response))[0]
    gained = [gains(peaks.responses[:, [n]], peaks.responses[:, :n]).item() for n in range(len(peaks))]
    return RankedPeaks(peaks.directions, np.array(gained) / response.full)


def plain_peaks(scene: Scene, beamformer: Beamformer) -> RankedPeaks:
    """Return the local maxima of SRP-PHAT over all bins, each with its height over the median direction.

    Heights after the first are relative to it.
    """
    band = beamformer.band
    phasors = np.exp(1j * np.angle(band.stft(scene.audio, band.window // 2))).transpose(2, 0, 1)
    steering, grid = beamformer.steering(beamformer.grid), beamformer.grid
    covariance = phasors @ phasors.conj().swapaxes(1, 2) / phasors.shape[2]
    power = (steering.conj() * (covariance @ steering)).real.sum(axis=1).mean(axis=0) / len(scene.audio) ** 2
    is_peak = ((power <= power[:, None]) | (grid @ grid.T < np.cos(np.radians(_LOCAL_DEG)))).all(axis=1)
    best = np.flatnonzero(is_peak)[np.argsort(-power[is_peak])[:MAX_SOURCES]]
    heights = power[best] - np.median(power)
    return RankedPeaks(grid[best], np.append(heights[:1], heights[1:] / (heights[:1] + 1e-9)))


def best_thresholds(peaks: list[RankedPeaks], counts: list[int]) -> tuple[float, float]:
    """Return the pair of thresholds that gives the right count most often."""
    heights = np.array([np.pad(each.heights, (0, MAX_SOURCES - len(each.heights))) for each in peaks])

    def right(pair: tuple[float, float]) -> int:
        passes = heights >= np.where(np.arange(MAX_SOURCES), pair[1], pair[0])
        return int((passes.cumprod(axis=1).sum(axis=1) == counts).sum())

    return max(product(_TRIED.tolist(), _TRIED.tolist()), key=right)
