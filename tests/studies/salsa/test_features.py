"""Cached features equal the output of their functions, and reference implementations equal the authors'."""

from dataclasses import replace

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from soundwhere.errors import InputError
from soundwhere.features.mic import salsa_lite
from soundwhere.features.mic.catalog import ARRAY_FEATURES
from soundwhere.seld.resnet.config import ResNetConfig
from soundwhere.seld.resnet.network import ResNetGru
from studies.common.cache import Cache
from studies.salsa.clips import read_clip_audio, write_clips
from studies.salsa.config import AugmentationConfig, BatchConfig
from studies.salsa.features import FeatureCache, compute_ipd_scales, decode_features, extract_features, write_features
from studies.salsa.study import IPD_CACHE, IPD_DERIVED_FEATURES
from studies.salsa.timing import REFERENCE_FUNCTIONS
from studies.salsa.train import ArrayTask

HALF_PRECISION = {"rtol": 2**-11 + 1e-6, "atol": 2**-23}  # the smallest subnormal, scaled to metres in the lowest bin
FROM_IPD = ["salsa_ipd", "salsa_lite", "salsa_lite_9khz"]


@pytest.fixture
def clips(root, tmp_path):
    audio = np.load(root / "tests/vectors/tetra_2s.npz")["samples"] / 32768
    write_clips(tmp_path / "clips", [("clip", audio, [[3, 0, 0, 20, 10]])], ["a"])
    return tmp_path / "clips"


def build_cache(clips, name, source):
    extract_features(clips.parent / source, ARRAY_FEATURES[source], clips)
    return FeatureCache([clips.parent / source], None if name == source else compute_ipd_scales(ARRAY_FEATURES[name]))


@pytest.mark.parametrize(
    ("name", "source"),
    [*((name, name) for name in ARRAY_FEATURES), *((name, "salsa_ipd_9khz") for name in FROM_IPD)],
)
def test_a_cached_feature_is_the_computed_one_in_half_precision(clips, name, source):
    cache, computed = (
        build_cache(clips, name, source),
        ARRAY_FEATURES[name].load_function()(read_clip_audio(Cache([clips]), 0)),
    )
    np.testing.assert_allclose(cache[0], computed, **HALF_PRECISION)
    np.testing.assert_array_equal(cache[0][computed == 0], 0)
    window = decode_features(torch.from_numpy(cache.read(0, slice(40, 56))), cache.scales)
    np.testing.assert_array_equal(window, cache[0][:, 40:56])


@pytest.mark.parametrize("cutoff_hz", [46.875, 4000, 12_000])
def test_the_ipd_cache_serves_any_cutoff(clips, tmp_path, cutoff_hz):
    feature = replace(ARRAY_FEATURES["salsa_lite"], options={"cutoff_hz": cutoff_hz})
    extract_features(tmp_path / "cache", IPD_CACHE, clips, IPD_DERIVED_FEATURES)
    expected = feature.load_function()(read_clip_audio(Cache([clips]), 0))
    np.testing.assert_allclose(
        FeatureCache([tmp_path / "cache"], compute_ipd_scales(feature))[0], expected, **HALF_PRECISION
    )


def test_the_ipd_cache_is_refused_after_an_edit_of_salsa_lite(clips, tmp_path, monkeypatch):
    original = salsa_lite.salsa_lite
    monkeypatch.setattr(salsa_lite, "salsa_lite", lambda audio, **options: original(audio, **options).clip(max=0.1))
    with pytest.raises(InputError, match="salsa_lite is read from the cache of salsa_ipd_9khz"):
        extract_features(tmp_path / "cache", IPD_CACHE, clips, IPD_DERIVED_FEATURES)


def test_augmented_batches_are_the_same_from_either_cache(clips):
    network, batches = ResNetGru(ResNetConfig(classes=1, widths=(4, 4, 4, 4), units=4)), []
    for source in ("salsa_lite", "salsa_ipd_9khz"):
        cache = build_cache(clips, "salsa_lite", source)
        task = ArrayTask(network, False, cache, cache, BatchConfig(16, 6, 1, 0.7), AugmentationConfig(0.5, 0.5, 0.5), 0)
        batches.append(task.make_batch(0)[0].numpy())
    longest_path_m = 343 / 46.875 / 2  # half a wavelength in the lowest bin; a swap subtracts two such values
    np.testing.assert_allclose(*batches, rtol=0, atol=4 * 2**-11 * longest_path_m)
    assert np.abs(batches[0] - batches[1])[:, 4:].mean() < 2**-10 * np.abs(batches[0][:, 4:]).mean()


@pytest.mark.parametrize(
    ("name", "value_count"), [("salsa_lite", 4 * 191 + 3 * 42), ("salsa", 4 * 200 + 3 * 84), ("melspec_gcc", 10 * 128)]
)
def test_the_bins_above_the_cutoff_take_no_space(clips, name, value_count):
    frame_count = build_cache(clips, name, name)[0].shape[1]
    assert (clips.parent / name / "values.bin").stat().st_size <= 2 * frame_count * value_count


@given(st.integers(0, 5), st.integers(0, 10**6))
def test_any_number_of_zero_bins_is_restored(tmp_path_factory, bins, seed):
    features, directory = np.random.default_rng(seed).integers(-1, 2, (7, 3, 5)), tmp_path_factory.mktemp("shard")
    features[4:, :, bins:] = 0
    write_features(directory, [(features, {}), (features[:, :2], {})])
    np.testing.assert_array_equal(FeatureCache([directory])[0], features)
    np.testing.assert_array_equal(FeatureCache([directory])[1], features[:, :2])


@pytest.mark.parametrize(("name", "implementation"), REFERENCE_FUNCTIONS)
def test_reference_implementations_equal_the_authors_output(root, name, implementation):
    actual = REFERENCE_FUNCTIONS[name, implementation](np.load(root / "tests/vectors/tetra_2s.npz")["samples"] / 32768)
    expected = np.load(root / f"tests/vectors/{name.replace('_gcc', 'gcc')}.npz")["feature"]
    np.testing.assert_allclose(actual[:4, 1:-1], expected[:4, 1:-1], atol=0.01)
    np.testing.assert_allclose(actual[4:, 1:-1], expected[4:, 1:-1], atol=1e-4)
