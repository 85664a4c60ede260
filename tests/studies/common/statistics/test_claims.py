from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from studies.common.reporting.results import read_verdicts, write_claims
from studies.common.statistics.bootstrap import Estimate
from studies.common.statistics.checks import Check
from studies.common.statistics.claims import Claim


def build_margin(low, high, *seeds):
    return Estimate(np.array([(low + high) / 2, *np.linspace(low, high, 99)]), np.nan, seeds, len(seeds) or None)


def build_claim(*margins, **options):
    return Claim("A beats B", "Lead", {str(index): margin for index, margin in enumerate(margins)}, **options)


@pytest.mark.parametrize(
    ("margins", "verdict", "reason"),
    [
        ([(1, 2), (0.1, 9)], "holds", ""),
        ([(-2, -1), (-9, -0.1)], "fails", ""),
        ([(5, 6, 5.4, 5.5, 5.6)], "holds", ""),
        ([(-6, -5, -5.4, -5.5, -5.6)], "fails", ""),
        ([(1, 2), (-1, 1)], "inconclusive", "not every interval is on one side"),
        ([(1, 2)] * 5 + [(-2, -1)], "inconclusive", "the cases disagree"),
        ([(0, 0)], "inconclusive", "no interval is clear of the bound"),
        ([(np.nan, np.nan)], "inconclusive", "no interval is clear of the bound"),
        ([(1, 2, 0.1, 1.5, 2.9)], "inconclusive", "no interval is clear of the bound"),
        ([(5, 6, *[6.0] * 11, -0.1)], "inconclusive", "the seeds disagree"),
        ([(5, 6, 5.5)], "inconclusive", "one training seed is too few; the evidence leans toward the claim"),
        ([(-6, -5, -5.5, -5.5)], "inconclusive", "2 training seeds are too few; the evidence leans against the claim"),
        ([(1, 2), (5, 6, 5.5)], "inconclusive", "one training seed is too few; the evidence leans toward the claim"),
        ([], "inconclusive", "not yet run"),
    ],
)
def test_verdict_and_reason_follow_from_intervals_and_seeds(margins, verdict, reason):
    result = build_claim(*(build_margin(*values) for values in margins)).evaluate()
    assert (result.verdict, result.reason) == (verdict, reason)


def test_confounded_claim_can_hold_but_not_fail():
    verdicts = [
        build_claim(build_margin(*interval), confound="too harsh").verdict for interval in ((1, 2), (-1, 1), (-2, -1))
    ]
    assert verdicts == ["holds", "inconclusive", "untestable"]


@pytest.mark.parametrize("interval", [(1, 2), (-2, -1)])
def test_untestable_claim_reports_its_reason_for_any_interval(interval):
    claim = build_claim(build_margin(*interval), untestable="B did not learn")
    assert (claim.verdict, claim.evidence.rpartition(". ")[2]) == ("untestable", "B did not learn")


def test_beside_estimates_are_displayed_and_do_not_affect_the_verdict():
    claim = build_claim(build_margin(1, 2), beside={"tuned": build_margin(-3, -3)})
    assert (claim.verdict, claim.evidence) == (
        "holds",
        "Lead: 0 +1.5 [+1.0, +2.0]. Not judged: tuned -3.0 [-3.0, -3.0]",
    )


@pytest.mark.parametrize(
    ("bound", "verdict"),
    [({"below": 5}, "holds"), ({"below": 2}, "fails"), ({"above": 5}, "fails"), ({"above": 3.5}, "inconclusive")],
)
def test_claim_with_a_bound_displays_the_unshifted_value(bound, verdict):
    claim = Claim("Small", "Error", {"here": replace(build_margin(3, 4, 3.5, 3.5, 3.5), paper=2)}, **bound)
    ((side, value),) = bound.items()
    assert claim.verdict == verdict
    assert claim.evidence.startswith(f"Error, to be {side} {value}: here 3.5 [3.0, 4.0] (2.0)")


def test_verdicts_round_trip_and_claims_csv_excludes_checks(tmp_path):
    claims = [build_claim(build_margin(np.nan, np.nan)), build_claim(build_margin(1, 2, 1.4, 1.5, 1.6), rank="main")]
    write_claims(tmp_path, "study", claims, [Check("B has learned", np.False_, "")])
    verdicts = read_verdicts(tmp_path / "verdicts.json")
    assert pd.read_csv(tmp_path / "claims.csv").verdict.tolist() == ["inconclusive", "holds"]
    assert (verdicts.main_claim.effects[0].seeds, verdicts.checks[0].passed) == ([1.4, 1.5, 1.6], False)
