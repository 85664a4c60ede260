"""The studio's simulation and calibration, and the choice of the room example in Figure 7."""

import numpy as np
import pandas as pd
import pytest

from soundwhere.spatial.directions import from_angles
from studies.common.datasets.heads import simulate_spherical_head
from studies.common.datasets.hrirs import HrirSet
from studies.interaural.config import StudioLayout
from studies.interaural.figure_data import select_example_histogram
from studies.interaural.rooms import calibrate_attenuation_db, compute_drr_db, select_frontal_sector, simulate_ring


@pytest.fixture(scope="module")
def ring():
    sphere = simulate_spherical_head(88, from_angles(range(-80, 81, 20), 0), 16_000)
    return simulate_ring(StudioLayout((7, 5.7, 3), 0.2, (2.9, 2.6, 1.3), 2.6, [0]), sphere, 0)


def test_drr_is_the_energy_ratio_of_the_first_arrival_to_the_remainder():
    brir = np.zeros((1, 2, 800))
    brir[0, 0, [100, 200]] = 3, 1
    brir[0, 1, [110, 500]] = 1, 1
    assert compute_drr_db(HrirSet("", brir, from_angles([0], 0), 16_000)) == pytest.approx([10 * np.log10(10 / 2)])


def test_first_reflection_comes_from_the_floor(ring):
    """The direct path is 2.6 m long, and the path by the floor 3.68 m."""
    direct, reflected = (np.abs(brirs[4, 0]) for brirs in (ring.direct.responses, ring.reflections))
    reflection_index = (reflected > 0.3 * direct.max()).argmax()
    assert reflection_index - direct.argmax() == pytest.approx((3.68 - 2.6) / 343 * 16_000, abs=1.5)
    assert reflected[: direct.argmax() + 10].max() < 1e-3 * direct.max()


def test_calibration_attenuates_by_the_drr_deficit_and_never_amplifies(ring):
    unattenuated_db = compute_drr_db(select_frontal_sector(ring.attenuate_reflections(0))).mean()
    assert calibrate_attenuation_db(ring, unattenuated_db + 7) == pytest.approx(7, abs=0.3)
    assert calibrate_attenuation_db(ring, unattenuated_db - 3) == 0


def test_figure_7_shows_a_peak_that_the_room_shifted():
    def build_histogram(source_deg, anechoic_deg, peak_deg):
        azimuths_deg = np.arange(-80, 81)
        columns = {"azimuth_deg": azimuths_deg, "anechoic_pct": 100 * (azimuths_deg == anechoic_deg)}
        return pd.DataFrame({"source_deg": source_deg, "peak_deg": peak_deg, **columns})

    slightly_shifted, biased_without_room = build_histogram(-50, -45, -41), build_histogram(45, 10, 10)
    shifted, shifted_at_80_deg = build_histogram(-55, -52, -15), build_histogram(80, 78, 10)
    assert select_example_histogram([slightly_shifted, biased_without_room, shifted_at_80_deg, shifted]) is shifted
    assert select_example_histogram([biased_without_room, slightly_shifted]) is slightly_shifted
