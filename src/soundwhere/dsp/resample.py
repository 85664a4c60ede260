"""Sample rate conversion."""

import soxr

from soundwhere.array_types import Floats


def resample_audio(audio: Floats, sample_rate: float, target_rate: float) -> Floats:
    """Resample ``audio``, shape (channel, sample) or (sample,), from ``sample_rate`` to ``target_rate``."""
    return audio if sample_rate == target_rate else soxr.resample(audio.T, sample_rate, target_rate).T
