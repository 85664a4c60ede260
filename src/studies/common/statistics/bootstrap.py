"""95 % confidence intervals: a cluster bootstrap over test items, and Student's t over training seeds.

Resampling three seeds would give far too narrow an interval, because the resampled mean cannot leave their range.
Instead, the standard error of the seeds' values, times a draw from Student's t, is added to each bootstrap resample.
"""

import operator
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from soundwhere.array_types import Floats
from soundwhere.seeds import derive_rng

RESAMPLE_COUNT = 2000


@dataclass(frozen=True)
class Estimate:
    """A statistic with its bootstrap distribution. Arithmetic on estimates from one `Bootstrap` is paired.

    Attributes
    ----------
    draws
        The statistic of the test set, followed by that of each resample.
    paper
        The published value of the statistic, or NaN.
    seeds
        The statistic for each training seed.
    seed_count
        The minimum number of seeds over the networks involved, or None if no system is trained.
    """

    draws: Floats
    paper: float = np.nan
    seeds: tuple[float, ...] = ()
    seed_count: int | None = None

    @property
    def value(self) -> float:
        return float(self.draws[0])

    @property
    def interval(self) -> tuple[float, float]:
        """The 95 % interval; NaN if the test set has a single cluster."""
        draws = self.draws[1:]
        if (count := len(self.seeds)) > 1:
            draws = draws + np.std(self.seeds, ddof=1) / np.sqrt(count) * _sample_student_t(count - 1, len(draws))
        finite = draws[np.isfinite(draws)]
        low, high = np.quantile(finite, [0.025, 0.975]) if len(finite) else (np.nan, np.nan)
        return float(low), float(high)

    def __add__(self, other: "Estimate | float") -> "Estimate":
        return self._apply_operator(operator.add, other)

    def __sub__(self, other: "Estimate | float") -> "Estimate":
        return self._apply_operator(operator.sub, other)

    def __mul__(self, other: "Estimate | float") -> "Estimate":
        return self._apply_operator(operator.mul, other)

    def __truediv__(self, other: "Estimate | float") -> "Estimate":
        return self._apply_operator(operator.truediv, other)

    def __rsub__(self, other: float) -> "Estimate":
        return self * -1 + other

    def __abs__(self) -> "Estimate":
        return Estimate(np.abs(self.draws), abs(self.paper), tuple(map(abs, self.seeds)), self.seed_count)

    def __format__(self, spec: str) -> str:
        text = "{} [{}, {}]".format(*(format(number, spec) for number in (self.value, *self.interval)))
        return text if np.isnan(self.paper) else f"{text} ({self.paper:{spec}})"

    def _apply_operator(self, operation: Callable[..., Floats], other: "Estimate | float") -> "Estimate":
        """Combine the operands seed by seed, repeating the shorter ``seeds``, or the value of an untrained system."""
        if not isinstance(other, Estimate):
            other = Estimate(np.array([other], dtype=float), other)
        operands, count = (self, other), max(len(self.seeds), len(other.seeds))
        return Estimate(
            operation(self.draws, other.draws),
            float(operation(np.float64(self.paper), other.paper)),
            tuple(operation(*(np.resize(operand.seeds or operand.value, count) for operand in operands)).tolist()),
            min((operand.seed_count for operand in operands if operand.seed_count is not None), default=None),
        )


class Bootstrap:
    """Resamples entire ``clusters``, such as rooms, because the items within a cluster are not independent.

    Each method takes ``values`` and, at the same indices, their ``clusters``.
    """

    def __init__(self, clusters: ArrayLike) -> None:
        self._clusters = np.unique(clusters)
        size = len(self._clusters)
        counts = derive_rng(0, "bootstrap").multinomial(
            size, np.full(size, 1 / size), RESAMPLE_COUNT if size > 1 else 0
        )
        self._counts = np.vstack([np.ones(size, dtype=int), counts])

    def estimate_sum(self, values: ArrayLike, clusters: ArrayLike) -> Estimate:
        """Return the sum of ``values``."""
        indices = np.searchsorted(self._clusters, clusters)
        return Estimate(self._counts @ np.bincount(indices, np.asarray(values, dtype=float), len(self._clusters)))

    def estimate_mean(self, values: ArrayLike, clusters: ArrayLike) -> Estimate:
        """Return the mean of ``values``."""
        sums, sizes = self.estimate_sum(values, clusters), self.estimate_sum(np.ones(np.size(values)), clusters)
        with np.errstate(invalid="ignore"):
            return Estimate(sums.draws / sizes.draws)

    def estimate_median(self, values: ArrayLike, clusters: ArrayLike) -> Estimate:
        """Return the lower median of ``values``."""
        order = np.argsort(values)
        if not len(order):
            return Estimate(np.full(len(self._counts), np.nan))
        sorted_values, indices = np.asarray(values)[order], np.searchsorted(self._clusters, clusters)[order]
        medians = []
        for counts in self._counts:  # vectorizing over resamples would take 1 GB for the largest test sets
            cumulative = counts[indices].cumsum()
            medians.append(sorted_values[cumulative.searchsorted(cumulative[-1] / 2)] if cumulative[-1] else np.nan)
        return Estimate(np.array(medians))


def pool_seeds(
    rows: pd.DataFrame, statistic: Callable[[pd.DataFrame], Estimate], trained: bool | None = None
) -> Estimate:
    """Return ``statistic`` of one system's ``rows``, pooled over the ``seed`` column, with the value for each seed.

    If ``trained`` is None, a system whose only seed is 0 counts as untrained.
    """
    pooled = statistic(rows)
    if not (rows.seed.any() if trained is None else trained):
        return pooled
    groups = [group for _, group in rows.groupby("seed")]
    seeds = tuple(statistic(group).value for group in groups) if len(groups) > 1 else (pooled.value,)
    return replace(pooled, seeds=seeds, seed_count=len(seeds))


@cache
def _sample_student_t(degrees_of_freedom: int, count: int) -> Floats:
    """Return ``count`` evenly spaced quantiles in random order, whose tails are less noisy than random draws."""
    quantiles = special.stdtrit(degrees_of_freedom, (np.arange(count) + 0.5) / count)
    return derive_rng(0, "seeds").permutation(quantiles)
