"""A user's module in place of the CRNN."""

from soundwhere.doa.perotin.config import CrnnConfig
from studies.common.benchmark.config import NetworkClass
from studies.common.benchmark.network import UserNetwork


class UserCrnn(UserNetwork):
    """Has the interface of `soundwhere.doa.perotin.crnn.Crnn`."""

    def __init__(self, network_class: NetworkClass, config: CrnnConfig) -> None:
        super().__init__(network_class, config, config.channels, config.bins, frame_pool=1)

    def clip_biases(self) -> None:
        """Do nothing: only relevance propagation needs this constraint, and it explains the paper's network."""
