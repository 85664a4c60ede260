"""The sources among the onsets of one band."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from soundwhere.array_types import Floats
from soundwhere.doa.array.counting import LIKELY, load_counter
from soundwhere.doa.array.onset_features import BINS_PER_TONE
from soundwhere.doa.array.peak_features import peak_features
from soundwhere.doa.array.peaks import APART_DEG, Peaks, best_peak, gains, is_apart, pick_peaks, refine, search_space
from soundwhere.doa.array.steered_response import Beamformer, SteeredResponse

LOBE_DEG = 30.0
"""A peak that is no likely source, and is this near to one, is taken to be that source again."""
_STEPS_DEG = (3.0, 1.6, 0.8, 0.4, 0.2)
_POSSIBLE = 0.1
# Whatever the counter has seen in training, a first peak with this share is a source, unless it has next to no delays.
_CERTAIN_SHARE, _OFF_NORMAL = 0.4, 0.03
_UNRESOLVED_DEG = 6.0  # along the array's own axes: toward its plane or axis, a wide angle is a small change of delay
_ALIAS_SHARE = 0.95  # of a source's response


@dataclass(frozen=True)
class Found:
    """A source as a unit vector. ``alias`` is a distant direction that fits its sound as well."""

    direction: Floats
    confidence: float
    alias: Floats | None = None


class Search:
    """Counts the sources, and refines their directions. Neither depends on how many sources were asked for."""

    def __init__(self, response: SteeredResponse) -> None:
        self.response, self._space = response, search_space(response)
        self.peaks, typical = pick_peaks(response, self._space)
        features = peak_features(response, self.peaks, typical)
        self._probabilities = load_counter()(features)
        if features["gain"][0] > np.log(_CERTAIN_SHARE) and features["off_normal"][0] > _OFF_NORMAL:
            self._probabilities[0] = 1
        self.counted = self._distinct()
        self.sources = [
            each if (alias := self._alias_of(n)) is None else Found(each.direction, each.confidence / 2, alias)
            for n, each in enumerate(self._rated(self.counted, range(len(self.counted))))
        ]

    def _distinct(self) -> Peaks:
        """Refine the likely peaks, free to approach each other. Two that meet are one source, and the fainter goes."""
        while True:
            likely = np.flatnonzero(self._probabilities > LIKELY)
            peaks = refine(self.response, self.peaks[likely], _STEPS_DEG, apart_deg=0)
            again = [
                n for n in range(len(peaks)) if not self._is_new(peaks.directions[n], np.delete(peaks.directions, n, 0))
            ]
            if not again:
                return peaks
            self._probabilities[likely[min(again, key=peaks.gain)]] = 0

    def _is_new(self, directions: Floats, taken: Floats, apart_deg: float = APART_DEG) -> np.ndarray:
        """Mark the directions that the array can tell from all that are ``taken``."""
        seen = np.linalg.norm((directions[..., None, :] - taken) @ self.response.beamformer.geometry.axes.T, axis=-1)
        least = np.radians(_UNRESOLVED_DEG * apart_deg / APART_DEG / self.response.beamformer.fineness)
        return is_apart(directions, taken, apart_deg) & (seen > least).all(axis=-1)

    def _alias_of(self, source: int) -> Floats | None:
        """Return a distant direction that fits a source's segments as well, as for a whistle on a wide array."""
        if self.response.beamformer.fineness == 1:
            return None
        own = self.counted.responses[:, source].clip(0) * (self.counted.responses.argmax(axis=1) == source)
        score = partial(np.matmul, own)
        is_free = self._is_new(self._space.directions, self.counted.directions)
        rival = best_peak(self.response, self._space, np.where(is_free, score(self._space.responses), -np.inf), score)
        fits = score(rival.responses).item() > _ALIAS_SHARE * score(own)
        return rival.directions[0] if fits and self._is_new(rival.directions[0], self.counted.directions) else None

    def scaled(self, factor: float) -> "Search":
        """Search the same onsets again, with an array of ``factor`` times the size."""
        beamformer = Beamformer(self.response.beamformer.geometry.scaled(factor), self.response.beamformer.band)
        return Search(SteeredResponse(beamformer, self.response.onsets))

    @property
    def explained(self) -> float:
        """The share of the response that the sources explain together."""
        return float(self.counted.responses.max(axis=1, initial=0).sum() / self.response.full)

    @property
    def is_beyond_doubt(self) -> bool:
        """Whether the sources explain much of the response, and none has an alias."""
        return self.explained > _CERTAIN_SHARE and all(each.alias is None for each in self.sources)

    @property
    def best_uncounted(self) -> float:
        """The probability of the likeliest peak that was not counted."""
        return float(self._probabilities.max(where=self._probabilities <= LIKELY, initial=0))

    def further_sources(self, taken: Floats) -> Iterator[Found]:
        """Yield the likeliest directions away from those ``taken``, shape (source, 3), without end or moving any."""
        known, waiting = self.counted, [n for n in np.argsort(-self._probabilities) if self._probabilities[n] <= LIKELY]
        while True:
            radii_deg = np.where(self._probabilities > _POSSIBLE, APART_DEG, LOBE_DEG)
            waiting = [n for n in waiting if self._is_new(self.peaks.directions[n], taken, radii_deg[n])]
            if waiting:
                peak, apart_deg = self.peaks[waiting[:1]], radii_deg[waiting.pop(0)]
            else:
                apart_deg = LOBE_DEG if self._is_new(self._space.directions, taken, LOBE_DEG).any() else APART_DEG
                free = self._is_new(self._space.directions, taken, apart_deg)
                peak = self._space[
                    [int(np.where(free, gains(self._space.responses, known.responses), -np.inf).argmax())]
                ]
            known = refine(self.response, known + peak, _STEPS_DEG, len(known), apart_deg)
            taken = np.vstack([taken, known.directions[-1]])
            yield from self._rated(known, range(len(known) - 1, len(known)))

    def _rated(self, peaks: Peaks, which: range) -> list[Found]:
        """Return the peaks numbered by ``which`` as sources, with their confidences.

        A confidence is the share of the response that only this source explains, if enough frequencies agree.
        In a room, a tone that beats or swells has onsets that all fit one direction, and that may be a wrong one.
        """
        if not which:
            return []
        onsets, found = self.response.onsets, []
        bins_per_tone = 1 if self.response.beamformer.fineness > 1 else BINS_PER_TONE
        agreeing = self.response.by_onset(peaks.directions, peaks.points).clip(0) * onsets["weight"][:, None]
        for peak in which:
            by_bin = np.bincount(onsets["bin"], agreeing[:, peak])
            tones = by_bin.sum() ** 2 / (by_bin @ by_bin + 1e-12) / bins_per_tone
            share = max(0.0, peaks.gain(peak) / self.response.full)
            found.append(Found(peaks.directions[peak], float(min(share, tones / (tones + 2)))))
        return found
