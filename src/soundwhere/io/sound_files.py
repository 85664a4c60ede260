"""WAV, FLAC, Ogg and the other files that libsndfile reads, and what their headers tell."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import soundfile

from soundwhere.array_types import Floats
from soundwhere.errors import InputError, warn_about_input
from soundwhere.io.blocks import BLOCK_VALUES, Stream, open_binary

_UNKNOWN_LENGTH = 2**60
_TAG_BYTES = 4096  # some programs append a tag without counting it
_TAGS = (b"ID3", b"id3 ", b"LIST", b"APETAGEX", b"iXML", b"JUNK")
# Programs that write to a pipe cannot go back to the header, and state the largest size, signed or not, or near it.
_LARGEST_SIZES, _NEAR_BYTES = (2**31, 2**32), 2**13
_GET_AMBISONIC, _B_FORMAT = 0x1201, 0x41  # SFC_WAVEX_GET_AMBISONIC and SF_AMBISONIC_B_FORMAT of sndfile.h
# Where WAV's loudspeakers lie in Vorbis's order (Vorbis I specification, 4.3.9), for the counts at which they differ.
_FROM_VORBIS = {
    3: (0, 2, 1),
    5: (0, 2, 1, 3, 4),
    6: (0, 2, 1, 5, 3, 4),
    7: (0, 2, 1, 6, 5, 3, 4),
    8: (0, 2, 1, 7, 5, 6, 3, 4),
}


def stream_of_sound_file(path: Path) -> Stream | None:
    """Open a file, or return None if libsndfile cannot. One that is cut short gives its start, and a warning.

    Two kinds are left to FFmpeg. In MP3, libsndfile stops at a length that it has guessed, which may be half the file.
    In FLAC that was written to a pipe and so states no length, it fails before the end.
    """
    try:
        with _opened(path) as file:
            if file.subtype.startswith("MPEG") or (file.format == "FLAC" and not 0 < file.frames < _UNKNOWN_LENGTH):
                return None
            sample_rate, channels, samples = file.samplerate, file.channels, file.frames
            fault, is_fuma, is_surround = _fault(path, file.extra_info), _is_b_format(file), _is_surround(path, file)
    except soundfile.SoundFileError:
        return None
    if not samples and fault:
        raise InputError(f"{fault}; repair its header, or import it into an editor as raw data")
    samples, is_warned = samples if samples < _UNKNOWN_LENGTH else 0, False

    def blocks() -> Iterator[Floats]:
        nonlocal is_warned
        done = 0
        with _opened(path) as file:
            while len(block := _next_block(file, may_fail=done > 0)):
                done += len(block)
                yield block.T
        cause = "the file is cut short or damaged" if done < samples else fault
        if done and cause and not is_warned:
            warn_about_input(f"{cause}; using its first {done / sample_rate:.1f} s")
            is_warned = True

    declared_format = "fuma" if is_fuma or path.suffix.lower() == ".amb" else None
    other_order = _FROM_VORBIS.get(channels) if is_surround else None
    return Stream(blocks, sample_rate, channels, samples, declared_format, other_order, is_surround and channels > 5)


def _is_b_format(file: soundfile.SoundFile) -> bool:
    """Ask for the AMB GUID. The log names it too, but fills up in a file with many chunks."""
    return soundfile._snd.sf_command(file._file, _GET_AMBISONIC, soundfile._ffi.NULL, 0) == _B_FORMAT


def _is_surround(path: Path, file: soundfile.SoundFile) -> bool:
    """Tell whether an Ogg file's channels count as loudspeakers': in Vorbis, and in Opus's mapping family 1."""
    if file.subtype != "OPUS":
        return file.subtype == "VORBIS"
    with open_binary(path) as stored:
        return stored.read(512).partition(b"OpusHead")[2][10:11] == b"\1"


def _fault(path: Path, log: str) -> str | None:
    """Read libsndfile's notes on a header. Only the size of the samples counts: that of the whole is often wrong."""
    sizes = re.findall(r"^ *(riff|data|data size|ssnd) *: (\d+) \(should be (\d+)\)", log.lower(), re.MULTILINE)
    is_wav = "\nRIFF :" in log
    missing = [
        int(stated) - int(found)
        for chunk, stated, found in sizes
        if not (is_wav and chunk == "riff") and all(abs(int(stated) - each) > _NEAR_BYTES for each in _LARGEST_SIZES)
    ]
    if max(missing, default=0) > 8 or re.search("does not match|lacks an end-of-stream", log):
        return "the file is cut short"
    whole = re.search(r"^Length : (\d+)\nRIFF : (\d+)", log, re.MULTILINE)
    if whole and int(whole[1]) > int(whole[2]) + _TAG_BYTES:
        with open_binary(path) as file:
            file.seek(int(whole[2]) + 8)
            if not file.read(16).lstrip(b"\0").startswith(_TAGS):
                return "the file goes on past the end that its header states, as when a recorder loses power"
    return None


@contextmanager
def _opened(path: Path) -> Iterator[soundfile.SoundFile]:
    """By its descriptor, so that the content tells the format and the name does not."""
    with open_binary(path) as stored, soundfile.SoundFile(os.dup(stored.fileno())) as file:
        yield file


def _next_block(file: soundfile.SoundFile, may_fail: bool) -> Floats:
    """A compressed file that is cut short fails where it ends. Blocks are short, so that little is lost with it."""
    try:
        return file.read(min(8192, BLOCK_VALUES // file.channels), always_2d=True)
    except soundfile.SoundFileError as error:
        if may_fail:
            return np.empty((0, file.channels))
        raise InputError("the audio is damaged, and cannot be decoded; export it again") from error
