"""The spatial spectrum of a microphone array: the steered response power (SRP-PHAT) of `soundwhere.doa.array`."""

from collections.abc import Iterable, Sequence
from functools import lru_cache

import numpy as np

from soundwhere.array_types import Floats
from soundwhere.doa.array.evidence import Evidence, gather
from soundwhere.doa.array.onset_features import array_onsets
from soundwhere.doa.array.peaks import is_apart, search_space
from soundwhere.doa.array.search import Search
from soundwhere.doa.array.size import resized_search
from soundwhere.doa.array.steady import ToneFinder, Tones
from soundwhere.doa.array.steered_response import Beamformer, SteeredResponse
from soundwhere.doa.result import Source
from soundwhere.doa.spectrum.raster import RASTER, Smoother, SpatialSpectrum
from soundwhere.doa.spectrum.segments import sum_segments
from soundwhere.spatial.directions import from_angles
from soundwhere.spatial.geometry import Geometry
from soundwhere.spatial.steering import SteeringVectors

_NAME = "steered response power (SRP-PHAT)"
_WIDTH_DEG, _LINE_WIDTH_DEG = 4.5, 2.0  # about half the gaps in the beamformer's grid
_TONE_SHARPNESS = 12.0


def array_spectrum(
    beamformers: Sequence[Beamformer], chunks: Iterable[Floats], sources: Sequence[Source]
) -> SpatialSpectrum:
    """Return the SRP-PHAT of the bands in which the ``sources`` were found, for chunks at their highest rate.

    The onsets of each band peak at the confidence of their best source. Steady tones are added only if a source rests
    on them, because a held vowel in a room points anywhere.
    """
    geometry = beamformers[0].geometry
    evidence = [Evidence(each, ToneFinder(each.band, geometry)) for each in beamformers]
    gather(evidence, chunks, max(each.band.sample_rate for each in beamformers))
    searches = [_at_fitting_size(Search(response)) for each in evidence if (response := each.response())]
    layers = [
        (_of_onsets(each.response), max((found.confidence for found in each.sources), default=0)) for each in searches
    ]
    by_onsets = np.reshape([found.direction for each in searches for found in each.sources], (-1, 3))
    others = [each for each in sources if is_apart(from_angles(each.azimuth_deg, each.elevation_deg or 0), by_onsets)]
    steady = [each.tones.tones for each in evidence if each.tones and len(each.tones.tones.shares)] if others else []
    layers += [(_of_tones(tones, geometry), others[0].confidence) for tones in steady]

    values = np.zeros(RASTER.shape[:2])
    for layer, confidence in layers:
        values = np.maximum(values, layer / (layer.max() or 1) * (confidence + 1e-3))
    return SpatialSpectrum.scaled(f"{_NAME} of onsets{' and steady tones' * bool(steady)}", values, geometry)


def band_spectrum(beamformer: Beamformer, audio: Floats) -> SpatialSpectrum:
    """Return the spectrum of one band's onsets alone, for shape (microphone, sample) at that band's rate."""
    onsets = array_onsets(audio, beamformer.band, peaks_only=beamformer.fineness > 1)
    values = _of_onsets(SteeredResponse(beamformer, onsets)) if len(onsets) else np.zeros(RASTER.shape[:2])
    return SpatialSpectrum.scaled(f"{_NAME} of onsets", values, beamformer.geometry)


def _at_fitting_size(search: Search) -> Search:
    return fitted[1] if (fitted := resized_search(search)) else search


def _of_onsets(response: SteeredResponse) -> Floats:
    """Smooth a steered response onto the raster.

    Where beams can slip through the grid, each segment counts at its best direction of a finer search.
    """
    smoother, space = _smoother(response.beamformer), search_space(response)
    if response.beamformer.fineness == 1:
        return smoother(sum_segments(space.responses))
    best, heights = space.directions[space.responses.argmax(axis=1)], space.responses.max(axis=1).clip(0)
    return smoother(smoother.histogram(best, heights**2))


def _of_tones(tones: Tones, geometry: Geometry) -> Floats:
    """Return the tones' beam power on the raster, sharpened as in `tone_directions`. Grating lobes stay visible."""
    steering, phasors = SteeringVectors(geometry, tones.frequencies_hz), np.exp(-1j * np.angle(tones.vectors))[:, None]
    powers = np.array([np.abs(phasors @ steering(row))[:, 0] for row in geometry.folded(RASTER)]) ** 2
    return tones.shares**0.25 @ np.exp(_TONE_SHARPNESS * (powers / phasors.shape[-1] ** 2 - 1))


@lru_cache(maxsize=1)
def _smoother(beamformer: Beamformer) -> Smoother:
    width_deg = _LINE_WIDTH_DEG if len(beamformer.geometry.axes) == 1 else _WIDTH_DEG
    if beamformer.fineness == 1:
        return Smoother(beamformer.grid, width_deg, beamformer.geometry)
    return Smoother.for_histograms(width_deg, beamformer.geometry)
