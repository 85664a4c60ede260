"""Busy clips as the papers' studies make them, on which restraint costs most, and the papers' scores for them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from soundwhere.array_types import Floats
from soundwhere.seld.dcase import metrics
from soundwhere.seld.dcase.labels import FRAME_S, Labels, build_frame_targets
from studies.common.cache import Cache, Record
from studies.common.config import SplitCounts
from studies.quaternion.config import HallConfig, SceneConfig
from studies.quaternion.data import mix_clips, simulate_responses
from studies.quaternion.metrics import compute_scores, compute_scoring_times_s, count_clip_matches
from studies.salsa import clips as salsa_clips
from studies.salsa import scene_config as salsa_config
from studies.salsa.data import simulate_clips

_HALL_RATE = 16_000
_OVERLAPS = (1, 2, 3)

BusyClip = tuple[Floats, int, Record]
"""Audio of shape (4, sample), its sample rate, and its labels."""


@dataclass(frozen=True)
class BusyScenes:
    """There are ``clips`` of ``clip_s`` for each overlap in the ``hall``, and three times as many for the array."""

    clips: int
    clip_s: float
    hall: HallConfig
    gap_s: tuple[float, float]
    array_rooms: salsa_config.RoomRanges
    array_scenes: salsa_config.SceneConfig


def ambisonic_clips(scratch: Path, seed: int, split: str, scenes: BusyScenes, events: Path) -> Iterator[BusyClip]:
    """Yield RESYN-like clips, with one, two and three events at once."""
    simulate_responses(scratch / "hall", seed, scenes.hall, False, _HALL_RATE)
    sizes = SceneConfig(SplitCounts(scenes.clips, scenes.clips, scenes.clips), scenes.clip_s, scenes.gap_s, (1, 1))
    for overlap in _OVERLAPS:
        folder = scratch / f"overlap{overlap}"
        mix_clips(folder, seed, overlap, 1, sizes, None, _HALL_RATE, scratch / "hall", events, [split])
        stored = Cache([folder / split])
        yield from ((stored[item].astype(np.float32), _HALL_RATE, clip) for item, clip in enumerate(stored.records))


def array_clips(
    scratch: Path, seed: int, split: str, scenes: BusyScenes, events: Path, speech: Path, machines: Path
) -> Iterator[BusyClip]:
    """Yield TNSSE-like clips, each in a room of its own."""
    sizes, rooms = replace(scenes.array_scenes, clip_s=scenes.clip_s), (0, len(_OVERLAPS) * scenes.clips)
    simulation = salsa_config.SimulationConfig(seed, split, 1, scenes.array_rooms, rooms, 1, sizes)
    simulate_clips(scratch / "array", simulation, events, speech, machines)
    stored = Cache([scratch / "array"])
    for item, clip in enumerate(stored.records):
        yield salsa_clips.read_clip_audio(stored, item), salsa_clips.SAMPLE_RATE, clip


def s_seld(clip: Record, found: Labels, classes: int) -> float:
    """Score rows at the papers' frame rate. A missed frame has no direction, which that score counts as 60 degrees."""
    frames = (compute_scoring_times_s(clip) / FRAME_S).astype(int)
    outputs = build_frame_targets(found.truncate_frames(frames[-1] + 1), frames[-1] + 1, classes)
    return float(compute_scores(count_clip_matches(clip, outputs[frames], "threshold"))["s_seld"])


def e_seld(clip: Record, found: Labels, classes: int) -> float:
    """Score rows as DCASE 2021 does."""
    counts = metrics.count_matches(salsa_clips.parse_clip_labels(clip), found.truncate_frames(clip["frames"]), classes)
    return float(metrics.compute_scores(counts)["E_SELD"])
