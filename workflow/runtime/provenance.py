"""A study's ``provenance.json``: the summary of the provenance records of all jobs behind its results."""

import json
from collections import Counter, defaultdict
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from runtime.manifest import compute_checksums, is_result
from runtime.outputs import PROVENANCE, find_result_record
from runtime.record import Record, read_record
from studies.common.reporting.results import FORMAT_VERSION


def write_provenance(
    output: Path,
    study: str,
    scale: str,
    parameters: dict[str, Any],
    overrides: list[tuple[str, Any, Any]],
    results: list[Path],
    cache_key: str,
) -> None:
    """Write ``provenance.json`` for the files ``results``. ``overrides`` lists where the scale differs from `paper`."""
    directory = results[0].parent
    records, borrowed, is_complete = _collect_records(results)
    provenance = {
        "format_version": FORMAT_VERSION,
        "study": study,
        "scale": scale,
        "files": sorted(path.name for path in results),
        **({"results_of_other_studies": borrowed} if borrowed else {}),
        **_summarize_records(records),
        "parameters": parameters,
        "departures": [{"key": key, "paper": paper, "here": here} for key, paper, here in overrides],
    }
    modules = {name: code_hash for record in records for name, code_hash in record["modules"].items()}
    if not is_complete and (directory / PROVENANCE).exists():  # the trainings ran in another clone
        previous = json.loads((directory / PROVENANCE).read_bytes())
        provenance = previous | {
            key: provenance[key] for key in ("format_version", "files", "parameters", "departures")
        }
        modules = previous.get("modules", {}) | modules
    cache_keys = {path.name: (find_result_record(path) or {}).get("cache_key") for path in results}
    provenance |= {
        "modules": dict(sorted(modules.items())),
        "cache_keys": cache_keys | {PROVENANCE: cache_key},
        "checksums": hash_results(results),
    }
    (output / PROVENANCE).write_text(format_provenance(provenance))


def hash_results(results: Iterable[Path]) -> dict[str, str]:
    """Return the checksum of each file in ``results``, by its path in the study's directory."""
    return {
        Path(file).relative_to(result.parent).as_posix(): checksum
        for result in sorted(results)
        for file, checksum in compute_checksums(result).items()
    }


def format_provenance(provenance: dict[str, Any]) -> str:
    """Return the text of ``provenance.json``."""
    return json.dumps(provenance, indent=1) + "\n"


def _collect_records(results: list[Path]) -> tuple[list[Record], list[str], bool]:
    """Return each upstream job's record, the other studies' results where the search stops, and if none is missing."""
    records: dict[Path, Record | None] = {}
    pending, borrowed = list(results), set()
    while pending:
        path = pending.pop()
        if is_result(path) and path.parent != results[0].parent:
            borrowed.add(f"{path.parent.name}/{path.name}")
        elif path not in records:
            record = records[path] = read_record(path)
            pending += map(Path, record["upstream"] if record else [])
    by_job = {record["outputs"][0]: record for record in records.values() if record}
    return [by_job[name] for name in sorted(by_job)], sorted(borrowed), all(records.values())


def _summarize_records(records: list[Record]) -> dict[str, Any]:
    cpu_s: Counter[str] = Counter()
    for record in records:
        cpu_s[record["function"]] += round(record["cpu_s"])
    libraries = _group_values(pair for record in records for pair in record["libraries"].items())
    cuda = {key: value for record in records for key, value in record.get("cuda", {}).items()}
    trainings = (record for record in records if record["outputs"][0].startswith("models/"))
    return {
        "commits": _group_values((record["commit"], record["function"]) for record in records),
        "machines": sorted({record["machine"] for record in records}),
        "devices": _group_values((record["device"], record["function"]) for record in records),
        # Jobs on other nodes, or before an upgrade, may have had other versions.
        "libraries": {name: ", ".join(versions) for name, versions in libraries.items()},
        **({"cuda": cuda} if cuda else {}),
        "cpu_s": {"total": cpu_s.total(), **dict(cpu_s.most_common())},
        # Trainings that differ only in their data have the same name; the last one represents them.
        "training_cpu_s": {Path(record["outputs"][0]).name: record["cpu_s"] for record in trainings},
    }


def _group_values(pairs: Iterable[tuple[str, str]]) -> dict[str, list[str]]:
    groups = defaultdict(list)
    for key, value in sorted(set(pairs)):
        groups[key].append(value)
    return dict(groups)
