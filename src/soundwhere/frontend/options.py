"""What ``--band`` and ``--speed-of-sound`` mean for methods that have no setting for them."""

import math
from dataclasses import replace
from numbers import Real

from soundwhere.errors import InputError, warn_about_input
from soundwhere.frontend.band_pass import band_pass
from soundwhere.frontend.excerpts import EXCERPT_S
from soundwhere.frontend.levels import NormalisedStream, measure_levels
from soundwhere.spatial.directions import SPEED_OF_SOUND_M_S

Band = tuple[float, float]
"""The lowest and the highest frequency in hertz."""
_ANY_AIR = 0.1  # the speed of sound in air varies by less than this share


def keep_band(recording: NormalisedStream, band_hz: Band | None, method_rate: int) -> NormalisedStream:
    """Filter a recording and measure it again, so that silence is judged within the band."""
    if band_hz is None:
        return recording
    try:
        low_hz, high_hz = map(float, band_hz)
    except (TypeError, ValueError):
        low_hz = high_hz = math.nan
    if not 0 <= low_hz < high_hz:
        raise InputError(f"the band {band_hz!r} is not a low and a high frequency; give hertz, such as (500, 4000)")
    if low_hz >= (highest_hz := min(method_rate, recording.stream.sample_rate) / 2):
        raise InputError(f"nothing above {highest_hz:g} Hz is used in this recording; give a band that starts lower")
    filtered = measure_levels(band_pass(recording.stream, low_hz, high_hz), EXCERPT_S)
    return replace(filtered, scale=filtered.scale * recording.scale)


def check_speed(speed_of_sound_m_s: float, *, needs_air: bool) -> None:
    """Refuse what is no speed. Warn if it is not that of air, where a method was fitted to microphones in air."""
    if not (isinstance(speed_of_sound_m_s, Real) and 0 < speed_of_sound_m_s < math.inf):
        raise InputError(f"the speed of sound cannot be {speed_of_sound_m_s!r}; give metres a second, such as 343")
    if needs_air and abs(speed_of_sound_m_s / SPEED_OF_SOUND_M_S - 1) > _ANY_AIR:
        warn_about_input("the speed of sound is not used, because the model is of microphones in air; leave it out")
