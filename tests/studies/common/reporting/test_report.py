"""The pages, the merged report and the summary, on synthetic studies."""

import json
import re
import zipfile

import numpy as np
import pandas as pd
import pytest

from soundwhere.errors import InputError
from studies.common.reporting.overview import write_report
from studies.common.reporting.page import render_models_section, render_page
from studies.common.reporting.results import read_verdicts, write_claims
from studies.common.reporting.summary import SUMMARY_KINDS, write_summary
from studies.common.reporting.tables import SCORE_COLUMNS
from studies.common.statistics.bootstrap import Estimate
from studies.common.statistics.checks import Check
from studies.common.statistics.claims import Claim

TEMPLATE = """# Smith 2020: a method

It works so. $budget

## Tables

**Table 1.** [CSV](./one.csv)

$one

**The sweep.** [CSV](./sweep.csv)

$sweep

![A sweep](./sweep.png)

**The sweep,** drawn. [Data](./sweep.csv)
"""


def build_estimate(value, paper=np.nan):
    return Estimate(value + np.array([0, *np.linspace(-1, 1, 99)]), paper, (value - 0.1, value, value + 0.1), 3)


def write_synthetic_study(directory, sign=1):
    directory.mkdir()
    claims = [
        Claim("A side remark", "Lead", {"x": build_estimate(0)}),
        Claim(
            "A beats B | <b>",
            "Lead",
            {"one": build_estimate(5 * sign, 7), "two": build_estimate(4 * sign)},
            rank="main",
        ),
        Claim("A sweep helps", "Lead", {}, rank="finding"),
        Claim("C beats D", "Lead", {"x": build_estimate(3)}, untestable="D did not learn", rank="finding"),
    ]
    write_claims(
        directory, directory.name, claims, [Check("D learned", False, "")], "Calibrated", {"budget": "In 5 steps."}
    )
    pd.DataFrame(columns=SCORE_COLUMNS).to_csv(directory / "scores.csv", index=False)
    (directory / "README.md").write_text(TEMPLATE)
    provenance = {
        "format_version": 2,
        "files": ["claims.csv", "verdicts.json"],
        "parameters": {"corpora": {"speech": "real"}},
        "departures": [{"key": "steps", "paper": 100, "here": 5}],
        "cpu_s": {"total": 1800},
        "machines": ["one"],
        "commits": {},
    }
    (directory / "provenance.json").write_text(json.dumps(provenance))
    return directory


def render_report(directory, *order):
    write_report(directory, directory, list(order), ["proposed"])
    return (directory / "README.md").read_text(encoding="utf-8")


@pytest.mark.parametrize(("sign", "label"), [(1, "Reproduced"), (-1, "Not reproduced at this scale")])
def test_page_starts_with_the_conclusion_and_marks_missing_results(tmp_path, sign, label):
    verdicts = read_verdicts(write_synthetic_study(tmp_path / "smith", sign) / "verdicts.json")
    tables = {"one": pd.DataFrame({"a": [1]}), "sweep": pd.DataFrame()}
    title, conclusion, figure, *rest = render_page(TEMPLATE, verdicts, tables, {"sweep.csv", "sweep.png"}).split("\n\n")
    assert (title, "(./effects.png)" in figure) == ("# Smith 2020: a method", True)
    assert conclusion.startswith(rf"**A beats B \| \<b\>.** {label}. Lead: one {5 * sign:+.1f} [")
    assert "It works so. In 5 steps." in rest
    assert rest[-3:] == ["**The sweep.** CSV", "Not yet run.", "**The sweep,** Not yet run.\n"]


def test_report_has_a_row_per_paper_and_lists_each_override_once(tmp_path):
    for name, sign in (("smith", 1), ("jones", -1), ("proposed", 1)):
        write_synthetic_study(tmp_path / name, sign)
    page = render_report(tmp_path, "smith", "jones", "absent", "proposed")
    rows = [re.split(r" (?<!\\)\| ", row) for row in page.split("\n\n")[1].splitlines()[2:]]
    assert [(row[2], row[4]) for row in rows] == [
        ("one: +7.0<br>two: none", "**Reproduced**"),
        ("one: +7.0<br>two: none", "**Not reproduced at this scale**"),
    ]
    assert (page.count("The stand-in cannot test this: D did not learn"), "A sweep helps" in page) == (3, False)
    assert ("steps" in page, (tmp_path / "departures.md").read_text().count("| steps | 100 | 5 |")) == (False, 1)


def test_version_1_merges_unchanged_and_without_a_verdict(tmp_path, root):
    zipfile.ZipFile(root / "tests/vectors/results_version_1.zip").extractall(tmp_path)
    assert (
        "version 1" in render_report(tmp_path, "qssl").partition("| [Ricciardi Celsi et al. 2020]")[2].splitlines()[0]
    )
    for name in ("scores.csv", "claims.csv"):
        assert (tmp_path / name).read_bytes() == (tmp_path / "qssl" / name).read_bytes()


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("provenance.json", '{"format_version": 3}', "later release"),
        ("provenance.json", "<<<<<<< HEAD", "damaged"),
        ("verdicts.json", "{}", "damaged"),
        ("verdicts.json", None, "lacks verdicts.json"),
    ],
)
def test_error_names_the_unreadable_directory(tmp_path, name, content, message):
    path = write_synthetic_study(tmp_path / "smith") / name
    path.write_text(content) if content else path.unlink()
    with pytest.raises(InputError, match=f"smith.*{message}"):
        render_report(tmp_path, "smith")


def test_models_section_links_only_directories(tmp_path):
    (tmp_path / "models/first").mkdir(parents=True)
    (tmp_path / "models/.snakemake_timestamp").touch()
    assert re.findall(r"\]\(\./(.+?)\)", render_models_section(tmp_path / "models")) == ["models/first"]


def test_summary_averages_the_headline_and_the_relative_loss_of_finished_studies(tmp_path):
    directory = write_synthetic_study(tmp_path / "smith")
    scores = [("one", "net", 60), ("two", "net", 80), ("other", "net", 0), ("one", "empty", 0)]
    scores = pd.DataFrame(scores, columns=["table", "system", "value"]).assign(metric="within_10_deg_pct")
    scores.to_csv(directory / "scores.csv")
    curves = pd.DataFrame({"step": [1, 10, 2, 20], "loss": [4, 1, 8, 6], "error": [9, 7, 5, 3]})
    curves.to_csv(directory / "learning_curves.csv")
    (tmp_path / "unfinished").mkdir()
    curves.to_csv(tmp_path / "unfinished/learning_curves.csv")
    outputs = dict.fromkeys(SUMMARY_KINDS, tmp_path)
    write_summary(outputs, tmp_path, dict.fromkeys(["smith", "unfinished"], ("within_10_deg_pct", ["one", "two"])))
    assert json.loads((tmp_path / "metrics.json").read_text()) == {"smith": {"within_10_deg_pct": {"net": 70}}}
    assert pd.read_csv(tmp_path / "accuracy.csv").to_numpy().tolist() == [["smith net", 70]]
    assert pd.read_csv(tmp_path / "smith.csv").iloc[[0, -1]].to_numpy().tolist() == [[0.1, 1], [1, 0.5]]
    assert pd.read_csv(tmp_path / "smith_network.csv").to_numpy().tolist() == [[1, 9], [2, 5], [10, 7], [20, 3]]
