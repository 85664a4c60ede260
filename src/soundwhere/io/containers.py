"""The audio of MP4, MOV, M4A, WebM, MP3 and other files that FFmpeg decodes, through PyAV."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import av
import numpy as np
from av.container import InputContainer

from soundwhere.array_types import Floats
from soundwhere.errors import InputError, warn_about_input
from soundwhere.io.blocks import BLOCK_VALUES, Stream
from soundwhere.io.join import join_streams

# No playlist is among these, so a file cannot make FFmpeg open another file or an address.
_DEMUXERS = "mov,matroska,mp3,aac,ac3,eac3,ogg,wav,w64,caf,aiff,flac,wv,ape,asf,avi,mxf,mpegts,amr"
_SLACK_S = 0.25  # encoders pad, and headers round
_ESTIMATED_LENGTH = ("aac", "ac3", "eac3", "amr", "mpegts")


def stream_of_container(path: Path) -> Stream | None:
    """Open the audio track with most channels, or all tracks if each has one. Return None if FFmpeg knows no such file.

    Cameras store a stereo mix before the Ambisonic track, and editors a track for each channel.
    """
    try:
        with _opened(path) as container:
            counts = [track.channels if track.codec_context else 0 for track in container.streams.audio]
            rates = {track.sample_rate for track in container.streams.audio if track.codec_context}
    except (av.FFmpegError, OSError):
        return None
    if not counts:
        raise InputError("this file has no audio track; give a recording with sound")
    if not any(counts):
        raise InputError("the audio is in a codec that FFmpeg does not decode; export it as WAV")
    if len(counts) > 1 and set(counts) == {1} and len(rates) == 1:
        return join_streams({f"track {number + 1}": _track(path, number) for number in range(len(counts))})
    widest = counts.index(max(counts))
    if len(counts) > 1:
        warn_about_input(
            f"using audio track {widest + 1} of {len(counts)}, which has the most channels that can be decoded"
        )
    return _track(path, widest)


def _track(path: Path, number: int) -> Stream:
    with _opened(path) as container:
        track = container.streams.audio[number]
        rate, channels, stated_s = track.sample_rate, track.channels, _stated_s(path, container, number)
        has_subwoofer = not track.codec.lossless and any(each.name == "LFE" for each in track.layout.channels)
    is_warned = False

    def blocks() -> Iterator[Floats]:
        nonlocal is_warned
        done, is_broken = 0, False
        try:
            for block in _gathered(_decoded(path, number, rate, channels), BLOCK_VALUES // channels):
                done += block.shape[1]
                yield block
        except (av.FFmpegError, OSError) as error:
            if not done:
                raise InputError("the audio is damaged, and cannot be decoded; export it again") from error
            is_broken = not stated_s  # where the length is known, a tag after the last sample does no harm
        if done and not is_warned and (is_broken or done / rate < stated_s - _SLACK_S):
            warn_about_input(f"the file is cut short or damaged; using its first {done / rate:.1f} s")
            is_warned = True

    return Stream(blocks, rate, channels, round(stated_s * rate), has_subwoofer=has_subwoofer)


def _stated_s(path: Path, container: InputContainer, number: int) -> float:
    """Return the track's length, or zero where FFmpeg only guesses it from the bit rate or from another track."""
    track, kind = container.streams.audio[number], container.format.name
    if kind == "mp3":
        with path.open("rb") as file:
            start = file.read(2**20)
        if not any(tag in start for tag in (b"Xing", b"Info\0", b"VBRI")):
            return 0.0
    if kind in _ESTIMATED_LENGTH:
        return 0.0
    if track.duration and track.time_base:
        return float(track.duration * track.time_base)
    start_s = float((track.start_time or 0) * (track.time_base or 0))
    return max(0.0, (container.duration or 0) / av.time_base - start_s) if len(container.streams) == 1 else 0.0


def _decoded(path: Path, number: int, rate: int, channels: int) -> Iterator[Floats]:
    """Yield each of the codec's frames, shape (sample, channel)."""
    with _opened(path) as container:
        interleave = av.AudioResampler("dbl").resample
        for frame in container.decode(container.streams.audio[number]):
            if (frame.sample_rate, frame.layout.nb_channels) != (rate, channels):
                raise InputError("the sample rate or the number of channels changes within the file; export it as WAV")
            yield from (np.asarray(each.to_ndarray(), float).reshape(-1, channels) for each in interleave(frame))


def _gathered(frames: Iterator[Floats], size: int) -> Iterator[Floats]:
    """Join frames into blocks of shape (channel, sample). What came before an error is yielded before it is raised."""
    held: list[Floats] = []
    samples = 0
    try:
        for frame in frames:
            held.append(frame)
            if (samples := samples + len(frame)) >= size:
                yield np.concatenate(held).T
                held, samples = [], 0
    except av.FFmpegError:
        if samples:
            yield np.concatenate(held).T
        raise
    if samples:
        yield np.concatenate(held).T


@contextmanager
def _opened(path: Path) -> Iterator[InputContainer]:
    options = {"format_whitelist": _DEMUXERS, "protocol_whitelist": "none"}
    with path.open("rb") as file, av.open(file, "r", container_options=options, metadata_errors="replace") as container:
        yield container
