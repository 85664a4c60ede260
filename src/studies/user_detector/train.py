"""Training and calibrating a detector for a user's classes."""

import json
from pathlib import Path

from soundwhere.seld.calibration import Calibration, Microphone, save_calibrated
from soundwhere.seld.seldnet.detector import load_detector, save_detector
from studies.beyond.detector_training.calibrate import fit_evidence_threshold
from studies.beyond.detector_training.task import DetectorTask
from studies.beyond.detector_training.train import Recipe, fit_detector


def train_detector(
    output: Path, scratch: Path, seed: int, recipe: Recipe, microphone: Microphone, features: list[Path]
) -> None:
    """Write a model directory for ``soundwhere detect --model``, with its learning curves."""
    class_names = json.loads((features[0] / "classes.json").read_text())
    detector, summary = fit_detector(output, scratch, seed, recipe, DetectorTask, class_names, features)
    (uncalibrated := scratch / "uncalibrated").mkdir(exist_ok=True)
    save_detector(uncalibrated, detector, summary)
    threshold = fit_evidence_threshold(load_detector(uncalibrated), features, class_names)
    save_calibrated(output, uncalibrated, Calibration(microphone, threshold, has_user_classes=True))
