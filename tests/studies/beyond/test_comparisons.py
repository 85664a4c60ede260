import json
import re
from itertools import product

import numpy as np
import pandas as pd
import pytest

from soundwhere.doa.perotin.grid import Grid
from soundwhere.doa.result import Source
from studies.beyond import claims, rivals
from studies.beyond.on_perotin import snap
from studies.common.reporting.results import read_verdicts
from studies.quaternion.metrics import count_matches

OURS = ("learned", "learned_on_grid", "onset", "detector_by_frame", "detector")
ON_PEROTIN = ["learned", "learned_on_grid", "histogram", "foa_crnn", "intensity_crnn"]
TESTS = {
    ("perotin", "simulated"): ON_PEROTIN,
    ("perotin", "r3vival"): ON_PEROTIN,
    ("perotin", "living_room_like"): ON_PEROTIN,
    ("conditions", "dry_rooms"): ["learned", "histogram"],
    ("array", "r3vival"): ["onset", "srp", "norm_music"],
    ("tracking", "ambix"): ["learned", "histogram"],
    ("tracking", "binaural"): ["onset", "meaux"],
}


def judge(folder, is_good, without=(), our_budget=1, seeds=(1,)):
    """Return the claims by their wording, for invented results in which the systems that `is_good` names do well."""
    errors = [
        (test, dataset, system, seed, room, 0, 1, 4 - room / 50 if is_good(system) else 30 + room, room)
        for (test, dataset), systems in TESTS.items()
        for system in systems
        for seed in (seeds if system != "onset" else [0])
        for room in range(40)
        if system not in without
    ]
    counted = product(("learned", "histogram"), seeds, range(3))
    found = [(system, seed, room, 1, int(is_good(system))) for system, seed, room in counted]
    times = [(system, room, 2 - is_good(system)) for system in TESTS["array", "r3vival"] for room in range(3)]
    truth, toward = np.ones((50, 1)), np.full((50, 1, 3), [1.0, 0, 0])
    detectors = ("detector", "detector_by_frame", "seldnet", "qseldnet", "qsslnet")
    clips = [
        {"system": system, "seed": seed, "dataset": "resyn", "fold": 1, "overlap": 1, "clip": clip, "parameters": 1}
        | count_matches(truth, toward, truth.cumsum(axis=0) < 10 + 30 * is_good(system), toward, 5)
        for system in detectors
        for seed in seeds
        for clip in range(3)
    ]
    costs = [(system, 10, our_budget if system in OURS else 1) for system in ("learned", "intensity_crnn", *detectors)]
    columns = ["test", "dataset", "system", "seed", "cluster", "sequence", "sources", "error_deg", "confidence"]
    tables = [
        pd.DataFrame(errors, columns=columns),
        pd.DataFrame(found, columns=["system", "seed", "cluster", "talkers", "found"]),
        pd.DataFrame(clips),
        pd.DataFrame(times, columns=["system", "cluster", "seconds"]),
        pd.DataFrame(costs, columns=["system", "parameters", "training_cpu_s"]),
    ]
    for number, table in enumerate(tables):
        table.to_csv(folder / f"{number}.csv")
    claims.run(folder, *(folder / f"{number}.csv" for number in range(len(tables))), trials=[], rooms_ratio=1)
    return read_verdicts(folder / "verdicts.json")


@pytest.mark.parametrize(("ours_win", "verdict"), [(True, "holds"), (False, "fails")])
def test_the_claims_follow_the_data_and_one_seed_decides_nothing(tmp_path, ours_win, verdict):
    record = judge(tmp_path, lambda system: (system in OURS) == ours_win)
    for claim in (each for each in record.claims if "Post-processing" not in each.claim):
        assert {effect.value > claim.bound for effect in claim.effects} == {ours_win}, claim.claim
        marked = "untestable" if "living-room" in claim.claim else "inconclusive"
        assert claim.verdict == (verdict if "array method" in claim.claim else marked), claim.claim
    assert [check.passed for check in record.checks[:2]] == [True, True]


@pytest.mark.parametrize(("ours_win", "verdict"), [(True, "holds"), (False, "fails")])
def test_three_trainings_decide_every_comparison_but_that_of_the_shipped_binaural_mask(tmp_path, ours_win, verdict):
    record = judge(tmp_path, lambda system: (system in OURS) == ours_win, seeds=(1, 2, 3))
    compared = [each for each in record.claims if not re.search("Post-processing|confidence|living-room", each.claim)]
    assert ["two ears" in each.claim for each in compared if each.verdict != verdict] == [True]


def test_ours_are_judged_as_their_rivals_answer_and_against_the_best_of_them(tmp_path):
    record = judge(tmp_path, ("learned", "detector", "foa_crnn", "qsslnet").__contains__)
    assert [(effect.name, effect.value) for effect in record.main_claim.effects] == [("one source, FOA-CRNN", -100)]
    assert [effect.value for effect in record.main_claim.beside] == [0]
    (lead,) = record.findings[0].effects
    assert (lead.name, lead.value < 0) == ("O1, QSSLnet", True)


def test_a_larger_budget_and_a_test_that_was_seen_mark_their_claims(tmp_path):
    record = judge(tmp_path, OURS.__contains__, our_budget=5.4)
    assert "5.4 times their training time" in record.trust
    assert all("larger budget" in claim.measure for claim in (record.main_claim, record.findings[0]))
    assert ["R3VIVAL" in claim.claim for claim in record.claims if "not a blind" in claim.measure] == [True]


def test_a_rival_without_a_cost_is_not_silently_left_out_of_the_budgets(tmp_path):
    locator, detector = judge(tmp_path, OURS.__contains__).checks
    assert locator.evidence.endswith("not recorded (FOA-CRNN)")
    assert "not recorded" not in detector.evidence


def test_what_older_results_lack_is_not_yet_run(tmp_path):
    record = judge(tmp_path, OURS.__contains__, without=("learned_on_grid", "meaux"))
    assert (record.main_claim.effects, record.main_claim.verdict, len(record.main_claim.beside)) == (
        [],
        "inconclusive",
        1,
    )


def test_a_source_is_snapped_to_the_nearest_point_of_the_grid():
    snapped = snap(Source(-177, 52, 0.7), Grid())  # the ring at 50 degrees has 24 points, from -180 on
    assert (abs(snapped.azimuth_deg), snapped.elevation_deg, snapped.confidence) == pytest.approx((180, 50, 0.7))


def test_a_training_that_ran_elsewhere_is_timed_by_its_studys_provenance(tmp_path):
    record, provenance = tmp_path / "here.record.json", tmp_path / "provenance.json"
    record.write_text(json.dumps({"cpu_s": 1}))
    provenance.write_text(json.dumps({"training_cpu_s": {"a": 2, "b": 3}}))
    trainings = {name: (record if name == "a" else tmp_path / "lost", provenance, name) for name in "abc"}
    rivals.run(tmp_path, trainings)
    assert json.loads((tmp_path / rivals.TIMES).read_text()) == {"a": 1, "b": 3}
