# Imports each registered study's rules.smk as a module, with its name as a prefix, and adds the rules that all share.
from pydantic_core import to_jsonable_python

from runtime.rules import RUN_JOB, StudyContext
from studies.registry import STUDIES

MODULES = {}  # the namespace of each study's rules.smk
STUDY_RESULTS = {}
STUDY_TARGETS = {}


def find_result_rules(study):
    """Map each file in the results of `study` to the rule that produces it."""
    return {
        path: rule for rule in workflow.rules for path in map(str, rule.output) if path.startswith(f"{study.results}/")
    }


def add_data_targets(study, exports):
    """Define the targets that stop at a study's data, and at its models."""

    rule:
        name:
            f"{study.name}_data"
        input:
            exports.DATA,

    rule:
        name:
            f"{study.name}_models"
        input:
            exports.MODELS,


def add_kept_models_rule(study, kept_models):
    """Define the rule that copies the main models into the results, for reviewers."""

    rule:
        name:
            f"{study.name}_keep_models"
        input:
            models=[kept.model for kept in kept_models.values()],
        output:
            directory(f"{study.results}/models"),
        params:
            function="studies.common.reporting.verification:copy_models",
            settings={"names": list(kept_models)},
        shell:
            RUN_JOB


def add_page_rule(study, params):
    rule_names = {path: rule.name for path, rule in find_result_rules(study).items()}
    links = {
        "rules": {Path(path).name: name for path, name in rule_names.items()},
        "rule_file": f"src/studies/{study.name}/rules.smk",
    }

    rule:
        name:
            f"{study.name}_page"
        input:
            **params.get("inputs", {}),
            captions=f"src/studies/{study.name}/page.md",
            scores=f"{study.results}/scores.csv",
            verdicts=f"{study.results}/verdicts.json",
            results=list(rule_names),
        output:
            study.list_results("README.md", "effects.png"),
        params:
            function=f"studies.{study.name}.tables:write_page",
            settings=links | params.get("settings", {}),
            loads=params.get("loads", []),
        shell:
            RUN_JOB


def add_provenance_rule(study, section, corpus_roles):
    values = to_jsonable_python(CONFIG.values)
    parameters = {"seed": study.seed, section: values[section]}
    parameters["corpora"] = {role: values["corpora"][role] for role in corpus_roles}

    rule:
        name:
            f"{study.name}_provenance"
        input:
            results=list(find_result_rules(study)),
        output:
            f"{study.results}/provenance.json",
        params:
            function="runtime.provenance:write_provenance",
            settings={
                "study": study.name,
                "scale": SCALE,
                "parameters": parameters,
                "overrides": CONFIG.list_overrides(parameters),
            },
        shell:
            RUN_JOB


def add_study_target(study, models):
    """Name the results' inputs too, so that asking for a study reproduces it although its results are committed."""
    producers = find_result_rules(study)
    inputs = [str(path) for rule in producers.values() for path in rule.input if not path.is_callable()]
    own_inputs = [path for path in inputs if path.startswith((study.data, study.models, study.evaluations))]
    STUDY_RESULTS[study.name] = list(producers)
    STUDY_TARGETS[study.name] = list(dict.fromkeys([*models, *own_inputs, *producers]))

    rule:
        name:
            study.name
        input:
            STUDY_TARGETS[study.name],


for module_name, entry in STUDIES.items():
    context, prefix = StudyContext(entry, CONFIG, MODULES), f"{module_name}_"

    module:
        name: module_name
        snakefile:
            str(Path(workflow.basedir, "src/studies", module_name, "rules.smk"))
        config:
            {"study": context, "scale": SCALE}

    use rule * from module_name as prefix*

    exports = MODULES[module_name] = globals()[module_name]
    if not entry.base:
        add_data_targets(context, exports)
    if entry.has_results:
        if hasattr(exports, "KEPT_MODELS"):
            add_kept_models_rule(context, exports.KEPT_MODELS)
        add_page_rule(context, getattr(exports, "PAGE", {}))
        add_provenance_rule(context, entry.section, getattr(exports, "CORPUS_ROLES", []))
        add_study_target(context, getattr(exports, "MODELS", []))
