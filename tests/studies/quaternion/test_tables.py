"""The tables and claims of qseld and qssl, on synthetic counts."""

import numpy as np
import pandas as pd
import pytest

from studies.common.reporting.results import read_verdicts
from studies.common.system import System
from studies.qseld import tables as qseld_tables
from studies.qssl import tables as qssl_tables
from studies.quaternion.metrics import count_matches
from studies.quaternion.study import BUILT_IN_SYSTEMS

RANKED = ("seldnet", "seldnet_wide", "qseldnet", "seldnet_intensity_small", "seldnet_intensity", "qsslnet")
PUBLISHED_ORDER = dict(zip(RANKED, (2, 3, 6, 7, 8, 9), strict=True))
REVERSED_ORDER = dict(zip(RANKED, (9, 8, 7, 6, 3, 2), strict=True))


def generate_items(detected_s, datasets=("resyn", "ansyn", "real"), seeds=(1, 2, 3)):
    """Return clips with 10 s of one class. A system that detects more of them also has a lower direction error."""
    reference, rows = np.ones((50, 1)), []
    for system, seconds in (detected_s | {"empty": 0}).items():
        detected, direction = (np.arange(50) < 5 * seconds)[:, None], np.full((50, 1, 3), [0.9 + seconds / 100, 0, 0])
        counts = count_matches(reference, reference[..., None] * [1, 0, 0], detected, direction, 5)
        counts["elevation_errors_deg"] = 100 if seconds else 1000
        for dataset, overlap, clip in np.ndindex(len(datasets), 3, 2):
            labels = {"system": system, "dataset": datasets[dataset], "fold": 1, "overlap": overlap + 1, "clip": clip}
            labels |= {"decoding": "threshold", "parameters": 1000 - seconds}
            rows += [{"seed": seed} | labels | counts for seed in (seeds if seconds else [0])]
    return pd.DataFrame(rows)


def compute_verdicts(study, items, directory):
    items.to_csv(directory / "items.csv")
    (directory / "scores.csv").write_text("table,system,dataset,metric,paper\n")
    runs = items[["system", "dataset", "seed"]].drop_duplicates()
    runs.merge(pd.DataFrame({"step": [1, 2], "s_seld": 0.5}), how="cross").to_csv(directory / "curves.csv")
    study.evaluate_claims(
        directory, BUILT_IN_SYSTEMS, "threshold", *(directory / f"{name}.csv" for name in ("items", "scores", "curves"))
    )
    return read_verdicts(directory / "verdicts.json")


@pytest.mark.parametrize(
    ("seconds", "seeds", "verdict"),
    [
        (PUBLISHED_ORDER, [1, 2, 3], "holds"),
        (REVERSED_ORDER, [1, 2, 3], "fails"),
        (PUBLISHED_ORDER, [0], "inconclusive"),
    ],
)
def test_claims_follow_the_data(tmp_path, seconds, seeds, verdict):
    for study, claims in ((qseld_tables, 5), (qssl_tables, 9)):
        assert compute_verdicts(study, generate_items(seconds, seeds=seeds), tmp_path).verdict_counts == {
            verdict: claims
        }


def test_one_seed_without_learned_elevation_makes_that_networks_claims_untestable(tmp_path):
    items = generate_items(PUBLISHED_ORDER)
    items.loc[items.eval("system == 'seldnet' and dataset == 'resyn' and seed == 2"), "elevation_errors_deg"] = 990
    verdicts = compute_verdicts(qseld_tables, items, tmp_path)
    untestable = {claim.claim: claim.reason for claim in verdicts.claims if claim.verdict == "untestable"}
    assert untestable == dict.fromkeys(
        ["Quaternion SELDnet beats SELDnet: RESYN", "The gain is mostly in detection: RESYN"],
        "SELDnet did not learn elevation",
    )
    assert [check.statement for check in verdicts.checks if not check.passed] == [
        "Every network has learned elevation: RESYN"
    ]


def test_a_network_worse_than_empty_at_one_overlap_makes_the_claim_untestable(tmp_path):
    items = generate_items(PUBLISHED_ORDER)
    items.loc[items.eval("system == 'seldnet' and overlap == 2"), ["hits", "whole_hits", "whole_predictions"]] = (
        0,
        0,
        100,
    )
    assert "did not learn to beat a predictor" in compute_verdicts(qseld_tables, items, tmp_path).main_claim.reason


def test_the_real_like_stand_in_cannot_refute_qsslnet(tmp_path):
    verdicts = compute_verdicts(qssl_tables, generate_items(REVERSED_ORDER, ["resyn_like", "real_like"]), tmp_path)
    assert {claim.verdict for claim in verdicts.claims if "REAL-like" in claim.claim} == {"untestable"}
    assert verdicts.main_claim.verdict == "fails"


@pytest.mark.parametrize(
    ("longer", "verdict"), [({"qsslnet_long": 9}, "fails"), ({"qsslnet_long": 9, "qseldnet_long": 8}, "holds")]
)
def test_a_longer_training_is_compared_only_with_a_longer_training(tmp_path, longer, verdict):
    assert (
        compute_verdicts(qssl_tables, generate_items(REVERSED_ORDER | longer), tmp_path).main_claim.verdict == verdict
    )


def test_a_control_that_is_absent_is_not_yet_run(tmp_path):
    verdicts = compute_verdicts(
        qssl_tables, generate_items(PUBLISHED_ORDER).query("system != 'seldnet_intensity_small'"), tmp_path
    )
    assert (verdicts.claims[-1].format_verdict(), verdicts.checks[-1].passed) == ("Inconclusive: not yet run", None)


def test_tables_quote_the_published_values(tmp_path, root):
    generate_items(dict.fromkeys(RANKED, 5), ["resyn_like", "ansyn_like"]).to_csv(tmp_path / "items.csv")
    qseld_tables.write_tables(
        tmp_path, BUILT_IN_SYSTEMS, "threshold", tmp_path / "items.csv", root / "src/studies/qseld/published.csv"
    )
    table = pd.read_csv(tmp_path / "table2_resyn.csv").set_index(["system", "dataset", "metric"])
    assert table.loc[("qseldnet", "resyn_like_ov2_split1", "s_sed"), ["value", "paper"]].tolist() == [0.416667, 0.47]


@pytest.mark.parametrize(("study", "name", "table_count"), [(qseld_tables, "qseld", 3), (qssl_tables, "qssl", 4)])
def test_additional_system_is_in_every_table_and_in_no_claim(tmp_path, root, study, name, table_count):
    items = generate_items(PUBLISHED_ORDER | {"mine": 1}, seeds=[1, 2])
    items.loc[items.system == "mine", "elevation_errors_deg"] = 1000  # would fail a check
    assert compute_verdicts(study, items.query("system != 'mine'"), tmp_path) == compute_verdicts(
        study, items, tmp_path
    )

    systems, published = [*BUILT_IN_SYSTEMS, System("mine", "My network")], root / f"src/studies/{name}/published.csv"
    study.write_tables(tmp_path, systems, "threshold", tmp_path / "items.csv", published)
    tables = [path.read_text() for path in tmp_path.glob("*.tex")]
    assert ["My network" in table and "nan" not in table for table in tables] == [True] * table_count
