"""SELDnet, Quaternion SELDnet and QSSLnet, which differ in the layers that have quaternion weights.

They are from Adavanne et al. 2019, Comminiello et al. 2019 and Ricciardi Celsi et al. 2020.
"""

import math
from itertools import pairwise

import torch
from torch import Tensor, nn

from soundwhere.nn.convolution import ConvBlock
from soundwhere.nn.state import count_keras_parameters
from soundwhere.seld.seldnet.config import SeldConfig
from soundwhere.seld.seldnet.layers import BiGru, Convolution, Dense

CHANNELS = 8


class SeldNet(nn.Module):
    """Maps features of shape (batch, 8, frame, bin) to shape (batch, pooled frame, class, 4).

    The last axis holds the logit of a class's activity, and the x, y and z of its direction.
    """

    mean: Tensor
    spread: Tensor
    """The standard deviation of the training features."""

    def __init__(self, config: SeldConfig) -> None:
        super().__init__()
        self.config = config
        self.register_buffer("mean", torch.zeros(CHANNELS, 1, config.bins))
        self.register_buffer("spread", torch.ones(CHANNELS, 1, config.bins))

        quaternion_convolutions, all_quaternion = config.quaternion != "nothing", config.quaternion == "everything"
        channel_counts = [CHANNELS, *(count * (4 if quaternion_convolutions else 1) for count in config.filters)]
        pool_sizes = zip(config.frame_pools, config.bin_pools, strict=True)
        self.blocks = nn.Sequential()
        for (input_channels, output_channels), pool_size in zip(pairwise(channel_counts), pool_sizes, strict=True):
            convolution = Convolution(input_channels, output_channels, quaternion_convolutions)
            norm = nn.BatchNorm2d(output_channels, eps=1e-3)
            self.blocks.append(ConvBlock(convolution, norm, pool_size, config.pool_before_norm, config.dropout))
        self.grus = nn.Sequential()
        for input_size in (channel_counts[-1] * (config.bins // math.prod(config.bin_pools)), config.units):
            gru = BiGru(input_size, config.units, all_quaternion, config.reset)
            self.grus.extend([gru, nn.Dropout(config.dropout)])
        self.activity, self.direction = (
            nn.Sequential(Dense(config.units, config.head_units, all_quaternion), Dense(config.head_units, size, False))
            for size in (config.classes, 3 * config.classes)
        )

    def forward(self, features: Tensor) -> Tensor:
        # Standardisation is three times as fast if the statistics have the batch's memory format.
        mean, std = (buffer[None].contiguous(memory_format=torch.channels_last) for buffer in (self.mean, self.spread))
        maps = self.blocks((features - mean).div_(std))
        with torch.autocast(features.device.type, enabled=False):  # bfloat16 errors accumulate over the frames
            # The channels come last, so that the four parts of a quaternion stay adjacent.
            sequence = self.grus(maps.permute(0, 2, 3, 1).flatten(2).to(self.mean.dtype))
            directions = self.direction(sequence).tanh().unflatten(-1, (-1, 3))
            return torch.cat([self.activity(sequence)[..., None], directions], dim=-1)

    def count_parameters(self) -> int:
        """Return the parameter count of Keras and the papers, which includes the running statistics of batch norm."""
        return count_keras_parameters(self)
