# The report of all studies, and the verification of the models in their results.
from runtime.rules import RUN_JOB, get_network_resources
from runtime.snakemake_hooks import describe_producer

REPORT_FILES = ["README.md", "scores.csv", "claims.csv", "effects.png", "effects.sha256", "departures.md"]
REPORT = [f"{RESULTS}/{name}" for name in REPORT_FILES]
REPORT_PARAMS = {
    "function": "studies.common.reporting.overview:write_report",
    "settings": {
        "directory": RESULTS,
        "order": list(STUDY_RESULTS),
        "proposed": [name for name in STUDY_RESULTS if not STUDIES[name].is_paper],
    },
}
VERIFICATION = f"data/{SCALE}/verify"
ALL_KEPT_MODELS = {
    (study, name): kept for study in STUDY_RESULTS for name, kept in getattr(MODULES[study], "KEPT_MODELS", {}).items()
}


rule report:
    input:
        studies=[path for paths in STUDY_RESULTS.values() for path in paths],
    output:
        REPORT,
    params:
        **REPORT_PARAMS,
    shell:
        RUN_JOB


# The same job without inputs or declared outputs, so it always runs and starts no other.
rule merge:
    localrule: True
    params:
        **REPORT_PARAMS,
        outputs=REPORT,
    shell:
        RUN_JOB


# DVC's last stage. Unlike `all`, it does not train a study whose committed results are current.
rule reproduce:
    input:
        REPORT,


def get_kept_model_path(study, name):
    return f"{RESULTS}/{study}/models/{name}"


def describe_evaluation(wildcards):
    """Return the inputs and params of a kept model's evaluation, with the copy in the results as its model."""
    kept = ALL_KEPT_MODELS[wildcards.study, wildcards.name]
    inputs, params = describe_producer(workflow, str(Path(kept.table).parent))
    copy = get_kept_model_path(wildcards.study, wildcards.name)
    return {name: copy if value == kept.model else value for name, value in inputs.items()}, params


rule verify_model:
    input:
        unpack(lambda w: describe_evaluation(w)[0]),
    output:
        directory(f"{VERIFICATION}/{{study}}/{{name}}"),
    resources:
        **get_network_resources(CONFIG),
    params:
        function=lambda w: describe_evaluation(w)[1]["function"],
        settings=lambda w: describe_evaluation(w)[1].get("settings", {}),
        loads=lambda w: describe_evaluation(w)[1].get("loads", []),
    shell:
        RUN_JOB


def list_verifications():
    """Describe each kept model that is present. Its committed items are no input, or Snakemake would rebuild them."""
    return [
        {
            "model": get_kept_model_path(study, name),
            "table": f"{VERIFICATION}/{study}/{name}/{Path(kept.table).name}",
            "committed": f"{RESULTS}/{study}/items.csv.gz",
            "where": kept.where,
            "has_counts": kept.has_counts,
        }
        for (study, name), kept in ALL_KEPT_MODELS.items()
        if Path(get_kept_model_path(study, name)).is_dir()
    ]


rule verify:
    input:
        tables=lambda w: [str(Path(verification["table"]).parent) for verification in list_verifications()],
    localrule: True
    params:
        function="studies.common.reporting.verification:verify_models",
        settings=lambda w: {
            "evaluations": list_verifications(),
            "absent": [path for key in ALL_KEPT_MODELS if not Path(path := get_kept_model_path(*key)).is_dir()],
        },
        outputs=[f"{VERIFICATION}/agreement.csv"],
    shell:
        RUN_JOB
