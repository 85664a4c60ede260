import numpy as np
import pandas as pd
import pytest

from soundwhere.doa.perotin.grid import Grid
from soundwhere.spatial.directions import compute_angle_deg
from studies.common.reporting.results import read_verdicts
from studies.common.system import System
from studies.perotin.claims import evaluate_claims
from studies.perotin.plots import plot_errors, plot_sweep
from studies.perotin.relevance import compute_top_fraction, draw_wrong_class
from studies.perotin.study import SYSTEMS
from studies.perotin.tables import write_tables

PUBLISHED = "src/studies/perotin/published.csv"
UNCONVERGED = ("foa_crnn", 2)
ALL_DATASETS = ("simulated", "r3vival", "living_room_like")


def write_items(path, errors_deg, seeds=(1, 2, 3), datasets=("simulated", "living_room_like")):
    """Write 40 rooms with a source at (178, 60) degrees, and an elevation error of `errors_deg[system](room)`."""
    rows = [
        {"system": system, "seed": seed, "dataset": dataset, "sources": sources, "cluster": room}
        | dict.fromkeys(["snr_db", "sir_db", "rt60_asked_s"], room)
        | {"azimuth_deg": 178, "elevation_deg": 60, "estimated_azimuth_deg": -179}
        | {"estimated_elevation_deg": 60 - error(room), "error_deg": error(room), "nearest_point": int(error(room) < 5)}
        for system, error in errors_deg.items()
        for seed in ([0] if system == "histogram" else seeds)
        for dataset in datasets
        for sources in (1, 2)
        for room in range(40)
    ]
    pd.DataFrame(rows).to_csv(path, index=False)
    return path


def make_cyclic_errors(*errors_deg):
    return lambda room: errors_deg[room % len(errors_deg)]


def make_step_errors(first_deg, room_count, then_deg):
    return lambda room: first_deg if room < room_count else then_deg


# Either histogram has 40 % within 10 degrees, against 46 and 36 % in the paper.
AS_CLAIMED = {
    "intensity_crnn": make_cyclic_errors(4),
    "foa_crnn": make_cyclic_errors(7, 7, 7, 16),
    "histogram": make_step_errors(8, 16, 16),
}
CONTRARY = {
    "intensity_crnn": make_step_errors(28, 20, 16),
    "foa_crnn": make_step_errors(29, 34, 4),
    "histogram": make_cyclic_errors(9, 9, 11, 11, 11),
}


@pytest.fixture
def evaluate(tmp_path, root):
    """Return the verdicts for synthetic `errors_deg` by system, and synthetic `relevance_pct` by control."""

    def compute_verdicts(errors_deg, relevance_pct=None, has_log_magnitudes=False, late_gain_pct=0, **item_options):
        items = write_items(tmp_path / "items.csv", errors_deg, **item_options)
        relevance = [
            (name, seed, room, value_pct, value_pct, 25, 0.5)
            for name, value_pct in (relevance_pct or {"trained": 40, "untrained": 30}).items()
            for seed in item_options.get("seeds", (1, 2, 3))
            for room in (0, 1)
        ]
        columns = ["network", "seed", "cluster", "direct_pct", "onset_pct", "chance_pct", "correlation"]
        pd.DataFrame(relevance, columns=columns).to_csv(tmp_path / "relevance.csv")
        pd.DataFrame({"relevance_1": [1, 0, -1, 0], "relevance_2": [-1, 0, 1, 0]}).to_csv(tmp_path / "fig06.csv")
        write_tables(tmp_path, SYSTEMS, items, root / PUBLISHED)
        curves = [
            (
                system,
                sources,
                1,
                step,
                90 - 20 * sources + late_gain_pct * (step == 4 and (system, sources) == UNCONVERGED),
            )
            for system in ("intensity_crnn", "foa_crnn")
            for sources in (1, 2)
            for step in (1, 2, 3, 4)
        ]
        columns = ["system", "sources", "seed", "step", "within_10_deg"]
        pd.DataFrame(curves, columns=columns).to_csv(tmp_path / "curves.csv")
        files = [tmp_path / name for name in ("curves.csv", "relevance.csv", "scores.csv")]
        evaluate_claims(tmp_path, SYSTEMS, has_log_magnitudes, items, *files, [tmp_path / "fig06.csv"])
        return read_verdicts(tmp_path / "verdicts.json")

    return compute_verdicts


def select_verdicts(verdicts, substring=""):
    return {claim.verdict for claim in verdicts.claims if substring in claim.claim}


def test_tables_have_accuracies_and_published_values(tmp_path, root):
    items = write_items(tmp_path / "items.csv", AS_CLAIMED | {"foa_crnn": make_cyclic_errors(4, 7, 12, 12)})
    write_tables(tmp_path, SYSTEMS, items, root / PUBLISHED)
    scores = pd.read_csv(tmp_path / "scores.csv").set_index(["table", "system", "dataset", "metric"]).sort_index()
    assert scores.value["table1", "foa_crnn", "simulated"].to_dict() == {
        "classification_pct": 25,
        "within_5_deg_pct": 25,
        "within_10_deg_pct": 50,
        "within_15_deg_pct": 100,
    }
    assert scores.value["table2", "histogram", "living_room_like", "azimuth_within_5_deg_pct"] == 100
    assert scores.paper["table1", "intensity_crnn", "simulated", "within_10_deg_pct"] == 94.4
    assert scores.paper["table3", "intensity_crnn", "simulated", "within_5_deg_pct"] == 41.8


def test_every_claim_can_hold_and_has_the_papers_measure(evaluate):
    verdicts = evaluate(AS_CLAIMED, datasets=ALL_DATASETS)
    assert [claim.verdict for claim in verdicts.claims] == ["holds"] * 14
    published = {claim.claim: claim.effects[0].paper for claim in verdicts.claims}
    assert published[verdicts.main_claim.claim] == pytest.approx(60.9 - 54.7)  # classification accuracy
    assert published["The FOA-CRNN beats the histogram: R3VIVAL (measured)"] == pytest.approx(87.0 - 67.2)  # 15 degrees
    assert verdicts.findings[0].effects[0].paper == pytest.approx(89.5 - 69.5)
    assert verdicts.sentences["two_maps"].endswith("-1.00.")
    assert "25.0 % in Figure 6" in verdicts.sentences["negative_bins"]


def test_claims_can_fail_but_not_in_the_uncalibrated_room(evaluate):
    verdicts = evaluate(CONTRARY, {"trained": 20, "untrained": 30}, datasets=ALL_DATASETS)
    assert select_verdicts(verdicts, "R3VIVAL") == {"untestable"}
    for substring in ("simulated rooms", "living-room-like", "Relevance"):
        assert select_verdicts(verdicts, substring) == {"fails"}, substring


def test_networks_that_depend_more_on_the_conditions_fail_those_claims(evaluate):
    assert select_verdicts(evaluate(CONTRARY | {"foa_crnn": make_step_errors(28, 20, 16)}), "depend less") == {"fails"}


def test_log_magnitude_baseline_cannot_refute_a_claim(evaluate):
    assert select_verdicts(evaluate(CONTRARY, has_log_magnitudes=True), "log-magnitude") == {"untestable"}


@pytest.mark.parametrize("logarithmic", [False, True])
def test_log_magnitudes_are_noted_in_the_foa_crnn_claims(evaluate, logarithmic):
    verdicts = evaluate(AS_CLAIMED, has_log_magnitudes=logarithmic)
    marked = [claim.claim for claim in verdicts.claims if "logarithmic" in claim.measure]
    assert marked == ["The FOA-CRNN beats the histogram: simulated rooms"] * logarithmic


def test_one_seed_is_inconclusive(evaluate):
    assert select_verdicts(evaluate(AS_CLAIMED, seeds=[1])) == {"inconclusive"}


def test_uncalibrated_living_room_makes_its_claims_untestable(evaluate):
    verdicts = evaluate(AS_CLAIMED | {"histogram": make_cyclic_errors(20)})
    assert select_verdicts(verdicts, "living-room-like") == {"untestable"}
    assert "0 % within 10° here, and 36 % in the paper" in verdicts.findings[0].reason
    assert verdicts.main_claim.verdict == "holds"


def test_large_elevation_error_makes_its_claims_untestable(evaluate):
    verdicts = evaluate(AS_CLAIMED | {"foa_crnn": make_cyclic_errors(60)})
    assert select_verdicts(verdicts, "magnitude and phase") == select_verdicts(verdicts, "FOA-CRNN") == {"untestable"}
    assert select_verdicts(verdicts, "The Intensity-CRNN") == {"holds"}


@pytest.mark.parametrize(("control", "passed"), [({}, None), ({"wrong_class": 40}, False), ({"wrong_class": 25}, True)])
def test_relevance_is_checked_against_a_wrong_class(evaluate, control, passed):
    assert evaluate(AS_CLAIMED, {"trained": 40, "untrained": 30} | control).checks[-1].passed is passed


def test_a_wrong_class_is_far_from_the_estimate(rng):
    grid = Grid()
    wrong = [draw_wrong_class(grid, point, rng) for point in range(len(grid))]
    assert compute_angle_deg(grid.points, grid.points[wrong]).min() > 59.99


def test_sweep_has_scores_and_published_values_per_reflection(tmp_path, root):
    rows = [
        (reflection, reflection == 0.7, system, seed, position, 12 if position < round(10 * reflection) else 3)
        for reflection in (0.3, 0.7)
        for system, seed in (("histogram", 0), ("foa_crnn", 1), ("foa_crnn", 2), ("mine", 1))
        for position in range(10)
    ]
    columns = ["reflection", "tested", "system", "seed", "cluster", "error_deg"]
    pd.DataFrame(rows, columns=columns).to_csv(tmp_path / "sweep.csv")
    plot_sweep(tmp_path, SYSTEMS, tmp_path / "sweep.csv", root / PUBLISHED)
    scores = pd.read_csv(tmp_path / "living_room_calibration.csv")
    histogram = scores.query("system == 'histogram' and metric == 'within_10_deg_pct'")
    assert histogram[["reflection", "value", "paper"]].to_numpy().tolist() == [[0.3, 70, 36.1], [0.7, 30, 36.1]]
    assert scores.query("system == 'mine'").paper.isna().tolist() == [True] * 4


def test_fraction_of_relevance_on_the_top_quarter():
    assert compute_top_fraction(np.array([9, 1, -5, 1, 6.0]), np.array([np.nan, 1, 2, 3, 4])) == 0.75


@pytest.mark.parametrize(("gain_pct", "passed"), [(0.5, True), (4, False)])
def test_unconverged_network_is_named_in_the_check(evaluate, gain_pct, passed):
    verdicts = evaluate(AS_CLAIMED, late_gain_pct=gain_pct)
    (check,) = (check for check in verdicts.checks if "levelled off" in check.statement)
    assert check.passed is passed
    assert (
        f"FOA-CRNN, one source 0.000; Intensity-CRNN, two sources 0.000; FOA-CRNN, two sources {gain_pct / 100:.3f}"
        in check.evidence
    )
    assert verdicts.trust.endswith("The curves still fall") is not passed


def test_further_system_enters_no_claim(evaluate):
    assert evaluate(AS_CLAIMED | {"mine": make_cyclic_errors(60)}) == evaluate(AS_CLAIMED)


def test_tables_and_figures_show_a_further_system_only_where_it_has_items(tmp_path, root):
    items_file = write_items(tmp_path / "items.csv", AS_CLAIMED | {"mine": make_cyclic_errors(7)})
    items = pd.read_csv(items_file).query("system != 'mine' or sources == 1").assign(rt60_asked_s=0.5)
    items.to_csv(items_file, index=False)
    curves = items[["system", "sources", "seed"]].drop_duplicates().query("seed > 0")
    curves.assign(step=1, kept=1, loss=1, capped_error_deg=9, within_10_deg=50).to_csv(tmp_path / "curves.csv")
    systems = [*SYSTEMS, System("mine", "My CRNN"), System("untrained", "Untrained")]
    write_tables(tmp_path, systems, items_file, root / PUBLISHED)
    plot_errors(tmp_path, systems, items_file, tmp_path / "curves.csv")

    scores = pd.read_csv(tmp_path / "scores.csv")
    assert scores.value.notna().all()
    assert set(scores.table[scores.system == "mine"]) == {"table1", "table2"}
    assert "My CRNN" in (tmp_path / "table1_one_source.tex").read_text()
    assert set(pd.read_csv(tmp_path / "fig09_error_by_snr.csv").system) == {*AS_CLAIMED, "mine"}
    assert set(pd.read_csv(tmp_path / "fig10_error_by_sir.csv").system) == {*AS_CLAIMED}
