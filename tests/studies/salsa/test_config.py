"""Validation of the ``salsa`` section, and the systems that follow from it."""

from dataclasses import fields, replace

import numpy as np
import pytest
import yaml

from soundwhere.features.mic.catalog import ARRAY_FEATURES
from soundwhere.seld.resnet.config import ResNetConfig
from studies.common.config import merge_config
from studies.common.validation import validate_config
from studies.salsa.config import AugmentationConfig, NetworkConfig
from studies.salsa.study import ROW_COUNTS, SalsaConfig, is_derived_from_ipd, resolve_training_configs

LITE = {"feature": "salsa_lite"}


@pytest.mark.parametrize("name", ["params_version_1.yaml", "params_009b321.yaml"])
def test_released_parameter_files_are_valid(root, name):
    scales = yaml.safe_load((root / "tests/vectors" / name).read_bytes())["scales"]
    for scale in scales.values():
        config = validate_config(SalsaConfig, merge_config(scales["paper"]["salsa"], scale.get("salsa", {})))
        assert len(resolve_training_configs(config)) == (13 if config.long_schedule else 11)


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"network": {"rows": 100}}, "network: unknown key 'rows'"),
        ({"augmentation": {"released_swap": True}}, "augmentation: unknown key 'released_swap'"),
        ({"network": {"row_pools": [4, 4, 2, 2]}}, "by 192, exceeding 128"),
        ({"network": {"stride": [3, 1]}}, "by 12, expected 8, 16 or 32"),
        ({"examples": {"labels": 201}}, "201 exceeds the 200 frames"),
        ({"room_ranges": {"distance_m": [12, 13]}}, "room_ranges: .* 12 do not fit into the largest room"),
        ({"room_ranges": {"rt60_s": [0.05, 0.06]}}, r"rt60_s must reach 0\.106"),
        ({"room_ranges": {"rt60_s": [1, 60]}}, "rt60_s must be at most"),
        ({"long_schedule": {"patience": 3}}, "long_schedule must be null or have the key 'steps'"),
        ({"long_schedule": {"steps": 0}}, r"long_schedule\.steps"),
        ({"dataset": "tnsse2"}, "dataset: .*'tnsse' or 'tnsse_like'"),
        ({"dataset": {"folder": "a", "folds": {"train": [1, 2], "test": [2]}}}, "fold 2 is in two splits"),
        ({"dataset": {"folder": "a", "layout": "dcase2019"}}, r"dataset\.layout must be one of polar"),
        ({"models": {"a": {}}}, r"models\.a\.feature must be one of melspec_gcc"),
        ({"models": {"a/b": LITE}}, "'a/b' must be a letter"),
        ({"models": {"empty": LITE}}, "not 'empty'"),
        ({"models": {"salsa": LITE}}, "the feature of a built-in system is fixed"),
        ({"models": {"salsa_lite_augmented_long": {}}}, "long_schedule is null"),
        ({"models": {"a": LITE | {"network": {"classes": 3}}}}, r"models\.a\.network: unknown key 'classes'"),
        ({"models": {"a": LITE | {"network": {"row_pools": [4, 4, 2, 2]}}}}, r"models\.a: .* exceeding 191"),
        ({"models": {"a": LITE | {"augmentation": {"swap": 2}}}}, r"models\.a\.augmentation\.swap"),
        ({"models": {"a": LITE | {"feature_options": {"cutoff": 1}}}}, "options of salsa_lite are: cutoff_hz"),
        ({"models": {"a": LITE | {"feature_options": {"cutoff_hz": 4}}}}, r"between 46\.875 and 12000, got 4"),
    ],
)
def test_invalid_settings_are_rejected(build_config, overrides, message):
    with pytest.raises(ValueError, match=message):
        build_config(**overrides)


def test_a_new_system_inherits_from_the_section(build_config):
    model = LITE | {"feature_options": {"cutoff_hz": 4000}, "augmentation": {"swap": 0}, "network": {"units": 4}}
    configs = resolve_training_configs(build_config(models={"narrow": model}))
    base = configs["salsa_lite_augmented"]
    assert configs["narrow"] == replace(
        base,
        feature=replace(base.feature, name="salsa_lite_cutoff_hz_4000", options={"cutoff_hz": 4000}),
        augmentation=AugmentationConfig(0, 0.5, 0.5),
        network=replace(base.network, units=4),
    )


def test_a_feature_with_the_options_of_a_catalog_entry_gets_its_name(build_config):
    configs = resolve_training_configs(build_config(models={"wide": LITE | {"feature_options": {"cutoff_hz": 9000}}}))
    assert configs["wide"].feature.name == "salsa_lite_9khz"


def test_only_the_cutoff_may_differ_in_a_feature_that_uses_the_ipd_cache():
    lite = ARRAY_FEATURES["salsa_lite"]
    assert is_derived_from_ipd(replace(lite, name="narrow", options={"cutoff_hz": 4000}))
    assert not is_derived_from_ipd(replace(lite, function="salsa_lite_clipped"))
    assert not is_derived_from_ipd(replace(lite, options={"cutoff_hz": 2000, "floor_db": -80}))
    assert not is_derived_from_ipd(replace(lite, in_metres=False))


def test_row_counts_equal_those_of_the_computed_features():
    audio = np.ones((4, 2400), np.float32)
    assert {name: ARRAY_FEATURES[name].load_function()(audio).shape[-1] for name in ROW_COUNTS} == ROW_COUNTS


def test_every_network_field_is_a_setting_or_follows_from_the_data():
    settings = {field.name for field in fields(NetworkConfig)}
    assert {field.name for field in fields(ResNetConfig)} == settings | {"channels", "rows", "classes"}
