"""A user's module in place of the ResNet-GRU."""

import torch

from soundwhere.seld.resnet.config import FRAMES_PER_LABEL, ResNetConfig
from soundwhere.seld.resnet.network import ResNetGru
from studies.common.benchmark.config import NetworkClass
from studies.common.benchmark.network import UserNetwork


class UserResNet(UserNetwork):
    """Has the interface of `ResNetGru`, with one output for each label frame."""

    value_shape = (4,)
    standardise_features = ResNetGru.standardise_features
    count_parameters = ResNetGru.count_parameters

    def __init__(self, network_class: NetworkClass, config: ResNetConfig) -> None:
        super().__init__(network_class, config, config.channels, config.rows, FRAMES_PER_LABEL)
        self.register_buffer("mean", torch.zeros(config.channels, 1, config.rows))
        self.register_buffer("spread", torch.ones(config.channels, 1, config.rows))
