"""The stored model format: a directory with ``weights.safetensors`` and ``model.json``. Neither can contain code."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import safetensors.numpy
from numpy.typing import NDArray

from soundwhere.errors import InputError
from soundwhere.storage.atomic import write_atomically

FORMAT_VERSION = 1
WEIGHTS, DESCRIPTION = "weights.safetensors", "model.json"

Description = dict[str, Any]
Arrays = dict[str, NDArray[Any]]


def write_model_directory(directory: Path, architecture: str, description: Description, arrays: Arrays) -> None:
    """Write a model to ``directory``. The description is written last, so its presence marks a complete model."""
    with write_atomically(directory / WEIGHTS) as temporary_path:
        temporary_path.write_bytes(
            safetensors.numpy.save({name: values.copy(order="C") for name, values in arrays.items()})
        )
    document = {"format_version": FORMAT_VERSION, "architecture": architecture, **description}
    with write_atomically(directory / DESCRIPTION) as temporary_path:
        temporary_path.write_text(json.dumps(document, indent=2) + "\n")


@contextmanager
def open_model_directory(directory: Path, *architectures: str) -> Iterator[tuple[Description, Arrays]]:
    """Yield the description and weights of the model in ``directory``, which must have one of ``architectures``.

    An exception raised in the block is reported as an `InputError` for a damaged model.
    """
    for name in (DESCRIPTION, WEIGHTS):
        if not (directory / name).is_file():
            raise InputError(f"{directory} has no {name}; expected a model directory, such as those under models/")
    try:
        description = json.loads((directory / DESCRIPTION).read_bytes())
        if description["format_version"] > FORMAT_VERSION:
            raise InputError(
                f"the model in {directory} has format_version {description['format_version']}, "
                "from a later release of soundwhere; upgrade to read it"
            )
        if description["architecture"] not in architectures:
            architecture = description["architecture"]
            raise InputError(
                f"{directory} has the architecture {architecture!r}, expected one of {', '.join(architectures)}"
            )
        arrays = safetensors.numpy.load((directory / WEIGHTS).read_bytes())
        if not all(np.isfinite(values).all() for values in arrays.values()):
            raise ValueError("the weights contain NaN or infinite values")
        yield description, arrays
    except InputError:
        raise
    except (OSError, ValueError, LookupError, TypeError, RuntimeError, safetensors.SafetensorError) as error:
        cause = " ".join(f"{type(error).__name__}: {error}".split())[:160]
        raise InputError(f"the model in {directory} is damaged ({cause}); copy or train it again") from error


def check_metadata(description: Description, expected: Description) -> None:
    """Raise `ValueError` unless ``description`` has every item of ``expected``. For use in `open_model_directory`."""
    for name, value in expected.items():
        if description[name] != value:
            raise ValueError(f"{name} is {description[name]!r}, expected {value!r}")


def check_model_input(directory: Path, described: tuple[object, ...], actual: tuple[object, ...]) -> None:
    """Raise `InputError` unless the ``described`` input of a model equals the ``actual`` one of its features."""
    if described != actual:
        raise InputError(
            f"the model in {directory} has the input {described}, but its features give {actual}; copy it again"
        )


def read_architecture(directory: Path, *architectures: str) -> str:
    """Return the architecture of the model in ``directory``, which must be one of ``architectures``."""
    with open_model_directory(directory, *architectures) as (description, _):
        return description["architecture"]
