"""The arrays' scenes, the counter's training, and the scoring of the arrays' trials."""

import numpy as np
import pandas as pd
import pytest
from scipy import signal

from soundwhere.doa.array.band import Band
from soundwhere.doa.array.counting import load_counter
from soundwhere.doa.array.steered_response import Beamformer
from soundwhere.doa.estimator import Findings
from soundwhere.doa.result import Source
from soundwhere.spatial.arrays import geometry_of
from soundwhere.spatial.directions import compute_angle_deg, from_angles
from studies.beyond.array_checks import run as checks
from studies.beyond.array_counter import examples, train
from studies.beyond.array_counting import run as counting
from studies.beyond.array_counting.rivals import RankedPeaks, best_thresholds, plain_peaks
from studies.beyond.array_scenes.rooms import ArrayRoom, Emitter
from studies.beyond.array_scenes.scenes import Scene
from studies.common.datasets import synthetic

RING = geometry_of("circle:6:0.05")
PAIR_M = np.array([[2, 2, 1.5], [2.1, 2, 1.5]])


def scene_of(*azimuths_deg, audio=None):
    return Scene(audio, RING, "circle", from_angles(azimuths_deg, 0).reshape(-1, 3), False)


def test_a_near_source_reaches_each_microphone_by_its_own_distance(rng):
    rir = ArrayRoom(np.array([5, 4, 3]), 0, PAIR_M).rir(rng, Emitter(np.array([2.5, 2, 1.5]), np.eye(3)[0], 0))
    near_1_khz = np.fft.rfft(rir, 16_000)[:, 1000]
    np.testing.assert_allclose(np.abs(near_1_khz), [1 / 0.5, 1 / 0.4], rtol=0.02)
    assert np.angle(near_1_khz[1] / near_1_khz[0]) == pytest.approx(2 * np.pi * 1000 * 0.1 / 343, abs=0.02)


def test_diffuse_noise_has_the_coherence_of_a_diffuse_field(rng):
    noise = ArrayRoom(np.array([5, 4, 3]), 0.3, PAIR_M).diffuse_noise(rng, 160_000)
    frequencies_hz, cross = signal.csd(*noise, 16_000, nperseg=128)
    coherence = cross / signal.welch(noise[0], 16_000, nperseg=128)[1]
    np.testing.assert_allclose(coherence[1:-1], np.sinc(2 * frequencies_hz * 0.1 / 343)[1:-1], atol=0.07)


def test_only_the_first_peak_near_a_source_is_labelled_as_one():
    assert examples.label_peaks(from_angles([3, 100, -8, 62], 0), scene_of(0, 60)).tolist() == [1, 0, 0, 1]


def test_the_gradient_is_that_of_the_loss(rng):
    settings = (rng.standard_normal((50, 3), np.float32), (rng.random(50) < 0.5).astype(np.float32), 0.01)
    values = rng.standard_normal(5 * 4 + 1)
    steps = 0.01 * np.eye(len(values))
    up, down = (np.array([train.loss_and_gradient(values + n * each, *settings)[0] for each in steps]) for n in (1, -1))
    np.testing.assert_allclose(train.loss_and_gradient(values, *settings)[1], (up - down) / 0.02, atol=2e-4)


def test_training_writes_a_counter_with_the_features_of_the_shipped_one(tmp_path):
    synthetic.generate_voices(tmp_path / "speech", 8, 7.0)
    examples.run(tmp_path, 1, "train", [0, 2], tmp_path / "speech")
    train.run(tmp_path / "model", 1, 8, 0.0, 100, [tmp_path], [tmp_path])
    counter = load_counter(tmp_path / "model")
    assert counter.features == load_counter().features
    assert train.counted_right_pct(counter, pd.read_csv(tmp_path / "peaks.csv")) == 100


def test_plain_srp_phat_has_its_highest_peak_at_a_plane_wave(rng):
    leads_s = RING.positions_m @ from_angles(70, 0) / 343
    shifts = np.exp(2j * np.pi * np.outer(leads_s, np.fft.rfftfreq(4000, 1 / 16_000)))
    audio = np.fft.irfft(np.fft.rfft(rng.standard_normal(4000)) * shifts).astype(np.float32)
    peaks = plain_peaks(scene_of(70, audio=audio), Beamformer(RING, Band.for_speech(RING)))
    assert compute_angle_deg(peaks.directions[0], from_angles(70, 0)) < 15


def test_the_rivals_thresholds_part_what_can_be_parted():
    peaks = [RankedPeaks(np.eye(3), np.array(each)) for each in ([0.05, 0.04, 0], [0.2, 0.01, 0], [0.3, 0.03, 0.01])]
    assert [len(each.above(*best_thresholds(peaks, [0, 1, 2]))) for each in peaks] == [0, 1, 2]


def test_a_talker_found_twice_can_hide_in_a_right_count():
    scores = counting.outcome(from_angles([-6, 6], 0), scene_of(0, 90))
    assert scores == {"right_pct": 100, "too_many_pct": 0, "twice_pct": 100, "found_pct": 50}


@pytest.mark.parametrize(("azimuth_deg", "confidence", "wrong"), [(5, 0.9, 0), (15, 0.4, 0), (15, 0.9, 100)])
def test_confidently_wrong_takes_both(azimuth_deg, confidence, wrong):
    scores = checks.outcome(Findings([Source(azimuth_deg, 0, confidence)]), scene_of(0))
    assert (scores["confidently_wrong_pct"], scores["within_10_deg_pct"]) == (wrong, 100 * (azimuth_deg < 10))
