"""Two small networks for `network_class`: one for `perotin`, and one for the quaternion studies and `salsa`."""

import torch
from torch import Tensor, nn


class Locator(nn.Module):
    """Maps (batch, channel, frame, bin) to logits of shape (batch, frame / frame_pool, class)."""

    def __init__(self, channel_count: int, bin_count: int, class_count: int, frame_pool: int) -> None:
        super().__init__()
        self.convolution = nn.Conv2d(channel_count, 16, (frame_pool, 8), stride=(frame_pool, 8))
        self.gru = nn.GRU(16 * (bin_count // 8), 32, batch_first=True, bidirectional=True)
        self.output = nn.Linear(64, class_count)

    def forward(self, features: Tensor) -> Tensor:
        maps = self.convolution(features).relu()
        sequence, _ = self.gru(maps.transpose(1, 2).flatten(2))
        return self.output(sequence)


class Detector(Locator):
    """Maps the same input to shape (batch, frame / frame_pool, class, 4): an activity's logit, and x, y and z."""

    def __init__(self, channel_count: int, bin_count: int, class_count: int, frame_pool: int) -> None:
        super().__init__(channel_count, bin_count, 4 * class_count, frame_pool)

    def forward(self, features: Tensor) -> Tensor:
        outputs = super().forward(features).unflatten(-1, (-1, 4))
        return torch.cat([outputs[..., :1], outputs[..., 1:].tanh()], dim=-1)
