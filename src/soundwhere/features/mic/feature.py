"""The specification of a microphone array feature, from which a job imports its implementation."""

from collections.abc import Callable
from dataclasses import dataclass, field
from importlib import import_module
from typing import Any

from soundwhere.array_types import Floats


@dataclass(frozen=True)
class ArrayFeature:
    """A feature that ``function`` of ``module`` computes with the keyword arguments ``options``.

    The first channels are the microphones' levels. The others are cross-correlations if ``correlations`` is set, path
    differences if ``in_metres`` is set, and otherwise phase differences.
    """

    name: str
    module: str
    function: str
    options: dict[str, Any] = field(default_factory=dict)
    correlations: bool = False
    in_metres: bool = False

    def load_function(self) -> Callable[[Floats], Floats]:
        """Return the function that maps audio at 24 kHz to shape (channel, frame, row)."""
        function = getattr(import_module(self.module), self.function)
        return lambda audio: function(audio, **self.options)
