"""A user's module in place of a SELDnet."""

import torch
from torch import Tensor

from soundwhere.seld.seldnet.config import SeldConfig
from soundwhere.seld.seldnet.network import CHANNELS, SeldNet
from studies.common.benchmark.config import NetworkClass
from studies.common.benchmark.network import UserNetwork


class UserSeldNet(UserNetwork):
    """Has the interface of `SeldNet`, and like it standardises its input."""

    value_shape = (4,)
    count_parameters = SeldNet.count_parameters
    mean: Tensor
    spread: Tensor

    def __init__(self, network_class: NetworkClass, config: SeldConfig) -> None:
        super().__init__(network_class, config, CHANNELS, config.bins, config.frame_pool)
        self.register_buffer("mean", torch.zeros(CHANNELS, 1, config.bins))
        self.register_buffer("spread", torch.ones(CHANNELS, 1, config.bins))

    def forward(self, features: Tensor) -> Tensor:
        return super().forward((features - self.mean) / self.spread)
