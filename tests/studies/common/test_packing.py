import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from studies.common.packing import pack_features, unpack_features


def test_packed_bytes_match_known_encoding():
    # In steps of 2 ** -10 these are 0x400, -0x200 and 0x013.
    assert pack_features(np.array([1, -0.5, 19 / 1024])).tolist() == [256 - 10, 0x40, 256 - 0x20, 0x01, 0x30, 0x00]


@given(arrays(np.float32, array_shapes(max_dims=3, max_side=9), elements=st.floats(-1e4, 1e4, width=32)))
def test_rounding_error_is_within_half_precision_of_row_maximum(values):
    largest = np.abs(values).max(axis=-1, keepdims=True).astype(np.float16)
    restored = unpack_features(pack_features(values))
    assert restored.shape == values.shape
    assert np.all(np.abs(restored - values) <= np.spacing(largest).astype(float) / 2)
    assert not restored[values == 0].any()


def test_integers_are_exact_and_leading_axes_can_be_sliced():
    values = np.arange(-2047, 2048, dtype=np.float32).reshape(3, 5, 273)
    assert np.array_equal(unpack_features(pack_features(values)[:, 1:3]), values[:, 1:3])


@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_non_finite_values_are_rejected(value):
    with pytest.raises(ValueError, match="finite"):
        pack_features(np.array([1, value]))
