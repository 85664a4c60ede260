"""Validation of the section `interaural` of params.yaml."""

from pathlib import Path

import pytest
import yaml

from studies.common.config import merge_config
from studies.common.validation import validate_config
from studies.interaural.config import Config
from studies.interaural.study import list_systems

VERSION_1_PARAMS = Path(__file__).parents[2] / "vectors/params_version_1.yaml"
SECTION = yaml.safe_load(VERSION_1_PARAMS.read_bytes())["scales"]["paper"]["interaural"]


def load_config(**overrides):
    return validate_config(Config, merge_config(SECTION, overrides), "interaural")


def test_version_1_section_trains_one_seed():
    assert load_config().trainings == 1


def test_heads_to_fit_add_a_system_for_each_estimator():
    systems = list_systems(load_config(own={"fit": [{"file": "head.sofa"}]}))
    assert [system.name for system in systems if system not in list_systems(load_config())] == [
        "meaux_own",
        "onset_own",
    ]


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"studio": {"elevations_deg": [20]}}, "studio: elevations_deg must contain 0"),
        ({"studio": {"elevations_deg": [0, 0]}}, "duplicates"),
        ({"studio": {"manikin_m": [2.9, 2.6, 3.1]}}, "studio: the manikin .* is not inside"),
        ({"studio": {"distance_m": 4.2}}, "studio: the loudspeaker .* is not inside"),
        ({"studio": {"rt60_s": 0.1}}, "cannot have an RT60 of 0.1 s"),
        ({"studio": {"rt60_s": 30}}, "rt60_s must be at most"),
        ({"spaces": {"hall": {"rt60_s": [0.3, 2]}}}, "hall: a room of 30 x 20 x 12 m cannot have an RT60 of 0.3 s"),
        ({"spaces": {"room": {"rt60_s": [1, 20]}}}, "room: rt60_s must be at most"),
        ({"spaces": {"room": {"listener_m": [3.6, 4]}}}, "room: listener_m"),
        ({"spaces": {"room": {"listener_m": [0.2, 0.5]}}}, "room: listener_m"),
        ({"spaces": {"room": {"distance_m": [12, 13]}}}, "room: distance_m"),
        ({"spaces": {"room": {"width_m": [0.8, 1]}}}, "does not fit"),
        ({"variety": {"duration_s": 9}}, "variety.duration_s"),
        ({"own": {"test": [{"flip": True}]}}, "'file' is missing"),
    ],
)
def test_invalid_section_is_rejected(overrides, message):
    with pytest.raises(ValueError, match=message):
        load_config(**overrides)
