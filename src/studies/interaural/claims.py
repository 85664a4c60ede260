"""The paper's claims, each on the subjects and within the limits that it names, and those on the onset estimator."""

from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from studies.common.reporting.results import write_claims
from studies.common.statistics.bootstrap import Estimate
from studies.common.statistics.checks import Check
from studies.common.statistics.claims import Claim
from studies.interaural.config import FIVE_AZIMUTHS_DEG, STUDIO_DATASET, SWEEP_DATASET
from studies.interaural.scores import (
    DATASET_LABELS,
    FIVE_POLAR_ANGLES_DEG,
    FRONTAL_QUERY,
    HUMAN_PRECISION_DEG,
    LATERAL_QUERY,
    STUDY_NAME,
    ErrorStatistics,
    build_elevation_queries,
    cluster_by_direction,
    get_head_group_label,
    read_items,
    select_paper_items,
    summarize_sweep,
)

EQUIVALENCE_MARGIN_DEG = HUMAN_PRECISION_DEG / 2
"""Two mean errors are equivalent if they differ by less. The paper gives no such bound."""
DRR_TOLERANCE_DB = 1.0
"""The largest difference between the direct-to-reverberant ratios of a calibrated studio and of the reference rooms."""
_MEAN_ERROR, _ELEVATION_GAP = "Mean error (°)", "Gap in mean error, level to raised (°)"


def evaluate_claims(output: Path, items_file: Path, sweep_file: Path) -> None:
    """Write ``claims.csv`` and ``verdicts.json``. The paper's claims are evaluated on its stimulus, white noise."""
    items = read_items(items_file)
    paper_items = select_paper_items(items)
    heads, rooms, studio = (paper_items[paper_items.part == part] for part in ("heads", "rooms", "studio"))
    calibration, calibration_sentence = _check_calibration(sweep_file)

    head_confound = "" if heads.dataset.iloc[0] == "cipic" else "rigid spheres stand in for the heads"
    room_confound = "the rooms are simulated" if rooms.dataset.str.contains("_like_").any() else ""
    is_calibrated = calibration.passed and not room_confound
    studio_confound = "" if is_calibrated else "the studio is not calibrated on measured rooms"
    claims = [
        *_define_elevation_claims(heads, head_confound),
        *_define_anechoic_claims(heads, head_confound),
        *_define_room_claims(rooms, studio, room_confound),
        _define_studio_claim(studio, head_confound or studio_confound),
        *_define_onset_claims(items),
    ]
    if head_confound:
        validity_note = f"Uncalibrated: {head_confound}"
    else:
        validity_note = (
            "None for the main claim: the paper's own CIPIC, whose coordinates make that claim largely geometric"
        )
    write_claims(output, STUDY_NAME, claims, [calibration], validity_note, {"studio": calibration_sentence})


def _define_elevation_claims(heads: pd.DataFrame, confound: str) -> Iterator[Claim]:
    """Figure 6: the manikin at all azimuths, by CIPIC's elevation. The paper excludes the extreme elevations."""
    statistics = ErrorStatistics(cluster_by_direction(heads[heads.kind == "main_manikin"]))
    label = get_head_group_label(heads, "manikin")
    level, raised = map(statistics.estimate_mean, build_elevation_queries("polar_deg"))
    yield Claim(
        "The error of the lateral angle does not depend on elevation",
        _ELEVATION_GAP,
        {label: abs(raised - level)},
        below=EQUIVALENCE_MARGIN_DEG,
        confound=confound,
        rank="main",
    )
    level, raised = statistics.estimate_by_elevation("ordinary")
    yield Claim(
        "Read as ordinary azimuth, the error does not depend on elevation",
        _ELEVATION_GAP,
        {f"{label}, within 40°": abs(raised - level)},
        below=EQUIVALENCE_MARGIN_DEG,
        confound=confound,
    )


def _define_anechoic_claims(heads: pd.DataFrame, confound: str) -> Iterator[Claim]:
    """The paper tests people at five azimuths only. At all azimuths it reads the manikin's error from box plots."""
    people_label, manikin_label = get_head_group_label(heads, "people"), get_head_group_label(heads, "manikin")
    five_azimuths = heads[heads.lateral_deg.isin(FIVE_AZIMUTHS_DEG)]
    groups = {
        people_label: five_azimuths[five_azimuths.kind == "person"],
        manikin_label: cluster_by_direction(five_azimuths[five_azimuths.kind == "main_manikin"]),
    }
    yield Claim(
        "Without a room the error is within 5° at five azimuths up to 25°",
        _MEAN_ERROR,
        {label: ErrorStatistics(rows).estimate_mean() for label, rows in groups.items()},
        below=HUMAN_PRECISION_DEG,
        confound=confound,
    )

    five_elevations = heads[(heads.kind == "main_manikin") & heads.polar_deg.isin(FIVE_POLAR_ANGLES_DEG)]
    statistics = ErrorStatistics(cluster_by_direction(five_elevations))
    yield Claim(
        "Without a room the manikin's error is within 5° up to 80°",
        "Median error (°)",
        {manikin_label: statistics.estimate_median()},
        below=HUMAN_PRECISION_DEG,
        confound=confound,
        beside={"its mean": statistics.estimate_mean()},
    )

    statistics = ErrorStatistics(cluster_by_direction(five_azimuths))
    difference = statistics.estimate_mean("kind == 'person'") - statistics.estimate_mean("kind == 'main_manikin'")
    yield Claim(
        "People and the manikin give alike results",
        "Gap in mean error (°)",
        {"at five azimuths": abs(difference)},
        below=EQUIVALENCE_MARGIN_DEG,
        confound=confound,
    )


def _define_room_claims(rooms: pd.DataFrame, studio: pd.DataFrame, confound: str) -> Iterator[Claim]:
    """Figures 8 and 9. The simulated studio is shown beside the rooms, and does not affect the verdict."""
    statistics = ErrorStatistics(cluster_by_direction(rooms))
    (anechoic,) = {dataset for dataset in rooms.dataset if dataset.endswith("anechoic")}
    reverberant = [dataset for dataset in rooms.dataset.unique() if dataset != anechoic]

    def estimate_frontal_error(dataset: str) -> Estimate:
        return statistics.estimate_mean(f"dataset == '{dataset}' and {FRONTAL_QUERY}")

    def estimate_lateral_bias(dataset: str) -> Estimate:
        return statistics.estimate_mean(f"dataset == '{dataset}' and {LATERAL_QUERY}", "inward_deg")

    studio_error = ErrorStatistics(cluster_by_direction(studio)).estimate_mean(f"at_ear_height and {FRONTAL_QUERY}")
    yield Claim(
        "In rooms the error is within 5° for sources within 40°",
        _MEAN_ERROR,
        {DATASET_LABELS[dataset]: estimate_frontal_error(dataset) for dataset in reverberant},
        below=HUMAN_PRECISION_DEG,
        confound=confound,
        rank="finding",
        beside={
            DATASET_LABELS[anechoic]: estimate_frontal_error(anechoic),
            DATASET_LABELS[STUDIO_DATASET]: studio_error,
        },
    )
    anechoic_bias = estimate_lateral_bias(anechoic)
    yield Claim(
        "Beyond 40° a room biases the estimate",
        "Shift to the front, less that without the room (°)",
        {DATASET_LABELS[dataset]: estimate_lateral_bias(dataset) - anechoic_bias for dataset in reverberant},
        confound=confound,
    )


def _define_studio_claim(studio: pd.DataFrame, confound: str) -> Claim:
    """Figures 11 and 12. Rotating a tilted manikin about the vertical changes the source's lateral angle."""
    level, raised = ErrorStatistics(cluster_by_direction(studio)).estimate_by_elevation("lateral")
    return Claim(
        "In a studio the error does not depend on elevation",
        _ELEVATION_GAP,
        {f"{DATASET_LABELS[STUDIO_DATASET]}, within 40°": abs(raised - level)},
        below=EQUIVALENCE_MARGIN_DEG,
        confound=confound,
    )


def _define_onset_claims(items: pd.DataFrame) -> Iterator[Claim]:
    """The onset estimator against the baselines, on speech without background noise."""
    speech = items[(items.stimulus == "speech") & (items.condition == "quiet")]
    rooms = speech[(speech.part == "rooms") & ~speech.dataset.str.endswith("anechoic")]
    simulated, measure = speech[speech.part == "simulated"], "Lead in mean error on speech (°)"
    corpus = DATASET_LABELS[rooms.dataset.iloc[0]].partition(",")[0]
    room_measure = f"{measure}; Surrey is not a blind test" if corpus == "Surrey" else measure
    yield Claim(
        "Our estimator beats GCC-PHAT in simulated reverberant spaces",
        f"{measure}, in spaces of the kinds that ours trained on",
        _estimate_error_reductions(simulated, "gcc_phat"),
        rank="finding",
        beside=_estimate_error_reductions(rooms.assign(dataset=f"{corpus} rooms"), "gcc_phat"),
    )
    yield Claim(
        f"Our estimator beats GCC-PHAT in the {corpus} rooms",
        room_measure,
        _estimate_error_reductions(rooms, "gcc_phat"),
    )
    yield Claim(
        "Our estimator beats the paper's on speech",
        room_measure,
        _estimate_error_reductions(rooms, "meaux") | _estimate_error_reductions(simulated, "meaux"),
    )


def _estimate_error_reductions(items: pd.DataFrame, baseline: str) -> dict[str, Estimate]:
    """Return the mean error of ``baseline`` minus that of the onset estimator, by dataset label; none if absent."""
    reductions = {}
    if baseline in set(items.system):
        for dataset, rows in items.groupby("dataset", sort=False):
            statistics = ErrorStatistics(rows)
            baseline_error = statistics.estimate_mean(f"system == '{baseline}'")
            onset_error = statistics.estimate_mean("system == 'onset'")
            reductions[DATASET_LABELS.get(dataset, dataset)] = baseline_error - onset_error
    return reductions


def _check_calibration(sweep_file: Path) -> tuple[Check, str]:
    """Return the check that the studio is calibrated, and a sentence for the page."""
    statement = f"The studio's direct-to-reverberant ratio is within {DRR_TOLERANCE_DB:g} dB of the reference rooms'"
    points = summarize_sweep(sweep_file) if sweep_file.exists() else pd.DataFrame({"dataset": []})
    if STUDIO_DATASET not in set(points.dataset):
        return Check(statement, None, ""), "These results do not show that the studio is calibrated."
    calibrated, unattenuated = (points[points.dataset == name].iloc[0] for name in (STUDIO_DATASET, SWEEP_DATASET))
    target_db = points.drr_db[~points.dataset.isin([STUDIO_DATASET, SWEEP_DATASET])].mean()
    comparison = f"{calibrated.drr_db:+.1f} dB against {target_db:+.1f}"
    sentence = (
        f"Its reflections are lowered by {calibrated.lowered_db:.1f} dB, which takes that ratio from "
        f"{unattenuated.drr_db:+.1f} to {comparison} in the reference rooms, and the mean error within 40° from "
        f"{unattenuated.error_deg:.1f}° to {calibrated.error_deg:.1f}°."
    )
    return Check(statement, abs(calibrated.drr_db - target_db) <= DRR_TOLERANCE_DB, comparison), sentence
