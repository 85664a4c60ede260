# Perotin et al. 2019: RIRs, mixtures and features in shards; training; evaluation; and the results.
import sys
from pathlib import Path

from runtime.rules import RUN_JOB, KeptModel, add_suffixes, count_shards, get_shard_range, request_memory, require_path
from runtime.rules import list_network_sources, list_user_inputs, resolve_network_class
from soundwhere.errors import InputError
from soundwhere.features.foa.lookup import get_feature_module
from studies.perotin.config import SOURCE_COUNTS
from studies.perotin.data_config import MixtureConfig
from studies.perotin.study import list_systems

study = config["study"]
CONFIG = study.config
SYSTEMS = list_systems(CONFIG)
MODEL_CONFIGS = CONFIG.resolve_models()  # by system and source count
PREDICTIONS = {key: entry.predictions for key, entry in CONFIG.resolve_entries().items() if entry.predictions}
FIRST_SEED = CONFIG.training_seeds[0]

RESPONSES = f"{study.data}/responses/{{dataset}}/{{shard}}"
MIXTURES = f"{study.data}/mixtures/{{dataset}}_{{sources}}/{{shard}}"
FEATURES = f"{study.data}/features/{{feature}}/{{dataset}}_{{sources}}/{{shard}}"
MODEL = f"{study.models}/{{system}}_{{sources}}_seed{{seed}}"
NETWORK_EVALUATION = f"{study.evaluations}/{{system}}_{{sources}}_seed{{seed}}"
HISTOGRAM_EVALUATION = f"{study.evaluations}/histogram_{{sources}}"
PREDICTIONS_EVALUATION = f"{study.evaluations}/{{system}}_{{sources}}_predictions"
CORPORA = {"speech": study.get_corpus("speech"), "babble": study.get_corpus("babble")}

# The datasets of random rooms, each with its split of the rooms, speakers and babble. The others use the test split.
SPLITS = {"train": "train", "validation": "validation", "simulated": "test"}
TRAINING_SETS = ["train", "validation"]
# Slurm may count the page cache, so a training requests room for its features: three scenes of 260 kB for each room.
TRAINING_MEMORY_MB = max(study.scale_config.training_mem_mb, 1000 + round(0.78 * CONFIG.rooms.train))
MIXED_TEST_SETS = ["simulated", "measured", "living_room"]
VALIDATED = f"{study.data}/validated"
TEST_SETS = MIXED_TEST_SETS if CONFIG.own_recordings is None else [*MIXED_TEST_SETS, "own"]

MAP_STEMS = [
    "fig03_relevance_high_snr",
    "fig04_relevance_low_snr",
    "fig05_relevance_wrong_estimate",
    "fig06_relevance_two_sources",
]
BOX_PLOT_STEMS = ["fig09_error_by_snr", "fig09_error_by_rt60", "fig10_error_by_sir"]
TABLE_STEMS = ["table1_one_source", "table2_azimuth_elevation", "table3_two_sources"]


def list_shards(pattern, dataset, **wildcards):
    """Return `pattern` for each shard of `dataset`. Only the datasets of random rooms have more than one."""
    count = count_shards(getattr(CONFIG.rooms, SPLITS[dataset]), CONFIG.rooms_per_shard) if dataset in SPLITS else 1
    return [pattern.format(dataset=dataset, shard=shard, **wildcards) for shard in range(count)]


def list_feature_shards(dataset, system, sources):
    return list_shards(FEATURES, dataset, feature=get_model_config(system, sources).feature, sources=sources)


def list_runs(pattern, models, seeds=CONFIG.training_seeds):
    """Return `pattern` for each of `models`, pairs of system and source count, and each of `seeds`."""
    return [pattern.format(system=system, sources=count, seed=seed) for system, count in models for seed in seeds]


def get_model_config(system, sources):
    return MODEL_CONFIGS[system, int(sources)]


def list_feature_modules(*models):
    return [get_feature_module(get_model_config(*model).feature) for model in models]


def get_separation_deg(dataset):
    return CONFIG.separation_deg.training if dataset in TRAINING_SETS else CONFIG.separation_deg.test


def build_simulation_settings(wildcards):
    split = SPLITS[wildcards.dataset]
    return {
        "seed": study.seed,
        "split": split,
        "room_range": get_shard_range(wildcards.shard, CONFIG.rooms_per_shard, getattr(CONFIG.rooms, split)),
        "ranges": CONFIG.room_ranges,
        "separation_deg": get_separation_deg(wildcards.dataset),
        "simulator": CONFIG.simulator,
    }


def build_mixture_config(dataset, source_count):
    levels = CONFIG.levels
    babble_snr_db = levels.one_source_snr_db if source_count == 1 else levels.two_sources_snr_db
    return MixtureConfig(
        seed=study.seed,
        dataset=dataset,
        split=SPLITS.get(dataset, "test"),
        source_count=source_count,
        snr_db=levels.television_snr_db if dataset == "living_room" else babble_snr_db,
        sir_db=levels.sir_db if source_count == 2 else (0, 0),
        separation_deg=get_separation_deg(dataset),
        mixtures_per_response=getattr(CONFIG.mixtures_per_response, dataset, 1),
    )


def build_training_settings(wildcards):
    model = get_model_config(wildcards.system, wildcards.sources)
    settings = {key: getattr(model, key) for key in ("feature", "network", "examples", "schedule")}
    return {"seed": int(wildcards.seed), "network_class": resolve_network_class(model), **settings}


def get_test_shards(wildcards):
    return {dataset: shards[int(wildcards.sources)] for dataset, shards in TEST_MIXTURES.items()}


def describe_export(split):
    if split == "test":
        test_sets = {
            f"{dataset}_{count}": shards
            for dataset, by_count in TEST_MIXTURES.items()
            for count, shards in by_count.items()
        }
        return {"function": "studies.perotin.benchmark:export_stored_mixtures", "inputs": test_sets}
    return {
        "function": "studies.perotin.benchmark:mix_and_export_scenes",
        "settings": {"configs": [build_mixture_config(split, count) for count in SOURCE_COUNTS]},
        "inputs": CORPORA | {"responses": list_shards(RESPONSES, split)},
    }


def list_user_files(wildcards):
    from studies.perotin.user_data import read_listing  # imports SciPy, which no other input function needs

    listing = require_path(CONFIG.own_recordings)
    try:
        recordings = read_listing(Path(listing))
    except InputError as error:
        sys.exit(f"error: {error}")
    return {"listing": listing, "implicit": [require_path(recording.path) for recording in recordings]}


ONE_SOURCE_NETWORKS = [model for model in MODEL_CONFIGS if model[1] == 1]
INTENSITY_NETWORKS = [("intensity_crnn", count) for count in SOURCE_COUNTS]
# For other studies: the mixture shards by test set and source count, and the first seed of each one-source network.
TEST_MIXTURES = {
    dataset: {count: list_shards(MIXTURES, dataset, sources=count) for count in SOURCE_COUNTS} for dataset in TEST_SETS
}
ONE_SOURCE_MODELS = {name: MODEL.format(system=name, sources=1, seed=FIRST_SEED) for name, _ in ONE_SOURCE_NETWORKS}

DATA = [
    *(shard for dataset in TRAINING_SETS + MIXED_TEST_SETS for shard in list_shards(RESPONSES, dataset)),
    *(shard for by_count in TEST_MIXTURES.values() for shards in by_count.values() for shard in shards),
    *(shard for dataset in TRAINING_SETS for model in MODEL_CONFIGS for shard in list_feature_shards(dataset, *model)),
]
MODELS = list_runs(MODEL, MODEL_CONFIGS)
KEPT_MODELS = {  # a fourth model would exceed the 15 MB for all studies
    f"{system}_{count}": KeptModel(
        MODEL.format(system=system, sources=count, seed=FIRST_SEED),
        f"{NETWORK_EVALUATION.format(system=system, sources=count, seed=FIRST_SEED)}/estimates.csv",
    )
    for system, count in [*INTENSITY_NETWORKS, ("foa_crnn", 1)]
}
CORPUS_ROLES = ["speech", "babble", "array_responses"]
PAGE = {"settings": {"systems": SYSTEMS}}


wildcard_constraints:
    feature=r"\w+",
    system="|".join(dict.fromkeys(system for system, _ in [*MODEL_CONFIGS, *PREDICTIONS])),
    sources="1|2",
    seed=r"\d+",
    shard=r"\d+",


rule simulate:
    output:
        directory(RESPONSES),
    wildcard_constraints:
        dataset="|".join(SPLITS),
    resources:
        mem_mb=request_memory(1000 if CONFIG.simulator == "soundwhere" else 4000),
    params:
        function="studies.perotin.rooms:simulate_rooms",
        settings=build_simulation_settings,
    shell:
        RUN_JOB


rule measured_room:
    input:
        array_responses=study.get_corpus("array_responses"),
    output:
        directory(RESPONSES.format(dataset="measured", shard=0)),
    params:
        function="studies.perotin.rooms:convert_measured_room",
    shell:
        RUN_JOB


rule living_room:
    output:
        directory(RESPONSES.format(dataset="living_room", shard=0)),
    params:
        function="studies.perotin.rooms:simulate_living_room",
        settings={"layout": CONFIG.living_room},
    shell:
        RUN_JOB


rule mix:
    input:
        **CORPORA,
        responses=RESPONSES,
    output:
        directory(MIXTURES),
    wildcard_constraints:
        dataset="|".join(MIXED_TEST_SETS),
    params:
        function="studies.perotin.data:mix_test_shard",
        settings=lambda w: {"config": build_mixture_config(w.dataset, int(w.sources))},
    shell:
        RUN_JOB


rule validate:
    input:
        unpack(list_user_files),
    output:
        directory(VALIDATED),
    params:
        function="studies.perotin.user_data:validate_recordings",
    shell:
        RUN_JOB


rule own_recordings:
    input:
        listing=lambda w: list_user_files(w)["listing"],
        implicit=lambda w: [VALIDATED, *list_user_files(w)["implicit"]],
    output:
        directory(MIXTURES.format(dataset="own", sources="{sources}", shard=0)),
    resources:
        mem_mb=request_memory(4000),
    params:
        function="studies.perotin.user_data:segment_recordings",
        settings=lambda w: {"source_count": int(w.sources)},
    shell:
        RUN_JOB


rule features:
    input:
        **CORPORA,
        responses=RESPONSES,
    output:
        directory(FEATURES),
    wildcard_constraints:
        dataset="|".join(TRAINING_SETS),
    params:
        function="studies.perotin.features:extract_features",
        settings=lambda w: {"feature": w.feature, "config": build_mixture_config(w.dataset, int(w.sources))},
        loads=lambda w: [get_feature_module(w.feature)],
    shell:
        RUN_JOB


rule train:
    input:
        unpack(lambda w: list_user_inputs(get_model_config(w.system, w.sources))),
        training=lambda w: list_feature_shards("train", w.system, w.sources),
        validation=lambda w: list_feature_shards("validation", w.system, w.sources),
    output:
        directory(MODEL),
    threads: study.training_threads
    resources:
        **study.training_resources | {"mem_mb": request_memory(TRAINING_MEMORY_MB)},
    params:
        function="studies.perotin.train:train_network",
        settings=build_training_settings,
        loads=lambda w: list_feature_modules((w.system, w.sources)),
    shell:
        RUN_JOB


rule evaluate_network:
    input:
        unpack(get_test_shards),
        unpack(lambda w: list_network_sources(get_model_config(w.system, w.sources))),
        model=MODEL,
    output:
        directory(NETWORK_EVALUATION),
    resources:
        **study.evaluation_resources,
    params:
        function="studies.perotin.evaluate:evaluate_network",
        settings=lambda w: {
            "system": w.system,
            "seed": int(w.seed),
            "network_class": resolve_network_class(get_model_config(w.system, w.sources)),
        },
        loads=lambda w: list_feature_modules((w.system, w.sources)),
    shell:
        RUN_JOB


rule evaluate_histogram:
    input:
        unpack(get_test_shards),
    output:
        directory(HISTOGRAM_EVALUATION),
    params:
        function="studies.perotin.evaluate:evaluate_histogram",
    shell:
        RUN_JOB


rule evaluate_predictions:
    input:
        unpack(get_test_shards),
        predictions=lambda w: require_path(PREDICTIONS[w.system, int(w.sources)]),
    output:
        directory(PREDICTIONS_EVALUATION),
    params:
        function="studies.perotin.benchmark:evaluate_predictions",
        settings=lambda w: {"system": w.system, "source_count": int(w.sources)},
    shell:
        RUN_JOB


rule collect:
    input:
        evaluations=[
            *expand(HISTOGRAM_EVALUATION, sources=SOURCE_COUNTS),
            *list_runs(NETWORK_EVALUATION, MODEL_CONFIGS),
            *(PREDICTIONS_EVALUATION.format(system=system, sources=count) for system, count in PREDICTIONS),
        ],
        models=MODELS,
        measured=RESPONSES.format(dataset="measured", shard=0),
        living_room=RESPONSES.format(dataset="living_room", shard=0),
    output:
        study.list_results("items.csv.gz", "learning_curves.csv", "fig07_measured_room.csv", "fig08_living_room.csv"),
    params:
        function="studies.perotin.evaluate:collect_results",
        settings={"measured_name": study.get_corpus_label("array_responses", "r3vival")},
    shell:
        RUN_JOB


rule relevance:
    input:
        **CORPORA,
        models=list_runs(MODEL, [("intensity_crnn", 1)]),
        responses=list_shards(RESPONSES, "simulated"),
    output:
        study.list_results("relevance.csv.gz"),
    params:
        function="studies.perotin.relevance:measure_relevance",
        settings={"config": build_mixture_config("simulated", 1), "seeds": CONFIG.training_seeds},
    shell:
        RUN_JOB


rule sweep:
    input:
        unpack(lambda w: list_network_sources(*map(MODEL_CONFIGS.get, ONE_SOURCE_NETWORKS))),
        **CORPORA,
        models=list_runs(MODEL, ONE_SOURCE_NETWORKS),
    output:
        study.list_results("living_room_sweep.csv.gz"),
    params:
        function="studies.perotin.evaluate:sweep_reflection",
        settings=lambda w: {
            "network_classes": {
                model[0]: resolve_network_class(MODEL_CONFIGS[model]) for model in ONE_SOURCE_NETWORKS
            },
            "layout": CONFIG.living_room,
            "config": build_mixture_config("living_room", 1),
            "runs": [(system, seed) for system, _ in ONE_SOURCE_NETWORKS for seed in CONFIG.training_seeds],
        },
        loads=list_feature_modules(*ONE_SOURCE_NETWORKS),
    shell:
        RUN_JOB


rule examples:
    input:
        **CORPORA,
        models=list_runs(MODEL, INTENSITY_NETWORKS, [FIRST_SEED]),
        evaluations=list_runs(NETWORK_EVALUATION, INTENSITY_NETWORKS, [FIRST_SEED]),
        responses=list_shards(RESPONSES, "simulated"),
    output:
        study.list_results("examples.csv", "fig02_outputs.csv", "fig05_outputs.csv", *add_suffixes(MAP_STEMS, "csv.gz")),
    params:
        function="studies.perotin.relevance:write_examples",
        settings={"configs": [build_mixture_config("simulated", count) for count in SOURCE_COUNTS]},
    shell:
        RUN_JOB


rule tables:
    input:
        items_file=f"{study.results}/items.csv.gz",
        published=study.published,
    output:
        study.list_results("scores.csv", *add_suffixes(TABLE_STEMS, "csv", "tex")),
    params:
        function="studies.perotin.tables:write_tables",
        settings={"systems": SYSTEMS},
    shell:
        RUN_JOB


rule claims:
    input:
        items_file=f"{study.results}/items.csv.gz",
        curves_file=f"{study.results}/learning_curves.csv",
        relevance_file=f"{study.results}/relevance.csv.gz",
        scores_file=f"{study.results}/scores.csv",
        map_files=study.list_results(*add_suffixes(MAP_STEMS, "csv.gz")),
    output:
        study.list_results("claims.csv", "verdicts.json"),
    params:
        function="studies.perotin.claims:evaluate_claims",
        settings={"systems": SYSTEMS, "has_log_magnitudes": CONFIG.features.foa_crnn == "log_magnitude_phase"},
    shell:
        RUN_JOB


rule plot_sweep:
    input:
        sweep_file=f"{study.results}/living_room_sweep.csv.gz",
        published=study.published,
    output:
        study.list_results("living_room_calibration.png", "living_room_calibration.csv"),
    params:
        function="studies.perotin.plots:plot_sweep",
        settings={"systems": SYSTEMS},
    shell:
        RUN_JOB


rule plot_examples:
    input:
        data_files=list(map(str, rules.examples.output)),
    output:
        study.list_results(*add_suffixes(["fig02_outputs", *MAP_STEMS], "png")),
    params:
        function="studies.perotin.plots:plot_examples",
    shell:
        RUN_JOB


rule plot_rooms:
    input:
        measured_file=f"{study.results}/fig07_measured_room.csv",
        living_room_file=f"{study.results}/fig08_living_room.csv",
    output:
        study.list_results("fig07_measured_room.png", "fig08_living_room.png"),
    params:
        function="studies.perotin.plots:plot_rooms",
    shell:
        RUN_JOB


rule plot_errors:
    input:
        items_file=f"{study.results}/items.csv.gz",
        curves_file=f"{study.results}/learning_curves.csv",
    output:
        study.list_results("learning_curves.png", *add_suffixes(BOX_PLOT_STEMS, "png", "csv")),
    params:
        function="studies.perotin.plots:plot_errors",
        settings={"systems": SYSTEMS},
    shell:
        RUN_JOB
