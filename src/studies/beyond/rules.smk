# The proposed methods against the papers' systems. This file has the result rules.
from pathlib import Path

from runtime.record import get_record_path
from runtime.rules import RUN_JOB, add_suffixes
from studies.beyond.rivals import THEIR_DETECTORS
from studies.perotin.config import PAPER_NETWORKS

study = config["study"]
perotin, quaternion = study.modules["perotin"], study.modules["quaternion"]
CONFIG, PEROTIN, QUATERNION = study.config, study.scale_config.perotin, study.scale_config.quaternion


def get_corpora(*roles):
    """Return the directory of the corpus for each of `roles`, as named inputs."""
    return {role: study.get_corpus(role) for role in roles}


include: "models.smk"
include: "evaluations.smk"


BASELINES = f"{study.evaluations}/rivals"
ITEMS, DETECTIONS, TRAININGS = study.list_results("items.csv.gz", "detections.csv.gz", "trainings.csv")
SCORE_INPUTS = {
    "items_file": ITEMS,
    "counts": f"{study.results}/counts.csv",
    "detections": DETECTIONS,
    "trials": study.list_results(*add_suffixes(EXPERIMENTS, "csv.gz")),
}
TABLE_STEMS = [
    "table1_one_source",
    "table2_two_sources",
    "table3_conditions",
    "table4_counting",
    "table5_array",
    "table6_tracking",
    "table7_detection",
    "table8_sequences",
    *(f"table_{name}" for name in EXPERIMENTS),
]
EXPERIMENT_TABLE_MODULES = [f"studies.beyond.{name}.table" for name in EXPERIMENTS]

CORPUS_ROLES = ["speech", "babble", "machines", "events", "everyday", "heads", "binaural_rooms", "array_responses"]
PAGE = {
    "settings": {"trials": EXPERIMENTS},
    "inputs": {"finished": study.list_results("costs.csv")},
    "loads": EXPERIMENT_TABLE_MODULES,
}


def get_result(study_name, file_name):
    return f"{study.modules[study_name].study.results}/{file_name}"


def describe_baseline_trainings():
    """For each baseline's first training: its provenance record, its study's provenance.json, and its name there."""
    models = {
        name if name in PAPER_NETWORKS else f"perotin/{name}": ("perotin", model)
        for name, model in perotin.ONE_SOURCE_MODELS.items()
    }
    for name in filter(quaternion.TRAININGS.__contains__, QUATERNION.additional_models):
        models[f"qssl/{name}"] = "qssl", quaternion.expand_runs(quaternion.MODEL, "resyn", name)[0]
    for name in THEIR_DETECTORS:
        if name in quaternion.TRAININGS:
            owner = "qseld" if name == "seldnet" else "qssl"
            models[name] = owner, quaternion.expand_runs(quaternion.MODEL, "resyn", name)[0]
    return {
        name: (get_record_path(model), get_result(owner, "provenance.json"), Path(model).name)
        for name, (owner, model) in models.items()
    }


# The provenance files are not inputs. Their cache keys cover the code of the papers' tables and figures, so an edit there
# would invalidate this study's per-item results. A new training changes the key of items.csv.gz anyway.
rule baselines:
    input:
        **{name: get_result(name, "items.csv.gz") for name in ("perotin", "qseld", "qssl")},
    output:
        directory(BASELINES),
    params:
        function="studies.beyond.rivals:run",
        settings={"trainings": describe_baseline_trainings()},
    shell:
        RUN_JOB


rule collect:
    input:
        **{name: f"{study.evaluations}/{name}" for name in ("on_perotin", "conditions", "arrays", "moving")},
        detections=f"{study.evaluations}/detector",
        models=list_trainings(LOCATOR),
        rivals=BASELINES,
    output:
        ITEMS,
        DETECTIONS,
        study.list_results("counts.csv", "timed_calls.csv", "tracks.csv", "learning_curves.csv"),
    params:
        function="studies.beyond.collect:run",
        settings={
            "training_seeds": TRAINING_SEEDS,
            "measured_as": study.get_corpus_label("array_responses", "r3vival"),
            "stand_ins": not QUATERNION.official,
        },
    shell:
        RUN_JOB


rule collect_experiments:
    input:
        folders=[f"{study.evaluations}/{name}" for name in EXPERIMENTS],
    output:
        SCORE_INPUTS["trials"],
    params:
        function="studies.beyond.trial_results:collect",
    shell:
        RUN_JOB


rule tables:
    input:
        **SCORE_INPUTS,
        published=[study.modules[name].study.published for name in ("perotin", "qseld")],
    output:
        study.list_results("scores.csv", *add_suffixes(TABLE_STEMS, "csv", "tex")),
    params:
        function="studies.beyond.tables:run",
        loads=EXPERIMENT_TABLE_MODULES,
    shell:
        RUN_JOB


def build_cost_settings():
    """The first training represents each system."""
    models = {"learned": [FINDER, LOCATOR], "detector": [DETECTOR]}
    return {"provenance_records": {name: list(map(get_record_path, paths)) for name, paths in models.items()}}


rule costs:
    input:
        rivals=BASELINES,
        locator=LOCATOR,
        detections=DETECTIONS,
    output:
        TRAININGS,
    params:
        function="studies.beyond.costs:run",
        settings=build_cost_settings(),
    shell:
        RUN_JOB


rule cost_table:
    input:
        trainings=TRAININGS,
    output:
        study.list_results("costs.csv", "costs.tex"),
    params:
        function="studies.beyond.costs:table",
    shell:
        RUN_JOB


rule claims:
    input:
        **SCORE_INPUTS,
        timed_calls=f"{study.results}/timed_calls.csv",
        trainings=TRAININGS,
    output:
        study.list_results("claims.csv", "verdicts.json"),
    params:
        function="studies.beyond.claims:run",
        settings={"rooms_ratio": CONFIG.rooms.train / PEROTIN.rooms.train},
        loads=EXPERIMENT_TABLE_MODULES,
    shell:
        RUN_JOB


rule plots:
    input:
        items_file=ITEMS,
        tracks=f"{study.results}/tracks.csv",
        curves=f"{study.results}/learning_curves.csv",
        published=perotin.study.published,
    output:
        study.list_results(*add_suffixes(["accuracy", "confidence"], "png", "csv"), "tracks.png", "learning_curves.png"),
    params:
        function="studies.beyond.plots:run",
        settings={"briefly": PEROTIN.schedule.steps < study.paper_config.perotin.schedule.steps},
    shell:
        RUN_JOB
