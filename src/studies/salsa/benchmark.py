"""The jobs for other programs: exporting the clips, and scoring predictions for them."""

from collections.abc import Iterator
from itertools import chain
from pathlib import Path

import pandas as pd

from soundwhere.seld.dcase.labels import Labels, build_frame_targets
from studies.common.benchmark.export import AudioSet, Clip, write_audio_sets
from studies.common.benchmark.predictions import EventSet, read_events
from studies.common.cache import Cache
from studies.common.config import Split
from studies.salsa.clips import SAMPLE_RATE, read_class_names, read_clip_audio
from studies.salsa.data import SoundBank, simulate_clips
from studies.salsa.evaluate import describe_clip, score_clip
from studies.salsa.scene_config import SimulationConfig


def export_stored_clips(output: Path, output_directory: Path, split: Split, clips: list[Path]) -> None:
    """Export the shards ``clips`` of ``split``."""
    audio_set = AudioSet("tetrahedron", chain.from_iterable(map(_read_clips, clips)), read_class_names(clips[0]))
    write_audio_sets(output, output_directory, {split: audio_set})


def simulate_and_export_clips(
    output: Path,
    scratch: Path,
    output_directory: Path,
    shards: list[SimulationConfig],
    events: Path,
    speech: Path,
    machines: Path,
) -> None:
    """Export the ``shards`` of a simulated split whose audio is not stored."""

    def generate_clips() -> Iterator[Clip]:
        for simulation in shards:
            simulate_clips(scratch / "clips", simulation, events, speech, machines)
            yield from _read_clips(scratch / "clips")

    split = shards[0].split
    classes = SoundBank(events, speech, machines, split, shards[0].fold).class_names
    write_audio_sets(output, output_directory, {split: AudioSet("tetrahedron", generate_clips(), classes)})


def evaluate_predictions(output: Path, system: str, is_simulated: bool, predictions: Path, clips: list[Path]) -> None:
    """Write each test clip's counts for the directory ``predictions``."""
    records, class_count = Cache(clips).records, len(read_class_names(clips[0]))
    events = read_events(
        predictions, {"test": EventSet({clip["name"]: clip["frames"] for clip in records}, class_count)}
    )
    rows = []
    for clip in records:
        detections = events["test", clip["name"]]
        assert isinstance(detections, Labels)
        counts = score_clip(clip, detections, build_frame_targets(detections, clip["frames"], class_count))
        rows.append({"system": system, "seed": 0, "parameters": None} | describe_clip(clip, 1, is_simulated) | counts)
    pd.DataFrame(rows).to_csv(output / "counts.csv", index=False)


def _read_clips(shard: Path) -> Iterator[Clip]:
    """Yield each clip at its original level, on which the features depend, with the labels of its complete frames."""
    cache = Cache([shard])
    for index, clip in enumerate(cache.records):
        rows = [row for row in clip["rows"] if row[0] < clip["frames"]]
        yield Clip(clip["name"], read_clip_audio(cache, index), SAMPLE_RATE, rows)
