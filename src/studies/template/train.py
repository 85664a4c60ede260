"""Training and evaluating a network that weights each time-frequency bin, and collecting the per-item results."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import torch
from torch import Tensor, nn

from soundwhere.array_types import Floats
from soundwhere.nn.state import export_arrays
from soundwhere.spatial.directions import compute_angle_deg
from soundwhere.storage.model_directory import open_model_directory, write_model_directory
from studies.common.cache import Cache
from studies.common.config import Schedule
from studies.common.reporting.table_io import write_table
from studies.common.training.batches import sample_batch_indices
from studies.common.training.task import Batch, Task
from studies.common.training.trainer import run_training

ARCHITECTURE = "weighted_intensity"
BATCH_SIZE = 8


class WeightedIntensity(nn.Module):
    """Maps intensity vectors, shape (batch, 3, frame, bin), to their weighted mean, shape (batch, 3)."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.mask = nn.Sequential(nn.Conv2d(1, width, 3, padding=1), nn.ReLU(), nn.Conv2d(width, 1, 1), nn.Sigmoid())

    def forward(self, intensity: Tensor) -> Tensor:
        return (self.mask(intensity.norm(dim=1, keepdim=True)) * intensity).mean(dim=(2, 3))


class DirectionTask(Task):
    """The batches, the loss and the validation of `WeightedIntensity`."""

    def __init__(self, training: Path, validation: Path, seed: int) -> None:
        self._training, self._validation, self._seed = read_items(training), read_items(validation), seed

    def make_batch(self, step: int) -> Batch:
        features, directions = self._training
        indices = sample_batch_indices(self._seed, len(features), BATCH_SIZE, step)
        return features[indices], directions[indices]

    def compute_loss(self, outputs: Tensor, targets: Tensor) -> Tensor:
        return 1 - nn.functional.cosine_similarity(outputs, targets).mean()

    def validate_network(self, network: WeightedIntensity) -> dict[str, float]:
        features, directions = self._validation
        estimates = network(features.to(next(network.parameters()).device))
        return {"error_deg": float(measure_errors_deg(estimates, directions).mean())}


def train_network(
    output: Path, scratch: Path, seed: int, width: int, schedule: Schedule, training: Path, validation: Path
) -> None:
    """Write the model and its learning curves."""
    torch.manual_seed(seed)
    network = WeightedIntensity(width)
    result = run_training(output, scratch, network, DirectionTask(training, validation, seed), schedule, seed)
    write_model_directory(output, ARCHITECTURE, {"width": width, "training": result.summary}, export_arrays(network))


def evaluate_network(output: Path, seed: int, model: Path, test: Path) -> None:
    """Write the network's error for each test room, and copy its learning curves."""
    with open_model_directory(model, ARCHITECTURE) as (description, arrays):
        network = WeightedIntensity(description["width"])
        network.load_state_dict({name: torch.tensor(values) for name, values in arrays.items()})
    features, directions = read_items(test)
    with torch.no_grad():
        _write_errors(output, "network", seed, measure_errors_deg(network(features), directions))
    shutil.copy(model / "curves.csv", output)


def evaluate_baseline(output: Path, test: Path) -> None:
    """Write the error of the unweighted mean intensity for each test room. Seed 0 marks an untrained system."""
    features, directions = read_items(test)
    _write_errors(output, "mean_intensity", 0, measure_errors_deg(features.mean(dim=(2, 3)), directions))


def collect_items(output: Path, networks: list[Path], baseline: Path) -> None:
    """Concatenate the evaluations into ``items.csv.gz`` and ``learning_curves.csv``."""
    write_table(pd.concat(pd.read_csv(path / "errors.csv") for path in [*networks, baseline]), output / "items.csv.gz")
    curves = pd.concat(pd.read_csv(path / "curves.csv").assign(system="network") for path in networks)
    write_table(curves, output / "learning_curves.csv")


def read_items(shard: Path) -> Batch:
    """Return the features and the directions of all items in ``shard``."""
    cache = Cache([shard])
    features = np.stack([cache[index] for index in range(len(cache))])
    return torch.from_numpy(features), torch.tensor([record["direction"] for record in cache.records])


def measure_errors_deg(estimates: Tensor, directions: Tensor) -> Floats:
    """Return the angle between each estimate and its reference direction."""
    return compute_angle_deg(estimates.cpu().numpy(), directions.cpu().numpy())


def _write_errors(output: Path, system: str, seed: int, errors_deg: Floats) -> None:
    table = pd.DataFrame({"system": system, "seed": seed, "room": range(len(errors_deg)), "error_deg": errors_deg})
    write_table(table, output / "errors.csv")
