"""Telling a head from a stereo pair of microphones by two channels' sound.

At a head, a source to one side gives both an interaural time difference (ITD) and a level difference (ILD), and the
ILD grows with frequency. An open pair gives only the first, and a coincident pair only the second. A source in the
middle tells nothing, and is found rightly either way.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from soundwhere.array_types import Floats
from soundwhere.frontend.reading import Reading, Verdict
from soundwhere.frontend.spectra import FREQUENCIES_HZ, Covariances, Spectra, coherences

_LAGS_US = np.arange(-120, 121) * 25.0  # a pair a metre wide
_BANDS = {"low": FREQUENCIES_HZ < 700, "middle": abs(FREQUENCIES_HZ - 1050) < 350, "high": FREQUENCIES_HZ >= 1500}
_COHERENCE_BAND_HZ = (600, 1400)  # a head has no diffuse coherence left here, and a small pair nearly all
_MOST_FRAMES = 40
_FEWEST_BINS, _LEAST_FIT = 6, 0.6  # of a frame
_FEWEST_IN_BAND, _FEWEST_OF_SOURCE, _MANY_BINS = 6, 12, 60  # bins
_SAME_US, _LEAST_SHARE = 51.0, 0.25
_CENTRAL_US, _LATERAL_US, _WIDEST_HEAD_US = 45.0, 130.0, 880.0
_SHADOW_DB_PER_US, _FULL_SHADOW_DB = 0.011, 3.0  # the least that a head gives
_CENTRAL_DB, _CENTRAL_LOW_DB, _MISMATCH_DB = 4.5, 3.0, 2.0  # the most that a head gives without an ITD
_LOW_DB, _FLAT_LOW_DB, _FLAT_DB = 11.0, 6.0, 1.5
_SMALL_PAIR_COHERENCE = 0.5
_LEAST_INCOHERENT = 0.12  # one less the squared coherence, which is zero for one plane wave
_LEAST_COHERENCE, _FEWEST_STEADY_BINS, _LEAST_STEADY_FIT, _MOST_SCATTER = 0.2, 24, 0.5, 0.25

_FIELDS = ["weight", "itd_us", "sign", *(f"{band}_{what}" for band in _BANDS for what in ("db", "bins"))]
_ONSET = np.dtype([(name, "f4") for name in _FIELDS])
_UNTESTED = Verdict(is_tested=False)
_INVERTED = Verdict("the channels are of opposite polarity, as in MS stereo or with a miswired microphone")
_SPACED = Verdict("the channels differ in time but hardly in level, so this is no head", (Reading("array"),))
_COINCIDENT = Verdict("the channels differ in level only, as in XY, MS or panned stereo, so this is no head")
_DIRECTIONAL = Verdict("the channels differ in level even at low frequencies, as in XY or ORTF, so this is no head")


@dataclass(frozen=True)
class Statistics:
    """What is kept of an excerpt: the cues of its clearest ``onsets``, its ``decays``, and the ``whole`` of it."""

    onsets: np.ndarray
    decays: Covariances
    whole: Covariances

    @classmethod
    def of(cls, audio: Floats, sample_rate: float) -> "Statistics":
        spectra = Spectra(audio, sample_rate)
        return cls(_cues(spectra), spectra.decays(), spectra.whole())


def weigh(statistics: Statistics) -> Verdict:
    """Judge two channels as a head's, by the strongest source that is off centre."""
    matrices = statistics.decays.within(*_COHERENCE_BAND_HZ)
    decays = matrices.sum(axis=0)
    is_small = decays.trace().real > 3 and coherences(decays)[0] > _SMALL_PAIR_COHERENCE
    powers = (matrices[:, 0, 0] * matrices[:, 1, 1]).real
    is_in_room = bool(np.linalg.det(matrices).real.sum() > _LEAST_INCOHERENT * powers.sum())
    left, least = statistics.onsets, _LEAST_SHARE * statistics.onsets["weight"].sum()
    while len(left):
        together = np.abs(left["itd_us"][:, None] - left["itd_us"]) < _SAME_US
        chosen = together[(together @ left["weight"]).argmax()]
        if left["weight"][chosen].sum() < least:
            break
        if (verdict := _weigh_source(left[chosen], is_small, is_in_room)).is_tested:
            return verdict
        left = left[~chosen]
    if _level_db(statistics.onsets, "low", unsigned=True) > _LOW_DB:  # the fainter channel has no ITD to speak of
        return _DIRECTIONAL
    if statistics.onsets["high_bins"].sum() > _MANY_BINS:
        return _UNTESTED
    return _weigh_source(_long_term_cues(statistics.whole), is_small, is_in_room)


def _weigh_source(onsets: np.ndarray, is_small: bool, is_in_room: bool) -> Verdict:
    """Judge by the onsets that share one ITD. ``is_small`` says that the decays are too coherent for a head."""
    if onsets["middle_bins"].sum() + onsets["high_bins"].sum() < _FEWEST_OF_SOURCE:
        return _UNTESTED
    if onsets["weight"] @ onsets["sign"] < 0:
        return _INVERTED
    itd_us = float(np.average(onsets["itd_us"], weights=onsets["weight"]))
    if abs(itd_us) < _CENTRAL_US:  # the sources of a coincident pair all have this ITD, and may be on either side
        levels_db = [_level_db(onsets, band, unsigned=True) for band in _BANDS]
        least_db = _MISMATCH_DB if is_small else _CENTRAL_LOW_DB
        return _COINCIDENT if levels_db[-1] > _CENTRAL_DB or np.nanmin(levels_db) > least_db else _UNTESTED
    # For a source behind, the pinna shades the nearer ear too, and the head's shadow shows only in the middle band.
    low_db, *higher_db = levels_db = [np.sign(itd_us) * _level_db(onsets, band) for band in _BANDS]
    itd_us, shadow_db = abs(itd_us), np.nanmax(higher_db)
    if is_small and is_in_room and itd_us < _LATERAL_US and abs(low_db) > _FLAT_LOW_DB:  # a pair of unequal gains
        return _SPACED
    # A mere delay and gain, with no room, is a common model of a head.
    if (abs(low_db) if is_in_room else -low_db) > _FLAT_LOW_DB and np.ptp(levels_db) < _FLAT_DB:
        return _DIRECTIONAL
    if itd_us > _WIDEST_HEAD_US:
        return _SPACED if np.nanmax(np.abs(higher_db)) < 2 * _FULL_SHADOW_DB else _UNTESTED
    if itd_us < _LATERAL_US:  # the ILD is here no larger than a mismatch, which shows at low frequencies too
        mismatch_db = np.nan_to_num(low_db).clip(-_MISMATCH_DB, _MISMATCH_DB) / 2
        return _SPACED if is_small and shadow_db - mismatch_db < _SHADOW_DB_PER_US * itd_us else _UNTESTED
    return _SPACED if shadow_db < min(_SHADOW_DB_PER_US * itd_us, _FULL_SHADOW_DB) else Verdict()


def _cues(spectra: Spectra) -> np.ndarray:
    """Return the ITD, by GCC-PHAT, and the ILDs of the frames that rise most. Both are positive for the left."""
    frames = np.argsort(spectra.rises.sum(axis=1))[-_MOST_FRAMES:]
    frames = frames[np.count_nonzero(spectra.rises[frames], axis=1) >= _FEWEST_BINS]
    weights, (left, right) = np.sqrt(spectra.rises[frames]), spectra.stft[:, frames]
    left_level, right_level = np.abs(left) + np.float32(1e-15), np.abs(right) + np.float32(1e-15)
    phasors = np.ascontiguousarray(left * right.conj() * (weights / (left_level * right_level)))
    correlation = phasors.view(np.float32) @ _delays()
    is_inverted = -correlation[:, len(_LAGS_US) // 2] > correlation.max(axis=1)
    onsets = np.empty(len(frames), _ONSET)
    onsets["weight"], onsets["sign"] = weights.sum(axis=1), np.where(is_inverted, -1, 1)
    onsets["itd_us"] = np.where(is_inverted, 0, _LAGS_US[correlation.argmax(axis=1)])
    weighted_db = weights * 20 * np.log10(left_level / right_level)
    for name, band in _BANDS.items():
        onsets[f"{name}_db"] = weighted_db[:, band].sum(axis=1) / (weights[:, band].sum(axis=1) + 1e-9)
        onsets[f"{name}_bins"] = np.count_nonzero(weights[:, band], axis=1)
    peaks = np.where(is_inverted, -correlation[:, len(_LAGS_US) // 2], correlation.max(axis=1))
    return onsets[peaks > _LEAST_FIT * onsets["weight"]]


def _long_term_cues(whole: Covariances) -> np.ndarray:
    """Return the cues of steady wideband sound as one onset, or none if no ITD stands out.

    Reverberation adds the same power to both channels and little to their cross-spectrum. So the direct sound's
    amplitudes have the ratio r for which r - 1/r is the difference of the powers over the cross-spectrum.
    """
    matrices = whole.within(0, np.inf)
    left, right, cross = matrices[:, 0, 0].real, matrices[:, 1, 1].real, matrices[:, 0, 1]
    coherence = np.abs(cross) / (np.sqrt(left * right) + 1e-30)
    is_heard = (coherence > _LEAST_COHERENCE) & (left + right > 0.99)
    phasors = is_heard * cross / (np.sqrt(left * right) + 1e-30)
    correlation = phasors.astype(np.complex64).view(np.float32) @ _delays()
    if is_heard.sum() < _FEWEST_STEADY_BINS or correlation.max() < _LEAST_STEADY_FIT * np.abs(phasors).sum():
        return np.empty(0, _ONSET)
    # The harmonics of a hum are each coherent, but a room gives each a phase of its own.
    if np.square(np.abs(phasors)).sum() / is_heard.sum() - (correlation.max() / is_heard.sum()) ** 2 > _MOST_SCATTER:
        return np.empty(0, _ONSET)
    onset = np.ones(1, _ONSET)
    onset["itd_us"] = itd_us = _LAGS_US[correlation.argmax()]
    direct = np.exp(-2e-6j * np.pi * FREQUENCIES_HZ * itd_us) * cross
    for name, band in _BANDS.items():
        bins = band & is_heard
        half_difference = (left - right)[bins].sum() / 2 / (np.abs(direct[bins].sum()) + 1e-30)
        onset[f"{name}_db"], onset[f"{name}_bins"] = 20 / np.log(10) * np.arcsinh(half_difference), bins.sum()
    return onset


@cache
def _delays() -> Floats:
    """Return each lag's cosines and sines, interleaved as the parts of complex numbers are."""
    angles = 2e-6 * np.pi * np.outer(FREQUENCIES_HZ, _LAGS_US)
    return np.stack([np.cos(angles), np.sin(angles)], axis=1).reshape(-1, len(_LAGS_US)).astype(np.float32)


def _level_db(onsets: np.ndarray, band: str, *, unsigned: bool = False) -> float:
    """Return the median ILD in a band, each onset counting by its bins there; or NaN if they are too few."""
    levels_db, bins = onsets[f"{band}_db"], onsets[f"{band}_bins"].astype(int)
    if bins.sum() < _FEWEST_IN_BAND:
        return np.nan
    return float(np.sort((np.abs(levels_db) if unsigned else levels_db).repeat(bins))[bins.sum() // 2])
