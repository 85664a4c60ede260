"""The configuration of the ResNet-GRU. The workflow imports this module, so it must not import PyTorch."""

import math
from dataclasses import dataclass

from soundwhere.nn.constraints import check_positive, check_probability

FRAMES_PER_LABEL = 8
"""The number of feature frames in a label frame of 100 ms."""


@dataclass(frozen=True)
class ResNetConfig:
    """The layers of a `ResNetGru`. The defaults are the paper's, for SALSA-Lite."""

    channels: int = 7
    rows: int = 191
    """The number of frequency bins, or of lags, in the features."""
    classes: int = 12
    stem: int = 64
    """The number of filters in the first two convolutions."""
    stride: tuple[int, int] = (1, 1)
    """The stride of the first convolution, in frames and rows."""
    widths: tuple[int, int, int, int] = (64, 128, 256, 512)
    blocks: int = 2
    """The number of residual blocks per stage."""
    frame_pools: tuple[int, int, int, int] = (2, 2, 2, 2)
    row_pools: tuple[int, int, int, int] = (2, 2, 2, 2)
    """The pooling factors before each stage."""
    units: int = 256
    head_units: int = 256
    dropout: tuple[float, float, float] = (0.1, 0.3, 0.2)
    """The dropout in the residual blocks, between the GRU layers, and in the heads."""
    path_limit_m: float | None = None
    """Path differences are clipped to this value and divided by it, because noise in the lowest bins reaches metres."""

    def __post_init__(self) -> None:
        check_positive(self, "channels", "rows", "classes", "stem", "stride", "widths", "blocks")
        check_positive(self, "frame_pools", "row_pools", "units", "head_units")
        check_probability(self, "dropout")
        if self.path_limit_m is not None:
            check_positive(self, "path_limit_m")

    @property
    def frame_pool(self) -> int:
        """The total downsampling factor in time."""
        return self.stride[0] * math.prod(self.frame_pools)
