"""What all estimators take for silence, and the powers by which they judge it."""

import numpy as np

from soundwhere.array_types import Floats

SILENT = 1e-4
"""A share of the power of what is loud nearby: 40 dB below it."""
FRAME_S = 0.1


def reference_power(audio: Floats, sample_rate: float) -> float:
    """Return the power that the loudest frames, one second of them in total, all reach."""
    return float(np.sort(frame_powers(audio, sample_rate))[-round(1 / FRAME_S) :][0])


def frame_powers(audio: Floats, sample_rate: float) -> Floats:
    """Return the power of each frame of about 100 ms, summed over channels."""
    frames = max(1, int(audio.shape[1] / sample_rate / FRAME_S))
    whole = audio[:, : audio.shape[1] // frames * frames].reshape(len(audio), frames, audio.shape[1] // frames)
    if not whole.size:
        return np.zeros(1)
    centred = whole - whole.mean(axis=-1, keepdims=True)
    squares = centred[..., None, :] @ centred[..., None]  # one pass, where `var` takes two
    return squares.sum(axis=(0, 2, 3)) / whole.shape[-1]
