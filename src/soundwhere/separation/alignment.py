"""Permutation alignment: each low frequency's masks go to the sources that sound at the same times just above it.

Where spaced microphones are close against the wavelength, the mixture model often separates a frequency cleanly but
gives it to the wrong source. So the masks' courses over time decide there (Sawada, Araki and Makino 2011).
"""

import math

import numpy as np
from scipy.optimize import linear_sum_assignment

from soundwhere.array_types import Floats

_LOWEST_HZ, _HIGHEST_HZ = 100.0, 1000.0  # below is rumble, with a rhythm of its own; above, the directions hold
_REACH_HZ = 400.0  # over which a frequency's say in the reference falls by a factor of e
_LEAST_AGREEMENT = 8.0  # the reference's power over that of unrelated bins; steady sounds give 1 to 6, speech over 10


def align_permutations(masks: Floats, bin_powers: Floats, bin_hz: float, below_hz: float) -> Floats:
    """Reorder the sources from ``below_hz`` downward, in place. The masks have shape (bin, source, frame)."""
    votes = np.cumsum(np.cbrt(bin_powers))  # the reference must come from a band that holds sound
    first = min(round(min(below_hz, _HIGHEST_HZ) / bin_hz), int(np.searchsorted(votes, votes[-1] / 2)))
    courses = masks[: first + round(3 * _REACH_HZ / bin_hz)]
    courses = courses - courses.mean(axis=2, keepdims=True)
    courses /= np.linalg.norm(courses, axis=(1, 2), keepdims=True) + 1e-9
    decay = math.exp(-bin_hz / _REACH_HZ)
    weights = (decay ** np.arange(len(courses) - first)).astype(np.float32)
    reference = np.tensordot(weights, courses[first:], 1)
    if np.square(reference).sum() <= _LEAST_AGREEMENT * np.square(weights).sum():
        return masks
    for number in reversed(range(math.ceil(_LOWEST_HZ / bin_hz), first)):
        order = linear_sum_assignment(reference @ courses[number].T, maximize=True)[1]
        masks[number], reference = masks[number, order], decay * reference + courses[number, order]
    return masks
