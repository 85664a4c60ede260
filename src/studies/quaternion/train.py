"""The training of one SELDnet: its batches, loss and validation score."""

import json
from collections import Counter
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from soundwhere.array_types import Floats
from soundwhere.dsp.stft import Framing
from soundwhere.errors import InputError
from soundwhere.features.foa.lookup import load_feature
from soundwhere.seeds import derive_rng
from soundwhere.seld.seldnet.config import SeldConfig
from soundwhere.seld.seldnet.detector import (
    ARCHITECTURE,
    Detector,
    predict_batch,
    save_detector,
    select_nearest_frames,
    split_clip,
)
from soundwhere.seld.seldnet.network import SeldNet
from soundwhere.spatial.directions import from_angles
from studies.common.benchmark.config import NetworkClass
from studies.common.benchmark.network import describe_origin, load_initial_weights
from studies.common.cache import Cache, Record
from studies.common.config import Schedule
from studies.common.training.batches import (
    compute_mean_and_std,
    convert_to_channels_last,
    draw_rotation,
    rotate_targets,
    sample_batch_indices,
)
from studies.common.training.task import Batch, PipelinedTask, Sample, Scores
from studies.common.training.trainer import run_training
from studies.common.training.windows import WindowReader
from studies.quaternion.clips import LABEL_MARGIN_S
from studies.quaternion.config import BatchConfig, check_pooling
from studies.quaternion.metrics import compute_scores, compute_scoring_times_s, count_clip_matches
from studies.quaternion.user_network import UserSeldNet

ClipOutputs = list[tuple[slice, Floats]]
"""The pooled frames and the outputs of each sequence of one clip."""


def train_network(
    output: Path,
    scratch: Path,
    seed: int,
    feature: str,
    standardise: bool,
    framing: Framing,
    network: SeldConfig,
    examples: BatchConfig,
    test_frames: int,
    schedule: Schedule,
    features: list[Path],
    network_class: NetworkClass | None = None,
    initial_weights: Path | None = None,
) -> None:
    """Write a model directory with its learning curves. ``features`` has one directory per overlap."""
    training, validation = (Cache([directory / split for directory in features]) for split in ("train", "validation"))
    classes, bin_count = json.loads((features[0] / "classes.json").read_text()), training[0].shape[-1]
    check_pooling(network, examples, bin_count)
    torch.manual_seed(seed)
    config = replace(network, bins=bin_count, classes=len(classes))
    seldnet: Any = UserSeldNet(network_class, config) if network_class else SeldNet(config)
    if network_class:
        seldnet.check_output_shapes([examples.frames, test_frames - test_frames % config.frame_pool])
    if initial_weights:
        load_initial_weights(seldnet, initial_weights, ARCHITECTURE, {"features": feature, **asdict(framing)})
    elif standardise:
        seldnet.mean, seldnet.spread = compute_mean_and_std(training)
    detector = Detector(seldnet, feature, framing, test_frames, classes)
    task = DetectionTask(detector, training, validation, examples, seed)
    result = run_training(output, scratch, seldnet, task, schedule, seed)
    summary = result.summary | {"clips": len(training), "examples": asdict(examples)}
    save_detector(output, detector, summary | describe_origin(network_class, initial_weights))


def tabulate_events(clips: list[Record]) -> Tensor:
    """Return shape (clip, event, 7): the class, the labelled interval in seconds, and the target of each event.

    Each clip's first row, and its padding, are zeros, which is an empty interval with the target of an inactive class.
    """
    table = np.zeros((len(clips), 1 + max(len(clip["events"]) for clip in clips), 7))
    for rows, clip in zip(table, clips, strict=True):
        labels, starts_s, ends_s, *angles_deg = np.reshape(clip["events"], (-1, 5)).T
        columns = [labels, starts_s, ends_s + LABEL_MARGIN_S, np.ones_like(labels), from_angles(*angles_deg)]
        rows[1 : 1 + len(labels)] = np.column_stack(columns)
    return torch.from_numpy(table)


def encode_targets(events: Tensor, centres_s: Tensor, class_count: int) -> Tensor:
    """Compute `encode_frame_labels` for rows of `tabulate_events`, at ``centres_s`` of shape (batch, frame)."""
    labels, starts_s, ends_s = events[:, None, :, :3].unbind(dim=-1)
    is_active = (centres_s[..., None] > starts_s) & (centres_s[..., None] < ends_s)
    indices = torch.arange(events.shape[1], dtype=torch.int16, device=events.device)
    indices_by_class = indices * (labels == torch.arange(class_count, device=events.device)[:, None])
    last_indices = (is_active[:, :, None].short() * indices_by_class[:, None]).amax(dim=-1)
    targets = events[..., 3:].float().take_along_dim(last_indices.flatten(1).long()[..., None], dim=1)
    return targets.unflatten(1, (-1, class_count))


class DetectionTask(PipelinedTask):
    """Sound event localization and detection on cached Ambisonic clips."""

    def __init__(
        self, detector: Detector, training: Cache, validation: Cache, batch_config: BatchConfig, seed: int
    ) -> None:
        self._training, self._validation = WindowReader.from_cache(training), WindowReader.from_cache(validation)
        self._events, self._validation_clips = tabulate_events(training.records), validation.records
        self._detector, self._batch_config, self._seed = detector, batch_config, seed
        self._rotate, self._frame_pool = load_feature(detector.features).rotate, detector.network.config.frame_pool
        clip_lengths, length = self._training.frame_counts, batch_config.frames
        self._sequences = np.array(
            [
                (clip_index, start)
                for clip_index, clip_length in enumerate(clip_lengths)
                for start in range(0, clip_length - length + 1, length)
            ]
        )
        if not len(self._sequences):
            raise InputError(f"examples.frames is {length}, exceeding the longest clip's {max(clip_lengths)} frames")

    def move_to(self, device: torch.device) -> None:
        self._validation.move_to(device)
        self._training.move_to(device)
        self._events = self._events.to(device)

    def draw_sample(self, step: int) -> Sample:
        rng, config = derive_rng(self._seed, "batch", step), self._batch_config
        indices = sample_batch_indices(self._seed, len(self._sequences), config.batch_size, step)
        (clip_indices, starts), augmentations = self._sequences[indices].T.copy(), []
        for example, clip_length in enumerate(self._training.frame_counts[clip_indices]):
            if config.random_starts:
                starts[example] = rng.integers(clip_length - config.frames + 1)
            augmentations.append(self._draw_augmentation(rng))
        pooled_count, framing = config.frames // self._frame_pool, self._detector.framing
        centres_s = [framing.compute_centres_s(pooled_count, self._frame_pool, start) for start in starts.tolist()]
        arrays = {"clip_indices": clip_indices, "centres_s": np.array(centres_s)}
        arrays |= {name: np.array([augmentation[name] for augmentation in augmentations]) for name in augmentations[0]}
        windows = self._training.select_windows(clip_indices, starts, config.frames)
        return {"windows": windows} | {name: torch.from_numpy(array) for name, array in arrays.items()}

    def build_batch(self, sample: Sample) -> Batch:
        """Return inputs, and targets of shape (batch, pooled frame, class, 4)."""
        windows = self._training.gather_windows(sample["windows"])
        features = self._augment_features(windows.to(torch.float32, copy=True), sample)
        events = self._events.index_select(0, sample["clip_indices"])
        targets = encode_targets(events, sample["centres_s"], len(self._detector.classes))
        if self._batch_config.turn:
            targets = rotate_targets(targets, sample["rotations"])
        return convert_to_channels_last(features), targets

    def compute_loss(self, outputs: Tensor, targets: Tensor) -> Tensor:
        """Return the activities' binary cross-entropy plus the directions' weighted mean squared error."""
        config, active = self._batch_config, targets[..., 0]
        errors = (outputs - targets)[..., 1:].square().mean(dim=-1)
        direction_loss = (errors * active).sum() / active.sum().clamp(min=1) if config.active_only else errors.mean()
        label_mask = self._compute_label_mask(active)
        activity_loss = functional.binary_cross_entropy_with_logits(outputs[..., 0], active, label_mask)
        return activity_loss + config.direction_weight * direction_loss

    def predict_validation(self, network: SeldNet) -> list[ClipOutputs]:
        """Split the clips as `predict_frames` does, and run the sequences of all clips in large batches."""
        pool, config = self._frame_pool, self._batch_config
        clip_slices = [split_clip(self._detector, count, 1) for count in self._validation.frame_counts.tolist()]
        windows = [
            (clip_index, pool * frames.start, pool * (frames.stop - frames.start))
            for clip_index, slices in enumerate(clip_slices)
            for frames in slices
        ]
        batches = self._validation.iterate_batches(windows, 2 * config.batch_size * config.frames)
        batch_outputs = [predict_batch(network, batch.float()) for batch in batches]
        outputs = (output for batch in batch_outputs for output in batch.cpu().numpy())
        return [[(frames, next(outputs)) for frames in slices] for slices in clip_slices]

    def score_validation(self, predictions: list[ClipOutputs]) -> Scores:
        totals: Counter[str] = Counter()
        for clip, sequences in zip(self._validation_clips, predictions, strict=True):
            outputs = select_nearest_frames(self._detector, sequences, compute_scoring_times_s(clip))
            totals.update(count_clip_matches(clip, outputs, "threshold"))
        metrics = compute_scores(totals)
        row = {name: float(metrics[name]) for name in ("s_seld", "s_sed", "s_doa", "doa_error_deg", "frame_recall")}
        return row | {"elevation_error_deg": totals["elevation_errors_deg"] / max(1, totals["active"])}

    def _draw_augmentation(self, rng: np.random.Generator) -> dict[str, Floats]:
        """Draw one example's parameters for `_augment_features`. The papers have none."""
        return {"rotations": draw_rotation(rng)} if self._batch_config.turn else {}

    def _augment_features(self, features: Tensor, sample: Sample) -> Tensor:
        """Return the augmented ``features``. A subclass may change them in place."""
        return self._rotate(features, sample["rotations"]) if self._batch_config.turn else features

    def _compute_label_mask(self, active: Tensor) -> Tensor:
        """Return the loss weight of each activity. A subclass may return 0 where a label is unknown."""
        return torch.ones_like(active)
