"""The verdicts and tables, from synthetic per-item results."""

import numpy as np
import pandas as pd
import pytest

from studies.interaural.claims import evaluate_claims
from studies.interaural.study import SYSTEMS
from studies.interaural.tables import write_tables

TEST_SETS = [
    *[("heads", "cipic", f"person{n}", "person") for n in (1, 2)],
    ("heads", "cipic", "kemar", "main_manikin"),
    *[("rooms", f"surrey_{name}", name, "room") for name in ("anechoic", "room_a")],
    ("studio", "scrime_like", "0", "room"),
    ("simulated", "simulated_hall", "hall_0", "room"),
]


def generate_items(estimate_deg, seed_count=3):
    """Yield items for which `estimate_deg(set name, lateral_deg, elevation_deg)` is the paper's method.

    The onset estimator's error is 4 degrees. That of GCC-PHAT is 3 in the measured rooms, and 9 elsewhere.
    """
    for part, dataset, name, kind in TEST_SETS:
        for lateral_deg in range(-45, 50, 5):
            for elevation_deg in (0, 44.9):
                azimuth_deg = np.degrees(np.arcsin(np.sin(np.radians(lateral_deg)) / np.cos(np.radians(elevation_deg))))
                labels = {"part": part, "dataset": dataset, "set": name, "kind": kind, "condition": "quiet"}
                labels |= {"lateral_deg": lateral_deg, "azimuth_deg": azimuth_deg, "elevation_deg": elevation_deg}
                labels |= {"polar_deg": round(elevation_deg), "cluster": name if part == "heads" else lateral_deg}
                estimates_deg = {("onset", seed + 1): lateral_deg + 4 + seed / 100 for seed in range(seed_count)}
                estimates_deg["meaux", 0] = estimate_deg(name, lateral_deg, elevation_deg)
                estimates_deg["gcc_phat", 0] = lateral_deg + (3 if part == "rooms" else 9)
                for stimulus in ("noise", "speech"):
                    for (system, seed), angle_deg in estimates_deg.items():
                        yield labels | {"stimulus": stimulus, "system": system, "seed": seed, "estimate_deg": angle_deg}


def estimate_as_claimed(name, lateral_deg, elevation_deg):
    return lateral_deg * (0.8 if name == "room_a" and abs(lateral_deg) > 40 else 1)


def estimate_contrary_to_claims(name, lateral_deg, elevation_deg):
    outward_deg = 30 * np.copysign(1, lateral_deg) * (name == "room_a")
    return lateral_deg + 20 + 50 * name.startswith("person") + elevation_deg + outward_deg


@pytest.fixture
def compute_verdicts(tmp_path):
    def compute(items, studio_drr_db=6.5):
        pd.DataFrame(items).to_csv(tmp_path / "items.csv")
        cases = [("scrime_like_swept", 0, -4), ("scrime_like", 10, studio_drr_db), ("surrey_room_a", None, 6)]
        if studio_drr_db is not None:
            columns = ["dataset", "lowered_db", "drr_db", "lateral_deg", "estimate_deg"]
            sweep = pd.DataFrame([(*case, angle, angle + 3) for case in cases for angle in (0, 5)], columns=columns)
            sweep.to_csv(tmp_path / "sweep.csv")
        evaluate_claims(tmp_path, tmp_path / "items.csv", tmp_path / "sweep.csv")
        return pd.read_csv(tmp_path / "claims.csv").set_index("claim").verdict

    return compute


@pytest.mark.parametrize(
    ("estimate_deg", "expected_paper_verdicts", "expected_meaux_verdict"),
    [
        (estimate_as_claimed, ["holds", "fails", *["holds"] * 6], "fails"),
        (estimate_contrary_to_claims, ["fails"] * 8, "holds"),
    ],
)
def test_claims_follow_the_data(compute_verdicts, estimate_deg, expected_paper_verdicts, expected_meaux_verdict):
    """A perfect estimate of the lateral angle does depend on elevation, if it is read as ordinary azimuth."""
    expected = [*expected_paper_verdicts, "holds", "fails", expected_meaux_verdict]
    assert compute_verdicts(generate_items(estimate_deg)).tolist() == expected


def test_studio_and_people_outside_the_five_azimuths_affect_no_verdict(compute_verdicts):
    def estimate_deg(name, lateral_deg, elevation_deg):
        is_untested = name == "0" or (name.startswith("person") and abs(lateral_deg) > 25)
        return estimate_as_claimed(name, lateral_deg, elevation_deg) + 30 * is_untested

    assert compute_verdicts(generate_items(estimate_deg)).equals(compute_verdicts(generate_items(estimate_as_claimed)))


@pytest.mark.parametrize("studio_drr_db", [-4, None])
def test_uncalibrated_studio_makes_its_claim_untestable(compute_verdicts, studio_drr_db):
    verdicts = compute_verdicts(generate_items(estimate_contrary_to_claims), studio_drr_db)
    assert verdicts["In a studio the error does not depend on elevation"] == "untestable"


def test_onset_claims_state_the_exposure_to_their_test_sets(compute_verdicts, tmp_path):
    compute_verdicts(generate_items(estimate_as_claimed))
    simulated, *measured = pd.read_csv(tmp_path / "claims.csv")["evidence"][-3:]
    assert "that ours trained on" in simulated
    assert all("not a blind test" in description for description in measured)


def test_one_seed_and_a_missing_baseline_are_inconclusive(compute_verdicts):
    items = pd.DataFrame(generate_items(estimate_contrary_to_claims, seed_count=1)).query("system != 'gcc_phat'")
    assert compute_verdicts(items).tolist()[-3:] == ["inconclusive"] * 3


def test_tables_omit_scores_and_systems_without_items(tmp_path):
    items = pd.DataFrame(generate_items(estimate_as_claimed, seed_count=1))
    items.query("system != 'gcc_phat' and (part != 'studio' or elevation_deg == 0)").to_csv(tmp_path / "items.csv")
    write_tables(tmp_path, SYSTEMS, tmp_path / "items.csv")
    scores = pd.read_csv(tmp_path / "scores.csv")
    studio_metrics = scores.query("table == 'elevation' and dataset == 'scrime_like'").metric
    assert studio_metrics.tolist() == ["lateral_level_error_deg", "ordinary_level_error_deg"]
    assert set(scores.system) == {"meaux", "onset"}
    assert scores.value.notna().all()
