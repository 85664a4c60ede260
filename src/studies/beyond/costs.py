"""Stages: the size of each system's network and the time of one training, and their table."""

import json
from pathlib import Path
from typing import Any

import pandas as pd

from soundwhere.doa.foa_onset.network import load_locator
from studies.beyond.names import SYSTEMS
from studies.beyond.rivals import THEIR_LOCATORS, TIMES
from studies.common.reporting.markup import format_latex_table
from studies.common.reporting.table_io import write_table


def run(output: Path, provenance_records: dict[str, list[Path]], rivals: Path, locator: Path, detections: Path) -> None:
    """Write ``trainings.csv``. A user's network is named ``<study>/<system>``.

    The parameter counts are those of the per-item results, where each evaluation counted the weights that it loaded.
    """
    perotin, qssl = (pd.read_csv(rivals / f"{study}.csv.gz") for study in ("perotin", "qssl"))
    perotin = perotin[perotin.sources == 1]
    tables = [
        perotin[perotin.system.isin(THEIR_LOCATORS)],
        pd.read_csv(detections),
        perotin.assign(system="perotin/" + perotin.system),
        qssl.assign(system="qssl/" + qssl.system),
    ]
    parameters = pd.concat(tables).groupby("system").parameters.first().dropna().astype(int).to_dict()
    parameters["learned"] = load_locator(locator).size()

    cpu_s = _read(rivals / TIMES)
    cpu_s |= {system: sum(_read(path)["cpu_s"] for path in paths) for system, paths in provenance_records.items()}
    systems = [system for system in dict.fromkeys([*SYSTEMS, *cpu_s]) if system in cpu_s and system in parameters]
    rows = [(system, parameters[system], cpu_s[system]) for system in systems]
    write_table(pd.DataFrame(rows, columns=["system", "parameters", "training_cpu_s"]), output / "trainings.csv")


def table(output: Path, trainings: Path) -> None:
    """Write the costs as CSV and LaTeX. Times vary from run to run, so they are no scores."""
    rows = pd.read_csv(trainings)
    costs = pd.DataFrame(
        {
            "System": rows.system.replace(SYSTEMS),
            "Parameters": rows.parameters.map("{:,}".format),
            "Training (core-minutes)": (rows.training_cpu_s / 60).map("{:.1f}".format),
        }
    )
    write_table(costs, output / "costs.csv")
    (output / "costs.tex").write_text(format_latex_table(costs), encoding="utf-8")


def _read(path: Path) -> dict[str, Any]:
    return json.loads(path.read_text())
