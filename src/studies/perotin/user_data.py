"""A user's recordings as a test set: their CSV listing, and their segmentation into active seconds (section VI-C1)."""

import unicodedata
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from soundwhere.array_types import Floats
from soundwhere.dsp.resample import resample_audio
from soundwhere.dsp.stft import PEROTIN_SAMPLE_RATE
from soundwhere.errors import InputError, warn_about_input
from soundwhere.frontend.ambisonic_formats import FORMATS, conversion
from soundwhere.frontend.levels import measure_levels
from soundwhere.io.blocks import Stream
from soundwhere.io.spreadsheet import read_rows, read_text
from soundwhere.io.streams import stream_of_file
from soundwhere.spatial.directions import from_angles
from studies.common.cache import Record
from studies.common.datasets.bank import compute_reference_power, is_active
from studies.common.user_data.report import Report, check_format, hash_samples
from studies.perotin.data import SAMPLE_COUNT, write_mixtures

_COLUMN_ALIASES = {"file": (), "azimuth_deg": ("azimuth",), "elevation_deg": ("elevation",), "format": ()}


@dataclass
class Recording:
    """An audio file, its Ambisonic format if the listing states one, and the azimuth and elevation of each source."""

    path: Path
    format: str | None
    angles_deg: list[tuple[float, float]] = field(default_factory=list)


def read_listing(listing: Path) -> list[Recording]:
    """Read the CSV file ``listing``, which has one row per source. Paths are relative to its directory."""
    recordings: dict[Path, Recording] = {}
    for row in read_rows(listing, read_text(listing), _COLUMN_ALIASES, optional=["format"]):
        name = row.cells["file"].replace("\\", "/")
        # The file system and the editor may use different Unicode normalization forms.
        spellings = [name, unicodedata.normalize("NFC", name), unicodedata.normalize("NFD", name)]
        path = next(filter(Path.is_file, (listing.parent / spelling for spelling in spellings)), None)
        if path is None:
            raise InputError(f"{row.place}: there is no file {name!r}; paths are relative to {listing.parent}")
        format = row.cells["format"].lower() or None
        if format not in (None, *FORMATS):
            raise InputError(f"{row.place}: the format is {format!r}, expected one of {', '.join(FORMATS)}")
        recording = recordings.setdefault(path, Recording(path, format))
        if format not in (None, recording.format):
            raise InputError(
                f"{row.place}: the format is {format!r}, but {recording.format or ''!r} in the first row of {name!r}"
            )
        recording.angles_deg.append((row.number("azimuth_deg", -360, 360), row.number("elevation_deg", -90, 90)))
    if not recordings:
        raise InputError(f"{listing} lists no recordings; add a row for each source")
    return list(recordings.values())


def validate_recordings(output: Path, listing: Path) -> None:
    """Raise one InputError that names every invalid file of ``listing``, or write the warnings to ``output``."""
    recordings, report, first_copies = read_listing(listing), Report(listing), dict[str, Path]()
    angles = np.concatenate([recording.angles_deg for recording in recordings])
    if np.abs(angles).max() <= 2 * np.pi and (angles != angles.round()).any():
        report.add_error(listing, "no angle exceeds 2 pi, as if the unit were radians; convert them, or round degrees")
    for recording in recordings:
        if len(recording.angles_deg) > 2:
            report.add_error(recording.path, f"it has {len(recording.angles_deg)} rows, expected 1 or 2")
        with report.collect_problems(recording.path):
            stream = stream_of_file(recording.path)
            checked, contradiction = check_format(stream, _select_format(recording, stream))
            if (
                checked.recording.duration_s * PEROTIN_SAMPLE_RATE < SAMPLE_COUNT
                or not checked.recording.covariance[0, 0]
            ):
                raise InputError("the file has less than one second of sound; list a longer recording")
            if contradiction and recording.format:
                warn_about_input(contradiction)
            elif contradiction:
                raise InputError(f"{contradiction}; state its format in the column format")
            if (first_path := first_copies.setdefault(hash_samples(stream), recording.path)) != recording.path:
                raise InputError(f"it has the same audio as {first_path}; remove one")
    report.publish(output)


def segment_recordings(output: Path, source_count: int, listing: Path) -> None:
    """Write a shard with the active seconds of the validated files in ``listing`` with ``source_count`` sources."""
    excerpts = (
        excerpt
        for index, recording in enumerate(read_listing(listing))
        if len(recording.angles_deg) == source_count
        for excerpt in _extract_excerpts(recording, index)
    )
    write_mixtures(output, excerpts)


def _select_format(recording: Recording, stream: Stream) -> str:
    return recording.format or stream.declared_format or "ambix"


def _extract_excerpts(recording: Recording, cluster: int) -> list[tuple[Floats, Record]]:
    audio = _read_ambix(recording)
    starts = range(0, audio.shape[1] - SAMPLE_COUNT + 1, SAMPLE_COUNT)
    excerpts = [audio[:, start : start + SAMPLE_COUNT] for start in starts]
    reference_power = compute_reference_power(audio[0], PEROTIN_SAMPLE_RATE)
    active_indices = [
        index for index, excerpt in enumerate(excerpts) if is_active(excerpt[0], PEROTIN_SAMPLE_RATE, reference_power)
    ]
    # An impulsive sound has no active second. Use the loudest one, so that the file is not silently dropped.
    indices = active_indices or [int(np.argmax([excerpt[0].var() for excerpt in excerpts]))]
    labels = {"cluster": cluster, "directions": from_angles(*np.transpose(recording.angles_deg)).tolist()}
    return [(excerpts[index], {"name": f"{cluster}-{index}", **labels}) for index in indices]


def _read_ambix(recording: Recording) -> Floats:
    """Return the ACN/SN3D audio of ``recording`` at the networks' sample rate, shape (4, sample)."""
    stream = stream_of_file(recording.path)
    stream = measure_levels(stream.picked(*conversion(_select_format(recording, stream), stream.channels))).stream
    audio = np.concatenate([*stream.blocks()], axis=1, dtype=np.float32)
    return resample_audio(audio, stream.sample_rate, PEROTIN_SAMPLE_RATE)
