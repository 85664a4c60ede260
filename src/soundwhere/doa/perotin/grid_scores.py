"""Conversion of a network's frame-wise outputs to one score per grid point (Perotin et al. 2019, section III-D)."""

import torch

from soundwhere.array_types import Floats
from soundwhere.doa.perotin.crnn import Crnn


@torch.no_grad()
def predict_grid_scores(network: Crnn, sequences: Floats) -> Floats:
    """Return the frame-averaged outputs, shape (sequence, class), for ``sequences`` (sequence, channel, frame, bin)."""
    inputs = torch.from_numpy(sequences).to(next(network.parameters())).contiguous(memory_format=torch.channels_last)
    return network(inputs).sigmoid().mean(dim=1).cpu().numpy()
