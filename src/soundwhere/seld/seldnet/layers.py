"""Layers with real or quaternion weights (Comminiello et al. 2019, section 3).

Four consecutive channels are the real, i, j and k part of one quaternion. The Hamilton product is linear, so each
layer computes one real product with a matrix that holds every weight four times. Activations apply to each part
separately (Eq. 7), so the networks use PyTorch's.
"""

import math
from functools import cache

import torch
from torch import Tensor, nn
from torch.nn import functional

from soundwhere.nn.gru import GruWeights, ResetAfterGru, ResetBeforeRecurrence, project_inputs
from soundwhere.seld.seldnet.config import ResetPosition

# Eq. 5: the index and sign of the weight's part that maps each input part (column) to each output part (row).
_PART_INDICES = torch.tensor([[0, 1, 2, 3], [1, 0, 3, 2], [2, 3, 0, 1], [3, 2, 1, 0]])
_PART_SIGNS = torch.tensor([[1.0, -1, -1, -1], [1, 1, -1, 1], [1, 1, 1, -1], [1, -1, 1, 1]])
_HAMILTON_MATRIX = (functional.one_hot(_PART_INDICES) * _PART_SIGNS[..., None]).reshape(16, 4).T


class Weights(nn.Module):
    """Returns a real tensor of shape (output, input, *kernel). Quaternions need a quarter of the parameters."""

    def __init__(self, output_size: int, input_size: int, *kernel_size: int, quaternion: bool) -> None:
        super().__init__()
        self.quaternion = quaternion
        if not quaternion:
            values = nn.init.xavier_uniform_(torch.empty(output_size, input_size, *kernel_size))
        elif output_size % 4 or input_size % 4:
            raise ValueError(f"input_size and output_size must be multiples of 4, got {input_size} and {output_size}")
        else:
            values = draw_polar_weights(output_size // 4, input_size // 4, *kernel_size).movedim(-1, 2).flatten(1, 2)
        self.values = nn.Parameter(values.contiguous())

    def forward(self) -> Tensor:
        if not self.quaternion:
            return self.values
        output_count, input_size, *kernel_size = self.values.shape
        with torch.autocast(self.values.device.type, enabled=False):
            blocks = self.values.movedim(1, -1).reshape(-1, 4) @ _get_hamilton_matrix(
                self.values.device, self.values.dtype
            )
        rows = blocks.view(output_count, -1, 4, 4).transpose(1, 2).reshape(4 * output_count, *kernel_size, input_size)
        return rows.movedim(-1, 1)


@cache
def _get_hamilton_matrix(device: torch.device, dtype: torch.dtype) -> Tensor:
    """Return the constant on ``device``. A copy from the host in each step would prevent CUDA graph capture."""
    return _HAMILTON_MATRIX.to(device, dtype)


def draw_polar_weights(output_count: int, input_count: int, *kernel_size: int) -> Tensor:
    """Draw initial quaternions in polar form (Eqs. 8 and 9), shape (output, input, *kernel, 4)."""
    shape, sigma = (output_count, input_count, *kernel_size, 1), 1 / math.sqrt(2 * input_count * math.prod(kernel_size))
    axis = functional.normalize(torch.rand(*shape[:-1], 3), dim=-1)
    angle, modulus = torch.empty(shape).uniform_(-math.pi, math.pi), torch.empty(shape).uniform_(-sigma, sigma)
    return modulus * torch.cat([angle.cos(), axis * angle.sin()], dim=-1)


class Dense(nn.Module):
    """A fully connected layer on the last axis (Eq. 6)."""

    def __init__(self, input_size: int, output_size: int, quaternion: bool) -> None:
        super().__init__()
        self.weights = Weights(output_size, input_size, quaternion=quaternion)
        self.bias = nn.Parameter(torch.zeros(output_size))

    def forward(self, inputs: Tensor) -> Tensor:
        return functional.linear(inputs, self.weights(), self.bias)


class Convolution(nn.Module):
    """A 3 x 3 convolution with padding 1, on shape (batch, channel, frame, bin) (Eq. 5)."""

    def __init__(self, input_channels: int, output_channels: int, quaternion: bool) -> None:
        super().__init__()
        self.weights = Weights(output_channels, input_channels, 3, 3, quaternion=quaternion)
        self.bias = nn.Parameter(torch.zeros(output_channels))

    @property
    def weight(self) -> Tensor:
        return self.weights()

    def forward(self, maps: Tensor) -> Tensor:
        return functional.conv2d(maps, self.weight, self.bias, padding=1)


class BiGru(nn.Module):
    """A bidirectional GRU (Ricciardi Celsi et al. 2020, Eqs. 15 to 18) whose directions are multiplied, as in SELDnet.

    It maps shape (batch, frame, input) to (batch, frame, unit). The paper's ``reset`` is "before"; "after" selects
    PyTorch's faster GRU. The update gate is one minus the paper's, which only negates that gate's weights.
    """

    def __init__(self, input_size: int, unit_count: int, quaternion: bool, reset: ResetPosition) -> None:
        super().__init__()
        self.unit_count, self.reset = unit_count, reset
        self.directions = nn.ModuleList(_GruDirection(input_size, unit_count, quaternion) for _ in range(2))
        self.recurrence = ResetBeforeRecurrence() if reset == "before" else ResetAfterGru()

    def forward(self, sequence: Tensor) -> Tensor:
        forward_weights, reverse_weights = (direction() for direction in self.directions)
        if self.reset == "before":
            projections = project_inputs(sequence.transpose(0, 1), forward_weights, reverse_weights)
            states = self.recurrence(projections, torch.stack([forward_weights[1], reverse_weights[1]]))
            return (states[:, 0] * states[:, 1].flip(0)).transpose(0, 1)
        states = self.recurrence(sequence, forward_weights, reverse_weights)
        return states[..., : self.unit_count] * states[..., self.unit_count :]


class _GruDirection(nn.Module):
    """The weights of one direction; ``entry`` is the input weight. As in the paper, there is no recurrent bias."""

    def __init__(self, input_size: int, unit_count: int, quaternion: bool) -> None:
        super().__init__()
        self.entry = Weights(3 * unit_count, input_size, quaternion=quaternion)
        self.recurrent = Weights(3 * unit_count, unit_count, quaternion=quaternion)
        self.bias = nn.Parameter(torch.zeros(3 * unit_count))
        if not quaternion:
            nn.init.orthogonal_(self.recurrent.values)

    def forward(self) -> GruWeights:
        return [self.entry(), self.recurrent(), self.bias, torch.zeros_like(self.bias)]
