import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from studies.common.reporting.tables import clip_interval
from studies.common.statistics.bootstrap import Bootstrap, pool_seeds


def estimate_pooled_mean(values, seeds=None, **options):
    """Return the mean of ``values``, which has shape (seed, item)."""
    seed, item = np.indices(np.shape(values)).reshape(2, -1)
    rows = pd.DataFrame({"seed": seed + 1 if seeds is None else np.array(seeds)[seed], "item": item})
    bootstrap = Bootstrap(item)
    return pool_seeds(
        rows.assign(x=np.ravel(values)), lambda group: bootstrap.estimate_mean(group.x, group.item), **options
    )


def test_interval_of_a_mean_matches_the_normal_approximation(rng):
    values, items = rng.normal(10, 3, 900), np.arange(900)
    half_width = 1.96 * values.std() / 30
    expected = (values.mean() - half_width, values.mean() + half_width)
    assert Bootstrap(items).estimate_mean(values, items).interval == pytest.approx(expected, abs=0.1 * half_width)


def test_duplicates_within_a_cluster_do_not_narrow_the_interval(rng):
    values, rooms = rng.random(50), np.arange(50)
    copied = Bootstrap(rooms.repeat(20)).estimate_mean(values.repeat(20), rooms.repeat(20))
    assert copied.interval == pytest.approx(Bootstrap(rooms).estimate_mean(values, rooms).interval)


def test_pairing_resolves_a_difference_far_below_the_standard_deviation(rng):
    values, items = rng.normal(0, 10, 101), np.arange(101)
    bootstrap = Bootstrap(items)
    assert bootstrap.estimate_median(values, items).value == np.median(values)
    assert (
        bootstrap.estimate_mean(values + 0.1, items) - bootstrap.estimate_mean(values, items)
    ).interval == pytest.approx((0.1, 0.1))


@settings(derandomize=True, max_examples=20, deadline=None)
@given(st.lists(st.integers(-50, 50), min_size=3, max_size=6, unique=True))
def test_interval_matches_student_t_if_only_the_seeds_vary(means):
    estimate = estimate_pooled_mean(np.repeat(np.array(means)[:, None], 4, axis=1))
    low, high = stats.ttest_1samp(means, 0).confidence_interval()
    assert estimate.seeds == pytest.approx(means)
    assert estimate.interval == pytest.approx((low, high), abs=0.01 * (high - low))


@pytest.mark.parametrize(("seed_std", "item_std"), [(1.0, 1.0), (0.2, 1.0)])
def test_three_seeds_give_nominal_coverage(rng, seed_std, item_std):
    """With ``seed_std`` 1, a bootstrap over items alone would have a coverage below two thirds."""
    samples = (seed_std * rng.normal(size=(3, 1)) + item_std * rng.normal(size=30) for _ in range(150))
    covered = [low < 0 < high for low, high in (estimate_pooled_mean(values).interval for values in samples)]
    assert 0.91 < np.mean(covered) < 1


def test_differences_are_paired_by_seed():
    first = np.array([[1.0, 1], [5, 5], [9, 9]])
    difference = estimate_pooled_mean(first + 0.5) - estimate_pooled_mean(first)
    assert (difference.seeds, difference.seed_count, difference.interval) == ((0.5, 0.5, 0.5), 3, (0.5, 0.5))


def test_seed_count_of_a_difference_is_the_minimum_over_its_networks():
    three_seeds, one_seed, untrained = (
        estimate_pooled_mean(np.ones((len(seeds), 2)), seeds) for seeds in ([0, 1, 2], [7], [0])
    )
    assert [(three_seeds - other).seed_count for other in (three_seeds, one_seed, untrained, 1.0)] == [3, 1, 3, 3]
    assert (untrained - untrained).seed_count is None
    assert estimate_pooled_mean(np.ones((1, 2)), [0], trained=True).seed_count == 1


def test_interval_of_a_percentage_is_clipped_to_0_and_100():
    """Student's t for three seeds reaches 4.3 standard errors, here 124 points, to either side of 50."""
    score = estimate_pooled_mean([[0, 0], [50, 50], [100, 100]])
    assert clip_interval("within_10_deg_pct", score) == (0, 100)
    assert clip_interval("gain_db", score) == pytest.approx((50 - 124, 50 + 124), abs=2)
