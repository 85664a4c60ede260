"""The claims of Nguyen et al. 2022, a control with their released channel swap, and the validity checks."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from math import nan
from pathlib import Path
from typing import Any

import pandas as pd

from studies.common.reporting.results import write_claims
from studies.common.reporting.tables import read_published_scores
from studies.common.statistics.checks import (
    LearningDiagnostics,
    append_convergence_note,
    check_convergence,
    compute_elevation_error_ratios,
)
from studies.common.statistics.claims import Claim
from studies.common.system import System
from studies.salsa.scores import (
    DATASET_LABELS,
    FEATURE_LABELS,
    IMPLEMENTATION_LABELS,
    Comparison,
    estimate_mean_times,
    read_items,
)

EQUIVALENCE_MARGIN = 0.03
"""The maximum difference in E_SELD that counts as small: half of that to MelSpecGCC, which the paper calls large."""
MIN_SPEEDUP_FRACTION = 0.5
"""The fraction of a published speed-up that reproduces it. Ratios of times differ that much between machines."""

_SALSA_FAMILY = ("salsa", "salsa_ipd", "salsa_lite")
_CONDITIONS = {"": "without augmentation", "_augmented": "with augmentation"}  # by the suffix of a system's name
_PROPOSED, _BASELINE = "salsa_lite_augmented", "melspec_gcc_augmented"
_RELEASED_BASELINE = "melspec_gcc_released_augmented"
_PUBLISHED_SPEEDUPS = {"salsa": 30, "melspec_gcc": 9}
_VALIDITY_NOTES = {
    "tnsse": "The paper's data",
    "tnsse_like": "Uncalibrated: simulated rooms and other classes of sound",
    "own": "Uncalibrated: your own folder",
}
_SPEED_CONFOUND = "in these trainings the arm without augmentation had events at varied speeds"
_CLIPPING_CONFOUND = (
    "in these trainings SALSA-Lite's spatial channels were clipped and scaled, and SALSA-IPD's were not"
)

_Pair = tuple[str, str]
"""The name of a system, and that of its baseline."""


def evaluate_claims(
    output: Path,
    systems: list[System],
    items_file: Path,
    timed_clips: Path,
    scores: Path,
    curves: Path,
    sped_up: bool = False,
    clipped: bool = False,
) -> None:
    """Write ``claims.csv`` and ``verdicts.json``, from the results of ``systems`` alone.

    ``sped_up`` and ``clipped`` are two confounds. An optional column of the same name in ``items_file`` also sets each.
    """
    labels = {system.name: system.label for system in systems}
    items, learning_curves = read_items(items_file), pd.read_csv(curves)
    items = items[items.system.isin(labels)]
    comparison = Comparison(items, systems, read_published_scores(scores))
    networks, dataset_label = comparison.system_names - {"empty"}, DATASET_LABELS[comparison.dataset]
    improvements = {name: min(comparison.estimate_improvement(name, "empty").seeds) for name in networks}
    diagnostics = LearningDiagnostics(labels, improvements, compute_elevation_error_ratios(items))
    long_pair = f"{_PROPOSED}_long", f"{_BASELINE}_long"
    main_pair = long_pair if networks.issuperset(long_pair) else (_PROPOSED, _BASELINE)
    flags = items.reindex(columns=["sped_up", "clipped"], fill_value=False).any()

    main_claim, *other_claims = _list_accuracy_claims(
        comparison, diagnostics, main_pair, sped_up or flags.sped_up, clipped or flags.clipped
    )
    convergence = check_convergence(
        learning_curves, {name: labels[name] for name in main_pair}, "e_seld", dataset_label
    )
    write_claims(
        output,
        "salsa",
        [main_claim, *_list_speed_claims(timed_clips), *other_claims],
        [
            diagnostics.check_improvement(dataset_label, "E_SELD"),
            diagnostics.check_elevation(dataset_label),
            convergence,
        ],
        append_convergence_note(_VALIDITY_NOTES[comparison.dataset], convergence),
        {"budget": _describe_budget(items, learning_curves, main_pair[0])},
    )


def _describe_budget(items: pd.DataFrame, curves: pd.DataFrame, system: str) -> str:
    if not (fold_count := items[items.system == system].fold.nunique()):
        return "The main claim's networks have not been trained."
    folds = "1 fold" if fold_count == 1 else f"{fold_count} folds"
    step_count = curves[curves.system == system].step.max()
    ending = "; no longer training has been run." if system == _PROPOSED else "."
    return f"The main claim is judged after {step_count:,} steps, on {folds} of the recordings{ending}"


def _list_accuracy_claims(
    comparison: Comparison, diagnostics: LearningDiagnostics, main_pair: _Pair, sped_up: bool, clipped: bool
) -> Iterator[Claim]:
    def build_claim(statement: str, pairs: Mapping[str, _Pair], metric: str = "e_seld", **options: Any) -> Claim:
        """Claim that each system improves on its baseline, or with ``below`` that it improves by less than that."""
        names, margins = [name for pair in pairs.values() for name in pair], {}
        if comparison.system_names.issuperset(names):
            margins = {label: comparison.estimate_improvement(*pair, metric) for label, pair in pairs.items()}
        defaults: dict[str, Any] = {"measure": "Lead in E_SELD", "decimals": 3}
        return Claim(statement, margins=margins, untestable=diagnostics.find_failure(*names), **defaults | options)

    confound = _SPEED_CONFOUND if sped_up else ""
    yield build_claim("SALSA-Lite beats MelSpecGCC, with augmentation", {"SALSA-Lite": main_pair}, rank="main")
    for suffix, condition in _CONDITIONS.items():
        pairs = {FEATURE_LABELS[feature]: (feature + suffix, "melspec_gcc" + suffix) for feature in _SALSA_FAMILY}
        yield build_claim(f"The SALSA family beats MelSpecGCC, {condition}", pairs, confound="" if suffix else confound)
        statement = f"The SALSA family has the lower localisation error, {condition}"
        yield build_claim(statement, pairs, "le_deg", measure="Lead over MelSpecGCC in LE (°)", decimals=1)

    pairs = {"SALSA-Lite": (_PROPOSED, _RELEASED_BASELINE)}
    yield build_claim("Control: SALSA-Lite beats MelSpecGCC with the swap as released", pairs, rank="finding")
    pairs = {"right swap": (_BASELINE, _RELEASED_BASELINE)}
    claim = build_claim("Control: the swap as released weakens MelSpecGCC", pairs)
    yield replace(claim, margins={label: replace(margin, paper=nan) for label, margin in claim.margins.items()})

    pairs = {condition: ("salsa" + suffix, "salsa_lite" + suffix) for suffix, condition in _CONDITIONS.items()}
    yield build_claim("SALSA-Lite is on a par with SALSA", pairs, measure="Loss in E_SELD", below=EQUIVALENCE_MARGIN)
    pairs = {condition: ("salsa_lite" + suffix, "salsa_ipd" + suffix) for suffix, condition in _CONDITIONS.items()}
    claim = build_claim("Normalising by frequency helps", pairs, measure="Lead of SALSA-Lite over SALSA-IPD in E_SELD")
    yield replace(claim, untestable=_CLIPPING_CONFOUND) if clipped else claim
    pairs = {label: (f"{feature}_augmented", feature) for feature, label in FEATURE_LABELS.items()}
    yield build_claim("Augmentation helps", pairs, measure="Gain in E_SELD", confound=confound)
    pairs = {FEATURE_LABELS[name]: (f"{name}_augmented", f"{name}_9khz_augmented") for name in _SALSA_FAMILY[1:]}
    measure = "Loss in E_SELD from phases up to 9 kHz"
    yield build_claim("Aliasing matters little", pairs, measure=measure, below=EQUIVALENCE_MARGIN)


def _list_speed_claims(timed_clips: Path) -> Iterator[Claim]:
    """Evaluate the speed-ups on the published algorithms, and show those of faster implementations beside them."""
    times = estimate_mean_times(timed_clips)
    for feature, speedup in _PUBLISHED_SPEEDUPS.items():
        implementations = (name for name in IMPLEMENTATION_LABELS if (feature, name) in times)
        ratios = {name: times[feature, name] / times["salsa_lite", name] for name in implementations}
        published = ratios.pop("published", None)
        if feature != "salsa":  # the published algorithm is the vectorised implementation
            del ratios["plain"]
        yield Claim(
            f"SALSA-Lite is about {speedup} times as fast as {FEATURE_LABELS[feature]}",
            "Ratio of the times",
            {IMPLEMENTATION_LABELS["published"].lower(): replace(published, paper=speedup)} if published else {},
            above=MIN_SPEEDUP_FRACTION * speedup,
            rank="finding" if feature == "salsa" else "other",
            beside={IMPLEMENTATION_LABELS[name].lower(): ratio for name, ratio in ratios.items()},
        )
