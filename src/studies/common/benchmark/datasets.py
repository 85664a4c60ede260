"""PyTorch datasets of audio and labels, for a subdirectory that ``./run export`` has written.

They hold no open file and no random state, so they work in a ``DataLoader``'s workers with any start method.
"""

import csv
import json
import os
from pathlib import Path
from typing import Any

import numpy as np
import soundfile
import torch
from torch import Tensor
from torch.utils.data import Dataset

from soundwhere.errors import InputError
from soundwhere.seld.dcase.labels import FRAME_S, Labels, build_frame_targets
from soundwhere.seld.dcase.layouts import LAYOUTS
from soundwhere.seld.dcase.sheet import read_sheet
from soundwhere.spatial.directions import from_angles
from studies.common.benchmark.export import DESCRIPTION_FILE, DIRECTIONS_FILE


class DirectionDataset(Dataset[tuple[Tensor, Tensor]]):
    """The clips of ``perotin`` or ``interaural``, whose sources are static.

    An item is float32 audio of shape (channel, sample), and unit vectors of shape (source, 3). A clip with fewer
    sources than another is padded with zero vectors. ``paths[index]`` is the item's WAV file.
    """

    def __init__(self, directory: str | os.PathLike[str]) -> None:
        self.paths, description = _read_description(Path(directory))
        if description["classes"] is not None:
            raise InputError(f"{directory} has events, not static sources; use EventDataset")
        directions: dict[str, list[np.ndarray]] = {path.name: [] for path in self.paths}
        with Path(directory, DIRECTIONS_FILE).open(encoding="utf-8", newline="") as file:
            for row in csv.DictReader(file):
                directions[row["file"]].append(from_angles(float(row["azimuth_deg"]), float(row["elevation_deg"])))
        self._directions = np.zeros((len(self.paths), max(map(len, directions.values())), 3), np.float32)
        for padded, vectors in zip(self._directions, directions.values(), strict=True):
            padded[: len(vectors)] = vectors
        self.sample_rate: int = soundfile.info(self.paths[0]).samplerate

    def __len__(self) -> int:
        return len(self.paths)

    def __getitem__(self, index: int) -> tuple[Tensor, Tensor]:
        return _read_audio(self.paths[index]), torch.tensor(self._directions[index])


class EventDataset(Dataset[tuple[Tensor, Tensor]]):
    """The clips of the quaternion studies or ``salsa``, or their consecutive excerpts of ``excerpt_frames`` of 100 ms.

    An item is float32 audio of shape (channel, sample), and targets of shape (frame, class, 4): 1 and a unit vector
    where a class is active, and zeros elsewhere. ``paths[index]`` is the item's WAV file. An incomplete last excerpt
    is left out.
    """

    def __init__(self, directory: str | os.PathLike[str], excerpt_frames: int | None = None) -> None:
        clip_paths, description = _read_description(Path(directory))
        if description["classes"] is None:
            raise InputError(f"{directory} has static sources, not events; use DirectionDataset")
        self.classes: list[str] = description["classes"]
        self.sample_rate: int = soundfile.info(clip_paths[0]).samplerate
        self._samples_per_frame = round(FRAME_S * self.sample_rate)
        self._frame_counts = {path: soundfile.info(path).frames // self._samples_per_frame for path in clip_paths}
        max_frame_count = max(self._frame_counts.values())
        if excerpt_frames is not None and not 1 <= excerpt_frames <= max_frame_count:
            raise InputError(f"excerpt_frames must be between 1 and {max_frame_count}, got {excerpt_frames}")
        self.paths: list[Path] = []
        self._frames: list[slice] = []
        for path, frame_count in self._frame_counts.items():
            length = excerpt_frames or max(frame_count, 1)
            for start in range(0, frame_count - length + 1, length):
                self.paths.append(path)
                self._frames.append(slice(start, start + length))

    def __len__(self) -> int:
        return len(self.paths)

    def __getitem__(self, index: int) -> tuple[Tensor, Tensor]:
        path, frames = self.paths[index], self._frames[index]
        sheet, frame_count = read_sheet(path.with_suffix(".csv")), self._frame_counts[path]
        labels = LAYOUTS["polar"].labels(sheet, FRAME_S) if len(sheet.values) else Labels.create_empty()
        targets = build_frame_targets(labels.truncate_frames(frame_count), frame_count, len(self.classes))
        audio = _read_audio(path, frames.start * self._samples_per_frame, frames.stop * self._samples_per_frame)
        return audio, torch.tensor(targets[frames])


def _read_description(directory: Path) -> tuple[list[Path], dict[str, Any]]:
    """Return the paths of the WAV files in ``directory``, and its description."""
    if not (directory / DESCRIPTION_FILE).is_file():
        raise InputError(f"{directory} has no {DESCRIPTION_FILE}; expected a subdirectory of an export")
    description = json.loads((directory / DESCRIPTION_FILE).read_bytes())
    return [directory / f"{name}.wav" for name in description["clips"]], description


def _read_audio(path: Path, start: int = 0, stop: int | None = None) -> Tensor:
    samples, _ = soundfile.read(path, start=start, stop=stop, dtype="float32", always_2d=True)
    return torch.from_numpy(samples.T.copy())
