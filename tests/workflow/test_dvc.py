"""DVC around the real rules."""

import json
import re
import shutil

import pytest
import yaml

slow = pytest.mark.slow
PAPERS = ("perotin", "quaternion", "qseld", "qssl", "interaural", "salsa")


@pytest.fixture(scope="module")
def first_record(first_run, tmp_path_factory):
    directory = tmp_path_factory.mktemp("recorded")
    checkout = first_run.copy_to(directory / "checkout")
    checkout.commit_all()
    checkout.run("dvc", "remote", "add", "--default", "storage", str(directory / "storage"))
    output = checkout.run("dvc", "repro", SNAKEMAKE_FLAGS="--cores 1")
    assert output.count("Nothing to be done") == len(read_stages(checkout.directory)) - 1  # all but cache_keys
    checkout.run("dvc", "push")
    checkout.commit_all()
    return checkout


@pytest.fixture
def recorded(first_record, tmp_path):
    """A private checkout in which everything has run, and DVC has recorded and pushed it."""
    return first_record.copy_to(tmp_path / "recorded")


@pytest.fixture
def clone(first_record, tmp_path):
    return first_record.clone_to(tmp_path / "clone")


def read_stages(directory):
    return {
        name: stage["do"] for name, stage in yaml.safe_load((directory / "dvc.yaml").read_bytes())["stages"].items()
    }


def list_changed_stages(checkout):
    return {name.partition("@")[0] for name in json.loads(checkout.run("dvc", "status", "--json"))}


def list_locked_stages(checkout):
    return {name.partition("@")[0] for name in yaml.safe_load((checkout / "dvc.lock").read_bytes())["stages"]}


def list_run_stages(output):
    return set(re.findall(r"Running stage '(\w+)@", output))


@slow
def test_dvc_file_is_current(clean, root):
    clean.run_command("generate")
    assert (clean / "dvc.yaml").read_text() == (root / "dvc.yaml").read_text(), "run `./run generate`"


@slow
def test_every_output_belongs_to_one_stage_whose_target_builds_it(first_run):
    stages = read_stages(first_run.directory)
    outs = [
        first_run / path.replace("${item}", "tiny")
        for stage in stages.values()
        for out in stage["outs"]
        for path in out
    ]
    files = [path for top in ("data", "models", "results", "state/tiny") for path in (first_run / top).rglob("*")]
    assert len(files) > 1000
    assert [path for path in files if path.is_file() and sum(map(path.is_relative_to, outs)) != 1] == []

    targets = [name for name in stages if name.endswith(("_data", "_models"))]
    for suffix, directories in (("_data", "data/tiny/(?!evaluations|corpora)"), ("_models", "models/")):
        jobs = first_run.list_jobs("tiny", *(name for name in targets if name.endswith(suffix)))
        built = {output for job in jobs for output in job["outputs"]}
        manifests = (str(path.with_suffix("")) for path in first_run.read_manifests())
        assert {output for output in manifests if re.match(directories, output)} <= built


@slow
def test_status_names_only_the_stages_that_an_edit_can_affect(recorded):
    assert not list_run_stages(recorded.run("dvc", "repro"))
    for path in (
        "soundwhere/tracking/association.py",
        "soundwhere/cli/main.py",
        "studies/beyond/rules.smk",
        "studies/beyond/claims.py",
    ):
        recorded.append_text(f"src/{path}", "\n# A comment.\n")
    assert not [name for name in list_changed_stages(recorded) if name.startswith((*PAPERS, "corpora"))]
    recorded.run("git", "restore", ".")

    recorded.replace_text("src/soundwhere/plots.py", '"#', '"#" + "')
    recorded.append_text("src/studies/salsa/study.py", "\n# Has the colours.\n")
    assert {name.rpartition("_")[2] for name in list_changed_stages(recorded)} == {"results", "reproduce", "keys"}
    recorded.run("git", "restore", ".")

    recorded.set_values(salsa={"schedule": {"steps": 3}})
    assert list_changed_stages(recorded) == {"cache_keys", "salsa_models", "salsa_results"}


@slow
def test_one_repro_records_a_changed_seed_and_only_what_the_stage_needs(clean):
    clean.commit_all()
    clean.run("dvc", "repro", "interaural_data")
    assert list_locked_stages(clean) == {"cache_keys", "corpora", "interaural_data"}
    assert {path.name for path in (clean / "data/tiny").iterdir()} == {"corpora", "interaural"}
    assert not (clean / "models").exists()

    before = clean.read_manifests()
    clean.set_values(seed=7)
    assert list_run_stages(clean.run("dvc", "repro", "interaural_data")) == {"cache_keys", "interaural_data"}
    assert clean.read_manifests() != before
    assert json.loads(clean.run("dvc", "status", "--json", "--with-deps", "interaural_data")) == {}

    output = clean.run("dvc", "repro", "interaural_models", succeeds=False, SNAKEMAKE_FLAGS="--until interaural_fit")
    assert "work left for it (interaural_train)" in output
    assert "interaural_models" not in list_locked_stages(clean)


@slow
def test_damaged_model_is_rebuilt_before_it_is_recorded(recorded):
    lock = (recorded / "dvc.lock").read_text()
    (recorded / "models/tiny/salsa/salsa_seed1/weights.safetensors").unlink()
    weights = recorded / "models/tiny/salsa/salsa_ipd_seed1/weights.safetensors"
    expected = weights.read_bytes()
    weights.write_bytes(expected[:-4] + b"\1\2\3\4")
    recorded.run("dvc", "repro", "--single-item", "salsa_models")
    assert weights.read_bytes() == expected
    before, after = (
        yaml.safe_load(text)["stages"]["salsa_models@tiny"]["outs"][0]
        for text in (lock, (recorded / "dvc.lock").read_text())
    )
    assert before == after


@slow
def test_pulled_clone_trains_nothing_and_notices_a_parameter(clone):
    clone.run("dvc", "pull", "salsa_models")
    assert [path.name for path in (clone / "models/tiny").iterdir()] == ["salsa"]
    assert not (clone / "data").exists()
    assert not clone.count_pending("salsa_models")
    original = (clone / "params.yaml").read_bytes()
    clone.set_values(salsa={"clips_per_room": 3})
    assert clone.count_pending("salsa_models")["salsa_train"] == 13
    (clone / "params.yaml").write_bytes(original)

    clone.run("dvc", "pull")
    assert not clone.count_pending()
    assert not (clone / "results/tiny").exists(), "a dry run restored results"
    assert "Nothing to be done" in clone.run("snakemake")
    assert not list_changed_stages(clone)

    clone.set_values(perotin={"rooms": {"test": 3}})
    pending = clone.count_pending()
    assert (pending["perotin_simulate"], pending["perotin_train"]) == (1, 0)


@slow
def test_later_pull_replaces_the_results_but_not_in_a_dry_run(recorded, clone):
    page = clone / "results/tiny/qssl/README.md"
    clone.run("dvc", "pull")
    clone.run("snakemake")
    recorded.replace_text("src/studies/qssl/page.md", "\n## ", "\n## Edited: ")
    assert list_run_stages(recorded.run("dvc", "repro", "qssl_results")) == {"cache_keys", "qssl_results"}
    recorded.run("dvc", "push")
    recorded.commit_all()
    clone.run("git", "pull", "--quiet", str(recorded.directory))
    clone.run("dvc", "pull")
    assert not clone.count_pending("qssl")
    assert "## Edited: " not in page.read_text(encoding="utf-8")
    assert "Nothing to be done" in clone.run("snakemake", "qssl")
    assert "## Edited: " in page.read_text(encoding="utf-8")


@slow
def test_experiment_shows_in_metrics_and_plots_and_leaves_no_work(recorded):
    assert "qseld.s_seld.qseldnet" in recorded.run("dvc", "metrics", "show", "--md")
    overrides = [
        f"-S+scales.tiny.interaural.{value}" for value in ("design.sharpness=8", "schedule.learning_rate=5e-5")
    ]
    output = recorded.run("dvc", "exp", "run", *overrides)
    assert list_run_stages(output) == {"cache_keys", "interaural_models", "interaural_results", "reproduce"}
    (changes,) = json.loads(recorded.run("dvc", "metrics", "diff", "--json")).values()
    assert list(changes) == ["interaural.speech_error_deg.onset"]
    plots = json.loads(recorded.run("dvc", "plots", "diff", "--json"))["data"]
    (curve,) = plots["results/summary/validation/tiny/interaural_network.csv"]
    scores = {}
    for point in curve["content"]["data"]["values"]:
        scores.setdefault(point["rev"], []).append(point["score"])
    assert scores["HEAD"] != scores["workspace"]
    assert "results/summary/validation/tiny/perotin_intensity_crnn_1.csv" in plots
    assert not recorded.count_pending()
    assert not list_changed_stages(recorded)


@slow
def test_result_that_was_edited_is_neither_recorded_nor_overwritten(recorded):
    recorded.replace_text("results/tiny/scores.csv", "perotin", "perotim")
    assert "copied in: results/tiny/scores.csv" in recorded.run("dvc", "repro", succeeds=False)
    assert "perotim" in (recorded / "results/tiny/scores.csv").read_text()


@slow
def test_current_results_are_recorded_again_without_data_or_models(first_record, clone):
    shutil.copytree(first_record / "results/tiny", clone / "results/tiny")
    clone.append_text("src/soundwhere/seeds.py", "\n# A comment.\n")
    clone.append_text("src/studies/salsa/train.py")
    before = yaml.safe_load((clone / "dvc.lock").read_bytes())["stages"]
    output = clone.run_command("record")
    assert re.findall(r"(\w+): not recorded", output) == ["salsa_models", "salsa_results", "reproduce"]
    after = yaml.safe_load((clone / "dvc.lock").read_bytes())["stages"]
    assert after["perotin_models@tiny"]["outs"] == before["perotin_models@tiny"]["outs"]
    status = json.loads(clone.run("dvc", "status", "--json"))
    assert {name.partition("@")[0] for name, changes in status.items() if "seeds.py" in str(changes)} == {
        "salsa_models",
        "salsa_results",
        "reproduce",
    }
    assert not (clone / "data").exists()


@slow
def test_report_of_studies_that_ran_elsewhere_is_recorded(first_run, clean):
    for study in (path for path in (first_run / "results/tiny").iterdir() if path.is_dir()):
        shutil.copytree(study, clean / "results/tiny" / study.name)
    clean.commit_all()
    clean.run("dvc", "repro", "--single-item", "reproduce@tiny")
    assert clean.read_manifests("results/tiny/report") == first_run.read_manifests("results/tiny/report") != {}
    assert not (clean / "data").exists()


@slow
def test_committed_metrics_and_plots_show_in_a_fresh_clone(clean, root):
    for name in ("params.yaml", "dvc.lock"):
        shutil.copy(root / name, clean.directory)
    for committed in root.glob("results/summary/*/desk"):
        shutil.copytree(committed, clean / committed.relative_to(root))
    clean.commit_all()
    metrics, plots = clean.run("dvc", "metrics", "show", "--md"), clean.run("dvc", "plots", "show")
    assert "perotin.within_10_deg_pct.intensity_crnn" in metrics
    assert not re.search("(?i)failed|error:|warning", metrics + plots)
    assert "salsa_lite_augmented" in (clean / "dvc_plots/index.html").read_text()


@slow
def test_worktree_on_scratch_holds_data_models_and_cache(clean, tmp_path):
    clean.commit_all()
    clean.run("git", "worktree", "add", "--quiet", "-b", "run", str(tmp_path / "scratch"))
    clean.run(
        "sh", "-c", f"cd '{tmp_path / 'scratch'}' && dvc repro corpora && git add dvc.lock && git commit -qm Record"
    )
    assert any((tmp_path / "scratch/.dvc/cache").rglob("*.dir"))
    assert (tmp_path / "scratch/data/tiny/corpora").is_dir()
    assert not any((clean / name).exists() for name in ("data", "state", ".dvc/cache"))
    assert "corpora@tiny" in clean.run("git", "show", "run:dvc.lock")


@pytest.mark.parametrize(
    ("has_section", "flags", "is_linked", "message"),
    [
        (False, "", False, "add `salsa: {}` there"),
        (True, "--cores 1 --touch", False, "remove it from SNAKEMAKE_FLAGS"),
        (True, "", True, "data/tiny links to outside the checkout"),
    ],
)
def test_stage_that_dvc_could_not_record_does_not_start(clean, tmp_path, has_section, flags, is_linked, message):
    params = yaml.safe_load((clean / "params.yaml").read_bytes())
    if not has_section:
        del params["scales"]["tiny"]["salsa"]
    if is_linked:
        (clean / "data").symlink_to(tmp_path)
    (clean / "params.yaml").write_text(yaml.safe_dump(params))
    command = read_stages(clean.directory)["salsa_data"]["cmd"].split()
    assert message in clean.run(*command, succeeds=False, SNAKEMAKE_FLAGS=flags)
    assert not (clean / ".snakemake").exists()


@pytest.mark.parametrize("path", ["params.yaml", "tests/vectors/params_version_1.yaml"])
def test_every_key_that_a_stage_watches_is_in_the_released_params(root, path):
    scales = yaml.safe_load((root / path).read_bytes())["scales"]
    keys = {key for stage in read_stages(root).values() for key in stage.get("params", [])}
    sections = [key.replace("${item}", scale).split(".")[1:] for key in keys for scale in scales]
    assert sections
    assert [(scale, section) for scale, section in sections if section not in scales[scale]] == []
