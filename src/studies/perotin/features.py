"""The feature cache of the training and validation mixtures, whose audio is not stored."""

from pathlib import Path

import numpy as np

from soundwhere.dsp.stft import compute_sine_stft
from soundwhere.features.foa.lookup import load_feature
from studies.common.cache import write_shard
from studies.common.packing import pack_features
from studies.perotin.data import SceneMixer, quantize_audio
from studies.perotin.data_config import MixtureConfig

_PACKED_FEATURES = ("intensity", "log_magnitude_phase")  # packing would round low linear magnitudes to zero


def extract_features(
    output: Path, feature: str, config: MixtureConfig, responses: Path, speech: Path, babble: Path
) -> None:
    """Write a shard with ``feature``, shape (channel, frame, bin), of each scene, packed or as float16."""
    compute_feature, scenes = load_feature(feature).compute, SceneMixer(config, responses, speech, babble)
    items = ((compute_feature(compute_sine_stft(quantize_audio(scene.audio))), scene.record) for scene in scenes)
    if feature in _PACKED_FEATURES:
        write_shard(output, ((pack_features(features), record) for features, record in items), np.uint8)
    else:
        write_shard(output, items, np.float16)
