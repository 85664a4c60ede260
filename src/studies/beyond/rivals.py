"""Stage: copy what our methods are compared with from the papers' studies, whose models need not be here."""

import json
import shutil
from pathlib import Path

THEIR_LOCATORS = ["histogram", "foa_crnn", "intensity_crnn"]
THEIR_DETECTORS = ["seldnet", "qseldnet", "qsslnet", "qseldnet_long", "qsslnet_long"]
TIMES = "training_cpu_s.json"


def run(output: Path, trainings: dict[str, tuple[Path, Path, str]], **items: Path) -> None:
    """Store each study's per-item results under its name, and the processor time of one training of each network.

    ``trainings`` has each one's provenance record. For a training that ran in another clone, the time comes from the
    next two values: its study's ``provenance.json``, and its name there.
    """
    for study, path in items.items():
        shutil.copyfile(path, output / f"{study}.csv.gz")
    cpu_s = {}
    for system, (record, provenance, name) in trainings.items():
        if record.exists():
            cpu_s[system] = json.loads(record.read_text())["cpu_s"]
        elif provenance.exists() and name in (listed := json.loads(provenance.read_text())["training_cpu_s"]):
            cpu_s[system] = listed[name]
    (output / TIMES).write_text(json.dumps(cpu_s))
