"""The jobs for other programs: exporting the test trials, and the onset network's training scenes."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from soundwhere.array_types import Floats
from soundwhere.dsp.onset_frames import SAMPLE_RATE
from soundwhere.spatial.directions import to_angles
from studies.common.benchmark.export import AudioSet, Clip, write_audio_sets
from studies.common.config import Split
from studies.common.datasets.hrirs import get_first_manikin, read_heads
from studies.interaural.config import EvaluationProtocol, SceneDistribution
from studies.interaural.data import Mixer, generate_scenes
from studies.interaural.evaluate import render_trials


def export_trials(
    output: Path,
    output_directory: Path,
    seed: int,
    protocol: EvaluationProtocol,
    corpus: Path,
    speech: Path,
    babble: Path,
    **test_sets: list[Path],
) -> None:
    """Export the trials of each of ``test_sets``. Of the heads in ``corpus``, only the test split is exported."""
    corpus_heads = list(read_heads(corpus))

    def generate_clips(part: str) -> Iterator[Clip]:
        heads = [head for head in read_heads(*test_sets[part]) if part != "heads" or head.split == "test"]
        mixer = Mixer(speech, babble, "test", [*corpus_heads, *heads])
        for head in heads:
            is_main_manikin = head.name == get_first_manikin(corpus_heads).name
            for trial, audio, indices in render_trials(seed, part, protocol, mixer, head, is_main_manikin):
                name = "-".join(map(str, [head.name, *trial]))
                yield _create_clip(name, audio, head.sample_rate, head.directions[indices])

    write_audio_sets(output, output_directory, {part: AudioSet("binaural", generate_clips(part)) for part in test_sets})


def export_scenes(
    output: Path,
    output_directory: Path,
    split: Split,
    seed: int,
    distribution: SceneDistribution,
    rooms: list[Path],
    heads: Path,
    speech: Path,
    babble: Path,
) -> None:
    """Export the random scenes in the shards ``rooms`` of ``split``."""
    clips = (
        _create_clip(f"{room.name}-{scene_index}", audio, SAMPLE_RATE, room.directions[indices])
        for shard in rooms
        for room, scene_index, audio, indices in generate_scenes(seed, distribution, shard, heads, speech, babble)
    )
    write_audio_sets(output, output_directory, {split: AudioSet("binaural", clips)})


def _create_clip(name: str, audio: Floats, sample_rate: int, directions: Floats) -> Clip:
    return Clip(name, audio, sample_rate, np.transpose(to_angles(directions)))
