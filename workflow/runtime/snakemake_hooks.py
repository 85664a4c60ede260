"""The connection between the planner and Snakemake. It uses Snakemake's internals, whose version is pinned.

For the rules that run through this runtime, it changes three things:

- The planner's cache keys decide which jobs rerun, in place of timestamps and ``.snakemake/metadata``.
- Outputs are not deleted before a job or after its failure, because the job replaces them when it has succeeded.
- Each job's specification is written to a file before the job starts.
"""

import logging
import sys
import tempfile
import threading
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cache, partialmethod
from pathlib import Path
from typing import Any
from unittest.mock import patch

from snakemake import api
from snakemake.dag import DAG
from snakemake.io import IOFile
from snakemake.jobs import Job
from snakemake.persistence import RECORD_FORMAT_VERSION, MetadataRecord
from snakemake.persistence.file import FilePersistence
from snakemake.scheduling.job_scheduler import JobScheduler
from snakemake.settings.types import ConfigSettings, DAGSettings, OutputSettings, Quietness, ResourceSettings
from snakemake.workflow import Workflow

from runtime.captions import mark_report_outputs
from runtime.job import JOB_SPEC, JobSpec, get_spec_path
from runtime.manifest import get_output_path, is_output, is_result
from runtime.outputs import find_foreign_files, refuse_to_overwrite, restore_files
from runtime.planner import Plan, Planner, Staleness, is_managed
from runtime.record import read_record
from soundwhere.errors import InputError
from soundwhere.storage.atomic import write_atomically


@cache
def install_hooks() -> None:
    """Override Snakemake's methods, once. Each replacement receives the original as its second argument."""
    hooks: list[tuple[type, str, Callable[..., Any]]] = [
        (DAG, "init", _accept_manifest_targets),
        (DAG, "update_needrun", _update_needrun),
        (DAG, "register_running", _write_specs),
        (Job, "prepare", _skip_if_managed),
        (Job, "cleanup", _skip_if_managed),
        (FilePersistence, "_read_record", _read_metadata),
        (JobScheduler, "_schedule_reevalutation", _keep_one_timer),
        (Workflow, "create_report", _create_report),
    ]
    for owner, name, hook in hooks:
        setattr(owner, name, partialmethod(hook, getattr(owner, name)))
    Job.output_mintime = property(_ignore_timestamps(Job.output_mintime.fget))


def load_plan(targets: Iterable[str] = (), overrides: dict[str, Any] | None = None) -> tuple[Plan, Any]:
    """Return the plan for ``targets`` and the resolved configuration, without running or writing anything."""
    output_settings = OutputSettings(dryrun=True, quiet={Quietness.ALL}, log_level_override=logging.ERROR)
    with tempfile.TemporaryDirectory() as directory, api.SnakemakeApi(output_settings) as snakemake:
        try:
            config_settings = ConfigSettings(config=overrides or {})
            workflow_api = snakemake.workflow(ResourceSettings(cores=1), config_settings, snakefile=Path("Snakefile"))
            workflow_api.dag(DAGSettings(targets=frozenset(targets)))
            workflow = workflow_api._workflow
            workflow.is_planning = True

            def open_persistence(**options: Any) -> Any:
                return FilePersistence(**options | {"path": Path(directory)})

            with patch("snakemake.workflow.FilePersistence", open_persistence):
                workflow._prepare_dag(forceall=False, ignore_incomplete=True, lock_warn_only=True)
            workflow.async_run(workflow.dag.init())
            for job, spec in workflow.dag.specs.items():
                spec.uses_gpu = _requests_gpu(job)
        except Exception as error:
            snakemake.print_exception(error)
            sys.exit(1)
    return workflow.dag.planner.plan, workflow.globals["CONFIG"]


def describe_producer(workflow: Any, path: str) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the named inputs and the params of the job that produces ``path``."""
    rule = next(rule for rule in workflow.rules if rule.is_producer(path))
    wildcards = rule.get_wildcards(IOFile(path, rule=rule))
    inputs, outputs = rule.expand_input(wildcards)[0], rule.expand_output(wildcards)[0]
    params = rule.expand_params(wildcards, inputs, outputs, None)[0]
    return dict(inputs._plainstrings().items()), dict(params.items())


def check_before_run(workflow: Any) -> None:
    """Exit if a pending job would overwrite a result that the user edited or copied in."""
    outputs = (str(output) for job in workflow.dag.needrun_jobs() for output in job.output)
    try:
        refuse_to_overwrite(find_foreign_files(outputs))
    except InputError as error:
        sys.exit(f"error: {error}")


async def _accept_manifest_targets(dag: Any, original: Any, *arguments: Any, **options: Any) -> None:
    """Let the path of a manifest stand for its output."""
    for name in ("targetfiles", "forcefiles"):
        paths = getattr(dag, name)
        setattr(dag, name, {str(get_output_path(path)) if Path(path).match("*.sha256") else path for path in paths})
    await original(dag, *arguments, **options)


async def _update_needrun(dag: Any, original: Any, *arguments: Any, **options: Any) -> None:
    if not dag.workflow.is_main_process:  # a process on a cluster node runs the one job that it was given
        return await original(dag, *arguments, **options)
    if not hasattr(dag, "planner"):
        try:
            _plan_jobs(dag)
        except (InputError, ImportError, SyntaxError) as error:
            sys.exit(f"error: {error}")
    await original(dag)  # without its inventory of timestamps, which no managed job needs
    pending = set(dag.needrun_jobs())
    dag.planner.plan.pending = [spec for job, spec in dag.specs.items() if job in pending]
    return None


def _plan_jobs(dag: Any) -> None:
    workflow, planner = dag.workflow, Planner(dag.workflow.rules)
    jobs = [job for level in dag.toposorted() for job in sorted(level, key=_get_sort_key) if is_managed(job.rule)]
    dag.planner, dag.specs = planner, {job: planner.add_job(job) for job in jobs}
    stale_jobs = set()
    for job, spec in dag.specs.items():
        if staleness := job.output and planner.find_staleness(spec):
            _set_reason(dag.reason(job), staleness, spec)
        if staleness or job.rule in dag.forcerules or not dag.forcefiles.isdisjoint(job.output):
            stale_jobs.add(job)
    _detach_current_results(dag, stale_jobs)

    is_executing = workflow.executor_plugin is not None and not workflow.dryrun
    for result, copies in planner.plan.restorable.items():
        if is_executing or hasattr(workflow, "is_reporting"):
            restore_files(copies)
        if is_executing or workflow.dryrun or hasattr(workflow, "is_reporting") or hasattr(workflow, "is_planning"):
            workflow.iocache.exists_local[result] = True
    if is_executing:
        planner.save_caches()
    if planner.plan.restorable and workflow.executor_plugin is not None:
        action = "Restored" if is_executing else "A run would restore"
        print(f"{action} {len(planner.plan.restorable)} results from their copies in state/.", file=sys.stderr)


def _get_sort_key(job: Any) -> tuple[str, list[str]]:
    return job.rule.name, list(job.output)


def _set_reason(reason: Any, staleness: Staleness, spec: JobSpec) -> None:
    if staleness.kind == "code":
        reason.code_changed = True
    elif staleness.kind == "settings":
        reason.params_changed = ", ".join(staleness.names)
    elif staleness.kind == "input" and staleness.names:
        reason.updated_input.update(staleness.names)
    else:
        reason.missing_output.update(staleness.names or spec.outputs)


def _detach_current_results(dag: Any, stale_jobs: set[Any]) -> None:
    """Cut current results off from their absent data and models, unless a target names those.

    Snakemake reruns everything downstream of a rebuilt file. So rebuilding a study's test data for another study would
    retrain the networks behind its committed results.
    """
    requested = {path for job in dag.targetjobs for path in job.input} | set(dag.targetfiles)
    for job in (job for job in dag.specs if job.output and is_result(job.output[0])):
        producers = dag.dependencies[job]
        absent = [
            producer
            for producer, paths in producers.items()
            if not any(is_result(path) or Path(path).exists() for path in paths)
        ]
        is_requested = any(not requested.isdisjoint(producers[producer]) for producer in absent)
        is_missing = not all(Path(path).exists() or path in dag.planner.plan.restorable for path in job.output)
        if job in stale_jobs or is_requested or is_missing or not stale_jobs.isdisjoint(producers):
            stale_jobs.add(job)
        else:
            for producer in absent:
                del producers[producer], dag.depending[producer][job]
    dag.cleanup()


def _write_specs(dag: Any, original: Any, jobs: Any) -> None:
    original(dag, jobs)
    if not dag.workflow.is_main_process or dag.workflow.dryrun:
        return
    for job in (job for job in jobs if job in dag.specs):
        is_forced = dag.reason(job).forced or not job.output
        spec = replace(dag.specs[job], is_forced=is_forced, uses_gpu=_requests_gpu(job))
        wildcards = job.format_wildcards("{wildcards}")
        with write_atomically(get_spec_path(spec.scale, spec.rule, wildcards)) as path:
            path.write_bytes(JOB_SPEC.dump_json(spec))


def _requests_gpu(job: Any) -> bool:
    return bool(job.resources.get("gpu")) or "gpu" in str(job.resources.get("gres"))


async def _skip_if_managed(job: Any, original: Any, *arguments: Any) -> None:
    if not is_managed(job.rule):
        await original(job, *arguments)


def _ignore_timestamps(original: Any) -> Callable[[Any], Any]:
    async def get_oldest_output_time(job: Any) -> float | None:
        return None if is_managed(job.rule) else await original(job)

    return get_oldest_output_time


def _read_metadata(persistence: Any, original: Any, path: str) -> Any:
    """Give Snakemake what its report shows of an output, and nothing that it would compare."""
    if not is_output(path):
        return original(persistence, path)
    record = (hasattr(persistence.dag.workflow, "is_reporting") and read_record(path)) or {}
    return MetadataRecord(
        record_format_version=RECORD_FORMAT_VERSION,
        rule=record.get("rule", "not run here"),
        job_hash=hash(record.get("cache_key")),
        starttime=record.get("started_at", 0),
        endtime=record.get("ended_at", 0),
    )


_TIMER_IS_SET = threading.Lock()


def _keep_one_timer(scheduler: Any, _original: Any, delay_s: float) -> None:
    """Snakemake starts a timer in every scheduling round, and each timer starts a round, so threads accumulate."""

    def wake_scheduler() -> None:
        _TIMER_IS_SET.release()
        scheduler._open_jobs.release()

    if _TIMER_IS_SET.acquire(blocking=False):
        timer = threading.Timer(delay_s, wake_scheduler)
        timer.daemon = True
        timer.start()


def _create_report(workflow: Any, original: Any, *arguments: Any, **options: Any) -> None:
    workflow.is_reporting = True
    with tempfile.TemporaryDirectory() as directory:
        mark_report_outputs(workflow, Path(directory))
        original(workflow, *arguments, **options)
