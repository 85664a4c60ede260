"""Features in 12-bit block floating point, which takes three quarters of the disk space of half precision.

The values of a row (the last axis) have a common exponent. Each has the rounding error of the row's maximum in half
precision; zeros and integers up to 2,047 are exact. This suits features of bounded range, but not linear magnitudes,
whose low-level bins would be lost.

A packed row is a byte array: the exponent, the upper eight bits of each value, and then the lower four bits, with the
row's first half in the low nibbles and its second half in the high nibbles.
"""

import numba
import numpy as np
from numpy.typing import NDArray

from soundwhere.array_types import Floats

Packed = NDArray[np.uint8]

_MAX_MANTISSA = 2047
_MIN_EXPONENT = -100


def pack_features(values: Floats) -> Packed:
    """Encode ``values``, shape (..., value), as bytes. The leading axes can be sliced without unpacking."""
    if not np.isfinite(values).all():
        raise ValueError("values must be finite, got NaN or infinity")
    row_max = np.abs(values).max(axis=-1, keepdims=True, initial=0).astype(float)
    exponents = np.ceil(np.log2(np.maximum(row_max / _MAX_MANTISSA, 2.0**_MIN_EXPONENT))).astype(np.int8)
    mantissas = np.rint(values * np.exp2(-exponents.astype(np.float32))).astype(np.int16)
    half = (values.shape[-1] + 1) // 2
    nibbles = mantissas[..., :half] & 15
    nibbles[..., : values.shape[-1] - half] |= (mantissas[..., half:] & 15) << 4
    return np.concatenate([exponents, mantissas >> 4, nibbles], axis=-1).astype(np.uint8)


def unpack_features(packed: Packed) -> Floats:
    """Decode the output of `pack_features` to single precision."""
    rows = np.array(packed).reshape(-1, packed.shape[-1])
    values = np.empty((len(rows), 2 * (rows.shape[1] - 1) // 3), np.float32)
    _unpack_rows(rows, rows.view(np.int8), values)
    return values.reshape(*packed.shape[:-1], values.shape[1])


@numba.njit(cache=True, nogil=True)
def _unpack_rows(rows: Packed, signed: NDArray[np.int8], values: Floats) -> None:
    count = values.shape[1]
    half = (count + 1) // 2
    for row in range(len(rows)):
        step, nibbles = np.float32(2.0 ** signed[row, 0]), rows[row, 1 + count :]
        for shift, start, stop in ((0, 0, half), (4, half, count)):
            upper, output = signed[row, 1 + start : 1 + stop], values[row, start:stop]
            for n in range(len(output)):
                output[n] = np.float32(np.int32(16 * upper[n] + (nibbles[n] >> shift & 15))) * step
