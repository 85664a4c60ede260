"""Receivers, which render image sources to an RIR, and the fractional delays that they use.

A delay takes two steps, so that an arrival costs two taps instead of a complete sinc. A receiver interpolates each
arrival linearly onto an oversampled time grid; `decimate_grid` then applies one windowed sinc to that grid.

The kernels must not use ``fastmath``: it allows fused multiply-adds, which make the result depend on the CPU.
"""

from typing import Any, Protocol

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic

from soundwhere.array_types import Floats
from soundwhere.simulate.room import ImageSources
from soundwhere.spatial.directions import SPEED_OF_SOUND_M_S

OVERSAMPLING = 8
SINC_HALF_WIDTH = 40
"""The samples on either side of the sinc's centre, as in pyroomacoustics."""


def _design_coarse_filter() -> Floats:
    """Design the filter from the oversampled grid to twice the sample rate. The wide transition band needs few taps."""
    factor = OVERSAMPLING // 2
    time = np.arange(-4 * factor, 4 * factor) / factor
    sinc = np.sinc(time) * np.kaiser(len(time) + 1, 6.0)[:-1]
    # Linear interpolation smooths an arrival with a mean variance of 1/6 point squared; these three taps invert that.
    return _to_polyphase(np.convolve(sinc, [-1 / 12, 7 / 6, -1 / 12], mode="same"), factor)


def _design_sharp_filter() -> Floats:
    """Design the filter from twice the sample rate to the sample rate: a Hann-windowed sinc."""
    time = np.arange(-2 * SINC_HALF_WIDTH, 2 * SINC_HALF_WIDTH) / 2
    return _to_polyphase(np.sinc(time) * np.cos(np.pi * time / (2 * SINC_HALF_WIDTH)) ** 2, 2)


def _to_polyphase(taps: Floats, factor: int) -> Floats:
    return np.ascontiguousarray(taps.round(9).reshape(-1, factor).T, dtype=np.float32)


_COARSE_FILTER, _SHARP_FILTER = _design_coarse_filter(), _design_sharp_filter()


def allocate_grid(sample_count: int, channel_count: int) -> Floats:
    """Return a zeroed oversampled grid, shape (point, channel); point ``p`` is at sample ``p / OVERSAMPLING``."""
    return np.zeros(((sample_count + 1) * OVERSAMPLING, channel_count), dtype=np.float32)


def decimate_grid(grid: Floats) -> Floats:
    """Convert a filled ``grid`` from `allocate_grid` to an RIR of shape (channel, sample), with no added delay."""
    return _decimate_polyphase(_decimate_polyphase(grid, _COARSE_FILTER), _SHARP_FILTER)[:-1].T


def _decimate_polyphase(signal: Floats, sinc: Floats) -> Floats:
    (phase_count, tap_count), channel_count = sinc.shape, signal.shape[1]
    result = np.zeros((len(signal) // phase_count, channel_count), dtype=np.float32)
    padded = np.zeros((len(result) + tap_count, channel_count), dtype=np.float32)
    row = np.dtype((np.void, padded.strides[0]))  # NumPy copies whole rows much faster than short inner axes
    for phase in range(phase_count):
        padded.view(row)[tap_count // 2 : -tap_count // 2] = signal.view(row)[phase::phase_count]
        _add_filtered(result.reshape(-1), padded.reshape(-1), sinc[phase], channel_count)
    return result


@numba.njit(cache=True)
def _add_filtered(target: Floats, source: Floats, taps: Floats, stride: int) -> None:
    for tap in range(0, len(taps), 4):  # four taps per pass, since stores cost more than multiplications
        a, b, c, d = taps[tap : tap + 4]
        if a or b or c or d:
            s0, s1 = source[tap * stride :], source[(tap + 1) * stride :]
            s2, s3 = source[(tap + 2) * stride :], source[(tap + 3) * stride :]
            for n in range(len(target)):
                target[n] += a * s0[n] + b * s1[n] + c * s2[n] + d * s3[n]


class Receiver(Protocol):
    """A microphone, array or head, which renders image sources independently of the room and frequency band."""

    def __call__(self, images: ImageSources, sample_rate: float, sample_count: int, /) -> Floats:
        """Return the RIR, shape (channel, ``sample_count``), in which sample 0 is the time of emission."""


def render_ambisonics(images: ImageSources, sample_rate: float, sample_count: int) -> Floats:
    """Render ``images`` with an ideal first-order microphone: ACN order, SN3D gains."""
    grid = allocate_grid(sample_count, 4)
    points_per_m = sample_rate * OVERSAMPLING / SPEED_OF_SOUND_M_S
    max_distance_m = min(images.max_distance_m, sample_count * OVERSAMPLING / points_per_m)
    x, y, z = (offset.astype(np.float32) for offset in images.offsets_m)
    gain_x, gain_y, gain_z = (gain.astype(np.float32) for gain in images.gains)
    _scatter_images(
        grid.reshape(-1), x, y, z, gain_x, gain_y, gain_z, np.float32(max_distance_m), np.float32(points_per_m)
    )
    return decimate_grid(grid)


@numba.njit(cache=True, error_model="numpy")
def _scatter_images(
    grid: Floats,
    xs: Floats,
    ys: Floats,
    zs: Floats,
    gain_x: Floats,
    gain_y: Floats,
    gain_z: Floats,
    max_distance_m: np.float32,
    points_per_m: np.float32,
) -> None:
    """Add every image to the flattened ``grid``, one vertical column of the lattice at a time.

    The roots and divisions of a column have a loop of their own, which the compiler can vectorise.
    """
    point = np.empty(len(zs), dtype=np.uint32)
    distance = np.empty(len(zs), dtype=np.float32)
    early, late = np.empty_like(distance), np.empty_like(distance)
    for i, x in enumerate(xs):
        count = len(zs)
        for j, y in enumerate(ys):
            horizontal_squared, gain = x * x + y * y, gain_x[i] * gain_y[j]
            while count and horizontal_squared + zs[count - 1] ** 2 > max_distance_m**2:
                count -= 1
            for k in range(count):
                squared = horizontal_squared + zs[k] * zs[k]
                distance[k] = np.sqrt(squared)
                time = distance[k] * points_per_m
                integer_time = np.int32(time)
                weight = gain * gain_z[k] / squared
                point[k] = 4 * integer_time
                late[k] = weight * (time - np.float32(integer_time))
                early[k] = weight - late[k]
            for k in range(count):
                wyzx = (distance[k], y, zs[k], x)
                _add_vector(grid, point[k], early[k], wyzx)
                _add_vector(grid, point[k] + 4, late[k], wyzx)


def _define_vector_add(typing_context: Any, array: Any, index: Any, weight: Any, values: Any) -> Any:
    """Define ``array[index : index + 4] += weight * values`` as one float32 SIMD operation."""

    def generate_code(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        array, index, weight, values = arguments
        vector = ir.VectorType(ir.FloatType(), 4)
        weights = terms = ir.Constant(vector, None)
        for lane in range(4):
            weights = builder.insert_element(weights, weight, ir.IntType(32)(lane))
            terms = builder.insert_element(terms, builder.extract_value(values, lane), ir.IntType(32)(lane))
        start = context.make_array(signature.args[0])(context, builder, array).data
        pointer = builder.bitcast(builder.gep(start, [index]), vector.as_pointer())
        builder.store(builder.fadd(builder.load(pointer, align=4), builder.fmul(weights, terms)), pointer, align=4)

    return numba.void(array, numba.int64, numba.float32, numba.types.UniTuple(numba.float32, 4)), generate_code


_add_vector: Any = intrinsic(_define_vector_add)
