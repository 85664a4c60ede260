"""The configuration of the SELDnets. The workflow imports this module, so it must not import PyTorch."""

import math
from dataclasses import dataclass
from typing import Literal

from soundwhere.nn.constraints import check_positive, check_probability

ResetPosition = Literal["before", "after"]
"""Whether a GRU applies its reset gate before or after the recurrent product."""


@dataclass(frozen=True)
class SeldConfig:
    """The layers of a `SeldNet`. The defaults are the SELDnet baseline of the quaternion papers."""

    quaternion: Literal["nothing", "convolutions", "everything"] = "nothing"
    """The layers with quaternion weights. With ``everything``, batch norm and each head's last layer stay real."""
    bins: int = 256
    classes: int = 11
    filters: tuple[int, int, int] = (64, 64, 64)
    """A quaternion filter has four output channels, whereas ``units`` and ``head_units`` count real values."""
    frame_pools: tuple[int, int, int] = (1, 1, 1)
    bin_pools: tuple[int, int, int] = (8, 8, 2)
    pool_before_norm: bool = False
    units: int = 128
    reset: ResetPosition = "before"
    head_units: int = 32
    dropout: float = 0.0

    def __post_init__(self) -> None:
        check_positive(self, "bins", "classes", "filters", "frame_pools", "bin_pools", "units", "head_units")
        check_probability(self, "dropout")
        if self.quaternion == "everything" and (self.units % 4 or self.head_units % 4):
            raise ValueError(
                f"units and head_units of quaternions must be multiples of 4, got {self.units} and {self.head_units}"
            )

    @property
    def frame_pool(self) -> int:
        """The total downsampling factor in time."""
        return math.prod(self.frame_pools)
