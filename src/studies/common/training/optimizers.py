"""The optimizers and the learning rate of a `Schedule`."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import torch
from torch import Tensor

from studies.common.config import Schedule

_MOMENTUM = 0.95
_MAX_MUON_RANK = 384  # the cost of orthogonalisation is cubic; above this it is comparable to the rest of a step
_MIN_BFLOAT16_PRODUCTS = 1_500_000  # for fewer multiplications, the set-up of a bfloat16 CPU kernel outweighs its gain
_ADAM_BETAS = (0.9, 0.99)
_NEWTON_SCHULZ_COEFFICIENTS = (3.4445, -4.7750, 2.0315)


def build_optimizer(parameters: list[Tensor], schedule: Schedule, dtype: torch.dtype) -> torch.optim.Optimizer:
    """Return the optimizer that ``schedule`` names. Muon orthogonalises large matrices in ``dtype``."""
    if schedule.optimizer == "muon":
        return Muon(parameters, schedule.learning_rate, schedule.weight_decay, dtype)
    options: dict[str, Any] = {"lr": schedule.learning_rate, "weight_decay": schedule.weight_decay}
    is_cuda = parameters[0].is_cuda
    if is_cuda:  # a CUDA graph reads the learning rate and the step count from device memory
        options |= {"lr": parameters[0].new_tensor(schedule.learning_rate), "capturable": True}
    if schedule.optimizer == "nadam":
        return torch.optim.NAdam(parameters, decoupled_weight_decay=True, **options)
    return torch.optim.Adam(parameters, decoupled_weight_decay=True, fused=is_cuda, **options)


def set_learning_rate(optimizer: torch.optim.Optimizer, learning_rate: float) -> None:
    """Set the learning rate of all parameters, in place if it is a tensor."""
    for group in optimizer.param_groups:
        if isinstance(group["lr"], Tensor):
            group["lr"].fill_(learning_rate)
        else:
            group["lr"] = learning_rate


def compute_learning_rate(schedule: Schedule, step: int) -> float:
    """Return the learning rate at the zero-based ``step``: linear warm-up, a constant phase, and linear decay."""
    warmup = (step + 1) / (schedule.warmup_steps + 1)
    decay = (schedule.steps - step) / (schedule.decay_share * schedule.steps) if schedule.decay_share else 1
    final_ratio = schedule.final_rate / schedule.learning_rate
    return schedule.learning_rate * min(1, warmup, final_ratio + (1 - final_ratio) * decay)


class Muon(torch.optim.Optimizer):
    """Muon (Jordan et al. 2024) for matrices and convolution kernels, and Adam for vectors and very large matrices.

    The update is the orthogonalised momentum, scaled to suit Adam's learning rates. `torch.optim.Muon` accepts only
    two-dimensional parameters, which excludes convolutions and biases.
    """

    def __init__(self, parameters: Iterable[Tensor], lr: float, weight_decay: float, dtype: torch.dtype) -> None:
        super().__init__(parameters, {"lr": lr, "weight_decay": weight_decay})
        self._dtype = dtype

    @torch.no_grad()
    def step(self, closure: Any = None) -> Any:
        for group in self.param_groups:
            # Matrices of equal shape are orthogonalised as a batch, because call overhead dominates small products.
            parameters_by_shape, adam_parameters = defaultdict(list), []
            for parameter in group["params"]:
                if parameter.grad is None:  # a user's network may not use all of its parameters
                    parameter.grad = torch.zeros_like(parameter)
                if parameter.ndim > 1:
                    parameter.mul_(1 - group["lr"] * group["weight_decay"])
                if parameter.ndim > 1 and min(shape := _get_matrix_shape(parameter)) <= _MAX_MUON_RANK:
                    parameters_by_shape[shape].append(parameter)
                else:
                    adam_parameters.append(parameter)
            if adam_parameters:
                _apply_adam(adam_parameters, self.state[adam_parameters[0]], group["lr"])
            for shape, matrices in parameters_by_shape.items():
                momenta = [_update_momentum(matrix.grad, self.state[matrix]).reshape(shape) for matrix in matrices]
                updates = _orthogonalise_matrices(torch.stack(momenta), self._dtype)
                for matrix, update in zip(matrices, updates, strict=True):
                    matrix.sub_(update.reshape(matrix.shape), alpha=group["lr"] * 0.2 * max(shape) ** 0.5)


def _get_matrix_shape(parameter: Tensor) -> tuple[int, int]:
    return len(parameter), parameter.numel() // len(parameter)


def _update_momentum(gradient: Tensor, state: dict[str, Any]) -> Tensor:
    """Update the momentum in ``state``, and return the Nesterov direction."""
    if not state:
        state["momentum"] = torch.zeros_like(gradient)
    return gradient.lerp(state["momentum"].lerp_(gradient, 1 - _MOMENTUM), _MOMENTUM)


def _orthogonalise_matrices(matrices: Tensor, dtype: torch.dtype) -> Tensor:
    """Move the singular values of shape (matrix, row, column) toward 1 by Newton-Schulz iteration."""
    is_tall = matrices.shape[1] > matrices.shape[2]
    wide = matrices.mT if is_tall else matrices
    wide = wide / (torch.linalg.matrix_norm(wide, keepdim=True) + 1e-20)
    if wide.numel() * wide.shape[1] > _MIN_BFLOAT16_PRODUCTS:
        wide = wide.to(dtype)
    a, b, c = _NEWTON_SCHULZ_COEFFICIENTS
    for _ in range(5):
        gram = torch.bmm(wide, wide.mT)
        wide = torch.baddbmm(wide, torch.baddbmm(gram, gram, gram, beta=b, alpha=c), wide, beta=a)
    return (wide.mT if is_tall else wide).to(matrices.dtype)


def _apply_adam(parameters: list[Any], state: dict[str, Any], learning_rate: float) -> None:
    """Update ``parameters`` as one vector, because call overhead dominates. ``state`` has the moments of all."""
    (beta1, beta2), gradient = _ADAM_BETAS, torch.cat([parameter.grad.flatten() for parameter in parameters])
    if not state:
        state.update(count=0, mean=torch.zeros_like(gradient), square=torch.zeros_like(gradient))
    state["count"] += 1
    mean, mean_square = state["mean"].lerp_(gradient, 1 - beta1), state["square"].lerp_(gradient.square(), 1 - beta2)
    denominator = mean_square.div(1 - beta2 ** state["count"]).sqrt_().add_(1e-8)
    updates = (
        mean.div(1 - beta1 ** state["count"]).div_(denominator).split([parameter.numel() for parameter in parameters])
    )
    for parameter, update in zip(parameters, updates, strict=True):
        parameter.sub_(update.view(parameter.shape), alpha=learning_rate)
