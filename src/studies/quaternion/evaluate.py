"""Evaluating a trained network on the test clips, and collecting a study's per-item results."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import get_args

import numpy as np
import pandas as pd

from soundwhere.array_types import Floats
from soundwhere.seld.seldnet.detector import Predictor, load_detector, predict_frames
from soundwhere.spatial.directions import to_angles
from studies.common.benchmark.config import NetworkClass
from studies.common.benchmark.network import get_network_builder
from studies.common.cache import Cache, Record
from studies.common.reporting.table_io import write_table
from studies.common.training.device import select_device
from studies.quaternion.clips import encode_frame_labels
from studies.quaternion.features import compute_clip_features
from studies.quaternion.metrics import Decoding, compute_scoring_times_s, count_clip_matches, select_active_classes
from studies.quaternion.user_network import UserSeldNet

_EXAMPLE_STEP_S = 0.05
_EXAMPLE_QUERY = "dataset.str.startswith('resyn') and overlap == 2 and fold == fold.min()"
_EMPTY_COLUMNS = {"system": "empty", "seed": 0, "parameters": 0}

ClipPredictor = Callable[[Floats], Floats]
"""Maps times in one clip to each class's probability and x, y, z, shape (time, class, 4)."""


def evaluate_network(
    output: Path,
    system: str,
    dataset: str,
    fold: int,
    seed: int,
    model: Path,
    clips: list[Path],
    overlaps: list[int],
    predict: Predictor = predict_frames,
    network_class: NetworkClass | None = None,
) -> None:
    """Run `write_counts` for ``model``, and write its learning curves. ``clips`` has a directory for each overlap."""
    detector = load_detector(model, get_network_builder(UserSeldNet, network_class))
    detector.network.to(select_device())

    def create_predictor(directory: Path, clip: Record, audio: Floats) -> ClipPredictor:
        return partial(predict, detector, compute_clip_features(detector.features, detector.framing, audio))

    run_columns = {"system": system, "dataset": dataset, "fold": fold, "seed": seed}
    test_sets, parameter_count = dict(zip(overlaps, clips, strict=True)), detector.network.count_parameters()
    write_counts(output, run_columns, parameter_count, detector.classes, test_sets, create_predictor)
    curves = pd.read_csv(model / "curves.csv").assign(**run_columns, overlaps="".join(map(str, sorted(overlaps))))
    curves.to_csv(output / "curves.csv", index=False)


def write_counts(
    output: Path,
    run_columns: Record,
    parameter_count: int | None,
    classes: list[str],
    test_sets: dict[int, Path],
    create_predictor: Callable[[Path, Record, Floats], ClipPredictor],
) -> None:
    """Write each clip's counts, and the predictions for the first clip of each of ``test_sets``, by overlap.

    A clip has rows for both decodings, for the system and for the baseline ``empty``, which outputs zeros.
    """
    rows, examples = [], []
    for overlap, directory in test_sets.items():
        test = Cache([directory / "test"])
        for index, clip in enumerate(test.records):
            predict = create_predictor(directory, clip, test[index])
            predictions = predict(compute_scoring_times_s(clip))
            for decoding in get_args(Decoding):
                columns = run_columns | {"overlap": overlap, "clip": clip["name"], "decoding": decoding}
                rows.append(columns | {"parameters": parameter_count} | count_clip_matches(clip, predictions, decoding))
                rows.append(columns | _EMPTY_COLUMNS | count_clip_matches(clip, np.zeros_like(predictions), decoding))
            if index == 0:
                examples.append(_tabulate_frames(classes, predict, clip, run_columns | {"overlap": overlap}))
    pd.DataFrame(rows).to_csv(output / "counts.csv", index=False)
    pd.concat(examples).to_csv(output / "first_clips.csv", index=False)


def collect_items(output: Path, dataset_suffix: str, evaluations: list[Path]) -> None:
    """Concatenate ``evaluations`` into the results from which tables and figures need no audio and no model."""

    def concatenate_tables(file_name: str) -> pd.DataFrame:
        paths = (directory / file_name for directory in evaluations)  # predictions have no learning curves
        table = pd.concat((pd.read_csv(path) for path in paths if path.exists()), ignore_index=True)
        return table.assign(dataset=table.dataset + dataset_suffix).drop_duplicates()

    write_table(concatenate_tables("counts.csv").astype({"parameters": "Int64"}), output / "items.csv.gz")
    write_table(concatenate_tables("curves.csv"), output / "learning_curves.csv")
    example = concatenate_tables("first_clips.csv").query(_EXAMPLE_QUERY)
    is_first_seed = example.seed == example.system.map(_find_first_seeds(concatenate_tables("counts.csv")))
    example = example[is_first_seed].drop(columns=["fold", "seed"])
    write_table(example.round({"azimuth_deg": 1, "elevation_deg": 1}), output / "clip_over_time.csv")


def _find_first_seeds(counts: pd.DataFrame) -> dict[str, int]:
    """Return each system's lowest seed. Every evaluation repeats the reference, so any seed serves for that."""
    seeds = counts[counts.system != "empty"].groupby("system").seed.min()
    return seeds.to_dict() | {"reference": seeds.max()}


def _tabulate_frames(classes: list[str], predict: ClipPredictor, clip: Record, columns: Record) -> pd.DataFrame:
    """Return a row for each time and active class of ``clip``, in the reference and in the prediction."""
    times_s, tables = np.arange(_EXAMPLE_STEP_S / 2, clip["duration_s"], _EXAMPLE_STEP_S), []
    reference = encode_frame_labels(clip["events"], times_s, len(classes))
    for system, frames in (("reference", reference), (columns["system"], predict(times_s))):
        frame_indices, labels = active = np.nonzero(select_active_classes(frames[..., 0]))
        azimuth_deg, elevation_deg = to_angles(frames[active][:, 1:])
        detections = {
            "system": system,
            "time_s": times_s[frame_indices],
            "label": np.array(classes)[labels],
            "azimuth_deg": azimuth_deg,
            "elevation_deg": elevation_deg,
        }
        tables.append(pd.DataFrame(columns | detections))
    return pd.concat(tables)
