"""One recording from several that hold its channels, as field recorders write a mono file for each track."""

from collections.abc import Iterator, Mapping

import numpy as np

from soundwhere.array_types import Floats
from soundwhere.errors import InputError, warn_about_input
from soundwhere.io.blocks import BLOCK_VALUES, Stream


def join_streams(parts: Mapping[str, Stream]) -> Stream:
    """Stack the channels of streams, by their names and in their order. The result ends with the shortest."""
    (first_name, first), *_ = parts.items()
    for name, part in parts.items():
        if part.sample_rate != first.sample_rate:
            rates = f"{name} has {part.sample_rate:g} Hz and {first_name} {first.sample_rate:g} Hz"
            raise InputError(f"{rates}; join only the channels of one recording")
    lengths = sorted(part.samples for part in parts.values())
    if 0 < lengths[0] < lengths[-1]:
        _warn_of_lengths(f" by {lengths[-1] - lengths[0]} samples")
    channels = sum(part.channels for part in parts.values())
    is_compared = lengths[0] > 0  # a header may state no length

    def blocks() -> Iterator[Floats]:
        nonlocal is_compared
        sources = [part.blocks() for part in parts.values()]
        held: list[Floats] = [np.empty((part.channels, 0)) for part in parts.values()]
        while True:
            held = [each if each.size else next(source, each) for each, source in zip(held, sources, strict=True)]
            if not (size := min(BLOCK_VALUES // channels, *(each.shape[1] for each in held))):
                break
            yield np.concatenate([each[:, :size] for each in held])
            held = [each[:, size:] for each in held]
        if not is_compared and any(each.size for each in held):
            _warn_of_lengths()
        is_compared = True

    has_subwoofer = any(part.has_subwoofer for part in parts.values())
    return Stream(blocks, first.sample_rate, channels, lengths[0], has_subwoofer=has_subwoofer)


def _warn_of_lengths(by: str = "") -> None:
    warn_about_input(
        f"the parts differ in length{by}, and are cut to the shortest; check that they start at the same sample"
    )
