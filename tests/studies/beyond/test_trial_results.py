import math

import pandas as pd
import pytest

from studies.beyond.trial import Target, Trial
from studies.beyond.trial_results import trial_claims, trial_scores

ROWS = [("room", "ours", cluster, 10.0 + cluster, 1.0 + 99 * (cluster == 4)) for cluster in range(5)]
ROWS += [("room", "slow", cluster, 2.0 + cluster, math.nan) for cluster in range(2)]


def trial(*targets):
    metrics = {"gain_db": "Gain", "median_deg": "Error"}
    return Trial({"ours": "Ours", "slow": "Slow"}, {"room": "a room", "hall": "a hall"}, metrics, targets)


@pytest.fixture
def items_file(tmp_path):
    path = tmp_path / "gains.csv.gz"
    pd.DataFrame(ROWS, columns=["dataset", "system", "cluster", "gain_db", "median_deg"]).to_csv(path)
    return path


def test_a_table_has_the_means_and_medians_of_the_cells_that_have_items(items_file):
    assert {tuple(key): estimate.value for *key, estimate in trial_scores(items_file, trial())} == {
        ("gains", "ours", "room", "gain_db"): 12,
        ("gains", "ours", "room", "median_deg"): 1,
        ("gains", "slow", "room", "gain_db"): 2.5,
    }


@pytest.mark.parametrize(
    ("bound", "verdict"),
    [
        ({"above": 9}, "holds"),
        ({"above": 12}, "inconclusive"),
        ({"below": 9}, "fails"),
        ({"above": 9, "is_trained": True}, "inconclusive"),
    ],
)
def test_a_target_is_judged_by_its_interval(items_file, bound, verdict):
    (claim,) = trial_claims(items_file, trial(Target("It gains", "ours", "gain_db", ("room",), **bound)))
    assert claim.verdict == verdict


def test_a_lead_is_over_the_clusters_that_both_systems_had(items_file):
    (claim,) = trial_claims(items_file, trial(Target("It wins", "ours", "gain_db", ("room",), rival="slow")))
    assert claim.margins["a room"].interval == (8, 8)


def test_a_target_is_not_judged_on_a_part_of_its_data_sets_or_on_older_results(items_file):
    both = trial(Target("It gains", "ours", "gain_db", ("room", "hall"), above=9))
    for path in (items_file, items_file.with_name("absent.csv.gz")):
        assert [claim.evaluate().reason for claim in trial_claims(path, both)] == ["not yet run"]


@pytest.mark.parametrize(("clips", "verdict"), [(20, "inconclusive"), (36, "holds")])
@pytest.mark.parametrize(("outcome", "bound"), [(100, {"above": 90}), (0, {"below": 10})])
def test_a_few_items_that_all_agree_do_not_prove_a_share(tmp_path, clips, verdict, outcome, bound):
    """At the far end of the interval, all the items agree with a probability of 2.5 %."""
    path, target = tmp_path / "shares.csv.gz", Target("It works", "ours", "right_pct", ("room",), **bound)
    pd.DataFrame({"dataset": "room", "system": "ours", "cluster": range(clips), "right_pct": outcome}).to_csv(path)
    shares = Trial({"ours": "Ours"}, {"room": "a room"}, {"right_pct": "Right"}, (target,))
    (claim,), ((*_, score),) = trial_claims(path, shares), trial_scores(path, shares)
    assert claim.verdict == verdict
    assert sorted(abs(end - outcome) for end in score.interval) == pytest.approx([0, 100 - 100 * 0.025 ** (1 / clips)])
