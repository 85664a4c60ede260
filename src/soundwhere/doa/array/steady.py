"""Steady tones, such as hum and the whine of a machine, which have no onsets.

Each tone's phases are the principal eigenvector of its bin's covariance in a long STFT. `tone_directions` locates them.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from soundwhere.array_types import Complexes, Floats
from soundwhere.doa.array.band import Band
from soundwhere.dsp.a_weighting import a_weights
from soundwhere.spatial.geometry import Geometry

_LONGER = 16  # than the band's own window: 256 ms in that of speech, which parts the harmonics of mains hum
_FRAMES = (4, 24)  # of a chunk: the least that tell, and the most that are looked at
_HUM_BELOW_HZ = 190.0
_PROMINENCE = 10.0  # of a tone's power over that of the bins around it
_MOST_TONES = 24
LEAST_SHARE = 0.1
"""Of the band's power, plain or A-weighted, for tones to be a source."""
_COMMON_PHASE = 0.03  # of the largest phase that a wave could have across the array


@dataclass(frozen=True)
class Tones:
    """Tones' ``frequencies_hz``, ``shares`` of the band's power, and unit ``vectors``, shape (tone, microphone)."""

    frequencies_hz: Floats
    shares: Floats
    vectors: Complexes

    def __getitem__(self, which: np.ndarray) -> "Tones":
        return Tones(self.frequencies_hz[which], self.shares[which], self.vectors[which])


class ToneFinder:
    """Keeps the ``tones`` of the chunk in which they are strongest, but for hum that is common to all channels.

    They ``prevail`` if they hold most of its power from start to end, so that no onset can be theirs.
    """

    def __init__(self, band: Band, geometry: Geometry) -> None:
        self._band, self._geometry, self._power, self.has_common_hum = band, geometry, 0.0, False
        self.prevail = False
        self.tones = Tones(np.empty(0), np.empty(0), np.empty((0, len(geometry.positions_m)), complex))

    def add(self, audio: Floats) -> None:
        """Look at a chunk of shape (microphone, sample)."""
        longer = min(_LONGER, audio.shape[1] * 2 // (_FRAMES[0] + 1) // self._band.window)
        if longer < 2:
            return
        window, bins = self._band.window * longer, self._band.bins
        # The speech band starts where its window first resolves a frequency, and this one is longer.
        lowest = (1 + longer // 2) if self._band.is_open_below else bins.start * longer
        band = Band(self._band.sample_rate, window, range(lowest, min(bins.stop * longer, window // 2)))
        hop = max(window // 2, (audio.shape[1] - window) // _FRAMES[1])
        power = (np.abs(band.stft(audio[:2], hop)) ** 2).sum(axis=0)
        lasting = np.sort(power, axis=0)[len(power) // 2 - 1]  # a tone must sound for more than half of the chunk
        around = ndimage.percentile_filter(lasting, 30, 31, mode="mirror")
        is_tone = (lasting == ndimage.maximum_filter1d(lasting, 5)) & (lasting > _PROMINENCE * around)
        found = np.flatnonzero(is_tone[1:-1]) + 1
        found = found[np.argsort(-lasting[found])[:_MOST_TONES]]
        beside = lasting[found + np.array([[-1], [0], [1]])]
        shares = beside.sum(axis=0) / (power.mean(axis=0).sum() + 1e-30)
        if shares.sum() < LEAST_SHARE and self._band.is_open_below:  # wind or rumble may hold most of the power
            weights = a_weights(band.frequencies_hz)
            power = power * weights
            shares = beside.sum(axis=0) * weights[found] / (power.mean(axis=0).sum() + 1e-30)
        if shares.sum() < LEAST_SHARE or beside.sum() <= self._power:
            return
        heard = band.stft(audio, hop)[..., found].transpose(2, 0, 1)
        below, at, above = np.log(beside + 1e-30)
        offsets = (below - above) / (2 * (below - 2 * at + above) - 1e-9)  # the top of a parabola through the three
        frequencies_hz = band.frequencies_hz[found] + offsets * band.sample_rate / window
        modes, strengths, _ = np.linalg.svd(heard, full_matrices=False)
        tones = Tones(frequencies_hz, shares, modes[..., 0])
        common = self._are_common(tones, strengths[:, 1] / strengths[:, 0] * (heard.shape[1] / heard.shape[2]) ** 0.5)
        self._power, self.tones = beside.sum(), tones[~common]
        throughout = power[:, found[~common] + np.array([[-1], [0], [1]])].sum(axis=(1, 2)).min()
        self.prevail = bool(throughout > power.mean(axis=0).sum() / 2)
        self.has_common_hum = bool(shares[common].sum() >= LEAST_SHARE)

    def _are_common(self, tones: Tones, phase_errors: Floats) -> np.ndarray:
        """Mark the tones that reach all channels with no delay, within the ``phase_errors`` that noise gives them.

        Straight ahead of a line or an upright array a source is likely, so there only mains hum is taken as common.
        """
        geometry = self._geometry
        phases = np.angle(tones.vectors * tones.vectors.sum(axis=1, keepdims=True).conj())
        largest = np.minimum(2 * np.pi * tones.frequencies_hz * geometry.transit_s, np.pi)
        common = np.ptp(phases, axis=1) < _COMMON_PHASE * largest + 3 * phase_errors
        is_hum = tones.frequencies_hz[common].min(initial=np.inf) < _HUM_BELOW_HZ
        return common & (is_hum or not geometry.faces_sources)
