"""Bidirectional gated recurrent units (GRUs). A trainer can replace each module's ``forward`` with a kernel.

The rows of a weight matrix are the reset gate, the update gate and the candidate state, as in `torch.nn.GRU`.
"""

from collections.abc import Sequence

import torch
from torch import Tensor, nn

GruWeights = Sequence[Tensor]
"""One direction's input weight, recurrent weight, input bias and recurrent bias."""


class StackedBiGru(nn.GRU):
    """PyTorch's bidirectional GRU, from shape (batch, frame, input) to (batch, frame, 2 * unit)."""

    def __init__(self, input_size: int, unit_count: int, layer_count: int, dropout: float) -> None:
        super().__init__(input_size, unit_count, layer_count, batch_first=True, dropout=dropout, bidirectional=True)

    def forward(self, sequence: Tensor) -> Tensor:  # type: ignore[override]
        return super().forward(sequence)[0]


class ResetAfterGru(nn.Module):
    """One layer of PyTorch's bidirectional GRU, which applies the reset gate after the recurrent product.

    It takes its weights as arguments, and maps shape (batch, frame, input) to (batch, frame, 2 * unit).
    """

    def forward(self, sequence: Tensor, forward_weights: GruWeights, reverse_weights: GruWeights) -> Tensor:
        initial_state = sequence.new_zeros(2, len(sequence), forward_weights[1].shape[-1])
        weights = [*forward_weights, *reverse_weights]
        return torch.gru(sequence, initial_state, weights, True, 1, 0.0, torch.is_grad_enabled(), True, True)[0]


class ResetBeforeRecurrence(nn.Module):
    """The frame loop of the GRU of Cho et al. 2014, which applies the reset gate before the recurrent product."""

    def forward(self, projections: Tensor, recurrent_weight: Tensor) -> Tensor:
        """Return the states of both directions, shape (frame, direction, batch, unit).

        ``projections`` comes from `project_inputs`, and ``recurrent_weight`` has shape (direction, 3 * unit, unit).
        """
        unit_count = recurrent_weight.shape[-1]
        gate_weight, candidate_weight = (part.contiguous() for part in recurrent_weight.mT.split(2 * unit_count, -1))
        state, states = projections.new_zeros(*projections.shape[1:3], unit_count), []
        for gate_input, candidate_input in zip(*projections.split(2 * unit_count, dim=-1), strict=True):
            reset, update = torch.baddbmm(gate_input, state, gate_weight).sigmoid().chunk(2, dim=-1)
            state = torch.baddbmm(candidate_input, reset * state, candidate_weight).tanh().lerp(state, update)
            states.append(state)
        return torch.stack(states)


def project_inputs(frames: Tensor, forward_weights: GruWeights, reverse_weights: GruWeights) -> Tensor:
    """Apply both directions' input weights: shape (frame, batch, input) becomes (frame, direction, batch, 3 * unit).

    The second direction's frames are reversed, so that one loop over frames serves both directions.
    """
    forward, reverse = (
        nn.functional.linear(frames, weight, bias) for weight, _, bias, _ in (forward_weights, reverse_weights)
    )
    return torch.stack([forward, reverse.flip(0)], dim=1)
