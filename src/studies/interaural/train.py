"""Training the onset estimator's time-frequency mask, through a differentiable form of the estimator."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn

from soundwhere.array_types import Floats
from soundwhere.doa.binaural.onset import FRAMES_PER_SEGMENT, segment_scores, strongest
from soundwhere.doa.binaural.onset_features import CUES, PHASES
from soundwhere.doa.binaural.onset_model import AZIMUTHS_DEG, LARGEST_LOGIT, OnsetModel, save_onset_model
from studies.common.cache import Cache, Record
from studies.common.config import Schedule
from studies.common.datasets.hrirs import HrirSet, read_heads, select_split
from studies.common.training.batches import sample_batch_indices
from studies.common.training.task import ERROR_CAP_DEG, Task
from studies.common.training.trainer import run_training
from studies.interaural.config import MaskConfig
from studies.interaural.fit import estimate_apparent_azimuths_deg, fit_itd_table

TARGET_WIDTH_DEG = 2.0


class MaskNetwork(nn.Module):
    """Maps the onsets of a batch to logits of shape (scene, segment, azimuth), which are additive over segments.

    The input has shape (onset, cue + 4); an onset's last columns are its frame, bin, phase and scene.
    """

    agreement: Tensor

    def __init__(self, untrained: OnsetModel, widths: list[int]) -> None:
        super().__init__()
        self._untrained = untrained
        self.layers = nn.ModuleList(nn.Linear(*sizes) for sizes in pairwise([CUES, *widths, 1]))
        self.log_contrast = nn.Parameter(torch.tensor([3.5]))
        self.register_buffer("agreement", torch.from_numpy(untrained.agreement), persistent=False)

    def forward(self, onsets: Tensor) -> Tensor:
        values, (frames, bins, phases, scenes) = onsets[:, :CUES], onsets[:, CUES:].long().T
        for layer in list(self.layers)[:-1]:
            values = layer(values).relu_()
        weights = self.layers[-1](values)[:, 0].float().clamp(max=LARGEST_LOGIT).exp()
        scene_count, segment_count = int(scenes[-1]) + 1, int(frames.max()) // FRAMES_PER_SEGMENT + 1
        normalized_weights = weights / weights.new_zeros(scene_count).index_add(0, scenes, weights)[scenes]
        bag_indices = scenes * segment_count + frames // FRAMES_PER_SEGMENT
        offsets = torch.searchsorted(bag_indices, torch.arange(scene_count * segment_count, device=onsets.device))
        scores = nn.functional.embedding_bag(
            bins * PHASES + phases, self.agreement, offsets, mode="sum", per_sample_weights=normalized_weights
        )
        return self.log_contrast.exp() * scores.view(scene_count, segment_count, -1)

    def as_model(self) -> OnsetModel:
        """Return the model that runs without PyTorch."""
        arrays = [parameter.detach().cpu().numpy() for parameter in self.layers.parameters()]
        return replace(self._untrained, layers=list(zip(arrays[::2], arrays[1::2], strict=True)))


class MaskTask(Task):
    """Making each talker's azimuth the peak of the spatial spectrum.

    Subjects move during the measurement and differ in size, so their HRIRs deviate from their labels by degrees. No
    mask can correct that, so the target is the azimuth that the model estimates from the direct sound alone.
    """

    def __init__(
        self,
        training: Cache,
        validation: Cache,
        heads: Iterable[HrirSet],
        model: OnsetModel,
        batch_size: int,
        seed: int,
    ) -> None:
        self.training, self.validation, self._batch_size, self._seed = training, validation, batch_size, seed
        arcs = (head.select_directions(head.frontal_arc_mask) for head in heads)
        self._apparent_deg = {
            arc.name: dict(zip(arc.lateral_deg, estimate_apparent_azimuths_deg(model, arc), strict=True))
            for arc in arcs
        }

    def _get_targets_deg(self, record: Record) -> list[float]:
        return [self._apparent_deg[record["head"]][azimuth_deg] for azimuth_deg in record["azimuths_deg"]]

    def make_batch(self, step: int) -> tuple[Tensor, Tensor]:
        """The targets have shape (scene, 2): the azimuths of two talkers, or that of one twice."""
        items = sample_batch_indices(self._seed, len(self.training), self._batch_size, step)
        scenes = [torch.from_numpy(self.training[item].copy()) for item in items]
        onsets = torch.cat([nn.functional.pad(scene, (0, 1), value=index) for index, scene in enumerate(scenes)])
        targets_deg = [(2 * self._get_targets_deg(self.training.records[item]))[:2] for item in items]
        return onsets.float(), torch.tensor(targets_deg, dtype=torch.float32)

    def compute_loss(self, outputs: Tensor, targets: Tensor) -> Tensor:
        """Return the negative log-probability near the target. Each of two talkers is conditioned on the other."""
        offsets_deg = outputs.new_tensor(AZIMUTHS_DEG) - targets[..., None]
        other_indices = offsets_deg.abs().argmin(dim=-1).flip(1)
        other_logits = outputs.take_along_dim(other_indices[:, None], dim=2).transpose(1, 2)[..., None]
        is_single = (targets[:, 0] == targets[:, 1])[:, None, None, None]
        logits = torch.maximum(outputs[:, None], other_logits.masked_fill(is_single, -torch.inf)).sum(dim=2)
        return -(logits.log_softmax(dim=-1) - (offsets_deg / TARGET_WIDTH_DEG) ** 2 / 2).logsumexp(dim=-1).mean()

    def validate_network(self, network: MaskNetwork) -> dict[str, float]:
        errors_deg = np.concatenate(self.measure_errors_deg(network.as_model()))
        capped_deg = float(np.minimum(errors_deg, ERROR_CAP_DEG).mean())
        return {"capped_error_deg": capped_deg, "within_5_deg": 100 * float(np.mean(errors_deg <= 5))}

    def measure_errors_deg(self, model: OnsetModel) -> list[Floats]:
        """Return the errors of each validation scene, by the tool's NumPy estimator."""
        errors = []
        for item, record in enumerate(self.validation.records):
            onsets = torch.from_numpy(self.validation[item].copy()).float().numpy()
            frames, bins, phases = onsets[:, CUES:].astype(int).T
            weights, targets_deg = model.weights(onsets[:, :CUES]), self._get_targets_deg(record)
            sources = strongest(segment_scores(model, weights, frames, bins * PHASES + phases), len(targets_deg))
            errors.append(np.abs(np.sort([source.azimuth_deg for source in sources]) - np.sort(targets_deg)))
        return errors


def train_network(
    output: Path,
    scratch: Path,
    seed: int,
    design: MaskConfig,
    schedule: Schedule,
    heads: Path,
    training: list[Path],
    validation: list[Path],
) -> None:
    """Fit the ITD table to the training split of ``heads``, train the mask, and write the model and its curves."""
    training_heads = select_split(read_heads(heads), "train")
    untrained = OnsetModel(fit_itd_table(training_heads), design.sharpness)
    task = MaskTask(Cache(training), Cache(validation), read_heads(heads), untrained, design.batch_size, seed)
    torch.manual_seed(seed)
    network = MaskNetwork(untrained, design.widths)
    result = run_training(output, scratch, network, task, schedule, seed)
    metadata = {"scenes": len(task.training), "heads": [head.name for head in training_heads]}
    save_onset_model(output, network.as_model(), result.summary | metadata)
