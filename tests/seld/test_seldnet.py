import math
from dataclasses import asdict

import numpy as np
import pytest
import torch

from runtime.config import read_params, resolve_config
from soundwhere.dsp.stft import Framing
from soundwhere.seld.dcase.labels import DCASE_CLASSES
from soundwhere.seld.seldnet.config import SeldConfig
from soundwhere.seld.seldnet.detector import Detector, load_detector, save_detector
from soundwhere.seld.seldnet.layers import BiGru, Convolution, Dense, draw_polar_weights
from soundwhere.seld.seldnet.network import SeldNet
from studies.common.training.kernels.dispatch import select_kernels, use_kernels

NETWORKS = ["seldnet", "seldnet_wide", "qseldnet", "qsslnet"]


@pytest.fixture(autouse=True)
def set_seed():
    torch.manual_seed(0)


def multiply_quaternions(w, x):
    """Equation 5, for two quaternions."""
    return np.array(
        [
            w[0] * x[0] - w[1] * x[1] - w[2] * x[2] - w[3] * x[3],
            w[0] * x[1] + w[1] * x[0] + w[2] * x[3] - w[3] * x[2],
            w[0] * x[2] - w[1] * x[3] + w[2] * x[0] + w[3] * x[1],
            w[0] * x[3] + w[1] * x[2] - w[2] * x[1] + w[3] * x[0],
        ]
    )


def multiply_matrix(matrix, vector):
    """Multiply a quaternion matrix and vector, in which four consecutive values are one quaternion."""
    return np.concatenate([sum(map(multiply_quaternions, row.reshape(-1, 4), vector.reshape(-1, 4))) for row in matrix])


def randomise_parameters(layer):
    """Randomise the parameters of `layer`, including its zero biases, and return them."""
    return [weights.detach().normal_(std=0.5).numpy() for weights in layer.parameters()]


def test_the_dense_layer_is_a_hamilton_product():
    layer, inputs = Dense(12, 8, quaternion=True), torch.randn(12)
    bias, weights = randomise_parameters(layer)
    np.testing.assert_allclose(layer(inputs).detach(), multiply_matrix(weights, inputs.numpy()) + bias, atol=1e-5)


@pytest.mark.parametrize("memory_format", [torch.contiguous_format, torch.channels_last])
def test_the_convolution_is_a_sum_of_hamilton_products(memory_format):
    layer, inputs = Convolution(8, 12, quaternion=True).to(memory_format=memory_format), torch.randn(1, 8, 3, 4)
    (bias, weights), padded = randomise_parameters(layer), np.pad(inputs[0], [(0, 0), (1, 1), (1, 1)])
    for t, f in np.ndindex(3, 4):
        expected = bias + sum(multiply_matrix(weights[..., i, j], padded[:, t + i, f + j]) for i, j in np.ndindex(3, 3))
        np.testing.assert_allclose(layer(inputs)[0, :, t, f].detach(), expected, atol=1e-4)


@pytest.mark.parametrize("reset", ["before", "after"])
def test_the_gru_follows_equations_15_to_18(reset):
    layer, sequence = BiGru(12, 8, quaternion=True, reset=reset), torch.randn(1, 5, 12)

    def run_reference(direction, frames):
        (b_r, b_z, b_m), (w_r, w_z, w_m), (u_r, u_z, u_m) = (
            np.split(values, 3) for values in randomise_parameters(direction)
        )
        h = np.zeros(8)
        for x in frames:
            # The update gate's weights are stored negated.
            z = 1 / (1 + np.exp(-(multiply_matrix(-w_z, x) + multiply_matrix(-u_z, h) - b_z)))
            r = 1 / (1 + np.exp(-(multiply_matrix(w_r, x) + multiply_matrix(u_r, h) + b_r)))
            feedback = multiply_matrix(u_m, r * h) if reset == "before" else r * multiply_matrix(u_m, h)
            h = (1 - z) * h + z * np.tanh(multiply_matrix(w_m, x) + feedback + b_m)
            yield h

    frames = sequence[0].numpy()
    expected = np.multiply(
        list(run_reference(layer.directions[0], frames)), list(run_reference(layer.directions[1], frames[::-1]))[::-1]
    )
    np.testing.assert_allclose(layer(sequence)[0].detach(), expected, atol=1e-5)


def test_polar_weights_have_the_papers_distribution():
    weights, sigma = draw_polar_weights(200, 50, 3, 3), 1 / math.sqrt(2 * 50 * 9)
    assert weights.norm(dim=-1).max() <= sigma * 1.0001
    assert weights.square().sum(dim=-1).mean() == pytest.approx(sigma**2 / 3, rel=0.02)
    assert weights[..., 0].square().mean() == pytest.approx(sigma**2 / 6, rel=0.02)
    assert (weights[..., 1:].sign().sum(dim=-1).abs() == 3).all()


@pytest.fixture
def build_network(root):
    def build_from_params(scale, name):
        values = resolve_config(read_params(root / "params.yaml") | {"scale": scale}).values.quaternion
        training = values.resolve_trainings()[name]
        return SeldNet(SeldConfig(**asdict(training.network), bins=training.framing.window // 2))

    return build_from_params


@pytest.mark.parametrize(("name", "size"), [("seldnet", 483_756), ("qseldnet", 1_002_732), ("qsslnet", 480_492)])
def test_paper_scale_networks_have_the_expected_parameter_counts(build_network, name, size):
    assert build_network("paper", name).count_parameters() == size
    assert build_network("paper", name)(torch.zeros(1, 8, 4, 256)).shape == (1, 4, 11, 4)


@pytest.mark.parametrize("scale", ["paper", "desk", "quick"])
@pytest.mark.parametrize("control", ["seldnet_wide", "seldnet_intensity"])
def test_the_controls_are_as_large_as_the_quaternion_network(build_network, scale, control):
    assert build_network(scale, control).count_parameters() == pytest.approx(
        build_network(scale, "qseldnet").count_parameters(), rel=0.02
    )


@pytest.mark.parametrize("name", NETWORKS)
def test_bfloat16_gradients_follow_those_of_float32(build_network, name):
    seldnet, inputs = build_network("desk", name).to(memory_format=torch.channels_last), torch.randn(2, 8, 32, 128)
    weights, targets = [parameter for parameter in seldnet.parameters() if parameter.ndim > 1], torch.randn(2, 8, 11, 4)

    def compute_gradients(use_bfloat16):
        with (
            torch.autocast("cpu", torch.bfloat16, enabled=use_bfloat16),
            use_kernels(seldnet, select_kernels(inputs.device)),
        ):
            outputs = seldnet(inputs.contiguous(memory_format=torch.channels_last))
        return torch.autograd.grad((outputs * targets).sum(), weights)

    for expected, actual in zip(compute_gradients(False), compute_gradients(True), strict=True):
        assert torch.cosine_similarity(expected.flatten(), actual.flatten(), dim=0) > 0.9


def test_round_trip_preserves_outputs_and_metadata(build_network, tmp_path):
    saved, inputs = (
        Detector(
            build_network("quick", "qsslnet").eval(),
            "intensity_quaternions",
            Framing(12_000, 128, 256),
            96,
            DCASE_CLASSES,
        ),
        torch.randn(1, 8, 8, 64),
    )
    saved.network.mean.normal_()
    save_detector(tmp_path, saved, {})
    loaded = load_detector(tmp_path)
    torch.testing.assert_close(loaded.network(inputs), saved.network(inputs))
    assert (loaded.framing, loaded.classes) == (saved.framing, DCASE_CLASSES)
