"""What is done to a recording before a SELDnet hears it."""

import numpy as np
import pytest
from scipy import signal

from soundwhere.seld.tetrahedron_encoder import encode_tetrahedron
from soundwhere.simulate.mixing import convolve_rir
from soundwhere.spatial.directions import from_angles
from soundwhere.spatial.rigid_sphere import TETRAHEDRON_CAPSULES, TETRAHEDRON_RADIUS_M, compute_sphere_responses


@pytest.mark.parametrize("rate", [16_000, 44_100])
@pytest.mark.parametrize("angles_deg", [(0, 0), (100, 20), (-150, -50)])
def test_the_tetrahedron_gives_textbook_ambisonics_below_its_aliasing(rng, plane_wave, rate, angles_deg):
    sound = signal.sosfilt(
        signal.butter(6, (300, 700), "bandpass", fs=rate, output="sos"), rng.standard_normal(rate // 4)
    )
    capsules = convolve_rir(
        sound,
        compute_sphere_responses(TETRAHEDRON_RADIUS_M, TETRAHEDRON_CAPSULES, from_angles(*angles_deg)[None], rate, 192)[
            0
        ],
    )
    wanted = plane_wave(sound[:-64], *angles_deg)  # the responses reach the centre after a third of their taps
    assert np.std(encode_tetrahedron(capsules, rate)[:, 64:] - wanted) < 0.15 * np.std(wanted)
