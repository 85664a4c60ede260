import pytest
import yaml

from studies.beyond.config import Config
from studies.common.config import merge_config
from studies.common.validation import validate_config


def load_config(path, overrides):
    return validate_config(
        Config, merge_config(yaml.safe_load(path.read_text())["scales"]["paper"]["beyond"], overrides)
    )


def test_params_of_version_1_get_the_defaults_of_later_keys(root):
    config = load_config(root / "tests/vectors/params_version_1.yaml", {})
    assert (config.trainings, config.variety.everyday_sounds, config.tests.array_scenes) == (1, 0, 8)
    assert (config.array_counter.rooms.train, config.detector.variety.talkers) == (8, 0.15)


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"variety": {"counts": [0, 0]}}, "variety: counts must have a value greater than 0"),
        ({"spaces": {"small": {"above_table_m": [0.1, 0.2]}}}, "spaces.small: unknown key 'above_table_m'"),
        ({"detector": {"network": {"bin_pools": [8, 8, 2]}}}, "by 128, exceeding 64 mel bands"),
        ({"detector": {"examples": {"frames": 3}}}, "by 4, exceeding examples.frames of 3"),
        ({"detector": {"snr_db": [None, 20, 20]}}, "detector.snr_db.0"),
    ],
)
def test_invalid_settings_are_rejected(root, overrides, message):
    with pytest.raises(ValueError, match=message):
        load_config(root / "params.yaml", overrides)
