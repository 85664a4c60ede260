"""Stage: both shipped detectors on lone sounds, unknown sounds, noise and busy clips."""

import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from soundwhere.array_types import Floats
from soundwhere.errors import InputWarning
from soundwhere.io.streams import stream_of_array
from soundwhere.seeds import derive_rng
from soundwhere.seld.analysis import prepare_detection
from soundwhere.seld.result import Detection, labels_of
from soundwhere.spatial.arrays import PRESETS
from soundwhere.spatial.directions import compute_angle_deg
from studies.beyond.false_alarms import busy, lone
from studies.beyond.rooms import Space, draw_layout
from studies.common.cache import Record
from studies.salsa.clips import SAMPLE_RATE


def run(
    output: Path,
    scratch: Path,
    seed: int,
    rooms: int,
    spaces: dict[str, Space],
    busy_scenes: busy.BusyScenes,
    speech: Path,
    events: Path,
    everyday: Path,
    babble: Path,
    machines: Path,
    split: str = "test",
) -> None:
    """Write ``trials.csv``. Both microphones hear the same lone sounds in the same ``rooms``."""
    sounds, microphones = lone.LoneSounds(split, speech, events, everyday, [babble, machines]), lone.microphones()
    rows = []
    for room in range(rooms):
        rng = derive_rng(seed, "false alarms", split, room)
        layout, dry, noises = draw_layout(rng, spaces), sounds.draw(rng, room), sounds.noises(rng, room)
        for name, microphone in microphones.items():
            for take in lone.record(rng, layout, microphone, dry, noises):
                for system, found in _detect(name, take.audio, SAMPLE_RATE):
                    item = {"dataset": f"{name}_{take.kind}", "system": system, "cluster": room}
                    rows.append(item | score_take(take, found))
    for name, metric, score, clips in (
        ("ambix", "s_seld", busy.s_seld, busy.ambisonic_clips(scratch, seed, split, busy_scenes, events)),
        (
            "tetrahedron",
            "e_seld",
            busy.e_seld,
            busy.array_clips(scratch, seed, split, busy_scenes, events, speech, machines),
        ),
    ):
        for number, (audio, sample_rate, clip) in enumerate(clips):
            for system, found in _detect(name, audio, sample_rate):
                item = {"dataset": f"{name}_busy", "system": system, "cluster": number}
                rows.append(item | {metric: score(clip, labels_of(found), len(found.classes))})
    pd.DataFrame(rows).to_csv(output / "trials.csv", index=False)


def score_take(take: lone.Take, found: Detection) -> Record:
    """Every row counts toward the share of other classes and the error, also before and after the sound."""
    labels = labels_of(found)
    if not take.names:
        return {"frames_with_rows_pct": 100 * np.isin(take.frames, labels.frames).mean()}
    is_right = np.array([event.name in take.names for event in found.events], dtype=bool)
    scores = {"found_pct": 100 * np.isin(take.frames, labels.frames[is_right]).mean()}
    if not found.events or take.direction is None:
        return scores | {"other_class_pct": np.nan, "median_error_deg": np.nan}
    error_deg = np.median(compute_angle_deg(labels.directions, take.direction))
    return scores | {"other_class_pct": 100 * (~is_right).mean(), "median_error_deg": error_deg}


def _detect(microphone: str, audio: Floats, sample_rate: int) -> Iterator[tuple[str, Detection]]:
    format, geometry = ("ambix", None) if microphone == "ambix" else ("array", PRESETS[microphone])
    with warnings.catch_warnings(action="ignore", category=InputWarning):  # a doubt changes no row
        analysis = prepare_detection(stream_of_array(audio, sample_rate), format, None, "auto", geometry)
    yield "thresholded", analysis.threshold_outputs()
    yield "detect", analysis.detect()
