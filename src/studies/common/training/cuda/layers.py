"""Replacements for the layers' ``forward`` that call the Triton kernels. Unsupported sizes use the plain layer.

Each draws its dropout masks as the plain layer does, so that both give the same step from the same seed.
"""

from typing import Any

import torch
from torch import Tensor
from torch.nn import functional

from soundwhere.nn.convolution import ConvBlock
from soundwhere.nn.lstm import BiLstm
from soundwhere.seld.resnet.network import ConvNorm
from soundwhere.seld.seldnet.layers import BiGru
from studies.common.training.cuda.norm_kernels import (
    CHANNEL_MULTIPLE,
    NormRelu,
    ReluPool,
    compute_affine,
    compute_statistics,
    count_samples,
)
from studies.common.training.cuda.recurrent_kernels import (
    GRU_UNIT_COUNTS,
    LSTM_UNIT_COUNTS,
    GruFunction,
    LstmFunction,
)
from studies.common.training.kernels.dispatch import Kernels

_INPUT_CHANNEL_MULTIPLE = 8  # for other counts, cuDNN pads the maps in each of its three passes


def select_triton_kernels(dtype: torch.dtype) -> Kernels:
    """Return the kernels for a training in ``dtype``. Recurrent layers always run in float32."""
    recurrent_kernels: Kernels = {BiGru: run_gru, BiLstm: run_lstm}
    if dtype != torch.float32:
        return recurrent_kernels
    return {**recurrent_kernels, ConvBlock: run_conv_block, ConvNorm: run_conv_norm}


def run_gru(module: BiGru, sequence: Tensor) -> Tensor:
    """Compute `BiGru.forward`."""
    if module.reset != "before" or module.unit_count not in GRU_UNIT_COUNTS:
        return BiGru.forward(module, sequence)
    input_weights, recurrent_weights, biases, _ = zip(*(direction() for direction in module.directions), strict=True)
    projections = functional.linear(sequence, torch.cat(input_weights), torch.cat(biases)).unflatten(-1, (2, -1))
    forward_states, reverse_states = GruFunction.apply(projections, torch.stack(recurrent_weights)).unbind(dim=2)
    return forward_states * reverse_states


def run_lstm(module: BiLstm, sequence: Tensor) -> Tensor:
    """Compute `BiLstm.forward`."""
    if module.gates != "hard_sigmoid" or module.unit_count not in LSTM_UNIT_COUNTS:
        return BiLstm.forward(module, sequence)
    input_weights, recurrent_weights, biases = zip(*map(module.get_weights, (False, True)), strict=True)
    projections = functional.linear(sequence, torch.cat(input_weights), torch.cat(biases)).unflatten(-1, (2, -1))
    ones = sequence.new_ones(len(sequence), module.unit_count)
    masks = torch.stack([functional.dropout(ones, module.recurrent_dropout, module.training) for _ in range(2)], dim=1)
    return LstmFunction.apply(projections, torch.stack(recurrent_weights), masks).flatten(2)


def run_conv_block(module: ConvBlock, maps: Tensor) -> Tensor:
    """Compute `ConvBlock.forward` with one pass over the convolution's output.

    Batch norm is monotonic in each channel, so it commutes with pooling: the maximum of the normalised values is the
    normalised maximum, or the normalised minimum where the scale is negative.
    """
    if module.pool_before_norm or module.pool_size[0] != 1:
        return ConvBlock.forward(module, maps)
    norm: Any = module.norm
    filter_count, padding = norm.num_features, -norm.num_features % CHANNEL_MULTIPLE
    convolved = _convolve_padded(maps, module.convolution.weight, padding, (1, 1))
    bias = functional.pad(module.convolution.bias, (0, padding))
    signs = functional.pad(torch.where(norm.weight < 0, -1.0, 1.0), (0, padding))
    pooled, moments = ReluPool.apply(convolved, bias, signs, module.pool_size[1])
    if module.training:
        mean, variance = compute_statistics(moments[:, :filter_count])
        _update_running_statistics(norm, mean, variance, count_samples(convolved))
    else:
        mean, variance = norm.running_mean, norm.running_var
    scale, shift = compute_affine(mean, variance, norm.weight, norm.bias, norm.eps)
    normalised = torch.addcmul(shift, pooled.permute(0, 2, 3, 1)[..., :filter_count], scale)
    return module.dropout(normalised.permute(0, 3, 1, 2))


def run_conv_norm(module: ConvNorm, maps: Tensor, shortcut: Tensor | None = None) -> Tensor:
    """Compute `ConvNorm.forward`."""
    convolution: Any
    norm: Any
    convolution, norm = module
    if not (module.training and module.relu) or norm.num_features % CHANNEL_MULTIPLE:
        return ConvNorm.forward(module, maps, shortcut)
    convolved = _convolve_padded(maps, convolution.weight, 0, convolution.stride)
    outputs, moments = NormRelu.apply(convolved, shortcut, norm.weight, norm.bias, norm.eps)
    _update_running_statistics(norm, *compute_statistics(moments), count_samples(convolved))
    return outputs


def _convolve_padded(maps: Tensor, weight: Tensor, filter_padding: int, stride: tuple[int, int]) -> Tensor:
    """Convolve without a bias, and with ``filter_padding`` additional filters of zeros."""
    channel_padding = -maps.shape[1] % _INPUT_CHANNEL_MULTIPLE
    maps, weight = (
        _pad_leading_axes(maps, 0, channel_padding),
        _pad_leading_axes(weight, filter_padding, channel_padding),
    )
    return functional.conv2d(maps, weight, stride=stride, padding=weight.shape[-1] // 2)


def _pad_leading_axes(tensor: Tensor, row_padding: int, channel_padding: int) -> Tensor:
    """Append zeros to the first two of four axes, in channels-last format."""
    if not (row_padding or channel_padding):
        return tensor
    padding = (0, channel_padding, 0, 0, 0, 0, 0, row_padding)
    return functional.pad(tensor.permute(0, 2, 3, 1), padding).permute(0, 3, 1, 2)


@torch.no_grad()
def _update_running_statistics(norm: Any, mean: Tensor, variance: Tensor, sample_count: int) -> None:
    """Update the buffers of a `torch.nn.BatchNorm2d` as its ``forward`` does."""
    norm.running_mean.lerp_(mean, norm.momentum)
    norm.running_var.lerp_(variance * (sample_count / (sample_count - 1)), norm.momentum)
    norm.num_batches_tracked += 1
