import numpy as np
import pytest
from scipy import signal

from soundwhere.doa.binaural.itd_ild import itd_ild
from soundwhere.doa.perotin.grid import Grid
from soundwhere.simulate.rir import simulate_rir
from soundwhere.simulate.room import Room
from soundwhere.spatial.directions import draw_uniform_directions, from_angles
from soundwhere.spatial.rigid_sphere import compute_sphere_pressure, compute_sphere_responses
from studies.common.simulation import DiffuseField, DirectionalReceiver
from studies.interaural.rooms import compute_head_axes

EARS = from_angles([90, -90], 0)


def test_sphere_gain_is_one_at_low_frequencies_and_two_at_high_ipsilateral():
    near, far = np.abs(compute_sphere_pressure(0.0875, np.array([1, -0.8]), np.array([20.0, 20_000])))
    assert (near[0], far[0], near[1]) == pytest.approx((1, 1, 2), abs=0.02)
    assert far[1] < 0.5


def test_sphere_itd_matches_kuhn_and_woodworth_limits():
    angle = np.radians(40)
    frequency_hz, _, (delays_s,) = itd_ild(
        compute_sphere_responses(0.0875, EARS, from_angles([40], 0), 48_000, 512), 48_000, 2048
    )
    low, high = np.interp([100, 15_000], frequency_hz, delays_s) * 343 / 0.0875
    assert low == pytest.approx(3 * np.sin(angle), rel=0.01)
    assert high == pytest.approx(angle + np.sin(angle), rel=0.04)


@pytest.mark.parametrize("relative_direction", [[1, 0, 0], from_angles(60, 30)], ids=["upright", "rotated and tilted"])
def test_directional_receiver_with_foa_gains_matches_ambisonic_receiver(rng, relative_direction):
    directions, axes = draw_uniform_directions(rng, 4000), compute_head_axes(np.array(relative_direction, dtype=float))
    pulse = signal.firwin(33, 0.4)
    table = np.multiply.outer(np.column_stack([np.ones(4000), directions]), pulse)
    arguments = (Room.from_values([5, 4, 3], 0.2), [4.1, 2.2, 1.3], [1.6, 1.1, 1.7], 16_000)
    actual = simulate_rir(*arguments, DirectionalReceiver(table, directions, 16_000).with_orientation(axes))
    w, y, z, x = signal.lfilter(pulse, 1, simulate_rir(*arguments))
    expected = np.vstack([w, axes @ [x, y, z]])
    assert np.linalg.norm(actual - expected) < 0.06 * np.linalg.norm(expected)
    np.testing.assert_allclose(axes @ [1, 0, 0], relative_direction, atol=1e-12)
    assert np.linalg.det(axes) == pytest.approx(1)


def test_diffuse_noise_at_two_open_microphones_has_the_coherence_of_a_sinc(rng):
    grid, frequency_hz = Grid(), np.fft.rfftfreq(128, 1 / 16_000)
    delays_s = 0.004 - grid.points @ EARS.T * 0.05 / 343
    responses = np.fft.irfft(np.exp(-2j * np.pi * delays_s[..., None] * frequency_hz))
    left, right = DiffuseField(responses, grid.compute_cell_areas()).render_noise(rng.standard_normal((2, 200_000)))
    coherence = signal.csd(left, right, nperseg=128)[1].real / signal.welch(left, nperseg=128)[1]
    np.testing.assert_allclose(coherence[2:55], np.sinc(2 * frequency_hz[2:55] * 0.1 / 343), atol=0.06)
