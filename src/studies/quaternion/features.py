"""The cached features of the training and validation clips of one dataset, overlap and fold.

Test features are not cached: an evaluation reads each clip once, and its network takes longer than the features.
"""

import shutil
from pathlib import Path

import numpy as np

from soundwhere.array_types import Floats
from soundwhere.dsp.stft import Framing
from soundwhere.features.foa.lookup import load_feature
from studies.common.cache import Cache, write_shard
from studies.quaternion.config import SceneConfig
from studies.quaternion.data import mix_clips

CACHED_SPLITS = ("train", "validation")


def extract_features(output: Path, feature: str, framing: Framing, clips: Path) -> None:
    """Cache the features of the stored ``clips``."""
    for split in CACHED_SPLITS:
        audio = Cache([clips / split])
        items = (
            (compute_clip_features(feature, framing, audio[index]), clip) for index, clip in enumerate(audio.records)
        )
        write_shard(output / split, items, np.float16)
    shutil.copy(clips / "classes.json", output)


def mix_and_extract_features(
    output: Path,
    scratch: Path,
    feature: str,
    framing: Framing,
    seed: int,
    overlap: int,
    fold: int,
    scenes: SceneConfig,
    snr_db: float | None,
    responses: Path,
    events: Path,
) -> None:
    """Cache the features of a stand-in's clips. Their audio is as large as a feature, so it is mixed and discarded."""
    clips = scratch / "clips"
    mix_clips(clips, seed, overlap, fold, scenes, snr_db, framing.sample_rate, responses, events, CACHED_SPLITS)
    extract_features(output, feature, framing, clips)


def compute_clip_features(feature: str, framing: Framing, audio: Floats) -> Floats:
    """Return the ``feature`` of ``audio``, from shape (4, sample) to (8, frame, bin), in half precision."""
    return load_feature(feature).compute(framing.compute_spectra(audio)).astype(np.float16)
