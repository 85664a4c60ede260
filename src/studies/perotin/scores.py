"""The study's metrics (section VI-B) and test sets, which its tables, claims and plots share."""

from pathlib import Path

import pandas as pd

from soundwhere.spatial.directions import wrap_angle_deg
from studies.common.reporting.markup import ACCURACY_HEADINGS
from studies.common.reporting.tables import NO_PUBLISHED_SCORES, PublishedScores
from studies.common.statistics.angular_errors import ACCURACY_THRESHOLDS_DEG, compute_accuracy_columns
from studies.common.statistics.bootstrap import Bootstrap, Estimate, pool_seeds

STUDY_NAME = "perotin"
BASELINE = "histogram"
"""The only system that is not trained."""
LIVING_ROOM = "living_room_like"

SOURCE_COUNT_LABELS = {1: "one source", 2: "two sources"}
DATASET_LABELS = {
    "simulated": "simulated rooms",
    "r3vival": "R3VIVAL (measured)",
    "r3vival_like": "R3VIVAL-like (simulated)",
    LIVING_ROOM: "living-room-like (simulated)",
    "own": "own recordings",
}
PUBLISHED_DATASETS = {
    "simulated": "simulated_responses",
    "r3vival": "real_responses",
    "r3vival_like": "real_responses",
    LIVING_ROOM: "real_recordings",
}
"""For each test set, the dataset in ``published.csv`` whose values are quoted beside it."""

DIRECTION_METRICS = {**ACCURACY_HEADINGS, "classification_pct": "Nearest point"}
ANGLE_METRICS = {
    f"{angle}_within_{threshold_deg}_deg_pct": f"{angle.capitalize()} <{threshold_deg}°"
    for threshold_deg in ACCURACY_THRESHOLDS_DEG
    for angle in ("azimuth", "elevation")
}


def read_items(path: Path) -> pd.DataFrame:
    """Read the per-item results at ``path``, and add a column of 0 or 100 for each metric."""
    items = pd.read_csv(path)
    azimuth_errors_deg = pd.Series(wrap_angle_deg(items.estimated_azimuth_deg - items.azimuth_deg)).abs()
    elevation_errors_deg = (items.estimated_elevation_deg - items.elevation_deg).abs()
    return items.assign(
        **compute_accuracy_columns(items.error_deg),
        **compute_accuracy_columns(azimuth_errors_deg, "azimuth_"),
        **compute_accuracy_columns(elevation_errors_deg, "elevation_"),
        classification_pct=100 * items.nearest_point,
    )


def estimate_pooled_mean(bootstrap: Bootstrap, rows: pd.DataFrame, column: str) -> Estimate:
    """Return the mean of ``column`` over one system's ``rows``, with the value of each of its training seeds."""
    is_trained = (rows.system != BASELINE).any()
    return pool_seeds(rows, lambda subset: bootstrap.estimate_mean(subset[column], subset.cluster), is_trained)


class Comparison:
    """All systems on one test set with one source count. They share a `Bootstrap`, so differences are paired."""

    def __init__(
        self, items: pd.DataFrame, dataset: str, source_count: int, published: PublishedScores = NO_PUBLISHED_SCORES
    ) -> None:
        tables = ("table1", "table2") if source_count == 1 else ("table3",)
        self._published = published.filter_by_prefix("dataset", dataset).filter_by_prefix("table", *tables)
        self.items = items[(items.dataset == dataset) & (items.sources == source_count)]
        self._bootstrap = Bootstrap(self.items.cluster)

    def estimate_accuracy(self, system: str, metric: str) -> Estimate:
        """Return ``metric`` of ``system``, in percent."""
        rows = self.items[self.items.system == system]
        return self._published.attach_value(estimate_pooled_mean(self._bootstrap, rows, metric), system, metric)

    def estimate_difference(self, system: str, baseline: str, metric: str) -> Estimate:
        """Return the paired difference in ``metric`` of ``system`` over ``baseline``, in percentage points."""
        return self.estimate_accuracy(system, metric) - self.estimate_accuracy(baseline, metric)

    def estimate_sensitivity_deg(self, system: str, condition: str) -> Estimate:
        """Return the absolute change of the median error from the lower to the upper half of ``condition``."""

        def estimate_change_deg(rows: pd.DataFrame) -> Estimate:
            is_upper = rows[condition] > rows[condition].median()
            halves = rows[is_upper], rows[~is_upper]
            upper_deg, lower_deg = (self._bootstrap.estimate_median(half.error_deg, half.cluster) for half in halves)
            return upper_deg - lower_deg

        return abs(pool_seeds(self.items[self.items.system == system], estimate_change_deg, system != BASELINE))
