"""Batch assembly: sampling, rotation augmentation, standardisation and prefetching."""

import math
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from functools import lru_cache

import numpy as np
import torch
from torch import Tensor

from soundwhere.array_types import Floats, Integers
from soundwhere.seeds import derive_rng
from studies.common.cache import Cache
from studies.common.training.task import Sample


def sample_batch_indices(seed: int, item_count: int, batch_size: int, step: int) -> Integers:
    """Return the indices of the items in the batch of ``step``. Each epoch is a new permutation of all items."""
    epochs, positions = np.divmod(np.arange(step * batch_size, (step + 1) * batch_size), item_count)
    first_epoch, last_epoch = int(epochs[0]), int(epochs[-1])
    return np.concatenate(
        [
            _shuffle_epoch(seed, item_count, epoch)[positions[epochs == epoch]]
            for epoch in range(first_epoch, last_epoch + 1)
        ]
    )


@lru_cache(maxsize=2)
def _shuffle_epoch(seed: int, item_count: int, epoch: int) -> Integers:
    return derive_rng(seed, "epoch", epoch).permutation(item_count)


def convert_to_channels_last(features: Tensor) -> Tensor:
    """Return ``features``, shape (batch, channel, frame, bin), in the memory format of the networks."""
    if features.is_cpu and features.shape[1] < 7:  # where `contiguous` takes three times as long
        return torch.stack(features.unbind(dim=1), dim=-1).permute(0, 3, 1, 2)
    return features.contiguous(memory_format=torch.channels_last)


def rotate_targets(targets: Tensor, rotations: Tensor) -> Tensor:
    """Apply ``rotations``, shape (batch, 3, 3), to the directions in ``targets``, shape (batch, frame, class, 4)."""
    directions = targets[..., 1:].flatten(1, 2) @ rotations.mT
    return torch.cat([targets[..., :1], directions.unflatten(1, targets.shape[1:3])], dim=-1)


def draw_rotation(rng: np.random.Generator) -> Floats:
    """Draw a 3 x 3 matrix that rotates about the z axis, and reflects the y and z axes with probability 0.5 each.

    Floors stay horizontal, so if all walls have equal absorption, the transformed room is as probable as the original.
    """
    angle, signs = rng.uniform(0, 2 * math.pi), 2 * rng.integers(2, size=2) - 1
    rotation = [[math.cos(angle), -math.sin(angle), 0], [math.sin(angle), math.cos(angle), 0], [0, 0, 1]]
    return (np.array(rotation) * [1, *signs]).astype(np.float32)


def compute_mean_and_std(clips: Cache) -> tuple[Tensor, Tensor]:
    """Return the mean and standard deviation per channel and frequency bin, each of shape (channel, 1, bin).

    Every eighth frame is used, and all clips have equal weight.
    """
    subsampled = (clips[index][:, ::8].astype(np.float32) for index in range(len(clips)))
    moments = [[clip.mean(axis=1), (clip**2).mean(axis=1)] for clip in subsampled]
    mean, mean_square = np.mean(moments, axis=0)[:, :, None]
    std = np.sqrt(np.maximum(mean_square - mean**2, 0))
    min_std = 0.01 * std.max(axis=-1, keepdims=True) + 1e-6
    return torch.from_numpy(mean), torch.from_numpy(np.maximum(std, min_std))


class Prefetcher(ThreadPoolExecutor):
    """A context manager that draws samples in one background thread. NumPy, PyTorch and file I/O release the GIL."""

    def __init__(self, draw_sample: Callable[[int], Sample]) -> None:
        super().__init__(max_workers=1, thread_name_prefix="prefetch")
        self._draw_sample = draw_sample
        self._pending: dict[int, Future[Sample]] = {}

    def prefetch_sample(self, step: int) -> None:
        """Start drawing the sample of ``step``."""
        self._pending[step] = self.submit(self._draw_sample, step)

    def get_sample(self, step: int) -> Sample:
        """Return the sample of ``step``, drawing it now unless it was prefetched. Re-raises a background error."""
        return self._pending.pop(step).result() if step in self._pending else self._draw_sample(step)
