"""The convolutional block of Perotin's CRNN and of the SELDnets."""

from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional

_CHUNK_SIZE = 2**20  # output values per chunk, so that a chunk is pooled while it is in the CPU cache


class PooledConvolution(nn.Module):
    """A 3 x 3 convolution with padding 1, then max pooling, on shape (batch, channel, frame, bin).

    The module has no parameters, so that a trainer can replace its ``forward`` with an optimised kernel.
    """

    def __init__(self, pool_size: tuple[int, int]) -> None:
        super().__init__()
        self.pool_size = pool_size

    def forward(self, maps: Tensor, weight: Tensor, bias: Tensor) -> Tensor:
        if not torch.is_grad_enabled() and self.should_chunk(maps, weight):
            return convolve_and_pool_chunks(maps, weight, bias, self.pool_size)[0]
        return functional.max_pool2d(functional.conv2d(maps, weight, bias, padding=1), self.pool_size)

    def should_chunk(self, maps: Tensor, weight: Tensor) -> bool:
        """Return True for float32 weights on a CPU, if pooling discards enough values for chunking to be faster."""
        min_pool_area = 4 if torch.is_autocast_enabled("cpu") else 2
        return maps.is_cpu and weight.dtype == torch.float32 and self.pool_size[0] * self.pool_size[1] >= min_pool_area


def convolve_and_pool_chunks(
    maps: Tensor, weight: Tensor, bias: Tensor, pool_size: tuple[int, int]
) -> tuple[Tensor, Tensor]:
    """Return the pooled maxima and their flat (frame, bin) indices, computed for a few examples at a time."""
    batch_size, _, frame_count, bin_count = maps.shape
    shape = (batch_size, len(weight), frame_count // pool_size[0], bin_count // pool_size[1])
    maxima, indices = (
        torch.empty(shape, dtype=dtype, memory_format=torch.channels_last) for dtype in (torch.float32, torch.int32)
    )
    examples_per_chunk = max(1, _CHUNK_SIZE // (len(weight) * frame_count * bin_count))
    for start in range(0, batch_size, examples_per_chunk):
        chunk = slice(start, start + examples_per_chunk)
        convolved = functional.conv2d(maps[chunk], weight, bias, padding=1)
        maxima[chunk], indices[chunk] = functional.max_pool2d_with_indices(convolved, pool_size)
    return maxima, indices


class ConvBlock(nn.Module):
    """A 3 x 3 ``convolution`` that has a ``weight`` and a ``bias``, ReLU, batch norm, max pooling and dropout.

    With ``pool_before_norm``, pooling directly follows the convolution, so the other layers process fewer values.
    """

    def __init__(
        self, convolution: Any, norm: nn.BatchNorm2d, pool_size: tuple[int, int], pool_before_norm: bool, dropout: float
    ) -> None:
        super().__init__()
        self.convolution, self.norm, self.dropout = convolution, norm, nn.Dropout(dropout)
        self.pool_size, self.pool_before_norm = pool_size, pool_before_norm
        self.pooled_convolution = PooledConvolution(pool_size)

    def forward(self, maps: Tensor) -> Tensor:
        if self.pool_before_norm:
            pooled = self.pooled_convolution(maps, self.convolution.weight, self.convolution.bias)
            return self.dropout(self.norm(pooled.relu()))
        return self.dropout(functional.max_pool2d(self.norm(self.convolution(maps).relu()), self.pool_size))
