"""The jobs for other programs: exporting the mixtures, and scoring predictions for them."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from soundwhere.array_types import Floats
from soundwhere.doa.perotin.grid import Grid
from soundwhere.doa.perotin.sequences import SEQUENCE_STARTS
from soundwhere.dsp.stft import PEROTIN_SAMPLE_RATE
from soundwhere.spatial.directions import to_angles
from studies.common.benchmark.export import AudioSet, Clip, write_audio_sets
from studies.common.benchmark.predictions import read_directions
from studies.common.cache import Cache, Record
from studies.perotin.data import SceneMixer, quantize_audio
from studies.perotin.data_config import MixtureConfig
from studies.perotin.evaluate import ESTIMATES_FILE, build_estimate_rows


def export_stored_mixtures(output: Path, output_directory: Path, **test_sets: list[Path]) -> None:
    """Export the mixture shards of each of ``test_sets`` that has mixtures."""

    def generate_clips(mixtures: Cache) -> Iterator[Clip]:
        return (_create_clip(mixtures[index], record) for index, record in enumerate(mixtures.records))

    caches = {name: Cache(shards) for name, shards in test_sets.items()}
    audio_sets = {name: AudioSet("ambix", generate_clips(cache)) for name, cache in caches.items() if len(cache)}
    write_audio_sets(output, output_directory, audio_sets)


def mix_and_export_scenes(
    output: Path,
    output_directory: Path,
    configs: list[MixtureConfig],
    responses: list[Path],
    speech: Path,
    babble: Path,
) -> None:
    """Export the training or validation mixtures for each of ``configs``, whose audio is not stored."""

    def generate_clips(config: MixtureConfig) -> Iterator[Clip]:
        for shard in responses:
            for scene in SceneMixer(config, shard, speech, babble):
                yield _create_clip(quantize_audio(scene.audio), scene.record)

    audio_sets = {
        f"{config.dataset}_{config.source_count}": AudioSet("ambix", generate_clips(config)) for config in configs
    }
    write_audio_sets(output, output_directory, audio_sets)


def evaluate_predictions(
    output: Path, system: str, source_count: int, predictions: Path, **test_sets: list[Path]
) -> None:
    """Write the estimates in the directory ``predictions``, for the mixture shards of each of ``test_sets``."""
    records = {dataset: cache.records for dataset, shards in test_sets.items() if len(cache := Cache(shards))}
    source_counts = {
        f"{dataset}_{source_count}": {record["name"]: source_count for record in mixtures}
        for dataset, mixtures in records.items()
    }
    directions, grid = read_directions(predictions, source_counts, len(SEQUENCE_STARTS)), Grid()
    rows = (
        {"system": system, "seed": 0, "dataset": dataset} | row
        for dataset, mixtures in records.items()
        for record in mixtures
        for row in build_estimate_rows(grid, directions[f"{dataset}_{source_count}", record["name"]], record)
    )
    pd.DataFrame(rows).to_csv(output / ESTIMATES_FILE, index=False)


def _create_clip(audio: Floats, record: Record) -> Clip:
    angles_deg = np.transpose(to_angles(np.array(record["directions"])))
    return Clip(record["name"], audio.astype(np.int16), PEROTIN_SAMPLE_RATE, angles_deg)
