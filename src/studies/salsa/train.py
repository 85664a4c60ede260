"""The training of one ResNet-GRU: its batches, loss and validation score."""

from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from soundwhere.array_types import Floats
from soundwhere.errors import InputError
from soundwhere.features.mic.feature import ArrayFeature
from soundwhere.seeds import derive_rng
from soundwhere.seld.dcase.labels import build_frame_targets
from soundwhere.seld.dcase.metrics import SCORE_NAMES, compute_scores, count_matches
from soundwhere.seld.resnet.config import FRAMES_PER_LABEL, ResNetConfig
from soundwhere.seld.resnet.detector import (
    ARCHITECTURE,
    ArrayDetector,
    decode_outputs,
    predict_clips,
    save_array_detector,
)
from soundwhere.seld.resnet.network import ResNetGru
from soundwhere.spatial.rigid_sphere import list_tetrahedron_symmetries
from studies.common.benchmark.config import NetworkClass
from studies.common.benchmark.network import describe_origin, load_initial_weights
from studies.common.config import Schedule
from studies.common.statistics.angular_errors import sum_angular_errors
from studies.common.training.batches import (
    compute_mean_and_std,
    convert_to_channels_last,
    rotate_targets,
    sample_batch_indices,
)
from studies.common.training.task import Batch, PipelinedTask, Sample, Scores
from studies.common.training.trainer import run_training
from studies.common.training.windows import WindowReader
from studies.salsa.augmentation import (
    CUTOUT_SHAPE,
    apply_cutout,
    draw_cutout,
    draw_shift,
    get_released_order,
    shift_frequencies,
    swap_channels,
)
from studies.salsa.clips import FULL_SCALE, MICROPHONE_COUNT, parse_clip_labels, read_class_names
from studies.salsa.config import AugmentationConfig, BatchConfig, check_frame_pooling, check_row_pooling
from studies.salsa.features import FeatureCache, compute_ipd_scales, decode_features
from studies.salsa.user_network import UserResNet

THRESHOLDS = (0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95)


def train_network(
    output: Path,
    scratch: Path,
    seed: int,
    feature: ArrayFeature,
    network: ResNetConfig,
    examples: BatchConfig,
    augmentation: AugmentationConfig,
    schedule: Schedule,
    training: list[Path],
    validation: list[Path],
    from_ipd: bool = False,
    network_class: NetworkClass | None = None,
    initial_weights: Path | None = None,
) -> None:
    """Write a model directory with its learning curves. With ``from_ipd``, the caches hold SALSA-IPD up to 9 kHz."""
    scales = compute_ipd_scales(feature) if from_ipd else None
    clips, classes, is_gcc = FeatureCache(training, scales), read_class_names(training[0]), feature.correlations
    channel_count, _, row_count = clips[0].shape
    check_frame_pooling(network, examples)
    check_row_pooling(network, row_count)
    config = replace(network, channels=channel_count, rows=row_count, classes=len(classes))
    config = config if feature.in_metres else replace(config, path_limit_m=None)
    torch.manual_seed(seed)
    resnet: Any = UserResNet(network_class, config) if network_class else ResNetGru(config)
    if network_class:  # inference decodes a whole clip, so the module must accept another length than in training
        resnet.check_output_shapes([examples.labels * FRAMES_PER_LABEL + extra for extra in (0, config.frame_pool)])
    if initial_weights:
        load_initial_weights(resnet, initial_weights, ARCHITECTURE, {"features": feature.name})
    else:
        channels = slice(None if is_gcc else MICROPHONE_COUNT)  # path differences are not standardised
        mean, std = compute_mean_and_std(clips)
        resnet.mean[channels], resnet.spread[channels] = mean[channels], std[channels]
    task = ArrayTask(resnet, is_gcc, clips, FeatureCache(validation, scales), examples, augmentation, seed)
    result = run_training(output, scratch, resnet, task, schedule, seed)
    settings = {"clips": len(clips), "examples": asdict(examples), "augmentation": asdict(augmentation)}
    peak_amplitudes = np.quantile([clip["step"] * FULL_SCALE for clip in clips.records], [0, 0.5, 1]).tolist()
    detector = ArrayDetector(resnet, feature.name, classes, result.best_scores["threshold"], peak_amplitudes)
    save_array_detector(output, detector, result.summary | settings | describe_origin(network_class, initial_weights))


class ArrayTask(PipelinedTask):
    """Sound event localization and detection on cached clips of the tetrahedral array.

    The spatial channels are cross-correlations if ``is_gcc``, and else path or phase differences.
    """

    def __init__(
        self,
        network: ResNetGru,
        is_gcc: bool,
        training: FeatureCache,
        validation: FeatureCache,
        batch_config: BatchConfig,
        augmentation: AugmentationConfig,
        seed: int,
    ) -> None:
        self._network, self._is_gcc, self._seed = network, is_gcc, seed
        self._batch_config, self._augmentation, self._scales = batch_config, augmentation, training.scales
        self._training, self._validation = (
            WindowReader(cache.read, [clip["shape"][1] for clip in cache.records]) for cache in (training, validation)
        )
        class_count, self._validation_clips = network.config.classes, validation.records
        self._targets = [
            build_frame_targets(parse_clip_labels(clip), clip["frames"], class_count) for clip in training.records
        ]
        self._rotations, self._orders = map(np.array, zip(*list_tetrahedron_symmetries(), strict=True))
        if augmentation.released_swap:
            self._orders = np.array([get_released_order(order) for order in self._orders])
        self._chunks = np.array(
            [
                (clip_index, start)
                for clip_index, clip in enumerate(training.records)
                for start in range(0, clip["frames"] - batch_config.labels + 1, batch_config.hop)
            ]
        )
        if not len(self._chunks):
            raise InputError(f"no training clip has {batch_config.labels} frames of 100 ms; lower examples.labels")

    def move_to(self, device: torch.device) -> None:
        self._validation.move_to(device)
        self._training.move_to(device)
        if self._scales is not None:
            self._scales = self._scales.to(device)

    def draw_sample(self, step: int) -> Sample:
        rng, config, augmentation = derive_rng(self._seed, "batch", step), self._batch_config, self._augmentation
        chunks = self._chunks[sample_batch_indices(self._seed, len(self._chunks), config.batch_size, step)]
        symmetries, shifts = np.zeros((2, len(chunks)), dtype=int)  # symmetry 0 is the identity
        cutouts, frame_count = np.zeros((len(chunks), *CUTOUT_SHAPE)), config.labels * FRAMES_PER_LABEL
        for example in range(len(chunks)):
            if rng.random() < augmentation.swap:
                symmetries[example] = rng.integers(len(self._orders))
            if rng.random() < augmentation.shift:
                shifts[example] = draw_shift(rng)
            if rng.random() < augmentation.cutout:
                cutouts[example] = draw_cutout(rng, frame_count, self._training.column_count, self._is_gcc)
        targets = np.array([self._targets[index][start : start + config.labels] for index, start in chunks.tolist()])
        arrays = {"targets": targets, "shifts": shifts, "cutouts": cutouts}
        arrays |= {"orders": self._orders[symmetries], "rotations": self._rotations[symmetries]}
        windows = self._training.select_windows(chunks[:, 0], chunks[:, 1] * FRAMES_PER_LABEL, frame_count)
        return {"windows": windows} | {name: torch.from_numpy(array) for name, array in arrays.items()}

    def build_batch(self, sample: Sample) -> Batch:
        """Return standardised inputs, and targets of shape (batch, label frame, class, 4)."""
        augmentation, targets = self._augmentation, sample["targets"]
        features = decode_features(self._training.gather_windows(sample["windows"]), self._scales)
        if augmentation.swap:  # before standardisation, whose statistics differ between channels
            features = swap_channels(features, sample["orders"], self._is_gcc, augmentation.released_swap)
            targets = rotate_targets(targets, sample["rotations"])
        features = self._network.standardise_features(features)
        if augmentation.shift:
            features = shift_frequencies(features, sample["shifts"], self._is_gcc)
        if augmentation.cutout:
            apply_cutout(features, sample["cutouts"])
        return convert_to_channels_last(features), targets

    def compute_loss(self, outputs: Tensor, targets: Tensor) -> Tensor:
        """Return the weighted sum of the activities' binary cross-entropy and the active directions' L1 error."""
        active, weight = targets[..., 0], self._batch_config.direction_weight
        direction_loss = ((outputs - targets)[..., 1:].abs().sum(dim=-1) * active).sum() / active.sum().clamp(min=1)
        activity_loss = functional.binary_cross_entropy_with_logits(outputs[..., 0], active)
        return (1 - weight) * activity_loss + weight * direction_loss

    def predict_validation(self, network: ResNetGru) -> list[Floats]:
        """Return each clip's outputs, shape (label frame, class, 4)."""
        windows = [(index, 0, count) for index, count in enumerate(self._validation.frame_counts.tolist())]
        max_frame_count = self._batch_config.batch_size * self._batch_config.labels * FRAMES_PER_LABEL
        batches = self._validation.iterate_batches(windows, 2 * max_frame_count)
        batch_outputs = [predict_clips(network, decode_features(batch, self._scales)) for batch in batches]
        return [outputs for batch in batch_outputs for outputs in batch.cpu().numpy()]

    def score_validation(self, predictions: list[Floats]) -> Scores:
        """Return the scores at the threshold with the lowest SELD error."""
        counts, active_count, elevation_errors_deg = [], 0, 0.0
        for clip, outputs in zip(self._validation_clips, predictions, strict=True):
            labels, detections = (
                parse_clip_labels(clip),
                (decode_outputs(outputs, threshold) for threshold in THRESHOLDS),
            )
            counts.append([count_matches(labels, detection, outputs.shape[1]) for detection in detections])
            targets = build_frame_targets(labels, *outputs.shape[:2])
            active_count += int(targets[..., 0].sum())
            elevation_errors_deg += sum_angular_errors(targets, outputs)["elevation_errors_deg"]
        metrics = compute_scores(np.sum(counts, axis=0))
        best = int(metrics["E_SELD"].argmin())
        row = {name: float(metrics[key][best]) for name, key in SCORE_NAMES.items()}
        return row | {"threshold": THRESHOLDS[best], "elevation_error_deg": elevation_errors_deg / max(1, active_count)}
