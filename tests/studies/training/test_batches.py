"""Each study's batches against a literal loop over the examples in NumPy, with the same random draws."""

import math
from itertools import combinations

import numpy as np
import pytest
import torch

from soundwhere.doa.perotin.grid import Grid
from soundwhere.dsp.stft import Framing
from soundwhere.features.foa.lookup import load_feature
from soundwhere.seeds import derive_rng
from soundwhere.seld.dcase.labels import build_frame_targets
from soundwhere.seld.resnet.config import ResNetConfig
from soundwhere.seld.resnet.detector import predict_outputs
from soundwhere.seld.resnet.network import ResNetGru
from soundwhere.seld.seldnet.config import SeldConfig
from soundwhere.seld.seldnet.detector import Detector, predict_frames, select_nearest_frames
from soundwhere.seld.seldnet.network import SeldNet
from soundwhere.spatial.directions import compute_angle_deg, from_angles
from soundwhere.spatial.rigid_sphere import list_tetrahedron_symmetries
from studies.beyond.detector_training.task import DetectorTask
from studies.common.cache import Cache, write_shard
from studies.common.packing import pack_features, unpack_features
from studies.common.training.batches import draw_rotation, sample_batch_indices
from studies.common.training.windows import WindowReader
from studies.perotin import config as perotin_config
from studies.perotin.train import GridTask
from studies.quaternion import config as quaternion_config
from studies.quaternion.clips import encode_frame_labels
from studies.quaternion.train import DetectionTask
from studies.salsa import config as salsa_config
from studies.salsa.clips import parse_clip_labels
from studies.salsa.features import FeatureCache, write_features
from studies.salsa.train import ArrayTask

SEED, STEP, BATCH_SIZE = 5, 3, 24
DEVICE = torch.device("cuda" if torch.cuda.is_available() else "cpu")
PAIRS = list(combinations(range(4), 2))


def assert_batches_match(task, examples):
    """Compare `examples` with the batch from disk, and with that from resident data, on a GPU if there is one."""
    expected = [np.stack(part) for part in zip(*examples, strict=True)]
    from_disk = task.make_batch(STEP)
    task.move_to(DEVICE)
    task._training.upload_clips()
    sample = {name: tensor.to(DEVICE) for name, tensor in task.draw_sample(STEP).items()}
    assert sample["windows"].dtype == torch.int64
    if isinstance(task, ArrayTask):
        task._network.to(DEVICE)
    task.build_batch(sample)  # must leave the sample unchanged
    for batch in (from_disk, task.build_batch(sample)):
        assert batch[0].is_contiguous(memory_format=torch.channels_last)
        for actual, expected_part in zip(batch, expected, strict=True):
            assert actual.dtype == torch.float32
            np.testing.assert_allclose(actual.cpu(), expected_part, rtol=0, atol=1e-5)
    assert_batch_needs_no_host(task)


def assert_batch_needs_no_host(task):
    """The meta device has no values, so it rejects the reads and data-dependent shapes that a graph cannot capture."""
    task.move_to(torch.device("meta"))
    task._training.upload_clips()
    inputs, targets = task.build_batch({name: tensor.to("meta") for name, tensor in task.draw_sample(STEP).items()})
    assert inputs.is_meta
    assert targets.is_meta


def rotate_example(name, features, rotation):
    rotated = features.astype(float)
    if "intensity" in name:
        for first in (0, 3) if name == "intensity" else (1, 5):
            rotated[first : first + 3] = np.tensordot(rotation, rotated[first : first + 3], 1)
        return rotated
    is_log = name == "log_magnitude_phase"
    magnitudes = np.expm1(4 * rotated[1:3]) / 100 if is_log else rotated[1:3]
    spectra = np.tensordot(rotation[:2, :2], magnitudes * np.exp(1j * np.pi * rotated[5:7]), 1)
    rotated[1:3], rotated[5:7] = np.log1p(100 * abs(spectra)) / 4 if is_log else abs(spectra), np.angle(spectra) / np.pi
    if rotation[2, 2] < 0:
        rotated[7] += np.where(rotated[7] < 0, 1, -1)
    return rotated


def draw_features(rng, name, frame_count, bin_count):
    """X and Y are a quarter period apart, so that no rotation cancels them and makes the phase ill-conditioned."""
    features = rng.uniform(0.3, 0.9, (6 if name == "intensity" else 8, frame_count, bin_count))
    features[-3:] = rng.uniform(-1, 1, (3, frame_count, bin_count))
    if "magnitude" in name:
        features[2], features[5] = features[1], rng.uniform(0.1, 0.4, (frame_count, bin_count))
        features[6] = features[5] - 0.5
    return features.astype(np.float32)


@pytest.mark.parametrize("name", ["intensity", "magnitude_phase", "log_magnitude_phase"])
@pytest.mark.parametrize(
    "options", [(None, (0, 0), False, 0), (12, (20, 8), True, 0.5), (None, (20, 8), True, 0)], ids=str
)
def test_perotin_batch_matches_the_literal_loop(name, options, tmp_path, rng):
    config, grid, is_packed = perotin_config.BatchConfig(BATCH_SIZE, *options), Grid(), name != "magnitude_phase"
    mixtures = [draw_features(rng, name, 31, 129) for _ in range(5)]
    directions = from_angles(rng.uniform(-180, 180, (5, 2)), rng.uniform(-80, 80, (5, 2)))
    records = [{"directions": pair.tolist()} for pair in directions]
    stored = map(pack_features, mixtures) if is_packed else mixtures
    write_shard(tmp_path, zip(stored, records, strict=True), np.uint8 if is_packed else np.float16)
    cache, batch_rng, examples = Cache([tmp_path]), derive_rng(SEED, "batch", STEP), []
    for index in sample_batch_indices(SEED, 10, BATCH_SIZE, STEP):
        length, sources = config.crop_frames or 25, directions[index // 2]
        start = batch_rng.integers(31 - length + 1) if config.crop_frames else 13 * (index % 2)
        features = (unpack_features if is_packed else np.float32)(cache[index // 2])[:, start : start + length]
        if config.turn:
            rotation = draw_rotation(batch_rng)
            features, sources = rotate_example(name, features, rotation), sources @ rotation.T
        if batch_rng.random() < config.band_limited_share:
            features[..., round(math.exp(batch_rng.uniform(math.log(96), math.log(129)))) :] = 0
        distances_deg, targets = compute_angle_deg(sources[:, None], grid.points), np.zeros(len(grid))
        if config.target_width_deg[0]:
            targets = np.exp(-((distances_deg.min(axis=0) / (8 + 12 * (1 - STEP / 10) ** 3)) ** 2))
        else:
            targets[distances_deg.argmin(axis=1)] = 1
        examples.append((np.pad(features, [(0, 0), (0, length - features.shape[1]), (0, 0)]), targets))
    assert_batches_match(GridTask(cache, cache, load_feature(name), config, grid, 10, SEED), examples)


def write_foa_clips(directory, rng, name, frame_pools, frame_counts=(100, 37, 70)):
    """Return a detector and a cache. One clip has no events, and the others have overlapping events of one class."""
    clips = []
    for frame_count, event_count in zip(frame_counts, (12, 0, 5), strict=True):
        starts_s = rng.uniform(0, 1, event_count)
        events = [[int(rng.integers(3)), start_s, start_s + 0.3, *rng.uniform(-60, 60, 2)] for start_s in starts_s]
        clips.append((draw_features(rng, name, frame_count, 8), {"events": events}))
    write_shard(directory, clips, np.float16)
    config = SeldConfig(bins=8, classes=3, filters=(2, 2, 2), frame_pools=frame_pools, bin_pools=(2, 2, 2), units=4)
    detector = Detector(SeldNet(config).eval(), name, Framing(16_000, 256, 256), 40, ["a", "b", "c"])
    return detector, Cache([directory])


@pytest.mark.parametrize(
    ("task_type", "name", "is_augmented"),
    [
        (DetectionTask, "magnitude_phase", False),
        (DetectionTask, "log_magnitude_phase", True),
        (DetectionTask, "intensity_quaternions", True),
        (DetectorTask, "mel_intensity", True),
    ],
)
def test_quaternion_batch_matches_the_literal_loop(task_type, name, is_augmented, tmp_path, rng):
    pool = 4 if is_augmented else 1
    detector, cache = write_foa_clips(tmp_path, rng, name, (pool, 1, 1))
    sequences = [(0, 0), (0, 32), (0, 64), (1, 0), (2, 0), (2, 32)]
    batch_rng, examples = derive_rng(SEED, "batch", STEP), []
    for index in sample_batch_indices(SEED, len(sequences), BATCH_SIZE, STEP):
        clip_index, start = sequences[index]
        if is_augmented:
            start = batch_rng.integers(cache[clip_index].shape[1] - 32 + 1)
        features = cache[clip_index][:, start : start + 32].astype(float)
        centres_s = detector.framing.compute_centres_s(32 // pool, pool, start)
        targets = encode_frame_labels(cache.records[clip_index]["events"], centres_s, 3)
        if task_type is DetectorTask:
            features[0] += np.interp(np.linspace(0, 5, 8), range(6), batch_rng.normal(0, 0.15, 6))
        if is_augmented:
            rotation = draw_rotation(batch_rng)
            features, targets[..., 1:] = rotate_example(name, features, rotation), targets[..., 1:] @ rotation.T
        examples.append((features, targets))
    config = quaternion_config.BatchConfig(BATCH_SIZE, 32, is_augmented, is_augmented, 1, False)
    assert_batches_match(task_type(detector, cache, cache, config, SEED), examples)


def test_batched_quaternion_validation_matches_inference_on_each_clip(tmp_path, rng):
    detector, cache = write_foa_clips(tmp_path, rng, "magnitude_phase", (2, 2, 1))
    task = DetectionTask(detector, cache, cache, quaternion_config.BatchConfig(2, 20, False, False, 1, False), SEED)
    times_s, predictions = np.arange(0, 1.6, 0.01), task.predict_validation(detector.network)
    assert [len(sequences) for sequences in predictions] == [3, 1, 2]
    for index, sequences in enumerate(predictions):
        expected = predict_frames(detector, cache[index], times_s)
        np.testing.assert_allclose(select_nearest_frames(detector, sequences, times_s), expected, atol=1e-6)


def swap_example(features, order, kind):
    if kind == "released":
        first_swaps = {"3210": "0213", "2031": "0213", "2301": "0213", "1302": "3120"}
        digits = "".join(map(str, order))
        order = list(map(int, first_swaps.get(digits, digits)))
    if kind == "paths":
        paths = [0, *features[4:]]
        return np.stack([*features[order], *(paths[microphone] - paths[order[0]] for microphone in order[1:])])
    correlations = {pair: features[4 + index] for index, pair in enumerate(PAIRS)}
    for first, second in PAIRS:
        correlations[second, first] = np.roll(correlations[first, second][:, ::-1], kind == "gcc", axis=-1)
    return np.stack([*features[order], *(correlations[order[first], order[second]] for first, second in PAIRS)])


def cut_out_example(rng, features, kind):
    (_, frame_count, row_count), mask_type = features.shape, rng.integers(3)
    sizes = [(8, 8)] * 8
    if mask_type == 0:
        area, ratio = (
            rng.uniform(0.02, 0.3) * frame_count * row_count,
            rng.uniform(0.96 if kind == "paths" else 1.5, 3.33),
        )
        sizes = [(round(math.sqrt(area * ratio)), round(math.sqrt(area / ratio)))]
    if mask_type == 1:
        length, height = rng.integers(1, [int(0.15 * frame_count), int(0.2 * row_count)])
        sizes = [(length, row_count), (frame_count, height)]
    value_range = features.min(), features.max()
    for length, height in sizes:
        start, bottom = rng.integers(max(0, frame_count - length) + 1), rng.integers(max(0, row_count - height) + 1)
        region = features[:, start : start + length, bottom : bottom + height]
        region[:4], region[4:] = rng.uniform(*value_range), 0


def write_array_clips(directory, rng, kind):
    channel_count, scales = (7, rng.uniform(0.5, 1, 20).astype(np.float32)) if kind == "paths" else (10, None)
    clips = []
    for label_count in (8, 8, 6):
        rows = [[frame, frame % 3, 0, *rng.integers(-60, 60, 2).tolist()] for frame in range(label_count - 1)]
        clips.append((rng.uniform(-1, 1, (channel_count, 8 * label_count, 32)), {"frames": label_count, "rows": rows}))
    write_features(directory, clips)
    sizes = {"stem": 2, "widths": (2, 2, 2, 2), "units": 2, "head_units": 2}
    path_limit_m = 0.5 if kind == "paths" else None
    network = ResNetGru(ResNetConfig(channels=channel_count, rows=32, classes=3, path_limit_m=path_limit_m, **sizes))
    network.mean.uniform_(-1, 1)
    network.spread.uniform_(1, 2)
    return network.eval(), FeatureCache([directory], scales)


@pytest.mark.parametrize(("kind", "probability"), [("paths", 0), ("paths", 0.7), ("gcc", 0.7), ("released", 0.7)])
def test_salsa_batch_matches_the_literal_loop(kind, probability, tmp_path, rng):
    network, cache = write_array_clips(tmp_path, rng, kind)
    chunks = [(0, 0), (0, 2), (0, 4), (1, 0), (1, 2), (1, 4), (2, 0), (2, 2)]
    batch_rng, examples = derive_rng(SEED, "batch", STEP), []
    for index in sample_batch_indices(SEED, len(chunks), BATCH_SIZE, STEP):
        (clip_index, start), shifted = chunks[index], slice(7 if kind == "paths" else 4)
        features, clip = cache[clip_index][:, 8 * start : 8 * start + 32], cache.records[clip_index]
        targets = build_frame_targets(parse_clip_labels(clip), clip["frames"], 3)[start : start + 4]
        if batch_rng.random() < probability:
            rotation, order = list_tetrahedron_symmetries()[batch_rng.integers(8)]
            features, targets[..., 1:] = swap_example(features, order, kind), targets[..., 1:] @ rotation.T
        features = (features - network.mean.numpy()) / network.spread.numpy()
        if kind == "paths":
            features[4:] = np.clip(features[4:] / 0.5, -1, 1)
        if batch_rng.random() < probability:
            first_row = 9 + batch_rng.choice([-1, 1]) * batch_rng.integers(1, 10)
            features[shifted] = np.pad(features[shifted], [(0, 0), (0, 0), (9, 9)], "reflect")[..., first_row:][
                ..., :32
            ]
        if batch_rng.random() < probability:
            cut_out_example(batch_rng, features, kind)
        examples.append((features, targets))
    augmentation = salsa_config.AugmentationConfig(*[probability] * 3, released_swap=kind == "released")
    config = salsa_config.BatchConfig(BATCH_SIZE, 4, 2, 0.7)
    assert_batches_match(ArrayTask(network, kind != "paths", cache, cache, config, augmentation, SEED), examples)


def test_batched_salsa_validation_matches_inference_on_each_clip(tmp_path, rng):
    network, cache = write_array_clips(tmp_path, rng, "paths")
    config, augmentation = salsa_config.BatchConfig(4, 4, 2, 0.7), salsa_config.AugmentationConfig()
    predictions = ArrayTask(network, False, cache, cache, config, augmentation, SEED).predict_validation(network)
    assert [len(outputs) for outputs in predictions] == [8, 8, 6]
    for index, outputs in enumerate(predictions):
        np.testing.assert_allclose(outputs, predict_outputs(network, cache[index]), atol=1e-6)


@pytest.mark.parametrize("upload_bytes", [1, 20, 1000])
def test_resident_windows_do_not_reach_into_the_next_clip(upload_bytes, tmp_path, monkeypatch):
    monkeypatch.setattr("studies.common.training.windows._UPLOAD_BYTES", upload_bytes)
    write_shard(tmp_path, [(np.reshape(clip, (1, -1, 1)), {}) for clip in ([1, 2, 3], [4], [5, 6])], np.float32)
    reader = WindowReader.from_cache(Cache([tmp_path]))
    reader.upload_clips()
    windows = reader.gather_windows(reader.select_windows(np.array([0, 1, 2, 0]), np.array([1, 0, 1, 0]), 3))
    assert windows[:, 0, :, 0].tolist() == [[2, 3, 0], [4, 0, 0], [6, 0, 0], [1, 2, 3]]


@pytest.mark.parametrize(("data_gb", "free_gb", "expected_uploads"), [(33, 80, [True]), (33, 40, []), (1, 12, [True])])
def test_clips_are_uploaded_only_if_memory_remains_for_the_network(data_gb, free_gb, expected_uploads, monkeypatch):
    reader, uploads = WindowReader(lambda index, frames: np.zeros((1, 1, 1000), np.uint8), [10**6] * data_gb), []
    monkeypatch.setattr(torch.cuda, "mem_get_info", lambda device: (free_gb * 10**9, 80 * 10**9))
    monkeypatch.setattr(reader, "upload_clips", lambda: uploads.append(True))
    reader.move_to(torch.device("cuda"))
    assert uploads == expected_uploads
