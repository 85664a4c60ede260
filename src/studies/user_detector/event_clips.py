"""A user's directory of clips for each class: validating it, splitting it, and drawing sounds from it."""

import json
import os
import re
import warnings
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from soundwhere.array_types import Floats
from soundwhere.dsp.resample import resample_audio
from soundwhere.errors import InputError, InputWarning, warn_about_input
from soundwhere.frontend.levels import measure_levels
from soundwhere.io.streams import is_audio, stream_of_file
from soundwhere.simulate.room import Range
from studies.beyond.detector_training.sounds import synthesize_coloured_noise
from studies.common.cache import Cache, Record, write_shard
from studies.common.datasets.bank import SPLITS, assign_splits
from studies.common.user_data.dcase_dataset import check_class_names
from studies.common.user_data.report import Report, hash_samples, list_audio_files

_MAX_CLIP_S = 600
_MIN_GROUP_COUNT = 7  # the smallest count of which 15 % are at least one
_ACTIVITY_FRAME_S, _ACTIVITY_RANGE_DB, _MAX_PAUSE_S = 0.02, 35, 1.0
_MAX_SOUND_S, _FADE_S = 5.0, 0.005


@dataclass(frozen=True)
class _Clip:
    path: Path
    label: int


def validate_clips(output: Path, sample_rate: int, clip_directory: Path) -> None:
    """Store the sounds of ``clip_directory`` with their splits, or raise one InputError that names every invalid file.

    Writes a shard of sounds at ``sample_rate``, and ``classes.json``.
    """
    report = Report(clip_directory)
    entries = sorted(path for path in clip_directory.iterdir() if not path.name.startswith((".", "__MACOSX")))
    class_directories = [path for path in entries if path.is_dir()]
    if not class_directories:
        raise InputError(f"{clip_directory} has no subdirectory; put the clips of each class in one with its name")
    check_class_names(str(clip_directory), class_names := [directory.name for directory in class_directories])
    for path in (path for path in entries if path.is_file() and is_audio(path)):
        report.add_error(path, "it is in no class; move it into a subdirectory")

    def generate_sounds() -> Iterator[tuple[Floats, Record]]:
        first_copies: dict[str, _Clip] = {}
        for label, directory in enumerate(class_directories):
            paths = [
                path
                for path in list_audio_files(directory, report)
                if _check_clip(_Clip(path, label), first_copies, report)
            ]
            if len(paths) < len(SPLITS):
                report.add_error(directory, f"it has {len(paths)} usable clips, expected at least {len(SPLITS)}")
                continue
            for path, split in split_clips(paths).items():
                for sound in split_at_pauses(_read_mono(path, sample_rate), sample_rate):
                    yield sound, {"label": label, "split": split, "file": str(path)}

    write_shard(output, generate_sounds(), np.float16)
    report.publish(output)
    (output / "classes.json").write_text(json.dumps(class_names))


def split_clips(paths: list[Path]) -> dict[Path, str]:
    """Return the split of each of one class's ``paths``.

    Names that differ only after the last hyphen or underscore are taken for cuts of one recording, and share a split,
    unless that leaves fewer than `_MIN_GROUP_COUNT` recordings.
    """
    names = {path: path.relative_to(os.path.commonpath(paths)).as_posix() for path in paths}
    groups = {path: re.sub(r"[-_][^-_/]*$", "", name) for path, name in names.items()}
    if len(set(groups.values())) < _MIN_GROUP_COUNT:
        groups = names
    splits = assign_splits(set(groups.values()))
    return {path: splits[group] for path, group in groups.items()}


def split_at_pauses(samples: Floats, sample_rate: int) -> list[Floats]:
    """Return the active parts of ``samples``, shape (sample,), that pauses of over `_MAX_PAUSE_S` separate."""
    length = round(_ACTIVITY_FRAME_S * sample_rate)
    powers = np.square(np.pad(samples, (0, -len(samples) % length))).reshape(-1, length).mean(axis=1)
    active = np.flatnonzero(powers > powers.max() * 10 ** (-_ACTIVITY_RANGE_DB / 10))
    parts = np.split(active, 1 + np.flatnonzero(np.diff(active) > _MAX_PAUSE_S / _ACTIVITY_FRAME_S))
    return [samples[frames[0] * length : (frames[-1] + 1) * length] for frames in parts]


class EventSounds:
    """One ``split`` of the output of `validate_clips`, as a `SoundSource` of the detector's scenes.

    The scenes have none of the pretrained detector's unknown sounds, talkers or recorded noises, because any of those
    may belong to one of the user's classes.
    """

    def __init__(self, directory: Path, split: str, sample_rate: int) -> None:
        self._sounds, self._sample_rate = Cache([directory]), sample_rate
        self._indices: dict[int, dict[str, list[int]]] = defaultdict(lambda: defaultdict(list))
        for index, record in enumerate(self._sounds.records):
            if record["split"] == split:
                self._indices[record["label"]][record["file"]].append(index)

    def draw_sound(self, rng: np.random.Generator, speed: Range) -> tuple[Floats, list[int]]:
        """Draw a class and one of its files uniformly, and return up to `_MAX_SOUND_S` of one of the file's sounds."""
        label = int(rng.integers(len(self._indices)))
        files = list(self._indices[label].values())
        sounds = [self._sounds[index] for index in files[rng.integers(len(files))]]
        lengths = np.array([len(sound) for sound in sounds])
        sound = sounds[rng.choice(len(sounds), p=lengths / lengths.sum())]
        length = min(len(sound), round(_MAX_SOUND_S * self._sample_rate))
        start = rng.integers(len(sound) - length + 1)
        ramp = np.minimum(1, np.arange(1, length + 1, dtype=np.float32) / np.float32(_FADE_S * self._sample_rate))
        excerpt = sound[start : start + length] * ramp[::-1] * (ramp if start else 1)
        return resample_audio(excerpt, self._sample_rate * rng.uniform(*speed), self._sample_rate), [label]

    def draw_noise(self, rng: np.random.Generator, sample_count: int) -> Floats:
        """Return four independent noises, shape (4, ``sample_count``)."""
        return synthesize_coloured_noise(rng, sample_count, self._sample_rate)


def _check_clip(clip: _Clip, first_copies: dict[str, _Clip], report: Report) -> bool:
    """Return whether ``clip`` is usable, and report why if not. ``first_copies`` has the earlier clips by checksum."""
    with report.collect_problems(clip.path):
        stream = stream_of_file(clip.path)
        if (duration_s := stream.samples / stream.sample_rate) > _MAX_CLIP_S:
            raise InputError(f"the clip lasts {duration_s:.0f} s, expected at most {_MAX_CLIP_S} s; cut it")
        recording = measure_levels(stream)
        if recording.duration_s < _ACTIVITY_FRAME_S or not recording.covariance.any():
            raise InputError(f"the clip is silent, or shorter than {_ACTIVITY_FRAME_S} s; remove it")
        first = first_copies.setdefault(hash_samples(stream), clip)
        if first.label != clip.label:
            raise InputError(f"it has the same audio as {first.path}, which is in another class; remove one")
        if first != clip:
            warn_about_input(f"it has the same audio as {first.path}, so it is ignored")
        elif stream.channels > 1:
            warn_about_input("not mono, so only the loudest channel is used")
        return first == clip
    return False


def _read_mono(path: Path, sample_rate: int) -> Floats:
    """Return the loudest channel of ``path`` at ``sample_rate``, without DC offset and with a peak of one."""
    with warnings.catch_warnings(action="ignore", category=InputWarning):  # `_check_clip` has reported them
        recording = measure_levels(stream_of_file(path))
        stream = recording.stream.picked([int(recording.covariance.diagonal().argmax())])
        samples = np.concatenate([*stream.blocks()], axis=1, dtype=np.float32)[0]
    samples = resample_audio(samples, stream.sample_rate, sample_rate)
    return samples / np.abs(samples).max()
