"""Stage: our Ambisonic detector, tested as the papers' SELDnets are, with its post-processing and without."""

from pathlib import Path

import pandas as pd

from soundwhere.seld.seldnet.detector import Predictor, predict_frames
from soundwhere.seld.seldnet.predict_events import predict_events
from studies.quaternion import evaluate

_SYSTEMS: dict[str, Predictor] = {"detector": predict_events, "detector_by_frame": predict_frames}


def run(
    output: Path, scratch: Path, fold: int, training_seeds: list[int], models: list[Path], clips: list[Path]
) -> None:
    """Write ``counts.csv``. ``clips`` has a folder of RESYN for each of the three overlaps."""
    counts = []
    for system, predict in _SYSTEMS.items():
        for seed, model in zip(training_seeds, models, strict=True):
            evaluate.evaluate_network(scratch, system, "resyn", fold, seed, model, clips, [1, 2, 3], predict)
            counts.append(pd.read_csv(scratch / "counts.csv"))
    pd.concat(counts).to_csv(output / "counts.csv", index=False)
