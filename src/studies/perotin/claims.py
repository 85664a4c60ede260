"""The paper's claims, each evaluated by paired intervals in the paper's own metric, and their validity checks."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from soundwhere.spatial.directions import wrap_angle_deg
from studies.common.reporting.results import write_claims
from studies.common.reporting.tables import PublishedScores, read_published_scores
from studies.common.statistics.bootstrap import Bootstrap, Estimate, pool_seeds
from studies.common.statistics.checks import Check, append_convergence_note, check_convergence
from studies.common.statistics.claims import NOT_YET_RUN, Claim, Rank
from studies.common.system import System
from studies.perotin.config import PAPER_NETWORKS
from studies.perotin.scores import (
    BASELINE,
    DATASET_LABELS,
    LIVING_ROOM,
    PUBLISHED_DATASETS,
    SOURCE_COUNT_LABELS,
    STUDY_NAME,
    Comparison,
    read_items,
)

CALIBRATION_TOLERANCE_PCT = 10.0
"""The maximum difference of the histogram's accuracy within 10 degrees from the paper's, in a calibrated test set."""
_MAX_ERROR_RATIO = 0.5  # of a network that has learned, to a constant estimate

_MEASURES = {
    "within_10_deg_pct": "Lead within 10° (points)",
    "within_15_deg_pct": "Lead within 15° (points)",
    "classification_pct": "Lead in classification accuracy (points)",
}
# For each of the paper's test sets: the better system, the worse one, the metric and the rank (sections VI-C2 and
# VI-D2). For simulated rooms, the paper states no threshold against the histogram. In its living room, both baselines
# fail, and it does not rank them.
_RANKINGS: dict[str, list[tuple[str, str, str, Rank]]] = {
    "simulated_responses": [
        ("intensity_crnn", "foa_crnn", "classification_pct", "main"),
        ("intensity_crnn", BASELINE, "within_10_deg_pct", "other"),
        ("foa_crnn", BASELINE, "within_10_deg_pct", "other"),
    ],
    "real_responses": [
        ("intensity_crnn", "foa_crnn", "classification_pct", "other"),
        ("intensity_crnn", BASELINE, "within_15_deg_pct", "other"),
        ("foa_crnn", BASELINE, "within_15_deg_pct", "other"),
    ],
    "real_recordings": [
        ("intensity_crnn", "foa_crnn", "within_15_deg_pct", "finding"),
        ("intensity_crnn", BASELINE, "within_15_deg_pct", "other"),
    ],
}
# For each column of relevance.csv.gz: the cue, and the description of the bins with its highest values.
_RELEVANCE_CUES = {"direct_pct": ("direct sound", "most direct"), "onset_pct": ("onsets", "fastest rising")}


def evaluate_claims(
    output: Path,
    systems: list[System],
    has_log_magnitudes: bool,
    items_file: Path,
    curves_file: Path,
    relevance_file: Path,
    scores_file: Path,
    map_files: list[Path],
) -> None:
    """Write ``claims.csv`` and ``verdicts.json``. ``has_log_magnitudes`` describes the FOA-CRNN's feature."""
    items, published = read_items(items_file), read_published_scores(scores_file)
    relevance, labels = pd.read_csv(relevance_file), {system.name: system.label for system in systems}
    datasets = [dataset for dataset in PUBLISHED_DATASETS if dataset in set(items.dataset)]
    learning = {network: _check_learning(items, network, labels[network]) for network in PAPER_NETWORKS}
    calibration = {dataset: _check_calibration(items, dataset, published) for dataset in datasets}
    convergence = _check_paper_convergence(pd.read_csv(curves_file), labels)

    builder = _ClaimBuilder(items, published, labels, learning, calibration, has_log_magnitudes)
    claims = [
        *(
            builder.build_ranking_claim(dataset, *ranking)
            for dataset in datasets
            for ranking in _RANKINGS[PUBLISHED_DATASETS[dataset]]
        ),
        builder.build_elevation_claim(),
        *builder.build_robustness_claims(),
        *builder.build_relevance_claims(relevance),
    ]
    simulated = calibration["simulated"]
    validity_note = f"{'Close' if simulated.passed else 'Far off'}: the paper's recipe for rooms; {simulated.evidence}"
    write_claims(
        output,
        STUDY_NAME,
        claims,
        checks=[*learning.values(), convergence, *calibration.values(), _check_class_dependence(relevance)],
        validity_note=append_convergence_note(validity_note, convergence),
        sentences=_describe_maps(map_files),
    )


@dataclass(frozen=True)
class _ClaimBuilder:
    """Builds each claim, with the reason why a failed check makes it untestable or irrefutable, if there is one."""

    items: pd.DataFrame
    published: PublishedScores
    labels: Mapping[str, str]
    learning: Mapping[str, Check]
    calibration: Mapping[str, Check]
    has_log_magnitudes: bool

    def build_ranking_claim(self, dataset: str, system: str, baseline: str, metric: str, rank: Rank) -> Claim:
        """Return the claim that ``system`` exceeds ``baseline`` in ``metric``, for both source counts."""
        statement, measure = f"The {self.labels[system]} beats the histogram", _MEASURES[metric]
        if system == "foa_crnn" and self.has_log_magnitudes:
            measure += "; ours has logarithmic magnitudes, unlike the paper's"
        if baseline == "foa_crnn":
            statement = f"Intensity beats {'log-magnitude' if self.has_log_magnitudes else 'magnitude'} and phase"
        differences = {
            label: Comparison(self.items, dataset, count, self.published).estimate_difference(system, baseline, metric)
            for count, label in SOURCE_COUNT_LABELS.items()
        }
        return Claim(
            f"{statement}: {DATASET_LABELS[dataset]}",
            measure,
            differences,
            untestable=self._find_failure(dataset, system, baseline),
            confound=self._find_confound(dataset, baseline),
            rank=rank,
        )

    def build_elevation_claim(self) -> Claim:
        """Return the claim that intensity improves elevation more than azimuth in the living room."""
        comparison = Comparison(self.items, LIVING_ROOM, 1, self.published)
        elevation, azimuth = (
            comparison.estimate_difference("intensity_crnn", "foa_crnn", f"{angle}_within_5_deg_pct")
            for angle in ("elevation", "azimuth")
        )
        return Claim(
            f"Intensity's lead lies in elevation: {DATASET_LABELS[LIVING_ROOM]}",
            "Lead over the FOA-CRNN within 5° (points)",
            {"in elevation": elevation, "beyond that in azimuth": elevation - azimuth},
            untestable=self._find_failure(LIVING_ROOM, *PAPER_NETWORKS),
            confound=self._find_confound(LIVING_ROOM, "foa_crnn"),
        )

    def build_robustness_claims(self) -> Iterator[Claim]:
        """Yield for each condition the claim that the networks are less sensitive to it than the histogram."""
        for condition, name, source_count in (("snr_db", "SNR", 1), ("rt60_asked_s", "RT60", 1), ("sir_db", "SIR", 2)):
            comparison = Comparison(self.items, "simulated", source_count)
            baseline_deg = comparison.estimate_sensitivity_deg(BASELINE, condition)
            yield Claim(
                f"The networks depend less on {name} than the histogram does",
                f"How much less the median error moves from the lower to the upper half of {name} (°)",
                {
                    self.labels[network]: baseline_deg - comparison.estimate_sensitivity_deg(network, condition)
                    for network in PAPER_NETWORKS
                },
                untestable=self._find_failure("simulated", *PAPER_NETWORKS),
                confound=self._find_confound("simulated", BASELINE),
                beside={"the histogram's own move": baseline_deg},
            )

    def build_relevance_claims(self, relevance: pd.DataFrame) -> Iterator[Claim]:
        """Yield for each cue the claim that its bins receive more relevance than in the controls (section IV-C)."""
        for column, (cue, bin_description) in _RELEVANCE_CUES.items():
            trained_pct, beside = _estimate_relevance_pct(relevance, "trained", column), {}
            if _has_wrong_class(relevance):
                beside["a wrong class"] = trained_pct - _estimate_relevance_pct(relevance, "wrong_class", column)
            yield Claim(
                f"Relevance favours {cue}",
                f"Share of relevance on the {bin_description} quarter of the bins (points above each control)",
                {
                    "chance": trained_pct - _estimate_relevance_pct(relevance, "trained", "chance_pct"),
                    "an untrained network": trained_pct - _estimate_relevance_pct(relevance, "untrained", column),
                },
                untestable=self._find_failure("simulated", "intensity_crnn"),
                beside=beside,
            )

    def _find_failure(self, dataset: str, *systems: str) -> str:
        """Return why ``systems`` cannot be compared on ``dataset``, or an empty string.

        With a miscalibrated reflection coefficient, all systems fail or succeed alike in the living room.
        """
        for system in systems:
            if system in self.learning and not self.learning[system].passed:
                return f"the {self.labels[system]} has not learned both angles"
        calibration = self.calibration[dataset]
        if dataset == LIVING_ROOM and not calibration.passed:
            return f"the table is uncalibrated, since {calibration.evidence}"
        return ""

    def _find_confound(self, dataset: str, baseline: str) -> str:
        """Return why ``dataset`` or ``baseline`` can confirm a claim but not refute it, or an empty string."""
        calibration = self.calibration[dataset]
        if PUBLISHED_DATASETS[dataset] == "real_responses":
            return f"the room is uncalibrated, with level sources below 2.4 kHz only; {calibration.evidence}"
        if not calibration.passed:
            return calibration.evidence
        if baseline == "foa_crnn" and self.has_log_magnitudes:
            return "our FOA-CRNN has logarithmic magnitudes, and the paper's has linear ones"
        return ""


def _check_learning(items: pd.DataFrame, network: str, label: str) -> Check:
    """Check that every training of ``network`` halves the median error of a constant estimate, in both angles."""
    rows = items[(items.system == network) & (items.dataset == "simulated")]
    medians_deg = {}
    for angle in ("azimuth", "elevation"):
        references_deg = rows[f"{angle}_deg"]
        errors_deg = pd.Series(wrap_angle_deg(rows[f"estimated_{angle}_deg"] - references_deg), rows.index).abs()
        medians_deg[angle] = errors_deg.groupby([rows.sources, rows.seed]).median().max(), references_deg.abs().median()
    details = (f"{angle} {worst:.1f}° against {constant:.1f}°" for angle, (worst, constant) in medians_deg.items())
    return Check(
        f"Every {label} halves the median error of always answering 'in front'",
        all(worst < _MAX_ERROR_RATIO * constant for worst, constant in medians_deg.values()),
        f"The worst training, in simulated rooms: {'; '.join(details)}",
    )


def _check_paper_convergence(curves: pd.DataFrame, labels: Mapping[str, str]) -> Check:
    """Check that the paper's networks converged. Otherwise a difference may only reflect their speed of learning."""
    runs = curves.assign(system=curves.system + curves.sources.astype(str), miss_rate=1 - curves.within_10_deg / 100)
    run_labels = {
        f"{network}{source_count}": f"{labels[network]}, {count_label}"
        for source_count, count_label in SOURCE_COUNT_LABELS.items()
        for network in PAPER_NETWORKS
    }
    return check_convergence(runs, run_labels, "miss_rate", DATASET_LABELS["simulated"], "share of errors beyond 10°")


def _check_calibration(items: pd.DataFrame, dataset: str, published: PublishedScores) -> Check:
    """Check that ``dataset`` is as difficult for the histogram as the paper's. The evidence is a lowercase clause."""
    accuracy = Comparison(items, dataset, 1, published).estimate_accuracy(BASELINE, "within_10_deg_pct")
    return Check(
        f"The histogram scores within {CALIBRATION_TOLERANCE_PCT:g} points of the paper's: {DATASET_LABELS[dataset]}",
        abs(accuracy.value - accuracy.paper) <= CALIBRATION_TOLERANCE_PCT,
        f"the histogram has {accuracy.value:.0f} % within 10° here, and {accuracy.paper:.0f} % in the paper",
    )


def _check_class_dependence(relevance: pd.DataFrame) -> Check:
    """Check that a relevance map depends on its class. Otherwise it only shows which bins the network uses."""
    statement = "Relevance favours direct sound more for the estimated direction than for a wrong one"
    if not _has_wrong_class(relevance):
        return Check(statement, None, NOT_YET_RUN)
    trained_pct = _estimate_relevance_pct(relevance, "trained", "direct_pct")
    difference = trained_pct - _estimate_relevance_pct(relevance, "wrong_class", "direct_pct")
    correlation = relevance.correlation[relevance.network == "wrong_class"].median()
    evidence = f"By {difference:+z.1f} points. The median correlation of the two maps is {correlation:z.2f}"
    return Check(statement, difference.interval[0] > 0, evidence)


def _has_wrong_class(relevance: pd.DataFrame) -> bool:
    return "wrong_class" in set(relevance.network)


def _estimate_relevance_pct(relevance: pd.DataFrame, network: str, column: str) -> Estimate:
    bootstrap, rows = Bootstrap(relevance.cluster), relevance[relevance.network == network]
    return pool_seeds(rows, lambda subset: bootstrap.estimate_mean(subset[column], subset.cluster), trained=True)


def _describe_maps(map_files: list[Path]) -> dict[str, str]:
    """Return the page's sentences on the relevance maps of Figures 3 to 6, the last of which has two sources."""
    maps = {int(path.name[3:5]): pd.read_csv(path).filter(like="relevance_") for path in map_files}
    negative_fractions = ", ".join(
        f"{100 * (table < 0).to_numpy().mean():.1f} % in Figure {number}" for number, table in maps.items()
    )
    return {
        "negative_bins": f"The share of bins with negative relevance is {negative_fractions}.",
        "two_maps": f"Here the two maps correlate at {maps[6].relevance_1.corr(maps[6].relevance_2):z.2f}.",
    }
