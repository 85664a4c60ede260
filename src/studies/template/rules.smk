# Simulate, train, evaluate, and compute the results. docs/extending.md explains the names that a study exports.
from importlib import import_module

from runtime.rules import RUN_JOB, KeptModel

study = config["study"]
CONFIG, PACKAGE = study.config, f"studies.{study.name}"
SYSTEMS = import_module(f"{PACKAGE}.study").SYSTEMS

FEATURES = f"{study.data}/features/{{split}}"
MODEL = f"{study.models}/network_seed{{seed}}"
EVALUATION = f"{study.evaluations}/network_seed{{seed}}"
FIRST_SEED = CONFIG.training_seeds[0]

DATA = expand(FEATURES, split=["train", "validation", "test"])
MODELS = expand(MODEL, seed=CONFIG.training_seeds)
KEPT_MODELS = {"network": KeptModel(MODEL.format(seed=FIRST_SEED), f"{EVALUATION.format(seed=FIRST_SEED)}/errors.csv")}
CORPUS_ROLES = ["speech"]
PAGE = {"settings": {"systems": SYSTEMS}}


rule features:
    input:
        speech=study.get_corpus("speech"),
    output:
        directory(FEATURES),
    params:
        function=f"{PACKAGE}.data:simulate_features",
        settings=lambda w: {
            "seed": study.seed,
            "split": w.split,
            "room_count": getattr(CONFIG.rooms, w.split),
            "snr_db": CONFIG.snr_db,
        },
    shell:
        RUN_JOB


rule train:
    input:
        training=FEATURES.format(split="train"),
        validation=FEATURES.format(split="validation"),
    output:
        directory(MODEL),
    params:
        function=f"{PACKAGE}.train:train_network",
        settings=lambda w: {"seed": int(w.seed), "width": CONFIG.width, "schedule": CONFIG.schedule},
    shell:
        RUN_JOB


rule evaluate:
    input:
        model=MODEL,
        test=FEATURES.format(split="test"),
    output:
        directory(EVALUATION),
    params:
        function=f"{PACKAGE}.train:evaluate_network",
        settings=lambda w: {"seed": int(w.seed)},
    shell:
        RUN_JOB


rule evaluate_baseline:
    input:
        test=FEATURES.format(split="test"),
    output:
        directory(f"{study.evaluations}/mean_intensity"),
    params:
        function=f"{PACKAGE}.train:evaluate_baseline",
    shell:
        RUN_JOB


rule collect:
    input:
        networks=expand(EVALUATION, seed=CONFIG.training_seeds),
        baseline=rules.evaluate_baseline.output[0],
    output:
        study.list_results("items.csv.gz", "learning_curves.csv"),
    params:
        function=f"{PACKAGE}.train:collect_items",
    shell:
        RUN_JOB


rule tables:
    input:
        items_file=f"{study.results}/items.csv.gz",
    output:
        study.list_results("scores.csv", "table1.csv", "table1.tex"),
    params:
        function=f"{PACKAGE}.tables:write_tables",
        settings={"systems": SYSTEMS},
    shell:
        RUN_JOB


rule claims:
    input:
        items_file=f"{study.results}/items.csv.gz",
    output:
        study.list_results("claims.csv", "verdicts.json"),
    params:
        function=f"{PACKAGE}.tables:evaluate_claims",
    shell:
        RUN_JOB
