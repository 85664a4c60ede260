"""Triton kernels that fuse batch norm with the ReLU and the pooling next to it.

At the papers' sizes a convolution's output has up to 2 GB, and the passes over it cost more than the convolution.
Feature maps are channels-last float32, with a channel count that is a multiple of `CHANNEL_MULTIPLE`. Each program
writes its own partial sums, so results do not depend on scheduling. ``d_x`` is the gradient of the loss by x.
"""

from typing import Any

import torch
import triton
import triton.language as tl
from torch import Tensor
from torch.autograd.function import once_differentiable

CHANNEL_MULTIPLE = 32
TILE_SIZE = 2048
TILE_COUNT = 8


@triton.jit
def _apply_relu(values):
    return tl.maximum(values, 0.0, propagate_nan=tl.PropagateNan.ALL)


@triton.jit
def _get_channels(CHANNELS: tl.constexpr, COLUMNS: tl.constexpr):
    """Return this program's channels, and the index of its block of rows. Adjacent programs read adjacent memory."""
    program = tl.program_id(0)
    return program % (CHANNELS // COLUMNS) * COLUMNS + tl.arange(0, COLUMNS), program // (CHANNELS // COLUMNS)


@triton.jit
def _locate_windows(
    block, channel, frame_count, BINS: tl.constexpr, POOL: tl.constexpr, CHANNELS: tl.constexpr, ROWS: tl.constexpr
):
    """Return the offsets of a block of pooling windows in the maps and in the pooled maps, and each window's length.

    Bins that fill no complete window form a short one, which counts in the moments but has no pooled value.
    """
    window = block * ROWS + tl.arange(0, ROWS)[:, None]
    frame, column = window // ((BINS + POOL - 1) // POOL), window % ((BINS + POOL - 1) // POOL)
    offsets = (frame * BINS + column * POOL).to(tl.int64) * CHANNELS + channel[None, :]
    pooled_offsets = (frame * (BINS // POOL) + column).to(tl.int64) * CHANNELS + channel[None, :]
    return offsets, pooled_offsets, tl.where(frame < frame_count, tl.minimum(BINS - column * POOL, POOL), 0)


@triton.jit
def _run_pool_forward(
    maps, biases, signs, pooled, sums, frame_count,
    BINS: tl.constexpr, POOL: tl.constexpr, CHANNELS: tl.constexpr, ROWS: tl.constexpr, COLUMNS: tl.constexpr,
):  # fmt: skip
    channel, block = _get_channels(CHANNELS, COLUMNS)
    offsets, pooled_offsets, length = _locate_windows(block, channel, frame_count, BINS, POOL, CHANNELS, ROWS)
    bias, sign = tl.load(biases + channel)[None, :], tl.load(signs + channel)[None, :]
    total, square_total = tl.zeros([ROWS, COLUMNS], tl.float32), tl.zeros([ROWS, COLUMNS], tl.float32)
    maximum = tl.full([ROWS, COLUMNS], float("-inf"), tl.float32)
    for index in tl.static_range(POOL):
        value = _apply_relu(tl.load(maps + offsets + index * CHANNELS, index < length, float("-inf")) + bias)
        total += value
        square_total += value * value
        maximum = tl.maximum(maximum, sign * value, propagate_nan=tl.PropagateNan.ALL)
    tl.store(pooled + pooled_offsets, sign * maximum, length == POOL)
    tl.store(sums + 2 * block * CHANNELS + channel, tl.sum(total, axis=0))
    tl.store(sums + (2 * block + 1) * CHANNELS + channel, tl.sum(square_total, axis=0))


@triton.jit
def _run_pool_backward(
    maps, biases, pooled, d_pooled, d_sums, d_maps, d_biases, frame_count,
    BINS: tl.constexpr, POOL: tl.constexpr, CHANNELS: tl.constexpr, ROWS: tl.constexpr, COLUMNS: tl.constexpr,
):  # fmt: skip
    channel, block = _get_channels(CHANNELS, COLUMNS)
    offsets, pooled_offsets, length = _locate_windows(block, channel, frame_count, BINS, POOL, CHANNELS, ROWS)
    bias = tl.load(biases + channel)[None, :]
    d_total, d_square_total = tl.load(d_sums + channel)[None, :], tl.load(d_sums + CHANNELS + channel)[None, :]
    extremum = tl.load(pooled + pooled_offsets, length == POOL, 0.0)
    d_extremum = tl.load(d_pooled + pooled_offsets, length == POOL, 0.0)
    d_bias = tl.zeros([ROWS, COLUMNS], tl.float32)
    for index in tl.static_range(POOL):
        value = _apply_relu(tl.load(maps + offsets + index * CHANNELS, index < length, float("-inf")) + bias)
        d_value = d_total + 2 * value * d_square_total + tl.where(value == extremum, d_extremum, 0.0)
        d_value = tl.where(value > 0, d_value, 0.0)
        d_extremum = tl.where(value == extremum, 0.0, d_extremum)  # as in PyTorch, the first of equal values wins
        d_bias += d_value
        tl.store(d_maps + offsets + index * CHANNELS, d_value, index < length)
    tl.store(d_biases + block * CHANNELS + channel, tl.sum(d_bias, axis=0))


class ReluPool(torch.autograd.Function):
    """Adds ``bias``, applies ReLU, and returns the extremum of each ``pool`` bins and the moments of all values.

    The extremum is the maximum in channels where ``signs`` is 1, and the minimum where it is -1. The moments are the
    mean and the mean square of each channel, in float64 with shape (2, channel).
    """

    @staticmethod
    def forward(ctx: Any, maps: Tensor, bias: Tensor, signs: Tensor, pool: int) -> tuple[Tensor, Tensor]:
        maps = maps.contiguous(memory_format=torch.channels_last)
        batch_size, channel_count, frame_count, bin_count = maps.shape
        row_count, column_count = _choose_tile(channel_count)
        ctx.block_count = triton.cdiv(batch_size * frame_count * triton.cdiv(bin_count, pool), row_count)
        ctx.grid = (ctx.block_count * channel_count // column_count,)
        ctx.sizes = (batch_size * frame_count, bin_count, pool, channel_count, row_count, column_count)
        pooled = maps.new_empty(batch_size, frame_count, bin_count // pool, channel_count).permute(0, 3, 1, 2)
        sums = maps.new_empty(ctx.block_count, 2, channel_count)
        _run_pool_forward[ctx.grid](maps, bias, signs, pooled, sums, *ctx.sizes)
        ctx.save_for_backward(maps, bias, pooled)
        return pooled, sums.sum(dim=0).double() / count_samples(maps)

    @staticmethod
    @once_differentiable
    def backward(ctx: Any, d_pooled: Tensor, d_moments: Tensor) -> tuple[Tensor, Tensor, None, None]:
        maps, bias, pooled = ctx.saved_tensors
        d_pooled = d_pooled.contiguous(memory_format=torch.channels_last)
        d_sums = (d_moments / count_samples(maps)).float().contiguous()
        d_maps, d_biases = torch.empty_like(maps), maps.new_empty(ctx.block_count, len(bias))
        _run_pool_backward[ctx.grid](maps, bias, pooled, d_pooled, d_sums, d_maps, d_biases, *ctx.sizes)
        return d_maps, d_biases.sum(dim=0), None, None


@triton.jit
def _locate_tile(tile, channel, sample_count, CHANNELS: tl.constexpr, ROWS: tl.constexpr):
    """Return the offsets and the mask of a tile of maps that are viewed as shape (sample, channel)."""
    row = tile * ROWS + tl.arange(0, ROWS)[:, None]
    return row.to(tl.int64) * CHANNELS + channel[None, :], row < sample_count


@triton.jit
def _sum_moments(
    maps, sums, sample_count, CHANNELS: tl.constexpr, ROWS: tl.constexpr, COLUMNS: tl.constexpr, TILES: tl.constexpr
):
    channel, block = _get_channels(CHANNELS, COLUMNS)
    total, square_total = tl.zeros([ROWS, COLUMNS], tl.float32), tl.zeros([ROWS, COLUMNS], tl.float32)
    for index in tl.static_range(TILES):
        offsets, mask = _locate_tile(block * TILES + index, channel, sample_count, CHANNELS, ROWS)
        value = tl.load(maps + offsets, mask, 0.0)
        total += value
        square_total += value * value
    tl.store(sums + 2 * block * CHANNELS + channel, tl.sum(total, axis=0))
    tl.store(sums + (2 * block + 1) * CHANNELS + channel, tl.sum(square_total, axis=0))


@triton.jit
def _load_normalised(maps, shortcut, affine, offsets, mask, channel, CHANNELS: tl.constexpr):
    """Return a tile of ``maps``, and that tile scaled and shifted by the rows of ``affine``, plus any shortcut."""
    value = tl.load(maps + offsets, mask, 0.0)
    normalised = value * tl.load(affine + channel)[None, :] + tl.load(affine + CHANNELS + channel)[None, :]
    if shortcut is not None:
        normalised += tl.load(shortcut + offsets, mask, 0.0)
    return value, normalised


@triton.jit
def _run_norm_forward(
    maps, shortcut, affine, outputs, sample_count, CHANNELS: tl.constexpr, ROWS: tl.constexpr, COLUMNS: tl.constexpr
):
    channel, tile = _get_channels(CHANNELS, COLUMNS)
    offsets, mask = _locate_tile(tile, channel, sample_count, CHANNELS, ROWS)
    _, normalised = _load_normalised(maps, shortcut, affine, offsets, mask, channel, CHANNELS)
    tl.store(outputs + offsets, _apply_relu(normalised), mask)


@triton.jit
def _sum_affine_gradients(
    maps, shortcut, affine, d_outputs, d_affine, sample_count,
    CHANNELS: tl.constexpr, ROWS: tl.constexpr, COLUMNS: tl.constexpr, TILES: tl.constexpr,
):  # fmt: skip
    channel, block = _get_channels(CHANNELS, COLUMNS)
    d_scale, d_shift = tl.zeros([ROWS, COLUMNS], tl.float32), tl.zeros([ROWS, COLUMNS], tl.float32)
    for index in range(TILES):
        offsets, mask = _locate_tile(block * TILES + index, channel, sample_count, CHANNELS, ROWS)
        value, normalised = _load_normalised(maps, shortcut, affine, offsets, mask, channel, CHANNELS)
        d_normalised = tl.where(normalised > 0, tl.load(d_outputs + offsets, mask, 0.0), 0.0)
        d_scale += d_normalised * value
        d_shift += d_normalised
    tl.store(d_affine + 2 * block * CHANNELS + channel, tl.sum(d_scale, axis=0))
    tl.store(d_affine + (2 * block + 1) * CHANNELS + channel, tl.sum(d_shift, axis=0))


@triton.jit
def _run_norm_backward(
    maps, shortcut, affine, d_outputs, d_sums, d_maps, d_shortcut, sample_count,
    CHANNELS: tl.constexpr, ROWS: tl.constexpr, COLUMNS: tl.constexpr,
):  # fmt: skip
    channel, tile = _get_channels(CHANNELS, COLUMNS)
    offsets, mask = _locate_tile(tile, channel, sample_count, CHANNELS, ROWS)
    value, normalised = _load_normalised(maps, shortcut, affine, offsets, mask, channel, CHANNELS)
    d_normalised = tl.where(normalised > 0, tl.load(d_outputs + offsets, mask, 0.0), 0.0)
    d_total, d_square_total = tl.load(d_sums + channel)[None, :], tl.load(d_sums + CHANNELS + channel)[None, :]
    d_value = d_normalised * tl.load(affine + channel)[None, :] + d_total + 2 * value * d_square_total
    tl.store(d_maps + offsets, d_value, mask)
    if shortcut is not None:
        tl.store(d_shortcut + offsets, d_normalised, mask)


class NormRelu(torch.autograd.Function):
    """Batch norm by the batch's statistics, the sum with ``shortcut`` unless that is None, and ReLU.

    It also returns the moments of ``maps`` as `ReluPool` does, but without a gradient.
    """

    @staticmethod
    def forward(
        ctx: Any, maps: Tensor, shortcut: Tensor | None, weight: Tensor, bias: Tensor, eps: float
    ) -> tuple[Tensor, Tensor]:
        maps = maps.contiguous(memory_format=torch.channels_last)
        shortcut = None if shortcut is None else shortcut.contiguous(memory_format=torch.channels_last)
        channel_count, sample_count = len(weight), count_samples(maps)
        row_count, column_count = _choose_tile(channel_count)
        ctx.sizes, ctx.eps = (sample_count, channel_count, row_count, column_count), eps
        ctx.block_count = triton.cdiv(sample_count, row_count * TILE_COUNT)
        ctx.sum_grid = (ctx.block_count * channel_count // column_count,)
        ctx.grid = (triton.cdiv(sample_count, row_count) * channel_count // column_count,)
        sums, outputs = maps.new_empty(ctx.block_count, 2, channel_count), torch.empty_like(maps)
        _sum_moments[ctx.sum_grid](maps, sums, *ctx.sizes, TILE_COUNT)
        moments = sums.sum(dim=0).double() / sample_count
        affine = compute_affine(*compute_statistics(moments), weight, bias, eps)
        _run_norm_forward[ctx.grid](maps, shortcut, affine, outputs, *ctx.sizes)
        ctx.save_for_backward(maps, shortcut, affine, moments)
        ctx.mark_non_differentiable(moments)
        return outputs, moments

    @staticmethod
    @once_differentiable
    def backward(ctx: Any, d_outputs: Tensor, _: Tensor) -> tuple[Tensor, Tensor | None, Tensor, Tensor, None]:
        maps, shortcut, affine, moments = ctx.saved_tensors
        d_outputs = d_outputs.contiguous(memory_format=torch.channels_last)
        d_affine = maps.new_empty(ctx.block_count, *affine.shape)
        _sum_affine_gradients[ctx.sum_grid](maps, shortcut, affine, d_outputs, d_affine, *ctx.sizes, TILE_COUNT)
        (d_scale, d_bias), (mean, variance) = d_affine.sum(dim=0), compute_statistics(moments)
        inverse_std = (variance + ctx.eps).rsqrt()
        d_weight = (d_scale - mean * d_bias) * inverse_std
        d_variance = -0.5 * d_weight * affine[0] * inverse_std
        d_sums = torch.stack([-affine[0] * d_bias - 2 * mean * d_variance, d_variance]) / count_samples(maps)
        d_maps, d_shortcut = torch.empty_like(maps), None if shortcut is None else torch.empty_like(maps)
        _run_norm_backward[ctx.grid](maps, shortcut, affine, d_outputs, d_sums, d_maps, d_shortcut, *ctx.sizes)
        return d_maps, d_shortcut, d_weight, d_bias, None


def count_samples(maps: Tensor) -> int:
    """Count the values in one channel of ``maps``."""
    return maps.numel() // maps.shape[1]


def compute_statistics(moments: Tensor) -> tuple[Tensor, Tensor]:
    """Return the mean and the biased variance in float32, from the mean and the mean square."""
    mean, mean_square = moments
    return mean.float(), torch.addcmul(mean_square, mean, mean, value=-1).clamp(min=0).float()


def compute_affine(mean: Tensor, variance: Tensor, weight: Tensor, bias: Tensor, eps: float) -> Tensor:
    """Return the scale and the shift that batch norm applies, shape (2, channel)."""
    scale = weight * (variance + eps).rsqrt()
    return torch.stack([scale, torch.addcmul(bias, mean, scale, value=-1)])


def _choose_tile(channel_count: int) -> tuple[int, int]:
    """Return the row count and the column count of a program's tile; columns are channels."""
    column_count = CHANNEL_MULTIPLE if channel_count % 64 else 64
    return TILE_SIZE // column_count, column_count
