"""The training throughput of the `paper` scale: python benchmarks/training_throughput.py [MODEL ...]

Each model runs its real training job in a new process, at the papers' sizes on random features, for a few validation
intervals. The GPU-hours are a projection: the measured times, multiplied by the steps and validations of schedules that
run to their end. Without a GPU, only the host's time to draw a sample from resident data is measured.
"""

import argparse
import copy
import json
import logging
import math
import multiprocessing
import resource
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import asdict, replace
from importlib import import_module
from itertools import pairwise
from pathlib import Path
from statistics import fmean, median
from typing import Any, NamedTuple
from unittest import mock

import numpy as np
import torch
import yaml
from pydantic import validate_call
from torch import nn

from soundwhere.doa.perotin.crnn import Crnn
from soundwhere.features.mic.catalog import ARRAY_FEATURES
from soundwhere.seld.seldnet.network import SeldNet
from soundwhere.spatial.directions import from_angles
from studies.common.cache import write_shard
from studies.common.config import Schedule, merge_config
from studies.common.packing import pack_features
from studies.common.training.optimizers import build_optimizer
from studies.common.training.step import MAX_QUEUED_STEPS, Trainer
from studies.common.training.task import Task
from studies.common.training.trainer import fit_network
from studies.salsa.features import write_features

PAPER = yaml.safe_load((Path(__file__).parents[1] / "params.yaml").read_bytes())["scales"]["paper"]
INTERVAL_S = 3.0
"""The longest validation interval that is run. Longer ones are shortened, and their steps extrapolated."""
Result = dict[str, Any]


class Model(NamedTuple):
    """A model to measure, and the number of `paper` trainings that it represents, by their key in ``models``."""

    study: str
    training_counts: dict[str, int]


# Two sources make Perotin's validation slower, and augmentation makes SALSA's step slower, so these are upper bounds.
MODELS = {
    "intensity_crnn_2": Model("perotin", {"intensity_crnn_1": 3, "intensity_crnn_2": 3}),
    "foa_crnn_2": Model("perotin", {"foa_crnn_1": 3, "foa_crnn_2": 3}),
    "seldnet": Model("quaternion", {"seldnet": 54}),
    "seldnet_wide": Model("quaternion", {"seldnet_wide": 27, "seldnet_intensity": 27}),
    "qseldnet": Model("quaternion", {"qseldnet": 81}),
    "qsslnet": Model("quaternion", {"qsslnet": 54}),
    "seldnet_intensity_small": Model("quaternion", {"qsslnet": 27}),
    "salsa_lite": Model("salsa", {"salsa_lite": 24}),
    "melspec_gcc": Model("salsa", {"melspec_gcc": 9}),
}


def get_settings(study: str, name: str) -> dict[str, Any]:
    """Return the `paper` settings of ``study`` with the overrides of the model ``name``."""
    if name == "seldnet_intensity_small":
        network = {"quaternion": "nothing", "filters": [128] * 3, "units": 64, "head_units": 16}
        return merge_config(get_settings(study, "qsslnet"), {"network": network})
    return merge_config(PAPER[study], PAPER[study].get("models", {}).get(name, {}))


def write_perotin_data(name: str, directory: Path, rng: np.random.Generator, is_full_size: bool) -> dict[str, Any]:
    """Write one shard of 429 mixtures, and return the job's arguments, which repeat the shard."""
    feature = PAPER["perotin"]["features"][name.removesuffix("_2")]
    features = rng.uniform(-1, 1, (6 if feature == "intensity" else 8, 31, 513)).astype(np.float32)
    cached = pack_features(features) if feature == "intensity" else features.astype(np.float16)
    directions = from_angles(rng.uniform(-180, 180, (429, 2)), rng.uniform(-60, 60, (429, 2))).tolist()
    items = ((np.roll(cached, index, axis=1), {"directions": pair}) for index, pair in enumerate(directions))
    write_shard(directory, items, cached.dtype)
    return {"feature": feature, "training": [directory] * (300 if is_full_size else 1), "validation": [directory] * 3}


def write_quaternion_data(name: str, directory: Path, rng: np.random.Generator, is_full_size: bool) -> dict[str, Any]:
    """Write 7 training clips and 1 validation clip of 30 s with 60 events, and repeat them 30 times."""
    settings, features = get_settings("quaternion", name), rng.random((8, 5166, 256), np.float32)
    events = [[index % 11, index / 2, index / 2 + 1, rng.uniform(-180, 180), 0] for index in range(60)]
    for split, clip_count in (("train", 7), ("validation", 1)):
        write_shard(directory / split, [(features, {"duration_s": 30, "events": events})] * clip_count, np.float16)
    (directory / "classes.json").write_text(json.dumps(list(map(str, range(11)))))
    arguments = {"feature": settings["features"][settings["input"]], "standardise": settings["input"] == "spectra"}
    arguments |= {"framing": settings["framing"], "test_frames": settings["test_frames"]}
    return arguments | {"features": [directory] * (30 if is_full_size else 1)}


def write_salsa_data(name: str, directory: Path, rng: np.random.Generator, is_full_size: bool) -> dict[str, Any]:
    """Write 4 clips of 60 s with two simultaneous events, and repeat them to 400 training and 100 validation clips."""
    features = rng.random((10, 4800, 128) if name == "melspec_gcc" else (7, 4800, 191), np.float32)
    rows = [[frame, (frame // 30 + 6 * track) % 12, track, frame % 180, 0] for frame in range(600) for track in (0, 1)]
    write_features(directory, [(features, {"frames": 600, "rows": rows})] * 4)
    (directory / "classes.json").write_text(json.dumps(list(map(str, range(12)))))
    arguments = {"feature": asdict(ARRAY_FEATURES[name]), "augmentation": PAPER["salsa"]["augmentation"]}
    arguments |= {"from_ipd": name == "salsa_lite", "validation": [directory] * (25 if is_full_size else 1)}
    return arguments | {"training": [directory] * (100 if is_full_size else 1)}


DATA_WRITERS = {"perotin": write_perotin_data, "quaternion": write_quaternion_data, "salsa": write_salsa_data}


class _JobPrepared(Exception):
    """Ends a job where it would start to train. The arguments are its network, task, schedule and seed."""


def prepare_job(study: str, directory: Path, arguments: dict[str, Any]) -> tuple[nn.Module, Task, Schedule, int]:
    """Run the training job of ``study`` up to its call of `run_training`, and return what it passes."""

    def raise_arguments(output: Path, scratch: Path, *job: Any) -> None:
        raise _JobPrepared(*job)

    module = import_module(f"studies.{study}.train")
    try:
        with mock.patch.object(module, "run_training", raise_arguments):
            validate_call(module.train_network)(directory, directory, seed=1, **arguments)
    except _JobPrepared as job:
        return job.args
    raise RuntimeError(f"{module.__name__} did not call run_training")


def measure_calls(function: Callable[[int], object], call_count: int, wait_for_gpu: bool = True) -> float:
    """Return the mean duration in seconds of ``function`` on the step numbers below ``call_count``."""
    torch.cuda.synchronize()
    start_time = time.perf_counter()
    for step in range(call_count):
        function(step)
    if wait_for_gpu:
        torch.cuda.synchronize()
    return (time.perf_counter() - start_time) / call_count


def profile_gpu(function: Callable[[int], object], call_count: int) -> Counter[str]:
    """Return the seconds per call that the GPU spends in each kernel and copy."""
    with torch.profiler.profile(activities=[torch.profiler.ProfilerActivity.CUDA]) as profiler:
        measure_calls(function, call_count)
    durations_s: Counter[str] = Counter()
    for event in profiler.events():
        if event.device_type == torch.autograd.DeviceType.CUDA:
            durations_s[event.name] += event.device_time / 1e6 / call_count
    return durations_s


def measure_plain_loop(network: Any, task: Task, schedule: Schedule, memory_format: torch.memory_format) -> float:
    """Time a step with PyTorch's default settings and cuDNN's recurrent layers, on a batch that is on the GPU."""
    if isinstance(network, Crnn):
        network = Crnn(replace(network.config, gates="sigmoid", recurrent_dropout=0))
    elif isinstance(network, SeldNet):
        network = SeldNet(replace(network.config, reset="after"))
    network = copy.deepcopy(network)
    optimizer_type = type(build_optimizer(list(network.parameters()), schedule, torch.float32))
    optimizer = optimizer_type(network.to("cuda", memory_format=memory_format).parameters(), schedule.learning_rate)
    inputs, targets = (tensor.cuda() for tensor in task.make_batch(0))
    inputs = inputs.contiguous(memory_format=memory_format)

    def run_step(step: int) -> float:
        optimizer.zero_grad()
        loss = task.compute_loss(network(inputs), targets)
        loss.backward()
        optimizer.step()
        return loss.item()

    measure_calls(run_step, 3)
    return measure_calls(run_step, 10)


def measure_intervals(trainer: Trainer, step_count: int, interval_count: int, scratch: Path) -> tuple[float, float]:
    """Train, and return the seconds of ``step_count`` steps alone, and with a validation and its scoring."""
    times, predict_validation = [time.perf_counter()], trainer.predict_validation

    def record_validation() -> Any:
        times.append(time.perf_counter())  # the loop has waited for the GPU
        return predict_validation()

    trainer.schedule = replace(trainer.schedule, steps=interval_count * step_count, validate_every=step_count)
    with mock.patch.object(trainer, "predict_validation", record_validation), mock.patch.object(trainer.network, "cpu"):
        fit_network(trainer, scratch)
    first_s, *others_s = (end - start for start, end in pairwise(times))
    return first_s, fmean(others_s)


def measure_gpu(network: nn.Module, task: Task, schedule: Schedule, seed: int, scratch: Path) -> Result:
    """Measure the plain loop, and then the trainer. Times are in seconds."""
    result: Result = {"gpu": torch.cuda.get_device_name(), "torch": str(torch.__version__)}
    for key, memory_format in (("plain_s", torch.contiguous_format), ("plain_channels_last_s", torch.channels_last)):
        result[key] = measure_plain_loop(network, task, schedule, memory_format)
    torch.cuda.empty_cache()
    torch.cuda.reset_peak_memory_stats()
    start_time = time.perf_counter()
    trainer = Trainer(network, task, schedule, seed)
    trainer.predict_validation()
    result |= {"startup_s": time.perf_counter() - start_time, "cuda_graph": trainer.describe_numerics()["cuda_graph"]}

    def run_step(step: int) -> None:
        trainer.run_step(step, trainer.draw_sample(step))

    step_count = min(schedule.validate_every, math.ceil(INTERVAL_S / measure_calls(run_step, MAX_QUEUED_STEPS)))
    result["host_s"] = median(measure_calls(run_step, 4, wait_for_gpu=False) for _ in range(5))
    interval_count = 5 if step_count == schedule.validate_every else 2
    steps_s, interval_s = measure_intervals(trainer, step_count, interval_count, scratch)
    result |= {"step_s": steps_s / step_count, "validation_s": interval_s - steps_s}
    kernel_durations_s = profile_gpu(run_step, 10)  # last, because the profiler slows later launches
    result["step_busy_s"] = kernel_durations_s.total()
    result["validation_busy_s"] = profile_gpu(lambda _: trainer.predict_validation(), 1).total()
    result["gpu_memory_gb"] = torch.cuda.max_memory_reserved() / 1e9
    return result | {"kernels_s": dict(kernel_durations_s.most_common(20))}


def measure_host(task: Any) -> Result:
    """Time `PipelinedTask.draw_sample` with the training data resident in host memory."""
    task._training.upload_clips()
    start_time = time.process_time()
    for step in range(200):
        task.draw_sample(step)
    return {"host_s": (time.process_time() - start_time) / 200}


def measure_model(name: str) -> Result:
    """Measure the model ``name``. This changes the settings of PyTorch, and so needs a process of its own."""
    study, has_gpu = MODELS[name].study, torch.cuda.is_available()
    with tempfile.TemporaryDirectory() as temporary_name:
        directory, settings = Path(temporary_name), get_settings(study, name)
        arguments = DATA_WRITERS[study](name, directory, np.random.default_rng(0), has_gpu)
        arguments |= {key: settings[key] for key in ("network", "examples", "schedule")}
        start_time = time.perf_counter()
        network, task, schedule, seed = prepare_job(study, directory, arguments)
        if not has_gpu:
            return measure_host(task)
        preparation_s = time.perf_counter() - start_time
        result = measure_gpu(network, task, schedule, seed, directory)
    result["startup_s"] += preparation_s
    result["host_memory_gb"] = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    return result | project_cost(MODELS[name], result)


def project_cost(model: Model, result: Result) -> Result:
    """Return the GPU-hours of all trainings that ``model`` represents, and the fraction of them that is idle."""
    total_s = busy_s = 0.0
    for name, training_count in model.training_counts.items():
        schedule = get_settings(model.study, name)["schedule"]
        step_count, validation_count = schedule["steps"], math.ceil(schedule["steps"] / schedule["validate_every"])
        training_s = result["startup_s"] + step_count * result["step_s"] + validation_count * result["validation_s"]
        total_s += training_count * training_s
        busy_s += training_count * (step_count * result["step_busy_s"] + validation_count * result["validation_busy_s"])
    return {"gpu_hours": total_s / 3600, "idle_fraction": 1 - busy_s / total_s}


def format_result(result: Result) -> str:
    """Return one line with the figures of a result of `measure_model`."""
    host = f"host {1e3 * result['host_s']:.2f} ms"
    if "step_s" not in result:
        return f"{host} to draw a sample"
    step_s = result["step_s"]
    return (
        f"step {1e3 * step_s:.2f} ms{'' if result['cuda_graph'] else ' without a CUDA graph'}, "
        f"{result['plain_s'] / step_s:.2f} times as fast as plain PyTorch "
        f"({result['plain_channels_last_s'] / step_s:.2f} with channels last), {host}, "
        f"validation {result['validation_s']:.3f} s, startup {result['startup_s']:.0f} s, "
        f"GPU idle {result['idle_fraction']:.1%}, memory {result['gpu_memory_gb']:.1f} GB on the GPU and "
        f"{result['host_memory_gb']:.1f} GB on the host, projected {result['gpu_hours']:.1f} GPU-hours"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", default=list(MODELS), help=f"default: {' '.join(MODELS)}")
    parser.add_argument("--json", type=Path, help="a file for all measurements, including the longest kernels")
    arguments, results = parser.parse_args(), {}
    logging.basicConfig()
    for name in arguments.models:
        with multiprocessing.get_context("fork").Pool(1) as pool:
            results[name] = pool.apply(measure_model, [name])
        print(f"{name}: {format_result(results[name])}", flush=True)
        if arguments.json:
            arguments.json.write_text(json.dumps(results, indent=1))
    if "gpu" in (last_result := results[arguments.models[-1]]):
        gpu_hours = sum(result["gpu_hours"] for result in results.values())
        print(f"projected total: {gpu_hours:.0f} GPU-hours on {last_result['gpu']} with PyTorch {last_result['torch']}")
    else:
        print("The step and validation times, the speed-up, the idle time and the GPU-hours need a GPU.")


if __name__ == "__main__":
    main()
