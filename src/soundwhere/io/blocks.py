"""Audio of any length as blocks that can be gone through more than once, so that memory does not grow with it."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import BinaryIO

import numpy as np
from numpy.typing import ArrayLike

from soundwhere.array_types import Floats
from soundwhere.errors import InputError
from soundwhere.limits import MAX_CHANNELS, SAMPLE_RATES_HZ

BLOCK_VALUES = 2**17


@dataclass(frozen=True)
class Stream:
    """``blocks()`` yields shape (channel, sample) from the start, in double precision.

    ``samples`` is what the header states, or 0. ``declared_format`` is the Ambisonic convention, which few files state.
    ``other_order`` restores the channels' order if the encoder has changed it, which the file does not tell.
    ``has_subwoofer`` says that a lossy codec may have kept only the lowest frequencies of one channel.
    """

    blocks: Callable[[], Iterator[Floats]]
    sample_rate: float
    channels: int
    samples: int
    declared_format: str | None = None
    other_order: tuple[int, ...] | None = None
    has_subwoofer: bool = False

    def __post_init__(self) -> None:
        lowest, highest = SAMPLE_RATES_HZ
        if not lowest <= self.sample_rate <= highest:
            raise InputError(f"the sample rate is {self.sample_rate} Hz; resample to {lowest}-{highest}")
        if self.channels > MAX_CHANNELS:
            raise InputError(f"there are {self.channels} channels; export at most {MAX_CHANNELS}")

    def picked(self, channels: Sequence[int], gains: ArrayLike = 1) -> "Stream":
        """Keep some channels, counted from 0, in the order given and each with its gain."""
        chosen, factors = list(channels), np.reshape(gains, (-1, 1))
        return self._changed(lambda block: block[chosen] * factors, len(chosen))

    def mixed(self, matrix: Floats) -> "Stream":
        """Make new channels from the first ones, by a ``matrix`` of shape (new channel, old channel)."""
        return self._changed(lambda block: matrix @ block[: matrix.shape[1]], len(matrix))

    def _changed(self, change: Callable[[Floats], Floats], channels: int) -> "Stream":
        return replace(self, blocks=lambda: map(change, self.blocks()), channels=channels, other_order=None)


@contextmanager
def open_binary(path: Path) -> Iterator[BinaryIO]:
    """Open a file that can be read more than once, or raise an `InputError`."""
    try:
        with path.open("rb") as file:
            if not file.seekable():
                raise InputError("this is a pipe, which cannot be read twice; save it as a file, or use `listen -`")
            yield file
    except OSError as error:
        raise InputError(f"cannot read the file: {error.strerror}; check the path") from error
