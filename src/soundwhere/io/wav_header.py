"""The header of a WAV stream, read without seeking.

libsndfile and FFmpeg wait for whole buffers, and a program that writes to a pipe cannot state true lengths.
"""

import struct
from dataclasses import dataclass
from io import BufferedIOBase

from soundwhere.errors import InputError

_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_B_FORMAT = bytes.fromhex("2107d3118644c8c1ca000000")  # how the GUID of an AMB file ends
_TYPES = {
    (_PCM, 1): "u8",
    (_PCM, 2): "s16le",
    (_PCM, 3): "s24le",
    (_PCM, 4): "s32le",
    (_FLOAT, 4): "f32le",
    (_FLOAT, 8): "f64le",
}
# For an unknown length, arecord states 2 GiB, SoX a little less, FFmpeg 4 GiB, and others zero.
_LARGEST_SIZES, _NEAR_BYTES = (2**31, 2**32), 2**16
_KEPT_BYTES = 40  # of a chunk: all that the longest format has
_CURE = "send 16-bit, 24-bit or float WAV, as `ffmpeg -i FILE -f wav -` does"


@dataclass(frozen=True)
class PcmFormat:
    """``sample_type`` is one of ``--raw``, or u8, f64le, or s24le_in_32: the low three bytes of four."""

    sample_rate: int
    channels: int
    sample_type: str
    sample_bytes: int
    declared_format: str | None = None


@dataclass(frozen=True)
class WavHeader:
    """``data_bytes`` is None if the length is unknown. ``trailing_bytes`` are those of the chunks after the samples."""

    pcm: PcmFormat
    data_bytes: int | None
    trailing_bytes: int


def read_header(pipe: BufferedIOBase) -> WavHeader:
    """Read from just after one of the `WAV_SIGNATURES` up to the first sample."""
    whole_bytes, kind = struct.unpack("<I4s", _read(pipe, 8))
    if kind != b"WAVE":
        raise InputError(f"this is no WAV; {_CURE}")
    chunks, done = {}, 4
    while True:
        name, size = struct.unpack("<4sI", _read(pipe, 8))
        done += 8
        if name == b"data":
            break
        if not (name.isascii() and name.decode().isprintable()):
            raise InputError(f"the WAV header is damaged; {_CURE}")
        start = _read(pipe, min(size, _KEPT_BYTES))
        if name in (b"fmt ", b"ds64"):
            chunks[name] = start.ljust(_KEPT_BYTES, b"\0")
        skip_bytes(pipe, size + size % 2 - len(start))
        done += size + size % 2
    if b"fmt " not in chunks:
        raise InputError(f"the WAV header does not state a format before the samples; {_CURE}")
    if b"ds64" in chunks:
        whole_bytes, size = struct.unpack_from("<QQ", chunks[b"ds64"])
    is_unknown = not size or any(abs(size - each) <= _NEAR_BYTES for each in _LARGEST_SIZES)
    return WavHeader(_parse_format(chunks[b"fmt "]), None if is_unknown else size, max(0, whole_bytes - done - size))


def skip_bytes(pipe: BufferedIOBase, count: int) -> None:
    """Pass over so many bytes, or as many as there are."""
    while count and (data := pipe.read(min(count, 2**16))):
        count -= len(data)


def _read(pipe: BufferedIOBase, count: int) -> bytes:
    if len(data := pipe.read(count)) < count:
        raise InputError("the input ends within its WAV header; check the program that writes it")
    return data


def _parse_format(chunk: bytes) -> PcmFormat:
    tag, channels, sample_rate, _, frame_bytes, bits = struct.unpack_from("<HHIIHH", chunk)
    encoding = int.from_bytes(chunk[24:26], "little") if tag == _EXTENSIBLE else tag
    width = frame_bytes // channels if channels and not frame_bytes % channels else 0
    if (encoding, width) not in _TYPES or bits > 8 * width:
        raise InputError(f"the WAV's samples are compressed, or its header is damaged; {_CURE}")
    is_padded_above = (tag, bits, width) == (_PCM, 24, 4)  # arecord's S24_LE; the standard pads below
    sample_type = "s24le_in_32" if is_padded_above else _TYPES[encoding, width]
    return PcmFormat(sample_rate, channels, sample_type, width, "fuma" if chunk[28:] == _B_FORMAT else None)
