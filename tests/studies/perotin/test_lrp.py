import pytest
import torch
from torch.nn import functional

from soundwhere.doa.perotin.config import CrnnConfig
from soundwhere.doa.perotin.crnn import Crnn
from soundwhere.nn.convolution import ConvBlock
from soundwhere.nn.lstm import BiLstm
from studies.perotin.lrp import (
    propagate_alpha_beta,
    propagate_block,
    propagate_dense,
    propagate_lstm,
    propagate_relevance,
)


@pytest.fixture(autouse=True)
def seeded_without_gradients():
    torch.manual_seed(0)
    with torch.no_grad():
        yield


def test_epsilon_and_alpha_beta_rules_match_manual_calculation():
    """The terms of the weighted sum are 3, -2 and 1."""
    inputs, weight, one = torch.tensor([[1.0, 2, -1]]), torch.tensor([[3.0, -1, -1]]), torch.ones(1, 1)
    torch.testing.assert_close(propagate_dense(inputs, weight, one, 0.5), torch.tensor([[3, -2, 1]]) / 2.5)
    torch.testing.assert_close(
        propagate_alpha_beta(functional.linear, inputs, weight, one), torch.tensor([[0.75, 0, 0.25]])
    )


@pytest.mark.parametrize("pool_before_norm", [False, True])
def test_convolution_batch_norm_and_pooling_conserve_relevance(pool_before_norm):
    block = ConvBlock(torch.nn.Conv2d(3, 5, 3, padding=1), torch.nn.BatchNorm2d(5), (1, 4), pool_before_norm, 0).eval()
    block.norm.weight.normal_()
    block.norm.running_mean.normal_()
    inputs, output_relevance = torch.randn(2, 3, 6, 17), torch.rand(2, 5, 6, 4)
    torch.testing.assert_close(
        propagate_block(block, inputs, output_relevance).sum((1, 2, 3)), output_relevance.sum((1, 2, 3))
    )


@pytest.mark.parametrize("gates", ["sigmoid", "hard_sigmoid"])
def test_lstm_conserves_relevance_and_is_causal(gates):
    lstm, output_relevance = BiLstm(5, 3, gates, 0).eval(), torch.zeros(2, 8, 6)
    output_relevance[:, 4, :3] = torch.rand(2, 3)
    input_relevance = propagate_lstm(lstm, torch.randn(2, 8, 5), output_relevance)
    torch.testing.assert_close(input_relevance.sum((1, 2)), output_relevance.sum((1, 2)))
    assert input_relevance[:, :4].any()
    assert not input_relevance[:, 5:].any()


@pytest.mark.parametrize("pool_before_norm", [False, True])
def test_network_conserves_relevance_and_assigns_none_to_zero_inputs(pool_before_norm):
    network = Crnn(CrnnConfig(filters=(8, 8, 8), lstm_units=8, pool_before_norm=pool_before_norm)).double().eval()
    features, classes = torch.randn(2, 6, 25, 513, dtype=torch.float64), torch.tensor([7, 300])
    features[..., 100:103] = 0
    relevance = propagate_relevance(network, features, classes, epsilon=1e-12)
    outputs = network(features).sigmoid().sum(dim=1)[[0, 1], classes]
    torch.testing.assert_close(relevance.sum((1, 2)), outputs, rtol=1e-5, atol=0)
    assert not relevance[..., 100:103].any()


def test_biases_on_the_relevance_path_are_clipped_to_zero():
    network = Crnn(CrnnConfig(filters=(4, 4, 4), lstm_units=4))
    for weights in network.parameters():
        weights.fill_(1)
    network.clip_biases()
    assert not any(layer.bias.any() for layer in (network.blocks[0].convolution, network.hidden, network.output))
    assert network.lstms[1].get_weights(True)[2].tolist() == [1] * 8 + [0] * 4 + [1] * 4
