import numpy as np
import pytest

from soundwhere.separation.guide import Guide
from soundwhere.spatial.arrays import geometry_of
from soundwhere.spatial.directions import from_angles
from studies.beyond.separation import rivals
from studies.beyond.separation.run import si_sdr_gain_db


def test_the_gain_ignores_scale_and_order_and_gives_a_missed_talker_none():
    talkers = np.eye(2)
    estimates = np.array([[0.1, 1], [-5, 0.5]])  # each with a tenth of the other
    assert si_sdr_gain_db(talkers, estimates, talkers.sum(axis=0)) == pytest.approx(20)
    assert si_sdr_gain_db(talkers, estimates[:1], talkers.sum(axis=0)) == pytest.approx(10)
    assert si_sdr_gain_db(talkers, estimates[:0], talkers.sum(axis=0)) == 0


def test_delay_and_sum_passes_its_direction_as_the_first_channel_hears_it(voice, delayed, plane_wave):
    ring, toward = geometry_of("circle:4:0.05"), from_angles([40], [10])
    for audio, guide in [
        (delayed(voice(), ring.positions_m, 40, 10), Guide(toward, "array", ring)),
        (plane_wave(voice(), 40, 10), Guide(toward, "ambix")),
    ]:
        np.testing.assert_allclose(rivals.delay_and_sum(audio, 16_000, guide)[0], audio[0], atol=0.02)


@pytest.mark.parametrize("method", [rivals.auxiva, rivals.fastmnmf2])
def test_the_blind_methods_separate_an_easy_mixture(rng, method):
    turns = np.array([[1, 0, 1, 0.5, 0, 1], [0, 1, 0.5, 1, 1, 0]]).repeat(12_000, axis=1)
    sounds = rng.standard_normal(turns.shape) * (turns + 0.02)
    audio = np.array([[1, 1], [0.2, -1.5]]) @ sounds
    assert si_sdr_gain_db(sounds, method(audio, 2), audio[0]) > 5
