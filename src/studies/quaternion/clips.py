"""First-order Ambisonic clips with static, labelled events: their storage and their frame-wise labels."""

import json
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from soundwhere.array_types import Floats
from soundwhere.spatial.directions import from_angles
from studies.common.cache import write_shard

LABEL_MARGIN_S = 2 * 256 / 44_100
"""How long after its end an event is still labelled."""


class Event(NamedTuple):
    """A sound event. ``label`` is the index of its class."""

    label: int
    start_s: float
    end_s: float
    azimuth_deg: float
    elevation_deg: float


Clip = tuple[str, Floats, list[Event]]
"""A name, ACN/SN3D audio of shape (4, sample), and its events."""


def write_clips(output: Path, splits: Mapping[str, Iterable[Clip]], classes: Sequence[str], sample_rate: int) -> None:
    """Write ``classes.json``, and a shard of peak-normalised 16-bit audio for each of ``splits``."""
    for split, clips in splits.items():
        items = (
            (
                np.round(audio * (32767 / (np.abs(audio).max() or 1))),
                {"name": name, "duration_s": audio.shape[1] / sample_rate, "events": events},
            )
            for name, audio, events in clips
        )
        write_shard(output / split, items, "<i2")
    (output / "classes.json").write_text(json.dumps(list(classes)))


def encode_frame_labels(events: Iterable[Sequence[float]], centres_s: Floats, class_count: int) -> Floats:
    """Return shape (frame, class, 4): 1 and the direction where a class is active, and zeros elsewhere.

    At the papers' frame rate this is SELDnet's rule: from the floor of the start's frame to the ceiling of the end's.
    Where two events of one class overlap, the later one in ``events`` gives the direction.
    """
    labels = np.zeros((len(centres_s), class_count, 4), dtype=np.float32)
    first_s, last_s = float(centres_s[0]), float(centres_s[-1])
    overlapping = [event for event in events if event[1] < last_s and event[2] + LABEL_MARGIN_S > first_s]
    directions = from_angles(*np.reshape(overlapping, (-1, 5))[:, 3:].T)
    for (label, start_s, end_s, *_), direction in zip(overlapping, directions, strict=True):
        active = (centres_s > start_s) & (centres_s < end_s + LABEL_MARGIN_S)
        labels[active, int(label)] = [1, *direction]
    return labels
