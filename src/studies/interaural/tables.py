"""The study's tables of scores, and its page."""

from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from studies.common.reporting import page
from studies.common.reporting.tables import Score, ScoreTables
from studies.common.system import System, select_systems
from studies.interaural.config import STUDIO_DATASET
from studies.interaural.scores import (
    DATASET_LABELS,
    FRONTAL_QUERY,
    LATERAL_QUERY,
    STUDY_NAME,
    ErrorStatistics,
    cluster_by_direction,
    get_head_group_name,
    read_items,
    select_paper_items,
)


class Metric(NamedTuple):
    """The mean of ``column`` over the items that match ``query``."""

    label: str
    query: str
    column: str = "error_deg"


_NOISE, _SPEECH = "stimulus == 'noise'", "stimulus == 'speech' and condition == 'quiet'"
_ANECHOIC_METRICS = {
    "noise_within_25_error_deg": Metric("Noise, ±25°", f"{_NOISE} and abs_lateral_deg <= 25"),
    "noise_within_45_error_deg": Metric("Noise, ±45°", f"{_NOISE} and abs_lateral_deg <= 45"),
    "noise_error_deg": Metric("Noise, ±80°", _NOISE),
    "speech_error_deg": Metric("Speech, ±80°", _SPEECH),
}
_ROOM_METRICS = {
    "noise_within_40_error_deg": Metric("Noise, ±40°", f"{_NOISE} and {FRONTAL_QUERY}"),
    "noise_beyond_40_error_deg": Metric("Noise, beyond", f"{_NOISE} and {LATERAL_QUERY}"),
    "noise_beyond_40_inward_deg": Metric("Of that, toward the front", f"{_NOISE} and {LATERAL_QUERY}", "inward_deg"),
    "speech_within_40_error_deg": Metric("Speech, ±40°", f"{_SPEECH} and {FRONTAL_QUERY}"),
    "speech_error_deg": _ANECHOIC_METRICS["speech_error_deg"],
}
_SPEECH_METRICS = {
    "quiet_error_deg": Metric("Quiet (°)", _SPEECH),
    "babble_error_deg": Metric("In babble (°)", "condition == 'babble'"),
    "white_noise_error_deg": Metric("In white noise (°)", "condition == 'white_noise'"),
    "two_talkers_within_5_deg_pct": Metric(
        "Two talkers, at most 5° off (%)", "condition == 'two_talkers'", "within_5_pct"
    ),
}
_ELEVATION_LABELS = {
    f"{angle}_{band}_error_deg": f"{label}, {band}"
    for angle, label in (("lateral", "Lateral angle"), ("ordinary", "Ordinary azimuth"))
    for band in ("level", "raised")
}


def write_tables(output: Path, systems: list[System], items_file: Path) -> None:
    """Write ``scores.csv``, and each table as CSV and LaTeX. A score without matching items is omitted."""
    items = read_items(items_file)
    horizontal = items[items.at_ear_height]
    scores = chain(
        _compute_scores("anechoic", systems, _group_heads(horizontal[horizontal.part == "heads"]), _ANECHOIC_METRICS),
        _compute_scores("rooms", systems, _group_datasets(horizontal, ["rooms", "studio", "own"]), _ROOM_METRICS),
        _compute_elevation_scores(items),
        _compute_scores("speech", systems, _group_datasets(horizontal, ["rooms", "simulated"]), _SPEECH_METRICS),
    )
    _define_tables(systems).write_scores(output, (score for score in scores if pd.notna(score[-1].value)), [])


def write_page(output: Path, systems: list[System], **arguments: Any) -> None:
    """Fill ``page.md`` with the tables and verdicts."""
    page.write_page(output, tables=_define_tables(systems), **arguments)


def _define_tables(systems: list[System]) -> ScoreTables:
    file_stems = {table: f"table_{table}" for table in ("anechoic", "rooms", "elevation", "speech")}
    metrics = _ANECHOIC_METRICS | _ROOM_METRICS | _SPEECH_METRICS
    metric_labels = {name: metric.label for name, metric in metrics.items()} | _ELEVATION_LABELS
    return ScoreTables(STUDY_NAME, file_stems, systems, DATASET_LABELS, metric_labels)


def _group_datasets(items: pd.DataFrame, parts: list[str]) -> dict[str, pd.DataFrame]:
    return dict(iter(items[items.part.isin(parts)].groupby("dataset", sort=False)))


def _group_heads(heads: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Return overlapping groups of ``heads`` by dataset name. Only the paper's method is evaluated on all heads."""
    meaux = heads[heads.system.str.startswith("meaux")]
    groups = {
        "heads": meaux,
        "people": meaux[meaux.kind == "person"],
        "manikin": cluster_by_direction(heads[heads.kind == "main_manikin"]),
        "held_out": heads[heads.set.isin(heads.set[heads.system == "onset"])],
    }
    return {get_head_group_name(heads, group): rows for group, rows in groups.items()}


def _compute_scores(
    table: str, systems: list[System], datasets: dict[str, pd.DataFrame], metrics: dict[str, Metric]
) -> Iterator[Score]:
    """Yield each of ``metrics`` for each dataset and each system that was evaluated on it."""
    for dataset, rows in datasets.items():
        for system in select_systems(systems, rows.system):
            statistics = ErrorStatistics(rows[rows.system == system.name])
            for name, metric in metrics.items():
                yield table, system.name, dataset, name, statistics.estimate_mean(metric.query, metric.column)


def _compute_elevation_scores(items: pd.DataFrame) -> Iterator[Score]:
    paper_items = cluster_by_direction(select_paper_items(items))
    manikin, studio = paper_items[paper_items.kind == "main_manikin"], paper_items[paper_items.part == "studio"]
    for dataset, rows in ((get_head_group_name(manikin, "manikin"), manikin), (STUDIO_DATASET, studio)):
        statistics = ErrorStatistics(rows)
        estimates = [*statistics.estimate_by_elevation("lateral"), *statistics.estimate_by_elevation("ordinary")]
        for metric, estimate in zip(_ELEVATION_LABELS, estimates, strict=True):
            yield "elevation", "meaux", dataset, metric, estimate
