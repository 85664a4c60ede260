"""Our binaural estimator: a generalised cross-correlation of onset bins, with a learned mask and ITDs from HRTFs.

Each bin scores the azimuths whose interaural time difference (ITD) fits its phase difference. Scores are summed over
segments of 16 ms. Talkers seldom begin a sound in the same segment, so each is assigned to one source.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np
from scipy.sparse import csr_array

from soundwhere.array_types import Floats, Integers
from soundwhere.doa.binaural.onset_features import FUTURE, onsets
from soundwhere.doa.binaural.onset_model import AZIMUTHS_DEG, OnsetModel, load_onset_model
from soundwhere.doa.estimator import Estimator
from soundwhere.doa.result import Source
from soundwhere.doa.subsample import reservoir_sample
from soundwhere.dsp.onset_frames import HOP, PAST, SAMPLE_RATE, WINDOW, with_context
from soundwhere.dsp.silence import SILENT

MAX_SOURCES = 4
FRAMES_PER_SEGMENT = 4
_BLOCK_S = 2.0
_APART_DEG = 10
_MOST_SEGMENTS = 8000  # two minutes
# Unless their number is given, each source must explain this share of the votes that the others do not.
_LEAST_FIRST, _LEAST_FURTHER = 0.125, 0.09


def segment_scores(model: OnsetModel, weights: Floats, frames: Integers, cells: Integers) -> Floats:
    """Sum the agreement of onsets, in order of time, with each azimuth. Returns shape (segment, azimuth)."""
    starts = np.flatnonzero(np.diff(frames // FRAMES_PER_SEGMENT, prepend=-1, append=-1))
    if not len(starts):
        return np.zeros((0, len(AZIMUTHS_DEG)), dtype=np.float32)
    return csr_array((weights, cells, starts), shape=(len(starts) - 1, len(model.agreement))) @ model.agreement


def votes(model: OnsetModel, chunks: Iterable[Floats]) -> Floats:
    """Return the `segment_scores` of chunks of shape (2, sample) at 16 kHz, as shares of all their onsets' weight."""
    blocks = ((rows, np.arange(len(rows))) for audio in chunks for rows in _segments(model, audio))
    segments = reservoir_sample(blocks, _MOST_SEGMENTS).reshape(-1, len(AZIMUTHS_DEG) + 1)
    return segments[:, :-1] / (segments[:, -1].sum() or 1)


def _segments(model: OnsetModel, audio: Floats) -> Iterator[Floats]:
    """Yield each block's `segment_scores`, with the segments' weights as a last column."""
    audio = with_context(audio)
    count = max(1, round(audio.shape[1] / SAMPLE_RATE / _BLOCK_S))
    edges = HOP * np.linspace(0, audio.shape[1] // HOP, count + 1).astype(int)
    blocks = [audio[:, start : stop + WINDOW + (PAST + FUTURE - 1) * HOP] for start, stop in pairwise(edges)]
    powers = np.array([block.var(axis=1).sum() for block in blocks])
    for block in np.flatnonzero(powers >= powers.max() * SILENT):
        found = onsets(blocks[block])
        weights = model.weights(found.cues)
        segments = np.unique(found.frames // FRAMES_PER_SEGMENT, return_inverse=True)[1]
        scores = segment_scores(model, weights, found.frames, found.cells)
        yield np.column_stack([scores, np.bincount(segments, weights).astype(scores.dtype)])


def strongest(scores: Floats, count: int) -> list[Source]:
    """Choose ``count`` azimuths so that the segments agree best, each with whichever of them suits it.

    A source's confidence is the share of the votes that would go unexplained without it.
    """
    chosen: list[int] = []
    found: dict[int, Source] = {}
    for slot in [*range(count)] * (2 if count > 1 else 1):  # added one by one, then each chosen again
        others = chosen[:slot] + chosen[slot + 1 :]
        gains = (np.maximum(scores - scores[:, others].max(axis=1, keepdims=True), 0) if others else scores).sum(axis=0)
        free = np.all(np.abs(AZIMUTHS_DEG[:, None] - AZIMUTHS_DEG[others]) >= _APART_DEG, axis=1)
        peak = int(np.where(free, gains, -np.inf).argmax())
        chosen[slot : slot + 1] = [peak]
        found[slot] = Source(_between_degrees(gains, peak), None, float(np.clip(gains[peak], 0, 1)))
    return sorted(found.values(), key=lambda source: -source.confidence)


def _between_degrees(gains: Floats, peak: int) -> float:
    """Place a peak by the parabola through it and its neighbours."""
    if 0 < peak < len(gains) - 1:
        before, top, after = gains[peak - 1 : peak + 2]
        if before < top > after:
            return float(AZIMUTHS_DEG[peak] + (before - after) / (2 * (before - 2 * top + after)))
    return float(AZIMUTHS_DEG[peak])


def by_onsets(model: OnsetModel, chunks: Iterable[Floats], count: int | None) -> list[Source]:
    """Find sources in chunks of shape (2, sample) at 16 kHz."""
    scores = votes(model, chunks)
    if not scores.any():
        return []
    if count:
        return strongest(scores, count)
    found: list[Source] = []
    while len(found) < MAX_SOURCES:
        more = strongest(scores, len(found) + 1)
        if more[-1].confidence < (_LEAST_FURTHER if found else _LEAST_FIRST):
            break
        found = more
    return found


@dataclass(frozen=True)
class OnsetLocator:
    """`by_onsets` with its ``model``, which the tracker needs."""

    model: OnsetModel

    def __call__(self, chunks: Iterable[Floats], count: int | None) -> list[Source]:
        return by_onsets(self.model, chunks, count)


def build(folder: Path) -> Estimator:
    """Return the estimator of the model in ``folder``."""
    return Estimator(SAMPLE_RATE, MAX_SOURCES, OnsetLocator(load_onset_model(folder)))
