"""The workload of a job, from its settings and inputs: a count of units, and the size of one unit."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from math import prod
from typing import Any, NamedTuple

from runtime.job import JobSpec
from soundwhere.features.foa.mel_intensity import BAND_COUNT
from soundwhere.seld.resnet.config import FRAMES_PER_LABEL

_DETECTOR_TRAINING = "studies.beyond.detector_training.train:run"
_TUT_CLIP_COUNTS, _TUT_CLIP_S = {"train": 210, "validation": 30, "test": 60}, 30
_TNSSE_CLIP_COUNTS, _TNSSE_CLIP_S = {"train": 400, "validation": 100, "test": 100}, 60


@dataclass(frozen=True)
class Workload:
    """The time of a job is linear in ``count``. ``size`` is comparable only between jobs of one ``function``."""

    function: str
    """The function whose rates apply: the job's own, or a similar one for a job on official or users' data."""
    count: float
    size: float = 1
    frame_size: float = 0
    """For a training, the part of ``size`` that one frame takes. It is the size of the model's evaluations."""
    values_per_unit: float = 1
    """How many values the job stores for each unit, where a setting changes that."""

    @property
    def is_training(self) -> bool:
        return self.frame_size > 0

    @property
    def output_count(self) -> float:
        """The number in which the output's size is linear."""
        return 1 if self.is_training or not self.count else self.count * self.values_per_unit


class Output(NamedTuple):
    """An output of a job, with that job's workload."""

    workload: Workload
    size_mb: float


def compute_workload(spec: JobSpec, outputs: Mapping[str, Output]) -> Workload:
    """Return the workload of ``spec``, given the ``outputs`` of the jobs before it.

    By default a training counts its steps, and any other job the megabytes of its data, times its trained models.
    """
    settings, name = _flatten_recipe(spec), spec.function.removeprefix("studies.")
    if steps := get_schedule(spec).get("steps"):
        function = _DETECTOR_TRAINING if name == "user_detector.train:train_detector" else spec.function
        frame_count, frame_size = _compute_step_shape(function.removeprefix("studies."), settings)
        return Workload(function, steps, frame_count * frame_size, frame_size)

    inputs = {path: outputs[path] for path in spec.input_paths if path in outputs}
    models = [output.workload for output in inputs.values() if output.workload.is_training]
    data = [output for path, output in inputs.items() if _is_study_data(path)]
    data_mb, data_count = sum(item.size_mb for item in data), sum(item.workload.count for item in data)
    model_count = max(len(models), 1)
    default = Workload(spec.function, data_mb * model_count, max((model.frame_size for model in models), default=1))

    match name:
        case "perotin.data:mix_test_shard":
            return replace(default, count=data_mb * settings["config"]["mixtures_per_response"])
        case "perotin.evaluate:sweep_reflection":
            return Workload(spec.function, settings["config"]["mixtures_per_response"])
        case "quaternion.data:simulate_responses":
            return Workload(spec.function, settings["hall"]["places"])
        case "quaternion.data:mix_clips":
            return _describe_audio(spec.function, _sum_clip_s(settings["scenes"], "test"), settings["sample_rate"])
        case "quaternion.features:mix_and_extract_features" | "beyond.detector_training.scenes:run":
            duration_s = _sum_clip_s(settings["scenes"], "train", "validation")
            return _describe_audio(spec.function, duration_s, _count_bins_per_s(settings))
        case "user_detector.data:mix_features":
            duration_s = _sum_clip_s(settings["mixer"]["scenes"], "train", "validation")
            return _describe_audio(
                "studies.beyond.detector_training.scenes:run", duration_s, _count_bins_per_s(settings)
            )
        case "quaternion.datasets:unpack_archive":
            duration_s = sum(_TUT_CLIP_COUNTS.values()) * _TUT_CLIP_S
            return _describe_audio("studies.quaternion.data:mix_clips", duration_s, settings["sample_rate"])
        case "quaternion.features:extract_features":
            duration_s = (_TUT_CLIP_COUNTS["train"] + _TUT_CLIP_COUNTS["validation"]) * _TUT_CLIP_S
            function = "studies.quaternion.features:mix_and_extract_features"
            return _describe_audio(function, duration_s, _count_bins_per_s(settings))
        case "interaural.data:cache_onsets":
            distribution = settings["distribution"]
            return replace(default, count=data_count * distribution["per_room"] * distribution["duration_s"])
        case "interaural.evaluate:evaluate_systems":
            protocol = settings["protocol"]
            duration_s = protocol["noise_s"] + protocol["takes"][settings["part"]] * protocol["speech_s"]
            test_mb = sum(inputs[path].size_mb for path in spec.inputs["test_sets"] if path in inputs)
            return Workload(spec.function, test_mb * duration_s * model_count**0.5)  # the models share the mixing
        case _ if name.startswith("salsa.") and "simulation" in settings:
            return Workload(spec.function, _sum_simulated_s(settings["simulation"]))
        case "salsa.datasets:unpack_archives":
            return Workload("studies.salsa.data:simulate_clips", sum(_TNSSE_CLIP_COUNTS.values()) * _TNSSE_CLIP_S)
        case "salsa.datasets:convert_official_clips":
            duration_s = _TNSSE_CLIP_COUNTS[settings["split"]] * _TNSSE_CLIP_S / settings["shard"][1]
            return Workload("studies.salsa.data:simulate_clips", duration_s)
        case "salsa.features:extract_features":
            return Workload("studies.salsa.data:simulate_features", data_count)
        case "salsa.timing:measure_feature_times":
            return Workload(spec.function, settings["clip_count"] * len(settings["features"]))
        case "salsa.evaluate:export_example_features" | "perotin.relevance:write_examples":
            return Workload(spec.function, 0)

    for key in ("room_range", "rooms", "scenes", "mixtures"):
        match settings.get(key):
            case [int(start), int(stop)]:
                return Workload(spec.function, (stop - start) * settings.get("per_room", 1))
            case int(count):
                return Workload(spec.function, count * settings.get("duration_s", 1) * model_count**0.5)
    return default


def get_schedule(spec: JobSpec) -> dict[str, Any]:
    """Return the schedule of a training, or an empty dictionary for any other job."""
    return schedule if isinstance(schedule := _flatten_recipe(spec).get("schedule"), dict) else {}


def _flatten_recipe(spec: JobSpec) -> dict[str, Any]:
    """Return the settings of ``spec``, with those that a detector's training nests under ``recipe``."""
    return spec.settings | recipe if isinstance(recipe := spec.settings.get("recipe"), dict) else spec.settings


def _describe_audio(function: str, duration_s: float, values_per_s: float) -> Workload:
    return Workload(function, duration_s, size=values_per_s, values_per_unit=values_per_s)


def _compute_step_shape(name: str, settings: dict[str, Any]) -> tuple[float, float]:
    """Return the frames in a training's batch, and roughly the multiply-adds of one. Both are 1 if unknown."""
    network, examples = settings.get("network", {}), settings.get("examples", {})
    match name:
        case "perotin.train:train_network":
            convolutions = 513 * _count_convolution_operations([7, *network["filters"]], [1, 8, 8])
            frame_count = examples["batch_size"] * (examples["crop_frames"] or 25)
            return frame_count, convolutions + 40 * network["lstm_units"] ** 2
        case "quaternion.train:train_network" | "beyond.detector_training.train:run":
            widths = [count * (1 if network["quaternion"] == "nothing" else 4) for count in network["filters"]]
            pools = [frames * bins for frames, bins in zip(network["frame_pools"], network["bin_pools"], strict=True)]
            convolutions = _count_bins(settings) * _count_convolution_operations([8, *widths], [1, *pools])
            recurrent = 24 * network["units"] ** 2 / prod(network["frame_pools"])
            return examples["batch_size"] * examples["frames"], convolutions + recurrent
        case "salsa.train:train_network":
            pools = [frames * rows for frames, rows in zip(network["frame_pools"], network["row_pools"], strict=True)]
            stages = 2 * network["blocks"] * _count_convolution_operations([network["stem"], *network["widths"]], pools)
            stem = _count_convolution_operations([network["channels"], network["stem"], network["stem"]], [1, 1])
            frame_count = examples["batch_size"] * examples["labels"] * FRAMES_PER_LABEL
            return frame_count, network["rows"] / prod(network["stride"]) * (stem + stages)
        case "interaural.train:train_network":
            return settings["design"]["batch_size"], sum(settings["design"]["widths"]) ** 2
        case "beyond.train:finder":
            return settings["batch_size"], settings["width"] ** 2
        case "beyond.train:refiner":
            return settings["batch_size"], settings["examined"] * settings["layers"] * settings["width"] ** 2
    return 1, 1


def _count_convolution_operations(channels: Sequence[int], pools: Sequence[int]) -> float:
    """Return the multiply-adds per input bin of 3 x 3 convolutions between ``channels``, each after its pooling."""
    return sum(
        9 * channels[index] * channels[index + 1] / prod(pools[: index + 1]) for index in range(len(channels) - 1)
    )


def _is_study_data(path: str) -> bool:
    top, _, directory, *_ = path.split("/")
    return top == "data" and directory not in ("corpora", "evaluations")


def _count_bins(settings: dict[str, Any]) -> int:
    return BAND_COUNT if settings["feature"] == "mel_intensity" else settings["framing"]["window"] // 2


def _count_bins_per_s(settings: dict[str, Any]) -> float:
    return _count_bins(settings) * settings["framing"]["sample_rate"] / settings["framing"]["hop"]


def _sum_clip_s(scenes: dict[str, Any], *splits: str) -> float:
    return sum(scenes["clips"][split] for split in splits) * scenes["clip_s"]


def _sum_simulated_s(simulation: dict[str, Any]) -> float:
    start, stop = simulation["room_indices"]
    return (stop - start) * simulation["clips_per_room"] * simulation["scenes"]["clip_s"]
