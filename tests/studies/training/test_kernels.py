"""The training kernels against the plain modules, which autograd differentiates."""

import subprocess
import sys

import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from torch import nn
from torch.nn import functional
from torch.utils._python_dispatch import TorchDispatchMode

from soundwhere.nn.convolution import PooledConvolution
from soundwhere.nn.gru import ResetAfterGru
from soundwhere.seld.resnet.config import ResNetConfig
from soundwhere.seld.resnet.network import ResNetGru
from soundwhere.seld.seldnet.layers import BiGru
from studies.common.training.kernels.dispatch import select_kernels, use_kernels

CPU_KERNELS = select_kernels(torch.device("cpu"))


def call_with_kernels(module, *arguments):
    with use_kernels(module, CPU_KERNELS):
        return module(*arguments)


def assert_equal_values_and_gradients(actual, expected, inputs):
    torch.testing.assert_close(actual, expected, rtol=0, atol=1e-12)
    output_gradient = torch.randn_like(expected)
    expected_gradients = torch.autograd.grad(expected, inputs, output_gradient)
    for _ in range(2):  # the first backward pass must not modify the saved tensors
        gradients = torch.autograd.grad(actual, inputs, output_gradient, retain_graph=True)
        torch.testing.assert_close(gradients, expected_gradients, rtol=0, atol=1e-11)


def test_kernels_replace_forward_only_within_the_context():
    network, inputs = nn.Sequential(nn.ReLU(), nn.Identity()), torch.tensor([-1.0, 2])
    with pytest.raises(KeyboardInterrupt), use_kernels(network, {nn.ReLU: lambda module, values: -values}):  # noqa: PT012
        assert network(inputs).tolist() == [1, -2]
        raise KeyboardInterrupt
    assert network(inputs).tolist() == [0, 2]


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(1, 3), st.integers(1, 9), st.integers(1, 7))
def test_reset_after_gru_matches_pytorch(batch_size, frame_count, unit_count):
    torch.manual_seed(frame_count)
    reference = nn.GRU(5, unit_count, batch_first=True, bidirectional=True).double()
    sequence = torch.randn(batch_size, frame_count, 5, dtype=torch.float64, requires_grad=True)
    expected = reference(sequence)[0]
    with torch.no_grad():
        torch.testing.assert_close(ResetAfterGru()(sequence, *reference.all_weights), expected, rtol=0, atol=1e-12)
    actual = call_with_kernels(ResetAfterGru(), sequence, *reference.all_weights)
    assert_equal_values_and_gradients(actual, expected, [sequence, *reference.parameters()])


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(1, 3), st.integers(1, 9), st.sampled_from([4, 12]), st.booleans())
def test_reset_before_gru_matches_the_plain_loop(batch_size, frame_count, unit_count, quaternion):
    torch.manual_seed(frame_count)
    layer = BiGru(8, unit_count, quaternion, "before").double()
    for parameter in layer.parameters():
        nn.init.normal_(parameter, std=0.5)
    sequence = torch.randn(batch_size, frame_count, 8, dtype=torch.float64, requires_grad=True)
    actual, expected = call_with_kernels(layer, sequence), layer(sequence)
    assert_equal_values_and_gradients(actual, expected, [sequence, *layer.parameters()])


class OperationCounter(TorchDispatchMode):
    """Counts the operations other than views, each of which is a kernel launch on a GPU."""

    count = 0

    def __torch_dispatch__(self, operation, types, args=(), kwargs=None):
        self.count += not operation.is_view
        return operation(*args, **kwargs or {})


def test_reset_before_gru_needs_under_half_of_the_plain_loops_operations():
    layer, sequence = BiGru(4, 4, quaternion=False, reset="before"), torch.randn(1, 128, 4, requires_grad=True)
    with OperationCounter() as optimised:
        call_with_kernels(layer, sequence).sum().backward()
    with OperationCounter() as plain:
        layer(sequence).sum().backward()
    assert 0 < 2 * optimised.count < plain.count
    assert optimised.count < 13 * 128


def test_resnet_gradients_match_those_without_kernels():
    torch.manual_seed(0)
    config = ResNetConfig(stem=4, stride=(1, 4), widths=(4, 4, 8, 8), units=4, head_units=4, dropout=(0, 0, 0))
    network, features = ResNetGru(config).double(), torch.randn(3, 7, 64, 191, dtype=torch.float64)
    for parameter in network.parameters():
        nn.init.normal_(parameter, std=0.3)  # residual branches are initialised to zero, which would hide errors
    actual, expected = (
        torch.autograd.grad(outputs.square().sum(), list(network.parameters()))
        for outputs in (call_with_kernels(network, features), network(features))
    )
    torch.testing.assert_close(actual, expected)


@pytest.mark.parametrize(
    ("shape", "filter_count", "pool_size"),
    [
        ((3, 6, 5, 65), 7, (1, 8)),
        ((2, 8, 7, 19), 16, (2, 2)),
        ((1, 8, 1, 4), 1, (1, 4)),
        ((5, 6, 30, 513), 16, (2, 8)),
        ((2, 37, 6, 9), 40, (1, 2)),
        ((2, 1, 11, 10), 3, (3, 3)),
        ((2, 3, 4, 5), 2, (1, 1)),
    ],
)
@pytest.mark.parametrize("memory_format", [torch.contiguous_format, torch.channels_last])
def test_pooled_convolution_matches_pytorch(shape, filter_count, pool_size, memory_format):
    """Sums of small integers are exact in any order."""
    torch.manual_seed(0)
    maps = torch.randint(-8, 9, shape).float().contiguous(memory_format=memory_format).requires_grad_()
    weight = torch.randint(-8, 9, (filter_count, shape[1], 3, 3)).float().requires_grad_()
    module, inputs = PooledConvolution(pool_size), (maps, weight, torch.ones(filter_count, requires_grad=True))
    actual = call_with_kernels(module, *inputs)
    expected = functional.max_pool2d(functional.conv2d(*inputs, padding=1), pool_size)
    torch.testing.assert_close(actual, expected)
    with torch.no_grad():
        torch.testing.assert_close(module(*inputs), expected)
    gradient = torch.randint(-8, 9, expected.shape).float()
    torch.testing.assert_close(*(torch.autograd.grad(outputs, inputs, gradient) for outputs in (actual, expected)))


def test_networks_do_not_import_numba():
    modules = "soundwhere.doa.perotin.crnn, soundwhere.seld.resnet.detector, soundwhere.seld.seldnet.detector"
    code = f"import sys, {modules}; print('numba' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "False\n"
