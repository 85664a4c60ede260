"""WAV, or PCM with no header, from a pipe. Samples are passed on as soon as they arrive."""

import sys
from collections.abc import Iterable, Iterator
from contextlib import suppress
from io import BufferedIOBase
from itertools import chain

import numpy as np

from soundwhere.array_types import Floats
from soundwhere.errors import InputError, warn_about_input
from soundwhere.io.blocks import Stream
from soundwhere.io.raw import decode_pcm, sample_bytes
from soundwhere.io.signatures import SIGNATURE_BYTES, WAV_SIGNATURES, has_signature
from soundwhere.io.wav_header import PcmFormat, WavHeader, read_header, skip_bytes

_READ_BYTES, _PIPE_BYTES = 2**16, 2**20
_TAGS = (b"ID3", b"id3 ", b"TAG", b"LIST", b"APET", b"iXML", b"JUNK")  # some programs append one without counting it
_TO_WAV = "send WAV, as `ffmpeg -i FILE -f wav -` does"


def stream_of_pipe(pipe: BufferedIOBase, raw: tuple[int, int, str] | None = None) -> Stream:
    """Wait for the start of the input. ``raw`` is the sample rate, channels and sample type of PCM with no header."""
    _enlarge(pipe)
    if not (start := pipe.read(4)):
        raise InputError("the input is empty; check the program that writes it")
    pieces: Iterable[bytes]
    if start in WAV_SIGNATURES:
        if raw:
            raise InputError("this is WAV, whose header would be taken for samples; leave out --raw")
        header = read_header(pipe)
        pcm, pieces = header.pcm, _wav_pieces(pipe, header)
    elif has_signature(start := start + pipe.read(SIGNATURE_BYTES - len(start))):
        raise InputError(f"this is a kind of file that cannot be read from a pipe; {_TO_WAV}")
    elif raw:
        pcm, pieces = PcmFormat(*raw, sample_bytes=sample_bytes(raw[2])), chain([start], _pieces(pipe))
    else:
        raise InputError(f"this is no WAV; {_TO_WAV}, or for PCM with no header give --raw RATE,CHANNELS[,TYPE]")
    return Stream(lambda: _blocks(pieces, pcm), pcm.sample_rate, pcm.channels, 0, pcm.declared_format)


def _enlarge(pipe: BufferedIOBase) -> None:
    """Let the pipe hold seconds of audio, so that a recorder that writes to it loses none while a method loads."""
    if sys.platform == "linux":
        import fcntl

        with suppress(OSError):
            fcntl.fcntl(pipe, fcntl.F_SETPIPE_SZ, _PIPE_BYTES)


def _pieces(pipe: BufferedIOBase, count: int | None = None) -> Iterator[bytes]:
    """Yield whatever has arrived, up to ``count`` bytes in all."""
    left = sys.maxsize if count is None else count
    while left and (data := pipe.read1(min(left, _READ_BYTES))):
        left -= len(data)
        yield data


def _wav_pieces(pipe: BufferedIOBase, header: WavHeader) -> Iterator[bytes]:
    """Yield the samples of one WAV after another, and also those that go on past the length that a header states."""
    pcm = header.pcm
    while True:
        yield from _pieces(pipe, header.data_bytes)
        if header.data_bytes is None:
            return
        skip_bytes(pipe, header.trailing_bytes)
        if (start := pipe.read(4)) not in WAV_SIGNATURES:
            break
        if (header := read_header(pipe)).pcm != pcm:
            raise InputError("a second WAV has another sample rate, sample type or number of channels; send all alike")
    if start.startswith(_TAGS):
        skip_bytes(pipe, sys.maxsize)
    elif len(start) == 4:
        yield from chain([start], _pieces(pipe))


def _blocks(pieces: Iterable[bytes], pcm: PcmFormat) -> Iterator[Floats]:
    """Decode pieces that may end anywhere, even within a sample."""
    held, is_empty = b"", True
    for piece in pieces:
        held += piece
        if whole := len(held) - len(held) % (pcm.channels * pcm.sample_bytes):
            yield _decode(held[:whole], pcm)
            held, is_empty = held[whole:], False
    if is_empty:
        raise InputError("there are no samples; check the program that writes them")
    if held:
        warn_about_input(
            f"the input ends within a sample of its {pcm.channels} channels: it is cut short, or --raw is wrong"
        )


def _decode(data: bytes, pcm: PcmFormat) -> Floats:
    match pcm.sample_type:
        case "u8":
            return np.frombuffer(data, np.uint8).reshape(-1, pcm.channels).T / 128 - 1
        case "f64le":
            return np.frombuffer(data, "<f8").reshape(-1, pcm.channels).T
        case "s24le_in_32":
            return (np.frombuffer(data, "<i4") << 8).reshape(-1, pcm.channels).T / 2**31
    return decode_pcm(data, pcm.channels, pcm.sample_type)
