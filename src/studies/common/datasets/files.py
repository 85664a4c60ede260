"""Readers for a dataset's manifest and audio files.

Audio is not read through `soundwhere.io`, so that a change there invalidates no trained model.
"""

import csv
from pathlib import Path

import soundfile

from soundwhere.array_types import Floats
from soundwhere.errors import InputError


def read_manifest(manifest: Path) -> list[dict[str, str]]:
    """Return the rows of ``manifest``, keyed by column name. ``manifests/README.md`` describes the columns."""
    return list(csv.DictReader(manifest.read_text(encoding="utf-8").splitlines(), delimiter="\t", restval=""))


def list_manifest_files(manifest: Path, directory: Path) -> list[Path]:
    """Return the paths of the files of ``manifest`` in ``directory``, where `fetch` has linked them."""
    return [directory / row["path"] for row in read_manifest(manifest)]


def read_audio(path: Path) -> tuple[Floats, int]:
    """Return the samples of ``path``, shape (channel, sample), and the sample rate."""
    try:
        with path.open("rb") as file:
            samples, sample_rate = soundfile.read(file, dtype="float32", always_2d=True)
    except OSError as error:
        raise InputError(f"cannot read the file: {error.strerror}; check the path") from error
    except soundfile.SoundFileError as error:
        raise InputError("the file is damaged, truncated or in an unsupported format; export it as WAV") from error
    return samples.T, sample_rate
