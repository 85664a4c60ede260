"""Conversion between a network and the arrays of a model directory."""

from collections.abc import Callable
from typing import Any, TypeVar

import torch
from torch import nn

from soundwhere.errors import InputError
from soundwhere.storage.model_directory import Arrays

Network = TypeVar("Network", bound=nn.Module)
NetworkBuilder = Callable[[Any], Any]
"""Builds, from a stored configuration, a network that wraps a user's module."""

USER_MODULE = "user_module"
"""The attribute of such a network that holds the user's module, and so the prefix of its weights' keys."""


def export_arrays(network: nn.Module) -> Arrays:
    """Return the parameters and buffers of ``network``, which must be on the CPU."""
    return {name: tensor.numpy() for name, tensor in network.state_dict().items()}


def restore_network(
    network_type: Callable[[Any], Network],
    config_type: type,
    stored_config: dict[str, Any],
    arrays: Arrays,
    build_network: NetworkBuilder | None = None,
) -> Network:
    """Build a network in evaluation mode from its configuration, as read from JSON, and its ``arrays``.

    The weights of a user's module need ``build_network``: the caller supplies that code, and never the model's files.
    """
    fields = {name: tuple(value) if isinstance(value, list) else value for name, value in dict(stored_config).items()}
    if build_network:
        network = build_network(config_type(**fields))
    elif any(name.startswith(f"{USER_MODULE}.") for name in arrays):
        raise InputError(
            "the model was trained with a network_class, and soundwhere imports no code that a model names; "
            "load its weights.safetensors in your own program"
        )
    else:
        with torch.device("meta"):  # allocates nothing for sizes that have not been checked against the arrays
            network = network_type(config_type(**fields))
    network.load_state_dict({name: torch.tensor(values) for name, values in arrays.items()}, assign=not build_network)
    return network.eval()


def count_keras_parameters(network: nn.Module) -> int:
    """Return the parameter count of Keras and the papers, which includes the running statistics of batch norm."""
    statistics = (buffer for name, buffer in network.named_buffers() if name.endswith(("running_mean", "running_var")))
    return sum(tensor.numel() for tensor in (*network.parameters(), *statistics))
