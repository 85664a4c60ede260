"""Segmentation of frames into the input sequences of the networks of Perotin et al. 2019 (section V-B2)."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

SEQUENCE_FRAMES = 25
SEQUENCE_STARTS = (0, 13)
"""The first frames of the two sequences of a one-second clip, which overlap by 12 frames."""


def extract_sequence(frames: NDArray[Any], start: int) -> NDArray[Any]:
    """Return `SEQUENCE_FRAMES` frames of shape (..., frame, bin) from ``start``, padded with zeros past the end."""
    padded = np.zeros((*frames.shape[:-2], SEQUENCE_FRAMES, frames.shape[-1]), dtype=frames.dtype)
    available = frames[..., start : start + SEQUENCE_FRAMES, :]
    padded[..., : available.shape[-2], :] = available
    return padded


def extract_sequences(frames: NDArray[Any]) -> NDArray[Any]:
    """Return the two sequences of one second, stacked along a new first axis."""
    return np.stack([extract_sequence(frames, start) for start in SEQUENCE_STARTS])
