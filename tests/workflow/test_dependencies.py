"""Which edits leave the papers alone, on the real rules."""

import re
import shutil

import pytest

pytestmark = pytest.mark.slow

PAPERS = ["perotin", "qseld", "qssl", "interaural", "salsa"]
PAPER_MODELS = ["perotin_models", "quaternion_models", "interaural_models", "salsa_models"]
# Under src/soundwhere, the parts of the tool on which no paper depends.
TOOL = {
    "command line": ["cli/*.py"],
    "file readers": ["io/*.py"],
    "input checks": ["frontend/*.py"],
    "label parsing": [f"seld/dcase/{name}.py" for name in ("sheet", "layouts", "files", "score")],
    "tracking": ["tracking/association.py", "doa/analysis.py", "doa/locate.py"],
    "event post-processing": ["seld/postprocess.py", "seld/seldnet/predict_events.py", "seld/detect.py"],
    "array method": ["doa/array/*.py", "spatial/arrays.py", "spatial/geometry.py", "spatial/steering.py"],
    "table of methods": ["doa/methods.py", "doa/choice.py"],
}


def edit_the_tool(checkout):
    for pattern in (pattern for patterns in TOOL.values() for pattern in patterns):
        paths = list((checkout / "src/soundwhere").glob(pattern))
        assert paths, pattern
        for path in paths:
            checkout.append_text(path)


def select_paper_rules(pending):
    return {rule for rule in pending if rule.partition("_")[0] in ("corpus", "quaternion", *PAPERS)}


def test_a_change_to_the_tool_reruns_no_paper(finished):
    edit_the_tool(finished)
    pending = finished.count_pending()
    assert not select_paper_rules(pending)
    assert pending["beyond_arrays"] == pending["beyond_moving"] == 1


def test_a_change_to_the_tool_retrains_nothing_on_the_official_data_sets(clean):
    before = {job["cache_key"]: job["rule"] for job in clean.list_jobs("paper", *PAPER_MODELS)}
    assert {"salsa_read", "salsa_train"} <= set(before.values())
    edit_the_tool(clean)
    assert {job["cache_key"]: job["rule"] for job in clean.list_jobs("paper", *PAPER_MODELS)} == before


def test_frozen_modules_exclude_the_tools_inference_code_and_all_presentation(clean):
    modules = clean.run_command("modules", "perotin", "qseld", "qssl", "salsa", "--config", "scale=desk").split()
    assert {"studies.perotin.train", "studies.salsa.evaluate", "soundwhere.features.foa.intensity"} <= set(modules)
    inference = r"soundwhere\.(cli|io|frontend|tracking|separation|view|doa\.(?!perotin)|seld\.detect$)"
    excluded = rf"{inference}|plots|tables|claims|\.study$"
    assert [name for name in modules if re.search(excluded, name)] == []


def test_a_further_feature_reruns_no_training_and_a_colour_no_other_paper(finished):
    features = finished / "src/soundwhere/features"
    shutil.copy(features / "foa/intensity.py", features / "foa/further.py")
    finished.append_text(features / "mic/catalog.py", '\nARRAY_FEATURES["further"] = ARRAY_FEATURES["salsa_lite"]\n')
    finished.append_text("src/studies/salsa/plots.py")
    rules = select_paper_rules(finished.count_pending())
    assert "salsa_plots" in rules
    assert all(rule.startswith("salsa") for rule in rules)
    assert not rules & {"salsa_features", "salsa_train"}
