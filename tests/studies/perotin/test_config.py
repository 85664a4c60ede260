import pytest
import yaml

from studies.common.config import merge_config
from studies.common.validation import validate_config
from studies.perotin.config import Config
from studies.perotin.study import list_systems


@pytest.fixture(scope="module")
def load_config(root):
    section = yaml.safe_load((root / "params.yaml").read_bytes())["scales"]["paper"]["perotin"]
    return lambda overrides: validate_config(Config, merge_config(section, overrides), "perotin")


@pytest.mark.parametrize(
    "path", ["params.yaml", "tests/vectors/params_version_1.yaml", "tests/vectors/params_009b321.yaml"]
)
def test_released_parameter_files_define_the_papers_four_networks(root, path):
    scales = yaml.safe_load((root / path).read_bytes())["scales"]
    for scale in scales.values():
        config = validate_config(Config, merge_config(scales["paper"]["perotin"], scale["perotin"]))
        assert list(config.resolve_models()) == [
            (system, source_count) for system in ("intensity_crnn", "foa_crnn") for source_count in (1, 2)
        ]


def test_model_entry_overrides_only_its_own_network(load_config):
    models = load_config({}).resolve_models()
    assert [model.network.dropout for model in models.values()] == [0.2, 0.3, 0.2, 0.3]  # section V-B1
    assert [model.feature for model in models.values()] == ["intensity"] * 2 + ["magnitude_phase"] * 2


def test_further_entries_define_systems_and_leave_the_others_unchanged(load_config):
    entry = {"feature": "intensity", "network": {"lstm_units": 32}}
    config = load_config({"models": {"mine_1": entry | {"label": "Mine"}, "mine_2": entry, "other_2": entry}})
    assert [(system.name, system.label) for system in list_systems(config)[3:]] == [
        ("mine", "Mine"),
        ("other", "other"),
    ]
    assert config.resolve_models()["other", 2].network.lstm_units == 32
    assert load_config({}).resolve_models().items() < config.resolve_models().items()


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"rooms": {"test": 1}}, "rooms.test must be at least 2"),
        ({"network": {"channels": 4}}, "network: unknown key 'channels'"),
        ({"models": {"foa_crnn_1": {"network": {"bins": 4}}}}, "models.foa_crnn_1.network: unknown key 'bins'"),
        ({"models": {"foa_crnn_2": {"examples": {"crop_frames": 32}}}}, "models.foa_crnn_2.examples.crop_frames"),
        ({"models": {"foa_crnn_1": {"feature": "intensity"}}}, "whose feature is features.foa_crnn"),
        ({"models": {"mine": {"feature": "intensity"}}}, "ends in _1 or _2"),
        ({"models": {"mine_1": {}}}, "models.mine_1: the key 'feature' is missing"),
        ({"models": {"mine_1": {"feature": "mel_intensity"}}}, "models.mine_1: feature must be one of"),
        ({"models": {"histogram_1": {"feature": "intensity"}}}, "'histogram' is reserved"),
        (
            {"models": {f"mine_{count}": {"feature": "intensity", "label": f"M{count}"} for count in (1, 2)}},
            "same label",
        ),
        ({"room_ranges": {"rt60_s": [0.1, 0.8]}}, "10 x 10 x 3 m cannot have an RT60 of 0.1"),
        ({"room_ranges": {"rt60_s": [0.2, 20]}}, "rt60_s must be at most 9.0"),
        ({"room_ranges": {"microphone_margin_m": 1.1}}, "microphone_margin_m must be at most 1,"),
        ({"room_ranges": {"distance_m": [2.5, 3]}}, "distance_m must start below 2.4"),
        ({"separation_deg": {"training": 121}}, "separation_deg.training"),
        ({"living_room": {"rt60_s": 0.05}}, "cannot have an RT60 of 0.05"),
        ({"living_room": {"television_m": [6, 2, 1]}}, "television at .* is not inside"),
        ({"living_room": {"microphone_m": [1.2, 1.5, 1.1]}}, "talker at .* from microphone_m"),
        ({"living_room": {"talkers_m": [[1, 2.2, 0.55], [2, 2.2, 0.55]]}}, "within 0.0 degrees"),
    ],
)
def test_invalid_settings_are_rejected(load_config, overrides, message):
    with pytest.raises(ValueError, match=message):
        load_config(overrides)
