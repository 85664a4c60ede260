"""Our FOA estimator. The network hears a few seconds at a time, and its detections are clustered by direction."""

import math
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from soundwhere.array_types import Floats, Integers
from soundwhere.doa.estimator import Estimator
from soundwhere.doa.foa_onset.clusters import (
    DIRECTION,
    ERROR,
    IS_LIKELY,
    MAX_SOURCES,
    PRESENCE,
    SAME,
    STRENGTH,
    cluster_detections,
    count_likely,
)
from soundwhere.doa.foa_onset.features import BIN, LONGEST_S, LOUDNESS, OMNI, VECTORS, foa_onsets
from soundwhere.doa.foa_onset.method import FoaOnsetMethod
from soundwhere.doa.foa_onset.network import load_locator
from soundwhere.doa.foa_onset.proposal import peaks
from soundwhere.doa.foa_onset.steady import OPEN_ERROR, Tones, find_tones
from soundwhere.doa.result import Source
from soundwhere.dsp.onset_frames import SAMPLE_RATE
from soundwhere.dsp.silence import SILENT, reference_power

_BLOCK_S = 2.0
_PLANE = 0.9995  # the length of the mean intensity over the energy, which is one for a plane wave
_MOSTLY = 0.5  # of the power
_SPARE = (1e-9, 1.0, 0.0, 0.0)
_SCATTERED = 0.25  # the most probability of a further source that rests on the same hum


class LearnedLocator(FoaOnsetMethod):
    """Finds sources in 16 kHz ACN/SN3D audio.

    Confidence is the network's probability that there is a source, times that of an error below 10 degrees; but
    never more than that of a stronger source.
    """

    def __call__(self, chunks: Iterable[Floats], count: int | None) -> list[Source]:
        blocks = [self._detect(block, count) for audio in chunks for block in sounding_blocks(audio)]
        if not blocks:
            return []
        sources = cluster_detections(np.concatenate([found for found, _ in blocks]), count, len(blocks))
        return sources or _hum([tones for _, tones in blocks if tones and tones.shares.sum() > _MOSTLY])

    @torch.inference_mode()
    def _detect(self, block: Floats, count: int | None) -> tuple[Floats, Tones | None]:
        onsets = torch.from_numpy(foa_onsets(block))[None]
        logits, amplitudes = self.network.finder.bin_logits(onsets), (2 * onsets[0, :, LOUDNESS]).exp()
        pointing = onsets[0, :, VECTORS.start : VECTORS.start + 3] * onsets[0, :, OMNI, None]
        mean = amplitudes @ pointing / (amplitudes @ (onsets[0, :, OMNI] > 0).float() + 1e-20)
        # One plane wave needs no network, and a click in perfect silence is unlike all that it has heard.
        is_plane = mean.norm() > _PLANE
        found = torch.tensor([[*mean, 1, 1e-3, 1]]) if is_plane else self._by_network(onsets, logits, count)
        trust = logits[0].sigmoid()
        votes = (found[:, DIRECTION] @ functional.normalize(pointing).T > SAME) * trust
        detections = np.column_stack([found, votes @ amplitudes / (trust @ amplitudes)])
        if tones := None if is_plane else find_tones(block):
            detections = _with_tones(detections, tones, votes.numpy(), onsets[0, :, BIN].long().numpy())
        detections[:, STRENGTH] *= block.std(axis=1).sum()
        if count and count > 1:
            # Candidates may all arrive at the same few sources. Peaks as they are make up the number asked for.
            spares = peaks(onsets, logits, 3 * count)[0][0].numpy()
            detections = np.vstack([detections, np.column_stack([spares, np.tile(_SPARE, (len(spares), 1))])])
        return detections, tones

    def _by_network(self, onsets: Tensor, logits: Tensor, count: int | None) -> Tensor:
        """Return detections without their strength, likeliest first. Only those that may be reported are refined."""
        candidates = self.network.finder.score_candidates(onsets, logits)[0]
        candidates = candidates[candidates[:, 4].argsort(descending=True)]
        directions, errors, presences = candidates[:, :3], candidates[:, 3].exp(), candidates[:, 4].sigmoid()
        likely = count_likely(directions.numpy(), presences.numpy())
        if wanted := max(likely, count or 0):
            refined, refined_errors = self.network.refine(onsets, logits, directions[None, :wanted])
            always = max(likely, 1)  # refined whatever the count, which must not change a confidence
            directions[:wanted], errors[:always] = refined[0], refined_errors[0, :always]
        return torch.column_stack([directions, presences, errors, torch.arange(len(errors)) < likely])


def build(folder: Path) -> Estimator:
    """Return the estimator of the model in ``folder``."""
    return Estimator(SAMPLE_RATE, MAX_SOURCES, LearnedLocator(load_locator(folder)))


def sounding_blocks(audio: Floats) -> Iterator[Floats]:
    """Cut a chunk into equal parts of about `_BLOCK_S`, and leave out those that are nearly silent."""
    duration_s = audio.shape[1] / SAMPLE_RATE
    blocks = np.array_split(audio, max(round(duration_s / _BLOCK_S), math.ceil(duration_s / LONGEST_S), 1), axis=1)
    powers = np.array([block.var(axis=1).sum() for block in blocks])
    loud = max(reference_power(audio, SAMPLE_RATE), SILENT * powers.max())
    return (blocks[each] for each in np.flatnonzero(powers > SILENT * loud))


def _hum(heard: list[Tones]) -> list[Source]:
    """Return the one source of tones in a room. It is so vague that it is reported only if there is nothing else."""
    detections = [[*(direction := tones.direction()), 1, tones.error(direction), 1, 1] for tones in heard]
    return cluster_detections(np.array(detections), 1, len(heard)) if heard else []


def _with_tones(found: Floats, tones: Tones, votes: Floats, bins: Integers) -> Floats:
    """Doubt the detections that rest on steady tones, and add the tones that arrive as in the open.

    ``votes`` has shape (detection, onset). A room scatters the harmonics of one hum, so one of them stays likely.
    """
    is_scattered = False
    for row in np.flatnonzero(votes @ tones.is_tonal[bins] > votes.sum(axis=1) / 2):
        error = tones.error(found[row, DIRECTION])
        found[row, ERROR] = max(found[row, ERROR], error)
        if is_scattered:
            found[row, PRESENCE], found[row, IS_LIKELY] = min(found[row, PRESENCE], _SCATTERED), 0
        is_scattered |= error > OPEN_ERROR
    return np.vstack([found, *([*each, 1, tones.error(each), 1, share] for each, share in tones.plane_waves())])
