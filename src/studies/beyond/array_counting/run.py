"""Stage: count zero to three talkers around imperfect arrays, with the shipped counter and with thresholds."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from soundwhere.array_types import Floats
from soundwhere.doa.array.band import Band
from soundwhere.doa.array.peaks import APART_DEG
from soundwhere.doa.array.steered_response import Beamformer
from soundwhere.seeds import derive_rng
from studies.beyond.array_counting.rivals import RELEASED, RankedPeaks, best_thresholds, onset_peaks, plain_peaks
from studies.beyond.array_scenes.findings import directions_of, examine
from studies.beyond.array_scenes.scenes import Ranges, Scene, draw_scene
from studies.beyond.array_scenes.sounds import talkers
from studies.common.datasets.bank import Bank

DURATION_S = 3.0
_TRAINING_SHARE = 1 / 3  # as many scenes choose the rivals' thresholds, for each that is tested


def run(output: Path, seed: int, scenes: int, speech: Path, split: str = "test") -> None:
    """Write each system's outcome for each scene."""
    training = [
        (*_rivals_peaks(each), len(each.directions))
        for each in _scenes(seed, "train", round(_TRAINING_SHARE * scenes), speech)
    ]
    on_onsets, on_all, counts = map(list, zip(*training, strict=True))
    for_onsets, for_all = best_thresholds(on_onsets, counts), best_thresholds(on_all, counts)
    rows = []
    for number, scene in enumerate(_scenes(seed, split, scenes, speech)):
        ours, plain = _rivals_peaks(scene)
        answers = {
            "counter": directions_of(examine(scene).sources),
            "released": ours.above(*RELEASED),
            "tuned": ours.above(*for_onsets),
            "plain": plain.above(*for_all),
        }
        rows += [
            {"dataset": dataset, "system": system, "cluster": number, **outcome(found, scene)}
            for system, found in answers.items()
            for dataset in ("all", f"talkers_{len(scene.directions)}")
        ]
    pd.DataFrame(rows).to_csv(output / "trials.csv", index=False)


def outcome(found: Floats, scene: Scene) -> dict[str, float]:
    """Score the unit vectors that a system gave. Each stands for the talker to which it is nearest."""
    surplus, errors_deg = len(found) - len(scene.directions), scene.errors_deg(found)
    scores = {"right_pct": surplus == 0, "too_many_pct": surplus > 0}
    if len(scene.directions):
        is_nearest = errors_deg == errors_deg.min(axis=1, keepdims=True)
        scores["twice_pct"] = ((is_nearest & (errors_deg < APART_DEG)).sum(axis=0) > 1).any()
        scores["found_pct"] = np.mean(errors_deg.min(axis=0, initial=180) < 10)
    return {name: 100 * float(each) for name, each in scores.items()}


def _scenes(seed: int, split: str, count: int, speech: Path) -> Iterator[Scene]:
    bank = Bank(speech, split)
    for number in range(count):
        yield draw_scene(
            derive_rng(seed, "array counting", split, number), talkers(bank, number % 4), DURATION_S, Ranges()
        )


def _rivals_peaks(scene: Scene) -> tuple[RankedPeaks, RankedPeaks]:
    beamformer = Beamformer(scene.geometry, Band.for_speech(scene.geometry))
    return onset_peaks(scene, beamformer), plain_peaks(scene, beamformer)
