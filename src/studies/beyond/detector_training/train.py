"""Stage: train one SELDnet for both microphones, and cut a detector for each from it."""

import json
import math
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import torch

from soundwhere.dsp.stft import Framing
from soundwhere.errors import InputError
from soundwhere.seld.seldnet.config import SeldConfig
from soundwhere.seld.seldnet.detector import Detector, save_detector
from soundwhere.seld.seldnet.network import SeldNet
from studies.beyond.detector_training.sounds import joint_classes
from studies.beyond.detector_training.task import DetectorTask, SpeechBySexTask
from studies.common.cache import Cache
from studies.common.config import Schedule
from studies.common.training.trainer import run_training
from studies.quaternion.config import BatchConfig

_STARTING_LOGIT = -2.5  # about as likely as a class is


@dataclass(frozen=True)
class Recipe:
    """The input, network and training settings of a detector."""

    feature: str
    framing: Framing
    network: SeldConfig
    examples: BatchConfig
    test_frames: int
    schedule: Schedule


def run(output: Path, scratch: Path, seed: int, recipe: Recipe, features: list[Path]) -> None:
    """Write the model with the classes of the first ``features``, and in ``tetrahedron/`` that with speech by sex."""
    classes = json.loads((features[0] / "classes.json").read_text())
    joint, summary = fit_detector(output, scratch, seed, recipe, SpeechBySexTask, joint_classes(classes), features)
    save_detector(output, keep_classes(joint, classes), summary)
    by_sex = [name for name in joint.classes if name != "speech"]
    (output / "tetrahedron").mkdir(exist_ok=True)
    save_detector(output / "tetrahedron", keep_classes(joint, by_sex), summary)


def fit_detector(
    output: Path,
    scratch: Path,
    seed: int,
    recipe: Recipe,
    task_type: type[DetectorTask],
    classes: list[str],
    features: list[Path],
) -> tuple[Detector, dict[str, Any]]:
    """Train a detector of ``classes``, and return it with its training summary. Writes the curves to ``output``."""
    training, validation = (Cache([directory / split for directory in features]) for split in ("train", "validation"))
    if (bins := training[0].shape[-1]) < math.prod(recipe.network.bin_pools):
        raise InputError(f"bin_pools leave nothing of {bins} bins; lower them, or lengthen the window")
    torch.manual_seed(seed)
    network = SeldNet(replace(recipe.network, bins=bins, classes=len(classes)))
    torch.nn.init.constant_(network.get_parameter("activity.1.bias"), _STARTING_LOGIT)
    detector = Detector(network, recipe.feature, recipe.framing, recipe.test_frames, classes, whole_events=True)
    task = task_type(detector, training, validation, recipe.examples, seed)
    result = run_training(output, scratch, network, task, recipe.schedule, seed)
    return detector, result.summary | {"clips": len(training), "examples": asdict(recipe.examples)}


def keep_classes(detector: Detector, classes: list[str]) -> Detector:
    """Return a detector whose last layers have only the outputs of some classes."""
    kept, state = [detector.classes.index(name) for name in classes], detector.network.state_dict()
    for name, values in state.items():
        if name.startswith(("activity.1.", "direction.1.")):
            state[name] = values.unflatten(0, (len(detector.classes), -1))[kept].flatten(0, 1)
    network = SeldNet(replace(detector.network.config, classes=len(classes)))
    network.load_state_dict(state)
    return replace(detector, network=network.eval(), classes=classes)
