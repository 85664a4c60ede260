"""The scripts in examples/ that add a user's network or predictions, or read our data, at the tiny scale."""

import json
import runpy

import pandas as pd
import pytest

from soundwhere.cli.main import main

pytestmark = pytest.mark.slow


def run_example(checkout, name):
    """Run the script as written, with a `./run` that installs nothing."""
    (checkout / "run").write_text('#!/bin/sh\nexec snakemake --cores 2 "$@"\n')
    (checkout / "run").chmod(0o755)
    return checkout.run(f"examples/{name}.sh")


def test_a_users_network_and_predictions_become_rows_and_enter_no_claim(clean):
    results, options = clean / "results/tiny/perotin", ["--configfile", "examples/own_network.yaml"]
    assert "audio [4, 4, 16000], directions [4, 2, 3]" in run_example(clean, "data_loader")
    run_example(clean, "own_predictions")
    assert "soundwhere locate minus Intensity-CRNN" in (results / "README.md").read_text(encoding="utf-8")
    assert "tool" in set(pd.read_csv(results / "fig09_error_by_snr.csv").system)
    claims, manifests = (results / "claims.csv").read_bytes(), clean.read_manifests("models")

    run_example(clean, "own_network")
    assert (results / "claims.csv").read_bytes() == claims
    assert manifests.items() < clean.read_manifests("models").items()
    for name in ("table1_one_source", "table2_azimuth_elevation", "learning_curves", "living_room_calibration"):
        assert "small_gru" in set(pd.read_csv(results / f"{name}.csv").system), name
    network = runpy.run_path(str(clean / "examples/networks.py"))["Locator"](6, 513, 429, 1)
    counts = pd.read_csv(results / "items.csv.gz").groupby("system").parameters.first()
    assert counts["small_gru"] == sum(parameter.numel() for parameter in network.parameters())

    clean.append_text("examples/networks.py")
    pending = clean.count_pending("perotin", *options)
    assert pending["perotin_train"] == pending["perotin_evaluate_network"] == 1


def test_detect_on_the_exported_clips_gives_the_models_own_counts(clean):
    clean.set_values(salsa={"models": {"tool": {"predictions": "predictions"}}})
    evaluations, model = clean / "data/tiny/evaluations/salsa", clean / "models/tiny/salsa/melspec_gcc_seed1"
    options = ["--cores", "2", "--config", "study=salsa", "output_directory=exported"]
    clean.run("snakemake", "export", "data/tiny/evaluations/salsa/melspec_gcc_seed1", *options)
    (clean / "predictions/test").mkdir(parents=True)
    for name in json.loads((clean / "exported/test/dataset.json").read_bytes())["clips"]:
        audio, output = clean / f"exported/test/{name}.wav", clean / f"predictions/test/{name}.csv"
        assert main(["detect", str(audio), "--array", "tetrahedron", "--model", str(model), "-o", str(output)]) == 0
        own_rows = pd.read_csv(evaluations / f"melspec_gcc_seed1/predictions/{name}.csv", header=None).to_numpy()
        assert pd.read_csv(output, header=None).to_numpy() == pytest.approx(own_rows, abs=1)  # rounded degrees
    clean.run("snakemake", "data/tiny/evaluations/salsa/tool_predictions", "--cores", "1")

    expected, actual = (
        pd.read_csv(evaluations / name / "counts.csv").query("system != 'empty'").loc[:, "references":"errors"]
        for name in ("melspec_gcc_seed1", "tool_predictions")
    )
    assert actual.to_numpy() == pytest.approx(expected.to_numpy(), rel=0.01)
