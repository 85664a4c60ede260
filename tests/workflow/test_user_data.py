"""The examples of docs/own_data.md, as they are written, at the tiny scale."""

import json
import re
import shutil

import pandas as pd
import pytest

import soundwhere

pytestmark = pytest.mark.slow


@pytest.fixture
def checkout(clean, root):
    """A checkout with the examples, whose `./run` installs nothing."""
    shutil.copytree(root / "examples", clean / "examples", dirs_exist_ok=True)
    (clean / "run").write_text('#!/bin/sh\nexec snakemake --cores 1 "$@"\n')
    (clean / "run").chmod(0o755)
    return clean


@pytest.mark.filterwarnings("ignore::soundwhere.InputWarning")
def test_each_kind_of_data_trains_one_model_and_keeps_the_other(checkout):
    output = checkout.run("examples/train_event_clips.sh", PYTHONPATH="src")
    assert "the model knows only these classes: 0 buzz, 1 hiss" in output
    first_model = checkout / re.search(r"^The model is (.+)$", output, re.MULTILINE)[1]
    first_weights = (first_model / "weights.safetensors").read_bytes()

    output = checkout.run("examples/train_dataset.sh")
    model = checkout / re.search(r"^The model is (.+)$", output, re.MULTILINE)[1]
    assert json.loads((model / "model.json").read_text())["classes"] == ["hiss", "buzz"]
    assert pd.read_csv(model.parent / "test/scores.csv").references.tolist() == [4, 2, 2]
    assert (first_model / "weights.safetensors").read_bytes() == first_weights
    assert len(list((checkout / "models").rglob("weights.safetensors"))) == 2
    assert "user_detector" not in (checkout / "dvc.yaml").read_text()

    reference = next(checkout.directory.glob("data/tiny/user_detector/clips_*/test_set/metadata_dev"))
    scores = soundwhere.score(reference, first_model.parent / "test/predictions")
    assert pd.read_csv(first_model.parent / "test/scores.csv").E_SELD[0] == pytest.approx(scores["E_SELD"], abs=1e-3)

    (checkout / "recordings/toy/dataset/classes.txt").write_text("noise\nsawtooth\n")
    planned = checkout.run("snakemake", "train", "--dry-run", "--config", "dataset=recordings/toy/dataset")
    assert "user_detector_train" in planned
    assert model.parent.name not in planned


def test_invalid_dataset_gets_one_report_and_no_training(checkout):
    report = checkout.run("examples/validate_dataset.sh").rpartition("has 3 problems:\n")[2]
    assert all(name in report for name in ("take2.wav", "take12.wav", "take13.csv", "take3.csv"))
    assert not (checkout / "models").exists()


def test_user_data_needs_the_target_train_and_the_reverse(checkout):
    assert "train needs either --config" in checkout.run("./run", "train", succeeds=False)
    output = checkout.run("./run", "corpora", "--config", "event_clips=recordings", succeeds=False)
    assert "only the target train reads recordings" in output


def test_score_example_prints_the_distance_errors(checkout):
    assert "LE     5.0 deg\nDE     0.50 m\nRDE    0.250\n" in checkout.run(
        "examples/score_dcase2024.sh", PYTHONPATH="src"
    )
