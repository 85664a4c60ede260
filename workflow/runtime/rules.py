"""What a study's ``rules.smk`` is written with. docs/workflow.md explains a rule."""

import re
import shlex
import sys
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from runtime.config import Config
from runtime.job import IMPLICIT_INPUT, Download
from runtime.user_code import find_import_root, list_source_files
from soundwhere.errors import InputError
from studies.common.benchmark.config import NetworkClass, UserOptions
from studies.common.datasets.catalog import CORPORA
from studies.common.datasets.config import CLASSES_FILE, UserDataset
from studies.common.study import Study

PYTHON = f"{shlex.quote(sys.executable)} -P"
RUN_JOB = PYTHON + " workflow/runtime/run_job.py {config[scale]} {rule} '{wildcards}'"
"""The shell command of every rule with the params ``function`` and ``settings``."""
RUN_COMMAND = PYTHON + " workflow/runtime/commands.py {rule} --overrides {params.overrides:q}"
DOWNLOAD_MINUTES = 720
PRETRAINED_MODELS = "src/soundwhere/shipped"


@dataclass(frozen=True)
class KeptModel:
    """A model that is copied into a study's results, where ``verify`` evaluates it again.

    ``table`` is the per-item file in its evaluation's output directory. ``where`` and ``has_counts`` are those of
    `studies.common.reporting.verification.Evaluation`.
    """

    model: str
    table: str
    where: dict[str, str] = field(default_factory=dict)
    has_counts: bool = False


class StudyContext:
    """A study's configuration, directories and resources at the selected scale."""

    def __init__(self, study: Study, config: Config, modules: dict[str, Any]) -> None:
        self.name, self.scale, self.seed = study.name, config.scale, config.values.seed
        self.config = getattr(config.values, study.section)
        """The study's section of ``params.yaml``."""
        self.scale_config, self.paper_config = config.values, config.paper
        """All sections, at this scale and at `paper`."""
        self.modules = modules
        """The namespace of each earlier study's ``rules.smk``, by name."""
        self.data = f"data/{config.scale}/{study.section}"
        self.models = f"models/{config.scale}/{study.section}"
        self.evaluations = f"data/{config.scale}/evaluations/{study.section}"
        self.results = f"results/{config.scale}/{study.name}"
        self.published = f"src/studies/{study.name}/published.csv"
        self.training_threads = config.values.training_threads
        self.evaluation_resources = get_network_resources(config)
        self.training_resources = self.evaluation_resources | {"runtime": config.values.training_minutes}

    def get_corpus(self, role: str) -> str:
        """Return the directory of the corpus that ``params.yaml`` selects for ``role``."""
        return f"data/{self.scale}/corpora/{getattr(self.scale_config.corpora, role)}"

    def get_corpus_label(self, role: str, name: str) -> str:
        """Return ``name`` if that corpus is selected for ``role``, and else the label of a stand-in for it."""
        return name if getattr(self.scale_config.corpora, role) == name else f"{name}_like"

    def list_results(self, *names: str) -> list[str]:
        """Return the paths of the files ``names`` in the study's directory of results."""
        return [f"{self.results}/{name}" for name in names]


def get_network_resources(config: Config) -> dict[str, Any]:
    """Return the memory and the GPU for a job that runs a large network."""
    values = config.values
    resources: dict[str, Any] = {"mem_mb": request_memory(values.training_mem_mb)}
    if values.training_gpus:  # no network is spread over several GPUs
        resources |= {"gres": values.gpu_gres} if values.gpu_gres else {"gpu": 1}
        resources |= {"slurm_partition": values.gpu_partition} if values.gpu_partition else {}
    return resources


def request_memory(first_mb: int) -> Callable[..., int]:
    """Return a ``mem_mb`` resource that grows by half of ``first_mb`` with each retry."""
    return lambda wildcards, attempt: first_mb * (attempt + 1) // 2


def describe_download(name: str, directory: str | None = None, files: Iterable[str] = ()) -> Download:
    """Return an item of the param ``downloads``: the ``files`` (default: all) of the manifest ``name``."""
    manifest = f"src/studies/common/datasets/manifests/{name}.tsv"
    return Download(directory or str(CORPORA[name].directory), manifest, tuple(files))


def require_path(path: str | Path) -> str:
    """Return a user's file or directory as an input. Call this in an input function; it exits if there is none."""
    if not (expanded := Path(path).expanduser()).exists():
        sys.exit(f"error: params.yaml names {path}, which does not exist; in `dvc exp run --temp`, add `-C {path}`")
    if re.search(r"\{.+\}", str(expanded)):
        sys.exit(f"error: Snakemake reads the braces in the path {path} as a wildcard; rename it")
    return str(expanded)


def describe_dataset_validation(dataset: UserDataset, audio_directories: list[str]) -> dict[str, dict[str, Any]]:
    """Return the ``inputs`` and ``settings`` of `validate_dataset`, for the first of ``audio_directories`` that exists.

    Call this in an input function; it exits if ``dataset`` lacks a directory.
    """
    root = Path(require_path(dataset.folder))
    inputs = {}
    for key, names in {"audio_directory": audio_directories, "label_directory": ["metadata_dev"]}.items():
        if not (existing := [root / name for name in names if (root / name).is_dir()]):
            sys.exit(f"error: {root} has no directory {' or '.join(names)}; docs/own_data.md describes the layout")
        inputs[key] = str(existing[0])
    if (root / CLASSES_FILE).is_file():
        inputs["classes_file"] = str(root / CLASSES_FILE)
    settings = {"class_names": dataset.classes, "folds": dataset.folds, "layout": dataset.layout}
    return {"inputs": inputs, "settings": settings}


def resolve_network_class(model: UserOptions) -> NetworkClass | None:
    """Return the setting ``network_class`` of a job that trains or loads ``model``."""
    if model.network_class is None:
        return None
    return NetworkClass(model.network_class, str(find_import_root(model.network_class.partition(":")[0])))


def list_network_sources(*models: UserOptions) -> dict[str, list[str]]:
    """Return the source files of each ``network_class`` of ``models`` as named inputs; exit if one is invalid."""
    modules = [model.network_class.partition(":")[0] for model in models if model.network_class]
    try:
        paths = [require_path(path) for module in modules for path in list_source_files(module)]
    except InputError as error:
        sys.exit(f"error: {error}")
    return {IMPLICIT_INPUT: list(dict.fromkeys(paths))} if paths else {}


def list_user_inputs(model: UserOptions) -> dict[str, Any]:
    """Return the named inputs that the ``network_class`` and ``initial_weights`` of ``model`` add to its training."""
    weights = {"initial_weights": require_path(model.initial_weights)} if model.initial_weights else {}
    return list_network_sources(model) | weights


def add_suffixes(stems: Iterable[str], *suffixes: str) -> list[str]:
    """Return each of ``stems`` with each of ``suffixes``."""
    return [f"{stem}.{suffix}" for stem in stems for suffix in suffixes]


def count_shards(item_count: int, shard_size: int) -> int:
    """Return the number of shards for ``item_count`` items."""
    return -(-item_count // shard_size)


def get_shard_range(shard: int | str, shard_size: int, item_count: int) -> tuple[int, int]:
    """Return the index of the first item of ``shard``, and that after its last."""
    return int(shard) * shard_size, min((int(shard) + 1) * shard_size, item_count)
