# The target `train`: one detector for a user's classes, with the recipe of beyond's. docs/own_data.md describes it.
import re
import sys
from dataclasses import asdict
from pathlib import Path

from runtime.code_hash import hash_json
from runtime.rules import RUN_JOB, StudyContext, describe_dataset_validation, require_path
from soundwhere.storage.directories import list_files
from studies.beyond.config import DetectorConfig
from studies.common.config import merge_config
from studies.common.datasets.config import UserDataset
from studies.common.validation import validate_config
from studies.quaternion.config import OVERLAPS

USER_DATASET = UserDataset(CONFIG.dataset) if isinstance(CONFIG.dataset, str) else CONFIG.dataset
USER_DIRECTORY = USER_DATASET.folder if USER_DATASET else CONFIG.event_clips


def check_user_data_is_used():
    """Exit if the command line names a user's data that no job would read. Warn about that of another scale."""
    if any(job.name.startswith("salsa_") for job in workflow.dag.jobs):
        for scale, directory in CONFIG.unused_datasets.items():
            print(f"warning: salsa uses {directory} only at the scale {scale}, and this is {SCALE}", file=sys.stderr)
    if USER_DIRECTORY is not None and not any(job.name.startswith("user_detector_") for job in workflow.dag.jobs):
        sys.exit(f"error: only the target train reads {USER_DIRECTORY}; for the study salsa, set salsa.dataset")


def build_output_names(directory):
    """Return the names of the data and of the model of a user's `directory`.

    The first depends on its path. The second also depends on its files' names and sizes, so that a model survives when
    other data are put at the same path.
    """
    if not (path := Path(directory).expanduser()).is_dir():
        sys.exit(f"error: {path.absolute()} is not a directory; a relative path starts at the project's root")
    path = Path(require_path(path)).resolve()
    files = [(str(file.relative_to(path)), file.stat().st_size) for file in list_files(path) if file.exists()]
    stem = re.sub(r"\W+", "_", path.name, flags=re.ASCII).strip("_")[:40] or "data"
    return (f"{stem}_{hash_json(key)[:8]}" for key in (str(path), [str(path), files]))


def resolve_user_recipe():
    """Return `beyond.detector` with the overrides `user_detector`."""
    values = merge_config(asdict(CONFIG.values.beyond.detector), CONFIG.values.user_detector)
    try:
        return validate_config(DetectorConfig, values, f"scales.{SCALE}.user_detector")
    except ValueError as error:
        sys.exit(f"error: params.yaml: {error}")


if USER_DIRECTORY is None or (USER_DATASET and CONFIG.event_clips):

    rule train:
        input:
            lambda w: sys.exit("error: train needs either --config event_clips=DIR or --config dataset=DIR"),

else:
    beyond_context, beyond_rules = StudyContext(STUDIES["beyond"], CONFIG, MODULES), MODULES["beyond"]
    USER_RECIPE = resolve_user_recipe()
    USER_DATA_NAME, USER_MODEL_NAME = build_output_names(USER_DIRECTORY)
    USER_DATA = f"data/{SCALE}/user_detector/{USER_DATA_NAME}"
    USER_MODEL, USER_EVALUATION = (
        f"models/{SCALE}/user_detector/{USER_MODEL_NAME}/{name}" for name in ("model", "test")
    )
    USER_FEATURE_SETTINGS = beyond_rules.describe_features(USER_RECIPE)
    USER_SAMPLE_RATE = USER_FEATURE_SETTINGS["framing"]["sample_rate"]

    if USER_DATASET:
        USER_VALIDATION = describe_dataset_validation(USER_DATASET, ["foa_dev", "mic_dev"])
        USER_MICROPHONE = "tetrahedron" if USER_VALIDATION["inputs"]["audio_directory"].endswith("mic_dev") else "ambix"
        USER_TEST_SET, USER_FEATURES = f"{USER_DATA}/validated", [f"{USER_DATA}/features"]

        rule user_detector_validate:
            input:
                **USER_VALIDATION["inputs"],
            output:
                directory(USER_TEST_SET),
            params:
                function="studies.common.user_data.dcase_dataset:validate_dataset",
                settings=USER_VALIDATION["settings"],
            shell:
                RUN_JOB

        rule user_detector_features:
            input:
                dataset=USER_TEST_SET,
            output:
                directory(USER_FEATURES[0]),
            params:
                function="studies.user_detector.data:extract_features",
                settings=USER_FEATURE_SETTINGS | {"min_frame_count": USER_RECIPE.examples.frames},
                loads=[beyond_rules.MEL_MODULE],
            shell:
                RUN_JOB

    else:
        USER_MICROPHONE, USER_TEST_SET = "ambix", f"{USER_DATA}/test_set"
        USER_FEATURES = expand(f"{USER_DATA}/features/overlap{{overlap}}", overlap=OVERLAPS)
        USER_SCENE_INPUTS = {"sounds": f"{USER_DATA}/validated", "responses": f"{USER_DATA}/responses"}
        USER_MIXER = {
            "seed": CONFIG.values.seed,
            "sample_rate": USER_SAMPLE_RATE,
            **{key: getattr(USER_RECIPE, key) for key in ("scenes", "variation", "variety")},
        }

        rule user_detector_validate:
            input:
                clip_directory=require_path(CONFIG.event_clips),
            output:
                directory(USER_SCENE_INPUTS["sounds"]),
            params:
                function="studies.user_detector.event_clips:validate_clips",
                settings={"sample_rate": USER_SAMPLE_RATE},
            shell:
                RUN_JOB

        rule user_detector_responses:
            input:
                implicit=USER_SCENE_INPUTS["sounds"],  # so that invalid clips stop the run before the simulation
            output:
                directory(USER_SCENE_INPUTS["responses"]),
            params:
                function="studies.beyond.detector_training.places:run",
                settings={
                    "seed": CONFIG.values.seed,
                    "rooms": USER_RECIPE.rooms,
                    "test_rooms": USER_RECIPE.scenes.clips.test,
                    "spaces": CONFIG.values.beyond.spaces,
                    "sample_rate": USER_SAMPLE_RATE,
                },
            shell:
                RUN_JOB

        rule user_detector_features:
            input:
                **USER_SCENE_INPUTS,
            output:
                directory(f"{USER_DATA}/features/overlap{{overlap}}"),
            params:
                function="studies.user_detector.data:mix_features",
                settings=lambda w: {
                    **USER_FEATURE_SETTINGS,
                    "mixer": USER_MIXER,
                    "overlap": int(w.overlap),
                    "snr_db": USER_RECIPE.snr_db[int(w.overlap) - 1],
                },
                loads=[beyond_rules.MEL_MODULE],
            shell:
                RUN_JOB

        rule user_detector_test_set:
            input:
                **USER_SCENE_INPUTS,
            output:
                directory(USER_TEST_SET),
            params:
                function="studies.user_detector.data:mix_test_set",
                settings={"destination": USER_TEST_SET, "mixer": USER_MIXER, "snrs_db": USER_RECIPE.snr_db},
            shell:
                RUN_JOB

    rule user_detector_train:
        input:
            features=USER_FEATURES,
        output:
            directory(USER_MODEL),
        threads: beyond_context.training_threads
        resources:
            **beyond_context.training_resources,
        params:
            function="studies.user_detector.train:train_detector",
            settings={
                "seed": CONFIG.values.seed,
                "recipe": beyond_rules.describe_recipe(USER_RECIPE),
                "microphone": USER_MICROPHONE,
            },
            loads=[beyond_rules.MEL_MODULE],
        shell:
            RUN_JOB

    rule user_detector_evaluate:
        input:
            model=USER_MODEL,
            dataset=USER_TEST_SET,
            implicit=beyond_rules.list_pretrained("learned", "array_counter"),
        output:
            directory(USER_EVALUATION),
        params:
            function="studies.user_detector.evaluate:evaluate_detector",
            loads=[beyond_rules.MEL_MODULE, *beyond_rules.METHOD_MODULES],
        shell:
            RUN_JOB

    rule train:
        input:
            model=USER_MODEL,
            evaluation=USER_EVALUATION,
        localrule: True
        shell:
            "cat {input.evaluation:q}/summary.txt"
