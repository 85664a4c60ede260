"""docs/extending.md, followed on a copy of the checkout."""

import re

import pandas as pd
import pytest
import yaml

pytestmark = pytest.mark.slow


def test_new_study_runs_through_to_the_report_and_verify_and_reruns_no_other(finished, root):
    page = (root / "docs/extending.md").read_text(encoding="utf-8")
    blocks = re.findall(r"```(\w+)\n(.*?)```", page, re.DOTALL)
    (copy, run), (registry_line,), (section,) = (
        [text for kind, text in blocks if kind == name] for name in ("sh", "text", "yaml")
    )
    finished.run("sh", "-ec", copy)
    finished.replace_text("src/studies/registry.py", '    "beyond",\n', f'{registry_line}    "beyond",\n')
    params = yaml.safe_load((finished / "params.yaml").read_bytes())
    for name, values in params["scales"].items():
        values |= yaml.safe_load(section)["scales"]["paper" if name == "paper" else "quick"]
    (finished / "params.yaml").write_text(yaml.safe_dump(params, sort_keys=False))

    assert {rule.partition("_")[0] for rule in finished.count_pending()} == {"sixth", "report", "all"}
    script = re.sub(r"\./run (?=generate|status)", "python -P workflow/runtime/commands.py ", run).replace(
        "./run", "snakemake"
    )
    output = finished.run("sh", "-ec", script)
    assert "results/tiny/sixth/models/network: 8 of 8 items agree" in output
    assert "sixth: current" in output
    assert "(sixth/README.md)" in (finished / "results/tiny/README.md").read_text().replace("./", "")
    scores = pd.read_csv(finished / "results/tiny/scores.csv").query("study == 'sixth'")
    assert scores.system.tolist() == ["network", "mean_intensity"]
    assert (scores.value < 15).all()  # chance is 90 degrees
    stages = yaml.safe_load((finished / "dvc.yaml").read_bytes())["stages"]
    assert {"sixth_data", "sixth_models", "sixth_results"} <= stages.keys()
    assert "results/${item}/sixth" in stages["reproduce"]["do"]["deps"]
