# Nguyen et al. 2022: clips from one of three sources, feature caches, a network for each system, and the results.
from runtime.rules import (
    DOWNLOAD_MINUTES,
    RUN_JOB,
    KeptModel,
    add_suffixes,
    count_shards,
    describe_dataset_validation,
    describe_download,
    get_shard_range,
    list_network_sources,
    list_user_inputs,
    require_path,
    resolve_network_class,
)
from studies.common.benchmark.config import UserOptions
from studies.salsa.scene_config import SimulationConfig
from studies.salsa.study import (
    BUILTIN_SYSTEMS,
    IPD_CACHE,
    IPD_DERIVED_FEATURES,
    PAPER_FEATURES,
    describe_curves,
    describe_systems,
    is_derived_from_ipd,
    list_table_rows,
    resolve_training_configs,
)

study = config["study"]
CONFIG = study.config
TRAINING_CONFIGS = resolve_training_configs(CONFIG)
FEATURES = {
    feature.name: feature for feature in [IPD_CACHE, *(training.feature for training in TRAINING_CONFIGS.values())]
}
LONG_SYSTEMS = [entry.name for entry in BUILTIN_SYSTEMS if entry.recipe.is_long]
RUNS = [(system, seed) for system in TRAINING_CONFIGS for seed in CONFIG.training_seeds]
PREDICTIONS = {name: model.predictions for name, model in CONFIG.models.items() if model.predictions}
EVENT_FOLD_COUNT = 5

UNPACKED = f"{study.data}/tnsse2021"
VALIDATED = f"{study.data}/validated"
CLIPS = f"{study.data}/clips/{{split}}/{{shard}}"
CACHE = f"{study.data}/features/{{feature}}_fold{{fold}}/{{split}}/{{shard}}"
MODEL = f"{study.models}/{{system}}_seed{{seed}}"
EVALUATION = f"{study.evaluations}/{{system}}_seed{{seed}}"
PREDICTIONS_EVALUATION = f"{study.evaluations}/{{system}}_predictions"
ITEMS, CURVES, TIMES = study.list_results("items.csv.gz", "learning_curves.csv", "timed_clips.csv")
SCORE_TABLES = ["table1_features", "table2_aliasing", "table_variants"]
FORMATTED_TABLES = ["table3_published", "feature_times"]

CORPUS_ROLES = ["events", "speech", "machines"] if CONFIG.is_simulated else []
CORPORA = {role: study.get_corpus(role) for role in CORPUS_ROLES}


wildcard_constraints:
    system="|".join([*TRAINING_CONFIGS, *PREDICTIONS]),
    feature="|".join(FEATURES),
    split="train|validation|test",
    fold=r"\d+",
    shard=r"\d+",
    seed=r"\d+",


def list_shards(pattern, split, **wildcards):
    if CONFIG.is_simulated:
        shard_count = count_shards(getattr(CONFIG.rooms, split), CONFIG.rooms_per_shard)
    else:
        shard_count = getattr(CONFIG.shards, split)
    return expand(pattern, split=split, shard=range(shard_count), **wildcards)


def get_event_fold(system, seed):
    """The n-th seed of a long training has the n-th fold of the event recordings. Recorded clips have one fold."""
    if CONFIG.is_simulated and system in LONG_SYSTEMS and int(seed) in CONFIG.training_seeds:
        return CONFIG.training_seeds.index(int(seed)) % EVENT_FOLD_COUNT + 1
    return 1


def get_cached_feature(system, seed):
    """The later folds serve only SALSA-Lite, whose own cache is smaller than that of IPD_CACHE."""
    feature = TRAINING_CONFIGS[system].feature
    return IPD_CACHE if is_derived_from_ipd(feature) and get_event_fold(system, seed) == 1 else feature


def list_caches(system, seed, split):
    return list_shards(CACHE, split, feature=get_cached_feature(system, seed).name, fold=get_event_fold(system, seed))


def describe_simulation(split, fold, shard=None):
    """Return the settings of one `shard` of simulated clips, or of all of `split`."""
    room_count = getattr(CONFIG.rooms, split)
    rooms = (0, room_count) if shard is None else get_shard_range(shard, CONFIG.rooms_per_shard, room_count)
    return SimulationConfig(
        study.seed, split, int(fold), CONFIG.room_ranges, rooms, CONFIG.clips_per_room, CONFIG.scenes
    )


def describe_recorded_shard(wildcards):
    return {"split": wildcards.split, "shard": (int(wildcards.shard), getattr(CONFIG.shards, wildcards.split))}


def describe_extraction(wildcards):
    settings = {"feature": FEATURES[wildcards.feature]}
    if wildcards.feature == IPD_CACHE.name:
        settings["derived_features"] = IPD_DERIVED_FEATURES
    if CONFIG.is_simulated:
        settings["simulation"] = describe_simulation(wildcards.split, wildcards.fold, wildcards.shard)
    return settings


def get_user_options(wildcards):
    return CONFIG.models.get(wildcards.system, UserOptions())


def describe_training(wildcards):
    training, seed = TRAINING_CONFIGS[wildcards.system], int(wildcards.seed)
    return vars(training) | {
        "seed": seed,
        "from_ipd": get_cached_feature(wildcards.system, seed) != training.feature,
        "network_class": resolve_network_class(get_user_options(wildcards)),
    }


def describe_evaluation(wildcards):
    """Return the function, settings and inputs of an evaluation. Only the first fold's test clips are stored."""
    settings = {
        "system": wildcards.system,
        "seed": int(wildcards.seed),
        "feature": TRAINING_CONFIGS[wildcards.system].feature,
    }
    if (fold := get_event_fold(wildcards.system, wildcards.seed)) == 1:
        options = get_user_options(wildcards)
        return {
            "function": "studies.salsa.evaluate:evaluate_network",
            "inputs": {"clips": TEST_CLIPS} | list_network_sources(options),
            "settings": settings
            | {"is_simulated": CONFIG.is_simulated, "network_class": resolve_network_class(options)},
        }
    return {
        "function": "studies.salsa.evaluate:evaluate_on_simulated_clips",
        "settings": settings | {"simulation": describe_simulation("test", fold)},
        "inputs": CORPORA,
    }


def describe_export(split):
    if split == "test" or not CONFIG.is_simulated:
        return {
            "function": "studies.salsa.benchmark:export_stored_clips",
            "settings": {"split": split},
            "inputs": {"clips": list_shards(CLIPS, split)},
        }
    shard_count = len(list_shards(CLIPS, split))
    return {
        "function": "studies.salsa.benchmark:simulate_and_export_clips",
        "settings": {"shards": [describe_simulation(split, 1, shard) for shard in range(shard_count)]},
        "inputs": CORPORA,
    }


def list_data():
    paths = {"tnsse": [UNPACKED], "tnsse_like": [], "own": [VALIDATED]}[CONFIG.dataset_name]
    for split in ("train", "validation"):
        if not CONFIG.is_simulated:
            paths += list_shards(CLIPS, split)
        paths += sorted({path for system, seed in RUNS for path in list_caches(system, seed, split)})
    return paths + TEST_CLIPS


def describe_kept_models():
    """Return the first seed of the two networks that the main claim compares."""
    suffix, seed = "_augmented_long" if CONFIG.long_schedule else "_augmented", CONFIG.training_seeds[0]
    runs = [{"system": feature + suffix, "seed": seed} for feature in ("salsa_lite", "melspec_gcc")]
    return {
        run["system"]: KeptModel(MODEL.format(**run), f"{EVALUATION.format(**run)}/counts.csv", has_counts=True)
        for run in runs
    }


TEST_CLIPS = list_shards(CLIPS, "test")
DATA = list_data()
MODELS = [MODEL.format(system=system, seed=seed) for system, seed in RUNS]
KEPT_MODELS = describe_kept_models()
PAGE = {
    "settings": {"systems": describe_systems(CONFIG), "dataset": CONFIG.dataset_name},
    "inputs": {"finished": study.list_results(*add_suffixes(FORMATTED_TABLES, "csv"))},
}


if CONFIG.is_simulated:

    rule mix:
        input:
            **CORPORA,
        output:
            directory(CLIPS),
        params:
            function="studies.salsa.data:simulate_clips",
            settings=lambda w: {"simulation": describe_simulation(w.split, 1, w.shard)},
        shell:
            RUN_JOB

elif CONFIG.dataset == "tnsse":

    rule unpack:
        output:
            directory(UNPACKED),
        resources:
            runtime=DOWNLOAD_MINUTES,
        params:
            function="studies.salsa.datasets:unpack_archives",
            downloads=[describe_download("tnsse2021", "tnsse2021")],
        shell:
            RUN_JOB

    rule read:
        input:
            dataset=UNPACKED,
        output:
            directory(CLIPS),
        params:
            function="studies.salsa.datasets:convert_official_clips",
            settings=describe_recorded_shard,
        shell:
            RUN_JOB

else:

    rule validate:
        input:
            unpack(lambda w: describe_dataset_validation(CONFIG.dataset, ["mic_dev"])["inputs"]),
        output:
            directory(VALIDATED),
        params:
            function="studies.common.user_data.dcase_dataset:validate_dataset",
            settings=lambda w: describe_dataset_validation(CONFIG.dataset, ["mic_dev"])["settings"],
        shell:
            RUN_JOB

    rule read:
        input:
            dataset=VALIDATED,
        output:
            directory(CLIPS),
        params:
            function="studies.salsa.user_data:convert_user_clips",
            settings=describe_recorded_shard,
        shell:
            RUN_JOB


rule features:
    input:
        **(CORPORA if CONFIG.is_simulated else {"clips": CLIPS}),
    output:
        directory(CACHE),
    params:
        function=(
            "studies.salsa.data:simulate_features"
            if CONFIG.is_simulated
            else "studies.salsa.features:extract_features"
        ),
        settings=describe_extraction,
        loads=lambda w: [FEATURES[w.feature].module],
    shell:
        RUN_JOB


rule train:
    input:
        unpack(lambda w: list_user_inputs(get_user_options(w))),
        training=lambda w: list_caches(w.system, w.seed, "train"),
        validation=lambda w: list_caches(w.system, w.seed, "validation"),
    output:
        directory(MODEL),
    threads: study.training_threads
    resources:
        **study.training_resources,
    params:
        function="studies.salsa.train:train_network",
        settings=describe_training,
    shell:
        RUN_JOB


rule evaluate:
    input:
        unpack(lambda w: describe_evaluation(w)["inputs"]),
        model=MODEL,
    output:
        directory(EVALUATION),
    resources:
        **study.evaluation_resources,
    params:
        function=lambda w: describe_evaluation(w)["function"],
        settings=lambda w: describe_evaluation(w)["settings"],
        loads=lambda w: [TRAINING_CONFIGS[w.system].feature.module],
    shell:
        RUN_JOB


rule evaluate_predictions:
    input:
        predictions=lambda w: require_path(PREDICTIONS[w.system]),
        clips=TEST_CLIPS,
    output:
        directory(PREDICTIONS_EVALUATION),
    params:
        function="studies.salsa.benchmark:evaluate_predictions",
        settings=lambda w: {"system": w.system, "is_simulated": CONFIG.is_simulated},
    shell:
        RUN_JOB


rule collect:
    input:
        evaluations=[
            *(EVALUATION.format(system=system, seed=seed) for system, seed in RUNS),
            *expand(PREDICTIONS_EVALUATION, system=PREDICTIONS),
        ],
    output:
        ITEMS,
        CURVES,
    params:
        function="studies.salsa.evaluate:collect_items",
        settings={"dataset": CONFIG.dataset_name},
    shell:
        RUN_JOB


rule timing:
    input:
        clips=TEST_CLIPS,
    output:
        TIMES,
    params:
        function="studies.salsa.timing:measure_feature_times",
        settings={"features": PAPER_FEATURES, "clip_count": CONFIG.timed_clips},
        loads=[feature.module for feature in PAPER_FEATURES],
    shell:
        RUN_JOB


rule example:
    input:
        clips=TEST_CLIPS[0],
    output:
        study.list_results("features_of_a_scene.npz"),
    params:
        function="studies.salsa.evaluate:export_example_features",
        settings={"features": PAPER_FEATURES},
        loads=[feature.module for feature in PAPER_FEATURES],
    shell:
        RUN_JOB


rule tables:
    input:
        items_file=ITEMS,
        timed_clips=TIMES,
        published=study.published,
    output:
        study.list_results("scores.csv", *add_suffixes([*SCORE_TABLES, *FORMATTED_TABLES], "csv", "tex")),
    params:
        function="studies.salsa.tables:write_tables",
        settings={"systems": describe_systems(CONFIG), "table_rows": list_table_rows(CONFIG)},
    shell:
        RUN_JOB


rule claims:
    input:
        items_file=ITEMS,
        timed_clips=TIMES,
        scores=f"{study.results}/scores.csv",
        curves=CURVES,
    output:
        study.list_results("claims.csv", "verdicts.json"),
    params:
        function="studies.salsa.claims:evaluate_claims",
        settings={
            "systems": describe_systems(CONFIG, builtin_only=True),
            "sped_up": CONFIG.is_simulated and CONFIG.scenes.speed != (1, 1),
            "clipped": any(
                TRAINING_CONFIGS[name].network.path_limit_m for name in ("salsa_lite", "salsa_lite_augmented")
            ),
        },
    shell:
        RUN_JOB


rule plots:
    input:
        scene=f"{study.results}/features_of_a_scene.npz",
        curves=CURVES,
    output:
        study.list_results("features_of_a_scene.png", "learning_curves.png"),
    params:
        function="studies.salsa.plots:write_plots",
        settings={"systems": describe_systems(CONFIG), "curve_layout": describe_curves(CONFIG)},
    shell:
        RUN_JOB
