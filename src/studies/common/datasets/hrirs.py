"""Head-related or binaural room impulse responses (HRIRs, BRIRs) of one head, for a set of directions."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

import numpy as np

from soundwhere.array_types import Floats
from soundwhere.dsp.resample import resample_audio
from soundwhere.errors import InputError
from studies.common.cache import Cache, write_shard

_LEAD_S, _DIRECT_S = 0.001, 0.005


@dataclass(frozen=True)
class HrirSet:
    """The responses of one head, shape (direction, 2, tap), left ear first; ``directions`` holds unit vectors."""

    name: str
    responses: Floats
    directions: Floats
    sample_rate: int
    kind: Literal["person", "manikin", "room"] = "person"
    split: str = "test"
    heard_by: str | None = None
    """For a room, the name of the same head's HRIRs, where they are known."""

    @property
    def lateral_deg(self) -> Floats:
        """The angle from the median plane, positive to the left. In front and at ear height it is the azimuth."""
        return np.degrees(np.arcsin(self.directions[:, 1].clip(-1, 1))).round(4) + 0.0

    @property
    def frontal_arc_mask(self) -> np.ndarray:
        """The mask of the directions in the front half of the horizontal plane."""
        return (self.directions[:, 0] > -1e-6) & (np.abs(self.directions[:, 2]) < 0.01)

    def select_directions(self, selection: np.ndarray) -> "HrirSet":
        """Return the subset of directions given by ``selection``, a mask or an index array."""
        return replace(self, responses=self.responses[selection], directions=self.directions[selection])

    def resample_responses(self, sample_rate: int) -> "HrirSet":
        """Resample to ``sample_rate``, padding one millisecond at each end for the filter's ringing."""
        if sample_rate == self.sample_rate:
            return self
        padded = np.pad(self.responses, [(0, 0), (0, 0), (round(_LEAD_S * self.sample_rate),) * 2])
        return replace(
            self, responses=_resample_concatenated(padded, self.sample_rate, sample_rate), sample_rate=sample_rate
        )

    def extract_direct_sound(self) -> "HrirSet":
        """Return five milliseconds of each response, starting just before the arrival at the ipsilateral ear."""
        tap_count = round(_DIRECT_S * self.sample_rate)
        if self.responses.shape[-1] <= tap_count:
            return self
        level = np.abs(self.responses).max(axis=1)
        arrivals = (level >= level.max(axis=-1, keepdims=True) / 3).argmax(axis=-1)
        starts = (arrivals - round(_LEAD_S * self.sample_rate)).clip(0, self.responses.shape[-1] - tap_count)
        segments = [pair[:, start : start + tap_count] for pair, start in zip(self.responses, starts, strict=True)]
        return replace(self, responses=np.stack(segments))


def _resample_concatenated(responses: Floats, sample_rate: int, target_rate: int) -> Floats:
    """Resample ``responses`` as one long signal, which is faster; padding aligns each with a sample of both rates."""
    rate_gcd = np.gcd(sample_rate, target_rate)
    tap_count = responses.shape[-1]
    period_count = -(-tap_count * rate_gcd // sample_rate)
    padded = np.pad(responses, [(0, 0), (0, 0), (0, period_count * sample_rate // rate_gcd - tap_count)])
    joined = resample_audio(padded.reshape(1, -1), sample_rate, target_rate)
    return joined.reshape(*responses.shape[:2], -1)[..., : round(tap_count * target_rate / sample_rate)]


def write_heads(directory: Path, heads: Iterable[HrirSet]) -> None:
    """Store ``heads`` in one shard."""
    items = (
        (head.responses, {**vars(head), "responses": None, "directions": head.directions.round(9).tolist()})
        for head in heads
    )
    write_shard(directory, items, np.float32)


def read_heads(*shards: Path) -> Iterator[HrirSet]:
    """Yield the heads stored in ``shards``, with memory-mapped responses."""
    cache = Cache(shards)
    for index, record in enumerate(cache.records):
        yield replace(HrirSet(**record), responses=cache[index], directions=np.array(record["directions"]))


def select_split(heads: Iterable[HrirSet], split: str) -> Sequence[HrirSet]:
    """Return the ``heads`` of ``split``; raise `InputError` if there are none."""
    if selected := [head for head in heads if head.split == split]:
        return selected
    raise InputError(f"the {split} split has no heads; use a larger corpus")


def get_first_manikin(heads: Iterable[HrirSet]) -> HrirSet:
    """Return the first manikin of ``heads``; in CIPIC that is KEMAR with large pinnae."""
    return next(head for head in heads if head.kind == "manikin")
