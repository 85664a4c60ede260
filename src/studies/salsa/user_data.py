"""A user's data set in the DCASE layout, after its validation, as the study's clips."""

from pathlib import Path

import numpy as np

from soundwhere.dsp.resample import resample_audio
from soundwhere.io.streams import stream_of_file
from studies.common.user_data.dcase_dataset import Recording, read_index
from studies.salsa.clips import SAMPLE_RATE, Clip, write_clips


def convert_user_clips(output: Path, dataset: Path, split: str, shard: tuple[int, int] = (0, 1)) -> None:
    """Write one shard of a ``split`` of the validated ``dataset``. ``shard`` is its index, and the number of shards."""
    index, (shard_index, shard_count) = read_index(dataset), shard
    recordings = index.select_split(split)
    selected = np.array_split(range(len(recordings)), shard_count)[shard_index]
    write_clips(output, (_read_clip(recordings[position]) for position in selected), index.class_names)


def _read_clip(recording: Recording) -> Clip:
    stream = stream_of_file(recording.path)
    samples = np.concatenate([*stream.blocks()], axis=1, dtype=np.float32)
    return recording.path.stem, resample_audio(samples, stream.sample_rate, SAMPLE_RATE), recording.rows
