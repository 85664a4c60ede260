"""Batches of windows from cached clips, read from device memory if the clips fit there, and else from disk."""

import logging
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import groupby
from typing import Any, Self

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from soundwhere.array_types import Integers
from studies.common.cache import Cache

_RESERVED_BYTES = 20e9  # of device memory, for the activations of the papers' networks
_UPLOAD_BYTES = 2**26  # per copy to the device

log = logging.getLogger(__name__)


class WindowReader:
    """Reads windows of consecutive frames from clips of shape (channel, frame, column), in their stored type.

    ``read_frames`` maps a clip's index and a slice to those frames. A read has two parts: `select_windows` runs on the
    host, and `gather_windows` on the device. Frames past the end of a clip are zero.
    """

    def __init__(self, read_frames: Callable[[int, slice], NDArray[Any]], frame_counts: Sequence[int]) -> None:
        self.frame_counts = np.array(frame_counts)
        self._read_frames, self._offsets = read_frames, np.cumsum([0, *frame_counts])
        first_frame = torch.tensor(read_frames(0, slice(1)))
        (self.channel_count, _, self.column_count), self._dtype = first_frame.shape, first_frame.dtype
        self._byte_count = first_frame.nbytes * int(self._offsets[-1])
        self._device = torch.device("cpu")
        self._resident_frames: Tensor | None = None

    @classmethod
    def from_cache(cls, cache: Cache) -> Self:
        """Return a reader of the items of ``cache``."""
        return cls(lambda index, frames: cache[index][:, frames], [shape[1] for shape in cache.list_shapes()])

    def move_to(self, device: torch.device) -> None:
        """Deliver windows on ``device``. The clips are uploaded to a GPU if they fit; on a CPU they stay on disk."""
        self._device = device
        if device.type == "cuda":
            free_byte_count = torch.cuda.mem_get_info(device)[0]
            max_byte_count = max(free_byte_count - _RESERVED_BYTES, 0.1 * free_byte_count)
            if self._byte_count <= max_byte_count:
                self.upload_clips()
            else:
                message = "reading batches from disk: %.1f GB of features exceed the %.1f GB available on the GPU"
                log.warning(message, self._byte_count / 1e9, max_byte_count / 1e9)

    def upload_clips(self) -> None:
        """Copy all clips to the device, concatenated along the frames and followed by one frame of zeros."""
        shape = (self.channel_count, self._offsets[-1] + 1, self.column_count)
        frames, clip_count = torch.zeros(shape, dtype=self._dtype, device=self._device), len(self.frame_counts)
        for indices in np.array_split(range(clip_count), min(clip_count, math.ceil(self._byte_count / _UPLOAD_BYTES))):
            start, stop = self._offsets[indices[0]], self._offsets[indices[-1] + 1]
            buffer = self._allocate_buffer(self.channel_count, stop - start, self.column_count)
            for index in indices:
                clip_frames = slice(self._offsets[index] - start, self._offsets[index + 1] - start)
                buffer.numpy()[:, clip_frames] = self._read_frames(index, slice(None))
            frames[:, start:stop] = buffer.to(self._device, non_blocking=True)
        self._resident_frames = frames

    def select_windows(self, clip_indices: Integers, starts: Integers, length: int) -> Tensor:
        """Return the argument of `gather_windows` on the CPU: frame indices if resident, and else the windows."""
        if self._resident_frames is not None:
            frames = starts[:, None] + np.arange(length)
            is_in_clip = frames < self.frame_counts[clip_indices, None]
            return torch.from_numpy(np.where(is_in_clip, self._offsets[clip_indices, None] + frames, self._offsets[-1]))
        windows = self._allocate_buffer(len(starts), self.channel_count, length, self.column_count)
        for window, index, start in zip(windows.numpy(), clip_indices.tolist(), starts.tolist(), strict=True):
            values = self._read_frames(index, slice(start, start + length))
            window[:, : values.shape[1]], window[:, values.shape[1] :] = values, 0
        return windows

    def gather_windows(self, selection: Tensor) -> Tensor:
        """Return shape (batch, channel, frame, column) for a result of `select_windows` that is on the device."""
        if self._resident_frames is None:
            return selection
        channels = torch.arange(self.channel_count, device=selection.device)
        rows = channels[:, None] * self._resident_frames.shape[1] + selection[:, None]
        return self._resident_frames.flatten(0, 1).index_select(0, rows.flatten()).unflatten(0, rows.shape)

    def iterate_batches(self, windows: Iterable[tuple[int, int, int]], max_frame_count: int) -> Iterator[Tensor]:
        """Yield ``windows``, each a clip index, start and length, in order and on the device.

        A batch has windows of one length, and at most ``max_frame_count`` frames unless one window is longer.
        """
        for length, group in groupby(windows, key=lambda window: window[2]):
            clip_indices, starts, _ = np.array(list(group)).T
            batch_size = max(1, max_frame_count // length)
            for first in range(0, len(starts), batch_size):
                batch = slice(first, first + batch_size)
                selection = self.select_windows(clip_indices[batch], starts[batch], length)
                yield self.gather_windows(selection.to(self._device, non_blocking=True))

    def _allocate_buffer(self, *shape: int) -> Tensor:
        return torch.empty(shape, dtype=self._dtype, pin_memory=self._device.type == "cuda")
