"""The official archives of TAU-NIGENS 2021 (Politis et al. 2021)."""

from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path, PurePosixPath

import numpy as np
from stream_unzip import UnzipError, stream_unzip

from soundwhere.dsp.resample import resample_audio
from soundwhere.errors import InputError
from studies.common.datasets.files import read_audio
from studies.salsa.clips import MICROPHONE_COUNT, SAMPLE_RATE, Clip, write_clips

OFFICIAL_FOLDS = {"train": [1, 2, 3, 4], "validation": [5], "test": [6]}
_OFFICIAL_CLASSES = [
    "alarm",
    "baby",
    "crash",
    "dog",
    "female_scream",
    "female_speech",
    "footsteps",
    "knock",
    "male_scream",
    "male_speech",
    "phone",
    "piano",
]
_ARCHIVE_PARTS = {"metadata_dev": ["metadata_dev.zip"], "mic_dev": ["mic_dev.z01", "mic_dev.zip"]}
_SPLIT_ARCHIVE_SIGNATURE = b"PK\x07\x08"


def unpack_archives(output: Path, directory: Path) -> None:
    """Unpack the MIC format and the labels from the official archives in ``directory``."""
    for subdirectory, names in _ARCHIVE_PARTS.items():
        parts = [directory / name for name in names]
        try:
            _unpack_parts(parts, output / subdirectory)
        except UnzipError as error:
            paths = " or ".join(str(part.resolve()) for part in parts)
            raise InputError(f"{paths} is damaged or truncated; delete it and run again") from error


def convert_official_clips(output: Path, dataset: Path, split: str, shard: tuple[int, int]) -> None:
    """Write one shard of a ``split`` of the unpacked ``dataset``. ``shard`` is its index, and the number of shards."""
    prefixes = tuple(f"fold{fold}_" for fold in OFFICIAL_FOLDS[split])
    names = sorted(path.stem for path in (dataset / "mic_dev").glob("*.wav") if path.name.startswith(prefixes))
    if not names:
        raise InputError(f"{dataset} has no clips of the folds {OFFICIAL_FOLDS[split]}; download the archives again")
    shard_index, shard_count = shard
    selected = np.array_split(names, shard_count)[shard_index].tolist()
    write_clips(output, (_read_clip(dataset, name) for name in selected), _OFFICIAL_CLASSES)


def _read_clip(dataset: Path, name: str) -> Clip:
    """Read a clip and its labels, which have the integer columns frame, class, track, azimuth and elevation."""
    audio_path, label_path = dataset / "mic_dev" / f"{name}.wav", dataset / "metadata_dev" / f"{name}.csv"
    try:
        rows = np.array([line.split(",") for line in label_path.read_text().split()], dtype=int)
        rows = rows.reshape(len(rows), 5)
    except (OSError, ValueError) as error:
        raise InputError(f"{label_path} is missing or not an official label file; download it again") from error
    try:
        samples, sample_rate = read_audio(audio_path)
    except InputError as error:
        raise InputError(f"{audio_path}: {error}") from error
    if len(samples) != MICROPHONE_COUNT:
        raise InputError(f"{audio_path} has {len(samples)} channels, expected {MICROPHONE_COUNT}; download it again")
    return name, resample_audio(samples, sample_rate, SAMPLE_RATE), rows.tolist()


def _unpack_parts(parts: list[Path], directory: Path) -> None:
    """Extract the WAV and CSV members of a split archive into ``directory``, under their base names."""
    directory.mkdir()
    for member_path, _, chunks in stream_unzip(_stream_parts(parts)):
        name = PurePosixPath(member_path.decode(errors="replace")).name
        with ExitStack() as stack:
            is_selected = name.endswith((".wav", ".csv")) and not name.startswith(".")
            file = stack.enter_context((directory / name).open("wb")) if is_selected else None
            for chunk in chunks:
                if file:
                    file.write(chunk)


def _stream_parts(parts: list[Path]) -> Iterator[bytes]:
    """Yield the concatenated bytes of ``parts``, without the signature that starts a split archive."""
    for part in parts:
        with part.open("rb") as file:
            if part != parts[0] or file.read(4) != _SPLIT_ARCHIVE_SIGNATURE:
                file.seek(0)
            while chunk := file.read(1 << 16):
                yield chunk
