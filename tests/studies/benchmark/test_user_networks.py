import json
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch
from safetensors.numpy import load_file

from runtime.config import read_params, resolve_config
from runtime.user_code import find_import_root, list_source_files
from soundwhere.dsp.stft import Framing
from soundwhere.errors import InputError
from soundwhere.seld.seldnet.config import SeldConfig
from soundwhere.seld.seldnet.detector import load_detector, predict_frames
from studies.common.benchmark.config import NetworkClass
from studies.common.cache import Cache
from studies.common.config import Schedule, merge_config
from studies.quaternion.benchmark import evaluate_predictions
from studies.quaternion.clips import Event, write_clips
from studies.quaternion.config import BatchConfig
from studies.quaternion.evaluate import evaluate_network
from studies.quaternion.features import compute_clip_features, extract_features
from studies.quaternion.metrics import compute_scoring_times_s
from studies.quaternion.train import train_network

FRAMING = Framing(8000, 64, 64)
SCHEDULE = Schedule(steps=2, validate_every=2, patience=1, optimizer="muon", learning_rate=0.01)
MODULE = """
from torch import nn

class Network(nn.Module):
    def __init__(self, channel_count, bin_count, class_count, frame_pool):
        super().__init__()
        self.convolution = nn.Conv2d(channel_count, 3, (frame_pool, 1), (frame_pool, 1))
        self.output, self.unused = nn.Linear(3 * bin_count, 4 * class_count), nn.Linear(2, 2)

    def forward(self, features):
        maps = self.convolution(features)
        maps = maps.view(len(maps), -1).view(maps.shape)  # fails for the channels-last memory format
        return self.output(maps.transpose(1, 2).flatten(2)).unflatten(-1, (-1, 4))

class Flat(Network):
    def forward(self, features):
        return super().forward(features).flatten(2)

class NoArguments(nn.Module):
    def __init__(self):
        super().__init__()
"""


@pytest.fixture
def get_class(tmp_path, monkeypatch):
    (tmp_path / "my_networks.py").write_text(MODULE)
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield lambda name: NetworkClass(f"my_networks:{name}", str(tmp_path))
    sys.modules.pop("my_networks", None)


@pytest.fixture
def train(tmp_path, rng):
    clip = ("clip", rng.standard_normal((4, 16000)), [Event(1, 0.2, 1.3, 90, 0)])
    write_clips(tmp_path / "clips", {split: [clip] for split in ("train", "validation", "test")}, ["a", "b"], 8000)
    extract_features(tmp_path / "features", "log_magnitude_phase", FRAMING, tmp_path / "clips")
    network = SeldConfig(filters=(4, 4, 4), frame_pools=(2, 1, 1), bin_pools=(2, 2, 2), units=4, head_units=4)

    def train_model(name, schedule=SCHEDULE, seed=1, network=network, **options):
        output, examples = tmp_path / name, BatchConfig(2, 16, True, False, 1.0, True)
        arguments = ("log_magnitude_phase", True, FRAMING, network, examples, 32, schedule, [tmp_path / "features"])
        train_network(output, tmp_path / f"{name}_scratch", seed, *arguments, **options)
        return output

    return train_model


def test_a_users_network_is_evaluated_with_the_count_of_its_own_parameters(train, get_class, tmp_path):
    model = train("model", network_class=get_class("Network"))
    evaluate_network(tmp_path, "a", "resyn", 1, 1, model, [tmp_path / "clips"], [1], network_class=get_class("Network"))
    expected = (8 * 2 * 3 + 3) + (3 * 32 * 8 + 8) + (2 * 2 + 2)
    assert pd.read_csv(tmp_path / "counts.csv").parameters[0] == expected
    assert json.loads((model / "model.json").read_bytes())["parameters"] == expected


def test_a_models_outputs_as_predictions_give_its_own_counts(train, tmp_path):
    model, clips = train("model"), Cache([tmp_path / "clips/test"])
    evaluate_network(tmp_path, "a", "resyn", 1, 1, model, [tmp_path / "clips"], [1])
    expected = pd.read_csv(tmp_path / "counts.csv").loc[:, "hits":]
    features = compute_clip_features("log_magnitude_phase", FRAMING, clips[0])
    outputs = predict_frames(load_detector(model), features, compute_scoring_times_s(clips.records[0]))
    (tmp_path / "predictions/clips").mkdir(parents=True)
    np.save(tmp_path / "predictions/clips/clip.npy", outputs)
    evaluate_predictions(tmp_path, "b", "resyn", 1, [1], tmp_path / "predictions", [tmp_path / "clips"])
    assert pd.read_csv(tmp_path / "counts.csv").loc[:, "hits":].equals(expected)


def test_loading_a_model_does_not_import_the_class_that_it_names(train, get_class):
    model = train("model", network_class=get_class("Network"))
    assert "my_networks:Network" in (model / "model.json").read_text()
    del sys.modules["my_networks"]
    with pytest.raises(InputError, match="imports no code"):
        load_detector(model)
    assert "my_networks" not in sys.modules


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("Flat", r"to \(2, 8, 8\), expected a tensor of shape \(2, 8, 2, 4\)"),
        ("NoArguments", "must take the arguments channel_count, bin_count, class_count, frame_pool"),
        ("Absent", "no subclass of torch.nn.Module named Absent"),
    ],
)
def test_an_invalid_class_is_rejected_before_training(train, get_class, tmp_path, name, message):
    with pytest.raises(InputError, match=message):
        train("model", network_class=get_class(name))
    assert not (tmp_path / "model_scratch").exists()


@pytest.mark.parametrize("class_name", [None, "Network"])
def test_training_starts_from_initial_weights(train, get_class, class_name):
    options = {"network_class": class_name and get_class(class_name)}
    first = train("first", **options)
    second = train("second", replace(SCHEDULE, learning_rate=1e-9), seed=2, initial_weights=first, **options)
    expected, actual = (load_file(model / "weights.safetensors") for model in (first, second))
    names = [name for name in expected if "running" not in name and "tracked" not in name]
    assert len(names) > 5
    assert all(np.allclose(actual[name], expected[name], atol=1e-6) for name in names)


def test_initial_weights_of_another_network_are_rejected(train, get_class):
    model = train("first")
    with pytest.raises(InputError, match=r"filters is \[4, 4, 4\] in .*first, but \[64, 64, 64\]"):
        train("second", network=SeldConfig(bin_pools=(2, 2, 2)), initial_weights=model)
    with pytest.raises(InputError, match=r"user_module\.convolution\.weight is absent"):
        train("third", network_class=get_class("Network"), initial_weights=model)


@pytest.mark.skipif(not torch.cuda.is_available(), reason="needs a GPU")
@pytest.mark.parametrize(("statement", "is_captured"), [("pass", True), ("features.sum().item()", False)])
def test_a_users_network_trains_on_cuda(train, get_class, tmp_path, monkeypatch, statement, is_captured):
    monkeypatch.setattr("studies.common.training.step.select_device", lambda: torch.device("cuda"))
    (tmp_path / "my_networks.py").write_text(MODULE.replace("maps = self", f"{statement}; maps = self"))
    model = train("model", replace(SCHEDULE, optimizer="adam", steps=20), network_class=get_class("Network"))
    assert json.loads((model / "model.json").read_bytes())["training"]["numerics"]["cuda_graph"] == is_captured
    losses = pd.read_csv(model / "curves.csv").loss
    assert np.isfinite(losses).all()


def test_source_files_are_the_imports_of_a_module_outside_the_checkout(tmp_path, monkeypatch, root):
    files = {
        "lab/__init__.py": "",
        "lab/nets/main.py": "import torch, helper\nfrom . import layers\nraise SystemExit",
        "lab/nets/layers.py": "def build():\n    from ..blocks import Block",
        "lab/blocks.py": "from soundwhere.errors import InputError",
        "helper.py": "",
        "lab/unrelated.py": "",
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.chdir(root)
    monkeypatch.syspath_prepend(tmp_path)
    paths = set(list_source_files("lab.nets.main"))
    assert {str(path.relative_to(tmp_path)) for path in paths if path.is_absolute()} == {*files} - {"lab/unrelated.py"}
    assert Path("src/soundwhere/errors.py") in paths
    with pytest.raises(InputError, match=r"there is no lab/absent\.py"):
        find_import_root("lab.absent")


@pytest.mark.parametrize(
    ("study", "name", "entry", "message"),
    [
        ("perotin", "intensity_crnn_1", {"network_class": "a:B"}, "cannot be set for a network of the paper"),
        ("quaternion", "qsslnet", {"initial_weights": "a"}, "a built-in system cannot have initial_weights"),
        ("salsa", "salsa_lite", {"predictions": "a"}, "a built-in system cannot have predictions"),
        ("perotin", "mine_1", {"predictions": "a", "feature": "intensity"}, "feature"),
        ("salsa", "mine", {"predictions": "a", "network_class": "a:B"}, "'network_class' has no effect"),
        ("salsa", "mine", {"feature": "salsa", "network_class": "dir/a.py:B"}, "package.module:Class"),
        ("perotin", "mine_1", {"feature": "intensity", "network_class": "a.B"}, "package.module:Class"),
    ],
)
def test_invalid_entries_are_rejected(root, study, name, entry, message):
    overrides = {"scales": {"quick": {study: {"models": {name: entry}}}}}
    with pytest.raises(InputError, match=message):
        resolve_config(merge_config(read_params(root / "params.yaml"), overrides))
