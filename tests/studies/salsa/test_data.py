"""Simulated clips and their labels. The array geometry is hard-coded."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
import torch

import soundwhere
from soundwhere.features.mic.catalog import ARRAY_FEATURES
from soundwhere.seld.dcase.labels import Labels, build_frame_targets
from soundwhere.seld.resnet.config import ResNetConfig
from soundwhere.seld.resnet.network import ResNetGru
from soundwhere.spatial.directions import compute_angle_deg, from_angles
from studies.common.cache import Cache
from studies.common.simulation import convolve_along_path
from studies.salsa.clips import parse_clip_labels, read_class_names, read_clip_audio
from studies.salsa.config import AugmentationConfig, BatchConfig
from studies.salsa.data import SoundBank, simulate_clips, simulate_features
from studies.salsa.features import FeatureCache, extract_features
from studies.salsa.scene_config import RoomRanges, SceneConfig, SimulationConfig
from studies.salsa.train import ArrayTask

POSITIONS_M = 0.042 * from_angles([45, -45, 135, -135], [35, -35, -35, 35])
DRY_ROOM = RoomRanges((6, 6), (4, 4), (0.14, 0.14), (1, 1.5), (-45, 45), circles=2, places=72)
ONE_TRACK = SceneConfig(30, 1, (0.2, 0.3), (1000, 1000), (0, 0), 0.5, [40], (40, 40), (1, 1))


@pytest.fixture
def simulate_clip(corpora):
    def simulate(output, scenes):
        simulate_clips(output, SimulationConfig(1, "test", 1, DRY_ROOM, (0, 1), 1, scenes), **corpora)
        return Cache([output])

    return simulate


def estimate_directions(salsa_lite):
    """Fit a direction for each label frame to the path differences at 0.2 to 1 kHz, weighted by power."""
    low_band = salsa_lite[:, : salsa_lite.shape[1] // 8 * 8, 4:21].reshape(7, -1, 8 * 17)
    power = 10 ** (low_band[0] / 10)
    paths_m = (low_band[4:] * power).sum(axis=-1) / power.sum(axis=-1)
    return np.linalg.solve(POSITIONS_M[1:] - POSITIONS_M[0], paths_m).T


def test_static_and_moving_sources_have_the_rigid_sphere_delays_of_their_labels(simulate_clip, tmp_path):
    clips = simulate_clip(tmp_path, ONE_TRACK)
    labels = parse_clip_labels(clips.records[0])
    estimates = estimate_directions(soundwhere.features.salsa_lite(read_clip_audio(clips, 0)))[labels.frames]
    errors_deg = compute_angle_deg(estimates, labels.directions)
    moved_deg = compute_angle_deg(labels.directions, labels.directions[np.searchsorted(labels.tracks, labels.tracks)])
    assert np.median(errors_deg) < 5
    assert np.median(errors_deg[moved_deg > 20]) < 5
    # At low frequencies, the delays on a rigid sphere are 1.5 times those in free field (Kuhn 1977).
    assert np.median(np.linalg.norm(estimates, axis=1)) == pytest.approx(1.5, abs=0.15)


def test_up_to_three_events_overlap_and_may_have_the_same_class(simulate_clip, tmp_path):
    rows = simulate_clip(tmp_path, replace(ONE_TRACK, tracks=3)).records[0]["rows"]
    assert max(Counter(row[0] for row in rows).values()) == 3
    assert max(Counter((row[0], row[1]) for row in rows).values()) > 1
    assert len(read_class_names(tmp_path)) == 12
    assert [name for name in read_class_names(tmp_path) if "speech" in name] == ["female_speech", "male_speech"]


def test_swapped_examples_keep_their_labels_on_their_sounds(simulate_clip, tmp_path):
    simulate_clip(tmp_path / "clips", replace(ONE_TRACK, clip_s=10))
    extract_features(tmp_path / "features", ARRAY_FEATURES["salsa_lite"], tmp_path / "clips")
    cache, network = FeatureCache([tmp_path / "features"]), ResNetGru(ResNetConfig(widths=(4, 4, 4, 4), units=4))
    task = ArrayTask(network, False, cache, cache, BatchConfig(8, 40, 5, 0.7), AugmentationConfig(swap=1), 0)
    for features, targets in zip(*(tensor.numpy() for tensor in task.make_batch(0)), strict=True):
        active = targets[..., 0].any(axis=1)
        assert np.median(compute_angle_deg(estimate_directions(features), targets.sum(axis=1)[:, 1:])[active]) < 10

    targets = torch.zeros(1, 2, 1, 4)
    assert task.compute_loss(targets.clone(), targets) == pytest.approx(0.3 * np.log(2))
    targets[0, 0, 0] = torch.tensor([1, 0.6, 0, -0.8])
    assert task.compute_loss(0 * targets, targets) == pytest.approx(0.3 * np.log(2) + 0.7 * 1.4)


def test_features_of_discarded_clips_equal_those_of_stored_clips(tmp_path, corpora):
    feature, scenes = ARRAY_FEATURES["salsa_lite"], replace(ONE_TRACK, clip_s=3)
    simulation = SimulationConfig(1, "test", 2, replace(DRY_ROOM, circles=1, places=4), (3, 4), 2, scenes)
    simulate_clips(tmp_path / "clips", simulation, **corpora)
    extract_features(tmp_path / "stored", feature, tmp_path / "clips")
    simulate_features(tmp_path / "direct", tmp_path / "scratch", feature, simulation, **corpora)
    for path in (tmp_path / "stored").iterdir():
        assert path.read_bytes() == (tmp_path / "direct" / path.name).read_bytes()


def test_a_room_that_is_too_large_for_its_rt60_is_drawn_again(tmp_path, corpora):
    ranges = RoomRanges(
        (4, 30), (4, 4), (0.14, 0.14), (1, 1), (0, 0), circles=1, places=4
    )  # most sizes need over 0.14 s
    simulation = SimulationConfig(1, "test", 1, ranges, (0, 3), 1, replace(ONE_TRACK, clip_s=2))
    simulate_clips(tmp_path, simulation, **corpora)
    assert len(Cache([tmp_path])) == 3


def test_test_recordings_are_disjoint_from_other_folds_and_from_training(corpora):
    def collect_recordings(split, fold):
        sounds, rng = SoundBank(**corpora, split=split, fold=fold), np.random.default_rng(0)
        return {sounds.draw_event(rng, 0, 1).tobytes() for _ in range(100)}

    test_recordings = [collect_recordings("test", fold) for fold in (1, 2, 3)]
    assert len(set.union(*test_recordings)) == 12
    assert not test_recordings[1] & collect_recordings("train", 2)


@pytest.mark.parametrize("positions", [np.full(500, 2.0), np.linspace(-1.5, 3.2, 500), np.linspace(4, 0, 500)])
def test_a_moving_source_equals_the_sum_over_its_samples(rng, positions):
    dry, rirs, expected = rng.standard_normal(500), rng.standard_normal((7, 2, 30)), np.zeros((2, 530))
    for start, (sample, position) in enumerate(zip(dry, positions, strict=True)):
        index, fraction = int(position // 1), position % 1
        expected[:, start : start + 30] += sample * ((1 - fraction) * rirs[index] + fraction * rirs[index + 1])
    np.testing.assert_allclose(convolve_along_path(dry, positions, rirs.__getitem__), expected, atol=1e-4)


def test_the_longer_of_two_events_of_a_class_is_the_target():
    frames, tracks = np.array([0, 1, 1, 2, 2, 3]), np.array([0, 0, 1, 1, 2, 1])
    targets = build_frame_targets(Labels(frames, np.ones(6, int), np.eye(3)[tracks], tracks), 5, 2)
    assert targets[:, 1].tolist() == [[1, 1, 0, 0], *[[1, 0, 1, 0]] * 3, [0, 0, 0, 0]]
    assert not targets[:, 0].any()
    assert not build_frame_targets(Labels.create_empty(), 5, 2).any()
