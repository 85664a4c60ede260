"""Stages: our Ambisonic network's proposal network (the finder), and then its offset regressor (the refiner)."""

from pathlib import Path

import pandas as pd
import torch

from soundwhere.doa.foa_onset.denoised_proposal import DenoisedProposalNetwork
from soundwhere.doa.foa_onset.network import Locator, LocatorConfig, save_locator
from soundwhere.nn.state import export_arrays
from soundwhere.storage.model_directory import open_model_directory, write_model_directory
from studies.beyond.tasks import ProposalTask, RefinerTask
from studies.common.cache import Cache
from studies.common.config import Schedule
from studies.common.training.trainer import run_training


def finder(
    output: Path,
    scratch: Path,
    seed: int,
    width: int,
    batch_size: int,
    schedule: Schedule,
    training: list[Path],
    validation: list[Path],
) -> None:
    """Write the first half, which is of no use alone."""
    scenes = Cache(training)
    torch.manual_seed(seed)
    network = DenoisedProposalNetwork(width)
    task = ProposalTask(scenes, Cache(validation), batch_size, seed)
    trained = run_training(output, scratch, network, task, schedule, seed)
    summary = trained.summary | {"batch_size": batch_size}
    write_model_directory(output, "finder", {"width": width, "training": summary}, export_arrays(network))


def refiner(
    output: Path,
    scratch: Path,
    seed: int,
    width: int,
    layers: int,
    examined: int,
    batch_size: int,
    schedule: Schedule,
    finder: Path,
    training: list[Path],
    validation: list[Path],
) -> None:
    """Write the whole model, with the learning curves of both halves."""
    scenes = Cache(training)
    torch.manual_seed(seed)
    with open_model_directory(finder, "finder") as (first, arrays):
        locator = Locator(LocatorConfig(first["width"], width, layers, examined, denoised=True))
        locator.finder.load_state_dict({name: torch.tensor(values) for name, values in arrays.items()})
    task = RefinerTask(locator, scenes, Cache(validation), batch_size, seed)
    trained = run_training(output, scratch, locator.refiner, task, schedule, seed)
    second = trained.summary | {"batch_size": batch_size}
    summary = {"scenes": len(scenes), "finder": first["training"], "refiner": second}
    save_locator(output, locator.cpu(), summary)
    halves = {"finder": finder, "refiner": output}
    curves = pd.concat(pd.read_csv(folder / "curves.csv").assign(half=half) for half, folder in halves.items())
    curves.to_csv(output / "curves.csv", index=False)
