"""Tables, claims and plots of the SALSA-Lite study, from synthetic counts."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from soundwhere.seld.dcase.metrics import COUNTS
from studies.common.reporting.results import read_verdicts
from studies.salsa.claims import evaluate_claims
from studies.salsa.plots import write_plots
from studies.salsa.scores import FEATURE_LABELS
from studies.salsa.study import BUILTIN_SYSTEMS, describe_curves, describe_systems, list_table_rows
from studies.salsa.tables import write_tables

ALL_SYSTEMS = [*(entry.name for entry in BUILTIN_SYSTEMS), "empty"]
PAPER_SYSTEMS = [*(entry.name for entry in BUILTIN_SYSTEMS if not entry.published_as), "empty"]
USER_MODELS = {"narrow": {"label": "Lite to 4 kHz", "feature": "salsa_lite", "feature_options": {"cutoff_hz": 4000}}}


def synthesise_items(sign, systems=ALL_SYSTEMS):
    """With a ``sign`` of 1, the systems rank as in the paper. Each seed of a long training has another fold."""
    gains = {"salsa": 15, "lite": 8, "augmented": 8, "9khz": 8, "released": -5}
    rows = []
    for system in systems:
        hits = 0 if system == "empty" else 50 + sign * sum(gain for word, gain in gains.items() if word in system)
        counts = dict(zip(COUNTS, [100, hits, 0, 0, 100 - hits, 500, 100 - hits], strict=True))
        counts["elevation_errors_deg"] = 100 if hits else 1000
        for run, room in np.ndindex(3, 2):
            labels = {"seed": run + 1 if hits else 0, "fold": run + 1 if "long" in system or not hits else 1}
            rows.append(
                {"system": system, "room": f"r{room}", "clip": f"r{room}_mix0", "parameters": 1} | labels | counts
            )
    return pd.DataFrame(rows).assign(dataset="tnsse_like")


@pytest.fixture
def compute_verdicts(tmp_path, root, build_config):
    def compute(items, speedup_fraction=1, models=None, **confounds):
        """The published algorithms' times are ``speedup_fraction`` of the paper's multiples of SALSA-Lite's."""
        config = build_config(models=models or {})
        items_file, times_file, scores_file, curves_file = paths = [
            tmp_path / f"{name}.csv" for name in ("items", "times", "scores", "curves")
        ]
        items.to_csv(items_file)
        seconds = {(name, implementation): 1 for name in FEATURE_LABELS for implementation in ("plain", "tuned")}
        seconds |= {("melspec_gcc", "plain"): 9 * speedup_fraction, ("salsa", "published"): 30 * speedup_fraction}
        times = [(*key, clip, time_s) for key, time_s in seconds.items() for clip in range(3)]
        pd.DataFrame(times, columns=["feature", "code", "clip", "seconds"]).to_csv(times_file)
        runs = items.loc[items.system != "empty", ["system", "seed", "dataset"]].drop_duplicates()
        runs.merge(pd.DataFrame({"step": [1, 2], "loss": 1, "e_seld": [0.5, 0.4]}), "cross").to_csv(curves_file)
        published = root / "src/studies/salsa/published.csv"
        write_tables(tmp_path, describe_systems(config), list_table_rows(config), items_file, times_file, published)
        assert scores_file.exists()
        evaluate_claims(tmp_path, describe_systems(config, builtin_only=True), *paths, **confounds)
        return read_verdicts(tmp_path / "verdicts.json")

    return compute


@pytest.mark.parametrize(("sign", "speedup_fraction", "verdict"), [(1, 0.8, "holds"), (-1, 0.4, "fails")])
def test_verdicts_follow_the_sign_of_the_effects(compute_verdicts, sign, speedup_fraction, verdict):
    verdicts = compute_verdicts(synthesise_items(sign), speedup_fraction)
    assert verdicts.verdict_counts == {verdict: 13}
    assert verdicts.main_claim.effects[0].paper == pytest.approx(0.328 - 0.264)
    assert [check.passed for check in verdicts.checks] == [True, True, False]
    assert "on 3 folds" in verdicts.sentences["budget"]


def test_the_main_claim_uses_the_long_trainings_if_there_are_any(compute_verdicts):
    long_items = synthesise_items(-1, [system for system in ALL_SYSTEMS if system.endswith("_long")])
    assert compute_verdicts(pd.concat([synthesise_items(1, PAPER_SYSTEMS), long_items])).main_claim.verdict == "fails"
    verdicts = compute_verdicts(synthesise_items(1, PAPER_SYSTEMS))
    assert (verdicts.main_claim.verdict, verdicts.findings[1].reason) == ("holds", "not yet run")


def test_a_confound_makes_the_affected_claims_untestable(compute_verdicts):
    verdicts = compute_verdicts(synthesise_items(-1), sped_up=True, clipped=True)
    assert [claim.claim for claim in verdicts.claims if claim.verdict == "untestable"] == [
        "The SALSA family beats MelSpecGCC, without augmentation",
        "Normalising by frequency helps",
        "Augmentation helps",
    ]


def test_confound_columns_have_the_effect_of_the_settings(compute_verdicts):
    expected = compute_verdicts(synthesise_items(-1), sped_up=True, clipped=True)
    assert compute_verdicts(synthesise_items(-1).assign(sped_up=True, clipped=True)) == expected


@pytest.mark.parametrize(("models", "label"), [(USER_MODELS, "Lite to 4 kHz"), ({}, "narrow")])
def test_an_added_system_is_in_every_table_and_curve_plot_and_in_no_claim(
    compute_verdicts, build_config, tmp_path, root, monkeypatch, models, label
):
    expected = compute_verdicts(synthesise_items(1))
    assert compute_verdicts(synthesise_items(1, [*ALL_SYSTEMS, "narrow"]), models=models) == expected
    for stem in ("table1_features", "table2_aliasing", "table_variants"):
        rows = pd.read_csv(tmp_path / f"{stem}.csv").query("system == 'narrow'")
        assert (len(rows), rows.paper.count()) == (5, 0)
        assert label in (tmp_path / f"{stem}.tex").read_text(encoding="utf-8")

    figures, config = [], build_config(models=models)
    monkeypatch.setattr(Figure, "savefig", lambda figure, *_, **__: figures.append(figure))
    scene = root / "results/desk/salsa/features_of_a_scene.npz"
    write_plots(tmp_path, describe_systems(config), describe_curves(config), scene, tmp_path / "curves.csv")
    legend = figures[-1].legends[0]
    assert [text.get_text() for text in legend.get_texts()][5:] == [label]
    assert len({line.get_color() for line in legend.get_lines()}) == 6


def test_systems_without_results_are_omitted(compute_verdicts, tmp_path):
    verdicts = compute_verdicts(synthesise_items(1, ["salsa", "empty"]), models=USER_MODELS)
    assert verdicts.main_claim.reason == "not yet run"
    assert set(pd.read_csv(tmp_path / "scores.csv").system) == {"salsa", "empty"}
    assert not [path for path in [*tmp_path.glob("*.tex"), tmp_path / "claims.csv"] if "nan" in path.read_text("utf-8")]
    assert "nan" not in verdicts.sentences["budget"]
