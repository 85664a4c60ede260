import warnings
from dataclasses import replace

import numpy as np
import pytest
import torch

from soundwhere import detect
from soundwhere.errors import InputWarning
from soundwhere.features.mic.salsa_lite import salsa_lite
from soundwhere.seld.resnet.config import ResNetConfig
from soundwhere.seld.resnet.detector import (
    ArrayDetector,
    decode_outputs,
    load_array_detector,
    predict_outputs,
    save_array_detector,
)
from soundwhere.seld.resnet.network import ResNetGru
from soundwhere.spatial.directions import compute_angle_deg, from_angles

SMALL_CONFIG = ResNetConfig(stem=4, stride=(1, 4), widths=(4, 4, 8, 8), blocks=1, units=4, head_units=4)


@pytest.mark.parametrize(("channels", "parameters"), [(7, 14_111_216), (10, 14_112_944)])
def test_default_network_has_the_authors_parameter_count(channels, parameters):
    with torch.device("meta"):
        assert ResNetGru(ResNetConfig(channels=channels)).count_parameters() == parameters


def test_one_output_frame_covers_two_label_frames():
    outputs = ResNetGru(SMALL_CONFIG).eval()(torch.randn(1, 7, 640, 191))
    assert outputs.shape == (1, 80, 12, 4)
    assert torch.equal(outputs[:, ::2], outputs[:, 1::2])
    assert not torch.equal(outputs[:, 1], outputs[:, 2])


@pytest.mark.parametrize("frames", [81, 89, 4801, 4809])
def test_a_clip_of_any_length_gets_an_output_per_complete_label_frame(rng, frames):
    outputs = predict_outputs(ResNetGru(replace(SMALL_CONFIG, rows=64)).eval(), rng.random((7, frames, 64), np.float32))
    assert outputs.shape == (frames // 8, 12, 4)
    assert np.isfinite(outputs).all()


def test_decoding_selects_probabilities_at_or_above_the_threshold():
    outputs = np.zeros((3, 2, 4))
    outputs[1, 1], outputs[2, 0] = [0.3, 0, 0.5, 0.001], [0.29, 1, 0, 0]
    labels = decode_outputs(outputs, 0.3)
    assert (labels.frames.tolist(), labels.classes.tolist()) == ([1], [1])
    np.testing.assert_allclose(labels.directions, [[0, 1, 0]], atol=1e-9)


def test_a_stored_detector_gives_the_same_outputs(rng, tmp_path):
    network, features = ResNetGru(SMALL_CONFIG).eval(), rng.random((7, 32, 191), np.float32)
    network.mean += 3
    save_array_detector(tmp_path, ArrayDetector(network, "salsa_lite", list("abcdefghijkl"), 0.4), {})
    loaded = load_array_detector(tmp_path)
    assert (loaded.features, loaded.threshold) == ("salsa_lite", 0.4)
    np.testing.assert_array_equal(predict_outputs(loaded.network, features), predict_outputs(network, features))


@pytest.mark.parametrize(("peak", "expected_peak"), [(0.3, 0.3), (0.001, 0.2)])
def test_detect_keeps_a_level_in_the_training_range_and_scales_any_other(rng, tmp_path, peak, expected_peak):
    """The recording is longer than two of the tool's chunks, and the network must still get it in one pass."""
    torch.manual_seed(0)
    config = ResNetConfig(classes=2, stem=2, stride=(2, 4), widths=(2, 2, 2, 2), frame_pools=(2, 2, 1, 1), units=4)
    network = ResNetGru(config).eval()
    save_array_detector(tmp_path, ArrayDetector(network, "salsa_lite", ["a", "b"], 0.0, [0.1, 0.2, 0.4]), {})
    audio = rng.standard_normal((4, 21 * 24_000), dtype=np.float32)
    audio -= audio.mean(axis=1, keepdims=True)
    audio[:, 0] = 0  # the tool measures the peak relative to the first sample
    audio /= np.abs(audio).max()
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        events = detect(peak * audio, 24_000, method=tmp_path, array="tetrahedron").events
    expected = predict_outputs(network, salsa_lite(expected_peak * audio))[..., 1:].reshape(-1, 3)
    actual = from_angles([event.azimuth_deg for event in events], [event.elevation_deg for event in events])
    assert compute_angle_deg(actual, expected).max() < 1
