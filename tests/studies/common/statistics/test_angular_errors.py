import numpy as np
import pytest

from studies.common.reporting.markup import ACCURACY_HEADINGS
from studies.common.statistics.angular_errors import compute_accuracy_columns, sum_angular_errors


def test_errors_are_summed_over_active_references_and_azimuth_wraps():
    """The first target has azimuth 135 degrees; the second has azimuth 0 and elevation 45 degrees."""
    targets = np.array([[[1, -1, 1, 0], [1, 1, 0, 1], [0, 0, 0, 0]]])
    outputs = np.array([[[0, -0.1, -0.1, 0], [1, 0.3, 0, -0.3], [1, 0, 1, 1]]])
    assert sum_angular_errors(targets, outputs) == pytest.approx({"azimuth_errors_deg": 90, "elevation_errors_deg": 90})
    zero_output_errors = sum_angular_errors(targets, np.zeros(targets.shape))
    assert zero_output_errors == pytest.approx({"azimuth_errors_deg": 135, "elevation_errors_deg": 45})
    assert set(sum_angular_errors(0 * targets, outputs).values()) == {0}


def test_accuracy_thresholds_are_exclusive_and_each_has_a_heading():
    columns = compute_accuracy_columns(np.array([4.9, 5, 15]))
    assert {ACCURACY_HEADINGS[name]: list(values) for name, values in columns.items()} == {
        "<5°": [100, 0, 0],
        "<10°": [100, 100, 0],
        "<15°": [100, 100, 0],
    }
