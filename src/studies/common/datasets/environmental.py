"""Environmental sounds outside the detectors' classes: ESC-10, and a synthetic substitute that needs no download."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable
from pathlib import Path

import numpy as np
import soundfile
from scipy import signal

from soundwhere.array_types import Floats
from soundwhere.dsp.resample import resample_audio
from soundwhere.errors import InputError
from soundwhere.seeds import derive_rng
from studies.common.cache import Cache, write_shard
from studies.common.datasets.bank import SPLITS
from studies.common.datasets.files import list_manifest_files

CLASSES = (
    "baby_cry",
    "chainsaw",
    "clock_tick",
    "dog_bark",
    "fire_crackling",
    "helicopter",
    "person_sneeze",
    "rain",
    "rooster",
    "sea_waves",
)
_SILENCE_THRESHOLD = 1e-3  # of the peak; the codec leaves noise in the silence that pads a short sound
_PEAK_THRESHOLD = 0.3  # of the peak
_FULL_SCALE = 32767

Clip = tuple[Floats, str, str]
"""Samples, their class, and their split."""


def prepare_esc10(output: Path, manifest: Path, directory: Path) -> None:
    """Store ESC-10 (Piczak 2015). Its folds 1, 2 and 3, which share no recording, are the three splits."""
    clips = (
        (soundfile.read(path, dtype="float32")[0], path.parent.name, SPLITS[int(path.name[0]) - 1])
        for path in list_manifest_files(manifest, directory)
    )
    write_environmental_sounds(output, clips, 44_100)


def write_environmental_sounds(directory: Path, clips: Iterable[Clip], sample_rate: int) -> None:
    """Store ``clips`` as peak-normalised 16-bit samples, without leading and trailing silence."""

    def trim_silence(samples: Floats) -> Floats:
        samples = samples / np.abs(samples).max()
        active = np.flatnonzero(np.abs(samples) > _SILENCE_THRESHOLD)
        return np.round(_FULL_SCALE * samples[active[0] : active[-1] + 1])

    items = (
        (trim_silence(clip), {"label": label, "split": split, "rate": sample_rate}) for clip, label, split in clips
    )
    write_shard(directory, items, np.int16)


class EnvironmentalBank:
    """One ``split`` of the stored sounds, restricted to ``classes``."""

    def __init__(self, directory: Path, split: str, classes: Collection[str] = CLASSES) -> None:
        self._cache = Cache([directory])
        self._indices: defaultdict[str, list[int]] = defaultdict(list)
        for index, record in enumerate(self._cache.records):
            if record["split"] == split:
                self._indices[record["label"]].append(index)
        if missing := sorted(set(classes) - set(self._indices)):
            raise InputError(
                f"the {split} split of {directory} has no {', '.join(missing)}; choose from {', '.join(self._indices)}"
            )
        self.classes = sorted(classes)

    def draw_sound(self, rng: np.random.Generator, label: int, sample_rate: int, speed: float = 1.0) -> Floats:
        """Draw a complete clip of ``classes[label]``, played ``speed`` times as fast. It may contain pauses."""
        clip, rate = self._draw_clip(rng, label)
        return resample_audio(clip, rate * speed, sample_rate)

    def draw_excerpt(
        self, rng: np.random.Generator, sample_count: int, sample_rate: int, speed: float = 1.0, lead_in: int = 0
    ) -> Floats:
        """Draw ``lead_in`` plus ``sample_count`` samples of any class, with a peak in the first half of the latter.

        Samples outside the clip are zero.
        """
        clip, rate = self._draw_clip(rng, int(rng.integers(len(self.classes))))
        length, lead_in_length = (math.ceil(count * rate * speed / sample_rate) for count in (sample_count, lead_in))
        peak_index = rng.choice(np.flatnonzero(np.abs(clip) > _PEAK_THRESHOLD))
        min_start, max_start = max(0, peak_index - length // 2), min(peak_index, len(clip) - length)
        start = rng.integers(min_start, max(min_start, max_start) + 1)
        segment = np.pad(clip[max(0, start - lead_in_length) : start + length], (max(0, lead_in_length - start), 0))  # type: ignore[arg-type]
        excerpt = resample_audio(segment, rate * speed, sample_rate)[: lead_in + sample_count]
        return np.pad(excerpt, (0, lead_in + sample_count - len(excerpt)))

    def _draw_clip(self, rng: np.random.Generator, label: int) -> tuple[Floats, int]:
        index = rng.choice(self._indices[self.classes[label]])
        return self._cache[index] / np.float32(_FULL_SCALE), self._cache.records[index]["rate"]


_SYNTHETIC_SAMPLE_RATE = 24_000
_DURATION_S, _CLIPS_PER_SPLIT = 3.0, 2

# The pitch in Hz, or 0 for noise; the centre of the spectrum in Hz; and the period and decay of the level in seconds.
_SYNTHESIS_PARAMETERS = {
    "baby_cry": (450, 1500, 1.0, 0.6),
    "chainsaw": (110, 900, 3.0, 30.0),
    "clock_tick": (0, 3000, 0.5, 0.008),
    "dog_bark": (300, 800, 0.6, 0.06),
    "fire_crackling": (0, 4000, 0.13, 0.003),
    "helicopter": (0, 200, 0.08, 0.05),
    "person_sneeze": (0, 2500, 3.0, 0.1),
    "rain": (0, 3500, 3.0, 30.0),
    "rooster": (650, 2000, 3.0, 0.7),
    "sea_waves": (0, 500, 3.0, 2.0),
}


def generate_environmental_sounds(output: Path) -> None:
    """Store two synthetic sounds of each class for each split."""
    clips = (
        (_synthesize_sound(derive_rng(0, "everyday", label, split, index), label), label, split)
        for label in CLASSES
        for split in SPLITS
        for index in range(_CLIPS_PER_SPLIT)
    )
    write_environmental_sounds(output, clips, _SYNTHETIC_SAMPLE_RATE)


def _synthesize_sound(rng: np.random.Generator, label: str) -> Floats:
    pitch_hz, centre_hz, period_s, decay_s = _SYNTHESIS_PARAMETERS[label] * rng.uniform(0.8, 1.2, 4)
    time_s = np.arange(round(_DURATION_S * _SYNTHETIC_SAMPLE_RATE)) / _SYNTHETIC_SAMPLE_RATE
    sound = rng.standard_normal(len(time_s))
    if pitch_hz:
        sound = 0.1 * sound + signal.sawtooth(2 * np.pi * pitch_hz * (time_s + 0.005 * np.sin(9 * time_s)))
    coloured = signal.lfilter(*signal.iirpeak(centre_hz, 1, fs=_SYNTHETIC_SAMPLE_RATE), sound)
    return coloured * np.exp(-(time_s % period_s) / decay_s)
