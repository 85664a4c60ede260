"""The per-item results: each network's counts on the test clips, and the features of one example clip."""

from pathlib import Path

import numpy as np
import pandas as pd

from soundwhere.array_types import Floats
from soundwhere.features.mic.feature import ArrayFeature
from soundwhere.seld.dcase.labels import Labels, build_frame_targets
from soundwhere.seld.dcase.metrics import COUNTS, count_matches
from soundwhere.seld.resnet.detector import decode_outputs, load_array_detector, predict_outputs
from soundwhere.spatial.directions import to_angles
from studies.common.benchmark.config import NetworkClass
from studies.common.benchmark.network import get_network_builder
from studies.common.cache import Cache, Record
from studies.common.reporting.table_io import write_table
from studies.common.statistics.angular_errors import sum_angular_errors
from studies.common.training.device import select_device
from studies.salsa.clips import (
    MICROPHONE_COUNT,
    SAMPLES_PER_LABEL,
    parse_clip_labels,
    read_class_names,
    read_clip_audio,
)
from studies.salsa.data import simulate_clips
from studies.salsa.scene_config import SimulationConfig
from studies.salsa.user_network import UserResNet

_EXAMPLE_LABEL_COUNT = 60


def evaluate_network(
    output: Path,
    system: str,
    seed: int,
    feature: ArrayFeature,
    model: Path,
    clips: list[Path],
    is_simulated: bool,
    fold: int = 1,
    network_class: NetworkClass | None = None,
) -> None:
    """Write each clip's counts and predictions, the counts of a predictor with no output, and the learning curves.

    ``fold`` is that of the event recordings.
    """
    detector = load_array_detector(model, get_network_builder(UserResNet, network_class))
    compute, test_clips = feature.load_function(), Cache(clips)
    detector.network.to(select_device())
    network_columns = {"system": system, "seed": seed, "parameters": detector.network.count_parameters()}
    baseline_columns = {"system": "empty", "seed": 0, "parameters": 0}
    (output / "predictions").mkdir()
    rows = []
    for index, clip in enumerate(test_clips.records):
        outputs, name = predict_outputs(detector.network, compute(read_clip_audio(test_clips, index))), clip["name"]
        detections = decode_outputs(outputs, detector.threshold)
        (output / "predictions" / f"{name}.csv").write_text(detections.as_dcase())
        clip_columns = describe_clip(clip, fold, is_simulated)
        rows.append(network_columns | clip_columns | score_clip(clip, detections, outputs))
        rows.append(baseline_columns | clip_columns | score_clip(clip, Labels.create_empty(), np.zeros_like(outputs)))
    pd.DataFrame(rows).to_csv(output / "counts.csv", index=False)
    curves = pd.read_csv(model / "curves.csv").assign(system=system, seed=seed, fold=fold)
    curves.to_csv(output / "curves.csv", index=False)


def evaluate_on_simulated_clips(
    output: Path,
    scratch: Path,
    system: str,
    seed: int,
    feature: ArrayFeature,
    model: Path,
    simulation: SimulationConfig,
    events: Path,
    speech: Path,
    machines: Path,
) -> None:
    """Run `evaluate_network` on clips that are simulated for this job and then discarded."""
    simulate_clips(scratch / "clips", simulation, events, speech, machines)
    evaluate_network(output, system, seed, feature, model, [scratch / "clips"], is_simulated=True, fold=simulation.fold)


def collect_items(output: Path, dataset: str, evaluations: list[Path]) -> None:
    """Concatenate the ``evaluations`` into ``items.csv.gz`` and ``learning_curves.csv``."""
    for input_name, output_name in (("counts.csv", "items.csv.gz"), ("curves.csv", "learning_curves.csv")):
        paths = (directory / input_name for directory in evaluations)  # predictions have no learning curves
        tables = (pd.read_csv(path, dtype={"clip": str, "parameters": "Int64"}) for path in paths if path.exists())
        table = pd.concat(tables, ignore_index=True).drop_duplicates()
        write_table(table.assign(dataset=dataset), output / output_name)


def export_example_features(output: Path, features: list[ArrayFeature], clips: Path) -> None:
    """Write the first clip's first 6 s: its labels, and the first spectral and spatial channel of each feature."""
    test_clips = Cache([clips])
    audio = read_clip_audio(test_clips, 0)[:, : _EXAMPLE_LABEL_COUNT * SAMPLES_PER_LABEL]
    labels = parse_clip_labels(test_clips.records[0]).truncate_frames(_EXAMPLE_LABEL_COUNT)
    arrays = {
        feature.name: feature.load_function()(audio)[[0, MICROPHONE_COUNT]].astype(np.float16) for feature in features
    }
    arrays |= {"frame": labels.frames, "label": np.array(read_class_names(clips))[labels.classes]}
    arrays["azimuth_deg"] = to_angles(labels.directions)[0].round()
    np.savez_compressed(output / "features_of_a_scene.npz", allow_pickle=False, **arrays)


def describe_clip(clip: Record, fold: int, is_simulated: bool) -> Record:
    """Return the columns that identify ``clip``.

    ``room`` is the bootstrap's cluster: the room if ``is_simulated``, since its clips share RIRs, and else the clip.
    """
    name = clip["name"]
    return {"fold": fold, "room": name.partition("_mix")[0] if is_simulated else name, "clip": name}


def score_clip(clip: Record, detections: Labels, outputs: Floats) -> dict[str, float]:
    """Return DCASE's counts for ``detections``, and the angular errors of ``outputs``, shape (frame, class, 4)."""
    labels, class_count = parse_clip_labels(clip), outputs.shape[1]
    targets = build_frame_targets(labels, len(outputs), class_count)
    counts = dict(zip(COUNTS, count_matches(labels, detections, class_count).sum(axis=0), strict=True))
    return counts | {"active": int(targets[..., 0].sum())} | sum_angular_errors(targets, outputs)
