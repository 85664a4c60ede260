"""The short frames in which all our methods look for onsets: 16 ms, every 4 ms."""

import numpy as np

from soundwhere.array_types import Floats

SAMPLE_RATE, WINDOW, HOP = 16_000, 256, 64
PAST = 12
"""The frames that a bin looks back."""
RANGE = 1e-7
"""The dynamic range of power. This share of the strongest bin is added to each, so that an empty band has no say."""
LEVEL_UNIT = 4.0
"""The unit of the features that are levels, as a natural logarithm of power: 17 dB."""


def hann(size: int) -> Floats:
    """Return a Hann window in single precision, sampled between its zeros so that no sample is lost."""
    return (np.sin(np.pi * (np.arange(size) + 0.5) / size) ** 2).astype(np.float32)


HANN = hann(WINDOW)


def with_context(audio: Floats, window: int = WINDOW, hop: int = HOP) -> Floats:
    """Add silence before a recording that starts silent, so that its first onset has a past.

    One that starts in the middle of a sound gets none, because the cut would pass for an onset.
    """
    starts_silent = audio.size and audio[:, :8].var(axis=-1).sum() <= 1e-3 * audio[:, : 2 * window].var(axis=-1).sum()
    return np.pad(audio, [(0, 0), (PAST * hop + window, 0)], mode="edge") if starts_silent else audio
