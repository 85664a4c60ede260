import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linear_sum_assignment

from soundwhere.seld.dcase.labels import Labels
from soundwhere.seld.dcase.metrics import compute_scores, count_matches
from soundwhere.spatial.directions import compute_angle_deg, from_angles

CASES = json.loads((Path(__file__).parent.parent / "vectors/metrics.json").read_text())["dcase2021"]
VARIANTS = {"dcase2021": "expected", "dcase2022-micro": "expected_2022_micro", "dcase2022": "expected_2022_macro"}


def make_labels(rows):
    frames, classes, _, azimuths_deg, elevations_deg = np.reshape(rows, (-1, 5)).T
    return Labels(frames.astype(int), classes.astype(int), from_angles(azimuths_deg, elevations_deg))


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_scores_match_official_scorers(case, variant):
    clips = (
        [make_labels(clip[side]).truncate_frames(case["n_frames"]) for side in ("reference", "prediction")]
        for clip in case["files"]
    )
    actual = compute_scores(sum(count_matches(*sides, case["n_classes"]) for sides in clips), variant)
    assert actual == pytest.approx(case[VARIANTS[variant]], abs=1e-5, rel=1e-9)


def count_matches_naively(reference, prediction):
    """Count with explicit loops over segments, classes and frames."""
    references = hits = far = false_alarms = misses = degrees = errors = 0
    for segment in range(3):
        previous_counts = false_alarms + far, misses
        for label in range(3):
            frames = [
                [side.directions[(side.frames == frame) & (side.classes == label)] for side in (reference, prediction)]
                for frame in range(10 * segment, 10 * segment + 10)
            ]
            r, p = (max(len(frame[side]) for frame in frames) for side in (0, 1))
            slots = {}
            for first, second in frames:
                angles_deg = compute_angle_deg(first[:, None], second[None])
                for slot, partner in zip(*linear_sum_assignment(angles_deg), strict=True):
                    slots.setdefault(slot, []).append(angles_deg[slot, partner])
            means_deg = [np.mean(mean_deg) for mean_deg in slots.values()]
            references, degrees = references + r, degrees + sum(means_deg)
            hits, far = (
                hits + sum(mean_deg <= 20 for mean_deg in means_deg),
                far + sum(mean_deg > 20 for mean_deg in means_deg),
            )
            if r and p and not slots:
                misses += p
            else:
                false_alarms, misses = false_alarms + max(p - r, 0), misses + max(r - p, 0)
        errors += max(false_alarms + far - previous_counts[0], misses - previous_counts[1])
    return [references, hits, far, false_alarms, misses, degrees, errors]


@given(seed=st.integers(0, 1000), sizes=st.tuples(st.integers(0, 150), st.integers(0, 150)))
def test_counts_match_naive_implementation_on_polyphonic_clips(seed, sizes):
    rng = np.random.default_rng(seed)
    sides = [make_labels(rng.uniform([0, 0, 0, -25, -25], [30, 3, 1, 25, 25], (size, 5))) for size in sizes]
    np.testing.assert_allclose(count_matches(*sides, 3).sum(axis=0), count_matches_naively(*sides))
