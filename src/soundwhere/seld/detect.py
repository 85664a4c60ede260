"""The one call for sound event localization and detection (SELD)."""

import os

from numpy.typing import ArrayLike

from soundwhere.doa.analysis import implied_format
from soundwhere.io.streams import stream_of_array
from soundwhere.seld.analysis import prepare_detection
from soundwhere.seld.result import Detection
from soundwhere.spatial.arrays import geometry_of
from soundwhere.spatial.directions import SPEED_OF_SOUND_M_S


def detect(
    audio: ArrayLike,
    sample_rate: float,
    format: str = "ambix",
    sources: int | None = None,
    method: str | os.PathLike[str] = "auto",
    array: str | os.PathLike[str] | ArrayLike | None = None,
    *,
    speed_of_sound_m_s: float = SPEED_OF_SOUND_M_S,
    band_hz: tuple[float, float] | None = None,
) -> Detection:
    """Find which of a model's classes sound in each 100 ms of a recording, and from where.

    Parameters
    ----------
    audio : shape (channel, sample)
        At any level.
    sample_rate
        In hertz.
    format
        One of `locate`'s Ambisonic formats.
    sources
        The most events at once; the surest are kept. By default there is no limit.
    method
        ``"auto"`` for the shipped detector, which knows office sounds and speech, or a `pathlib.Path` to a model's
        folder.
    array
        ``"tetrahedron"``, the array of the DCASE data sets, or its positions. With it, the format is ``"array"``.
    speed_of_sound_m_s
        The models are of microphones in air, so another speed draws a warning for the array.
    band_hz
        The lowest and the highest frequency to use.

    Raises
    ------
    InputError
        If the audio or an argument cannot be used, or no detector knows these microphones.

    Warns
    -----
    InputWarning
        If the sound contradicts the format, or a channel is faulty; no event then has a confidence above 0.5.
    """
    geometry = None if array is None else geometry_of(array, speed_of_sound_m_s)
    format = implied_format(format, geometry)
    stream = stream_of_array(audio, sample_rate)
    analysis = prepare_detection(
        stream, format, sources, method, geometry, speed_of_sound_m_s=speed_of_sound_m_s, band_hz=band_hz
    )
    return analysis.detect()
