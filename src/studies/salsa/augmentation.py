"""Channel swap, frequency shift and cutout (Nguyen et al. 2022, section 3.2), with the sizes of the authors' code.

The host draws each example's parameters, and tensor operations apply them to a batch on any device. Features have
shape (batch, channel, frame, row), where a row is a frequency bin or a lag. The first four channels are the
microphones' spectrograms. The others are cross-correlations if ``is_gcc``, and else path or phase differences.
"""

import math

import numpy as np
import torch
from torch import Tensor

from soundwhere.array_types import Floats, Integers
from studies.salsa.clips import MICROPHONE_COUNT

_MAX_SHIFT_ROWS = 9
# The first elementary swap of each zero-based channel order that combines two or three of them.
_FIRST_SWAPS = {
    (3, 2, 1, 0): (0, 2, 1, 3),
    (2, 0, 3, 1): (0, 2, 1, 3),
    (2, 3, 0, 1): (0, 2, 1, 3),
    (1, 3, 0, 2): (3, 1, 2, 0),
}
_CUTOUT_AREA_RANGE, _HOLE_COUNT, _HOLE_SIZE = (0.02, 0.3), 8, 8
CUTOUT_SHAPE = (_HOLE_COUNT, 5)
"""A row per rectangle: its start and stop frame, its start and stop row, and its value as a fraction of the range."""


def get_released_order(order: Integers) -> Integers:
    """Return the part of ``order`` that the authors' released code applies to MelSpecGCC.

    That code applies only the first of several elementary swaps to the features, but all of them to the labels.
    """
    return np.array(_FIRST_SWAPS.get(tuple(order), order))


def swap_channels(features: Tensor, orders: Tensor, is_gcc: bool, is_released: bool = False) -> Tensor:
    """Return the features of the same recordings with their channels in ``orders``, shape (batch, 4).

    Path differences are not wrapped again, so they differ from those recordings' where a phase exceeds pi. With
    ``is_released``, lags are negated as in the authors' released code, which is off by one sample.
    """
    if is_gcc:
        return _swap_correlations(features, orders, is_released)
    permutations = (orders[..., None] == torch.arange(MICROPHONE_COUNT, device=orders.device)).to(features.dtype)
    mixing = features.new_zeros(len(features), features.shape[1], features.shape[1])
    mixing[:, :MICROPHONE_COUNT, :MICROPHONE_COUNT] = permutations
    mixing[:, MICROPHONE_COUNT:, MICROPHONE_COUNT:] = permutations[:, 1:, 1:] - permutations[:, :1, 1:]
    return (mixing @ features.flatten(2)).view_as(features)


def _swap_correlations(features: Tensor, orders: Tensor, is_released: bool) -> Tensor:
    (batch_size, channel_count, _, row_count), device = features.shape, features.device
    first, second = torch.triu_indices(MICROPHONE_COUNT, MICROPHONE_COUNT, offset=1, device=device)
    new_first, new_second = orders[:, first, None], orders[:, second, None]
    is_source = (new_first.minimum(new_second) == first) & (new_first.maximum(new_second) == second)
    channels = torch.cat([orders, MICROPHONE_COUNT + is_source.int().argmax(dim=-1)], dim=1)
    channels += channel_count * torch.arange(batch_size, device=device)[:, None]
    swapped = features.flatten(0, 1).index_select(0, channels.flatten()).view_as(features)
    rows = torch.arange(row_count, device=device)
    negated_rows = rows.flip(0) if is_released else -rows % row_count
    swapped[:, MICROPHONE_COUNT:] = _gather_rows(
        swapped[:, MICROPHONE_COUNT:], negated_rows.where(new_first > new_second, rows)
    )
    return swapped


def draw_shift(rng: np.random.Generator) -> int:
    """Draw by how many rows an example moves down, or up if negative."""
    return int((2 * rng.integers(2) - 1) * rng.integers(1, _MAX_SHIFT_ROWS + 1))


def shift_frequencies(features: Tensor, shifts: Tensor, is_gcc: bool) -> Tensor:
    """Move the frequency bins down by ``shifts``, shape (batch,), with reflection padding. This may work in place."""
    last_row = features.shape[-1] - 1
    unbounded_rows = torch.arange(last_row + 1, device=shifts.device) + shifts[:, None, None]
    rows = last_row - (last_row - unbounded_rows.abs()).abs()
    if not is_gcc:
        return _gather_rows(features, rows)
    features[:, :MICROPHONE_COUNT] = _gather_rows(features[:, :MICROPHONE_COUNT], rows)  # lags are not shifted
    return features


def _gather_rows(features: Tensor, rows: Tensor) -> Tensor:
    """Return ``features`` with their rows in the order ``rows``, shape (batch, channel or 1, row)."""
    return features.gather(-1, rows[:, :, None].expand_as(features))


def draw_cutout(rng: np.random.Generator, frame_count: int, row_count: int, is_gcc: bool) -> Floats:
    """Draw a rectangle, a cross or small squares, with shape `CUTOUT_SHAPE`. Unused rows are zero."""
    mask_type = rng.integers(3)
    if mask_type == 0:
        area = rng.uniform(*_CUTOUT_AREA_RANGE) * frame_count * row_count
        aspect_ratio = rng.uniform(1.5 if is_gcc else 0.96, 3.33)
        sizes = [(round(math.sqrt(area * aspect_ratio)), round(math.sqrt(area / aspect_ratio)))]
    elif mask_type == 1:
        length, height = rng.integers(1, [max(2, int(0.15 * frame_count)), int(0.2 * row_count)]).tolist()
        sizes = [(length, row_count), (frame_count, height)]
    else:
        sizes = [(_HOLE_SIZE, _HOLE_SIZE)] * _HOLE_COUNT
    rectangles = np.zeros(CUTOUT_SHAPE)
    for index, (length, height) in enumerate(sizes):
        start, bottom = rng.integers(max(0, frame_count - length) + 1), rng.integers(max(0, row_count - height) + 1)
        rectangles[index] = start, start + length, bottom, bottom + height, rng.random()
    return rectangles


def apply_cutout(features: Tensor, rectangles: Tensor) -> None:
    """Mask each example's ``rectangles`` from `draw_cutout` in place. Where they overlap, the later one applies.

    Spectrograms get the rectangle's value between the example's minimum and maximum, and the other channels 0.
    """
    frames, rows = (torch.arange(size, device=features.device) for size in features.shape[2:])
    start, stop, bottom, top, fractions = rectangles[..., None].unbind(dim=2)
    numbers = torch.arange(1, rectangles.shape[1] + 1, dtype=torch.uint8, device=features.device)[:, None]
    numbers_by_frame, is_in_rows = numbers * ((frames >= start) & (frames < stop)), (rows >= bottom) & (rows < top)
    last_numbers = (numbers_by_frame[..., None] * is_in_rows[:, :, None].byte()).amax(dim=1, keepdim=True)
    minima, maxima = features.flatten(1).amin(dim=1, keepdim=True), features.flatten(1).amax(dim=1, keepdim=True)
    values = torch.cat([torch.zeros_like(minima), (minima + (maxima - minima) * fractions[..., 0]).to(minima)], dim=1)
    features *= (last_numbers == 0).to(features.dtype)  # `torch.where` takes ten times as long on a CPU
    features[:, :MICROPHONE_COUNT] += values.gather(1, last_numbers.flatten(1).long()).view(last_numbers.shape)
