"""DVC's view of the workflow: generating ``dvc.yaml`` from the plan, running a stage, and recording one without data.

A stage versions some directories of outputs with their state. It depends on the modules that its jobs import, and on a
file with the hash of their cache keys. The first stage, ``cache_keys``, writes those files, so a change of any
parameter or rule reaches exactly the stages that it affects.
"""

import hashlib
import os
import re
import shlex
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from runtime.code_hash import hash_json
from runtime.config import read_params
from runtime.job import JobSpec
from runtime.manifest import (
    OUTPUT_DIRECTORIES,
    find_damaged_files,
    get_state_path,
    is_output,
    is_result,
    read_manifest,
)
from runtime.outputs import PROVENANCE, find_result_record, restore_files
from runtime.planner import Plan
from runtime.record import get_record_path
from runtime.snakemake_hooks import load_plan
from runtime.status import find_changes
from soundwhere.errors import InputError
from soundwhere.storage.atomic import write_atomically
from studies.common.reporting.results import read_provenance
from studies.common.reporting.summary import SUMMARY_KINDS, write_summary
from studies.registry import STUDIES

DVC_FILE = Path("dvc.yaml")
SUMMARY = Path("results/summary")
COMMITTED_SCALE = "desk"
_KEYS_STAGE = "cache_keys"
_ITEM = "${item}"
_HEADER = "# Generated from the study registry and the rules by `./run generate`. docs/dvc.md explains the stages.\n"
_PLOTS = {
    "accuracy": {
        "template": "bar_horizontal",
        "x": "within_10_deg_pct",
        "y": "system",
        "x_label": "% within 10 degrees",
    },
    "losses": {"x": "share_of_steps", "y": "relative_loss", "y_label": "Training loss over its first value"},
    "validation": {"x": "step", "y": "score", "y_label": "Validation score; lower is better"},
}


@dataclass(frozen=True)
class Stage:
    """A stage runs Snakemake's ``target``, and owns the outputs under ``prefixes``, in which ``{}`` is the scale."""

    name: str
    target: str
    prefixes: list[str]
    study: str | None = None

    def select_specs(self, plan: Plan) -> list[JobSpec]:
        """Return the jobs of ``plan`` whose outputs the stage owns."""
        return [spec for spec in plan.specs if self.find_prefix(spec.outputs[0])]

    def find_prefix(self, output: str) -> str | None:
        """Return the prefix under which ``output`` lies. Each file of the merged report is a prefix of its own."""
        top, scale, *rest = Path(output).parts
        if not self.prefixes:
            return f"{top}/{{}}/{rest[0]}" if top == "results" and len(rest) == 1 else None
        return next((prefix for prefix in self.prefixes if output.startswith(f"{prefix.format(scale)}/")), None)

    def get_key_path(self, scale: str) -> Path:
        """Return the path of the file with the hash of the stage's cache keys."""
        return Path("state", scale, _KEYS_STAGE, self.name)


def list_stages() -> dict[str, Stage]:
    """Return the stages that run jobs, upstream ones first."""
    stages = [Stage("corpora", "corpora", ["data/{}/corpora"])]
    for name, study in STUDIES.items():
        evaluations = [] if study.base else [f"data/{{}}/evaluations/{name}"]
        if not study.base:
            models = [f"models/{{}}/{name}", *([] if study.has_results else evaluations)]
            stages.append(Stage(f"{name}_data", f"{name}_data", [f"data/{{}}/{name}"], name))
            stages.append(Stage(f"{name}_models", f"{name}_models", models, name))
        if study.has_results:
            stages.append(Stage(f"{name}_results", name, [*evaluations, f"results/{{}}/{name}"], name))
    return {stage.name: stage for stage in [*stages, Stage("reproduce", "reproduce", [])]}


def generate_dvc_file() -> str:
    """Return the text of ``dvc.yaml``, for the union of the jobs at `quick` and at the committed scale."""
    plans = [load_plan(overrides={"scale": scale})[0] for scale in ("quick", COMMITTED_SCALE)]
    stages = list_stages()
    definitions = {
        _KEYS_STAGE: {
            "deps": ["Snakefile", "params.yaml", "recordings", "src", "workflow"],
            "outs": [{f"state/{_ITEM}/{_KEYS_STAGE}": {"persist": True}}],
        }
    }
    for name, stage in stages.items():
        if specs := [spec for plan in plans for spec in stage.select_specs(plan)]:
            definitions[name] = _define_stage(stage, specs, list(stages.values()))
    document = {
        "stages": {  # only the selected scale; dvc.lock keeps the entries of the others
            name: {
                "foreach": ["${scale}"],
                "do": {"cmd": f"python -P workflow/runtime/commands.py stage {name}", **fields},
            }
            for name, fields in definitions.items()
        },
        "metrics": [f"{SUMMARY}/metrics"],
        "plots": [{f"{SUMMARY}/{kind}": options} for kind, options in _PLOTS.items()],
    }
    return _HEADER + yaml.safe_dump(document, sort_keys=False, default_flow_style=None, width=120)


def _define_stage(stage: Stage, specs: list[JobSpec], stages: list[Stage]) -> dict[str, Any]:
    own = sorted({str(stage.find_prefix(output)) for spec in specs for output in spec.outputs})
    inputs = {path for spec in specs for path in spec.input_paths}
    upstream = {str(other.find_prefix(path)) for path in filter(is_output, inputs) for other in stages} - {"None", *own}
    sources = {
        path for spec in specs for path in [*spec.source_checksums, *spec.source_inputs] if path.startswith("src/")
    }
    if stage.study:
        sources.add(f"src/studies/{stage.study}/rules.smk")
    # The report has no parameters, and must be recordable in a clone where no other stage has run.
    keys = (
        [str(stage.get_key_path(_ITEM))] if stage.prefixes else ["src/studies/registry.py", "workflow/rules/report.smk"]
    )
    # Without `persist`, DVC would delete the outputs before it calls Snakemake.
    outs: dict[str, dict[str, bool]] = {}
    for path in (prefix.format(_ITEM) for prefix in own):
        outs[path] = {"persist": True, **({"cache": False} if is_result(path) else {})}
        outs[str(get_state_path(path) if stage.prefixes else get_state_path(path).parent)] = {"persist": True}
    if not stage.prefixes:
        outs |= {f"{SUMMARY}/{kind}/{_ITEM}": {"persist": True, "cache": False} for kind in SUMMARY_KINDS}
    definition = {
        "deps": [
            *keys,
            *(prefix.format(_ITEM) for prefix in sorted(upstream)),
            *sorted(sources),
        ]
    }
    if stage.study and not stage.name.endswith("_data"):  # only so that `dvc status` names the changed parameter
        definition["params"] = [f"scales.{scale}.{STUDIES[stage.study].section}" for scale in ("paper", _ITEM)]
    return definition | {"outs": [{path: options} for path, options in outs.items()]}


def run_stage(name: str) -> int:
    """Bring a stage up to date, with the options in SNAKEMAKE_FLAGS. DVC records it only if this returns 0."""
    _check_checkout()
    if name == _KEYS_STAGE:
        plan, config = load_plan()
        for stage in list_stages().values():
            _write_key(stage, plan, config.scale)
        return 0
    stage, flags = list_stages()[name], shlex.split(os.environ.get("SNAKEMAKE_FLAGS", ""))
    if any(re.fullmatch(r"--tou(ch?)?|-[nprkfF]*t[nprkfF]*", flag) for flag in flags):
        raise InputError("--touch does not produce outputs; remove it from SNAKEMAKE_FLAGS")
    plan, config = load_plan([stage.target])
    for copies in plan.restorable.values():
        restore_files(copies)
    damaged = _find_damaged_outputs(stage, plan)
    for output in (output for output in damaged if not is_result(output)):
        get_record_path(output).unlink(missing_ok=True)  # so that Snakemake rebuilds it
    if plan.pending or damaged:
        if status := subprocess.run([sys.executable, "-m", "snakemake", stage.target, *flags]).returncode:
            return status
        plan, config = load_plan([stage.target])  # the flags may have limited the work, or a file was edited meanwhile
        damaged = _find_damaged_outputs(stage, plan)
    else:
        print(f"Nothing to be done for {name}.", file=sys.stderr)
    if plan.pending:
        rules = ", ".join(sorted({spec.rule for spec in plan.pending}))
        raise InputError(
            f"{name} is not recorded, because Snakemake has work left for it ({rules}); "
            "run again, with nothing in SNAKEMAKE_FLAGS that limits the work or changes the configuration"
        )
    if damaged:
        raise InputError(f"{name} is not recorded, because {damaged[0]} differs from its checksums; run again")
    _write_key(stage, plan, config.scale)  # with --single-item, the first stage may not have run since an edit
    _create_missing_directories(stage, config.scale)
    if not stage.prefixes:
        export_summary(config.scale)
    return 0


def export_summary(scale: str) -> None:
    """Write what ``dvc metrics`` and ``dvc plots`` show of ``scale`` to ``results/summary/<kind>/<scale>``."""
    directories = {kind: SUMMARY / kind / scale for kind in SUMMARY_KINDS}
    for directory in directories.values():
        shutil.rmtree(directory, ignore_errors=True)
        directory.mkdir(parents=True)
    headlines = {study.name: study.headline for study in STUDIES.values() if study.headline}
    write_summary(directories, Path("results", scale), headlines)


def record_current_stages(plan: Plan, scale: str) -> None:
    """Update the code and parameters in ``dvc.lock`` for each stage that is provably current. No data is needed."""
    from dvc.repo import Repo

    stages = list_stages()
    for stage in stages.values():
        _write_key(stage, plan, scale)
    stale_studies = {
        name for name, study in STUDIES.items() if study.has_results and not _is_current(plan, scale, name)
    }
    with Repo() as repository, repository.lock:
        for dvc_stage in repository.index.stages:
            name, _, item = dvc_stage.name.partition("@")
            if item != scale:
                raise InputError(f"DVC reads the scale from params.yaml; set `scale: {scale}` there")
            if name == _KEYS_STAGE:
                dvc_stage.save()
                dvc_stage.commit()
            elif _can_record(stages[name], dvc_stage, scale, stale_studies):
                for dependency in dvc_stage.deps:
                    if is_result(dependency.def_path) or not is_output(dependency.def_path):
                        dependency.save()
                for output in (output for output in dvc_stage.outs if not output.use_cache):
                    output.save()
            else:
                print(f"{name}: not recorded, because it is stale or was never recorded")
                continue
            dvc_stage.dump(update_pipeline=False)
            print(f"{name}: recorded")


def _is_current(plan: Plan, scale: str, study: str) -> bool:
    directory = Path("results", scale, study)
    if not (directory / PROVENANCE).exists() or any(find_changes(plan, directory, read_provenance(directory))):
        return False
    return all(find_result_record(Path(path)) for path in plan.producers if Path(path).parent == directory)


def _can_record(stage: Stage, dvc_stage: Any, scale: str, stale_studies: set[str]) -> bool:
    """Results prove their cache keys in ``provenance.json``. Data and models prove theirs through ``dvc.lock``."""
    if not stage.prefixes or not all(output.hash_info for output in dvc_stage.outs):
        return False  # `dvc repro --single-item reproduce` needs no data
    if stage.name.endswith("_results"):
        return stage.study not in stale_studies
    path = stage.get_key_path(scale)
    locked = next(dependency for dependency in dvc_stage.deps if dependency.def_path == str(path))
    return locked.hash_info.value == hashlib.md5(path.read_bytes(), usedforsecurity=False).hexdigest()


def _check_checkout() -> None:
    """DVC would report these two mistakes only after a stage's work."""
    params = read_params()
    scale = params.get("scale")
    values = params.get("scales", {}).get(scale)
    for section in (study.name for study in STUDIES.values() if study.config_type):
        if isinstance(values, dict) and section not in values:
            raise InputError(f"DVC needs the key scales.{scale}.{section} in params.yaml; add `{section}: {{}}` there")
    for directory in (Path(name, str(scale)) for name in (*OUTPUT_DIRECTORIES, "state")):
        if not directory.resolve().is_relative_to(Path.cwd().resolve()):
            raise InputError(f"{directory} links to outside the checkout, which DVC refuses; see docs/cluster.md")


def _find_damaged_outputs(stage: Stage, plan: Plan) -> list[str]:
    outputs = (output for spec in stage.select_specs(plan) for output in spec.outputs if Path(output).exists())
    return [
        output
        for output in outputs
        if (
            not find_result_record(Path(output))
            if is_result(output)
            else find_damaged_files(read_manifest(output) or {})
        )
    ]


def _write_key(stage: Stage, plan: Plan, scale: str) -> None:
    with write_atomically(stage.get_key_path(scale)) as path:
        path.write_text(hash_json(sorted(spec.cache_key for spec in stage.select_specs(plan))) + "\n")


def _create_missing_directories(stage: Stage, scale: str) -> None:
    """DVC needs every declared output, although a scale's settings may leave one of them without a job."""
    for prefix in stage.prefixes:
        for directory in (Path(prefix.format(scale)), get_state_path(prefix.format(scale))):
            directory.mkdir(parents=True, exist_ok=True)
