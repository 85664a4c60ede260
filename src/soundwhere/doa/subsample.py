"""Keeping the evidence of a long recording within a fixed size, by reservoir sampling."""

from collections.abc import Callable, Iterable

import numpy as np

from soundwhere.array_types import Integers


class Reservoir:
    """Joins arrays whose rows come in numbered groups. Past ``most`` rows, it keeps a random choice of whole groups.

    All groups have the same chance, and the choice is the same in each run.
    """

    def __init__(self, most: int) -> None:
        self._most, self._rng, self._highest = most, np.random.default_rng(0), 1.0
        self.rows: np.ndarray = np.empty(0)
        self._keys = np.empty(0)

    def add_lazily(self, groups: int, make: Callable[[np.ndarray], tuple[np.ndarray, Integers]]) -> None:
        """Offer so many new ``groups``. ``make`` gets a mask of those that may be kept, and returns rows and groups."""
        keys = self._rng.random(groups)
        rows, numbers = make(keys < self._highest)
        self._keep(rows, keys[numbers])

    def add(self, rows: np.ndarray, groups: Integers) -> None:
        """Offer rows, whose ``groups`` are numbered from zero and are new ones."""
        self._keep(rows, self._rng.random(groups.max(initial=0) + 1)[groups])

    def _keep(self, rows: np.ndarray, keys: np.ndarray) -> None:
        rows = np.concatenate([self.rows, rows]) if len(self.rows) else rows
        keys = np.concatenate([self._keys, keys])
        if len(keys) > self._most:
            self._highest = min(self._highest, np.partition(keys, self._most)[self._most])
        kept = keys < self._highest
        self.rows, self._keys = (rows, keys) if kept.all() else (rows[kept], keys[kept])


def reservoir_sample(parts: Iterable[tuple[np.ndarray, Integers]], most: int) -> np.ndarray:
    """Put all ``parts`` through a `Reservoir`, and return the rows that it keeps."""
    reservoir = Reservoir(most)
    for rows, groups in parts:
        reservoir.add(rows, groups)
    return reservoir.rows
