import csv

import numpy as np
import pytest
import soundfile

from soundwhere.spatial.directions import compute_angle_deg
from studies.common.cache import Cache
from studies.common.datasets import r3vival
from studies.perotin.rooms import convert_measured_room


def convert_responses(directory):
    convert_measured_room(directory / "ambisonic", directory / "array")
    cache = Cache([directory / "ambisonic"])
    return [(cache[item], record) for item, record in enumerate(cache.records) if record["role"] == "talker"]


def compute_direct_error_deg(response, direction):
    peak = np.abs(response[0]).argmax()
    w, y, z, x = response[:, peak - 24 : peak + 24]
    return compute_angle_deg([w @ x, w @ y, w @ z], direction)


def test_encoded_directions_are_robust_to_gain_mismatch(tmp_path):
    r3vival.generate_array_responses(tmp_path / "even")
    matched, gains = Cache([tmp_path / "even"]), np.array([1.4, 1, 1, 0.8, 1, 1, 1])[:, None]
    mismatched = ((matched[item] * gains, *record.values()) for item, record in enumerate(matched.records))
    r3vival.write_array_responses(tmp_path / "array", mismatched)
    assert (
        max(compute_direct_error_deg(response, record["direction"]) for response, record in convert_responses(tmp_path))
        < 5
    )


def test_the_real_responses_match_an_independent_conversion(real_data, root, tmp_path):
    directory = real_data("r3vival")
    r3vival.prepare_r3vival(tmp_path / "array", root / "src/studies/common/datasets/manifests/r3vival.tsv", directory)
    rows = csv.DictReader((directory / "directions.csv").read_text().splitlines())
    reference_files = {
        (int(row["azimuth"]) % 360, float(row["distance"])): row["file"] for row in rows if row["setting"] == "abs050"
    }

    actual = convert_responses(tmp_path)
    assert len(actual) == 30
    for response, record in actual:
        x, y, _ = record["offset_m"]
        reference = soundfile.read(
            directory / reference_files[round(np.degrees(np.arctan2(y, x))) % 360, round(np.hypot(x, y), 1)]
        )[0].T
        assert np.corrcoef(response[:, :8000].ravel(), reference[:, :8000].ravel())[0, 1] == pytest.approx(1, abs=0.02)
        assert compute_direct_error_deg(response, record["direction"]) < 6
