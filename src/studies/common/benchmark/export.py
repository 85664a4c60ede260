"""Writing a study's audio and labels as WAV and CSV files, in the format of docs/formats.md."""

import csv
import json
import logging
import os
import shutil
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soundfile

from soundwhere.errors import InputError

DESCRIPTION_FILE, DIRECTIONS_FILE = "dataset.json", "labels.csv"
DIRECTION_COLUMNS = ("file", "azimuth_deg", "elevation_deg")
INDEX_FILE = "directories.txt"
"""The export job's output within the workflow: the directories that it wrote."""

log = logging.getLogger("soundwhere.export")


class Clip(NamedTuple):
    """``audio`` of shape (channel, sample), as int16 or as floats with a full scale of 1.

    A row is a static source's azimuth and elevation, or an event's frame, class, track, azimuth and elevation.
    """

    name: str
    audio: np.ndarray
    sample_rate: int
    rows: Iterable[Sequence[float]]


class AudioSet(NamedTuple):
    """The ``clips`` of one subdirectory. They have events if there are ``classes``, and else static sources."""

    format: str
    clips: Iterable[Clip]
    classes: Sequence[str] | None = None


def write_audio_sets(output: Path, output_directory: Path, audio_sets: Mapping[str, AudioSet]) -> None:
    """Write each of ``audio_sets`` to a new subdirectory of ``output_directory``, which appears only when complete."""
    directories = [output_directory / name for name in audio_sets]
    if existing := [directory for directory in directories if os.path.lexists(directory)]:
        raise InputError(f"{existing[0]} exists; delete it, or choose another output_directory")
    for directory, audio_set in zip(directories, audio_sets.values(), strict=True):
        temporary_directory = directory.with_name(f".{os.getpid()}.{directory.name}")
        try:
            temporary_directory.mkdir(parents=True)
            clip_count = _write_audio_set(temporary_directory, audio_set)
            temporary_directory.rename(directory)
        except (OSError, soundfile.LibsndfileError) as error:
            raise InputError(f"cannot write {directory} ({error}); choose another output_directory") from error
        finally:
            shutil.rmtree(temporary_directory, ignore_errors=True)
        log.info("%s: %d clips", directory, clip_count)
    (output / INDEX_FILE).write_text("".join(f"{directory}\n" for directory in directories), encoding="utf-8")


def _write_audio_set(directory: Path, audio_set: AudioSet) -> int:
    """Write the files of ``audio_set``, and return the number of its clips."""
    names: list[str] = []
    direction_rows: list[Sequence[object]] = [DIRECTION_COLUMNS]
    for name, audio, sample_rate, rows in audio_set.clips:
        names.append(name)
        with (directory / f"{name}.wav").open("xb") as file:  # a repeated name must not replace a clip
            soundfile.write(file, audio.T, sample_rate, "PCM_16" if audio.dtype == np.int16 else "FLOAT", format="WAV")
        cells = [[np.format_float_positional(round(value, 6) + 0.0, trim="-") for value in row] for row in rows]
        if audio_set.classes is None:
            direction_rows += [[f"{name}.wav", *row] for row in cells]
        else:
            _write_csv(directory / f"{name}.csv", cells)
    if audio_set.classes is None:
        _write_csv(directory / DIRECTIONS_FILE, direction_rows)
    description = {"format_version": 1, "format": audio_set.format, "classes": audio_set.classes, "clips": names}
    (directory / DESCRIPTION_FILE).write_text(json.dumps(description, indent=1) + "\n")
    return len(names)


def _write_csv(path: Path, rows: Iterable[Sequence[object]]) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows(rows)
