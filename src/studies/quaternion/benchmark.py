"""The jobs for other programs: exporting the clips, and scoring predictions for them."""

import json
import math
import shutil
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from soundwhere.array_types import Floats
from soundwhere.seld.dcase.labels import FRAME_S, Labels, build_frame_targets
from studies.common.benchmark.export import AudioSet, Clip, write_audio_sets
from studies.common.benchmark.predictions import EventSet, read_events
from studies.common.cache import Cache, Record
from studies.common.config import Split
from studies.common.datasets.events import EventBank
from studies.quaternion.config import SceneConfig
from studies.quaternion.data import mix_clips
from studies.quaternion.evaluate import ClipPredictor, write_counts
from studies.quaternion.metrics import compute_scoring_times_s


def export_stored_clips(
    output: Path, output_directory: Path, split: Split, sample_rate: int, clips: list[Path]
) -> None:
    """Export ``split`` of each directory in ``clips``."""
    audio_sets = {
        _get_set_name(path.name, split): AudioSet("ambix", _read_clips(path / split, sample_rate), _read_classes(path))
        for path in clips
    }
    write_audio_sets(output, output_directory, audio_sets)


def mix_and_export_clips(
    output: Path,
    scratch: Path,
    output_directory: Path,
    split: Split,
    sample_rate: int,
    seed: int,
    scenes: SceneConfig,
    snr_db: dict[str, float | None],
    subsets: list[tuple[int, int]],
    responses: list[Path],
    events: Path,
) -> None:
    """Export a split of the stand-ins whose audio is not stored. ``subsets`` are pairs of overlap and fold."""

    def generate_clips(rirs: Path, overlap: int, fold: int) -> Iterator[Clip]:
        clips = scratch / "clips"
        mix_clips(clips, seed, overlap, fold, scenes, snr_db[rirs.name], sample_rate, rirs, events, [split])
        yield from _read_clips(clips / split, sample_rate)
        shutil.rmtree(clips)

    classes = EventBank(events, "test").classes
    audio_sets = {
        _get_set_name(f"{rirs.name}_ov{overlap}_split{fold}", split): AudioSet(
            "ambix", generate_clips(rirs, overlap, fold), classes
        )
        for rirs in responses
        for overlap, fold in subsets
    }
    write_audio_sets(output, output_directory, audio_sets)


def evaluate_predictions(
    output: Path, system: str, dataset: str, fold: int, overlaps: list[int], predictions: Path, clips: list[Path]
) -> None:
    """Write the counts of the directory ``predictions``. ``clips`` has one directory for each of ``overlaps``."""
    classes = _read_classes(clips[0])
    test_sets = {
        path.name: EventSet(
            {clip["name"]: _count_frames(clip) for clip in Cache([path / "test"]).records}, len(classes)
        )
        for path in clips
    }
    events = read_events(predictions, test_sets, (".csv", ".npy"))

    def create_predictor(directory: Path, clip: Record, audio: Floats) -> ClipPredictor:
        prediction = events[directory.name, clip["name"]]
        if isinstance(prediction, Labels):
            frames = build_frame_targets(prediction, _count_frames(clip), len(classes))
            return lambda times_s: frames[np.minimum((times_s / FRAME_S).astype(int), len(frames) - 1)]
        centres_s = compute_scoring_times_s(clip)
        if len(prediction) != len(centres_s):
            centres_s = (np.arange(len(prediction)) + 0.5) * clip["duration_s"] / len(prediction)
        return lambda times_s: prediction[np.searchsorted((centres_s[1:] + centres_s[:-1]) / 2, times_s)]

    run_columns = {"system": system, "dataset": dataset, "fold": fold, "seed": 0}
    write_counts(output, run_columns, None, classes, dict(zip(overlaps, clips, strict=True)), create_predictor)


def _get_set_name(name: str, split: Split) -> str:
    return name if split == "test" else f"{split}_{name}"


def _read_classes(clips: Path) -> list[str]:
    return json.loads((clips / "classes.json").read_text())


def _count_frames(clip: Record) -> int:
    return math.floor(clip["duration_s"] / FRAME_S + 1e-6)


def _read_clips(shard: Path, sample_rate: int) -> Iterator[Clip]:
    cache = Cache([shard])
    for index, clip in enumerate(cache.records):
        yield Clip(clip["name"], cache[index], sample_rate, sorted(_list_label_rows(clip)))


def _list_label_rows(clip: Record) -> Iterator[tuple[float, ...]]:
    """Yield DCASE's row for each event and each frame whose centre it covers. Tracks count the events of a class."""
    centres_s, event_counts = (np.arange(_count_frames(clip)) + 0.5) * FRAME_S, Counter[int]()
    for label, start_s, end_s, *angles_deg in clip["events"]:
        for frame in np.flatnonzero((centres_s >= start_s) & (centres_s < end_s)).tolist():
            yield frame, label, event_counts[label], *angles_deg
        event_counts[label] += 1
