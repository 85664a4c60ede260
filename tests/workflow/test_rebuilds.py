"""What reruns after a change, on the real rules."""

import re
import shutil

import pytest

pytestmark = pytest.mark.slow

DATA_OR_MODEL = "corpus|simulate|responses|_room|_studio|_mix|_places|features|beyond_examples|_onsets|_fit|_train"
BUILDING_RULES = ["corpus", "perotin_simulate", "perotin_mix", "perotin_features", "perotin_train"]


def select_building_rules(pending):
    return {rule: pending[rule] for rule in BUILDING_RULES if pending[rule]}


def test_a_second_run_does_nothing(finished):
    assert "Nothing to be done" in finished.run("snakemake")


def test_comments_docstrings_times_and_logs_do_not_count(finished):
    finished.replace_text("src/soundwhere/seeds.py", '"""Random generators', '# Why.\n"""Streams')
    finished.replace_text("params.yaml", "version:", "# Mine.\nversion:")
    for path in [*finished.directory.glob("data/**/values.bin"), *finished.directory.glob("workflow/**/*")]:
        path.touch()
    shutil.rmtree(finished / "logs")
    assert not finished.count_pending()


def test_one_models_parameter_retrains_that_model(finished):
    finished.set_values(perotin={"models": {"foa_crnn_1": {"schedule": {"steps": 6}}}})
    assert select_building_rules(finished.count_pending()) == {"perotin_train": 1}


def test_one_features_source_redoes_that_feature_and_its_networks(finished):
    finished.replace_text("src/soundwhere/features/foa/log_magnitude_phase.py", "_KNEE = 0.01", "_KNEE = 0.02")
    assert select_building_rules(finished.count_pending("perotin")) == {"perotin_features": 6, "perotin_train": 2}


def test_the_style_of_figures_reruns_only_what_reads_per_item_results(finished):
    finished.replace_text("src/soundwhere/plots.py", "WIDTH_IN = 9.0", "WIDTH_IN = 8.0")
    pending = finished.count_pending()
    assert {"perotin_plot_errors", "perotin_plot_examples", "salsa_plots", "qssl_page"} <= pending.keys()
    # A page has a forest plot, and shares its module with the tables and claims.
    from_items = "_plot|_tables|_claims|_page|_provenance|^beyond_(cost|trials)|^(report|summary|all)$"
    assert [rule for rule in pending if not re.search(from_items, rule)] == []


def test_more_rooms_simulate_only_the_shards_that_change(finished):
    finished.set_values(perotin={"rooms": {"train": 4}})
    expected = {"perotin_simulate": 1, "perotin_features": 4, "perotin_train": 4}
    assert select_building_rules(finished.count_pending("perotin")) == expected


def test_one_core_without_the_fork_server_makes_the_same_bytes_as_two_with_it(first_run, clean):
    model = "models/tiny/perotin/intensity_crnn_2_seed1"
    clean.run("snakemake", f"state/tiny/seals/{model}.sha256", "--cores", "1", SOUNDWHERE_PRELOAD="0")
    assert len(clean.read_manifests()) == 9
    assert clean.read_manifests().items() <= first_run.read_manifests().items()


def test_a_branch_switched_and_back_reruns_nothing(finished):
    finished.commit_all()
    finished.run("git", "switch", "--create", "other")
    finished.replace_text("src/soundwhere/seeds.py", "import numpy", "import math\nimport numpy")
    finished.replace_text("src/studies/perotin/published.csv", "15.9", "15.8")
    finished.commit_all()
    assert finished.count_pending()["perotin_simulate"]
    finished.run("git", "switch", "-")
    assert not finished.count_pending()


@pytest.mark.parametrize(
    ("values", "trained"),
    [
        ({"quaternion": {"models": {"seldnet_wide": {"schedule": {"steps": 3}}}}}, {"quaternion_train": 1}),
        ({"interaural": {"schedule": {"steps": 6}}}, {"interaural_train": 1}),
        ({"salsa": {"augmentation": {"swap": 0.4}}}, {"salsa_train": 9}),
        ({"beyond": {"refiner": {"layers": 3}}}, {"beyond_train_refiner": 2}),
    ],
)
def test_a_models_parameter_makes_no_data_in_any_study(finished, values, trained):
    finished.set_values(**values)
    assert {rule: jobs for rule, jobs in finished.count_pending().items() if re.search(DATA_OR_MODEL, rule)} == trained


@pytest.mark.parametrize(
    ("module", "old", "new", "redone"),
    [
        (
            "foa/mel_intensity",
            "_KNEE_FRACTION = 0.125",
            "_KNEE_FRACTION = 0.1",
            {"beyond_features": 3, "beyond_scene_features": 3, "beyond_train_detector": 2},
        ),
        ("mic/salsa", "import numpy", "import os\nimport numpy", {"salsa_features": 2, "salsa_train": 2}),
    ],
)
def test_a_features_source_redoes_only_its_own_in_any_study(finished, module, old, new, redone):
    finished.replace_text(f"src/soundwhere/features/{module}.py", old, new)
    assert {rule: jobs for rule, jobs in finished.count_pending().items() if re.search(DATA_OR_MODEL, rule)} == redone
