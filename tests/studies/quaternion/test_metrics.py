import json
from pathlib import Path

import numpy as np
import pytest

from studies.quaternion.clips import encode_frame_labels
from studies.quaternion.metrics import (
    compute_scores,
    compute_scoring_times_s,
    count_clip_matches,
    count_matches,
    select_active_classes,
)

CASES = json.loads((Path(__file__).parents[2] / "vectors/metrics.json").read_text())["seldnet2018"]
OFFICIAL_NAMES = {"er": "ER_pooled", "segment_er": "ER_segment", "doa_error_deg": "DOA_error_deg", "frame_recall": "K"}


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_scores_equal_the_official_ones(case):
    reference, predicted = (
        np.reshape(case[f"{side}_xyz"], (-1, 3, 3)).swapaxes(1, 2) for side in ("reference", "predicted")
    )
    actual = compute_scores(
        count_matches(case["reference_activity"], reference, case["predicted_activity"], predicted, 5)
    )
    assert actual == pytest.approx(
        {name: case["expected"][OFFICIAL_NAMES.get(name, name.upper())] for name in actual}, abs=1e-9
    )


def test_zero_output_has_the_analytic_scores():
    clip = {"duration_s": 30, "events": [(2, 3.0, 12.0, 40, 10)]}
    scores = compute_scores(count_clip_matches(clip, np.zeros((5166, 11, 4)), "threshold"))
    assert (scores["s_sed"], scores["doa_error_deg"], scores["s_doa"]) == pytest.approx(
        (1, 60, (4 / 3 - 0.7) / 2), abs=1e-3
    )


def test_an_event_lasts_from_the_floor_of_its_start_to_the_ceiling_of_its_end():
    labels = encode_frame_labels([(1, 1.0, 2.0, 90, 0)], compute_scoring_times_s({"duration_s": 30}), 2)
    assert np.flatnonzero(labels[:, 1, 0]).tolist() == list(range(172, 346))
    np.testing.assert_allclose(labels[200], [[0, 0, 0, 0], [1, 0, 1, 0]], atol=1e-7)


def test_count_decoding_detects_an_event_whose_probability_is_split_among_classes():
    probabilities = np.array([[0.4, 0.35, 0.2], [0.1, 0.1, 0.1], [0.9, 0.2, 0.8]])
    assert select_active_classes(probabilities, "threshold").tolist() == [[0, 0, 0], [0, 0, 0], [1, 0, 1]]
    assert select_active_classes(probabilities, "count").tolist() == [[1, 0, 0], [0, 0, 0], [1, 0, 1]]
