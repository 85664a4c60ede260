"""PCM with no header, as ``arecord -t raw`` and microcontrollers write it."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from soundwhere.array_types import Floats
from soundwhere.errors import InputError, warn_about_input
from soundwhere.io.blocks import BLOCK_VALUES, Stream, open_binary
from soundwhere.io.signatures import SIGNATURE_BYTES, has_signature


def decode_pcm(data: bytes, channels: int, sample_type: str) -> Floats:
    """Turn interleaved samples, a whole number for each channel, into shape (channel, sample) with full scale at 1."""
    if sample_type == "f32le":
        with np.errstate(invalid="ignore"):  # bytes of another type may spell NaN, which is reported later
            return np.frombuffer(data, "<f4").astype(float).reshape(-1, channels).T
    width = sample_bytes(sample_type)
    widened = np.zeros((len(data) // width, 4), np.uint8)
    widened[:, 4 - width :] = np.frombuffer(data, np.uint8).reshape(-1, width)
    return widened.view("<i4").reshape(-1, channels).T / 2**31


def stream_of_raw(path: Path, sample_rate: int, channels: int, sample_type: str) -> Stream:
    """Open a file of interleaved samples, whose ``sample_type`` is s16le, s24le, s32le or f32le."""
    with open_binary(path) as file:
        start, size = file.read(SIGNATURE_BYTES), file.seek(0, 2)
    if has_signature(start):
        raise InputError("this file has a header, which would be taken for samples; leave out --raw")
    step = channels * sample_bytes(sample_type)
    if size % step:
        warn_about_input(f"the file's size is no multiple of {channels} samples of {sample_type}; check --raw")

    def blocks() -> Iterator[Floats]:
        with open_binary(path) as file:
            while len(data := file.read(BLOCK_VALUES // channels * step)) >= step:
                block = decode_pcm(data[: len(data) // step * step], channels, sample_type)
                if not np.isfinite(block).all():
                    raise InputError("some samples are NaN or infinite, as integers read as floats are; check --raw")
                yield block

    return Stream(blocks, sample_rate, channels, size // step)


def sample_bytes(sample_type: str) -> int:
    """Return the size of a sample of one of the types of ``--raw``."""
    return int(sample_type[1:3]) // 8
