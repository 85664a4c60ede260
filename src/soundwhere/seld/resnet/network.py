"""The network of Nguyen et al. 2022: ResNet22 (Kong et al. 2020), two BiGRU layers and four heads."""

from itertools import pairwise

import torch
from torch import Tensor, nn

from soundwhere.nn.gru import StackedBiGru
from soundwhere.seld.resnet.config import FRAMES_PER_LABEL, ResNetConfig


class ResNetGru(nn.Module):
    """Maps standardised features, shape (batch, channel, frame, row), to shape (batch, frame / 8, class, 4).

    The last axis holds the logit of a class's activity, and the x, y and z of its direction.
    """

    mean: Tensor
    spread: Tensor
    """The standard deviation of the training features."""

    def __init__(self, config: ResNetConfig) -> None:
        super().__init__()
        self.config = config
        self.register_buffer("mean", torch.zeros(config.channels, 1, config.rows))
        self.register_buffer("spread", torch.ones(config.channels, 1, config.rows))
        self.trunk = nn.Sequential(
            ConvNorm(config.channels, config.stem, 3, config.stride),
            nn.Identity(),  # the keys of stored weights contain the layers' indices
            ConvNorm(config.stem, config.stem, 3),
            nn.Identity(),
        )
        pool_sizes = zip(config.frame_pools, config.row_pools, strict=True)
        for (input_channels, width), pool_size in zip(pairwise((config.stem, *config.widths)), pool_sizes, strict=True):
            self.trunk.append(nn.AvgPool2d(pool_size))
            for block_index in range(config.blocks):
                self.trunk.append(_ResidualBlock(width if block_index else input_channels, width, config.dropout[0]))
        self.gru = StackedBiGru(config.widths[-1], config.units, layer_count=2, dropout=config.dropout[1])
        self.heads = nn.ModuleList(_build_head(config) for _ in ("activity", "x", "y", "z"))
        for layer in self.modules():
            if isinstance(layer, nn.Conv2d | nn.Linear):
                nn.init.xavier_uniform_(layer.weight)
                if layer.bias is not None:
                    nn.init.zeros_(layer.bias)

    def standardise_features(self, features: Tensor) -> Tensor:
        """Standardise raw ``features``. This is separate from `forward`, because augmentation comes in between."""
        scaled = (features - self.mean.to(features.device)).div_(self.spread.to(features.device))
        if limit_m := self.config.path_limit_m:
            scaled[..., (self.config.channels + 1) // 2 :, :, :].div_(limit_m).clamp_(-1, 1)
        return scaled

    def forward(self, features: Tensor) -> Tensor:
        maps = self.trunk(features)
        with torch.autocast(features.device.type, enabled=False):  # bfloat16 errors accumulate over the frames
            sequence = self.gru(maps.to(self.mean.dtype).mean(dim=-1).transpose(1, 2))
            activity, *axes = (head(sequence) for head in self.heads)
            outputs = torch.stack([activity, *(axis.tanh() for axis in axes)], dim=-1)
            return outputs.repeat_interleave(self.config.frame_pool // FRAMES_PER_LABEL, dim=1)

    def count_parameters(self) -> int:
        """Return the number of trainable parameters."""
        return sum(parameter.numel() for parameter in self.parameters())


class _ResidualBlock(nn.Module):
    """A residual block whose residual branch is initialised to zero."""

    def __init__(self, input_channels: int, width: int, dropout: float) -> None:
        super().__init__()
        second = ConvNorm(width, width, 3)
        nn.init.zeros_(second.get_parameter("1.weight"))
        self.residual = nn.Sequential(ConvNorm(input_channels, width, 3), nn.Identity(), nn.Dropout(dropout), second)
        self.shortcut = nn.Identity() if input_channels == width else ConvNorm(input_channels, width, 1, relu=False)

    def forward(self, maps: Tensor) -> Tensor:
        first, _, dropout, second = self.residual
        return second(dropout(first(maps)), self.shortcut(maps))


class ConvNorm(nn.Sequential):
    """A convolution, batch norm, the addition of an optional shortcut, and ReLU."""

    def __init__(
        self, input_channels: int, width: int, kernel_size: int, stride: tuple[int, int] = (1, 1), relu: bool = True
    ) -> None:
        convolution = nn.Conv2d(input_channels, width, kernel_size, stride, kernel_size // 2, bias=False)
        super().__init__(convolution, nn.BatchNorm2d(width))
        self.relu = relu

    def forward(self, maps: Tensor, shortcut: Tensor | None = None) -> Tensor:
        convolution, norm = self
        outputs = norm(convolution(maps)) if shortcut is None else norm(convolution(maps)).add_(shortcut)
        return outputs.relu_() if self.relu else outputs


def _build_head(config: ResNetConfig) -> nn.Sequential:
    return nn.Sequential(
        nn.Dropout(config.dropout[2]),
        nn.Linear(2 * config.units, config.head_units),
        nn.ReLU(),
        nn.Dropout(config.dropout[2]),
        nn.Linear(config.head_units, config.classes),
    )
