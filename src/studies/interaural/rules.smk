# Méaux and Marchand 2020, and the onset estimator: BRIRs, onset features, models, evaluations and results.
from runtime.rules import RUN_JOB, add_suffixes, count_shards, get_shard_range, request_memory, require_path
from studies.interaural.study import USER_SYSTEMS, list_systems

study = config["study"]
CONFIG = study.config
SYSTEMS = list_systems(CONFIG)
SPACES = vars(CONFIG.spaces)

HEADS, REFERENCE_ROOMS = study.get_corpus("heads"), study.get_corpus("binaural_rooms")
SPEECH_AND_BABBLE = {"speech": study.get_corpus("speech"), "babble": study.get_corpus("babble")}
HEAD_CORPUS, ROOM_CORPUS = study.get_corpus_label("heads", "cipic"), study.get_corpus_label("binaural_rooms", "surrey")

ROOMS = f"{study.data}/rooms/{{split}}_{{space}}/{{shard}}"
ONSETS = f"{study.data}/onsets/{{split}}_{{space}}/{{shard}}"
STUDIO = f"{study.data}/studio"
USER_HEADS = f"{study.data}/own/{{purpose}}"
MODEL = f"{study.models}/{{name}}"
EVALUATION = f"{study.evaluations}/{{part}}"
ITEMS, SWEEP = study.list_results("items.csv.gz", "studio_sweep.csv")
ILLUSTRATIONS = study.list_results("fig01_scaling_factors", "fig03_histogram_anechoic", "fig07_histogram_room")


def list_shards(pattern, *splits):
    """Return the paths of `pattern` for every space and shard of `splits`."""
    return [
        pattern.format(split=split, space=space, shard=shard)
        for split in splits
        for space in SPACES
        for shard in range(count_shards(getattr(CONFIG.rooms, split), CONFIG.rooms_per_shard))
    ]


TEST_SETS = {"heads": [HEADS], "rooms": [REFERENCE_ROOMS], "studio": [STUDIO], "simulated": list_shards(ROOMS, "test")}
if CONFIG.own.test:
    TEST_SETS["own"] = [USER_HEADS.format(purpose="test")]

ONSET_SEEDS = {"onset": study.seed}
ONSET_SEEDS |= {f"onset_training{index + 1}": study.seed + index for index in range(1, CONFIG.trainings)}
MEAUX_MODEL, ONSET_MODEL = expand(MODEL, name=["meaux", "onset"])  # the pretrained models of the package
CORPUS_MODELS = [MEAUX_MODEL, *expand(MODEL, name=ONSET_SEEDS)]

DATA = [
    *list_shards(ROOMS, "train", "validation", "test"),
    *list_shards(ONSETS, "train", "validation"),
    STUDIO,
    *(USER_HEADS.format(purpose=purpose) for purpose, files in vars(CONFIG.own).items() if files),
]
MODELS = [*CORPUS_MODELS, *(MODEL.format(name=system.name) for system in SYSTEMS if system in USER_SYSTEMS)]
CORPUS_ROLES = ["speech", "babble", "heads", "binaural_rooms"]
PAGE = {"settings": {"systems": SYSTEMS}}


def describe_export(split):
    if split == "test":
        return {
            "function": "studies.interaural.benchmark:export_trials",
            "settings": {"seed": study.seed, "protocol": CONFIG.protocol},
            "inputs": SPEECH_AND_BABBLE | TEST_SETS | {"corpus": HEADS},
        }
    return {
        "function": "studies.interaural.benchmark:export_scenes",
        "settings": {"split": split, "seed": study.seed, "distribution": CONFIG.variety},
        "inputs": SPEECH_AND_BABBLE | {"rooms": list_shards(ROOMS, split), "heads": HEADS},
    }


wildcard_constraints:
    split="train|validation|test",
    space="|".join(SPACES),
    shard=r"\d+",
    purpose="fit|test",
    part="|".join(TEST_SETS),


rule simulate:
    input:
        heads=HEADS,
    output:
        directory(ROOMS),
    params:
        function="studies.interaural.rooms:simulate_rooms",
        settings=lambda w: {
            "seed": study.seed,
            "split": w.split,
            "space": w.space,
            "ranges": SPACES[w.space],
            "room_range": get_shard_range(w.shard, CONFIG.rooms_per_shard, getattr(CONFIG.rooms, w.split)),
        },
    shell:
        RUN_JOB


rule studio:
    input:
        heads=HEADS,
        rooms=REFERENCE_ROOMS,
    output:
        directory(STUDIO),
    params:
        function="studies.interaural.rooms:simulate_studio",
        settings={"layout": CONFIG.studio},
    shell:
        RUN_JOB


rule own_heads:
    input:
        files=lambda w: [require_path(entry.file) for entry in getattr(CONFIG.own, w.purpose)],
    output:
        directory(USER_HEADS),
    resources:
        mem_mb=request_memory(4000),
    params:
        function="studies.interaural.user_data:import_heads",
        settings=lambda w: {"flips": [entry.flip for entry in getattr(CONFIG.own, w.purpose)]},
    shell:
        RUN_JOB


rule onsets:
    input:
        **SPEECH_AND_BABBLE,
        rooms=ROOMS,
        heads=HEADS,
    output:
        directory(ONSETS),
    params:
        function="studies.interaural.data:cache_onsets",
        settings={"seed": study.seed, "distribution": CONFIG.variety},
    shell:
        RUN_JOB


rule fit:
    input:
        heads=lambda w: HEADS if w.name == "meaux" else USER_HEADS.format(purpose="fit"),
    output:
        directory(MODEL),
    wildcard_constraints:
        name="meaux|meaux_own",
    params:
        function="studies.interaural.fit:fit_meaux_model",
    shell:
        RUN_JOB


# This training takes minutes on one core at any scale, so it does not request the training resources.
rule train:
    input:
        heads=HEADS,
        training=list_shards(ONSETS, "train"),
        validation=list_shards(ONSETS, "validation"),
    output:
        directory(MODEL),
    wildcard_constraints:
        name="|".join(ONSET_SEEDS),
    params:
        function="studies.interaural.train:train_network",
        settings=lambda w: {"seed": ONSET_SEEDS[w.name], "design": CONFIG.design, "schedule": CONFIG.schedule},
    shell:
        RUN_JOB


rule refit:
    input:
        heads=USER_HEADS.format(purpose="fit"),
        model=ONSET_MODEL,
    output:
        directory(MODEL.format(name="onset_own")),
    params:
        function="studies.interaural.user_data:refit_onset_model",
    shell:
        RUN_JOB


rule evaluate:
    input:
        **SPEECH_AND_BABBLE,
        test_sets=lambda w: TEST_SETS[w.part],
        models=lambda w: MODELS if w.part in ("rooms", "own") else CORPUS_MODELS,
        heads=HEADS,
    output:
        directory(EVALUATION),
    params:
        function="studies.interaural.evaluate:evaluate_systems",
        settings=lambda w: {"seed": study.seed, "part": w.part, "protocol": CONFIG.protocol},
    shell:
        RUN_JOB


rule collect:
    input:
        evaluations=expand(EVALUATION, part=TEST_SETS),
        model=ONSET_MODEL,
    output:
        ITEMS,
        study.list_results("learning_curve.csv"),
    params:
        function="studies.interaural.evaluate:collect_items",
        settings={"head_corpus": HEAD_CORPUS, "room_corpus": ROOM_CORPUS},
    shell:
        RUN_JOB


rule sweep:
    input:
        model=MEAUX_MODEL,
        heads=HEADS,
        rooms=REFERENCE_ROOMS,
        studio=STUDIO,
    output:
        SWEEP,
    params:
        function="studies.interaural.figure_data:sweep_studio",
        settings={
            "seed": study.seed,
            "noise_s": CONFIG.protocol.noise_s,
            "room_corpus": ROOM_CORPUS,
            "layout": CONFIG.studio,
        },
    shell:
        RUN_JOB


rule illustrations:
    input:
        model=MEAUX_MODEL,
        heads=HEADS,
        rooms=REFERENCE_ROOMS,
    output:
        add_suffixes(ILLUSTRATIONS, "csv"),
    params:
        function="studies.interaural.figure_data:write_illustrations",
        settings={"seed": study.seed, "noise_s": CONFIG.protocol.noise_s, "room_corpus": ROOM_CORPUS},
    shell:
        RUN_JOB


rule tables:
    input:
        items_file=ITEMS,
    output:
        study.list_results("scores.csv"),
        add_suffixes(
            study.list_results("table_anechoic", "table_rooms", "table_elevation", "table_speech"), "csv", "tex"
        ),
    params:
        function="studies.interaural.tables:write_tables",
        settings={"systems": SYSTEMS},
    shell:
        RUN_JOB


rule claims:
    input:
        items_file=ITEMS,
        sweep_file=SWEEP,
    output:
        study.list_results("claims.csv", "verdicts.json"),
    params:
        function="studies.interaural.claims:evaluate_claims",
    shell:
        RUN_JOB


rule plot_sweep:
    input:
        sweep_file=SWEEP,
    output:
        study.list_results("studio_sweep.png"),
    params:
        function="studies.interaural.plots:plot_sweep",
        settings={"systems": SYSTEMS},
    shell:
        RUN_JOB


rule plot_illustrations:
    input:
        factors_file=f"{ILLUSTRATIONS[0]}.csv",
        histogram_files=add_suffixes(ILLUSTRATIONS[1:], "csv"),
    output:
        add_suffixes(ILLUSTRATIONS, "png"),
    params:
        function="studies.interaural.plots:plot_illustrations",
        settings={"systems": SYSTEMS, "head_corpus": HEAD_CORPUS},
    shell:
        RUN_JOB


rule plot_errors:
    input:
        items_file=ITEMS,
    output:
        add_suffixes(
            study.list_results(
                "fig04_error_by_azimuth", "fig06_error_by_elevation", "fig09_error_by_room", "fig11_studio_error"
            ),
            "png",
            "csv",
        ),
    params:
        function="studies.interaural.plots:plot_errors",
        settings={"systems": SYSTEMS},
    shell:
        RUN_JOB


rule plot_estimates:
    input:
        items_file=ITEMS,
    output:
        add_suffixes(
            study.list_results(
                "fig05_estimate_by_elevation", "fig08_estimate_by_room", "fig12_studio_estimates", "speech_in_rooms"
            ),
            "png",
            "csv",
        ),
    params:
        function="studies.interaural.plots:plot_estimates",
        settings={"systems": SYSTEMS},
    shell:
        RUN_JOB
