"""The training step as one CUDA graph with the Triton kernels, verified against the eager step before it is used."""

import copy
import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import torch
from torch import Tensor

from studies.common.training.step import Trainer
from studies.common.training.task import Sample

_TOLERANCE = 0.03  # relative L2 error; rounding switches a few ReLUs and maxima, and so changes gradients by 0.1 %
_WARMUP_STEP_COUNT = 2

_Tensors = dict[str, Tensor]

log = logging.getLogger(__name__)


class CapturedStep:
    """Runs a step on any sample with the shapes of ``sample``, and returns its loss and gradient norm.

    The graph includes the optimizer if that is capturable, as Adam and NAdam are; Muon runs after the graph.
    """

    def __init__(self, trainer: Trainer, sample: Sample) -> None:
        self._trainer = trainer
        self._sample = {name: tensor.to(trainer.device, copy=True) for name, tensor in sample.items()}
        self._includes_update = trainer.optimizer.defaults.get("capturable", False)
        self._replay = capture_graph(self._compute_step)

    def __call__(self, sample: Sample) -> Tensor:
        for name, tensor in sample.items():
            self._sample[name].copy_(tensor, non_blocking=True)
        self._replay()
        if not self._includes_update:
            self._trainer.update_weights()
        return self._statistics.clone()

    def _compute_step(self) -> None:
        self._statistics = self._trainer.compute_gradients(self._sample)
        if self._includes_update:
            self._trainer.update_weights()


def capture_step(trainer: Trainer) -> CapturedStep | None:
    """Give the untrained ``trainer`` the Triton kernels, and return its step as a CUDA graph.

    If that fails, or differs from the eager step on one batch, log the reason and return None with the eager kernels
    restored. In both cases the weights and the optimizer end in their initial state.
    """
    eager_kernels, initial_weights = trainer.kernels, copy.deepcopy(trainer.network.state_dict())
    # In TF32, two correct steps can differ by percents. So the kernels are verified without it, and then the graph.
    with disable_tf32():
        eager_results = _try_step(trainer, trainer.run_eager_step, initial_weights)
    del eager_results["the update"]  # Adam's first update is the gradient's sign, which rounding flips near 0
    try:
        from studies.common.training.cuda.layers import select_triton_kernels  # Triton may be missing

        trainer.kernels = {**eager_kernels, **select_triton_kernels(trainer.dtype)}
        with disable_tf32():
            error = _compare_results(_try_step(trainer, trainer.run_eager_step, initial_weights), eager_results)
        kernel_results = _try_step(trainer, trainer.run_eager_step, initial_weights)
        captured_step = CapturedStep(trainer, trainer.draw_sample(0))
        _reset_state(trainer, initial_weights)
        error = max(error, _compare_results(_try_step(trainer, captured_step, initial_weights), kernel_results))
    except Exception as exception:
        reason = str(exception).strip().partition("\n")[0]
        log.warning("training eagerly, because the optimised step failed: %s: %s", type(exception).__name__, reason)
        trainer.kernels = eager_kernels
        _reset_state(trainer, initial_weights)
        return None
    log.info("using a CUDA graph, whose step differs from the eager step by a relative error of at most %.1e", error)
    return captured_step


def capture_graph(function: Callable[[], None]) -> Callable[[], None]:
    """Run ``function`` to compile its kernels and allocate its state, capture it, and return the graph's replay."""
    stream, graph = torch.cuda.Stream(), torch.cuda.CUDAGraph()
    generator = torch.cuda.default_generators[torch.cuda.current_device()]
    generator_state = generator.clone_state()
    torch.cuda.synchronize()
    with torch.cuda.stream(stream):
        try:
            for _ in range(_WARMUP_STEP_COUNT):
                function()
            with torch.cuda.graph(graph, stream=stream):
                function()
        except Exception:
            generator.graphsafe_set_state(generator_state)  # a failed capture leaves the generator in capture mode
            raise
        finally:
            torch.cuda.synchronize()
    return graph.replay


@contextmanager
def disable_tf32() -> Iterator[None]:
    """Within the context, convolutions use IEEE float32."""
    convolutions: Any = torch.backends.cudnn.conv  # type: ignore[attr-defined]
    previous_precision, convolutions.fp32_precision = convolutions.fp32_precision, "ieee"
    try:
        yield
    finally:
        convolutions.fp32_precision = previous_precision


def _try_step(trainer: Trainer, run_step: Callable[[Sample], Tensor], initial_weights: _Tensors) -> _Tensors:
    """Run a step from the initial state, undo it, and return its loss, buffers, gradients and update by name.

    The sample is not the one with which the graph is captured, so a graph that ignores its sample fails.
    """
    trainer.prepare_step(1)
    results = {"the loss": run_step(trainer.draw_sample(1))[0]}
    results |= {name: buffer.to(torch.float32, copy=True) for name, buffer in trainer.network.named_buffers()}
    updates = []
    for name, parameter in trainer.network.named_parameters():
        if parameter.grad is not None:
            results[f"the gradient of {name}"] = parameter.grad.clone()
            updates.append((parameter.detach() - initial_weights[name]).flatten())
    _reset_state(trainer, initial_weights)
    return results | {"the update": torch.cat(updates)}


def _reset_state(trainer: Trainer, initial_weights: _Tensors) -> None:
    """Restore the weights, and the optimizer's initial state: in place if a graph may hold its addresses."""
    trainer.network.load_state_dict(initial_weights)
    if not trainer.optimizer.defaults.get("capturable"):
        trainer.optimizer.state.clear()
    for moments in trainer.optimizer.state.values():
        for name, tensor in moments.items():
            tensor.fill_(1 if name == "mu_product" else 0)


def _compare_results(actual: _Tensors, expected: _Tensors) -> float:
    """Return the largest relative error of the ``expected`` tensors. Raise ValueError if it exceeds `_TOLERANCE`."""
    # A tensor that is 0 in theory holds only rounding errors, so its error is relative to a typical norm.
    min_norm = 0.01 * torch.stack([tensor.norm() for tensor in expected.values()]).median() + 1e-30
    errors = {
        name: float((actual[name] - tensor).norm() / (tensor.norm() + min_norm)) for name, tensor in expected.items()
    }
    for name, error in errors.items():
        if not error <= _TOLERANCE:
            raise ValueError(
                f"{name} differs from the eager step by a relative error of {error:.1e}, above {_TOLERANCE}"
            )
    return max(errors.values())
