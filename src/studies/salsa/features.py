"""The cache of training and validation features, in float16. Each evaluation computes the test features itself.

A clip is stored as its spectrograms, then its spatial channels up to the last frequency bin that is not always zero.
SALSA-IPD to 9 kHz also serves for SALSA-Lite and for lower cutoffs, which only scale its phases or drop them.
"""

import shutil
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from soundwhere.array_types import Floats
from soundwhere.dsp.stft import SALSA_BIN_HZ, compute_metres_per_radian
from soundwhere.errors import InputError
from soundwhere.features.mic.feature import ArrayFeature
from studies.common.cache import Cache, Record, write_shard
from studies.salsa.clips import MICROPHONE_COUNT, SAMPLE_RATE, read_clip_audio


def extract_features(
    output: Path, feature: ArrayFeature, clips: Path, derived_features: Sequence[ArrayFeature] = ()
) -> None:
    """Cache ``feature`` for the shard ``clips``. Trainings compute ``derived_features`` from this cache."""
    for derived in derived_features:
        _check_derived_feature(derived, feature)
    compute, audio = feature.load_function(), Cache([clips])
    items = ((compute(read_clip_audio(audio, index)), record) for index, record in enumerate(audio.records))
    write_features(output, items)
    shutil.copy(clips / "classes.json", output)


def write_features(directory: Path, clips: Iterable[tuple[Floats, Record]]) -> None:
    """Write a shard of features, each of shape (channel, frame, bin), with their records."""

    def pack_features(features: Floats, record: Record) -> tuple[Floats, Record]:
        spatial = features[MICROPHONE_COUNT:]
        bin_count = len(np.trim_zeros(spatial.any(axis=(0, 1)), "b"))  # type: ignore[arg-type]
        values = np.concatenate([features[:MICROPHONE_COUNT].ravel(), spatial[..., :bin_count].ravel()])
        return values, record | {"shape": features.shape, "spatial_bins": bin_count}

    write_shard(directory, (pack_features(*clip) for clip in clips), np.float16)


def compute_ipd_scales(feature: ArrayFeature) -> Floats:
    """Return the factor from SALSA-IPD to ``feature``, SALSA-Lite or SALSA-IPD, for each bin up to its cutoff."""
    bin_count = int(feature.options["cutoff_hz"] / SALSA_BIN_HZ)
    return np.pi * compute_metres_per_radian(bin_count) if feature.in_metres else np.ones(bin_count, dtype=np.float32)


def _check_derived_feature(derived: ArrayFeature, cached: ArrayFeature) -> None:
    """Raise InputError if an edit of either function has made `compute_ipd_scales` invalid for ``derived``."""
    noise = np.random.default_rng(0).uniform(-0.1, 0.1, (MICROPHONE_COUNT, SAMPLE_RATE)).astype(np.float32)
    actual, expected = cached.load_function()(noise), derived.load_function()(noise)
    scales = compute_ipd_scales(derived)[: actual.shape[-1]]
    actual[MICROPHONE_COUNT:] *= np.pad(scales, (0, actual.shape[-1] - len(scales)))
    if actual.shape != expected.shape or not np.allclose(actual, expected, rtol=1e-4, atol=1e-5):
        raise InputError(
            f"{derived.name} is read from the cache of {cached.name}, but does not equal its scaled phases; "
            f"restore {derived.module}, and add the changed feature as a new function"
        )


class FeatureCache(Cache):
    """The cached features of each clip, as float32 of shape (channel, frame, bin).

    ``scales`` multiply the lowest bins of the spatial channels, and the bins above them become zero.
    """

    def __init__(self, shards: Sequence[Path], scales: Floats | None = None) -> None:
        super().__init__(shards)
        self.scales = None if scales is None else torch.from_numpy(scales)

    def __getitem__(self, index: int) -> Floats:
        return decode_features(torch.from_numpy(self.read(index, slice(None))), self.scales).numpy()

    def read(self, index: int, frames: slice) -> Floats:
        """Read ``frames`` of the clip ``index`` in float16 and without the scales, which `decode_features` applies."""
        values, record = super().__getitem__(index), self.records[index]
        (channel_count, frame_count, bin_count), stored_bins = record["shape"], record["spatial_bins"]
        used_bins = stored_bins if self.scales is None else min(stored_bins, len(self.scales))
        offset = MICROPHONE_COUNT * frame_count * bin_count
        levels = values[:offset].reshape(MICROPHONE_COUNT, frame_count, bin_count)[:, frames]
        spatial = values[offset:].reshape(channel_count - MICROPHONE_COUNT, frame_count, stored_bins)[:, frames]
        unpacked = np.zeros((channel_count, *levels.shape[1:]), dtype=np.float16)
        unpacked[:MICROPHONE_COUNT], unpacked[MICROPHONE_COUNT:, :, :used_bins] = levels, spatial[..., :used_bins]
        return unpacked


def decode_features(cached: Tensor, scales: Tensor | None) -> Tensor:
    """Convert results of `FeatureCache.read`, shape (..., channel, frame, bin), to float32, and apply ``scales``."""
    features = cached.float()
    if scales is not None:
        features[..., MICROPHONE_COUNT:, :, : len(scales)] *= scales[: features.shape[-1]]
    return features
