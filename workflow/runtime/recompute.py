"""``check`` and ``redraw``: recompute tables, verdicts, figures and pages from the per-item results alone."""

import gzip
import re
import shutil
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from itertools import zip_longest
from pathlib import Path
from typing import Any

from runtime.job import JobSpec
from runtime.manifest import find_damaged_files, hash_file
from runtime.outputs import (
    PROVENANCE,
    find_foreign_files,
    has_same_content,
    refuse_to_overwrite,
    replace_result,
    select_checksums,
)
from runtime.planner import Plan
from runtime.provenance import format_provenance, hash_results
from runtime.record import get_commit
from runtime.status import is_recomputable
from soundwhere.errors import InputError
from studies.common.reporting.migration import compare_scores, is_legacy_format, migrate_results
from studies.common.reporting.results import FORMAT_VERSION, read_provenance, read_study_results

_RULE_LINK = re.compile(r", \[rule `\w+`\]\([^)]*\)")


def recompute_results(plan: Plan, scale: str, should_store: bool) -> int:
    """Recompute the finished studies and the report. Return 1 if, after any storing, a stored file differs."""
    stored = Path("results", scale)
    if not stored.is_dir():
        raise InputError(f"there is no {stored}; run the workflow, or select a scale as with --config scale=desk")
    specs = [spec for spec in plan.specs if is_recomputable(spec)]
    report = next(spec for spec in specs if Path(spec.outputs[0]).parent == stored)
    comparisons: list[str | None] = []
    with tempfile.TemporaryDirectory() as temporary:
        copy = Path(shutil.copytree(stored, Path(temporary, "studies", scale)))
        for name in report.settings["order"]:
            if (stored / name / PROVENANCE).exists():
                own = [spec for spec in specs if Path(spec.outputs[0]).parent == stored / name]
                comparisons += _recompute_study(plan, own, stored / name, copy / name, should_store)
            else:
                print(f"warning: {stored / name} has no results, and was left out")
        comparisons += _recompute_report(report, stored, Path(temporary), should_store)
    differences = list(filter(None, comparisons))
    print(*differences, f"{len(comparisons)} files of {stored} recomputed; {len(differences)} differ", sep="\n")
    return 1 if differences else 0


def _recompute_study(
    plan: Plan, specs: list[JobSpec], stored: Path, copy: Path, should_store: bool
) -> Iterator[str | None]:
    provenance = read_provenance(stored) if should_store else read_study_results(stored).provenance
    listed = {name: select_checksums(provenance, stored / name) for name in provenance["files"]}
    damaged = [file for checksums in listed.values() for file in find_damaged_files(checksums)]
    if should_store:
        if irreparable := set(damaged).difference(*(spec.outputs for spec in specs)):
            raise InputError(
                f"{min(irreparable)} is missing or differs from its checksum in {PROVENANCE}, and `redraw` cannot "
                f"recompute it; restore it, or run `snakemake {stored.name}`"
            )
        refuse_to_overwrite(find_foreign_files(damaged))
    migrate_results(copy)
    names = [name for spec in specs for name in _run_on_copy(spec, stored.parent, copy.parent)]
    if should_store:
        _store_study(plan, specs, stored, copy, names)
    elif is_legacy_format(provenance):
        print(f"warning: {stored} is of version 1, so only its scores were compared; `redraw` brings it up to date")
        yield from compare_scores(stored, copy)
        return
    else:
        if "checksums" not in provenance:
            print(f"warning: {stored} has no checksums, so its images were not compared; `redraw` adds them")
        unlisted = (file for file in damaged if Path(file).name not in names or file.endswith(".png"))
        yield from (f"{file} is missing or differs from its checksum in {PROVENANCE}" for file in unlisted)
    yield from (find_first_difference(stored / name, copy / name) for name in names)


def _run_on_copy(spec: JobSpec, stored: Path, copy: Path) -> list[str]:
    """Run ``spec`` with its results relocated from ``stored`` to ``copy``, and return the names of the files it wrote.

    Older results may lack inputs. A job is skipped if it has none, and may omit outputs if it has only some.
    """

    def relocate(value: Any) -> Any:
        if isinstance(value, list):
            return list(map(relocate, value))
        return str(copy / Path(value).relative_to(stored)) if Path(value).is_relative_to(stored) else value

    is_present = [Path(relocate(path)).exists() for path in spec.input_paths if Path(path).is_relative_to(stored)]
    if not any(is_present):
        return []
    outputs = [Path(path) for path in relocate(spec.outputs)]
    for output in outputs:
        output.unlink(missing_ok=True)
    replace(spec, inputs={name: relocate(value) for name, value in spec.inputs.items()}).call_function(
        outputs[0].parent
    )
    return [output.name for output in outputs if all(is_present) or output.exists()]


def _store_study(plan: Plan, specs: list[JobSpec], stored: Path, copy: Path, names: list[str]) -> None:
    """Store the files ``names``, and update the provenance. A file is current only if its inputs are."""
    previous = read_provenance(stored)
    cache_keys, modules = dict(previous.get("cache_keys", {})), dict(previous.get("modules", {}))
    provenance_spec = plan.producers[f"{stored}/{PROVENANCE}"]
    for spec in [*specs, provenance_spec]:
        inputs = [Path(path) for path in spec.input_paths if Path(path).parent == stored]
        is_current = all(cache_keys.get(path.name) == plan.producers[str(path)].cache_key for path in inputs)
        if spec is provenance_spec:
            is_current &= previous["parameters"] == spec.settings["parameters"]
        cache_keys |= {Path(output).name: spec.cache_key if is_current else None for output in spec.outputs}
        modules |= spec.modules if is_current and spec is not provenance_spec else {}
    is_changed = not all(has_same_content(copy / name, stored / name) for name in names)
    for name in names:
        replace_result(copy / name, stored / name, cache_keys[name])

    files = sorted({name for name in previous["files"] if (stored / name).exists()} | set(names))
    provenance = previous | {"format_version": FORMAT_VERSION, "files": files}
    provenance |= {"redrawn": get_commit()} if is_changed else {}
    provenance |= {"modules": modules, "cache_keys": cache_keys} if "cache_keys" in previous else {}
    provenance |= {"checksums": hash_results(stored / name for name in files)}
    (copy / PROVENANCE).write_text(format_provenance(provenance))
    replace_result(copy / PROVENANCE, stored / PROVENANCE, cache_keys[PROVENANCE])


def _recompute_report(spec: JobSpec, stored: Path, directory: Path, should_store: bool) -> Iterator[str | None]:
    """Merge the studies as they are stored. Of a report that version 1 wrote, only the tables are comparable."""
    replace(spec, inputs={}).call_function(directory)
    names = [Path(output).name for output in spec.outputs]
    if should_store:
        changed = [name for name in names if not has_same_content(directory / name, stored / name)]
        refuse_to_overwrite(find_foreign_files(str(stored / name) for name in changed))
        for name in changed:
            replace_result(directory / name, stored / name, None)
    if (checksum := stored / "effects.sha256").exists() and (image := stored / "effects.png").exists():
        yield None if checksum.read_text().split()[0] == hash_file(image) else f"{image} differs from {checksum}"
    is_legacy = not (stored / "departures.md").exists()
    for name in names:
        if name.endswith(".csv") or not (is_legacy or name == checksum.name):
            yield find_first_difference(stored / name, directory / name)


def find_first_difference(stored: Path, recomputed: Path) -> str | None:
    """Describe the first line in which two results differ. Pixels depend on the fonts, so images are not compared."""
    if not all(path.exists() and path.stat().st_size for path in (stored, recomputed)):
        return f"{stored} is missing or empty"
    if stored.suffix != ".png":
        for number, (old, new) in enumerate(zip_longest(_read_lines(stored), _read_lines(recomputed)), start=1):
            if old != new:
                return f"{stored}, line {number}\n  stored:     {old}\n  recomputed: {new}"
    return None


def _read_lines(path: Path) -> list[str]:
    """Omit a page's links to rules, which name the code's layout and no result."""
    content = gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()
    return _RULE_LINK.sub("", content.decode()).splitlines()
