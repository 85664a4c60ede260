"""The specification of a job, which the planner passes to the process that runs it."""

import inspect
from dataclasses import dataclass, field
from importlib import import_module
from pathlib import Path
from typing import Any

import pydantic

from runtime.code_hash import hash_json

IMPLICIT_INPUT = "implicit"
"""The name of the input for files that a job opens by itself. They are in its cache key, but are not an argument."""


@dataclass(frozen=True)
class Download:
    """The ``files`` (default: all) of a corpus's ``manifest``, which are kept in ``downloads/<directory>``."""

    directory: str
    manifest: str
    files: tuple[str, ...] = ()


@dataclass
class JobSpec:
    """A call of ``function``, given as ``module:name``, with an output directory, ``settings`` and ``inputs``."""

    rule: str
    function: str
    settings: dict[str, Any]
    inputs: dict[str, str | list[str]]
    outputs: list[str]
    is_directory: bool = False
    """Whether the only output is a directory. Otherwise the outputs are files of one directory."""
    downloads: list[Download] = field(default_factory=list)
    loads: list[str] = field(default_factory=list)
    """Modules that the function imports by name at run time."""
    modules: dict[str, str] = field(default_factory=dict)
    """The code hash of every module that the job imports."""
    source_checksums: dict[str, str] = field(default_factory=dict)
    """The checksum of each of those modules' files at planning time, by path."""
    source_inputs: dict[str, str] = field(default_factory=dict)
    """The content hash of each input that no job produces, and of each download's manifest."""
    cache_key: str = ""
    """Covers the call, and recursively the calls and source inputs of all upstream jobs."""
    is_forced: bool = False
    uses_gpu: bool = False

    @property
    def input_paths(self) -> list[str]:
        return [path for value in self.inputs.values() for path in ([value] if isinstance(value, str) else value)]

    @property
    def call_hash(self) -> str:
        """Covers the code and the arguments, but not the inputs' content."""
        downloads = [vars(download) for download in self.downloads]
        return hash_json([self.function, self.modules, self.settings, self.inputs, self.outputs, downloads])

    @property
    def label(self) -> str:
        """The first output's path without its scale, as in ``models/salsa/salsa_seed1``."""
        top, _, *rest = Path(self.outputs[0]).parts
        return "/".join([top, *rest])

    @property
    def scale(self) -> str:
        return Path(self.outputs[0]).parts[1]

    @property
    def log_path(self) -> Path:
        return Path("logs", self.scale, f"{self.label}.log")

    @property
    def work_directory(self) -> Path:
        """Holds the job's unfinished outputs and its checkpoint."""
        return Path("checkpoints", self.scale, self.label)

    def import_function(self) -> Any:
        """Import the job's function, and the modules that it loads by name."""
        module, _, name = self.function.partition(":")
        for loaded in self.loads:
            import_module(loaded)
        return getattr(import_module(module), name)

    def call_function(self, output_directory: Path, **available: Any) -> None:
        """Call the function with arguments converted to its declared types. Of ``available`` it gets those it names."""
        function = self.import_function()
        requested = {name: value for name, value in available.items() if name in inspect.signature(function).parameters}
        inputs = {name: value for name, value in self.inputs.items() if name != IMPLICIT_INPUT}
        pydantic.validate_call(function)(output_directory, **(requested | self.settings | inputs))


JOB_SPEC = pydantic.TypeAdapter(JobSpec)


def get_spec_path(scale: str, rule: str, wildcards: str) -> Path:
    """Return the path of the file through which a job receives its `JobSpec`."""
    return Path(".snakemake/jobs", scale, rule, f"{hash_json(wildcards)[:16]}.json")
