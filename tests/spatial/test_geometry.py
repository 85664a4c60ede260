"""Arrays by shape, the speed of sound, and the limits."""

import numpy as np
import pytest

from soundwhere import InputError
from soundwhere.spatial.arrays import geometry_of
from soundwhere.spatial.steering import SteeringVectors


@pytest.mark.parametrize(
    ("text", "positions_mm"),
    [
        ("pair:0.058", [[0, 29, 0], [0, -29, 0]]),
        ("Pair:0,058", [[0, 29, 0], [0, -29, 0]]),
        ("line:3:0.035", [[0, 35, 0], [0, 0, 0], [0, -35, 0]]),
        ("circle:4:0.046", [[46, 0, 0], [0, 46, 0], [-46, 0, 0], [0, -46, 0]]),
    ],
)
def test_a_shape_starts_on_the_left_or_in_front(text, positions_mm):
    np.testing.assert_allclose(geometry_of(text).positions_m * 1000, positions_mm, atol=1e-9)


def test_a_circle_has_as_many_microphones_as_it_says():
    assert [len(geometry_of(f"circle:{count}:0.1").positions_m) for count in range(2, 65)] == [*range(2, 65)]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        *((text, "write pair:SPACING") for text in ("pair", "pair:2:0.1", "line:0.1", "line:2.5:0.1", "circle:6:5cm")),
        *((text, "positive length") for text in ("pair:-0.1", "pair:0", "pair:nan", "circle:4:inf")),
        *((text, "2 to 64") for text in ("line:1:0.1", "circle:0:0.1", "line:99999999999999:0.1")),
        ("pair:58", "in metres"),
        ("square:4:0.1", "circle:COUNT:RADIUS"),
    ],
)
def test_a_mistake_in_a_shape_names_its_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        geometry_of(text)


def test_spread_out_recorders_are_said_to_be_unsupported():
    with pytest.raises(InputError, match="spread-out recorders are not supported"):
        geometry_of([[0, 0, 0], [30, 0, 0], [0, 30, 1]])
    assert geometry_of("pair:6", 1500).transit_s == pytest.approx(0.004)


@pytest.mark.parametrize("speed", [0, -343, 1.5, float("nan"), float("inf"), "fast", None])
def test_an_impossible_speed_of_sound_is_refused(speed):
    with pytest.raises(InputError, match="speed of sound must be"):
        geometry_of("respeaker-4", speed)


def test_the_nearer_hydrophone_leads_by_its_distance_over_the_speed():
    left, right = SteeringVectors(geometry_of("pair:0.375", 1500), np.array([1000.0]))(np.array([[0, 1, 0]]))[0, :, 0]
    assert left / right == pytest.approx(1j, abs=1e-6)  # a quarter of a wavelength


def test_a_sphere_scatters_by_wavelength():
    toward, steering = np.array([[0.6, 0, 0.8]]), []
    for speed_m_s in (343, 686):
        steering.append(SteeringVectors(geometry_of("tetrahedron", speed_m_s), np.array([10.0 * speed_m_s]))(toward))
    np.testing.assert_allclose(*steering, atol=1e-5)


def test_diffuse_sound_is_incoherent_half_a_wavelength_apart():
    coherence = geometry_of("line:3:0.1").diffuse_coherence(np.array([0, 857.5, 1715]))
    np.testing.assert_allclose(coherence[:, 0], [[1, 1, 1], [1, 2 / np.pi, 0], [1, 0, 0]], atol=1e-12)
