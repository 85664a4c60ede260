"""The verification of the optimised step. Without a GPU, a mock graph calls the step with the interpreted kernels."""

import logging
import sys
from dataclasses import replace

import pytest
import torch

from soundwhere.doa.perotin.config import CrnnConfig
from soundwhere.doa.perotin.crnn import Crnn
from studies.common.config import Schedule
from studies.common.training.cuda import graph
from studies.common.training.step import Trainer
from studies.common.training.task import HostPipeline, Task
from studies.common.training.trainer import fit_network

layers = pytest.importorskip("studies.common.training.cuda.layers")

SCHEDULE = Schedule(steps=40, validate_every=10, patience=9, optimizer="nadam", learning_rate=0.003, decay_share=0.5)
requires_gpu = pytest.mark.skipif(not torch.cuda.is_available(), reason="needs a GPU")


class NoiseTask(Task):
    def __init__(self, interrupt_step=-1):
        self.interrupt_step = interrupt_step

    def make_batch(self, step):
        if step == self.interrupt_step:
            raise KeyboardInterrupt
        inputs = torch.randn(2, 6, 2, 257, generator=torch.Generator().manual_seed(step))
        return inputs.contiguous(memory_format=torch.channels_last), inputs[:, 0, :, :5].clone()

    def compute_loss(self, outputs, targets):
        return (outputs - targets).square().mean()

    def validate_network(self, network):
        inputs, targets = (tensor.to(network.output.weight) for tensor in self.make_batch(1000))
        return {"error": self.compute_loss(network(inputs), targets).item()}


@pytest.fixture(autouse=True)
def mock_graph_without_gpu(monkeypatch, caplog):
    caplog.set_level(logging.INFO)
    if not torch.cuda.is_available():
        monkeypatch.setattr(graph, "capture_graph", lambda function: function() or function)


def build_trainer(task, **overrides):
    torch.manual_seed(0)
    network = Crnn(CrnnConfig(bins=257, classes=5, filters=(32, 32, 32), lstm_units=16))
    return Trainer(network, task, replace(SCHEDULE, **overrides), seed=1)


def run_steps(trainer, run_step=None):
    losses = []
    for step in range(3):
        trainer.prepare_step(step)
        sample = trainer.draw_sample(step)
        losses.append((run_step(sample) if run_step else trainer.run_step(step, sample))[0].item())
    return losses


@pytest.mark.parametrize("optimizer", ["adam", "nadam", "muon"])
def test_captured_steps_follow_the_eager_steps(optimizer, caplog):
    expected = run_steps(build_trainer(NoiseTask(), optimizer=optimizer))
    trainer = build_trainer(NoiseTask(), optimizer=optimizer)
    captured_step = graph.capture_step(trainer)
    assert "using a CUDA graph" in caplog.text
    assert run_steps(trainer, captured_step) == pytest.approx(expected, rel=0.01)


def scale_lstm_outputs(monkeypatch):
    run_lstm = layers.run_lstm
    monkeypatch.setattr(layers, "run_lstm", lambda *arguments: 1.2 * run_lstm(*arguments))


def hide_triton(monkeypatch):
    monkeypatch.setitem(sys.modules, layers.__name__, None)


def ignore_samples(monkeypatch):
    call = graph.CapturedStep.__call__
    monkeypatch.setattr(graph.CapturedStep, "__call__", lambda self, sample: call(self, {}))


def wait_for_the_device(monkeypatch):
    monkeypatch.setattr(NoiseTask, "constrain_weights", lambda self, network: network.output.bias.sum().item())


@pytest.mark.parametrize(
    ("inject_fault", "reason"),
    [
        (scale_lstm_outputs, "differs from the eager step"),
        (ignore_samples, "differs from the eager step"),
        (hide_triton, "ModuleNotFoundError"),
        pytest.param(wait_for_the_device, "captur", marks=requires_gpu),
    ],
)
def test_faulty_optimised_step_falls_back_to_the_unchanged_eager_step(inject_fault, reason, monkeypatch, caplog):
    expected = run_steps(build_trainer(NoiseTask()))
    inject_fault(monkeypatch)
    trainer = build_trainer(NoiseTask())
    assert graph.capture_step(trainer) is None
    assert "training eagerly" in caplog.text
    assert reason in caplog.text
    assert run_steps(trainer) == expected


@requires_gpu
@pytest.mark.parametrize("is_capturable", [True, False])
@pytest.mark.parametrize("optimizer", ["adam", "nadam", "muon"])
def test_resumed_cuda_training_equals_uninterrupted_training(optimizer, is_capturable, tmp_path, monkeypatch, caplog):
    def train(directory_name, interrupt_step=-1):
        trainer = build_trainer(NoiseTask(interrupt_step), optimizer=optimizer)
        expected_numerics = {"device": "cuda", "tf32": ["convolution"], "deterministic": True, "dtype": "float32"}
        assert trainer.describe_numerics() == expected_numerics | {"cuda_graph": is_capturable}
        return fit_network(trainer, tmp_path / directory_name), trainer.network.state_dict()

    monkeypatch.setattr(HostPipeline, "is_capturable", is_capturable)
    monkeypatch.setattr("studies.common.training.trainer._compute_checkpoint_interval_s", lambda save_duration_s: 0)
    expected_history, expected_weights = train("uninterrupted")
    with pytest.raises(KeyboardInterrupt):
        train("resumed", interrupt_step=25)
    history, weights = train("resumed")
    assert "resuming from step 25" in caplog.text
    assert history == expected_history
    torch.testing.assert_close(weights, expected_weights, rtol=0, atol=0)
