"""Stage: make the trained network a detector for one microphone, by choosing how much evidence an event needs."""

from pathlib import Path

import numpy as np

from soundwhere.seld.calibration import Calibration, Microphone, save_calibrated
from soundwhere.seld.dcase.labels import FRAME_S
from soundwhere.seld.runs import PLAUSIBLE, find_runs
from soundwhere.seld.seldnet.detector import Detector, load_detector
from soundwhere.seld.seldnet.predict_events import predict_averaged
from studies.beyond.detector_training.sounds import joint_classes
from studies.common.cache import Cache
from studies.quaternion.clips import encode_frame_labels

_LOST_SHARE = 0.05


def run(output: Path, microphone: Microphone, trained: Path, features: list[Path]) -> None:
    """Write a model that asks for as much evidence as costs a twentieth of the right rows in the validation clips.

    Both microphones' clips count for each, since the tetrahedron's alone are few and all of the hardest kind.
    The unknown sounds have no say, because the network has heard their kinds and rejects them too easily.
    """
    model = trained if microphone == "ambix" else trained / microphone
    labelled_classes = joint_classes(load_detector(trained).classes)
    threshold = fit_evidence_threshold(load_detector(model), features, labelled_classes)
    save_calibrated(output, model, Calibration(microphone, threshold))


def fit_evidence_threshold(detector: Detector, features: list[Path], labelled_classes: list[str]) -> float:
    """Return the 5th percentile of the evidence of the true-positive frames in the validation clips of ``features``.

    ``labelled_classes`` names the class indices of the clips' events, and includes the classes of ``detector``.
    """
    clips, evidence = Cache([directory / "validation" for directory in features]), list[float]()
    for index, clip in enumerate(clips.records):
        times_s = np.arange(FRAME_S / 2, clip["duration_s"], FRAME_S)
        active = encode_frame_labels(clip["events"], times_s, len(labelled_classes))[..., 0]
        for detection in find_runs(predict_averaged(detector, clips[index], times_s), detector.classes):
            is_correct = active[detection.frames, labelled_classes.index(detector.classes[detection.label])]
            evidence += [detection.evidence] * int(is_correct.sum())
    return round(float(np.quantile(evidence, _LOST_SHARE)) if evidence else PLAUSIBLE, 2)
