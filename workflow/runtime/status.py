"""``./run status``: whether the current code and parameters produced each study's results, and what is damaged."""

from collections.abc import Iterator
from contextlib import suppress
from importlib import metadata
from pathlib import Path

from runtime.code_hash import Sources
from runtime.job import JobSpec
from runtime.manifest import find_damaged_files, is_result, read_manifest
from runtime.outputs import PROVENANCE, find_result_record, select_checksums
from runtime.planner import Plan, find_changed_keys
from runtime.record import Record
from studies.common.reporting.results import read_provenance
from studies.registry import STUDIES


def describe_status(plan: Plan, scale: str) -> Iterator[str]:
    """Yield the lines of the status report."""
    damaged = set()
    yield f"Scale {scale}"
    for name in (study.name for study in STUDIES.values() if study.has_results):
        directory = Path("results", scale, name)
        if not (directory / PROVENANCE).exists():
            is_pulled = f"{directory}/{PROVENANCE}" in plan.restorable
            yield f"{name}: " + ("pulled; any run of Snakemake restores its results" if is_pulled else "no results")
            continue
        provenance = read_provenance(directory)
        changes = list(find_changes(plan, directory, provenance))
        edited = [
            file
            for path in provenance["files"]
            for file in find_damaged_files(select_checksums(provenance, directory / path))
        ]
        damaged.update(edited)
        yield f"{name}: " + ("stale" if changes else "damaged" if edited else "current")
        yield from (f"  {line}" for line in [*changes, *_describe_environment_changes(provenance)])
    for output in plan.producers.keys() - plan.restorable.keys():
        if not (is_result(output) and find_result_record(Path(output))):
            damaged.update(find_damaged_files(read_manifest(output) or {}))
    yield "Files that are missing or differ from their checksums:" + ("" if damaged else " none")
    yield from (f"  {file}" for file in sorted(damaged))


def find_changes(plan: Plan, directory: Path, provenance: Record) -> Iterator[str]:
    """Yield a line for each kind of change since the results in ``directory`` were produced."""
    specs = {Path(path).name: spec for path, spec in plan.producers.items() if Path(path).parent == directory}
    recorded = provenance.get("cache_keys", {})
    stale = [spec for name, spec in specs.items() if recorded.get(name) != spec.cache_key]
    if not stale:
        return
    if not any(recorded.values()):
        yield "an earlier release produced these results, and recorded no cache keys"
        return
    current = {name: code_hash for spec in plan.collect_upstream(stale) for name, code_hash in spec.modules.items()}
    modules = [name for name, code_hash in provenance["modules"].items() if current.get(name, code_hash) != code_hash]
    parameters = find_changed_keys(provenance["parameters"], specs[PROVENANCE].settings["parameters"])
    if modules:
        yield f"changed code: {', '.join(modules)}"
    if parameters:
        yield f"changed parameters: {', '.join(parameters)}"
    others = [path for spec in plan.collect_upstream(stale) for path in spec.outputs if _is_stale_result(spec, path)]
    if studies := sorted({Path(path).parent.name for path in others} - {directory.name}):
        yield f"it reads stale or missing results of: {', '.join(studies)}"
    if not modules and not parameters and not studies:
        rules = dict.fromkeys(spec.rule for spec in stale)
        yield f"changed rules or input files, at or before: {', '.join(rules)}"
    if all(is_recomputable(spec) or spec is specs[PROVENANCE] for spec in stale):
        yield "the per-item results are current, so `snakemake redraw` is enough"


def _is_stale_result(spec: JobSpec, output: str) -> bool:
    return is_result(output) and (find_result_record(Path(output)) or {}).get("cache_key") != spec.cache_key


def is_recomputable(spec: JobSpec) -> bool:
    """Return whether a job computes results only from other results and source files, without data or models."""
    has_result_outputs = is_result(spec.outputs[0]) and Path(spec.outputs[0]).name != PROVENANCE
    return (
        has_result_outputs
        and bool(spec.inputs)
        and all(path.startswith(("results/", "src/")) for path in spec.input_paths)
    )


def list_frozen_modules(plan: Plan) -> list[str]:
    """Return the modules whose edit would rerun a job that needs data or models."""
    specs = (spec for spec in plan.specs if not is_recomputable(spec) and Path(spec.outputs[0]).name != PROVENANCE)
    return sorted({name for spec in specs for name in spec.modules})


def _describe_environment_changes(provenance: Record) -> Iterator[str]:
    """Libraries and CUDA-only modules are in no cache key, so their changes rerun nothing."""
    changes = []
    for name, versions in provenance.get("libraries", {}).items():
        with suppress(metadata.PackageNotFoundError):
            installed = metadata.version(name).partition("+")[0]
            if {version.partition("+")[0] for version in versions.split(", ")} != {installed}:
                changes.append(f"{name} {versions} -> {installed}")
    if changes:
        yield f"changed libraries, which rerun nothing: {', '.join(changes)}"
    if "cuda" in provenance and (
        names := find_changed_keys(provenance["cuda"]["modules"], Sources().hash_cuda_modules())
    ):
        yield f"changed CUDA-only code, which reruns nothing: {', '.join(names)}"
