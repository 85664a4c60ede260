"""Banks of dry mono sounds in three splits, from which mixtures draw active excerpts."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from pathlib import Path

import numpy as np

from soundwhere.array_types import Floats
from soundwhere.errors import InputError
from soundwhere.seeds import derive_rng
from studies.common.cache import Cache, write_shard

SPLITS = ("train", "validation", "test")
SPLIT_FRACTIONS = (0.7, 0.15, 0.15)
_MAX_DRAWS = 1000

Sound = tuple[Floats, str, str]
"""The samples, the ID of the speaker or recording (stored as ``maker``), and the split."""


def assign_splits(source_ids: Collection[str]) -> dict[str, str]:
    """Assign each speaker or recording to one split. The assignment is independent of the experiment's seed."""
    ordered = sorted(source_ids, key=lambda source_id: derive_rng(0, "split", source_id).random())
    held_out = [max(1, round(fraction * len(ordered))) for fraction in SPLIT_FRACTIONS[1:]]
    splits = np.repeat(SPLITS, [len(ordered) - sum(held_out), *held_out])
    return dict(zip(ordered, splits.tolist(), strict=True))


def split_in_time(samples: Floats, source_id: str) -> list[Sound]:
    """Divide one long recording into one contiguous segment for each split."""
    edges = (np.cumsum(SPLIT_FRACTIONS[:-1]) * len(samples)).astype(int)
    return [(part, source_id, split) for part, split in zip(np.split(samples, edges), SPLITS, strict=True)]


def write_bank(
    directory: Path, sounds: Iterable[Sound], sample_rate: int, sexes: Mapping[str, str] | None = None
) -> None:
    """Store ``sounds`` as peak-normalised 16-bit samples. ``sexes`` maps speaker IDs to F or M."""
    items = (
        (
            np.round(samples / np.abs(samples).max() * 32767),
            {"maker": source_id, "split": split, "rate": sample_rate, "sex": (sexes or {}).get(source_id)},
        )
        for samples, source_id, split in sounds
    )
    write_shard(directory, items, np.int16)


class Bank:
    """One ``split`` of a stored bank, optionally restricted to the speakers of one ``sex``."""

    def __init__(self, directory: Path, split: str, sex: str | None = None) -> None:
        self._name = f"the {split} split of {directory}"
        self._cache = Cache([directory])
        self.sample_rate = self._cache.records[0]["rate"]
        self._indices = [
            index
            for index, record in enumerate(self._cache.records)
            if record["split"] == split and sex in (None, record.get("sex"))
        ]

    def draw_excerpt(
        self, rng: np.random.Generator, sample_count: int, excluded_ids: Sequence[str] = ()
    ) -> tuple[Floats, str]:
        """Draw an active excerpt of a source that is not in ``excluded_ids``. Return the samples and the source ID."""
        for _ in range(_MAX_DRAWS if self._indices else 0):
            index = self._indices[rng.integers(len(self._indices))]
            sound, record = self._cache[index], self._cache.records[index]
            if len(sound) < sample_count or record["maker"] in excluded_ids:
                continue
            if "reference_power" not in record:
                record["reference_power"] = compute_reference_power(sound.astype(np.float32), record["rate"])
            start = rng.integers(len(sound) - sample_count + 1)
            excerpt = sound[start : start + sample_count].astype(np.float32)
            if is_active(excerpt, record["rate"], record["reference_power"]):
                return excerpt / 32768, record["maker"]
        raise InputError(f"{self._name} has too few sounds of at least {sample_count} samples; use a larger corpus")


ACTIVITY_FRAME_S = 0.032
ACTIVITY_RANGE_DB = 25.0
"""A frame that is this far below its recording's reference power is inactive."""


def compute_reference_power(samples: Floats, sample_rate: float) -> float:
    """Return the 95th percentile of the frame powers of ``samples``, shape (sample,)."""
    return float(np.quantile(_compute_frame_powers(samples, sample_rate), 0.95))


def is_active(excerpt: Floats, sample_rate: float, reference_power: float) -> bool:
    """Return True if most frames in each half of ``excerpt`` are active relative to ``reference_power``."""
    active_frames = _compute_frame_powers(excerpt, sample_rate) > reference_power * 10 ** (-ACTIVITY_RANGE_DB / 10)
    return all(half.mean() > 0.5 for half in np.array_split(active_frames, 2))


def _compute_frame_powers(samples: Floats, sample_rate: float) -> Floats:
    frame_length = round(ACTIVITY_FRAME_S * sample_rate)
    return samples[: len(samples) // frame_length * frame_length].reshape(-1, frame_length).var(axis=1)
