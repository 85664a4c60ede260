"""The training of one CRNN: its batches, targets, loss and validation score."""

from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from soundwhere.array_types import Floats
from soundwhere.doa.perotin.config import CrnnConfig
from soundwhere.doa.perotin.crnn import ARCHITECTURE, Crnn, GridModel, save_grid_model
from soundwhere.doa.perotin.grid import Grid
from soundwhere.doa.perotin.sequences import SEQUENCE_FRAMES, SEQUENCE_STARTS
from soundwhere.dsp.stft import PEROTIN_SAMPLE_RATE
from soundwhere.features.foa.lookup import Feature, load_feature
from soundwhere.seeds import derive_rng
from soundwhere.spatial.directions import compute_angle_deg
from studies.common.benchmark.config import NetworkClass
from studies.common.benchmark.network import describe_origin, load_initial_weights
from studies.common.cache import Cache
from studies.common.config import Schedule
from studies.common.statistics.angular_errors import match_directions
from studies.common.training.batches import convert_to_channels_last, draw_rotation, sample_batch_indices
from studies.common.training.task import ERROR_CAP_DEG, Batch, PipelinedTask, Sample, Scores
from studies.common.training.trainer import run_training
from studies.common.training.windows import WindowReader
from studies.perotin.config import BatchConfig
from studies.perotin.user_network import UserCrnn

_MIN_CUTOFF_BIN = 96  # 1.5 kHz


def train_network(
    output: Path,
    scratch: Path,
    seed: int,
    feature: str,
    network: CrnnConfig,
    examples: BatchConfig,
    schedule: Schedule,
    training: list[Path],
    validation: list[Path],
    network_class: NetworkClass | None = None,
    initial_weights: Path | None = None,
) -> None:
    """Write a model directory with its learning curves. ``training`` and ``validation`` are feature shards."""
    mixtures = Cache(training)
    task = GridTask(mixtures, Cache(validation), load_feature(feature), examples, Grid(), schedule.steps, seed)
    torch.manual_seed(seed)
    config = replace(network, channels=len(mixtures[0]))
    crnn: Any = UserCrnn(network_class, config) if network_class else Crnn(config)
    if network_class:
        crnn.check_output_shapes([examples.crop_frames or SEQUENCE_FRAMES, SEQUENCE_FRAMES])
    if initial_weights:
        load_initial_weights(crnn, initial_weights, ARCHITECTURE, {"features": feature})
    result = run_training(output, scratch, crnn, task, schedule, seed)
    summary = result.summary | {"mixtures": len(mixtures), "examples": asdict(examples)}
    summary |= describe_origin(network_class, initial_weights)
    source_count = len(mixtures.records[0]["directions"])
    save_grid_model(output, GridModel(crnn, feature, PEROTIN_SAMPLE_RATE, "ambix", source_count, summary))


def encode_targets(grid_points: Tensor, directions: Tensor, width_deg: Tensor) -> Tensor:
    """Return the target outputs, shape (batch, class), for ``directions`` of shape (batch, source, 3) (section III-B).

    A ``width_deg`` of 0 marks only the grid point nearest to each source.
    """
    cosines = directions @ grid_points.T
    is_nearest = cosines.argmax(dim=-1, keepdim=True) == torch.arange(len(grid_points), device=grid_points.device)
    distances_deg = cosines.amax(dim=1).clamp(-1, 1).acos().rad2deg()
    return torch.where(width_deg > 0, (-(distances_deg / width_deg).square()).exp(), is_nearest.any(dim=1)).float()


def decode_features(cached: Tensor) -> Tensor:
    """Convert ``cached`` features to float32. For bytes, this equals `studies.common.packing.unpack_features`."""
    if cached.dtype != torch.uint8:
        return cached.to(torch.float32, copy=True)
    bin_count, signed = 2 * (cached.shape[-1] - 1) // 3, cached.view(torch.int8)
    integers, nibbles = signed[..., 1 : 1 + bin_count].short().mul_(16), cached[..., 1 + bin_count :].short()
    integers[..., : nibbles.shape[-1]] += nibbles & 15
    integers[..., nibbles.shape[-1] :] += nibbles[..., : bin_count // 2] >> 4
    return integers.float().mul_(signed[..., :1].float().exp2())


class GridTask(PipelinedTask):
    """Multi-label classification of cached sequences, with one class per grid point."""

    def __init__(
        self,
        training: Cache,
        validation: Cache,
        feature: Feature,
        batch_config: BatchConfig,
        grid: Grid,
        step_count: int,
        seed: int,
    ) -> None:
        self._training, self._validation = WindowReader.from_cache(training), WindowReader.from_cache(validation)
        self._directions = np.array([record["directions"] for record in training.records])
        self._validation_directions = [np.array(record["directions"]) for record in validation.records]
        self._rotate, self._batch_config, self._step_count, self._seed = feature.rotate, batch_config, step_count, seed
        self._grid, self._grid_points = grid, torch.from_numpy(grid.points)
        self._frame_count = batch_config.crop_frames or SEQUENCE_FRAMES
        self._bin_count = decode_features(torch.tensor(training[0])).shape[-1]

    def move_to(self, device: torch.device) -> None:
        self._validation.move_to(device)
        self._training.move_to(device)
        self._grid_points = self._grid_points.to(device)

    def draw_sample(self, step: int) -> Sample:
        rng, config = derive_rng(self._seed, "batch", step), self._batch_config
        sequence_count = len(self._directions) * len(SEQUENCE_STARTS)
        indices = sample_batch_indices(self._seed, sequence_count, config.batch_size, step)
        mixture_indices, start_indices = np.divmod(indices, len(SEQUENCE_STARTS))
        starts, frame_counts = np.array(SEQUENCE_STARTS)[start_indices], self._training.frame_counts[mixture_indices]
        rotations, cutoff_bins = [], np.full(len(indices), self._bin_count)
        for example in range(len(indices)):
            if config.crop_frames:
                starts[example] = rng.integers(frame_counts[example] - config.crop_frames + 1)
            if config.turn:
                rotations.append(draw_rotation(rng))
            if rng.random() < config.band_limited_share:
                cutoff_bins[example] = round(np.exp(rng.uniform(*np.log([_MIN_CUTOFF_BIN, self._bin_count]))))
        first_width_deg, last_width_deg = config.target_width_deg
        width_deg = last_width_deg + (first_width_deg - last_width_deg) * (1 - step / self._step_count) ** 3
        arrays = {"directions": self._directions[mixture_indices], "width_deg": np.array(width_deg, float)}
        if config.turn:
            arrays["rotations"] = np.array(rotations)
        if config.turn or config.band_limited_share:
            arrays |= {"frame_counts": frame_counts - starts, "cutoff_bins": cutoff_bins}
        windows = self._training.select_windows(mixture_indices, starts, self._frame_count)
        return {"windows": windows} | {name: torch.from_numpy(array) for name, array in arrays.items()}

    def build_batch(self, sample: Sample) -> Batch:
        """Return inputs, and targets of shape (batch, class)."""
        features, directions = decode_features(self._training.gather_windows(sample["windows"])), sample["directions"]
        if "rotations" in sample:
            features = self._rotate(features, sample["rotations"])
            directions = directions @ sample["rotations"].mT.double()
        if "cutoff_bins" in sample:  # a reflection gives padded frames a phase, so they are cleared too
            frames, bins = (torch.arange(size, device=features.device) for size in features.shape[2:])
            has_frame, has_bin = frames < sample["frame_counts"][:, None], bins < sample["cutoff_bins"][:, None]
            features *= has_frame[:, None, :, None].float() * has_bin[:, None, None].float()
        return convert_to_channels_last(features), encode_targets(self._grid_points, directions, sample["width_deg"])

    def compute_loss(self, outputs: Tensor, targets: Tensor) -> Tensor:
        """Return the binary cross-entropy, summed over the grid, with the same target in every frame."""
        frame_targets = targets[:, None].expand_as(outputs)
        return functional.binary_cross_entropy_with_logits(outputs, frame_targets) * outputs.shape[-1]

    def constrain_weights(self, network: Crnn) -> None:
        network.clip_biases()

    def predict_validation(self, network: Crnn) -> Floats:
        """Return the frame-averaged outputs, shape (mixture, sequence, class)."""
        mixture_count = len(self._validation_directions)
        windows = ((index, start, SEQUENCE_FRAMES) for index in range(mixture_count) for start in SEQUENCE_STARTS)
        batches = self._validation.iterate_batches(windows, 2 * self._batch_config.batch_size * self._frame_count)
        scores = [network(convert_to_channels_last(decode_features(batch))).sigmoid().mean(dim=1) for batch in batches]
        return torch.cat(scores).unflatten(0, (mixture_count, -1)).cpu().numpy()

    def score_validation(self, predictions: Floats) -> Scores:
        errors = []
        for references, sequence_scores in zip(self._validation_directions, predictions, strict=True):
            for class_scores in sequence_scores:
                estimates = self._grid.points[self._grid.pick_peaks(class_scores, len(references))]
                errors.append(compute_angle_deg(references, estimates[match_directions(references, estimates)]))
        errors_deg = np.concatenate(errors)
        accuracies = {f"within_{limit}_deg": 100 * float(np.mean(errors_deg < limit)) for limit in (5, 10, 15)}
        return {"capped_error_deg": float(np.minimum(errors_deg, ERROR_CAP_DEG).mean()), **accuracies}
