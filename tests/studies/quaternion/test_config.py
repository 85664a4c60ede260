from dataclasses import asdict, replace
from pathlib import Path

import pytest
import yaml

from soundwhere.seld.seldnet.config import SeldConfig
from soundwhere.seld.seldnet.network import SeldNet
from studies.common.config import merge_config
from studies.common.validation import validate_config
from studies.quaternion.config import Config
from studies.quaternion.study import list_networks, list_systems

ROOT = Path(__file__).parents[3]


def load_config(scale="quick", overrides=None, path="params.yaml"):
    scales = yaml.safe_load((ROOT / path).read_text())["scales"]
    values = merge_config(scales["paper"]["quaternion"], scales[scale]["quaternion"])
    return validate_config(Config, merge_config(values, overrides or {}))


def count_parameters(training):
    return SeldNet(SeldConfig(**asdict(training.network), bins=training.framing.window // 2)).count_parameters()


@pytest.mark.parametrize("scale", ["quick", "desk", "paper"])
def test_small_control_is_real_and_otherwise_matches_qsslnet(scale):
    trainings = load_config(scale).resolve_trainings()
    control, qsslnet = trainings["seldnet_intensity_small"], trainings["qsslnet"]
    assert control.network.quaternion == "nothing"
    assert count_parameters(control) == pytest.approx(count_parameters(qsslnet), rel=0.05)
    assert replace(control, network=qsslnet.network) == qsslnet


def test_long_training_differs_only_in_the_long_schedule():
    trainings = load_config(overrides={"long_schedule": {"steps": 999}}).resolve_trainings()
    qsslnet = trainings["qsslnet"]
    assert trainings["qsslnet_long"] == replace(qsslnet, schedule=replace(qsslnet.schedule, steps=999))


def test_additional_model_is_trained_on_every_dataset_and_changes_no_other_training():
    config = load_config(overrides={"models": {"mine": {"input": "spectra", "label": "Mine", "network": {"units": 8}}}})
    trainings = config.resolve_trainings()
    assert trainings.pop("mine").network.units == 8
    assert trainings == load_config().resolve_trainings()
    assert [list_networks(config, dataset)[-1] for dataset in ("ansyn", "resyn", "real")] == ["mine"] * 3
    assert list_systems(config)[-1].label == "Mine"


@pytest.mark.parametrize(("file_name", "count"), [("params_version_1.yaml", 6), ("params_009b321.yaml", 8)])
def test_released_params_are_valid(file_name, count):
    assert len(list_networks(load_config("desk", path=f"tests/vectors/{file_name}"), "resyn")) == count


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"network": {"bins": 64}}, "network: unknown key 'bins'"),
        ({"models": {"qsslnet": {"network": {"classes": 3}}}}, "models.qsslnet.network: unknown key 'classes'"),
        ({"models": {"seldnet": {"network": {"bin_pools": [8, 8, 2]}}}}, "models.seldnet: .* 64 frequency bins"),
        ({"examples": {"frames": 704}}, "exceeding the 703 frames of a 15 s clip"),
        ({"network": {"frame_pools": [4, 4, 2]}, "test_frames": 16}, "by 32, exceeding test_frames of 16"),
        ({"hall": {"size_m": [10, 8, 2.5]}}, "at least 2.6 m"),
        ({"hall": {"rt60_s": [0.01]}}, "cannot have an RT60 of 0.01 s"),
        ({"long_schedule": {"patience": 3}}, "long_schedule: the key 'steps' is missing"),
        ({"models": {"qsslnt": {"schedule": {"steps": 1}}}}, "models.qsslnt: the key 'input' is missing"),
        ({"models": {"empty": {"input": "spectra"}}}, "'empty' is reserved"),
        ({"models": {"my/model": {"input": "spectra"}}}, "'my/model' must match"),
        ({"models": {"seldnet": {"label": "Mine"}}}, "only an additional model can have a label"),
        ({"long_schedule": {"steps": 0}}, "long_schedule.steps"),
    ],
)
def test_invalid_settings_are_rejected(overrides, message):
    with pytest.raises(ValueError, match=message):
        load_config(overrides=overrides)
