# The evaluations of the proposed methods, and the experiments on the package's pretrained models.
from dataclasses import replace

from soundwhere.doa.methods import METHODS

from runtime.rules import PRETRAINED_MODELS, RUN_JOB

SIZES, SALSA = CONFIG.tests, study.scale_config.salsa
TRAINING_SEEDS = list(SEEDS.values())
METHOD_MODULES = [method.module for method in METHODS if method.name]  # the tool loads its methods by name


def list_pretrained(*names):
    """Return the directories of the pretrained models `names`, which a job loads from the package."""
    return [f"{PRETRAINED_MODELS}/{name}" for name in names]


rule on_perotin:
    input:
        **{dataset: shards[1] + shards[2] for dataset, shards in perotin.TEST_MIXTURES.items()},
        models=list_trainings(LOCATOR),
    output:
        directory(f"{study.evaluations}/on_perotin"),
    params:
        function="studies.beyond.on_perotin:run",
        settings={"training_seeds": TRAINING_SEEDS},
    shell:
        RUN_JOB


rule conditions:
    input:
        **get_corpora("speech", "babble", "events"),
        models=list_trainings(LOCATOR),
    output:
        directory(f"{study.evaluations}/conditions"),
    params:
        function="studies.beyond.conditions:run",
        settings={"seed": study.seed, "training_seeds": TRAINING_SEEDS, "rooms": SIZES.rooms, "spaces": CONFIG.spaces},
    shell:
        RUN_JOB


rule arrays:
    input:
        **get_corpora("array_responses", "speech"),
        implicit=list_pretrained("array_counter"),
    output:
        directory(f"{study.evaluations}/arrays"),
    params:
        function="studies.beyond.arrays:run",
        settings={"seed": study.seed, "mixtures": SIZES.array_mixtures},
    shell:
        RUN_JOB


rule moving:
    input:
        **get_corpora("heads", "speech"),
        models=list_trainings(LOCATOR),
        implicit=list_pretrained("onset", "meaux", "array_counter"),
    output:
        directory(f"{study.evaluations}/moving"),
    params:
        function="studies.beyond.moving:run",
        settings={
            "seed": study.seed,
            "training_seeds": TRAINING_SEEDS,
            "rooms": SIZES.walks,
            "duration_s": SIZES.walk_s,
        },
        loads=METHOD_MODULES,
    shell:
        RUN_JOB


rule detector:
    input:
        models=list_trainings(DETECTOR),
        clips=expand(quaternion.CLIPS, dataset="resyn", overlap=OVERLAPS, fold=FIRST_FOLD),
    output:
        directory(f"{study.evaluations}/detector"),
    params:
        function="studies.beyond.detector:run",
        settings={"training_seeds": TRAINING_SEEDS, "fold": FIRST_FOLD},
        loads=[MEL_MODULE],
    shell:
        RUN_JOB


# Each experiment is a package with the modules `run` and `table`. trial.py describes its output.
EXPERIMENTS = [
    "ambisonic_counting",
    "array_counting",
    "array_checks",
    "false_alarms",
    "live_tracking",
    "readings",
    "separation",
]


rule ambisonic_counting:
    input:
        **get_corpora("speech", "babble", "events", "everyday", "array_responses"),
        implicit=list_pretrained("learned"),
    output:
        directory(f"{study.evaluations}/ambisonic_counting"),
    params:
        function="studies.beyond.ambisonic_counting.run:run",
        settings={"seed": study.seed, "rooms": SIZES.rooms, "space": CONFIG.spaces.small},
    shell:
        RUN_JOB


rule array_counting:
    input:
        speech=study.get_corpus("speech"),
        implicit=list_pretrained("array_counter"),
    output:
        directory(f"{study.evaluations}/array_counting"),
    params:
        function="studies.beyond.array_counting.run:run",
        settings={"seed": study.seed, "scenes": SIZES.array_scenes},
    shell:
        RUN_JOB


rule array_checks:
    input:
        speech=study.get_corpus("speech"),
        implicit=list_pretrained("array_counter"),
    output:
        directory(f"{study.evaluations}/array_checks"),
    params:
        function="studies.beyond.array_checks.run:run",
        settings={"seed": study.seed, "scenes": max(1, SIZES.array_scenes // 10)},  # for each of nine cases
    shell:
        RUN_JOB


def build_false_alarm_settings():
    room_count = max(1, SIZES.rooms * 3 // 10)
    polyphonic_scenes = {
        "clips": max(1, room_count // 15),
        "clip_s": min(20, max(3, room_count)),
        "hall": replace(QUATERNION.hall, places=min(QUATERNION.hall.places, max(4, room_count))),
        "gap_s": QUATERNION.scenes.gap_s,
        "array_rooms": SALSA.room_ranges,
        "array_scenes": SALSA.scenes,
    }
    return {"seed": study.seed, "rooms": room_count, "spaces": CONFIG.spaces, "busy_scenes": polyphonic_scenes}


rule false_alarms:
    input:
        **get_corpora("speech", "events", "everyday", "babble", "machines"),
        implicit=list_pretrained("detector_ambix", "detector_tetrahedron", "learned", "array_counter"),
    output:
        directory(f"{study.evaluations}/false_alarms"),
    params:
        function="studies.beyond.false_alarms.run:run",
        settings=build_false_alarm_settings(),
        loads=[*(row.module for row in METHODS if row.name and row.microphone_format != "binaural"), MEL_MODULE],
    shell:
        RUN_JOB


rule live_tracking:
    input:
        **get_corpora("speech", "everyday", "heads", "binaural_rooms", "array_responses"),
        implicit=list_pretrained("learned", "onset", "array_counter"),
    output:
        directory(f"{study.evaluations}/live_tracking"),
    params:
        function="studies.beyond.live_tracking.run:run",
        settings={"seed": study.seed, "rooms": max(1, SIZES.walks * 5 // 6), "duration_s": 1.5 * SIZES.walk_s},
        loads=[method.module for method in METHODS if method.name in ("learned", "onset")],
    shell:
        RUN_JOB


rule readings:
    input:
        **get_corpora("speech", "babble", "events", "heads", "binaural_rooms", "array_responses"),
    output:
        directory(f"{study.evaluations}/readings"),
    params:
        function="studies.beyond.readings.run:run",
        settings={"seed": study.seed, "scenes": max(1, SIZES.rooms // 2)},
    shell:
        RUN_JOB


rule separation:
    input:
        **get_corpora("speech", "array_responses", "binaural_rooms"),
        implicit=list_pretrained("learned", "onset", "array_counter"),
    output:
        directory(f"{study.evaluations}/separation"),
    params:
        function="studies.beyond.separation.run:run",
        settings={"seed": study.seed, "mixtures": max(1, SIZES.array_mixtures // 2)},
        loads=METHOD_MODULES,
    shell:
        RUN_JOB
