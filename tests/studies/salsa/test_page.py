"""The passages of the study's page that depend on the data set."""

import pytest

from studies.salsa.study import describe_systems
from studies.salsa.tables import write_page


@pytest.mark.parametrize("dataset", ["tnsse_like", "tnsse", "own"])
def test_only_the_stand_ins_page_describes_simulated_clips(root, build_config, tmp_path, dataset):
    results = root / "results/desk/salsa"
    write_page(
        tmp_path,
        describe_systems(build_config()),
        dataset,
        captions=root / "src/studies/salsa/page.md",
        scores=results / "scores.csv",
        verdicts=results / "verdicts.json",
        results=[],
        rules={path.name: "rule" for path in results.iterdir()},
        rule_file="rules.smk",
        finished=[results / "table3_published.csv", results / "feature_times.csv"],
    )
    page = (tmp_path / "README.md").read_text(encoding="utf-8")
    phrases = ["rooms are simulated", "12 classes", "simulated rooms or else", "is a machine", "each seed has another"]
    assert [phrase in page for phrase in phrases] == [dataset == "tnsse_like"] * len(phrases)
