"""A bidirectional LSTM with optional hard-sigmoid gates and recurrent dropout, as in Keras and Perotin et al. 2019.

The rows of a weight matrix are the input gate, the forget gate, the candidate state and the output gate.
"""

from collections.abc import Iterator
from typing import Literal, NamedTuple

import torch
from torch import Tensor, nn

GateActivation = Literal["hard_sigmoid", "sigmoid"]


class LstmStep(NamedTuple):
    """One direction's values at one frame, shape (batch, unit). The cell state is ``retained + added``."""

    frame: int
    previous_hidden: Tensor
    retained: Tensor
    added: Tensor
    hidden: Tensor


class LstmRecurrence(nn.Module):
    """One direction's frame loop. It has no parameters, so that a trainer can replace ``forward`` with a kernel."""

    def __init__(self, gates: GateActivation) -> None:
        super().__init__()
        self.gates = gates

    def forward(self, projections: Tensor, recurrent_weight: Tensor, dropout_mask: Tensor, reverse: bool) -> Tensor:
        """Map ``projections`` of shape (batch, frame, 4 * unit) to hidden states of shape (batch, frame, unit)."""
        states = [step.hidden for step in self.iterate_steps(projections, recurrent_weight, dropout_mask, reverse)]
        return torch.stack(states[::-1] if reverse else states, dim=1)

    def iterate_steps(
        self, projections: Tensor, recurrent_weight: Tensor, dropout_mask: Tensor, reverse: bool
    ) -> Iterator[LstmStep]:
        """Yield the steps in processing order. ``dropout_mask``, shape (batch, unit), scales the recurrent input."""
        frame_inputs = projections.unbind(dim=1)
        hidden = cell = torch.zeros_like(dropout_mask)
        for frame in range(len(frame_inputs))[:: -1 if reverse else 1]:
            preactivations = frame_inputs[frame] + (hidden * dropout_mask) @ recurrent_weight.T
            input_gate, forget_gate, candidate, output_gate = preactivations.chunk(4, dim=-1)
            retained = self._activate_gate(forget_gate) * cell
            added = self._activate_gate(input_gate) * torch.tanh(candidate)
            previous_hidden, cell = hidden, retained + added
            hidden = self._activate_gate(output_gate) * torch.tanh(cell)
            yield LstmStep(frame, previous_hidden, retained, added, hidden)

    def _activate_gate(self, preactivation: Tensor) -> Tensor:
        return torch.sigmoid(preactivation) if self.gates == "sigmoid" else (0.2 * preactivation + 0.5).clamp(0, 1)


class BiLstm(nn.Module):
    """Maps shape (batch, frame, input) to (batch, frame, 2 * unit). As in Keras, each gate has one bias.

    With sigmoid gates and no dropout it uses PyTorch's fused kernel, which is several times faster than the loop.
    """

    def __init__(self, input_size: int, unit_count: int, gates: GateActivation, recurrent_dropout: float) -> None:
        super().__init__()
        self.unit_count, self.gates, self.recurrent_dropout = unit_count, gates, recurrent_dropout
        self.fused = nn.LSTM(input_size, unit_count, batch_first=True, bidirectional=True)
        self.recurrence = LstmRecurrence(gates)
        for name, parameter in self.fused.named_parameters():
            if name.startswith("weight_ih"):
                nn.init.xavier_uniform_(parameter)
            elif name.startswith("weight_hh"):
                nn.init.orthogonal_(parameter)
            elif name.startswith("bias_ih"):
                nn.init.zeros_(parameter)
                nn.init.ones_(parameter[unit_count : 2 * unit_count])
            else:
                nn.init.zeros_(parameter).requires_grad_(False)

    def forward(self, sequence: Tensor) -> Tensor:
        if self.gates == "sigmoid" and not (self.training and self.recurrent_dropout):
            return self.fused(sequence)[0]
        states = [self.recurrence(*self._prepare_recurrence(sequence, reverse), reverse) for reverse in (False, True)]
        return torch.cat(states, dim=-1)

    def iterate_steps(self, sequence: Tensor, reverse: bool) -> Iterator[LstmStep]:
        """Run one direction frame by frame."""
        return self.recurrence.iterate_steps(*self._prepare_recurrence(sequence, reverse), reverse)

    def get_weights(self, reverse: bool) -> tuple[Tensor, Tensor, Tensor]:
        """Return one direction's input weight, recurrent weight and bias."""
        suffix = "_l0_reverse" if reverse else "_l0"
        input_weight, recurrent_weight, bias = (
            getattr(self.fused, name + suffix) for name in ("weight_ih", "weight_hh", "bias_ih")
        )
        return input_weight, recurrent_weight, bias

    def _prepare_recurrence(self, sequence: Tensor, reverse: bool) -> tuple[Tensor, Tensor, Tensor]:
        input_weight, recurrent_weight, bias = self.get_weights(reverse)
        ones = sequence.new_ones(len(sequence), self.unit_count)
        dropout_mask = nn.functional.dropout(ones, self.recurrent_dropout, self.training)
        return nn.functional.linear(sequence, input_weight, bias), recurrent_weight, dropout_mask
