"""What a reviewer runs."""

import json
import re
import shutil
import zipfile
from pathlib import Path

import pandas as pd
import pytest
import soundfile

from runtime.dvc_stages import export_summary
from soundwhere.cli.main import main

pytestmark = pytest.mark.slow


def test_the_committed_results_follow_from_their_per_item_results(clean, root):
    shutil.copytree(root / "results/desk", clean / "results/desk")
    output = clean.run("snakemake", "check", "--config", "scale=desk")
    assert ("; 0 differ" in output, "has no results" in output) == (True, False)
    assert not (clean / "data").exists()


def test_check_finds_a_changed_number_and_replaced_images(first_run, clean):
    shutil.copytree(first_run / "results/tiny/qssl", clean / "results/tiny/qssl")
    clean.run("snakemake", "merge")
    table = "results/tiny/qssl/table1_resyn.csv"
    clean.replace_text(table, ",0.", ",1.")
    for image in ("qssl/clip_over_time.png", "effects.png"):
        shutil.copy(clean / "results/tiny/qssl/learning_curves.png", clean / "results/tiny" / image)
    output = clean.run("snakemake", "check", succeeds=False)
    for expected in (
        f"{table}, line 2",
        "qssl/clip_over_time.png is missing or differs",
        "tiny/effects.png differs",
        "; 3 differ",
    ):
        assert expected in output

    for path in (table, "results/tiny/qssl/clip_over_time.png", "results/tiny/effects.png"):
        (clean / path).unlink()
    clean.run("snakemake", "redraw")
    assert (clean / table).read_text() == (first_run / table).read_text()
    assert "qssl: current" in clean.run_command("status")

    weights = "results/tiny/qssl/models/qsslnet_long/weights.safetensors"
    (clean / weights).unlink()
    for command in ("check", "redraw"):
        assert f"{weights} is missing or differs" in clean.run_command(command, succeeds=False)


def test_redraw_makes_copied_results_current_after_an_edit_of_their_plots(first_run, clean):
    shutil.copytree(first_run / "results/tiny/qssl", clean / "results/tiny/qssl")
    clean.replace_text("src/soundwhere/plots.py", "WIDTH_IN = 9.0", "WIDTH_IN = 8.0")
    assert clean.count_pending("results/tiny/qssl/learning_curves.png") == {"qssl_plots": 1}
    assert "qssl: stale" in clean.run_command("status")
    clean.run("snakemake", "redraw")
    assert "qssl: current" in clean.run_command("status")

    clean.append_text("src/studies/quaternion/train.py")
    clean.append_text("results/tiny/README.md", "My note.\n")
    assert "copied in: results/tiny/README.md" in clean.run_command("redraw", succeeds=False)
    assert "qssl: stale\n  changed code: studies.quaternion.train\n" in clean.run_command("status")


def test_current_results_replace_their_trainings_unless_the_study_is_requested(first_run, clean):
    def list_other_trainings(*targets):
        rules = clean.count_pending(*targets)
        return {rule for rule in rules if re.search("_train|_fit", rule) and not rule.startswith("beyond")}

    shutil.copytree(first_run / "results/tiny", clean / "results/tiny")
    assert not list_other_trainings("beyond")
    assert set(clean.count_pending("reproduce")) == {"report", "reproduce"}
    assert list_other_trainings("beyond", "perotin") == {"perotin_train"}
    assert list_other_trainings() == {
        "perotin_train",
        "quaternion_train",
        "salsa_train",
        "interaural_train",
        "interaural_fit",
    }
    clean.append_text("src/studies/perotin/train.py")
    assert list_other_trainings("beyond") == {"perotin_train"}


def test_result_tables_of_version_2_are_merged_checked_and_redrawn(clean, root):
    clean.replace_text("params.yaml", "scale: tiny", "scale: quick")
    results = clean / "results/quick"
    with zipfile.ZipFile(root / "tests/vectors/results_version_2.zip") as archive:
        archive.extractall(results, [name for name in archive.namelist() if name.startswith("qssl/")])
        clean.run("snakemake", "merge")
        assert "; 0 differ" in clean.run("snakemake", "check")
        archive.extractall(results, [name for name in archive.namelist() if name.split("/")[0] not in ("qssl", name)])
        clean.run("snakemake", "redraw")
        for name in (name for name in archive.namelist() if name.endswith((".csv", ".csv.gz", ".tex"))):
            assert (results / name).read_bytes() == archive.read(name), name
    assert "qssl: stale\n  an earlier release" in clean.run_command("status")


def test_result_tables_of_version_1_are_checked_and_brought_to_version_2(clean, root):
    directory = clean / "results/tiny/qssl"
    zipfile.ZipFile(root / "tests/vectors/results_version_1.zip").extractall(directory.parent)
    items = (directory / "items.csv.gz").read_bytes()
    clean.run("snakemake", "merge")
    assert "; 0 differ" in clean.run("snakemake", "check")
    clean.replace_text("results/tiny/qssl/table1_resyn.csv", ",0.", ",1.")
    assert "results/tiny/qssl/table1_resyn.csv, line 2" in clean.run("snakemake", "check", succeeds=False)
    clean.run("snakemake", "redraw")
    assert json.loads((directory / "provenance.json").read_text())["format_version"] == 2
    assert (directory / "items.csv.gz").read_bytes() == items
    assert set(pd.read_csv(directory / "claims.csv").verdict) <= {"inconclusive", "untestable"}  # it had one seed


def test_verify_makes_only_test_data_and_finds_a_model_that_is_not_the_results(first_run, clean):
    assert "nor any other model to verify" in clean.run("snakemake", "verify", succeeds=False)
    results = shutil.copytree(first_run / "results/tiny", clean / "results/tiny")
    clean.run("snakemake", "verify", "--cores", "2")
    agreement = pd.read_csv(clean / "data/tiny/verify/agreement.csv")
    assert {Path(model).parts[2] for model in agreement.model} == {"perotin", "qseld", "qssl", "salsa"}
    assert (agreement.agreeing == agreement["items"]).all()
    built = " ".join(map(str, clean.read_manifests()))
    assert not re.search(r"train|validation|features|^models/| models/|results/", built)

    shutil.copytree(results / "qssl/models/qsslnet_long", results / "qssl/models/qseldnet_long", dirs_exist_ok=True)
    assert "do not follow from results/tiny/qssl/models/qseldnet_long;" in clean.run(
        "snakemake", "verify", succeeds=False
    )


def test_the_tool_runs_every_model_among_the_results(first_run, tmp_path, rng):
    soundfile.write(tmp_path / "take.wav", rng.uniform(-0.1, 0.1, (48_000, 4)), 24_000)
    models = list(first_run.directory.glob("results/tiny/*/models/[a-z]*"))
    assert len(models) == 9
    for model in models:
        study = model.parents[1].name
        options = {"perotin": ["locate", "--sources", "1"], "salsa": ["detect", "--array", "tetrahedron"]}
        assert main([*options.get(study, ["detect"]), str(tmp_path / "take.wav"), "--model", str(model)]) == 0


def test_snakemakes_report_has_every_figure_with_its_caption(finished):
    finished.run("snakemake", "--report", "report.html")
    page = (finished / "report.html").read_text(encoding="utf-8")
    assert all(path.name in page for path in finished.directory.glob("results/tiny/*/*.png"))
    assert "A robust system has level boxes" in page
    assert not re.search(r"<script[^>]* src=\"http", page)


def test_the_linter_finds_only_what_the_snakefile_explains(clean):
    findings = set(re.findall(r"^ +\* (.+?)[.:]", clean.run("snakemake", "--lint", succeeds=False), re.MULTILINE))
    assert findings == {
        "Specify a conda environment or container for each rule",
        "No log directive defined",
        "Shell command directly uses variable rule from outside of the rule",
        "Shell command directly uses variable config from outside of the rule",
        "Mixed rules and functions in same snakefile",
    }


def test_merge_runs_each_time_and_keeps_an_identical_report(clean, root):
    shutil.copytree(root / "results/desk", clean / "results/desk")
    clean.commit_all()
    clean.run("snakemake", "merge", "--config", "scale=desk")
    assert clean.count_pending("merge", "--config", "scale=desk") == {"merge": 1}
    assert clean.run("git", "status", "--porcelain", "--", ":!*effects.*") == ""


def test_committed_summary_follows_from_the_committed_results(root, tmp_path, monkeypatch):
    shutil.copytree(root / "results/desk", tmp_path / "results/desk")
    monkeypatch.chdir(tmp_path)
    export_summary("desk")
    actual, expected = (
        {path.relative_to(top): path.read_text() for path in top.glob("results/summary/*/desk/*")}
        for top in (tmp_path, root)
    )
    assert actual == expected != {}, "run `./run generate`"
