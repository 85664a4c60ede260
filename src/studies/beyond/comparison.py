"""The scores of several systems on the same test items, resampled alike so that differences are paired."""

from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from studies.beyond.names import DATASETS, NETWORKS, SYSTEMS
from studies.common.statistics.angular_errors import compute_accuracy_columns
from studies.common.statistics.bootstrap import Bootstrap, Estimate, pool_seeds

FOUND_DEG = 20


def read_errors(path: Path) -> pd.DataFrame:
    """Read the per-item results, and add a column of 0 or 100 for each share."""
    items = pd.read_csv(path)
    found_pct = 100 * (items.error_deg < FOUND_DEG)
    return items.assign(**compute_accuracy_columns(items.error_deg), found_pct=found_pct, seed=items.seed.fillna(1))


def read_counts(path: Path) -> pd.DataFrame:
    """Read the counts, once for each number of talkers and once for all."""
    counts = pd.read_csv(path).assign(right_pct=lambda rows: 100 * (rows.found == rows.talkers))
    return pd.concat([counts.assign(dataset="all"), counts.assign(dataset="talkers_" + counts.talkers.astype(str))])


class Comparison:
    """The rows of one test set."""

    def __init__(self, rows: pd.DataFrame) -> None:
        self._rows, self._bootstrap = rows, Bootstrap(rows.cluster)
        self.systems = [system for system in SYSTEMS if system in set(rows.system)]

    def score(self, system: str, metric: str) -> Estimate:
        """Return the median error, or the mean of the column of that name."""

        def statistic(rows: pd.DataFrame) -> Estimate:
            if metric == "median_deg":
                return self._bootstrap.estimate_median(rows.error_deg, rows.cluster)
            return self._bootstrap.estimate_mean(rows[metric], rows.cluster)

        rows = self._rows[self._rows.system == system]
        # `onset` names a network for two ears, and for arrays a method in which only the counter is trained.
        trained = system in NETWORKS or (system == "onset" and "binaural" in set(rows.get("dataset", ())))
        return pool_seeds(rows, statistic, trained)

    def lead(self, ours: str, theirs: str, metric: str) -> Estimate:
        return self.score(ours, metric) - self.score(theirs, metric)


def by_dataset(rows: pd.DataFrame) -> Iterator[tuple[str, Comparison]]:
    """Yield each test set in the order of the tables."""
    return ((name, Comparison(rows[rows.dataset == name])) for name in DATASETS if name in set(rows.dataset))


def by_confidence(items: pd.DataFrame) -> pd.DataFrame:
    """Return our results on Perotin's simulated rooms, each with its fifth by confidence, from 1 for the lowest."""
    ours = items.query("test == 'perotin' and dataset == 'simulated' and system == 'learned'")
    return ours.assign(fifth=(5 * (ours.confidence.rank(method="first") - 1) // len(ours) + 1).astype(int))
