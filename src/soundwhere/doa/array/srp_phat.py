"""SRP-PHAT on onset bins, for any microphone array; and on steady tones, which have no onsets.

Steered response power with the phase transform (SRP-PHAT) is taken of onsets only, for the precedence effect.
`onset_features` selects the onsets, `steered_response` steers them with the vectors of `soundwhere.spatial.steering`,
`peaks` picks directions, and `counting` decides which are sources. This module joins the bands, tones and checks.
"""

from collections.abc import Iterable
from dataclasses import replace
from itertools import islice

import numpy as np

from soundwhere.array_types import Floats
from soundwhere.doa.array import doubts
from soundwhere.doa.array.band import Band
from soundwhere.doa.array.band_choice import choose_bands, given_band
from soundwhere.doa.array.evidence import Evidence, gather
from soundwhere.doa.array.peaks import APART_DEG, MAX_SOURCES, is_apart
from soundwhere.doa.array.reverberation import Reverberation
from soundwhere.doa.array.search import LOBE_DEG, Found, Search
from soundwhere.doa.array.size import resized_search
from soundwhere.doa.array.steady import ToneFinder
from soundwhere.doa.array.steered_response import Beamformer
from soundwhere.doa.array.tone_directions import locate_tones
from soundwhere.doa.estimator import Estimator, Findings
from soundwhere.doa.result import Source
from soundwhere.spatial.directions import to_angles
from soundwhere.spatial.geometry import Geometry

_BESIDE_ONSETS = 0.25  # of the power; a fainter hum beside talkers is their background
_DOUBTED = 0.5  # the most confidence when the sound contradicts the stated array


class OnsetSrpPhat:
    """Finds sources in chunks of shape (microphone, sample) at `sample_rate`: by default 16 kHz, in the speech band."""

    def __init__(self, geometry: Geometry, bands: list[Band] | None = None) -> None:
        self._geometry = geometry
        self._bands = bands or [Band.for_speech(geometry)]
        self.beamformers = [Beamformer(geometry, band) for band in self._bands]
        self.sample_rate = max(band.sample_rate for band in self._bands)

    def __call__(self, chunks: Iterable[Floats], count: int | None) -> list[Source]:
        """Locate by onsets alone, and check nothing. This suits short windows, in which any vowel is a steady tone."""
        evidence = [Evidence(each, None) for each in self.beamformers]
        gather(evidence, chunks, self.sample_rate)
        searches = self._searches(evidence)
        return self._reported(_merged(searches), searches, count)

    def examine(self, chunks: Iterable[Floats], count: int | None) -> Findings:
        """Locate by onsets and steady tones, and check the array's size and its noise."""
        geometry = self._geometry
        evidence = [Evidence(each, ToneFinder(each.band, geometry), _reverberation(each)) for each in self.beamformers]
        gather(evidence, chunks, self.sample_rate)
        searches, factor = self._at_fitting_size(self._searches(evidence))
        found = _merged(searches)
        size_doubts = [doubts.wrong_size(geometry, factor)] if factor != 1 else self._unmended_size(evidence, searches)
        has_common_noise, messages = any(each.has_common_noise for each in evidence), []
        for tones in (each.tones for each in evidence if each.tones and not each.beamformer.band.is_faint):
            has_common_noise |= tones.has_common_hum
            located = locate_tones(tones.tones, geometry.scaled(factor), are_alone=not found)
            if found and tones.prevail and not any(steady.is_clear for steady in located):
                messages.append(doubts.tone_left_out(tones.tones.frequencies_hz[0]))
            if found:
                located = [each for each in located if each.share >= _BESIDE_ONSETS]
            for steady in located:
                if not found or (steady.is_clear and is_apart(steady.direction, _directions(found), LOBE_DEG)):
                    found.append(Found(steady.direction, steady.confidence, steady.alias))
        messages += [doubts.aliased(each.direction, each.alias) for each in found if each.alias is not None]
        if not found and geometry.faces_sources and any(each.common_noise_dominates for each in evidence):
            found.append(Found(geometry.side, _DOUBTED / 2))  # a loudspeaker straight ahead is as likely as the wiring
            messages.append(doubts.COMMON_NOISE_OR_AHEAD)
        elif has_common_noise:
            messages.append(doubts.common_noise(geometry))
            if count and not found and len(geometry.axes) < 3:
                found.append(Found(geometry.side, 0.0))
        sources = self._reported(found, searches, count, _DOUBTED if size_doubts else 1.0)
        reason = None if sources else doubts.no_source(self._bands, bool(searches), has_common_noise)
        return Findings(sources, (*size_doubts, *messages), reason)

    def _unmended_size(self, evidence: list[Evidence], searches: list[Search]) -> list[str]:
        """Return the warning if reverberation fits a larger array. It tells the size too roughly to mend it."""
        reverberation = evidence[0].reverberation
        found = _merged([each for each in searches if each.response.beamformer is evidence[0].beamformer])
        factor = reverberation.larger_by(_directions(found)) if reverberation and found else None
        return [doubts.wrong_size_by_reverberation(self._geometry, factor)] if factor else []

    def _searches(self, evidence: list[Evidence]) -> list[Search]:
        """Search each band that has onsets.

        A faint band may be only the microphones' resonance, which lifts noise, so it must prove itself.
        """
        searches = (Search(response) for each in evidence if (response := each.response()))
        return [each for each in searches if not each.response.beamformer.band.is_faint or each.is_beyond_doubt]

    def _at_fitting_size(self, searches: list[Search]) -> tuple[list[Search], float]:
        """Return the searches at the array size that fits the sound, and the factor on the stated size.

        The band whose strongest peak explains most decides on the factor.
        """
        lead = max(searches, key=lambda each: each.peaks.responses[:, 0].sum() / each.response.full, default=None)
        if lead is None or not (fitted := resized_search(lead)):
            return searches, 1.0
        factor, resized = fitted
        return [resized if each is lead else each.scaled(factor) for each in searches], factor

    def _reported(self, found: list[Found], searches: list[Search], count: int | None, most: float = 1) -> list[Source]:
        """Cut or fill up to ``count``. What is added for that moves no source, and takes no confidence from any."""
        found = sorted(found, key=lambda each: -each.confidence)[: count or MAX_SOURCES]
        if count and searches:
            further = max(searches, key=lambda each: each.best_uncounted).further_sources(_directions(found))
            for each in islice(further, count - len(found)):
                found.append(replace(each, confidence=min([each.confidence, *(other.confidence for other in found)])))
        tells_elevation = self._geometry.tells_elevation
        return [
            Source(float(azimuth_deg), float(elevation_deg) if tells_elevation else None, min(each.confidence, most))
            for each, azimuth_deg, elevation_deg in zip(found, *to_angles(_directions(found)), strict=True)
        ]


def build(geometry: Geometry) -> Estimator:
    """Return the estimator for one array."""
    return _estimator(geometry, None)


def _estimator(geometry: Geometry, bands: list[Band] | None) -> Estimator:
    def adapt(chunks: Iterable[Floats], sample_rate: float, band_hz: tuple[float, float] | None) -> Estimator:
        if band_hz is None:
            return _estimator(geometry, choose_bands(chunks, round(sample_rate), geometry))
        return _estimator(geometry, [given_band(band_hz, round(sample_rate), geometry)])

    locator = OnsetSrpPhat(geometry, bands)
    return Estimator(locator.sample_rate, MAX_SOURCES, locator, locator.examine, adapt)


def _reverberation(beamformer: Beamformer) -> Reverberation | None:
    """Return a check of the array's size by reverberation, if the band needs one.

    Any source shows a solid array's size. A flat or linear one may need the reverberation in the speech band.
    """
    is_needed = beamformer.band.is_open_below and len(beamformer.geometry.axes) < 3
    return Reverberation(beamformer.band, beamformer.geometry) if is_needed else None


def _merged(searches: list[Search]) -> list[Found]:
    """Join the bands' sources. One that sounds in several counts once, as the surest band has it."""
    found: list[Found] = []
    for each in sorted((each for search in searches for each in search.sources), key=lambda each: -each.confidence):
        if is_apart(each.direction, _directions(found), APART_DEG):
            found.append(each)
    return found


def _directions(found: list[Found]) -> Floats:
    return np.reshape([each.direction for each in found], (-1, 3))
