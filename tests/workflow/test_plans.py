"""What the rules would train at `desk` and `paper`, and as much of `paper` as a small machine can run."""

import json
import re
import shutil
from collections import Counter, defaultdict

import pytest
import yaml

from soundwhere.seld.seldnet.config import SeldConfig
from soundwhere.seld.seldnet.network import SeldNet

pytestmark = pytest.mark.slow


def plan_arguments(checkout, scale, *targets):
    """Return the settings and inputs of each job, by its rule and its output's path below the study."""
    jobs = defaultdict(dict)
    for job in checkout.list_jobs(scale, *targets):
        jobs[job["rule"]][job["outputs"][0].split("/", 3)[-1]] = job["settings"] | job["inputs"]
    return jobs


def count_parameters(training):
    return SeldNet(SeldConfig(**training["network"] | {"bins": training["framing"]["window"] // 2})).count_parameters()


@pytest.mark.parametrize(("scale", "overlaps"), [("quick", 123), ("desk", 123), ("paper", 1)])
def test_small_control_is_real_valued_as_large_as_qsslnet_and_trained_alike(clean, scale, overlaps):
    trainings = plan_arguments(clean, scale, "quaternion_models")["quaternion_train"]
    control, qsslnet = (
        trainings[f"resyn_ov{overlaps}_split1/{name}_seed1"] for name in ("seldnet_intensity_small", "qsslnet")
    )
    assert control["network"]["quaternion"] == "nothing"
    assert count_parameters(control) == pytest.approx(count_parameters(qsslnet), rel=0.05)
    assert control | {"network": None} == qsslnet | {"network": None}


def test_salsas_systems_differ_only_in_what_a_claim_compares_and_long_seeds_rotate_the_fold(clean):
    jobs = plan_arguments(clean, "desk", "salsa")
    trainings, caches = jobs["salsa_train"], jobs["salsa_features"]
    assert set(Counter(name.partition("_seed")[0] for name in trainings).values()) == {3}
    assert {tuple(cache["simulation"]["scenes"]["speed"]) for cache in caches.values()} == {(1, 1)}
    assert {training["network"]["path_limit_m"] for training in trainings.values()} == {None}
    budgets = {("_long" in name, training["schedule"]["steps"]) for name, training in trainings.items()}
    assert len(budgets) == 2
    assert dict(budgets)[True] >= 3 * dict(budgets)[False]

    released, correct = (trainings[f"melspec_gcc{kind}_augmented_seed1"] for kind in ("_released", ""))
    assert released == correct | {"augmentation": correct["augmentation"] | {"released_swap": True}}

    for name, training in trainings.items():
        inputs = [caches[path.split("/", 3)[-1]] for path in training["training"] + training["validation"]]
        evaluation = jobs["salsa_evaluate"][f"salsa/{name}"]
        tests = [evaluation] if "simulation" in evaluation else jobs["salsa_mix"].values()
        assert {job["simulation"]["fold"] for job in [*inputs, *tests]} == {training["seed"] if "_long" in name else 1}
        cached = "salsa_ipd_9khz" if training["from_ipd"] else training["feature"]["name"]
        assert {cache["feature"]["name"] for cache in inputs} == {cached}


def test_data_targets_build_all_that_the_studies_need_from_their_directories(clean):
    def list_data(*targets):
        outputs = (job["outputs"][0] for job in clean.list_jobs("desk", *targets))
        return {output for output in outputs if output.startswith(("data/desk/quaternion", "data/desk/salsa"))}

    assert list_data("quaternion_data", "salsa_data") == list_data("qseld", "qssl", "salsa") != set()


def test_params_of_version_1_plan_every_study_and_no_long_training(clean, root):
    shutil.copy(root / "tests/vectors/params_version_1.yaml", clean / "params.yaml")
    jobs = plan_arguments(clean, "desk", "all")
    trainings = [*jobs["quaternion_train"], *jobs["salsa_train"]]
    assert "resyn_ov123_split1/seldnet_intensity_small_seed1" in trainings
    assert not [name for name in trainings if "_long" in name]


def test_graph_of_paper_is_complete(clean):
    output = clean.run("snakemake", "--dry-run", "--config", "scale=paper")
    pending = Counter(re.findall(r"^(?:local)?rule (\w+):", output, re.MULTILINE))
    memory_mb = re.findall(r"^rule perotin_train:\n(?: .*\n)*? +resources: .*?\bmem_mb=(\d+)", output, re.MULTILINE)
    assert min(map(int, memory_mb)) > 128_700 * 8 * 31 * 513 * 2 / 1e6  # the float16 cache of magnitudes and phases
    assert (pending["perotin_simulate"], pending["perotin_train"]) == (102, 12)
    assert (pending["quaternion_unpack"], pending["quaternion_mix"], pending["quaternion_train"]) == (27, 0, 270)
    assert (pending["salsa_unpack"], pending["salsa_mix"], pending["salsa_train"]) == (1, 0, 33)


def test_every_papers_network_takes_a_training_step(finished):
    """The data are tiny; the networks, features, losses and optimizers are the papers'."""
    params = yaml.safe_load((finished / "params.yaml").read_bytes())
    tiny, one_step = params["scales"]["tiny"], {"examples": {"batch_size": 1}, "schedule": {"steps": 1}}
    for study in ("perotin", "quaternion", "salsa"):
        network_keys = ("features", "framing", "network", "models", "test_frames")
        tiny[study] = {key: value for key, value in tiny[study].items() if key not in network_keys} | one_step
    tiny["perotin"]["models"] = dict.fromkeys(["intensity_crnn_2", "foa_crnn_2"], one_step)
    tiny["quaternion"] |= {"models": {"qsslnet": one_step}, "pool_overlaps": False}
    tiny["salsa"]["examples"] = {"batch_size": 1, "labels": 20}
    (finished / "params.yaml").write_text(yaml.safe_dump(params))

    sizes = {
        "quaternion/resyn_ov1_split1/seldnet": 483_756,
        "quaternion/resyn_ov1_split1/qseldnet": 1_002_732,
        "quaternion/resyn_ov1_split1/qsslnet": 480_492,
        "salsa/salsa_lite_augmented": 14_111_216,
        "quaternion/resyn_ov1_split1/seldnet_wide": None,
        "salsa/melspec_gcc_augmented": 14_111_216 + 3 * 64 * 9,
        "perotin/intensity_crnn_2": None,
        "perotin/foa_crnn_1": None,
    }
    finished.run("snakemake", *(f"models/tiny/{name}_seed1" for name in sizes))
    for name, size in sizes.items():
        model = json.loads((finished / f"models/tiny/{name}_seed1/model.json").read_text())
        assert model["training"]["steps_taken"] == 1
        assert model["parameters"] == size if size else model["shape"]["filters"] in ([64] * 3, [157] * 3)


def test_initial_weights_may_be_a_model_of_another_scale(clean, root):
    model = "models/desk/salsa/salsa_seed1"
    shutil.copytree(root / "results/desk/salsa/models/salsa_lite_augmented_long", clean / model)
    (clean / "state/desk/seals" / model).parent.mkdir(parents=True)
    (clean / f"state/desk/seals/{model}.sha256").touch()
    clean.set_values(salsa={"models": {"tuned": {"feature": "salsa_lite", "initial_weights": model}}})
    assert model in clean.list_jobs("tiny", "models/tiny/salsa/tuned_seed1")[-1]["source_inputs"]
