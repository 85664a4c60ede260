"""Choosing the bands in which an array listens: that of speech, and any higher one that holds a sound of its own."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from soundwhere.array_types import Floats
from soundwhere.doa.array.band import HIGHEST_SHARE, Band
from soundwhere.dsp.onset_frames import SAMPLE_RATE
from soundwhere.errors import InputError
from soundwhere.spatial.geometry import Geometry

MOST_WAVELENGTHS = 64.0
"""Across the array. The cost of the search grows with their square."""
_WINDOW = 256
_ABOVE_BACKGROUND = 10.0  # of power; noise all but never gets there
_PROMINENCE_DB, _DEPTH_DB, _RANGE_DB = 12.0, 20.0, 60.0
_MOST_HUMPS = 3
_STEADY_SHARE, _DOMINANT_SHARE = 0.1, 0.8


class _Hump(NamedTuple):
    low_hz: float
    peak_hz: float
    high_hz: float
    share: float


def given_band(band_hz: tuple[float, float], sample_rate: int, geometry: Geometry) -> Band:
    """Return the band that a user asked for, cut to what the recording holds and the search can cover."""
    try:
        low_hz, high_hz = map(float, band_hz)
    except (TypeError, ValueError) as error:
        raise InputError(f"a band is two frequencies in hertz, not {band_hz!r}; give the lowest and highest") from error
    empty = f"the band {low_hz:g} to {high_hz:g} Hz holds no sound"
    if not 0 <= low_hz < high_hz:
        raise InputError(f"{empty}; give the lower end first, in hertz")
    if high_hz < 10:
        raise InputError(f"{empty}; give it in hertz, not kilohertz")
    if low_hz >= sample_rate / 2:
        raise InputError(
            f"the band starts at {low_hz:g} Hz, and the recording ends at {sample_rate / 2:g} Hz; lower it"
        )
    if low_hz >= (limit_hz := MOST_WAVELENGTHS / geometry.transit_s):
        raise InputError(
            f"above {limit_hz:.0f} Hz this array is more than {MOST_WAVELENGTHS:g} wavelengths across; "
            "give a lower band, or the channels of a smaller part of the array"
        )
    return Band.between(low_hz, min(high_hz, sample_rate / 2, limit_hz), sample_rate, geometry)


def choose_bands(chunks: Iterable[Floats], sample_rate: int, geometry: Geometry) -> list[Band]:
    """Return the bands for a recording that comes in chunks of shape (microphone, sample) at its own rate.

    A sound of its own is a hump in the spectrum: of what at times stands out from the background, however faint,
    or of a steady sound that holds a tenth of the power. The slope of a voice's spectrum is none.
    """
    speech, top_hz = Band.for_speech(geometry), min(HIGHEST_SHARE * sample_rate, MOST_WAVELENGTHS / geometry.transit_s)
    edge_hz = speech.bins.stop * speech.sample_rate / speech.window
    if top_hz < 1.05 * edge_hz:
        return [speech]
    whole = Band(sample_rate, _WINDOW, range(1, math.ceil(top_hz / sample_rate * _WINDOW)))
    passing, mean = _spectra(chunks, whole)
    steady = (hump for hump in _humps(mean, whole) if hump.share > _STEADY_SHARE)
    found: list[_Hump] = []
    for hump in [*_humps(passing, whole), *steady]:
        is_new = all(hump.high_hz <= other.low_hz or hump.low_hz >= other.high_hz for other in found)
        if is_new and hump.share > _DOMINANT_SHARE and hump.high_hz > 1.1 * edge_hz > hump.low_hz > edge_hz / 3:
            # The edge would cut the main sound in two, and a narrow slice of it is ambiguous on a wide array.
            stop = min(speech.bins.stop, round(hump.low_hz * speech.window / speech.sample_rate))
            speech = replace(speech, bins=range(speech.bins.start, max(stop, speech.bins.start + 3)))
            found.append(hump)
        elif is_new and hump.peak_hz > edge_hz:
            found.append(hump._replace(low_hz=max(hump.low_hz, edge_hz)))
    bands = [Band.between(hump.low_hz, hump.high_hz, sample_rate, geometry) for hump in found[:_MOST_HUMPS]]
    bands = [replace(each, is_faint=_share(mean, whole, each) < 0.5) for each in bands]
    if not bands and edge_hz * geometry.transit_s < 1 and mean[whole.frequencies_hz > edge_hz].sum() > mean.sum() / 2:
        bands = [Band.between(edge_hz, min(top_hz, 4 / geometry.transit_s), sample_rate, geometry)]  # a tiny array
    return [speech, *bands]


def _share(spectrum: Floats, whole: Band, part: Band) -> float:
    low_hz, high_hz = part.frequencies_hz[[0, -1]]
    half_bin_hz = whole.sample_rate / whole.window / 2
    inside = (whole.frequencies_hz > low_hz - half_bin_hz) & (whole.frequencies_hz < high_hz + half_bin_hz)
    return float(spectrum[inside].sum() / spectrum.sum())


def _spectra(chunks: Iterable[Floats], band: Band) -> tuple[Floats, Floats]:
    """Return the first channel's mean spectrum of what stands out from its background, and that of everything."""
    passing, total = np.zeros((2, len(band.bins)))
    hop = band.window if band.sample_rate > 2 * SAMPLE_RATE else band.window // 2  # so at least every 8 ms
    for chunk in chunks:
        if chunk.shape[1] >= band.window:
            power = np.abs(band.stft(chunk[:1], hop)[0]) ** 2
            power = ndimage.uniform_filter1d(power, 4, axis=1)
            background = np.median(power[:: max(1, len(power) // 200)], axis=0)
            passing += power.sum(axis=0, where=power > _ABOVE_BACKGROUND * background)
            passing += np.median(background) * _ABOVE_BACKGROUND  # so that one stray frame makes no hump
            total += power.sum(axis=0)
    return passing, total


def _humps(spectrum: Floats, band: Band) -> Iterator[_Hump]:
    """Yield the peaks that rise by `_PROMINENCE_DB` from the side of lower frequencies, the highest first."""
    if not spectrum.any():
        return
    level = 10 * np.log10(spectrum / spectrum.max() + 10 ** (-_RANGE_DB / 10))
    for peak in np.argsort(-level):
        higher = np.flatnonzero(level > level[peak])
        start, stop = higher[higher < peak].max(initial=0), higher[higher > peak].min(initial=len(level))
        rise_db = level[peak] - level[start : peak + 1].min()
        falls = stop == len(level) or level[peak] - level[peak:stop].min() > _PROMINENCE_DB
        if rise_db > _PROMINENCE_DB and falls:
            outside = np.flatnonzero(level < level[peak] - min(_DEPTH_DB, rise_db - 3))
            low, high = outside[outside < peak].max(), outside[outside > peak].min(initial=stop - 1)
            share = spectrum[low : high + 1].sum() / spectrum.sum()
            low_hz, peak_hz, high_hz = band.frequencies_hz[[low, peak, min(high, stop - 1)]]
            yield _Hump(low_hz, peak_hz, high_hz, share)
