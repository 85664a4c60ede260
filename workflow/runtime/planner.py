"""Deciding which jobs are stale, by comparing their cache keys and outputs with the provenance records."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, NamedTuple

from pydantic_core import to_jsonable_python

from runtime.code_hash import Sources, hash_json
from runtime.job import JobSpec
from runtime.manifest import SourceHasher, get_manifest_path, is_output, is_result
from runtime.outputs import find_restorable_files, find_result_record, get_checksums
from runtime.record import Record, read_record
from soundwhere.errors import InputError


class Staleness(NamedTuple):
    """Why a job must rerun: which part of it changed, and the names of the modules, settings or files."""

    kind: Literal["code", "settings", "input", "output"]
    names: list[str]


@dataclass
class Plan:
    """The jobs behind some targets, upstream ones first."""

    specs: list[JobSpec] = field(default_factory=list)
    producers: dict[str, JobSpec] = field(default_factory=dict)
    restorable: dict[str, dict[str, Path]] = field(default_factory=dict)
    """For each result that `dvc pull` left only as a copy: the copy of each of its files."""
    pending: list[JobSpec] = field(default_factory=list)
    """The jobs that a run would start."""

    def collect_upstream(self, specs: list[JobSpec]) -> list[JobSpec]:
        """Return ``specs`` and all jobs that they depend on, in the plan's order."""
        required = {spec.outputs[0] for spec in specs}
        for spec in reversed(self.specs):
            if spec.outputs[0] in required:
                required |= {self.producers[path].outputs[0] for path in spec.input_paths if path in self.producers}
        return [spec for spec in self.specs if spec.outputs[0] in required]


def is_managed(rule: Any) -> bool:
    """Return whether a Snakemake rule runs through this runtime. Any other rule keeps Snakemake's behaviour."""
    return "function" in rule.params.keys()  # noqa: SIM118 (a Namedlist iterates over its values)


class Planner:
    """Builds the `Plan` of Snakemake's jobs, which must be added in topological order."""

    def __init__(self, rules: Iterable[Any]) -> None:
        self.plan = Plan()
        self._rules = list(rules)
        self._hasher = SourceHasher()
        self._sources = Sources()
        self._content_hashes: dict[str, str | None] = {}

    def save_caches(self) -> None:
        """Store the hashes of modules and source inputs, for later processes."""
        self._sources.save_cache()
        self._hasher.save_cache()

    def add_job(self, job: Any) -> JobSpec:
        """Return the specification of a Snakemake job, with its cache key."""
        params = dict(job.params.items())
        spec = JobSpec(
            rule=job.rule.name,
            function=params["function"],
            settings=to_jsonable_python(params.get("settings", {})),
            inputs={
                name: str(value) if isinstance(value, str) else list(map(str, value))
                for name, value in job.input.items()
            },
            outputs=list(map(str, job.output)) or params["outputs"],
            is_directory=any(output.is_directory for output in job.output),
            downloads=list(params.get("downloads", [])),
            loads=list(params.get("loads", [])),
        )
        if set(spec.input_paths) != set(job.input):
            raise InputError(f"every input of rule {spec.rule} needs a name, under which {spec.function} receives it")
        spec.modules = self._sources.hash_imports([spec.function.partition(":")[0], *spec.loads])
        modules = map(self._sources.parse_module, spec.modules)
        spec.source_checksums = {str(module.path): module.checksum for module in modules}
        producers = self.plan.producers
        paths = [*spec.input_paths, *(download.manifest for download in spec.downloads)]
        spec.source_inputs = {path: self._hash_source(path) for path in paths if path not in producers}
        upstream_keys = [spec.source_inputs.get(path) or producers[path].cache_key for path in paths]
        spec.cache_key = hash_json([spec.call_hash, upstream_keys])[:32]

        self.plan.specs.append(spec)
        for output in map(str, job.output):
            producers[output] = spec
            if is_result(output) and (copies := find_restorable_files(Path(output))):
                self.plan.restorable[output] = copies
        return spec

    def find_staleness(self, spec: JobSpec) -> Staleness | None:
        """Return why ``spec`` must rerun. An output without a file or a manifest is built only if it is needed."""
        for output in spec.outputs:
            record = self._find_record(output)
            if record is None:
                if Path(output).exists() or get_manifest_path(output).exists():
                    return Staleness("output", [output])
            elif record["cache_key"] != spec.cache_key:
                return _compare_call(spec, record)
            elif not is_result(output) and (resized := _find_resized_files(record["sizes"])):
                return Staleness("output", resized)
            elif changed := self._find_changed_inputs(spec, record):
                return Staleness("input", changed)
        return None

    def _find_record(self, output: str) -> Record | None:
        if is_result(output) and output not in self.plan.restorable:
            return find_result_record(Path(output))
        return read_record(output) if get_manifest_path(output).exists() else None

    def _find_changed_inputs(self, spec: JobSpec, record: Record) -> list[str]:
        """An input can change under the same cache key: timings do, and so does rounding on another machine."""
        recorded = record.get("input_hashes", {}).items()
        return [
            path
            for path, expected in recorded
            if (spec.source_inputs.get(path) or self._hash_output(path)) not in (None, expected)
        ]

    def _hash_output(self, path: str) -> str | None:
        if path not in self._content_hashes:
            checksums = None if path in self.plan.restorable else get_checksums(path)
            self._content_hashes[path] = None if checksums is None else hash_json(checksums)
        return self._content_hashes[path]

    def _hash_source(self, path: str) -> str:
        if path not in self._content_hashes:
            if is_output(path) and any(rule.is_producer(path) for rule in self._rules):
                # Snakemake takes an existing file as it is when an input of its rule is missing.
                raise InputError(f"cannot check whether {path} is current, because an input of its rule is missing")
            self._content_hashes[path] = hash_json(self._hasher.compute_checksums(Path(path)))
        return str(self._content_hashes[path])


def _compare_call(spec: JobSpec, record: Record) -> Staleness:
    if "modules" in record and (modules := find_changed_keys(record["modules"], spec.modules)):
        return Staleness("code", modules)
    if "settings" in record and (settings := find_changed_keys(record["settings"], spec.settings)):
        return Staleness("settings", settings)
    return Staleness("input", spec.input_paths)


def find_changed_keys(old: dict[str, Any], new: dict[str, Any]) -> list[str]:
    """Return the dotted keys whose values differ between two nested mappings."""
    changed = []
    for key in old | new:
        if isinstance(old.get(key), dict) and isinstance(new.get(key), dict):
            changed += [f"{key}.{inner}" for inner in find_changed_keys(old[key], new[key])]
        elif old.get(key) != new.get(key):
            changed.append(key)
    return changed


def _find_resized_files(sizes: dict[str, int]) -> list[str]:
    return [file for file, size in sizes.items() if not Path(file).is_file() or Path(file).stat().st_size != size]
