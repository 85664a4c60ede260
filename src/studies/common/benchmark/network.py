"""A user's PyTorch module in place of a study's network, and training from a stored model's weights."""

import inspect
import json
import sys
from collections.abc import Iterable
from dataclasses import asdict
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

import torch
from torch import Tensor, nn

from soundwhere.errors import InputError
from soundwhere.nn.state import USER_MODULE, NetworkBuilder
from soundwhere.storage.model_directory import open_model_directory
from studies.common.benchmark.config import NetworkClass

_TRAINING_ONLY_KEYS = ("dropout", "recurrent_dropout", "output_bias")


class UserNetwork(nn.Module):
    """Runs a user's module, and checks the shape of its output. Each study's subclass adds that study's interface.

    The module maps (batch, ``channel_count``, frame, ``bin_count``) to (batch, frame / ``frame_pool``, class), followed
    by ``value_shape``. ``config`` is that of the study's own network.
    """

    value_shape: tuple[int, ...] = ()

    def __init__(
        self, network_class: NetworkClass, config: Any, channel_count: int, bin_count: int, frame_pool: int
    ) -> None:
        super().__init__()
        self.config, self._name = config, network_class.name
        self._channel_count, self._bin_count, self._frame_pool = channel_count, bin_count, frame_pool
        arguments = {"channel_count": channel_count, "bin_count": bin_count, "class_count": config.classes}
        self.add_module(USER_MODULE, _create_module(network_class, arguments | {"frame_pool": frame_pool}))

    def forward(self, features: Tensor) -> Tensor:
        outputs = self.get_submodule(USER_MODULE)(features.contiguous())
        expected = (len(features), features.shape[2] // self._frame_pool, self.config.classes, *self.value_shape)
        actual = tuple(outputs.shape) if isinstance(outputs, Tensor) else f"a {type(outputs).__name__}"
        if actual != expected:
            raise InputError(
                f"{self._name} maps an input of shape {tuple(features.shape)} to {actual}, expected a tensor of shape "
                f"{expected}: batch, frames / {self._frame_pool}, classes{', values' if self.value_shape else ''}"
            )
        return outputs.contiguous()

    def to(self, *arguments: Any, **options: Any) -> Any:
        """Ignore ``memory_format``: channels-last weights would break a module that calls ``view``, or has a Conv3d."""
        options.pop("memory_format", None)
        return super().to(*arguments, **options)

    @torch.no_grad()
    def check_output_shapes(self, frame_counts: Iterable[int]) -> None:
        """Raise InputError unless inputs of each of ``frame_counts`` give the right shape. Initialise lazy layers."""
        self.eval()
        for frame_count in frame_counts:
            shape = (2, self._channel_count, frame_count, self._bin_count)
            try:
                self(torch.zeros(shape))
            except RuntimeError as error:
                cause = str(error).partition("\n")[0]
                raise InputError(f"{self._name} fails on an input of shape {shape}: {cause}") from error
        if not any(parameter.requires_grad for parameter in self.parameters()):
            raise InputError(f"{self._name} has no trainable parameters; score its output with `predictions` instead")
        self.train()


def get_network_builder(network_type: type[UserNetwork], network_class: NetworkClass | None) -> NetworkBuilder | None:
    """Return the ``build_network`` of a model's loader, which is None for a study's own network."""
    return None if network_class is None else partial(network_type, network_class)


def load_initial_weights(network: Any, directory: Path, architecture: str, metadata: dict[str, Any]) -> None:
    """Copy the weights and feature statistics of the model in ``directory`` into ``network``.

    Raise InputError unless the model has the same ``architecture``, ``metadata``, configuration and tensors.
    """
    with open_model_directory(directory, architecture) as (description, arrays):
        stored = description["shape"] | {key: description[key] for key in metadata}
    expected = json.loads(json.dumps(asdict(network.config) | metadata))
    stored |= {name: list(values.shape) for name, values in arrays.items()}
    expected |= {name: list(tensor.shape) for name, tensor in network.state_dict().items()}
    for key in expected | stored:
        if key not in _TRAINING_ONLY_KEYS and stored.get(key, "absent") != expected.get(key, "absent"):
            raise InputError(
                f"initial_weights: {key} is {stored.get(key, 'absent')} in {directory}, but "
                f"{expected.get(key, 'absent')} in this entry; give the entry the settings of that model"
            )
    network.load_state_dict({name: torch.tensor(values) for name, values in arrays.items()})


def describe_origin(network_class: NetworkClass | None, initial_weights: Path | None) -> dict[str, str]:
    """Return the keys that a training's summary has if these options are set. They are never read back."""
    origin = {"network_class": network_class and network_class.name, "initial_weights": initial_weights}
    return {key: str(value) for key, value in origin.items() if value}


def _create_module(network_class: NetworkClass, arguments: dict[str, int]) -> nn.Module:
    module_name, _, class_name = network_class.name.partition(":")
    if (import_root := str(Path(network_class.import_root).resolve())) not in sys.path:
        sys.path.insert(0, import_root)
    module = import_module(module_name)
    if not Path(module.__file__ or "").resolve().is_relative_to(import_root):
        raise InputError(f"network_class: the name {module_name} is taken by {module.__file__}; rename your module")
    module_type = getattr(module, class_name, None)
    if not (isinstance(module_type, type) and issubclass(module_type, nn.Module)):
        raise InputError(f"network_class: {module.__file__} has no subclass of torch.nn.Module named {class_name}")
    try:
        inspect.signature(module_type).bind(**arguments)
    except TypeError as error:
        raise InputError(f"{network_class.name} must take the arguments {', '.join(arguments)}: {error}") from error
    return module_type(**arguments)
