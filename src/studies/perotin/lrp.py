"""Layer-wise relevance propagation (LRP) through the CRNN (section IV).

Dense layers use the epsilon rule, and convolutions and LSTMs the alpha-beta rule with alpha 1 and beta 0. Biases
receive no relevance, so it is conserved (Eq. 13) except for the part that epsilon absorbs.
"""

from collections.abc import Callable
from functools import partial
from typing import cast

import torch
from torch import Tensor
from torch.nn import functional

from soundwhere.doa.perotin.crnn import Crnn
from soundwhere.nn.convolution import ConvBlock
from soundwhere.nn.lstm import BiLstm

EPSILON = 0.1

LinearMap = Callable[[Tensor, Tensor], Tensor]
"""Maps inputs and weights to outputs, without a bias."""


@torch.no_grad()
def propagate_relevance(network: Crnn, features: Tensor, classes: Tensor, epsilon: float = EPSILON) -> Tensor:
    """Return the relevance of each time-frequency bin for one class per sequence.

    Parameters
    ----------
    network
        In evaluation mode.
    features : shape (batch, channel, frame, bin)
    classes : shape (batch,)

    Returns
    -------
    relevance : shape (batch, frame, bin)
        Positive where a bin supports the class. Its sum approximates the class's output summed over frames.
    """
    blocks, lstms = cast(list[ConvBlock], list(network.blocks)), cast(list[BiLstm], list(network.lstms))
    feature_maps = [features]
    for block in blocks:
        feature_maps.append(block(feature_maps[-1]))
    frame_major = feature_maps[-1].transpose(1, 2)
    sequences = [frame_major.flatten(2)]
    for lstm in lstms:
        sequences.append(lstm(sequences[-1]))
    hidden = network.hidden(sequences[-1]).relu()
    outputs = network.output(hidden).sigmoid()

    relevance = outputs * functional.one_hot(classes, outputs.shape[-1])[:, None]
    relevance = propagate_dense(hidden, network.output.weight, relevance, epsilon)
    relevance = propagate_dense(sequences.pop(), network.hidden.weight, relevance, epsilon)
    for lstm in reversed(lstms):
        relevance = propagate_lstm(lstm, sequences.pop(), relevance)
    relevance = relevance.reshape(frame_major.shape).transpose(1, 2)
    for block, inputs in zip(reversed(blocks), reversed(feature_maps[:-1]), strict=True):
        relevance = propagate_block(block, inputs, relevance)
    return relevance.sum(dim=1)


def propagate_dense(inputs: Tensor, weight: Tensor, relevance: Tensor, epsilon: float) -> Tensor:
    """Apply the epsilon rule: split ``relevance`` by each input's term of the sum, which ``epsilon`` stabilizes."""
    weighted_sum = inputs @ weight.T
    stabilized = weighted_sum + torch.full_like(weighted_sum, epsilon).copysign(weighted_sum)
    return inputs * (_divide_or_zero(relevance, stabilized) @ weight)


def propagate_alpha_beta(apply_map: LinearMap, inputs: Tensor, weight: Tensor, relevance: Tensor) -> Tensor:
    """Apply the alpha-beta rule with alpha 1 and beta 0: split ``relevance`` among the terms with the sum's sign.

    For an active ReLU with a negative bias, these are the positive terms. A unit whose weighted sum is negative, as a
    tanh's can be, passes its relevance to the negative terms.
    """
    positive_weight, negative_weight = weight.detach().clamp(min=0), weight.detach().clamp(max=0)
    with torch.enable_grad():
        positive_inputs, negative_inputs = inputs.clamp(min=0).requires_grad_(), inputs.clamp(max=0).requires_grad_()
        positive_sum = apply_map(positive_inputs, positive_weight) + apply_map(negative_inputs, negative_weight)
        negative_sum = apply_map(positive_inputs, negative_weight) + apply_map(negative_inputs, positive_weight)
        dominant_sum = torch.where(positive_sum >= -negative_sum, positive_sum, negative_sum)
        positive_gradient, negative_gradient = torch.autograd.grad(
            dominant_sum, (positive_inputs, negative_inputs), _divide_or_zero(relevance, dominant_sum.detach())
        )
    return positive_inputs.detach() * positive_gradient + negative_inputs.detach() * negative_gradient


def propagate_block(block: ConvBlock, inputs: Tensor, relevance: Tensor) -> Tensor:
    """Propagate ``relevance`` through ``block``: pooling is winner-take-all, and batch norm and ReLU are identities."""
    convolved = block.convolution(inputs)
    pool_inputs = convolved if block.pool_before_norm else block.norm(convolved.relu())
    _, max_indices = functional.max_pool2d(pool_inputs, block.pool_size, return_indices=True)
    unpooled = convolved.new_zeros(convolved.shape).flatten(2).scatter_(2, max_indices.flatten(2), relevance.flatten(2))
    convolve = partial(functional.conv2d, padding=1)
    return propagate_alpha_beta(convolve, inputs, block.convolution.weight, unpooled.view(convolved.shape))


def propagate_lstm(lstm: BiLstm, sequence: Tensor, relevance: Tensor) -> Tensor:
    """Propagate ``relevance`` along the signal path of ``lstm``. The gates receive none (Arras et al. 2017)."""
    input_relevance, input_size = torch.zeros_like(sequence), sequence.shape[-1]
    for reverse, output_relevance in zip((False, True), relevance.chunk(2, dim=-1), strict=True):
        input_weight, recurrent_weight, _ = lstm.get_weights(reverse)
        candidate_weight = torch.cat([input_weight, recurrent_weight], dim=1).chunk(4)[2]
        recurrent_relevance = torch.zeros_like(output_relevance[:, 0])
        for step in reversed(list(lstm.iterate_steps(sequence, reverse))):
            cell_relevance = output_relevance[:, step.frame] + recurrent_relevance
            sign = torch.ones_like(cell_relevance).copysign(step.retained + step.added)
            retained, added = (sign * step.retained).relu(), (sign * step.added).relu()
            memory_relevance = cell_relevance * _divide_or_zero(retained, retained + added)
            candidate_inputs = torch.cat([sequence[:, step.frame], step.previous_hidden], dim=1)
            candidate_relevance = propagate_alpha_beta(
                functional.linear, candidate_inputs, candidate_weight, cell_relevance - memory_relevance
            )
            input_relevance[:, step.frame] += candidate_relevance[:, :input_size]
            recurrent_relevance = memory_relevance + candidate_relevance[:, input_size:]
    return input_relevance


def _divide_or_zero(numerator: Tensor, denominator: Tensor) -> Tensor:
    return torch.where(denominator == 0, 0, numerator / denominator)
