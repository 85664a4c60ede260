"""Scoring a user's detector on the test split, through the code of ``soundwhere detect``."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from soundwhere.errors import InputWarning
from soundwhere.io.streams import stream_of_file
from soundwhere.seld.analysis import prepare_detection
from soundwhere.seld.dcase.metrics import COUNTS, compute_scores, count_matches
from soundwhere.seld.result import labels_of
from soundwhere.spatial.arrays import PRESETS
from studies.common.user_data.dcase_dataset import read_index

_PER_CLASS = ("F", "LE", "LR")  # ER counts substitutions between classes


def evaluate_detector(output: Path, model: Path, dataset: Path) -> None:
    """Write ``predictions/``, ``scores.csv`` and the text ``summary.txt``.

    The scores are those of DCASE 2021, over each complete recording.
    """
    index = read_index(dataset)
    recordings, class_count = index.select_split("test"), len(index.class_names)
    geometry = PRESETS["tetrahedron"] if index.microphone == "tetrahedron" else None
    counts = np.zeros((class_count, len(COUNTS)))
    (output / "predictions").mkdir()
    for recording in recordings:
        with warnings.catch_warnings(action="ignore", category=InputWarning):  # the validation has reported them
            stream = stream_of_file(recording.path)
            predictions = labels_of(prepare_detection(stream, recording.format, None, model, geometry).detect())
        (output / "predictions" / f"{recording.path.stem}.csv").write_text(predictions.as_dcase())
        counts += count_matches(recording.labels, predictions, class_count)

    pooled = {name: float(value) for name, value in compute_scores(counts).items()}
    rows: list[dict[str, object]] = [{"class": None, "references": int(counts[:, 0].sum()), **pooled}]
    for name, class_counts in zip(index.class_names, counts, strict=True):
        class_scores = compute_scores(class_counts[None])
        rows.append(
            {"class": name, "references": int(class_counts[0])} | {key: class_scores[key] for key in _PER_CLASS}
        )
    scores = pd.DataFrame(rows).astype(dict.fromkeys(pooled, float))
    scores.round(4).to_csv(output / "scores.csv", index=False)

    table = scores.fillna({"class": "(all classes)"}).round(3).round({"LE": 1}).to_string(index=False, na_rep="")
    option = " --array tetrahedron" if geometry else ""
    (output / "summary.txt").write_text(
        f"Scores of DCASE 2021 on {len(recordings)} test recordings; LE is in degrees:\n{table}\n\n"
        f"The model is {model}\nsoundwhere detect RECORDING{option} --model {model}\n",
        encoding="utf-8",
    )
