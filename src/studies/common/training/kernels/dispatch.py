"""The selection of kernels for a device, and their substitution into a network."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from types import MethodType

import torch
from torch import Tensor, nn

from soundwhere.nn.convolution import PooledConvolution
from soundwhere.nn.gru import ResetAfterGru, ResetBeforeRecurrence, StackedBiGru
from studies.common.training.kernels.convolution import run_pooled_convolution
from studies.common.training.kernels.gru import run_reset_after_gru, run_reset_before_recurrence, run_stacked_gru

Kernels = Mapping[type[nn.Module], Callable[..., Tensor]]
"""A replacement for ``forward`` per module type. Like ``forward``, it takes the module as its first argument."""


def select_kernels(device: torch.device) -> Kernels:
    """Return the kernels that are faster than the plain modules on ``device``."""
    if device.type != "cpu":
        return {ResetBeforeRecurrence: run_reset_before_recurrence, StackedBiGru: run_stacked_gru}
    return {
        PooledConvolution: run_pooled_convolution,
        ResetAfterGru: run_reset_after_gru,
        ResetBeforeRecurrence: run_reset_before_recurrence,
        StackedBiGru: run_stacked_gru,
    }


@contextmanager
def use_kernels(network: nn.Module, kernels: Kernels) -> Iterator[None]:
    """Within the context, replace ``forward`` of each module in ``network`` whose type is a key of ``kernels``."""
    modules = [module for module in network.modules() if type(module) in kernels]
    for module in modules:
        module.forward = MethodType(kernels[type(module)], module)
    try:
        yield
    finally:
        for module in modules:
            del module.forward
