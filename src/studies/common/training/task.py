"""The interface between a study and the trainer: batches, the loss and validation."""

from abc import abstractmethod
from typing import Any, Protocol

import torch
from torch import Tensor

Sample = dict[str, Tensor]
"""What the host contributes to a batch: the selected examples, and the random parameters of their augmentation."""
Batch = tuple[Tensor, Tensor]
"""Inputs and targets."""
Scores = dict[str, float]
"""Validation scores. The weights with the lowest first score are selected."""

ERROR_CAP_DEG = 30.0
"""Tasks clip their validation errors to this value, so that outliers do not decide which weights are selected."""


class Task(Protocol):
    """A study's data, loss and validation. A task is stateless, so a resumed training equals an uninterrupted one."""

    def make_batch(self, step: int) -> Batch:
        """Return the inputs and targets of ``step``, on the CPU.

        This may run in another thread during the previous step, but never during `validate_network`. So it must not
        read the trained weights, or draw from PyTorch's global generator, which dropout uses.
        """

    def compute_loss(self, outputs: Tensor, targets: Tensor) -> Tensor:
        """Return the loss of float32 ``outputs``."""

    def constrain_weights(self, network: Any) -> None:
        """Project the weights onto their constraints after a step. By default there are none."""
        return

    def validate_network(self, network: Any) -> Scores:
        """Run ``network`` on the validation data, and score it."""


class PipelinedTask(Task):
    """A task that keeps a GPU busy: its batches and its validation each have a host part and a device part."""

    is_capturable = True
    """Whether a step has fixed shapes and never waits for the device, as a CUDA graph requires."""

    @abstractmethod
    def move_to(self, device: torch.device) -> None:
        """Move the tensors that `build_batch` and `predict_validation` read to ``device``."""

    @abstractmethod
    def draw_sample(self, step: int) -> Sample:
        """Make the random choices of ``step``, and return them as CPU tensors, under the rules of `make_batch`."""

    @abstractmethod
    def build_batch(self, sample: Sample) -> Batch:
        """Assemble and augment a batch by tensor operations, on the device of ``sample``, which stays unchanged."""

    @abstractmethod
    def predict_validation(self, network: Any) -> Any:
        """Run ``network`` on the validation data, and return the predictions in host memory."""

    @abstractmethod
    def score_validation(self, predictions: Any) -> Scores:
        """Score the result of `predict_validation`. This may run in another thread while the training continues."""

    def make_batch(self, step: int) -> Batch:
        return self.build_batch(self.draw_sample(step))

    @torch.no_grad()
    def validate_network(self, network: Any) -> Scores:
        return self.score_validation(self.predict_validation(network))


class HostPipeline(PipelinedTask):
    """Adapts a plain ``task``: the sample is its complete batch, and the predictions are its scores."""

    is_capturable = False

    def __init__(self, task: Task) -> None:
        self._task = task

    def move_to(self, device: torch.device) -> None:
        return

    def draw_sample(self, step: int) -> Sample:
        inputs, targets = self._task.make_batch(step)
        return {"inputs": inputs, "targets": targets}

    def build_batch(self, sample: Sample) -> Batch:
        return sample["inputs"], sample["targets"]

    def compute_loss(self, outputs: Tensor, targets: Tensor) -> Tensor:
        return self._task.compute_loss(outputs, targets)

    def constrain_weights(self, network: Any) -> None:
        self._task.constrain_weights(network)

    def predict_validation(self, network: Any) -> Scores:
        return self._task.validate_network(network)

    def score_validation(self, predictions: Scores) -> Scores:
        return predictions
