"""A first pass over a recording, which measures its levels; and a second, which cuts it into chunks."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import count

import numpy as np
from scipy import ndimage

from soundwhere.array_types import Floats
from soundwhere.dsp.silence import FRAME_S, SILENT, frame_powers
from soundwhere.errors import InputError
from soundwhere.frontend.buffer import ResampledBuffer
from soundwhere.frontend.excerpts import Excerpts, read_again
from soundwhere.io.blocks import Stream

CHUNK_S = 10
_FAINTEST = 1e-10  # of power, against a peak of one; below it is only rounding
_LARGEST = 1e100  # of a sample, whose square must be finite
_STEPS_A_SECOND = 1000
_MOST_EXCERPT_VALUES = 2**22
_SHORTEST_SILENCE = 31  # samples


@dataclass(frozen=True)
class NormalisedStream:
    """A stream with no DC offset and a peak of at most one.

    ``covariance`` is unnormalised, shape (channel, channel). ``reference_power`` is the power that the loudest 100 ms
    frames, one second of them in total, all reach. Silence is judged against it, because a peak would follow a single
    bang. ``excerpt`` is the loudest part, and ``spares`` says where the next loudest are. ``scale`` is the factor by
    which the samples were divided: twice their peak.
    """

    stream: Stream
    covariance: Floats
    reference_power: float
    excerpt: Floats
    spares: tuple[range, ...] = ()
    scale: float = 1.0

    @property
    def duration_s(self) -> float:
        return self.stream.samples / self.stream.sample_rate

    def only(self, channels: list[int]) -> "NormalisedStream":
        covariance = self.covariance[np.ix_(channels, channels)]
        stream, excerpt = self.stream.picked(channels), self.excerpt[channels]
        return NormalisedStream(stream, covariance, self.reference_power, excerpt, scale=self.scale)

    def spare_excerpts(self) -> Iterator[Floats]:
        """Read the next loudest parts, which are not kept because most recordings need none."""
        if self.spares:
            yield from read_again(self.stream.blocks(), self.spares)

    def chunks(self, sample_rate: int) -> Iterator[Floats]:
        """Yield the recording in parts of `CHUNK_S`, of which the last is up to twice as long; but no silent one."""
        return (chunk for _, chunk in self.timed_chunks(sample_rate, CHUNK_S))

    def timed_chunks(self, sample_rate: int, chunk_s: int = CHUNK_S) -> Iterator[tuple[int, Floats]]:
        """Yield each of the `chunks` with the second at which it starts."""
        size, held = chunk_s * sample_rate, ResampledBuffer(self.stream, sample_rate)
        for start in count(0, size):
            ahead = held.read(start, start + 2 * size)
            is_last = ahead.shape[1] < 2 * size
            if self._sounds(chunk := ahead if is_last else ahead[:, :size], sample_rate):
                yield start // sample_rate, chunk
            if is_last:
                return

    def _sounds(self, audio: Floats, sample_rate: float) -> bool:
        return bool(frame_powers(audio, sample_rate).max() > max(self.reference_power * SILENT, _FAINTEST))


def measure_levels(stream: Stream, excerpt_s: float = 0.0) -> NormalisedStream:
    """Go through a stream once, and say what is wrong with it if anything is."""
    samples, sounding, peak, loudest, first = 0, 0, 0.0, np.zeros(0), np.zeros((stream.channels, 1))
    sums, covariance = np.zeros((stream.channels, 1)), np.zeros((stream.channels, stream.channels))
    excerpts = Excerpts(min(round(excerpt_s * stream.sample_rate), _MOST_EXCERPT_VALUES // stream.channels))
    for block in stream.blocks():
        recorded = _recorded(block)
        first = first if samples else block[:, :1].astype(float)
        with np.errstate(invalid="ignore", over="ignore"):
            block = _less(block, first, recorded)  # a constant channel becomes exactly zero
        highest, lowest = block.max(), block.min()
        if not (highest < _LARGEST and lowest > -_LARGEST and np.abs(first).max() < _LARGEST):
            raise InputError("some samples are NaN or infinite; export the recording again")
        samples, sounding = samples + len(recorded), sounding + int(np.count_nonzero(recorded))
        peak = max(peak, highest, -lowest)
        powers = frame_powers(block, stream.sample_rate)
        each_lasts = max(1, round(block.shape[1] / len(powers) / stream.sample_rate * _STEPS_A_SECOND))
        loudest = np.sort(np.append(loudest, powers.repeat(each_lasts)))[-_STEPS_A_SECOND:]
        sums += block.sum(axis=1, keepdims=True)
        covariance += block @ block.T
        excerpts.offer(block, powers.mean())
    if not samples:
        raise InputError("there are no samples; give a recording that holds sound")
    counted = max(sounding, min(samples, FRAME_S * stream.sample_rate))  # a click amid silence is no offset
    mean, scale = sums / counted, 2 * peak or 1

    excerpt = _levelled(np.hstack(excerpts.loudest), mean, scale)
    ends = np.cumsum([block.shape[1] for block in excerpts.loudest])

    def levelled() -> Iterator[Floats]:
        if excerpt.shape[1] == samples:  # a short recording is its own excerpt, and is not read again
            return (block.copy() for block in np.split(excerpt, ends[:-1], axis=1))
        return (_levelled(block, first + mean, scale) for block in stream.blocks())

    return NormalisedStream(
        replace(stream, blocks=levelled, samples=samples),
        (covariance - sums @ mean.T) / scale / scale,
        loudest[0] / scale / scale,
        excerpt,
        excerpts.spares,
        float(scale),
    )


def _levelled(block: Floats, offsets: Floats, scale: float) -> Floats:
    shifted = _less(block, offsets, _recorded(block))
    return np.divide(shifted, scale, out=shifted)


def _less(block: Floats, offsets: Floats, recorded: np.ndarray) -> Floats:
    shifted = np.subtract(block, offsets, order="C")
    return shifted if recorded.all() else shifted * recorded


def _recorded(block: Floats) -> np.ndarray:
    """Mark all but runs of digital silence. These have no DC offset, so removing one from them would make a click."""
    zeros = block[0] == 0
    if np.count_nonzero(zeros) <= _SHORTEST_SILENCE // 2:
        return np.ones_like(zeros)
    zeros = ~block.any(axis=0)
    cores = ndimage.minimum_filter1d(zeros, _SHORTEST_SILENCE, mode="nearest")
    return ~ndimage.maximum_filter1d(cores, _SHORTEST_SILENCE, mode="nearest")
