"""The stored format of clips of the tetrahedral array, simulated or recorded, with labels for every 100 ms."""

import json
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from soundwhere.array_types import Floats
from soundwhere.seld.dcase.labels import Labels
from soundwhere.spatial.directions import from_angles
from studies.common.cache import Cache, Record, write_shard

FULL_SCALE = 32767
MICROPHONE_COUNT = 4
SAMPLE_RATE = 24_000
SAMPLES_PER_LABEL = 2400

Clip = tuple[str, Floats, Sequence[Sequence[float]]]
"""A name, audio of shape (4, sample), and label rows of frame, class, track, azimuth and elevation."""


def write_clips(directory: Path, clips: Iterable[Clip], class_names: Sequence[str]) -> None:
    """Write a shard of 16-bit samples, with each clip scaled to the full range, and ``class_names``."""

    def quantize_clip(name: str, audio: Floats, rows: Sequence[Sequence[float]]) -> tuple[Floats, Record]:
        step = float(np.abs(audio).max() or 1) / FULL_SCALE
        frame_count = audio.shape[1] // SAMPLES_PER_LABEL
        return np.round(audio / step), {"name": name, "step": step, "frames": frame_count, "rows": rows}

    write_shard(directory, (quantize_clip(*clip) for clip in clips), "<i2")
    (directory / "classes.json").write_text(json.dumps(list(class_names)))


def read_class_names(directory: Path) -> list[str]:
    """Return the class names of the shard of clips, or of features, in ``directory``."""
    return json.loads((directory / "classes.json").read_text())


def read_clip_audio(clips: Cache, index: int) -> Floats:
    """Return the audio of the clip ``index`` at its original level."""
    return clips[index] * np.float32(clips.records[index]["step"])


def parse_clip_labels(clip: Record) -> Labels:
    """Return the labels of the complete frames of ``clip``."""
    rows = np.reshape(clip["rows"], (-1, 5))
    frames, classes, tracks = rows[:, :3].T.astype(int)
    return Labels(frames, classes, from_angles(rows[:, 3], rows[:, 4]), tracks).truncate_frames(clip["frames"])
