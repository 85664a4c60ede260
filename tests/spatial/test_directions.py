import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from soundwhere.frontend.ambisonic_formats import conversion
from soundwhere.spatial.directions import compute_angle_deg, from_angles, normalise_vectors, to_angles, wrap_angle_deg


@pytest.mark.parametrize(
    ("angles_deg", "vector"),
    [((0, 0), (1, 0, 0)), ((90, 0), (0, 1, 0)), ((180, 0), (-1, 0, 0)), ((0, 90), (0, 0, 1))],
    ids=["front", "left", "back", "up"],
)
def test_axes(angles_deg, vector):
    np.testing.assert_allclose(from_angles(*angles_deg), vector, atol=1e-12)


@given(st.floats(-179.9, 179.9), st.floats(-89, 89), st.floats(1e-3, 1e3))
def test_angles_round_trip_at_any_vector_length(azimuth_deg, elevation_deg, length):
    actual = to_angles(length * from_angles(azimuth_deg, elevation_deg))
    np.testing.assert_allclose(actual, (azimuth_deg, elevation_deg), atol=1e-9)


@pytest.mark.parametrize("separation_deg", [0, 1e-7, 25, 90, 180])
def test_angle_is_exact_near_0_and_180_degrees(separation_deg):
    assert compute_angle_deg(from_angles(170, 0), from_angles(170 + separation_deg, 0)) == pytest.approx(
        separation_deg, abs=1e-11
    )


def test_differences_of_azimuth_wrap_behind_the_listener():
    np.testing.assert_allclose(wrap_angle_deg([175 - -175, -175 - 175, 10]), [-10, 10, 10])


def test_zero_vector_normalises_to_zero():
    np.testing.assert_array_equal(normalise_vectors([[0, 0, 0], [0, 3, 4]]), [[0, 0, 0], [0, 0.6, 0.8]])


@pytest.mark.parametrize(
    ("format", "gains"),
    [("ambix", [1, 0.6, 0, 0.8]), ("fuma", [0.70711, 0.8, 0.6, 0]), ("n3d", [1, 1.03923, 0, 1.38564])],
)
def test_each_convention_converts_to_ambix(format, gains):
    order, factors = conversion(format, len(gains))
    np.testing.assert_allclose(np.array(gains)[order] * factors, [1, 0.6, 0, 0.8], atol=1e-5)
