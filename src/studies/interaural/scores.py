"""The error statistics and the dataset labels that the tables, claims and plots share."""

from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd

from studies.common.statistics.bootstrap import Bootstrap, Estimate, pool_seeds
from studies.interaural.config import FRONTAL_LIMIT_DEG, STUDIO_DATASET

STUDY_NAME = "interaural"
HUMAN_PRECISION_DEG = 5.0
"""The precision of human listeners, which is the paper's criterion."""
FIVE_POLAR_ANGLES_DEG = (-45, -22.5, 0, 22.5, 45)
"""The elevations of Figure 6, in CIPIC's interaural polar coordinates. The paper's text does not list them."""

FRONTAL_QUERY = f"abs_lateral_deg <= {FRONTAL_LIMIT_DEG}"
LATERAL_QUERY = f"abs_lateral_deg > {FRONTAL_LIMIT_DEG}"

_HEAD_GROUP_LABELS = {
    "people": "people",
    "manikin": "manikin",
    "heads": "all heads",
    "held_out": "heads that ours has not heard",
}
_ROOM_LABELS = {"anechoic": "anechoic", "room_a": "room A", "room_b": "room B", "room_d": "room D"}
DATASET_LABELS = {
    **{f"cipic_{name}": f"CIPIC, {label}" for name, label in (_HEAD_GROUP_LABELS | {"manikin": "KEMAR"}).items()},
    **{f"cipic_like_{name}": f"CIPIC-like spheres, {label}" for name, label in _HEAD_GROUP_LABELS.items()},
    **{f"surrey_{name}": f"Surrey, {label}" for name, label in _ROOM_LABELS.items()},
    **{f"surrey_like_{name}": f"Surrey-like, {label}" for name, label in _ROOM_LABELS.items()},
    STUDIO_DATASET: "SCRIME-like studio",
    **{f"simulated_{space}": f"Simulated {space}s" for space in ("room", "hall", "stairway")},
}


def get_head_group_name(head_items: pd.DataFrame, group: str) -> str:
    """Return the dataset name of ``group``, such as ``manikin``, in the corpus of ``head_items``."""
    return f"{head_items.dataset.iloc[0]}_{group}"


def get_head_group_label(head_items: pd.DataFrame, group: str) -> str:
    """Return the label of ``group``, such as ``manikin``, in the corpus of ``head_items``."""
    return DATASET_LABELS[get_head_group_name(head_items, group)]


def read_items(path: Path) -> pd.DataFrame:
    """Read the per-item results, and add their errors: of the lateral angle, or as ``ordinary_*`` of the azimuth."""
    items = pd.read_csv(path, dtype={"set": str, "cluster": str})
    signed_deg = items.estimate_deg - items.lateral_deg
    return items.assign(
        signed_deg=signed_deg,
        error_deg=signed_deg.abs(),
        inward_deg=-np.sign(items.lateral_deg) * signed_deg,
        within_5_pct=100.0 * (signed_deg.abs() <= 5),
        ordinary_signed_deg=items.estimate_deg - items.azimuth_deg,
        ordinary_error_deg=(items.estimate_deg - items.azimuth_deg).abs(),
        abs_lateral_deg=items.lateral_deg.abs(),
        at_ear_height=items.elevation_deg.abs() < 0.6,
    )


def select_paper_items(items: pd.DataFrame) -> pd.DataFrame:
    """Return the ``items`` of the paper's method on the paper's stimulus, white noise."""
    return items[(items.system == "meaux") & (items.stimulus == "noise")]


def cluster_by_direction(items: pd.DataFrame) -> pd.DataFrame:
    """Make the lateral angle the bootstrap's cluster, for the ``items`` of a single head or to pair two heads."""
    return items.assign(cluster=items.lateral_deg.astype(str))


def summarize_sweep(path: Path) -> pd.DataFrame:
    """Return the mean DRR, and the mean error with its interval, for each room and step of the studio's sweep."""
    points = []
    for (dataset, lowered_db), rows in pd.read_csv(path).groupby(["dataset", "lowered_db"], dropna=False):
        errors_deg = (rows.estimate_deg - rows.lateral_deg).abs()
        error = Bootstrap(rows.lateral_deg).estimate_mean(errors_deg, rows.lateral_deg)
        points.append((dataset, lowered_db, rows.drr_db.mean(), error.value, *error.interval))
    return pd.DataFrame(points, columns=["dataset", "lowered_db", "drr_db", "error_deg", "low", "high"])


class ErrorStatistics:
    """Statistics of subsets of ``items``. All come from one `Bootstrap`, so their differences are paired."""

    def __init__(self, items: pd.DataFrame) -> None:
        self._items, self._bootstrap = items, Bootstrap(items.cluster)

    def estimate_mean(self, query: str = "error_deg >= 0", column: str = "error_deg") -> Estimate:
        """Return the mean of ``column`` over the items that match the pandas ``query``, which are of one system."""
        items = self._items.query(query)
        return pool_seeds(items, lambda rows: self._bootstrap.estimate_mean(rows[column], rows.cluster))

    def estimate_median(self) -> Estimate:
        """Return the median error of all items, which are of one system."""
        return pool_seeds(self._items, lambda rows: self._bootstrap.estimate_median(rows.error_deg, rows.cluster))

    def estimate_by_elevation(self, angle: Literal["lateral", "ordinary"]) -> tuple[Estimate, Estimate]:
        """Return the mean error of ``angle`` within 40 degrees of the front, for level and for raised sources."""
        if angle == "lateral":
            column, query = "error_deg", FRONTAL_QUERY
        else:
            column, query = "ordinary_error_deg", f"abs(azimuth_deg) <= {FRONTAL_LIMIT_DEG}"
        level, raised = (
            self.estimate_mean(f"{query} and {band}", column) for band in build_elevation_queries("elevation_deg")
        )
        return level, raised


def build_elevation_queries(column: str) -> tuple[str, str]:
    """Return the queries for level sources, and for raised or lowered ones, by the elevation in ``column``."""
    return f"abs({column}) <= 10", f"30 <= abs({column}) <= 60"
