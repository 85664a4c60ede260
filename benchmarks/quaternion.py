"""A training step of each quaternion layer against the real layer of the same width, at the papers' sizes.

The real layers are PyTorch's own. Steps alternate between the two, so that both run under the same load.
"""

import time
from statistics import median

import torch
from torch import Tensor, nn

from soundwhere.seld.seldnet.layers import BiGru, Convolution, Dense
from studies.common.training.device import keep_freed_memory
from studies.common.training.kernels.dispatch import select_kernels, use_kernels

BATCH_SIZE, FRAME_COUNT, ROUND_COUNT = 10, 512, 9


class RealGru(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.gru = nn.GRU(512, 128, batch_first=True, bidirectional=True)

    def forward(self, sequence: Tensor) -> Tensor:
        return torch.mul(*self.gru(sequence)[0].chunk(2, dim=-1))


def measure_step_s(layer: nn.Module, optimizer: torch.optim.Optimizer, inputs: Tensor) -> float:
    start_time = time.process_time()
    optimizer.zero_grad()
    with use_kernels(layer, select_kernels(inputs.device)):
        outputs = layer(inputs)
    outputs.square().mean().backward()
    optimizer.step()
    return time.process_time() - start_time


def main() -> None:
    torch.set_num_threads(1)
    keep_freed_memory()
    maps = torch.randn(BATCH_SIZE, 256, FRAME_COUNT, 4).contiguous(memory_format=torch.channels_last)
    sequence = torch.randn(BATCH_SIZE, FRAME_COUNT, 512)
    cases = {
        "convolution, 256 maps": (Convolution(256, 256, True), nn.Conv2d(256, 256, 3, padding=1), maps),
        "dense, 512 to 128": (Dense(512, 128, True), nn.Linear(512, 128), sequence),
        "GRU, fused": (BiGru(512, 128, True, "after"), RealGru(), sequence),
        "GRU, the paper's equations": (BiGru(512, 128, True, "before"), RealGru(), sequence),
    }
    for name, (*layers, inputs) in cases.items():
        pairs = [(layer, torch.optim.Adam(layer.parameters())) for layer in layers]
        rounds = [[measure_step_s(*pair, inputs.requires_grad_()) for pair in pairs] for _ in range(ROUND_COUNT)]
        print(f"{name}: {median(quaternion / real for quaternion, real in rounds[2:]):.2f} times the real layer")


if __name__ == "__main__":
    main()
