"""Models written by earlier releases must load and give the same outputs. Never regenerate the stored models."""

import json
import shutil
from functools import reduce
from operator import getitem

import numpy as np
import pytest
import yaml
from pydantic_core import to_jsonable_python

import soundwhere
from runtime.config import resolve_config
from soundwhere.errors import InputError
from soundwhere.io.streams import stream_of_array
from soundwhere.seld.analysis import prepare_detection
from soundwhere.spatial.arrays import PRESETS
from soundwhere.storage.pretrained import PRETRAINED_DIRECTORY

ARCHITECTURES = ["crnn", "locator", "meaux", "onset", "resnet_gru", "seldnet"]


@pytest.fixture
def format_1(root, tmp_path):
    shutil.unpack_archive(root / "tests/vectors/models_format_1.zip", tmp_path)
    return tmp_path


@pytest.fixture
def run_model(plane_wave, delayed):
    """Return a function that runs a model directory on two seconds of noise bursts from one direction."""
    bursts = np.random.RandomState(0).standard_normal(32_000) * np.exp(-(np.arange(32_000) % 4000) / 600)
    foa = plane_wave(bursts, 40, 10) + 0.4 * plane_wave(np.roll(bursts, 150), -110, -30)
    ears = delayed(bursts, [[0, 0.1, 0], [0, -0.1, 0]], 30, 0) * [[1.5], [0.7]]
    tetrahedron = PRESETS["tetrahedron"]

    def run(directory):
        if directory.name in ("seldnet", "resnet_gru"):
            on_array = directory.name == "resnet_gru"
            audio = delayed(bursts, tetrahedron.positions_m, 40, 10) if on_array else foa
            microphones = ("array", None, directory, tetrahedron) if on_array else ("ambix", None, directory, None)
            analysis = prepare_detection(stream_of_array(audio, 16_000), *microphones)
            chunk = next(analysis.recording.chunks(analysis.network.sample_rate))
            return analysis.network.outputs(chunk, analysis.recording)[::4].ravel().tolist()
        audio, format = (ears, "binaural") if directory.name in ("meaux", "onset") else (foa, "ambix")
        (source,) = soundwhere.locate(audio, 16_000, format, 1, directory).sources
        return [source.azimuth_deg / 100, (source.elevation_deg or 0) / 100, source.confidence]

    return run


@pytest.mark.parametrize("architecture", ARCHITECTURES)
def test_format_1_model_reproduces_stored_outputs(format_1, run_model, architecture):
    expected = json.loads((format_1 / "answers.json").read_text())[architecture]
    assert run_model(format_1 / architecture) == pytest.approx(expected, abs=2e-3)


@pytest.mark.parametrize("architecture", ARCHITECTURES)
@pytest.mark.parametrize("change", [{"features": "later"}, {"features": "intensity"}, {"microphone_format": "later"}])
def test_model_with_incompatible_input_is_rejected(format_1, run_model, architecture, change):
    path = format_1 / architecture / "model.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    with pytest.raises(InputError):
        run_model(path.parent)


@pytest.mark.parametrize(
    ("name", "in_model", "in_params"),
    [
        ("onset", [], ["interaural"]),
        ("learned", ["finder"], ["beyond", "finder"]),
        ("learned", ["refiner"], ["beyond", "refiner"]),
        ("detector_ambix", [], ["beyond", "detector"]),
        ("detector_tetrahedron", [], ["beyond", "detector"]),
    ],
)
def test_pretrained_models_match_current_desk_schedules(root, name, in_model, in_params):
    desk = to_jsonable_python(
        resolve_config(yaml.safe_load((root / "params.yaml").read_bytes()) | {"scale": "desk"}).values
    )
    description = json.loads((PRETRAINED_DIRECTORY / name / "model.json").read_text())
    expected = reduce(getitem, [*in_params, "schedule"], desk)
    trained = reduce(getitem, ["training", *in_model, "schedule"], description)
    assert expected.items() <= trained.items()
