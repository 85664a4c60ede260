# `export --config study=NAME output_directory=DIR` writes a study's audio and labels as WAV and CSV. It trains nothing.
import sys
from pathlib import Path

from runtime.rules import RUN_JOB


def describe_export(wildcards):
    """Return the function, settings and inputs that `describe_export` of the selected study gives."""
    names = [name for name, exports in MODULES.items() if hasattr(exports, "describe_export")]
    if config.get("study") not in names or not config.get("output_directory"):
        sys.exit(f"error: export needs `--config study=NAME output_directory=DIR`; NAME is one of {', '.join(names)}")
    job = MODULES[config["study"]].describe_export(config.get("split", "test"))
    output_directory = str(Path(config["output_directory"]).expanduser())
    return job | {"settings": job.get("settings", {}) | {"output_directory": output_directory}}


# Snakemake knows no output of this rule, so it neither deletes nor tracks anything in the user's directory.
rule export:
    input:
        unpack(lambda w: describe_export(w)["inputs"]),
    localrule: True
    params:
        function=lambda w: describe_export(w)["function"],
        settings=lambda w: describe_export(w)["settings"],
        outputs=[f"data/{SCALE}/export/directories.txt"],
    shell:
        RUN_JOB
