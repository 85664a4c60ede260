"""The jobs that the real rules plan, in a copy of the checkout."""

import json
import os
import shutil
import subprocess
import sys
from collections import Counter

import pytest
import yaml

from studies.common.config import merge_config

pytestmark = pytest.mark.slow

PRINT_PLAN = """
import json, sys
from runtime.snakemake_hooks import load_plan
specs = load_plan([sys.argv[1]], {"scale": sys.argv[2]})[0].specs
print(json.dumps({spec.outputs[0].split("/", 2)[2]: vars(spec) for spec in specs}, default=str))
"""
RESULT_RULES = {f"salsa_{name}" for name in ("collect", "tables", "claims", "plots", "page", "provenance")}


@pytest.fixture
def checkout(root, tmp_path):
    for name in ("src", "workflow"):
        shutil.copytree(root / name, tmp_path / name, ignore=shutil.ignore_patterns("__pycache__", "*.egg-info"))
    for name in ("Snakefile", "params.yaml"):
        shutil.copy(root / name, tmp_path)
    return tmp_path


def plan_jobs(checkout, scale="quick", target="salsa"):
    """Return each job's specification, by its first output's path below the scale."""
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(str(checkout / name) for name in ("src", "workflow"))}
    command = [sys.executable, "-c", PRINT_PLAN, target, scale]
    return json.loads(subprocess.check_output(command, cwd=checkout, env=environment))


def set_section(checkout, **overrides):
    params = yaml.safe_load((checkout / "params.yaml").read_bytes())
    params["scales"]["quick"] = merge_config(params["scales"]["quick"], {"salsa": overrides})
    (checkout / "params.yaml").write_text(yaml.safe_dump(params, sort_keys=False))


def append_code(checkout, path, code):
    with (checkout / "src" / path).open("a") as file:
        file.write(f"\n{code}\n")


def count_invalidated_jobs(before, after):
    return Counter(job["rule"] for path, job in before.items() if after[path]["cache_key"] != job["cache_key"])


def test_a_second_function_in_a_module_gets_its_own_cache(checkout):
    code = "def salsa_half(audio, *, cutoff_hz):\n    return salsa_lite(audio, cutoff_hz=cutoff_hz) / 2"
    append_code(checkout, "soundwhere/features/mic/salsa_lite.py", code)
    before = plan_jobs(checkout)
    code = 'ARRAY_FEATURES["half"] = ArrayFeature("half", _SALSA_LITE_MODULE, "salsa_half", _CUTOFF_2_KHZ)'
    append_code(checkout, "soundwhere/features/mic/catalog.py", code)
    set_section(checkout, models={"half": {"feature": "half"}})
    jobs = plan_jobs(checkout)

    training = jobs["salsa/half_seed1"]
    assert training["inputs"]["training"] == ["data/quick/salsa/features/half_fold1/train/0"]
    assert not training["settings"]["from_ipd"]
    assert jobs["salsa/features/half_fold1/train/0"]["settings"]["feature"]["function"] == "salsa_half"
    assert count_invalidated_jobs(before, jobs).keys() == RESULT_RULES


def test_variants_by_settings_get_rows_and_invalidate_no_other_data_or_model(checkout):
    before = plan_jobs(checkout)
    models = {
        "narrow": {"label": "Lite to 4 kHz", "feature": "salsa_lite", "feature_options": {"cutoff_hz": 4000}},
        "no_cutout": {"feature": "salsa", "augmentation": {"cutout": 0}},
        "wide": {"feature": "melspec_gcc", "network": {"units": 48}},
        "slow": {"feature": "salsa_ipd", "examples": {"batch_size": 4}, "schedule": {"steps": 7}},
    }
    set_section(checkout, models=models)
    jobs = plan_jobs(checkout)

    assert count_invalidated_jobs(before, jobs).keys() == RESULT_RULES
    assert Counter(jobs[path]["rule"] for path in jobs.keys() - before.keys()) == {
        "salsa_train": 4,
        "salsa_evaluate": 4,
    }
    narrow, no_cutout, wide, slow = (jobs[f"salsa/{name}_seed1"]["settings"] for name in models)
    assert (narrow["feature"]["options"], narrow["from_ipd"]) == ({"cutoff_hz": 4000}, True)
    assert jobs["evaluations/salsa/narrow_seed1"]["settings"]["feature"] == narrow["feature"]
    assert (no_cutout["augmentation"]["cutout"], wide["network"]["units"]) == (0, 48)
    assert (slow["examples"]["batch_size"], slow["schedule"]["steps"]) == (4, 7)
    assert all(set(rows) > models.keys() for rows in jobs["salsa/scores.csv"]["settings"]["table_rows"].values())
    for result, has_label in (("scores.csv", True), ("README.md", True), ("claims.csv", False)):
        labels = [system["label"] for system in jobs[f"salsa/{result}"]["settings"]["systems"]]
        assert ("Lite to 4 kHz" in labels) == has_label


def test_an_override_of_a_builtin_system_retrains_only_that_system(checkout):
    before = plan_jobs(checkout)
    set_section(checkout, models={"salsa": {"network": {"units": 48}}})
    expected = dict.fromkeys([*RESULT_RULES, "salsa_train", "salsa_evaluate"], 1)
    assert count_invalidated_jobs(before, plan_jobs(checkout)) == expected


def test_jobs_depend_on_no_later_stage_and_on_no_other_feature(checkout):
    jobs = plan_jobs(checkout)
    presentation = {f"studies.salsa.{name}" for name in ("study", "scores", "tables", "claims", "plots", "user_data")}
    evaluation = presentation | {"soundwhere.features.mic.catalog", "studies.salsa.timing"}
    training = evaluation | {"studies.salsa.evaluate"}
    data = training | {"studies.salsa.train", "studies.salsa.config", "soundwhere.seld.resnet.config"}
    excluded_modules = {
        "salsa_mix": data,
        "salsa_features": data,
        "salsa_train": training,
        "salsa_evaluate": evaluation,
    }
    for job in jobs.values():
        assert not job["modules"].keys() & excluded_modules.get(job["rule"], set())

    append_code(checkout, "soundwhere/features/mic/mel_gcc.py", "UNUSED = 1")
    invalidated = count_invalidated_jobs(jobs, plan_jobs(checkout))
    assert [invalidated[rule] for rule in excluded_modules] == [0, 2, 3, 3]


def test_paper_scale_plans_the_official_archives_and_33_trainings(checkout):
    counts = Counter(job["rule"] for job in plan_jobs(checkout, "paper").values())
    assert [counts[f"salsa_{rule}"] for rule in ("unpack", "read", "mix", "train")] == [1, 12, 0, 33]


def test_each_seed_of_a_long_training_is_trained_and_tested_on_its_own_fold(checkout):
    jobs = plan_jobs(checkout, "desk")
    training_jobs = {path: job for path, job in jobs.items() if job["rule"] == "salsa_train"}
    assert len(training_jobs) == 39
    for path, training in training_jobs.items():
        evaluation = jobs[f"evaluations/{path}"]
        shards = (
            training["inputs"]["training"] + training["inputs"]["validation"] + evaluation["inputs"].get("clips", [])
        )
        settings = [job["settings"] for job in (evaluation, *(jobs[shard.split("/", 2)[2]] for shard in shards))]
        folds = {values["simulation"]["fold"] for values in settings if "simulation" in values}
        assert folds == {training["settings"]["seed"] if "_long" in path else 1}
    assert plan_jobs(checkout, "desk", "salsa_data").keys() == {
        path for path, job in jobs.items() if job["outputs"][0].startswith(("data/desk/salsa", "data/desk/corpora"))
    }
