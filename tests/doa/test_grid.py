import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from soundwhere.doa.perotin.grid import Grid
from soundwhere.spatial.directions import compute_angle_deg, draw_uniform_directions, from_angles, to_angles
from studies.common.statistics.angular_errors import match_directions

GRID = Grid()


def make_peak(azimuth_deg, elevation_deg, height=1.0):
    return height * np.exp(-((compute_angle_deg(GRID.points, from_angles(azimuth_deg, elevation_deg)) / 8) ** 2))


def test_ring_sizes_match_reference_implementation():
    _, sizes = np.unique(to_angles(GRID.points)[1].round(6), return_counts=True)
    assert sizes.tolist() == [1, 7, 13, 19, 24, 29, 32, 35, 36, 37, 36, 35, 32, 29, 24, 19, 13, 7, 1]
    assert len(GRID) == 429


def test_a_perfect_classifier_is_within_5_degrees_four_times_in_five(rng):
    directions = draw_uniform_directions(rng, 100_000)
    errors_deg = compute_angle_deg(directions, GRID.points[GRID.find_nearest(directions)])
    assert np.mean(errors_deg < 5) == pytest.approx(0.808, abs=0.005)
    assert errors_deg.max() < 7


@given(st.integers(0, 1000))
def test_peaks_match_equations_9_and_10(seed):
    scores = np.random.default_rng(seed).random(len(GRID))
    distance_deg = np.degrees(np.arccos(np.clip(GRID.points @ GRID.points.T, -1, 1)))
    smoothed = np.array([np.average(scores, weights=np.maximum(0, 1 - row / 20)) for row in distance_deg])
    peaks = [point for point, row in enumerate(distance_deg) if smoothed[point] >= smoothed[row <= 20.001].max()]
    assert GRID.find_peaks(scores).tolist() == sorted(peaks, key=lambda point: -scores[point])


def test_strong_peak_does_not_mask_weak_peak():
    actual = GRID.points[GRID.pick_peaks(make_peak(178, 10) + make_peak(-60, -30, 0.1), 2)]
    assert (compute_angle_deg(actual, from_angles([178, -60], [10, -30])) < 7).all()


@pytest.mark.parametrize(
    "scores", [np.zeros(429), -compute_angle_deg(GRID.points, [1, 0, 0])], ids=["flat", "one peak"]
)
def test_too_few_peaks_still_give_separate_points(scores):
    first, second = GRID.points[GRID.pick_peaks(scores, 2)]
    assert compute_angle_deg(first, second) > 20


def test_pairing_minimises_total_angle():
    assert match_directions(from_angles([0, 30], 0), from_angles([20, 60], 0)).tolist() == [0, 1]
    assert match_directions(from_angles([0, 30], 0), from_angles([60, 20], 0)).tolist() == [1, 0]
