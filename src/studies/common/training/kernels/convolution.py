"""A sparse backward pass on the CPU for a 3 x 3 convolution that is followed by max pooling.

Max pooling passes a gradient to one position per window. PyTorch also multiplies all the zeros, which takes most of a
narrow network's step. With the channels last, each of a patch's three rows is contiguous in memory. ``d_x`` is the
gradient of the loss with respect to x.
"""

from typing import Any

import numba
import numpy as np
import torch
from torch import Tensor

from soundwhere.array_types import Floats, Integers
from soundwhere.nn.convolution import PooledConvolution, convolve_and_pool_chunks
from studies.common.training.kernels.simd import (
    VECTOR_SIZE,
    broadcast_scalar,
    compile_inline,
    copy_values,
    load_scalar,
    load_vector,
    store_vector,
)

_BLOCK_SIZE = 32  # pooling windows per block, whose patches stay in the L1 cache for all filters


def run_pooled_convolution(module: PooledConvolution, maps: Tensor, weight: Tensor, bias: Tensor) -> Tensor:
    """Compute `PooledConvolution.forward`, with the sparse backward pass if enough gradients are zero."""
    if module.should_chunk(maps, weight):
        return _SparseBackwardFunction.apply(maps, weight, bias, module.pool_size)
    return PooledConvolution.forward(module, maps, weight, bias)


class _SparseBackwardFunction(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, maps: Tensor, weight: Tensor, bias: Tensor, pool_size: tuple[int, int]) -> Tensor:
        maxima, indices = convolve_and_pool_chunks(maps, weight, bias, pool_size)
        ctx.save_for_backward(maps, weight, indices)
        return maxima

    @staticmethod
    def backward(ctx: Any, d_maxima: Tensor) -> tuple[Tensor | None, Tensor, Tensor, None]:
        maps, weight, indices = ctx.saved_tensors
        needs_d_maps = ctx.needs_input_grad[0]
        tensors = (maps.float(), weight, d_maxima, indices)
        arrays = (tensor.detach().permute(0, 2, 3, 1).contiguous().numpy() for tensor in tensors)
        gradients = _compute_gradients(*arrays, needs_d_maps=needs_d_maps)
        d_weight, d_maps = (torch.from_numpy(gradient).permute(0, 3, 1, 2) for gradient in gradients)
        return d_maps.to(maps.dtype) if needs_d_maps else None, d_weight, d_maxima.sum(dim=(0, 2, 3)), None


def _compute_gradients(
    maps: Floats, weight: Floats, d_maxima: Floats, indices: Integers, *, needs_d_maps: bool
) -> tuple[Floats, Floats]:
    """Return ``d_weight``, and ``d_maps``, which is empty unless ``needs_d_maps``. The channels are the last axis."""
    filter_count, row_size = len(weight), 3 * maps.shape[3]
    rows, d_rows = np.zeros((2, filter_count, 3, -(-row_size // VECTOR_SIZE) * VECTOR_SIZE), np.float32)
    rows[..., :row_size] = weight.reshape(filter_count, 3, row_size)
    d_maps = np.empty((len(maps) if needs_d_maps else 0, *maps.shape[1:]), np.float32)
    _accumulate_gradients(maps, rows, d_maxima, indices, d_rows, d_maps)
    return d_rows[..., :row_size].reshape(weight.shape), d_maps


@numba.njit(cache=True)
def _accumulate_gradients(
    maps: Floats, rows: Floats, d_maxima: Floats, indices: Integers, d_rows: Floats, d_maps: Floats
) -> None:
    """Fill ``d_rows`` and ``d_maps``. ``rows`` holds each filter's three rows, padded to complete vectors."""
    (_, frame_count, bin_count, channel_count), (filter_count, _, row_size) = maps.shape, rows.shape
    stride, window_count = (bin_count + 2) * channel_count + VECTOR_SIZE, d_maxima.shape[1] * d_maxima.shape[2]
    patch_offsets = ((np.arange(frame_count) * stride)[:, None] + np.arange(bin_count) * channel_count).ravel()
    padded, d_padded = np.zeros((frame_count + 2, stride), np.float32), np.zeros((frame_count + 2, stride), np.float32)
    scales = np.empty((filter_count, _BLOCK_SIZE), np.float32)
    offsets = np.empty((filter_count, _BLOCK_SIZE), np.uint32)
    for example in range(len(maps)):
        for frame in range(frame_count):
            copy_values(padded[frame + 1, channel_count:], maps[example, frame].ravel())
        d_windows, argmax = d_maxima[example].reshape(-1, filter_count), indices[example].reshape(-1, filter_count)
        for block_start in range(0, window_count, _BLOCK_SIZE):
            count = min(_BLOCK_SIZE, window_count - block_start)
            for window in range(count):
                for filter_index in range(filter_count):
                    window_index = np.uintp(block_start + window)
                    scales[filter_index, window] = d_windows[window_index, filter_index]
                    offsets[filter_index, window] = patch_offsets[np.uintp(argmax[window_index, filter_index])]
            for column in range(0, row_size, VECTOR_SIZE):
                for filter_index in range(filter_count):
                    _gather_patches(d_rows, padded, scales, offsets, filter_index, column, count)
                    if len(d_maps):
                        _scatter_filter(rows, d_padded, scales, offsets, filter_index, column, count)
        if len(d_maps):
            for frame in range(frame_count):
                d_frame = d_padded[frame + 1, channel_count : (bin_count + 1) * channel_count]
                copy_values(d_maps[example, frame].ravel(), d_frame)
            d_padded.fill(0)


@compile_inline
def _gather_patches(
    d_rows: Floats, padded: Floats, scales: Floats, offsets: Integers, filter_index: int, column: int, count: int
) -> None:
    """Add ``count`` scaled input patches to a filter's gradient, for the vector at ``column`` of each row."""
    row_size, stride = d_rows.shape[2], padded.shape[1]
    start = 3 * filter_index * row_size + column
    top = middle = bottom = broadcast_scalar(0)
    for window in range(count):
        scale = load_scalar(scales, filter_index * _BLOCK_SIZE + window)
        offset = offsets[np.uintp(filter_index), window] + column
        top = top + scale * load_vector(padded, offset)
        middle = middle + scale * load_vector(padded, offset + stride)
        bottom = bottom + scale * load_vector(padded, offset + 2 * stride)
    store_vector(d_rows, start, load_vector(d_rows, start) + top)
    store_vector(d_rows, start + row_size, load_vector(d_rows, start + row_size) + middle)
    store_vector(d_rows, start + 2 * row_size, load_vector(d_rows, start + 2 * row_size) + bottom)


@compile_inline
def _scatter_filter(
    rows: Floats, d_padded: Floats, scales: Floats, offsets: Integers, filter_index: int, column: int, count: int
) -> None:
    """Add a scaled filter to the gradients of ``count`` input patches, for the vector at ``column`` of each row."""
    row_size, stride = rows.shape[2], d_padded.shape[1]
    start = 3 * filter_index * row_size + column
    top, middle = load_vector(rows, start), load_vector(rows, start + row_size)
    bottom = load_vector(rows, start + 2 * row_size)
    for window in range(count):
        scale = load_scalar(scales, filter_index * _BLOCK_SIZE + window)
        offset = offsets[np.uintp(filter_index), window] + column
        store_vector(d_padded, offset, load_vector(d_padded, offset) + scale * top)
        store_vector(d_padded, offset + stride, load_vector(d_padded, offset + stride) + scale * middle)
        store_vector(d_padded, offset + 2 * stride, load_vector(d_padded, offset + 2 * stride) + scale * bottom)
