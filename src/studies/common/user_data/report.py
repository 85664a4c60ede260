"""The report of all problems in a user's data, and the checks of one recording that add to it."""

import hashlib
import warnings
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from soundwhere.errors import InputError, InputWarning, warn_about_input
from soundwhere.frontend.check import weigh_recording
from soundwhere.frontend.checked import CheckedRecording
from soundwhere.io.blocks import Stream
from soundwhere.io.streams import is_audio
from soundwhere.spatial.arrays import PRESETS
from soundwhere.storage.directories import list_files

REPORT_FILE = "report.txt"
_AUDIO_SUFFIXES = (".wav", ".flac", ".ogg", ".mp3", ".aif", ".aiff")
_MAX_PATHS_PER_WARNING = 3


class Report:
    """The errors and warnings about the data at ``source``. Each has a cause, and names its file."""

    def __init__(self, source: Path) -> None:
        self._source = source
        self._errors: list[str] = []
        self._warnings: defaultdict[str, list[Path]] = defaultdict(list)

    def add_error(self, path: Path, cause: str) -> None:
        """Record a problem that stops the run. A ``cause`` that names ``path`` is taken as it is."""
        self._errors.append(cause if str(path) in cause else f"{path}: {cause}")

    def add_warning(self, path: Path, cause: str) -> None:
        """Record a problem with which the run continues."""
        self._warnings[cause].append(path)

    def add_uncertain(self, causes: dict[Path, str], file_count: int, max_fraction: float) -> None:
        """Record the ``causes`` from a check with false positives: as errors if over ``max_fraction`` of files fail."""
        add_problem = self.add_error if len(causes) > max_fraction * file_count else self.add_warning
        for path, cause in causes.items():
            add_problem(path, cause)

    @contextmanager
    def collect_problems(self, path: Path) -> Iterator[None]:
        """Record the `InputError` and the `InputWarning` instances of the block as problems of ``path``."""
        with warnings.catch_warnings(record=True, action="always", category=InputWarning) as caught:
            try:
                yield
            except InputError as error:
                self.add_error(path, str(error))
        for message in dict.fromkeys(str(warning.message) for warning in caught if warning.category is InputWarning):
            self.add_warning(path, message)

    def publish(self, output_directory: Path) -> None:
        """Issue each warning once, and write all to `REPORT_FILE`. Raise one InputError that lists all errors."""
        for cause, paths in self._warnings.items():
            names, surplus = ", ".join(map(str, paths[:_MAX_PATHS_PER_WARNING])), len(paths) - _MAX_PATHS_PER_WARNING
            warn_about_input(f"{names} and {surplus} more: {cause}" if surplus > 0 else f"{names}: {cause}")
        if self._errors:
            heading = f"{self._source} has {len(self._errors)} {'problem' if len(self._errors) == 1 else 'problems'}:"
            raise InputError("\n  ".join([heading, *self._errors]))
        lines = (f"{path}: {cause}\n" for cause, paths in self._warnings.items() for path in paths)
        (output_directory / REPORT_FILE).write_text("".join(lines), encoding="utf-8", errors="backslashreplace")


def list_audio_files(directory: Path, report: Report) -> list[Path]:
    """Return the audio files below ``directory``, including damaged ones, and warn about the other files."""
    paths = []
    for path in list_files(directory):
        if path.suffix.lower() in _AUDIO_SUFFIXES or is_audio(path):
            paths.append(path)
        else:
            report.add_warning(path, "not an audio file, so it is ignored")
    return paths


def hash_samples(stream: Stream) -> str:
    """Return a checksum of the decoded samples, which is independent of a lossless file's container and metadata."""
    digest = hashlib.sha256(repr((float(stream.sample_rate), stream.channels)).encode())
    for block in stream.blocks():
        digest.update(np.ascontiguousarray(block.T).data)
    return digest.hexdigest()


def check_format(stream: Stream, format: str) -> tuple[CheckedRecording, str | None]:
    """Run the input check of ``soundwhere locate``. Also return how the signal contradicts ``format``, if it does.

    The format ``array`` is the tetrahedron. Raises InputError if one of its microphones is dead.
    """
    geometry = PRESETS["tetrahedron"] if format == "array" else None
    if geometry and stream.channels != len(geometry.positions_m):
        raise InputError(f"the file has {stream.channels} channels, expected the 4 of the MIC format")
    checked = weigh_recording(stream, format, geometry)
    if geometry and (dead := sorted({*range(stream.channels)} - {*checked.microphones})):
        raise InputError(f"channel {dead[0] + 1} is silent, and training needs all 4 microphones; remove the file")
    for remark in checked.remarks:
        warn_about_input(remark)
    causes = list(checked.faults)
    if objection := checked.verdict.objection:
        alternatives = " or ".join(dict.fromkeys(reading.format for reading in checked.verdict.fitting))
        causes.append(f"read as {format}, {objection}" + (f", but it fits {alternatives}" if alternatives else ""))
    return checked, "; ".join(causes) or None
