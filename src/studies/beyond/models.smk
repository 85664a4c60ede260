# The training data and the trainings of the Ambisonic locator, the detector and the array source counter.
from soundwhere.features.foa.lookup import get_feature_module

from runtime.rules import RUN_JOB, count_shards, get_shard_range
from studies.quaternion.config import OVERLAPS

ONSETS = f"{study.data}/onsets/{{split}}/{{shard}}"
ARRAY_PEAKS = f"{study.data}/array_peaks/{{split}}/{{shard}}"
DETECTOR_RESPONSES = f"{study.data}/places"
RESYN_FEATURES, SCENE_FEATURES = (f"{study.data}/features/{name}_ov{{overlap}}" for name in ("resyn", "many"))
FINDER, LOCATOR, DETECTOR, ARRAY_COUNTER = (
    f"{study.models}/{name}" for name in ("finder", "learned", "detector", "array_counter")
)
CALIBRATED_DETECTOR = f"{DETECTOR}_{{microphone}}"

# The seed of each training of the locator and the detector, by the suffix of its directory. The first is packaged.
SEEDS = {f"_training{index + 1}" if index else "": study.seed + index for index in range(CONFIG.trainings)}
FIRST_FOLD = min(QUATERNION.splits)
MEL_MODULE = get_feature_module("mel_intensity")


def describe_features(detector):
    """Return the settings `feature` and `framing` for a `DetectorConfig`."""
    framing = {"sample_rate": quaternion.SAMPLE_RATE, "window": detector.window, "hop": detector.hop}
    return {"feature": "mel_intensity", "framing": framing}


def describe_recipe(detector):
    """Return the fields of `Recipe` for a `DetectorConfig`."""
    keys = ("network", "examples", "test_frames", "schedule")
    return describe_features(detector) | {key: getattr(detector, key) for key in keys}


def list_training_shards(pattern, sizes):
    """Return the inputs `training` and `validation`, for the `rooms` and `rooms_per_shard` of `sizes`."""
    return {
        name: expand(
            pattern, split=split, shard=range(count_shards(getattr(sizes.rooms, split), sizes.rooms_per_shard))
        )
        for name, split in (("training", "train"), ("validation", "validation"))
    }


def build_shard_settings(wildcards, sizes):
    room_range = get_shard_range(wildcards.shard, sizes.rooms_per_shard, getattr(sizes.rooms, wildcards.split))
    return {"seed": study.seed, "split": wildcards.split, "rooms": room_range}


def list_trainings(model):
    """Return the directory of `model` for each training seed."""
    return [model + suffix for suffix in SEEDS]


MEL_SETTINGS = describe_features(CONFIG.detector)
ONSET_SHARDS = list_training_shards(ONSETS, CONFIG)
ARRAY_PEAK_SHARDS = list_training_shards(ARRAY_PEAKS, CONFIG.array_counter)
DATA = [path for shards in (*ONSET_SHARDS.values(), *ARRAY_PEAK_SHARDS.values()) for path in shards]
DETECTOR_FEATURES, MICROPHONES = expand(RESYN_FEATURES, overlap=OVERLAPS), ["ambix"]
if not QUATERNION.official:  # the official test clips contain recordings that the detector's own scenes would train on
    DETECTOR_FEATURES += expand(SCENE_FEATURES, overlap=OVERLAPS)
    MICROPHONES.append("tetrahedron")
    DATA.append(DETECTOR_RESPONSES)
DATA += DETECTOR_FEATURES
MODELS = [
    *list_trainings(FINDER),
    *list_trainings(LOCATOR),
    *list_trainings(DETECTOR),
    *expand(CALIBRATED_DETECTOR, microphone=MICROPHONES),
    ARRAY_COUNTER,
]


wildcard_constraints:
    microphone="ambix|tetrahedron",
    overlap="[123]",
    shard=r"\d+",
    split="train|validation",
    suffix=r"(_training\d+)?",


rule examples:
    input:
        **get_corpora("speech", "babble", "events", "everyday"),
    output:
        directory(ONSETS),
    params:
        function="studies.beyond.examples:run",
        settings=lambda w: {
            **build_shard_settings(w, CONFIG),
            "per_room": CONFIG.per_room,
            "spaces": CONFIG.spaces,
            "variety": CONFIG.variety,
        },
    shell:
        RUN_JOB


rule train_finder:
    input:
        **ONSET_SHARDS,
    output:
        directory(f"{FINDER}{{suffix}}"),
    threads: study.training_threads
    resources:
        **study.training_resources,
    params:
        function="studies.beyond.train:finder",
        settings=lambda w: {"seed": SEEDS[w.suffix], **vars(CONFIG.finder)},
    shell:
        RUN_JOB


rule train_refiner:
    input:
        **ONSET_SHARDS,
        finder=f"{FINDER}{{suffix}}",
    output:
        directory(f"{LOCATOR}{{suffix}}"),
    threads: study.training_threads
    resources:
        **study.training_resources,
    params:
        function="studies.beyond.train:refiner",
        settings=lambda w: {"seed": SEEDS[w.suffix], **vars(CONFIG.refiner)},
    shell:
        RUN_JOB


if QUATERNION.official:

    rule features:
        input:
            clips=quaternion.CLIPS.format(dataset="resyn", overlap="{overlap}", fold=FIRST_FOLD),
        output:
            directory(RESYN_FEATURES),
        params:
            function="studies.quaternion.features:extract_features",
            settings=MEL_SETTINGS,
            loads=[MEL_MODULE],
        shell:
            RUN_JOB

else:

    rule features:
        input:
            responses=quaternion.RESPONSES.format(dataset="resyn"),
            events=study.get_corpus("events"),
        output:
            directory(RESYN_FEATURES),
        params:
            function="studies.quaternion.features:mix_and_extract_features",
            settings=lambda w: MEL_SETTINGS | quaternion.build_mix_settings("resyn", w.overlap, FIRST_FOLD),
            loads=[MEL_MODULE],
        shell:
            RUN_JOB


rule detector_responses:
    output:
        directory(DETECTOR_RESPONSES),
    params:
        function="studies.beyond.detector_training.places:run",
        settings={
            "seed": study.seed,
            "rooms": CONFIG.detector.rooms,
            "spaces": CONFIG.spaces,
            "sample_rate": quaternion.SAMPLE_RATE,
        },
    shell:
        RUN_JOB


rule scene_features:
    input:
        **get_corpora("events", "speech", "babble", "machines", "everyday"),
        places=DETECTOR_RESPONSES,
    output:
        directory(SCENE_FEATURES),
    params:
        function="studies.beyond.detector_training.scenes:run",
        settings=lambda w: {
            **MEL_SETTINGS,
            "seed": study.seed,
            "overlap": int(w.overlap),
            "fold": FIRST_FOLD,
            "scenes": CONFIG.detector.scenes,
            "variation": CONFIG.detector.variation,
            "variety": CONFIG.detector.variety,
            "snr_db": CONFIG.detector.snr_db[int(w.overlap) - 1],
        },
        loads=[MEL_MODULE],
    shell:
        RUN_JOB


rule train_detector:
    input:
        features=DETECTOR_FEATURES,
    output:
        directory(f"{DETECTOR}{{suffix}}"),
    threads: study.training_threads
    resources:
        **study.training_resources,
    params:
        function="studies.beyond.detector_training.train:run",
        settings=lambda w: {"seed": SEEDS[w.suffix], "recipe": describe_recipe(CONFIG.detector)},
        loads=[MEL_MODULE],
    shell:
        RUN_JOB


rule calibrate_detector:
    input:
        trained=DETECTOR,
        features=DETECTOR_FEATURES,
    output:
        directory(CALIBRATED_DETECTOR),
    params:
        function="studies.beyond.detector_training.calibrate:run",
        settings=lambda w: {"microphone": w.microphone},
    shell:
        RUN_JOB


rule array_peaks:
    input:
        speech=study.get_corpus("speech"),
    output:
        directory(ARRAY_PEAKS),
    params:
        function="studies.beyond.array_counter.examples:run",
        settings=lambda w: build_shard_settings(w, CONFIG.array_counter),
    shell:
        RUN_JOB


rule train_array_counter:
    input:
        **ARRAY_PEAK_SHARDS,
    output:
        directory(ARRAY_COUNTER),
    params:
        function="studies.beyond.array_counter.train:run",
        settings={
            "seed": study.seed,
            **{key: getattr(CONFIG.array_counter, key) for key in ("width", "weight_decay", "steps")},
        },
    shell:
        RUN_JOB
