"""Short dry sound events by class, split by recording."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import soundfile

from soundwhere.array_types import Floats
from soundwhere.dsp.resample import resample_audio
from soundwhere.seeds import derive_rng
from soundwhere.seld.dcase.labels import DCASE_CLASSES
from studies.common.cache import Cache, write_shard
from studies.common.datasets.files import list_manifest_files

RECORDINGS_PER_CLASS, TEST_COUNT, VALIDATION_COUNT = 20, 4, 3


def prepare_dcase2016(output: Path, manifest: Path, directory: Path) -> None:
    """Store the isolated office sounds of DCASE 2016, task 2 (Mesaros et al. 2018)."""
    paths = sorted(list_manifest_files(manifest, directory))
    sounds = {name: [soundfile.read(path)[0] for path in paths if path.stem[:-3] == name] for name in DCASE_CLASSES}
    write_events(output, sounds, 44_100)


def write_events(directory: Path, sounds: Mapping[str, Sequence[Floats]], sample_rate: int) -> None:
    """Store each class's peak-normalised recordings in a fixed shuffled order."""
    items = (
        (recordings[index] / np.abs(recordings[index]).max(), {"label": label, "rank": rank, "rate": sample_rate})
        for label, recordings in sounds.items()
        for rank, index in enumerate(derive_rng(0, "split", label).permutation(len(recordings)))
    )
    write_shard(directory, items, np.float32)


def get_event_split(rank: int, fold: int) -> str:
    """Return the split of recording ``rank`` in ``fold``: of a class's 20, 13 train, 3 validate and 4 test."""
    offset = (rank - TEST_COUNT * (fold - 1)) % RECORDINGS_PER_CLASS
    return "test" if offset < TEST_COUNT else "validation" if offset < TEST_COUNT + VALIDATION_COUNT else "train"


class EventBank:
    """One ``split`` of the stored events, for the cross-validation ``fold``."""

    def __init__(self, directory: Path, split: str, fold: int = 1) -> None:
        self._cache = Cache([directory])
        self._indices: defaultdict[str, list[int]] = defaultdict(list)
        for index, record in enumerate(self._cache.records):
            if get_event_split(record["rank"], fold) == split:
                self._indices[record["label"]].append(index)
        self.classes = list(self._indices)

    def draw_sound(self, rng: np.random.Generator, label: int, sample_rate: int, speed: float = 1.0) -> Floats:
        """Draw a recording of the class with index ``label``, resampled to play ``speed`` times as fast."""
        index = rng.choice(self._indices[self.classes[label]])
        return resample_audio(self._cache[index], self._cache.records[index]["rate"] * speed, sample_rate)
