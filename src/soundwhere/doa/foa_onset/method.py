"""The type of our FOA method, by which the tracker and the spatial spectrum know it without loading PyTorch."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from soundwhere.doa.foa_onset.network import Locator


@dataclass(frozen=True)
class FoaOnsetMethod:
    """A method that runs a `Locator` on onset bins. `LearnedLocator` adds the code, which needs PyTorch."""

    network: "Locator"
