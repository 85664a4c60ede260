"""Stage: the array method on a misstated size, common noise, steady sounds, and sounds outside the band of speech."""

from dataclasses import replace
from pathlib import Path

import pandas as pd

from soundwhere.doa.array.band import Band
from soundwhere.doa.array.steered_response import Beamformer
from soundwhere.doa.estimator import Findings
from soundwhere.doa.result import Source
from soundwhere.dsp.onset_frames import SAMPLE_RATE
from soundwhere.dsp.resample import resample_audio
from soundwhere.seeds import derive_rng
from soundwhere.spatial.directions import compute_angle_deg, to_angles
from studies.beyond.array_checks.cases import draw_cases
from studies.beyond.array_counting.rivals import RELEASED, onset_peaks
from studies.beyond.array_scenes.findings import directions_of, examine
from studies.beyond.array_scenes.scenes import Scene
from studies.common.datasets.bank import Bank

_CONFIDENT, _NEAR_DEG = 0.5, 10.0
_NAMED_BY = {"right_size": "stated size", "too_small": "stated size", "common_noise": "common to all channels"}


def run(output: Path, seed: int, scenes: int, speech: Path, split: str = "test") -> None:
    """Write the outcome of so many ``scenes`` of each kind, with the checks and choice of band and without them."""
    bank, rows = Bank(speech, split), []
    for number in range(scenes):
        for dataset, scene in draw_cases(derive_rng(seed, "array checks", split, number), bank):
            ours = examine(scene)
            scores = {"onset": outcome(ours, scene), "released": outcome(_as_released(scene), scene)}
            if words := _NAMED_BY.get(dataset):
                scores["onset"]["named_pct"] = 100.0 * any(words in each for each in ours.doubts)
            if dataset == "right_size" and len(ours.sources) < 3:
                more = examine(scene, len(ours.sources) + 1).sources
                scores["onset"]["unchanged_pct"] = 100.0 * (more[: len(ours.sources)] == ours.sources)
            rows += [{"dataset": dataset, "system": name, "cluster": number, **each} for name, each in scores.items()]
    pd.DataFrame(rows).to_csv(output / "trials.csv", index=False)


def outcome(found: Findings, scene: Scene) -> dict[str, float]:
    """Score the most confident source by its whole angle, also where a flat array or a line is coarse."""
    errors_deg = compute_angle_deg(directions_of(found.sources)[:, None], scene.directions).min(axis=1, initial=180)
    is_wrong = [
        each.confidence > _CONFIDENT for each, error in zip(found.sources, errors_deg, strict=True) if error > _NEAR_DEG
    ]
    scores = {"confidently_wrong_pct": any(is_wrong), "none_pct": not found.sources}
    if len(scene.directions):
        scores["within_10_deg_pct"] = bool((errors_deg[:1] <= _NEAR_DEG).any())
    return {name: 100.0 * each for name, each in scores.items()}


def _as_released(scene: Scene) -> Findings:
    """Locate as soundwhere 0.1 does: by onsets in the band of speech, with fixed thresholds and no checks."""
    scene = replace(scene, audio=resample_audio(scene.audio, scene.sample_rate, SAMPLE_RATE))
    peaks = onset_peaks(scene, Beamformer(scene.geometry, Band.for_speech(scene.geometry)))
    found = zip(*to_angles(peaks.above(*RELEASED)), peaks.heights, strict=False)
    return Findings([Source(*map(float, each)) for each in found])
