"""GRU recurrences with explicit backpropagation through time.

Autograd records a dozen small operations per frame and direction, and their call overhead dominates. These loops
process both directions together, and contain only the operations that depend on the previous frame. ``d_x`` is the
gradient of the loss with respect to x. Tensors have the leading axes (frame, direction, batch).
"""

from itertools import pairwise
from typing import Any

import torch
from torch import Tensor
from torch.autograd.function import once_differentiable
from torch.nn import functional

from soundwhere.nn.gru import GruWeights, ResetAfterGru, ResetBeforeRecurrence, StackedBiGru, project_inputs

_SUM_OUTER_PRODUCTS = "fdbo,fdbi->doi"


def run_stacked_gru(module: StackedBiGru, sequence: Tensor) -> Tensor:
    """Compute `StackedBiGru.forward` layer by layer.

    On a GPU each layer runs in cuDNN, but not the dropout between them, whose state cuDNN rebuilds for each new seed.
    """
    run_layer: Any = run_reset_after_gru if sequence.is_cpu else ResetAfterGru.forward
    weights: Any = module.all_weights  # ordered by layer, then by direction
    for layer in range(module.num_layers):
        if layer:
            sequence = functional.dropout(sequence, module.dropout, module.training)
        sequence = run_layer(module, sequence, *weights[2 * layer : 2 * layer + 2])
    return sequence


def run_reset_after_gru(
    module: ResetAfterGru | StackedBiGru, sequence: Tensor, forward_weights: GruWeights, reverse_weights: GruWeights
) -> Tensor:
    """Compute `ResetAfterGru.forward`."""
    projections = project_inputs(sequence.transpose(0, 1).contiguous(), forward_weights, reverse_weights)
    recurrent_weight, bias = (torch.stack([forward_weights[index], reverse_weights[index]]) for index in (1, 3))
    forward_states, reverse_states = _ResetAfterFunction.apply(projections, recurrent_weight, bias).unbind(dim=1)
    return torch.cat([forward_states, reverse_states.flip(0)], dim=-1).transpose(0, 1)


def run_reset_before_recurrence(module: ResetBeforeRecurrence, projections: Tensor, recurrent_weight: Tensor) -> Tensor:
    """Compute `ResetBeforeRecurrence.forward`, with six operations per frame in each pass."""
    return _ResetBeforeFunction.apply(projections, recurrent_weight)


def _allocate_activations(projections: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """Return copies of the gate and candidate inputs, to be activated in place, and zeros for frame + 1 states."""
    parts = projections.split(2 * projections.shape[-1] // 3, dim=-1)
    gates, candidates = (part.clone(memory_format=torch.contiguous_format) for part in parts)
    return gates, candidates, candidates.new_zeros(len(candidates) + 1, *candidates.shape[1:])


class _ResetAfterFunction(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, projections: Tensor, recurrent_weight: Tensor, recurrent_bias: Tensor) -> Tensor:
        gate_size, weight, bias = (
            2 * recurrent_weight.shape[-1],
            recurrent_weight.mT.contiguous(),
            recurrent_bias[:, None],
        )
        gates, candidates, states = _allocate_activations(projections)
        feedbacks = torch.empty_like(projections)
        for feedback, gate_feedback, candidate_feedback, gate, reset, update, candidate, (previous, state) in zip(
            feedbacks,
            *feedbacks.split(gate_size, dim=-1),
            gates,
            *gates.chunk(2, dim=-1),
            candidates,
            pairwise(states),
            strict=True,
        ):
            torch.baddbmm(bias, previous, weight, out=feedback)
            gate.add_(gate_feedback).sigmoid_()
            torch.lerp(candidate.addcmul_(reset, candidate_feedback).tanh_(), previous, update, out=state)
        ctx.save_for_backward(recurrent_weight, gates, candidates, feedbacks[..., gate_size:], states)
        return states[1:]

    @staticmethod
    @once_differentiable
    def backward(ctx: Any, d_outputs: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        recurrent_weight, gates, candidates, candidate_feedbacks, states = ctx.saved_tensors
        previous, (resets, updates) = states[:-1], gates.chunk(2, dim=-1)
        # The derivatives of each state with respect to the preactivations; the loop scales them by d_state in place.
        candidate_slopes = (1 - updates) * (1 - candidates.square())
        feedback_slopes = candidate_slopes * resets
        reset_slopes = feedback_slopes * candidate_feedbacks * (1 - resets)
        update_slopes = (previous - candidates) * updates * (1 - updates)
        d_feedbacks = torch.stack([reset_slopes, update_slopes, feedback_slopes], dim=-2)
        d_states = torch.cat([torch.zeros_like(states[:1]), d_outputs])
        frames = zip(d_feedbacks.movedim(-2, 1), d_feedbacks.flatten(-2), updates, pairwise(d_states), strict=True)
        for d_parts, d_feedback, update, (d_previous, d_state) in reversed(list(frames)):
            d_parts.mul_(d_state)
            d_previous.addcmul_(d_state, update).baddbmm_(d_feedback, recurrent_weight)
        d_projections = torch.cat([d_feedbacks[..., :2, :].flatten(-2), candidate_slopes * d_states[1:]], dim=-1)
        d_feedbacks = d_feedbacks.flatten(-2)
        return d_projections, torch.einsum(_SUM_OUTER_PRODUCTS, d_feedbacks, previous), d_feedbacks.sum(dim=(0, 2))


class _ResetBeforeFunction(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, projections: Tensor, recurrent_weight: Tensor) -> Tensor:
        gate_size = 2 * recurrent_weight.shape[-1]
        gate_weight, candidate_weight = (part.contiguous() for part in recurrent_weight.mT.split(gate_size, dim=-1))
        gates, candidates, states = _allocate_activations(projections)
        frames = zip(gates, *gates.chunk(2, dim=-1), candidates, pairwise(states), strict=True)
        for gate, reset, update, candidate, (previous, state) in frames:
            gate.baddbmm_(previous, gate_weight).sigmoid_()
            candidate.baddbmm_(reset * previous, candidate_weight).tanh_()
            torch.lerp(candidate, previous, update, out=state)
        ctx.save_for_backward(recurrent_weight, gates, candidates, states)
        return states[1:]

    @staticmethod
    @once_differentiable
    def backward(ctx: Any, d_outputs: Tensor) -> tuple[Tensor, Tensor]:
        recurrent_weight, gates, candidates, states = ctx.saved_tensors
        previous, (resets, updates) = states[:-1], gates.chunk(2, dim=-1)
        gate_weight, candidate_weight = recurrent_weight.split(2 * recurrent_weight.shape[-1], dim=1)
        # The local derivatives of the activations; the loop turns them into the preactivations' gradients in place.
        reset_slopes = previous * resets * (1 - resets)
        update_slopes = (previous - candidates) * updates * (1 - updates)
        d_projections = torch.stack([reset_slopes, update_slopes, (1 - updates) * (1 - candidates.square())], dim=-2)
        d_gates, d_candidates = d_projections[..., :2, :].flatten(-2), d_projections[..., 2, :]
        d_states = torch.cat([torch.zeros_like(states[:1]), d_outputs])
        d_lerp_inputs, d_resets = d_projections[..., 1:, :].movedim(-2, 1), d_projections[..., 0, :]
        frames = zip(d_lerp_inputs, d_resets, d_gates, d_candidates, resets, updates, pairwise(d_states), strict=True)
        for d_lerp_input, d_reset, d_gate, d_candidate, reset, update, (d_previous, d_state) in reversed(list(frames)):
            d_lerp_input.mul_(d_state)
            d_product = torch.bmm(d_candidate, candidate_weight)
            d_reset.mul_(d_product)
            d_previous.addcmul_(d_state, update).addcmul_(d_product, reset).baddbmm_(d_gate, gate_weight)
        d_gate_weight = torch.einsum(_SUM_OUTER_PRODUCTS, d_gates, previous)
        d_candidate_weight = torch.einsum(_SUM_OUTER_PRODUCTS, d_candidates, resets * previous)
        return d_projections.flatten(-2), torch.cat([d_gate_weight, d_candidate_weight], dim=1)
