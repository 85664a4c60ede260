"""The commands that need no plan: plotting running trainings, and packaging pretrained models."""

from pathlib import Path

import matplotlib.image
import pytest

from runtime.live_curves import plot_live_curves
from runtime.pretrained import package_models
from soundwhere.errors import InputError


def test_each_unfinished_training_gets_a_row_of_curves(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match="no unfinished training"):
        plot_live_curves("quick")
    heights = []
    for name in ("first_seed1", "second_seed1"):
        scratch = Path("checkpoints/quick/models/salsa", name, "0123abcd")
        scratch.mkdir(parents=True)
        (scratch / "curves.csv").write_text("step,loss,e_seld\n10,0.5,0.9\n20,0.4,0.7\n")
        heights.append(len(matplotlib.image.imread(plot_live_curves("quick"))))
    assert heights[1] == 2 * heights[0]


def test_failed_copy_leaves_the_packaged_models_unchanged(tmp_path):
    model, package = tmp_path / "model", tmp_path / "package"
    for directory, text in ((model, "new"), (package, "old")):
        directory.mkdir()
        (directory / "model.json").write_text(text)
    with pytest.raises(FileNotFoundError):
        package_models(tmp_path, [package], [model])
    assert {path.name: path.read_text() for path in package.iterdir()} == {"model.json": "old"}
    (model / "weights.safetensors").write_text("new")
    package_models(tmp_path, [package], [model])
    assert [path.read_text() for path in package.iterdir()] == ["new", "new"]
