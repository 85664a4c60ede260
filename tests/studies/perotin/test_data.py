from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
import torch

from soundwhere.doa.perotin.grid import Grid
from soundwhere.dsp.stft import compute_sine_stft
from soundwhere.features.foa.lookup import load_feature
from soundwhere.spatial.directions import compute_angle_deg, from_angles
from studies.common.cache import Cache, write_shard
from studies.common.datasets import synthetic
from studies.common.packing import pack_features
from studies.perotin.config import BatchConfig
from studies.perotin.data import SceneMixer, mix_test_shard
from studies.perotin.data_config import LivingRoom, MixtureConfig, RoomRanges, Table
from studies.perotin.evaluate import sweep_reflection
from studies.perotin.features import extract_features
from studies.perotin.rooms import simulate_rooms
from studies.perotin.train import GridTask, encode_targets

RANGES = RoomRanges((2.5, 10), (2, 3), (0.2, 0.8), (1, 3), 0.5, 0.1)
MIXTURE_CONFIG = MixtureConfig(1, "simulated", "test", 2, (0, 20), (0, 10), 25, 1)


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    directory = tmp_path_factory.mktemp("inputs")
    synthetic.generate_voices(directory / "speech", count=20, duration_s=3)
    synthetic.generate_babble(directory / "babble", talkers=4, duration_s=15)
    simulate_rooms(directory / "responses", 1, "test", (0, 6), RANGES, 25, "soundwhere")
    return {name: directory / name for name in ("responses", "speech", "babble")}


def compute_energy_db(audio):
    return 10 * np.log10(np.sum(audio**2))


def test_training_rooms_are_within_the_ranges_and_cover_the_grid(tmp_path):
    simulate_rooms(tmp_path, 1, "train", (0, 429), replace(RANGES, rt60_s=(0.2, 0.25)), 10, "soundwhere")
    records = Cache([tmp_path]).records
    assert sorted(Grid().find_nearest([record["direction"] for record in records[::3]])) == list(range(429))
    for record in records:
        source_m = np.add(record["microphone_m"], record["offset_m"])
        assert np.all((source_m > 0) & (source_m < record["room_m"]))
        assert np.all((np.array(record["room_m"]) >= [2.5, 2.5, 2]) & (np.array(record["room_m"]) <= [10, 10, 3]))
        assert 1 <= np.linalg.norm(record["offset_m"]) <= 3
        assert 0.2 <= record["rt60_asked_s"] <= 0.25
    assert 0.8 < np.median([record["rt60_measured_s"] / record["rt60_asked_s"] for record in records]) < 1.8


def test_test_sources_have_the_minimum_separation(inputs):
    directions = np.reshape([record["direction"] for record in Cache([inputs["responses"]]).records], (6, 3, 3))
    assert min(compute_angle_deg(*pair) for room in directions for pair in combinations(room, 2)) >= 25


def test_snr_and_sir_match_the_labels(inputs):
    for scene in SceneMixer(MIXTURE_CONFIG, **inputs):
        first, second = (talker.render_audio() for talker in scene.talkers)
        noise = scene.audio - first - second
        assert compute_energy_db(first[0]) - compute_energy_db(second[0]) == pytest.approx(
            scene.record["sir_db"], abs=0.01
        )
        assert compute_energy_db(first[0]) - compute_energy_db(noise[0]) == pytest.approx(
            scene.record["snr_db"], abs=0.01
        )
        assert len(set(scene.record["speakers"])) == 2


def test_talker_directions_match_the_labels_and_babble_is_diffuse(inputs):
    def compute_mean_intensity(foa):
        return foa[[3, 1, 2]] @ foa[0] / np.sum(foa**2) * 2

    noise_intensities = []
    for scene in SceneMixer(MIXTURE_CONFIG, **inputs):
        for talker, direction in zip(scene.talkers, scene.record["directions"], strict=True):
            assert (
                compute_angle_deg(compute_mean_intensity(talker.render_direct_sound()), direction) < 45
            )  # a wall may be 10 cm behind it
        noise_intensities.append(
            np.linalg.norm(compute_mean_intensity(scene.audio - sum(talker.render_audio() for talker in scene.talkers)))
        )
    assert np.median(noise_intensities) < 0.3


def test_features_are_independent_of_the_shard_size(inputs, tmp_path):
    def extract_bytes(first, last):
        directory = tmp_path / f"{first}-{last}"
        simulate_rooms(directory / "responses", 1, "test", (first, last), RANGES, 25, "soundwhere")
        extract_features(
            directory / "features", "intensity", MIXTURE_CONFIG, **inputs | {"responses": directory / "responses"}
        )
        return (directory / "features/values.bin").read_bytes()

    assert extract_bytes(0, 1) + extract_bytes(1, 3) == extract_bytes(0, 3)


@pytest.mark.parametrize("feature_name", ["intensity", "log_magnitude_phase", "magnitude_phase"])
def test_cached_features_match_the_mixtures_to_half_precision(inputs, tmp_path, feature_name):
    feature = load_feature(feature_name)
    mix_test_shard(tmp_path / "mixtures", MIXTURE_CONFIG, **inputs)
    audio = Cache([tmp_path / "mixtures"])
    exact = ((feature.compute(compute_sine_stft(audio[index])), record) for index, record in enumerate(audio.records))
    write_shard(tmp_path / "exact", exact, np.float32)
    extract_features(tmp_path / "cached", feature_name, MIXTURE_CONFIG, **inputs)

    def make_batch(directory, examples):
        cache = Cache([tmp_path / directory])
        return [tensor.numpy() for tensor in GridTask(cache, cache, feature, examples, Grid(), 10, 0).make_batch(3)]

    unaugmented, augmented = BatchConfig(36, None, (0, 0), False, 0), BatchConfig(36, 12, (20, 8), True, 0.5)
    (actual, actual_targets), (expected, expected_targets) = (
        make_batch(name, unaugmented) for name in ("cached", "exact")
    )
    assert np.array_equal(actual_targets, expected_targets)
    assert np.all(np.abs(actual - expected) <= 2**-10 * np.abs(expected).max(axis=-1, keepdims=True))
    if feature_name == "magnitude_phase":
        np.testing.assert_allclose(actual, expected, rtol=2**-11, atol=1e-7)  # including low-level bins

    (actual, actual_targets), (expected, expected_targets) = (
        make_batch(name, augmented) for name in ("cached", "exact")
    )
    assert np.array_equal(actual_targets, expected_targets)
    assert np.quantile(np.abs(actual - expected), 0.99) < 0.005  # a rotation may cancel a bin, or wrap its phase


def test_validation_pairs_each_mixture_with_its_own_label(tmp_path, plane_wave, rng):
    grid = Grid()

    class IntensityProjection(torch.nn.Module):
        output = torch.nn.Linear(1, 1)

        def forward(self, features):
            return features[:, :3].mean(dim=-1).mT @ torch.from_numpy(grid.points.T).float()

    feature, angles = load_feature("intensity"), [(30 * number, 20) for number in range(11)]
    waves = ((plane_wave(rng.standard_normal(16_000), *angle), from_angles(*angle).tolist()) for angle in angles)
    items = (
        (pack_features(feature.compute(compute_sine_stft(audio))), {"directions": [label]}) for audio, label in waves
    )
    write_shard(tmp_path, items, np.uint8)
    task = GridTask(Cache([tmp_path]), Cache([tmp_path]), feature, BatchConfig(1, None, (0, 0), False, 0), grid, 1, 0)
    assert task.validate_network(IntensityProjection())["within_10_deg"] == 100


def test_both_simulators_give_the_same_rirs(tmp_path):
    for simulator in ("soundwhere", "pyroomacoustics"):
        simulate_rooms(tmp_path / simulator, 1, "test", (0, 1), replace(RANGES, rt60_s=(0.2, 0.3)), 25, simulator)
    actual, reference = (Cache([tmp_path / simulator]) for simulator in ("soundwhere", "pyroomacoustics"))
    for index in range(3):
        assert 0 < np.linalg.norm(actual[index] - reference[index]) < 0.02 * np.linalg.norm(reference[index])


def test_histogram_error_increases_with_the_reflection_coefficient(inputs, tmp_path):
    table = Table((1, 3), (1, 3), 0.45, 0.7)
    layout = LivingRoom((4, 4, 2.5), 0.12, table, (2, 2, 0.55), (3.7, 2, 1), [(0.8, 2, 1.6), (2, 0.8, 1.5)])
    config = MixtureConfig(1, "living_room", "test", 1, (20, 20), (0, 0), 25, 2)
    sweep_reflection(tmp_path, tmp_path / "scratch", layout, config, [], [], inputs["speech"], inputs["babble"], {})
    errors = pd.read_csv(tmp_path / "living_room_sweep.csv.gz")
    medians_deg = errors.groupby("reflection").error_deg.median()
    assert medians_deg[0.3] < 10 < medians_deg[0.95]
    assert set(errors.reflection[errors.tested == 1]) == {0.7}


def test_one_hot_targets_mark_the_nearest_points():
    grid_points, directions = torch.from_numpy(Grid().points), torch.from_numpy(from_angles([0, 0], [88, -88]))
    assert np.flatnonzero(encode_targets(grid_points, directions[None], torch.tensor(0.0))).tolist() == [0, 428]


def test_rotated_examples_match_their_targets(tmp_path, plane_wave, rng):
    audio = plane_wave(rng.standard_normal(16_000), 40, 25)
    packed = pack_features(load_feature("intensity").compute(compute_sine_stft(audio)))
    write_shard(tmp_path, [(packed, {"directions": [from_angles(40, 25).tolist()]})], np.uint8)
    cache, grid = Cache([tmp_path]), Grid()
    task = GridTask(cache, cache, load_feature("intensity"), BatchConfig(16, 12, (20, 8), True, 0.5), grid, 10, 0)
    features, targets = task.make_batch(3)
    assert len(set(targets.argmax(dim=1).tolist())) > 8
    assert compute_angle_deg(features[:, :3].mean((2, 3)).numpy(), grid.points[targets.argmax(dim=1)]).max() < 7
