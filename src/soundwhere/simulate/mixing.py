"""Convolution of dry sounds with RIRs, level setting, and the parts of an RIR."""

from collections.abc import Sequence

import numpy as np
from scipy import fft

from soundwhere.array_types import Floats

MIXING_TIME_S = 0.05
"""The time after the direct sound from which an RIR is considered diffuse."""
DIRECT_S = 0.0025
"""The duration of the direct sound after its arrival."""
DIFFUSE_GAINS = np.array([[1], [3**-0.5], [3**-0.5], [3**-0.5]], dtype=np.float32)
"""The gains of independent noises in W, Y, Z and X that produce a diffuse field in SN3D."""


def convolve_rir(dry: Floats, response: Floats) -> Floats:
    """Convolve ``dry``, shape (sample,), with ``response``, shape (channel, tap), keeping the length of ``dry``."""
    fft_size = fft.next_fast_len(len(dry) + response.shape[-1], real=True)
    return fft.irfft(fft.rfft(dry, fft_size) * fft.rfft(response, fft_size), fft_size)[:, : len(dry)]


def scale_below_reference(sound: Floats, reference: Floats, ratio_db: float) -> Floats:
    """Scale ``sound`` so that its first channel has ``ratio_db`` less energy than that of ``reference``."""
    gain = np.linalg.norm(reference[0]) / np.linalg.norm(sound[0]) * 10 ** (-ratio_db / 20)
    return sound * float(gain)


def find_direct_arrival(response: Floats) -> int:
    """Return the index of the direct sound: the first sample of channel 0 that reaches a third of the peak.

    The peak itself may be later, where several reflections coincide.
    """
    level = np.abs(response[0])
    return int(np.argmax(level >= level.max() / 3))


def extract_direct_part(response: Floats, sample_rate: float) -> Floats:
    """Truncate ``response``, shape (channel, tap), `DIRECT_S` after the direct sound."""
    return response[:, : find_direct_arrival(response) + round(DIRECT_S * sample_rate)]


def average_diffuse_tails(responses: Sequence[Floats], sample_rate: float) -> Floats:
    """Average the late parts of ``responses`` from one room. Sound convolved with the result has no direction."""
    tails = [
        response[:, find_direct_arrival(response) + round(MIXING_TIME_S * sample_rate) :] for response in responses
    ]
    tap_count = min(tail.shape[-1] for tail in tails)
    return np.mean([tail[:, :tap_count] for tail in tails], axis=0)
