# `ship` copies all pretrained models into the package, and `ship_<name>` one. These rules declare no output, so they run
# only when named, and no job that loads a pretrained model starts them.
import sys

from runtime.rules import PRETRAINED_MODELS, RUN_JOB

MODELS_TO_PACKAGE = {
    "meaux": MODULES["interaural"].MEAUX_MODEL,
    "onset": MODULES["interaural"].ONSET_MODEL,
    "learned": MODULES["beyond"].LOCATOR,
    "array_counter": MODULES["beyond"].ARRAY_COUNTER,
    "detector_ambix": MODULES["beyond"].CALIBRATED_DETECTOR.format(microphone="ambix"),
    "detector_tetrahedron": MODULES["beyond"].CALIBRATED_DETECTOR.format(microphone="tetrahedron"),
}


def add_packaging_rule(target, names):
    def list_models(wildcards):
        if SCALE != "desk":
            sys.exit(f"error: {target} packages only models of the scale desk, got {SCALE}; add --config scale=desk")
        return [MODELS_TO_PACKAGE[name] for name in names]

    rule:
        name:
            target
        input:
            models=list_models,
        localrule: True
        params:
            function="runtime.pretrained:package_models",
            settings={"destinations": [f"{PRETRAINED_MODELS}/{name}" for name in names]},
            outputs=[f"data/{SCALE}/pretrained/{target}/files.txt"],
        shell:
            RUN_JOB


add_packaging_rule("ship", list(MODELS_TO_PACKAGE))
for model_name in MODELS_TO_PACKAGE:
    add_packaging_rule(f"ship_{model_name}", [model_name])
