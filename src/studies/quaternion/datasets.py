"""The official TUT Sound Events 2018 archives (Adavanne et al. 2019): ANSYN, RESYN and REAL."""

import csv
import io
import logging
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path, PurePosixPath

import numpy as np
import soundfile

from soundwhere.array_types import Floats
from soundwhere.dsp.resample import resample_audio
from soundwhere.errors import InputError
from soundwhere.seld.dcase.labels import DCASE_CLASSES
from soundwhere.spatial.directions import from_angles, normalise_vectors
from studies.quaternion.clips import Clip, Event, write_clips
from studies.quaternion.config import OFFICIAL_CLIP_S

_VALIDATION_STRIDE = 8
_CONVENTION_CLIP_COUNT = 8
_URBAN_CLASSES = {
    1: "car_horn",
    3: "dog_bark",
    4: "drilling",
    5: "engine_idling",
    6: "gun_shot",
    7: "jackhammer",
    8: "siren",
    9: "street_music",
}
_CHANNEL_ORDERS = {"W, Y, Z, X": [0, 1, 2, 3], "W, X, Y, Z": [0, 2, 3, 1]}
_ENERGY_RATIOS = {"SN3D": 1, "FuMa": 2, "N3D": 3}
"""For each normalisation, the energy of the three dipoles over that of W."""

log = logging.getLogger(__name__)


def unpack_archive(output: Path, directory: Path, file_name: str, dataset: str, sample_rate: int) -> None:
    """Write the clips of one archive. It has no validation split, so every eighth training clip is held out."""
    path, classes = directory / file_name, list(_URBAN_CLASSES.values()) if dataset == "real" else DCASE_CLASSES
    try:
        with zipfile.ZipFile(path) as zip_file:
            archive = _Archive(zip_file, classes, sample_rate)
            training, test = archive.list_clips("train"), archive.list_clips("test")
            validation = training[::_VALIDATION_STRIDE]
            splits = {"train": sorted({*training} - {*validation}), "validation": validation, "test": test}
            unconverted = archive.read_clips(training[:_CONVENTION_CLIP_COUNT], np.eye(4))
            to_ambix = _infer_ambix_conversion(unconverted, sample_rate)
            clips = {split: archive.read_clips(names, to_ambix) for split, names in splits.items()}
            write_clips(output, clips, classes, sample_rate)
    except (zipfile.BadZipFile, zlib.error, soundfile.SoundFileError, InputError) as error:
        raise InputError(f"{path.resolve()} cannot be used: {error}; delete it and run again") from error


class _Archive:
    """A zip file with a WAV file and a CSV file of the same stem for each clip."""

    def __init__(self, zip_file: zipfile.ZipFile, classes: list[str], sample_rate: int) -> None:
        self._zip_file, self._classes, self._sample_rate = zip_file, classes, sample_rate
        paths = [path for path in map(PurePosixPath, zip_file.namelist()) if not path.name.startswith(".")]
        self._audio_paths, self._label_paths = (
            {path.stem: str(path) for path in paths if path.suffix == suffix} for suffix in (".wav", ".csv")
        )

    def list_clips(self, split: str) -> list[str]:
        names = sorted(name for name in self._audio_paths if split in name)
        if len(names) < 2:
            raise InputError(f"it has {len(names)} {split} clips, expected at least 2")
        if missing := [name for name in names if name not in self._label_paths]:
            raise InputError(f"it has no labels for {missing[0]}")
        return names

    def read_clips(self, names: list[str], to_ambix: Floats) -> Iterator[Clip]:
        sample_count = OFFICIAL_CLIP_S * self._sample_rate
        for name in names:
            file = io.BytesIO(self._zip_file.read(self._audio_paths[name]))
            samples, file_rate = soundfile.read(file, dtype="float32", always_2d=True)
            if samples.shape[1] < 4:
                raise InputError(f"{name} has {samples.shape[1]} channels instead of 4")
            # SELDnet also keeps only the first four channels.
            audio = resample_audio(samples.T[:4], file_rate, self._sample_rate)[:, :sample_count]
            padded = np.pad(audio, [(0, 0), (0, sample_count - audio.shape[1])])
            yield name, to_ambix @ padded, list(self._read_events(name))

    def _read_events(self, name: str) -> Iterator[Event]:
        """After a header, each row has a source file, start, end, elevation, azimuth and distance."""
        path = self._label_paths[name]
        rows = csv.reader(self._zip_file.read(path).decode(errors="replace").splitlines())
        for row in filter(None, islice(rows, 1, None)):
            try:
                start_s, end_s, elevation_deg, azimuth_deg = map(float, row[1:5])
                yield Event(self._parse_label(row[0]), start_s, end_s, azimuth_deg, elevation_deg)
            except (ValueError, LookupError) as error:
                raise InputError(f"line {rows.line_num} of {path} is not an event of this dataset: {row}") from error

    def _parse_label(self, source_file: str) -> int:
        """Return the class of a DCASE file (``keysDrop042.wav``) or of an UrbanSound8K file (``1234-8-0-1.wav``)."""
        if self._classes is DCASE_CLASSES:
            return self._classes.index(source_file.partition(".")[0][:-3])
        return self._classes.index(_URBAN_CLASSES[int(source_file.split("-")[1])])


def _infer_ambix_conversion(clips: Iterable[Clip], sample_rate: int) -> Floats:
    """Return the matrix that converts ``clips`` to ACN/SN3D. Their channel order and gains are undocumented.

    The order is the one whose intensity vectors best match the labels, and the gains follow from the channels' energy.
    """
    similarities, energy = dict.fromkeys(_CHANNEL_ORDERS, 0.0), np.zeros(4)
    labelled = [(audio, event) for _, audio, events in clips for event in events]
    for audio, event in labelled:
        segment = audio[:, round(event.start_s * sample_rate) : round(event.end_s * sample_rate)]
        energy += (segment**2).sum(axis=1)
        for name, order in _CHANNEL_ORDERS.items():
            w, y, z, x = segment[order]
            similarities[name] += float(normalise_vectors([w @ x, w @ y, w @ z]) @ from_angles(*event[-2:]))
    best = max(similarities, key=similarities.__getitem__)
    if similarities[best] <= 0.25 * len(labelled) or similarities[best] < 1.3 * min(similarities.values()):
        orders = " or ".join(_CHANNEL_ORDERS)
        raise InputError(f"its events do not come from their labelled directions with the channel order {orders}")
    gains = min(_ENERGY_RATIOS, key=lambda name: abs(np.log(energy[1:].sum() / energy[0] / _ENERGY_RATIOS[name])))
    log.info("the channels are %s, with %s gains", best, gains)
    return np.diag([1, *[_ENERGY_RATIOS[gains] ** -0.5] * 3]) @ np.eye(4)[_CHANNEL_ORDERS[best]]
