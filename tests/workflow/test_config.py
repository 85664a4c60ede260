"""Reading and validating params.yaml."""

import json

import pytest
import yaml
from pydantic_core import to_jsonable_python
from snakemake.cli import parse_config

from runtime.config import generate_schema, read_params, resolve_config
from soundwhere.errors import InputError
from studies.common.config import merge_config


@pytest.fixture
def load_config(root, tmp_path):
    def load_edited(old="", new="", **overrides):
        text = (root / "params.yaml").read_text(encoding="utf-8")
        assert old in text
        (tmp_path / "params.yaml").write_text(text.replace(old, new, 1), encoding="utf-8")
        return resolve_config(merge_config(read_params(tmp_path / "params.yaml"), overrides))

    return load_edited


def test_scale_is_paper_with_its_overrides(load_config):
    config = load_config(scale="desk")
    assert 3 * config.paper.perotin.rooms.train == 128_700
    assert config.values.perotin.room_ranges == config.paper.perotin.room_ranges
    assert ("perotin.network.gates", "hard_sigmoid", "sigmoid") in config.list_overrides(
        to_jsonable_python(config.values)
    )
    assert config.list_overrides(to_jsonable_python(config.paper)) == []


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "rooms: {train: 4290}",
            "rooms: {trian: 4290}",
            "scales.desk.perotin.rooms: unknown key 'trian'; did you mean 'train'",
        ),
        ("scale: quick", "scael: quick", "unknown key 'scael'; did you mean 'scale'"),
        ("scale: quick", "scale: dusk", "no scale 'dusk'"),
        ("lstm_units: 64", "", "'lstm_units' is missing"),
        ("lstm_units: 64", "lstm_units: 64.5", "scales.paper.perotin.network.lstm_units: .* integer"),
        ("lstm_units: 64", "lstm_units: true", "lstm_units: expected a number, got true"),
        ("rt60_s: [0.2, 0.8]", "rt60_s: [0.8, 0.2]", "lower bound first"),
        ("steps: 400,", "steps: 0400,", r"line \d+: YAML does not read 0400 as a decimal number"),
        ("learning_rate: 0.001", "learning_rate: .nan", "learning_rate: .* finite"),
        ("intensity_crnn_1: {}", "intensity_crnn_1: {schedule: {stpes: 3}}", "intensity_crnn_1.*did you mean 'steps'"),
        ("    seed: 2019", "    seed: 2019\n    seed: 1", r"line \d+: the key 'seed' is also on line"),
        ("    seed: 2019", "\tseed: 2019", "is not valid YAML"),
        ("dataset: tnsse ", "dataset: {fodler: x} ", "salsa.dataset: unknown key 'fodler'; did you mean 'folder'"),
    ],
)
def test_mistake_is_located_and_explained(load_config, old, new, message):
    with pytest.raises(InputError, match=message) as error:
        load_config(old, new)
    assert "\n" not in str(error.value)


def test_numbers_in_exponent_form_are_numbers(load_config):
    assert load_config("learning_rate: 0.001", "learning_rate: 5e-5").paper.perotin.schedule.learning_rate == 0.00005
    assert load_config("steps: 400,", "steps: 1e4,").values.perotin.schedule.steps == 10_000


def test_nested_value_on_the_command_line_equals_the_same_value_in_the_file(load_config):
    overrides = parse_config(["scales={quick: {perotin: {schedule: {steps: 200, bfloat16: false}}}}"])
    schedule = load_config(**overrides).values.perotin.schedule
    assert (schedule.steps, schedule.bfloat16, schedule.validate_every) == (200, False, 100)


@pytest.mark.parametrize("name", ["params_version_1.yaml", "params_009b321.yaml"])
@pytest.mark.parametrize("scale", ["quick", "desk", "paper"])
def test_released_params_keep_every_value(root, name, scale):
    stored = yaml.safe_load((root / "tests/vectors" / name).read_bytes())
    values = to_jsonable_python(resolve_config(stored | {"scale": scale}).values)
    assert merge_config(values, merge_config(stored["scales"]["paper"], stored["scales"][scale])) == values


def test_default_is_no_override(root):
    config = resolve_config(yaml.safe_load((root / "tests/vectors/params_version_1.yaml").read_bytes()))
    assert config.values.corpora.everyday == "builtin_everyday"
    assert not [key for key, *_ in config.list_overrides(to_jsonable_python(config.values)) if "everyday" in key]


def test_schema_is_current_and_accepts_params_but_no_unknown_key(root):
    jsonschema = pytest.importorskip("jsonschema")
    schema = json.loads((root / "workflow/schemas/params.schema.json").read_text())
    assert schema == generate_schema(), "run `./run generate`"
    params = yaml.safe_load((root / "params.yaml").read_bytes())
    jsonschema.validate(params, schema)
    with pytest.raises(jsonschema.ValidationError, match="romos"):
        jsonschema.validate(merge_config(params, {"scales": {"quick": {"perotin": {"romos": 1}}}}), schema)


def test_user_dataset_under_paper_is_not_replaced_by_a_stand_in(root):
    params = read_params(root / "params.yaml")
    params["scales"]["paper"]["salsa"]["dataset"] = {"folder": "recordings/mine"}
    with pytest.raises(InputError, match="names recordings/mine, but the scale quick would replace it with tnsse_like"):
        resolve_config(params)
    assert resolve_config(params | {"scale": "paper"}).values.salsa.dataset.folder == "recordings/mine"
    params["scales"]["desk"]["salsa"]["dataset"] = params["scales"]["paper"]["salsa"]["dataset"]
    params["scales"]["paper"]["salsa"]["dataset"] = "tnsse"
    assert resolve_config(params).unused_datasets == {"desk": "recordings/mine"}
