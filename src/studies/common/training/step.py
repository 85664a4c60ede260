"""One training step, which never waits for the device, and the state that the steps change."""

from collections import deque
from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor, nn

from soundwhere.seeds import derive_rng
from studies.common.config import Schedule
from studies.common.training.device import describe_numerics, has_bfloat16, keep_freed_memory, select_device
from studies.common.training.kernels.dispatch import select_kernels, use_kernels
from studies.common.training.optimizers import build_optimizer, compute_learning_rate, set_learning_rate
from studies.common.training.task import HostPipeline, PipelinedTask, Sample, Task

MAX_QUEUED_STEPS = 16
"""How far the host may run ahead of a GPU. Each queued step holds its sample in pinned memory."""


class Trainer:
    """A network and a task on the job's device, with the optimizer and the kernels for that device."""

    def __init__(self, network: nn.Module, task: Task, schedule: Schedule, seed: int) -> None:
        keep_freed_memory()
        self.device = select_device()
        self.is_asynchronous = self.device.type == "cuda"
        self.dtype = torch.bfloat16 if schedule.bfloat16 and has_bfloat16(self.device) else torch.float32
        self.network = network.to(self.device, memory_format=torch.channels_last)  # type: ignore[call-overload]
        self.task = task if isinstance(task, PipelinedTask) else HostPipeline(task)
        self.schedule, self._seed = schedule, seed
        self.kernels = select_kernels(self.device)
        self.parameters: list[Tensor] = [parameter for parameter in network.parameters() if parameter.requires_grad]
        self.optimizer = build_optimizer(self.parameters, schedule, self.dtype)
        self._captured_step: Callable[[Sample], Tensor] | None = None
        self._step_events: deque[torch.cuda.Event] = deque()
        self.task.move_to(self.device)
        if self.device.type == "cuda" and self.task.is_capturable:
            from studies.common.training.cuda.graph import capture_step

            self._captured_step = capture_step(self)

    def describe_numerics(self) -> dict[str, Any]:
        """Return the settings that affect rounding, for the model's description."""
        dtype = str(self.dtype).removeprefix("torch.")
        return describe_numerics(self.device) | {"dtype": dtype, "cuda_graph": self._captured_step is not None}

    def draw_sample(self, step: int) -> Sample:
        """Return the task's sample of ``step``, in pinned memory if the device is a GPU."""
        sample = self.task.draw_sample(step)
        return {name: tensor.pin_memory() for name, tensor in sample.items()} if self.device.type == "cuda" else sample

    def run_step(self, step: int, sample: Sample) -> Tensor:
        """Enqueue ``step``, and return its loss and its gradient norm as one tensor on the device."""
        self.prepare_step(step)
        statistics = (self._captured_step or self.run_eager_step)(sample)
        if self.device.type == "cuda":
            self._step_events.append(torch.cuda.Event(blocking=True))
            self._step_events[-1].record()
            if len(self._step_events) > MAX_QUEUED_STEPS:
                self._step_events.popleft().synchronize()
        return statistics

    def prepare_step(self, step: int) -> None:
        """Set the learning rate and the dropout seed, which depend only on ``step``."""
        set_learning_rate(self.optimizer, compute_learning_rate(self.schedule, step))
        seed_device = torch.cuda.manual_seed if self.device.type == "cuda" else torch.default_generator.manual_seed
        seed_device(int(derive_rng(self._seed, "dropout", step).integers(2**63)))

    def run_eager_step(self, sample: Sample) -> Tensor:
        """Run a step operation by operation, and return the result of `compute_gradients`."""
        statistics = self.compute_gradients(sample)
        self.update_weights()
        return statistics

    def compute_gradients(self, sample: Sample) -> Tensor:
        """Build the batch of ``sample``, backpropagate its loss, and return the loss and the gradient norm."""
        sample = {name: tensor.to(self.device, non_blocking=True) for name, tensor in sample.items()}
        inputs, targets = self.task.build_batch(sample)
        self.network.train()
        autocast = torch.autocast(self.device.type, torch.bfloat16, self.dtype == torch.bfloat16, cache_enabled=False)
        with autocast, use_kernels(self.network, self.kernels):
            outputs = self.network(inputs)
        loss = self.task.compute_loss(outputs.float(), targets)
        self.optimizer.zero_grad()
        loss.backward()
        # Some bfloat16 kernels silently return NaN gradients for a finite loss.
        gradients = [parameter.grad for parameter in self.parameters if parameter.grad is not None]
        return torch.stack([loss.detach(), nn.utils.get_total_norm(gradients, foreach=True)])

    def update_weights(self) -> None:
        """Apply the optimizer to the gradients, and then the task's constraints."""
        self.optimizer.step()
        self.task.constrain_weights(self.network)

    @torch.no_grad()
    def predict_validation(self) -> Any:
        """Return the task's validation predictions. The CPU kernels only speed up backpropagation, and are not used."""
        with use_kernels(self.network, self.kernels if self.device.type == "cuda" else {}):
            return self.task.predict_validation(self.network.eval())

    def export_state(self) -> dict[str, Any]:
        """Return the weights and the optimizer's moments, which `load_state` accepts on any device."""
        return {"network": self.network.state_dict(), "optimizer": self.optimizer.state_dict()["state"]}

    def load_state(self, state: dict[str, Any]) -> None:
        """Restore the result of `export_state`. Existing tensors keep their addresses, which a CUDA graph holds."""
        self.network.load_state_dict(state["network"])
        optimizer_state = self.optimizer.state_dict()
        if not optimizer_state["state"]:
            self.optimizer.load_state_dict(optimizer_state | {"state": state["optimizer"]})
        for index, moments in optimizer_state["state"].items():
            for name, tensor in moments.items():
                tensor.copy_(state["optimizer"][index][name])
