# The result rules of qseld and qssl. The rules.smk that includes this file defines:
#   NETWORKS   the built-in networks that the study evaluates on each dataset
#   COMPARED   the two networks that the paper compares
#   TABLES     the stems of its tables' file names
from runtime.rules import RUN_JOB, add_suffixes
from studies.quaternion.study import list_systems
from studies.registry import STUDIES

SYSTEMS, ADDITIONAL = list_systems(study.config), study.config.additional_models
SETTINGS = {"systems": SYSTEMS, "decoding": getattr(study.config.decoding, study.name)}
PAGE = {"settings": {"systems": SYSTEMS}}


def describe_export(split):
    return quaternion.describe_export(split, list(NETWORKS))


rule collect:
    input:
        evaluations=[
            path
            for dataset, networks in NETWORKS.items()
            for path in quaternion.list_evaluations(dataset, networks + ADDITIONAL)
        ],
    output:
        study.list_results("items.csv.gz", "learning_curves.csv", "clip_over_time.csv"),
    params:
        function="studies.quaternion.evaluate:collect_items",
        settings={"dataset_suffix": quaternion.DATASET_SUFFIX},
    shell:
        RUN_JOB


rule tables:
    input:
        items_file=f"{study.results}/items.csv.gz",
        published=study.published,
    output:
        study.list_results("scores.csv", *add_suffixes(TABLES, "csv", "tex")),
    params:
        function=f"studies.{study.name}.tables:write_tables",
        settings=SETTINGS,
    shell:
        RUN_JOB


rule claims:
    input:
        items_file=f"{study.results}/items.csv.gz",
        scores=f"{study.results}/scores.csv",
        curves_file=f"{study.results}/learning_curves.csv",
    output:
        study.list_results("claims.csv", "verdicts.json"),
    params:
        function=f"studies.{study.name}.tables:evaluate_claims",
        settings=SETTINGS,
    shell:
        RUN_JOB


rule plots:
    input:
        clip=f"{study.results}/clip_over_time.csv",
        curves=f"{study.results}/learning_curves.csv",
    output:
        study.list_results("clip_over_time.png", "learning_curves.png"),
    params:
        function="studies.quaternion.plots:write_plots",
        settings={
            "systems": SYSTEMS,
            "example_systems": COMPARED + ADDITIONAL,
            "metric": STUDIES[study.name].headline.metric,
        },
    shell:
        RUN_JOB
