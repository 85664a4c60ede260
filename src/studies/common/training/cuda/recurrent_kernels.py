"""Triton kernels for the two recurrences that cuDNN lacks: the reset-before GRU and the hard-sigmoid LSTM.

One program runs all frames of one example in one direction, with the recurrent weights in registers, in IEEE float32.
Sequences are contiguous with shape (batch, frame, direction, gate * unit); direction 1 runs from the last frame to the
first. ``projections`` are the inputs after their weights and biases. ``d_x`` is the gradient of the loss by x.
"""

from typing import Any

import torch
import triton
import triton.language as tl
from torch import Tensor
from torch.autograd.function import once_differentiable

GRU_UNIT_COUNTS = (16, 32, 64, 128)
"""The powers of two whose recurrent weights fit the registers of one multiprocessor."""
LSTM_UNIT_COUNTS = (16, 32, 64)
WARPS = {128: 8, 64: 4, 32: 4, 16: 4}


@triton.jit
def _compute_tanh(values):
    return 2 * tl.sigmoid(2 * values) - 1


@triton.jit
def _multiply_vector(vector, matrix):
    return tl.sum(vector[:, None] * matrix, axis=0)


@triton.jit
def _get_row(step, frame_count):
    """Return this program's row, in (batch, frame, direction), at ``step`` clamped to the sequence."""
    example, direction = tl.program_id(0), tl.program_id(1)
    step = tl.minimum(tl.maximum(step, 0), frame_count - 1)
    return (example * frame_count + tl.where(direction == 0, step, frame_count - 1 - step)) * 2 + direction


@triton.jit
def _load_weights(weights, gate, GATES: tl.constexpr, UNITS: tl.constexpr):
    """Load one gate's matrix of this program's direction from shape (direction, gate, unit, unit)."""
    unit = tl.arange(0, UNITS)
    return tl.load(weights + ((tl.program_id(1) * GATES + gate) * UNITS + unit[:, None]) * UNITS + unit[None, :])


@triton.jit
def _load_gru_gates(gates, row, UNITS: tl.constexpr):
    pointers = gates + row * 3 * UNITS + tl.arange(0, UNITS)
    return tl.load(pointers), tl.load(pointers + UNITS), tl.load(pointers + 2 * UNITS)


@triton.jit
def _store_gru_gates(gates, row, reset, update, candidate, UNITS: tl.constexpr):
    pointers = gates + row * 3 * UNITS + tl.arange(0, UNITS)
    tl.store(pointers, reset)
    tl.store(pointers + UNITS, update)
    tl.store(pointers + 2 * UNITS, candidate)


@triton.jit
def _run_gru_forward(projections, transposed_weights, gates, previous_states, states, frame_count, UNITS: tl.constexpr):
    reset_weights = _load_weights(transposed_weights, 0, 3, UNITS)
    update_weights = _load_weights(transposed_weights, 1, 3, UNITS)
    candidate_weights = _load_weights(transposed_weights, 2, 3, UNITS)
    unit, state = tl.arange(0, UNITS), tl.zeros([UNITS], tl.float32)
    # Each step loads the inputs of the next, so that the memory latency overlaps the arithmetic.
    next_reset, next_update, next_candidate = _load_gru_gates(projections, _get_row(0, frame_count), UNITS)
    for step in range(frame_count):
        row, reset, update, candidate = _get_row(step, frame_count), next_reset, next_update, next_candidate
        next_reset, next_update, next_candidate = _load_gru_gates(projections, _get_row(step + 1, frame_count), UNITS)
        tl.store(previous_states + row * UNITS + unit, state)
        reset = tl.sigmoid(reset + _multiply_vector(state, reset_weights))
        update = tl.sigmoid(update + _multiply_vector(state, update_weights))
        candidate = _compute_tanh(candidate + _multiply_vector(reset * state, candidate_weights))
        state = candidate + update * (state - candidate)
        _store_gru_gates(gates, row, reset, update, candidate, UNITS)
        tl.store(states + row * UNITS + unit, state)


@triton.jit
def _run_gru_backward(d_states, weights, gates, previous_states, d_projections, frame_count, UNITS: tl.constexpr):
    reset_weights = _load_weights(weights, 0, 3, UNITS)
    update_weights = _load_weights(weights, 1, 3, UNITS)
    candidate_weights = _load_weights(weights, 2, 3, UNITS)
    unit, d_state = tl.arange(0, UNITS), tl.zeros([UNITS], tl.float32)
    next_row = _get_row(frame_count - 1, frame_count)
    next_reset, next_update, next_candidate = _load_gru_gates(gates, next_row, UNITS)
    next_previous = tl.load(previous_states + next_row * UNITS + unit)
    next_d_state = tl.load(d_states + next_row * UNITS + unit)
    for index in range(frame_count):
        row, reset, update, candidate, previous = next_row, next_reset, next_update, next_candidate, next_previous
        d_state += next_d_state
        next_row = _get_row(frame_count - 2 - index, frame_count)
        next_reset, next_update, next_candidate = _load_gru_gates(gates, next_row, UNITS)
        next_previous = tl.load(previous_states + next_row * UNITS + unit)
        next_d_state = tl.load(d_states + next_row * UNITS + unit)
        d_candidate = d_state * (1 - update) * (1 - candidate * candidate)
        d_update = d_state * (previous - candidate) * update * (1 - update)
        d_reset_state = _multiply_vector(d_candidate, candidate_weights)
        d_reset = d_reset_state * previous * reset * (1 - reset)
        d_through_gates = tl.sum(d_reset[:, None] * reset_weights + d_update[:, None] * update_weights, axis=0)
        d_state = d_state * update + d_reset_state * reset + d_through_gates
        _store_gru_gates(d_projections, row, d_reset, d_update, d_candidate, UNITS)


class GruFunction(torch.autograd.Function):
    """Maps projections and recurrent weights of shape (direction, 3 * unit, unit) to the states of all frames.

    The gates are in the order reset, update, candidate.
    """

    @staticmethod
    def forward(ctx: Any, projections: Tensor, weights: Tensor) -> Tensor:
        (batch_size, frame_count, _, _), unit_count = projections.shape, weights.shape[-1]
        projections, weights = projections.contiguous(), weights.contiguous()
        gates = torch.empty_like(projections)
        previous_states, states = (projections.new_empty(batch_size, frame_count, 2, unit_count) for _ in range(2))
        arguments = (projections, _transpose_gates(weights), gates, previous_states, states, frame_count, unit_count)
        _run_gru_forward[batch_size, 2](*arguments, num_warps=WARPS[unit_count])
        ctx.save_for_backward(weights, gates, previous_states)
        return states

    @staticmethod
    @once_differentiable
    def backward(ctx: Any, d_states: Tensor) -> tuple[Tensor, Tensor]:
        weights, gates, previous_states = ctx.saved_tensors
        batch_size, frame_count, _, unit_count = d_states.shape
        d_projections = torch.empty_like(gates)
        arguments = (d_states.contiguous(), weights, gates, previous_states, d_projections, frame_count, unit_count)
        _run_gru_backward[batch_size, 2](*arguments, num_warps=WARPS[unit_count])
        d_gates, d_candidates = d_projections.split(2 * unit_count, dim=-1)
        d_gate_weights = _sum_outer_products(d_gates, previous_states)
        d_candidate_weights = _sum_outer_products(d_candidates, gates[..., :unit_count] * previous_states)
        return d_projections, torch.cat([d_gate_weights, d_candidate_weights], dim=1)


@triton.jit
def _compute_hard_sigmoid(values):
    return tl.clamp(0.2 * values + 0.5, 0.0, 1.0, propagate_nan=tl.PropagateNan.ALL)


@triton.jit
def _compute_hard_sigmoid_slope(gate):
    return tl.where((gate > 0) & (gate < 1), 0.2, 0.0)


@triton.jit
def _load_lstm_gates(gates, row, UNITS: tl.constexpr):
    pointers = gates + row * 4 * UNITS + tl.arange(0, UNITS)
    return tl.load(pointers), tl.load(pointers + UNITS), tl.load(pointers + 2 * UNITS), tl.load(pointers + 3 * UNITS)


@triton.jit
def _store_lstm_gates(gates, row, input_gate, forget_gate, candidate, output_gate, UNITS: tl.constexpr):
    pointers = gates + row * 4 * UNITS + tl.arange(0, UNITS)
    tl.store(pointers, input_gate)
    tl.store(pointers + UNITS, forget_gate)
    tl.store(pointers + 2 * UNITS, candidate)
    tl.store(pointers + 3 * UNITS, output_gate)


@triton.jit
def _run_lstm_forward(
    projections,
    transposed_weights,
    masks,
    gates,
    previous_cells,
    masked_states,
    states,
    frame_count,
    UNITS: tl.constexpr,
):
    input_weights = _load_weights(transposed_weights, 0, 4, UNITS)
    forget_weights = _load_weights(transposed_weights, 1, 4, UNITS)
    candidate_weights = _load_weights(transposed_weights, 2, 4, UNITS)
    output_weights = _load_weights(transposed_weights, 3, 4, UNITS)
    unit, state, cell = tl.arange(0, UNITS), tl.zeros([UNITS], tl.float32), tl.zeros([UNITS], tl.float32)
    mask = tl.load(masks + (tl.program_id(0) * 2 + tl.program_id(1)) * UNITS + unit)
    for step in range(frame_count):
        row, masked_state = _get_row(step, frame_count), state * mask
        input_gate, forget_gate, candidate, output_gate = _load_lstm_gates(projections, row, UNITS)
        tl.store(previous_cells + row * UNITS + unit, cell)
        tl.store(masked_states + row * UNITS + unit, masked_state)
        input_gate = _compute_hard_sigmoid(input_gate + _multiply_vector(masked_state, input_weights))
        forget_gate = _compute_hard_sigmoid(forget_gate + _multiply_vector(masked_state, forget_weights))
        candidate = _compute_tanh(candidate + _multiply_vector(masked_state, candidate_weights))
        output_gate = _compute_hard_sigmoid(output_gate + _multiply_vector(masked_state, output_weights))
        cell = forget_gate * cell + input_gate * candidate
        state = output_gate * _compute_tanh(cell)
        _store_lstm_gates(gates, row, input_gate, forget_gate, candidate, output_gate, UNITS)
        tl.store(states + row * UNITS + unit, state)


@triton.jit
def _run_lstm_backward(
    d_states, weights, masks, gates, previous_cells, d_projections, frame_count, UNITS: tl.constexpr
):
    input_weights = _load_weights(weights, 0, 4, UNITS)
    forget_weights = _load_weights(weights, 1, 4, UNITS)
    candidate_weights = _load_weights(weights, 2, 4, UNITS)
    output_weights = _load_weights(weights, 3, 4, UNITS)
    unit, d_state, d_cell = tl.arange(0, UNITS), tl.zeros([UNITS], tl.float32), tl.zeros([UNITS], tl.float32)
    mask = tl.load(masks + (tl.program_id(0) * 2 + tl.program_id(1)) * UNITS + unit)
    for index in range(frame_count):
        row = _get_row(frame_count - 1 - index, frame_count)
        input_gate, forget_gate, candidate, output_gate = _load_lstm_gates(gates, row, UNITS)
        previous_cell = tl.load(previous_cells + row * UNITS + unit)
        activation = _compute_tanh(forget_gate * previous_cell + input_gate * candidate)
        d_state += tl.load(d_states + row * UNITS + unit)
        d_cell += d_state * output_gate * (1 - activation * activation)
        d_input = d_cell * candidate * _compute_hard_sigmoid_slope(input_gate)
        d_forget = d_cell * previous_cell * _compute_hard_sigmoid_slope(forget_gate)
        d_candidate = d_cell * input_gate * (1 - candidate * candidate)
        d_output = d_state * activation * _compute_hard_sigmoid_slope(output_gate)
        products = d_input[:, None] * input_weights + d_forget[:, None] * forget_weights
        products += d_candidate[:, None] * candidate_weights + d_output[:, None] * output_weights
        d_state, d_cell = tl.sum(products, axis=0) * mask, d_cell * forget_gate
        _store_lstm_gates(d_projections, row, d_input, d_forget, d_candidate, d_output, UNITS)


class LstmFunction(torch.autograd.Function):
    """Maps projections, recurrent weights of shape (direction, 4 * unit, unit) and masks to the states of all frames.

    The gates are in the order input, forget, candidate, output. ``masks`` is the recurrent dropout, with shape
    (batch, direction, unit).
    """

    @staticmethod
    def forward(ctx: Any, projections: Tensor, weights: Tensor, masks: Tensor) -> Tensor:
        (batch_size, frame_count, _, _), unit_count = projections.shape, weights.shape[-1]
        projections, weights, masks = projections.contiguous(), weights.contiguous(), masks.contiguous()
        gates = torch.empty_like(projections)
        previous_cells, masked_states, states = (
            projections.new_empty(batch_size, frame_count, 2, unit_count) for _ in range(3)
        )
        arguments = (projections, _transpose_gates(weights), masks, gates, previous_cells, masked_states, states)
        _run_lstm_forward[batch_size, 2](*arguments, frame_count, unit_count, num_warps=WARPS[unit_count])
        ctx.save_for_backward(weights, masks, gates, previous_cells, masked_states)
        return states

    @staticmethod
    @once_differentiable
    def backward(ctx: Any, d_states: Tensor) -> tuple[Tensor, Tensor, None]:
        weights, masks, gates, previous_cells, masked_states = ctx.saved_tensors
        batch_size, frame_count, _, unit_count = d_states.shape
        d_projections = torch.empty_like(gates)
        arguments = (d_states.contiguous(), weights, masks, gates, previous_cells, d_projections)
        _run_lstm_backward[batch_size, 2](*arguments, frame_count, unit_count, num_warps=WARPS[unit_count])
        return d_projections, _sum_outer_products(d_projections, masked_states), None


def _transpose_gates(weights: Tensor) -> Tensor:
    """Transpose each gate's square matrix in ``weights`` of shape (direction, gate * unit, unit)."""
    return weights.unflatten(1, (-1, weights.shape[-1])).mT.contiguous()


def _sum_outer_products(gradients: Tensor, inputs: Tensor) -> Tensor:
    """Return ``einsum("bfdo,bfdi->doi")``, as one matrix product per direction so that cuBLAS splits the long axis."""
    pairs = zip(gradients.flatten(0, 1).unbind(1), inputs.flatten(0, 1).unbind(1), strict=True)
    return torch.stack([left.T @ right for left, right in pairs])
