"""Readers for published speech and noise: LibriSpeech (Panayotov et al. 2015) and MS-SNSD (Reddy et al. 2019)."""

import gzip
import re
import tarfile
import zlib
from collections.abc import Sequence
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory

import soundfile

from soundwhere.errors import InputError
from studies.common.datasets.bank import assign_splits, split_in_time, write_bank
from studies.common.datasets.files import list_manifest_files, read_manifest

SAMPLE_RATE = 16_000
_SPEAKERS_FILE = "SPEAKERS.TXT"


def prepare_librispeech_excerpts(output: Path, manifest: Path, directory: Path) -> None:
    """Write a bank of the LibriSpeech utterances that ``manifest`` lists, split by speaker."""
    sexes = {_parse_speaker_id(Path(row["path"])): row["sex"] for row in read_manifest(manifest)}
    _write_speech_bank(output, list_manifest_files(manifest, directory), sexes)


def prepare_librispeech_train_clean_100(output: Path, manifest: Path, directory: Path) -> None:
    """Write a bank of train-clean-100, from either the archive or its extracted directory, with identical results."""
    archive, unpacked, speakers = list_manifest_files(manifest, directory)
    if unpacked.exists():
        _write_directory_bank(output, unpacked, speakers, source=unpacked)
        return
    with TemporaryDirectory(dir=output) as temporary_directory:
        try:
            _extract_archive(archive, Path(temporary_directory))
        except (tarfile.TarError, gzip.BadGzipFile, zlib.error, EOFError) as error:
            raise InputError(f"{archive.resolve()} is damaged ({error}); delete it and run again") from error
        _write_directory_bank(
            output, Path(temporary_directory), Path(temporary_directory, _SPEAKERS_FILE), source=archive
        )


def _extract_archive(archive: Path, output_directory: Path) -> None:
    """Extract the FLAC files and the speaker list of ``archive`` in one pass, using only the members' base names.

    Reading a FLAC file in the archive would seek backward, which restarts decompression from the first byte.
    """
    with gzip.open(archive) as decompressed, tarfile.open(fileobj=decompressed, mode="r|") as members:
        for member in members:
            name = PurePosixPath(member.name).name
            is_selected = member.isfile() and (name.endswith(".flac") or name == _SPEAKERS_FILE)
            if is_selected and (file := members.extractfile(member)):
                (output_directory / name).write_bytes(file.read())
        while decompressed.read(1 << 20):  # gzip checks its CRC at the end
            pass


def _write_directory_bank(output: Path, directory: Path, speakers: Path, source: Path) -> None:
    paths = sorted(directory.rglob("[!.]*.flac"), key=lambda path: path.name)
    if not paths:
        raise InputError(f"{source.resolve()} contains no FLAC file; delete it and run again")
    listing = speakers.read_text(encoding="utf-8", errors="replace") if speakers.exists() else ""
    _write_speech_bank(output, paths, dict(re.findall(r"^(\d+) *\| *([FM]) *\|", listing, re.MULTILINE)))


def _parse_speaker_id(path: Path) -> str:
    return path.name.split("-")[0]


def _write_speech_bank(output: Path, paths: Sequence[Path], sexes: dict[str, str]) -> None:
    splits = assign_splits(set(map(_parse_speaker_id, paths)))
    sounds = (
        (soundfile.read(path, dtype="float32")[0], _parse_speaker_id(path), splits[_parse_speaker_id(path)])
        for path in paths
    )
    write_bank(output, sounds, SAMPLE_RATE, sexes)


def prepare_snsd(output: Path, manifest: Path, directory: Path) -> None:
    """Write a bank of MS-SNSD babble or machine noise, with one segment of each recording in each split."""
    paths = list_manifest_files(manifest, directory)
    sounds = (part for path in paths for part in split_in_time(soundfile.read(path, dtype="float32")[0], path.stem))
    write_bank(output, sounds, SAMPLE_RATE)
