"""The Triton kernels against the plain layers in float64: on a GPU if there is one, or in Triton's interpreter."""

import copy
import os
import subprocess
import sys

import pytest
import torch
from torch import nn

from soundwhere.nn.convolution import ConvBlock
from soundwhere.nn.lstm import BiLstm
from soundwhere.seld.resnet.network import ConvNorm
from soundwhere.seld.seldnet.layers import BiGru
from studies.common.training.cuda.graph import disable_tf32
from studies.common.training.kernels.dispatch import use_kernels

pytest.importorskip("triton")
from studies.common.training.cuda.layers import select_triton_kernels

DEVICE = "cuda" if torch.cuda.is_available() else "cpu"


@pytest.fixture(autouse=True)
def configure_torch(monkeypatch):
    """Disables TF32, and makes dropout masks independent of the device and the floating-point type."""

    def apply_dropout(values, probability, training, inplace=False):
        return values * (torch.rand(values.shape) >= probability).to(values) / (1 - probability) if training else values

    torch.manual_seed(0)
    monkeypatch.setattr(nn.functional, "dropout", apply_dropout)
    with disable_tf32():
        yield


def compute_results(module, inputs):
    torch.manual_seed(1)
    inputs = [tensor.to(next(module.parameters()), copy=True).requires_grad_() for tensor in inputs]
    outputs = module(*inputs)
    variables = [*inputs, *(parameter for parameter in module.parameters() if parameter.requires_grad)]
    gradients = torch.autograd.grad(outputs, variables, torch.randn(outputs.shape).to(outputs))
    return outputs, [outputs, *gradients, *module.buffers()]


def list_backward_functions(node):
    return {node.name()}.union(*(list_backward_functions(child) for child, _ in node.next_functions if child))


def assert_kernel_matches_module(module, function_name, *inputs):
    for parameter in module.parameters():  # batch norm gets negative scales too
        if parameter.requires_grad:
            nn.init.normal_(parameter, std=0.2)
    _, expected = compute_results(copy.deepcopy(module).double(), inputs)
    with use_kernels(module.to(DEVICE), select_triton_kernels(torch.float32)):
        outputs, actual = compute_results(module, inputs)
    if function_name:
        assert f"{function_name}Backward" in list_backward_functions(outputs.grad_fn)
    for actual_tensor, expected_tensor in zip(actual, expected, strict=True):
        tolerance = 2e-5 * expected_tensor.abs().max().item()
        torch.testing.assert_close(actual_tensor.cpu().to(expected_tensor), expected_tensor, rtol=0, atol=tolerance)


@pytest.mark.parametrize(("unit_count", "frame_count", "quaternion"), [(16, 9, False), (32, 1, False), (128, 4, True)])
def test_gru_kernel_matches_the_literal_loop(unit_count, frame_count, quaternion):
    gru = BiGru(8, unit_count, quaternion, "before")
    assert_kernel_matches_module(gru, "GruFunction", torch.randn(3, frame_count, 8))


@pytest.mark.parametrize(("unit_count", "frame_count", "dropout"), [(16, 9, 0.3), (32, 1, 0.3), (64, 4, 0)])
def test_lstm_kernel_matches_the_literal_loop(unit_count, frame_count, dropout):
    sequence = 4 * torch.randn(3, frame_count, 8)  # saturates a quarter of the gates
    assert_kernel_matches_module(BiLstm(8, unit_count, "hard_sigmoid", dropout), "LstmFunction", sequence)


def build_block(channel_count, filter_count, pool_size):
    convolution = nn.Conv2d(channel_count, filter_count, 3, padding=1)
    return ConvBlock(convolution, nn.BatchNorm2d(filter_count, eps=1e-3), pool_size, False, 0.2)


@pytest.mark.parametrize("is_training", [True, False])
@pytest.mark.parametrize(("channel_count", "filter_count", "bin_count", "pool"), [(6, 64, 65, 8), (8, 70, 18, 2)])
def test_block_kernel_matches_the_plain_layers(channel_count, filter_count, bin_count, pool, is_training):
    block = build_block(channel_count, filter_count, (1, pool)).train(is_training)
    assert_kernel_matches_module(block, "ReluPool", torch.randn(2, channel_count, 5, bin_count))


def test_block_kernel_backpropagates_to_the_first_of_equal_maxima():
    assert_kernel_matches_module(
        build_block(8, 32, (1, 4)), "ReluPool", torch.zeros(2, 8, 3, 16).index_fill(3, torch.tensor(0), 1)
    )


@pytest.mark.parametrize(("width", "has_shortcut"), [(32, False), (128, True)])
def test_norm_kernel_matches_the_plain_layers(width, has_shortcut):
    inputs = [torch.randn(2, 7, 9, 31), torch.randn(2, width, 9, 31)]
    assert_kernel_matches_module(ConvNorm(7, width, 3), "NormRelu", *inputs[: 1 + has_shortcut])


@pytest.mark.parametrize(
    ("module", "input_shape"),
    [
        (BiGru(8, 12, False, "before"), (2, 3, 8)),
        (BiLstm(8, 16, "sigmoid", 0.2), (2, 3, 8)),
        (build_block(8, 32, (2, 2)), (2, 8, 4, 8)),
        (ConvNorm(7, 12, 3), (2, 7, 4, 8)),
    ],
    ids=["gru", "lstm", "block", "norm"],
)
def test_unsupported_layers_keep_their_plain_forward(module, input_shape):
    assert_kernel_matches_module(module, None, torch.randn(input_shape))


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_kernels_propagate_nan():
    modules = [
        BiGru(8, 16, False, "before"),
        BiLstm(8, 16, "hard_sigmoid", 0),
        build_block(8, 32, (1, 2)),
        ConvNorm(8, 32, 3),
    ]
    for module, shape in zip(modules, [(1, 2, 8)] * 2 + [(1, 8, 2, 4)] * 2, strict=True):
        with use_kernels(module.to(DEVICE), select_triton_kernels(torch.float32)):
            assert module(torch.full(shape, torch.nan, device=DEVICE)).isnan().all()


def test_kernels_compile_for_hopper(tmp_path):
    """The interpreter accepts some Python that the compiler rejects. Compiling needs no GPU."""
    program = """
import triton
from triton.backends.compiler import GPUTarget
from studies.common.training.cuda import norm_kernels, recurrent_kernels

sizes = {"UNITS": 16, "BINS": 9, "POOL": 2, "CHANNELS": 64, "ROWS": 8, "COLUMNS": 32, "TILES": 2}
for name, kernel in (vars(norm_kernels) | vars(recurrent_kernels)).items():
    if isinstance(kernel, triton.JITFunction) and name.startswith(("_run_", "_sum_")):
        constants = {key: sizes[key] for key in kernel.arg_names if key in sizes}
        types = {key: "i32" if key.endswith("_count") else "*fp32" for key in kernel.arg_names}
        source = triton.compiler.ASTSource(kernel, types | dict.fromkeys(constants, "constexpr"), constants)
        print(len(triton.compile(source, target=GPUTarget("cuda", 90, 32)).asm["cubin"]) > 0)
"""
    environment = os.environ | {"TRITON_INTERPRET": "0", "TRITON_CACHE_DIR": str(tmp_path)}
    result = subprocess.run([sys.executable, "-c", program], env=environment, capture_output=True, text=True)
    assert result.stdout.split() == ["True"] * 10, result.stderr
