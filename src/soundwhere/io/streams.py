"""Making a `Stream` of an array, or of a file by whichever library reads it."""

import os
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from soundwhere.array_types import Floats
from soundwhere.errors import InputError
from soundwhere.io.blocks import BLOCK_VALUES, Stream, open_binary
from soundwhere.io.signatures import SIGNATURE_BYTES, has_signature
from soundwhere.io.sound_files import stream_of_sound_file
from soundwhere.limits import MAX_CHANNELS

_RAW_SUFFIXES = (".raw", ".pcm")
_RAW_CURE = "for PCM with no header give --raw RATE,CHANNELS[,TYPE]"


def stream_of_array(audio: ArrayLike, sample_rate: float) -> Stream:
    """Wrap shape (channel, sample)."""
    values, rate = _as_channels(audio), np.asarray(sample_rate)
    if rate.dtype.kind not in "fiu" or rate.ndim:
        given = f"of shape {rate.shape}" if rate.ndim else repr(sample_rate)
        raise InputError(f"the sample rate cannot be {given}; give one number of hertz, after the audio")
    size, samples = BLOCK_VALUES // len(values), values.shape[1]

    def blocks() -> Iterator[Floats]:
        return (values[:, start : start + size].astype(float) for start in range(0, samples, size))

    return Stream(blocks, rate.item(), len(values), samples)


def _as_channels(audio: ArrayLike) -> np.ndarray:
    if isinstance(audio, str | os.PathLike):
        raise InputError("audio must be an array, not a file's name; read the file, as soundfile.read(name)[0].T does")
    try:
        values = np.atleast_2d(np.asarray(audio))
    except ValueError as error:
        raise InputError("the audio's channels differ in length; cut them to the shortest") from error
    if values.dtype.kind not in "fiu":
        raise InputError(f"audio must be real numbers, not {values.dtype}; give the samples as floats or integers")
    if values.ndim != 2 or not 0 < len(values) <= MAX_CHANNELS:
        cure = "give one recording at a time" if values.ndim > 2 else "transpose it if need be"
        raise InputError(f"audio must be shaped (channel, sample), not {values.shape}; {cure}")
    return values


def stream_of_file(path: Path) -> Stream:
    """Open any file that libsndfile or FFmpeg reads. One that is cut short gives its start, and a warning."""
    if not (start := _read_start(path)):
        raise InputError("the file is empty, with no samples; record or export it again")
    if path.suffix.lower() in _RAW_SUFFIXES and not has_signature(start):  # its first samples may pass for MP3's header
        raise InputError(f"this file does not state its sample rate and channels; {_RAW_CURE}")
    if stream := stream_of_sound_file(path):
        return stream
    from soundwhere.io.containers import stream_of_container  # FFmpeg takes a while to load

    if stream := stream_of_container(path):
        return stream
    if has_signature(start):
        raise InputError("the header cannot be read: the file is unfinished, or of a rare kind; export it as WAV")
    raise InputError(f"this is no audio in a format that is known; export it as WAV, or {_RAW_CURE}")


def is_audio(path: Path) -> bool:
    """Tell whether a file is a recording, whatever else may be wrong with it."""
    with warnings.catch_warnings(action="ignore"):
        try:
            return (
                path.suffix.lower() in _RAW_SUFFIXES or has_signature(_read_start(path)) or bool(stream_of_file(path))
            )
        except InputError:
            return False


def _read_start(path: Path) -> bytes:
    with open_binary(path) as file:
        return file.read(SIGNATURE_BYTES)
