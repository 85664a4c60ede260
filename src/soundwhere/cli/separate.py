"""``soundwhere separate``: a sound file for each source, and a table of their directions."""

import os
import re
from argparse import Namespace
from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryFile
from typing import BinaryIO

import numpy as np
import soundfile

from soundwhere.array_types import Floats
from soundwhere.cli.messages import printable, reported
from soundwhere.cli.recordings import analysis_of, name_of
from soundwhere.cli.results import csv_of, fields_of, heading_of, note, source_lines
from soundwhere.doa.result import Source
from soundwhere.errors import InputError
from soundwhere.io.blocks import BLOCK_VALUES
from soundwhere.separation.recording import separate_recording
from soundwhere.storage.atomic import write_atomically

_TABLE = "sources.csv"
_OURS = re.compile(r"source_[1-9][0-9]*\.wav|sources\.csv", re.IGNORECASE)  # as some file systems ignore case
_LOWERED_PEAK = 0.99
_MOST_WAV_SAMPLES = 2**30 - 2**10


def run(arguments: Namespace) -> bool:
    """Tell whether it succeeded."""
    name, folder = name_of(arguments.files), arguments.output
    with reported(name) as outcome:
        _earlier_results(arguments)
        analysis = analysis_of(arguments.files, arguments, "Separating")
        sources = analysis.locate().sources
        gain = _write(arguments, sources, separate_recording(analysis, sources), analysis.microphones.sample_rate)
    if outcome.failed:
        return False
    note(name, analysis.ambiguity if sources else None)
    if len(sources) == 1:
        note(name, "with one source, its file is the first channel as it is; if there are more, give --sources")
    if gain < 1:
        note(name, f"all sources are lowered by {-20 * np.log10(gain):.1f} dB, so that none clips")
    lines = source_lines([fields_of(source) for source in sources])
    for number in range(len(sources)):
        lines[number] += f"  {printable(folder / _file_name(number))}"
    print(heading_of(name, analysis), *lines, sep="\n", flush=True)
    return True


def _file_name(number: int) -> str:
    return f"source_{number + 1}.wav"


def _earlier_results(arguments: Namespace) -> list[Path]:
    """Return the files that would be replaced. Refuse if they may not be, or if the folder cannot be written."""
    folder = arguments.output
    try:
        existing = next(each for each in (folder, *folder.parents) if os.path.lexists(each))
        if not existing.is_dir():
            raise InputError(f"{existing} is no folder; give -o a folder, which need not exist yet")
        TemporaryFile(dir=existing).close()
        found = sorted(path for path in folder.iterdir() if _OURS.fullmatch(path.name)) if existing == folder else []
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror}; choose another folder") from error
    inputs = {os.path.realpath(each) for each in (*arguments.files, arguments.array) if each}
    for path in found:
        if path.is_dir() or os.path.realpath(path) in inputs:
            kind = "a folder" if path.is_dir() else "an input"
            raise InputError(f"{path} is {kind}, and would be replaced; choose another folder")
    if found and not arguments.force:
        raise InputError(f"{found[0]} exists; choose another folder, or give --force to replace the sources in it")
    return found


def _write(arguments: Namespace, sources: Sequence[Source], blocks: Iterable[Floats], sample_rate: float) -> float:
    """Write all files, which appear only once all are whole. Return the gain that keeps them within full scale."""
    folder, peak = arguments.output, 0.0
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with ExitStack() as stack:
            spools = [stack.enter_context(TemporaryFile(dir=folder)) for _ in sources]  # until the peak is known
            for block in blocks:
                peak = max(peak, np.abs(block).max())
                for spool, samples in zip(spools, block, strict=True):
                    spool.write(samples.astype(np.float32).tobytes())
            gain = _LOWERED_PEAK / peak if peak > 1 else 1.0
            stack.enter_context(write_atomically(folder / _TABLE)).write_text(_table(sources))
            for number, spool in enumerate(spools):
                _write_wav(stack.enter_context(write_atomically(folder / _file_name(number))), spool, gain, sample_rate)
            for path in _earlier_results(arguments):  # looked for again, as another run may have ended meanwhile
                path.unlink()
    except (OSError, soundfile.LibsndfileError) as error:
        cause = error.strerror if isinstance(error, OSError) else "the disk may be full"
        raise InputError(f"cannot write to {folder}: {cause}; choose another folder") from error
    return gain


def _write_wav(path: Path, spool: BinaryIO, gain: float, sample_rate: float) -> None:
    kind = "WAV" if spool.tell() // 4 <= _MOST_WAV_SAMPLES else "RF64"
    spool.seek(0)
    with spool, soundfile.SoundFile(os.fsencode(path), "w", round(sample_rate), 1, "FLOAT", format=kind) as file:
        while data := spool.read(4 * BLOCK_VALUES):
            file.write(np.frombuffer(data, np.float32) * gain)


def _table(sources: Sequence[Source]) -> str:
    rows: list[Sequence[object]] = [("source", "azimuth_deg", "elevation_deg", "confidence", "file")]
    rows += [(number + 1, *fields_of(source).values(), _file_name(number)) for number, source in enumerate(sources)]
    return csv_of(rows)
