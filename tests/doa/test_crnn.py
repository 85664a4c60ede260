import json

import numpy as np
import pytest
import torch

from soundwhere.doa.perotin.config import CrnnConfig
from soundwhere.doa.perotin.crnn import Crnn, GridModel, load_grid_model, save_grid_model
from soundwhere.errors import InputError
from soundwhere.nn.lstm import BiLstm
from studies.common.training.kernels.dispatch import select_kernels, use_kernels

SMALL_CONFIG = CrnnConfig(filters=(4, 4, 4), lstm_units=4)


@pytest.fixture(autouse=True)
def set_seed():
    torch.manual_seed(0)


def test_default_network_has_the_published_parameter_count():
    network = Crnn(CrnnConfig())
    assert sum(weights.numel() for weights in network.parameters() if weights.requires_grad) == 515_203
    assert network(torch.zeros(2, 6, 25, 513)).shape == (2, 25, 429)


def test_hard_sigmoid_gates_follow_the_keras_equations():
    lstm, sequence = BiLstm(3, 2, "hard_sigmoid", 0.2).eval(), 3 * torch.randn(1, 6, 3)

    def run_reference(frames, reverse):
        input_weight, recurrent_weight, bias = (weights.detach().numpy() for weights in lstm.get_weights(reverse))
        hidden = cell = np.zeros(2)
        for frame in frames:
            i, f, g, o = np.split(input_weight @ frame + recurrent_weight @ hidden + bias, 4)
            cell = np.clip(0.2 * f + 0.5, 0, 1) * cell + np.clip(0.2 * i + 0.5, 0, 1) * np.tanh(g)
            hidden = np.clip(0.2 * o + 0.5, 0, 1) * np.tanh(cell)
            yield hidden

    frames = sequence[0].numpy()
    expected = np.hstack([list(run_reference(frames, False)), list(run_reference(frames[::-1], True))[::-1]])
    np.testing.assert_allclose(lstm(sequence)[0].detach(), expected, atol=1e-6)


def test_the_stepwise_lstm_equals_pytorchs():
    lstm, sequence = BiLstm(3, 2, "sigmoid", 0).eval(), torch.randn(2, 6, 3)
    for reverse, fused in zip((False, True), lstm(sequence).chunk(2, dim=-1), strict=True):
        for step in lstm.iterate_steps(sequence, reverse):
            torch.testing.assert_close(step.hidden, fused[:, step.frame])


def test_recurrent_dropout_does_not_affect_the_input():
    lstm, sequence = BiLstm(3, 8, "hard_sigmoid", 0.5), torch.randn(4, 6, 3)
    with_dropout, without_dropout = lstm.train()(sequence)[..., :8], lstm.eval()(sequence)[..., :8]
    torch.testing.assert_close(with_dropout[:, 0], without_dropout[:, 0])
    assert not torch.allclose(with_dropout[:, 1], without_dropout[:, 1])


@pytest.mark.parametrize("channels", [6, 8])
@pytest.mark.parametrize("filters", [(16, 16, 32), (32, 32, 64)])
def test_bfloat16_gradients_follow_those_of_float32(channels, filters):
    config = CrnnConfig(
        channels, filters=filters, gates="sigmoid", pool_before_norm=True, dropout=0, recurrent_dropout=0
    )
    network, inputs = Crnn(config).to(memory_format=torch.channels_last), torch.randn(4, channels, 12, 513)
    weights, targets = [parameter for parameter in network.parameters() if parameter.ndim > 1], torch.randn(4, 12, 429)

    def compute_gradients(use_bfloat16):
        with (
            torch.autocast("cpu", torch.bfloat16, enabled=use_bfloat16),
            use_kernels(network, select_kernels(inputs.device)),
        ):
            outputs = network(inputs.contiguous(memory_format=torch.channels_last))
        return torch.autograd.grad((outputs.float() * targets).sum(), weights)

    for expected, actual in zip(compute_gradients(False), compute_gradients(True), strict=True):
        assert torch.cosine_similarity(expected.flatten(), actual.flatten(), dim=0) > 0.9


class TestStorage:
    @pytest.fixture
    def saved_network(self, tmp_path):
        network = Crnn(SMALL_CONFIG).eval()
        save_grid_model(tmp_path, GridModel(network, "intensity", 16_000, "ambix", 1, {}))
        return network

    def test_round_trip_preserves_outputs_and_input_metadata(self, saved_network, tmp_path):
        inputs, model = torch.randn(1, 6, 25, 513), load_grid_model(tmp_path)
        torch.testing.assert_close(model.network(inputs), saved_network(inputs))
        assert (model.features, model.sample_rate, model.microphone_format) == ("intensity", 16_000, "ambix")
        assert sorted(path.name for path in tmp_path.iterdir()) == ["model.json", "weights.safetensors"]

    @pytest.mark.usefixtures("saved_network")
    @pytest.mark.parametrize(
        ("change", "cause"),
        [
            ({"format_version": 99}, "later release"),
            ({"shape": {"filters": [5, 4, 4]}}, "damaged"),
            ({"shape": 1}, "damaged"),
        ],
    )
    def test_inconsistent_description_is_rejected(self, tmp_path, change, cause):
        path = tmp_path / "model.json"
        path.write_text(json.dumps(json.loads(path.read_text()) | change))
        with pytest.raises(InputError, match=cause):
            load_grid_model(tmp_path)

    def test_a_pickle_is_not_loaded(self, saved_network, tmp_path):
        torch.save(saved_network.state_dict(), tmp_path / "weights.safetensors")
        with pytest.raises(InputError, match="damaged"):
            load_grid_model(tmp_path)
