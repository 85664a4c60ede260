"""The A-weighting of IEC 61672-1, by which wind and rumble count as little as they do for the ear."""

from soundwhere.array_types import Floats

_POLES_HZ = (20.6, 20.6, 107.7, 737.9, 12194.0, 12194.0)
_AT_1_KHZ = 10 ** (2.0 / 10)


def a_weights(frequencies_hz: Floats) -> Floats:
    """Return the factor on the power at each frequency, which is one at 1 kHz."""
    squared = frequencies_hz.astype(float) ** 2
    weights = _AT_1_KHZ * _POLES_HZ[-1] ** 4 * squared**4
    for pole_hz in _POLES_HZ:
        weights /= squared + pole_hz**2
    return weights
