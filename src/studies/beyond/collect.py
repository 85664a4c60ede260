"""Stage: gather what the tables and figures are computed from. The papers' systems come from their studies' results."""

from pathlib import Path

import pandas as pd

from studies.beyond.rivals import THEIR_DETECTORS, THEIR_LOCATORS
from studies.common.reporting.table_io import write_table

_COLUMNS = ["test", "dataset", "system", "seed", "cluster", "sequence", "sources", "error_deg", "confidence", "tracks"]


def run(
    output: Path,
    measured_as: str,
    stand_ins: bool,
    training_seeds: list[int],
    models: list[Path],
    rivals: Path,
    on_perotin: Path,
    conditions: Path,
    arrays: Path,
    moving: Path,
    detections: Path,
) -> None:
    """Write the per-item results, and the learning curves of the locator's ``models``."""
    ours = [pd.read_csv(each / "errors.csv") for each in (on_perotin, conditions, arrays, moving)]
    baselines = pd.read_csv(rivals / "perotin.csv.gz").assign(test="perotin")
    items = pd.concat([baselines[baselines.system.isin(THEIR_LOCATORS)], *ours])
    items["dataset"] = items.dataset.replace({"measured": measured_as, "living_room": "living_room_like"})
    write_table(items[_COLUMNS].astype({"seed": "Int64", "sequence": "Int64"}), output / "items.csv.gz")

    counts = pd.read_csv(detections / "counts.csv").query("system != 'empty'")
    counts = counts.assign(dataset=counts.dataset + ("_like" if stand_ins else ""))
    theirs = pd.concat(pd.read_csv(rivals / f"{study}.csv.gz") for study in ("qseld", "qssl"))
    theirs = theirs[theirs.system.isin(THEIR_DETECTORS)].drop_duplicates()  # the two studies share a network
    counts = pd.concat([counts, theirs[theirs.dataset.isin(counts.dataset) & theirs.fold.isin(counts.fold)]])
    write_table(counts[counts.decoding == "threshold"], output / "detections.csv.gz")

    write_table(pd.read_csv(conditions / "counts.csv"), output / "counts.csv")
    write_table(pd.read_csv(arrays / "times.csv"), output / "timed_calls.csv", 4)
    write_table(pd.read_csv(moving / "tracks.csv"), output / "tracks.csv", 1)
    runs = zip(training_seeds, models, strict=True)
    curves = pd.concat(pd.read_csv(model / "curves.csv").assign(seed=seed) for seed, model in runs)
    write_table(curves, output / "learning_curves.csv")
