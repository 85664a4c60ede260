import csv
import logging
import subprocess
import sys
import threading
from dataclasses import dataclass, replace
from types import SimpleNamespace

import pytest
import torch
from torch import nn

from soundwhere.errors import InputError
from studies.common.config import Schedule
from studies.common.training import trainer
from studies.common.training.batches import sample_batch_indices
from studies.common.training.optimizers import compute_learning_rate
from studies.common.training.step import Trainer
from studies.common.training.task import HostPipeline, Task
from studies.common.training.trainer import fit_network, run_training

SCHEDULE = Schedule(steps=60, validate_every=10, patience=9, optimizer="nadam", learning_rate=0.03, decay_share=0.5)


@dataclass
class SumTask(Task):
    """Regression of the sum of four inputs."""

    interrupt_step: int = -1
    nan_step: int = -1
    scores: list | None = None

    def make_batch(self, step):
        if step == self.interrupt_step:
            raise KeyboardInterrupt
        inputs = torch.randn(32, 4, generator=torch.Generator().manual_seed(step))
        return inputs, inputs.sum(dim=1, keepdim=True) * (torch.nan if step == self.nan_step else 1)

    def compute_loss(self, outputs, targets):
        return (outputs - targets).square().mean()

    def validate_network(self, network):
        inputs, targets = self.make_batch(10_000)
        return {"error": self.scores.pop(0) if self.scores else self.compute_loss(network(inputs), targets).item()}


@pytest.fixture(autouse=True)
def hide_gpus(monkeypatch):
    monkeypatch.setattr(torch.cuda, "is_available", lambda: False)


def build_small_network():
    torch.manual_seed(0)
    return nn.Sequential(nn.Linear(4, 16), nn.BatchNorm1d(16), nn.Dropout(0.1), nn.Linear(16, 1))


def train_small_network(scratch, task=None, seed=1, is_asynchronous=False, **overrides):
    """With `is_asynchronous`, the loop defers the losses and the scores as it does on a GPU."""
    network = build_small_network()
    small_trainer = Trainer(network, task or SumTask(), replace(SCHEDULE, **overrides), seed)
    small_trainer.is_asynchronous = is_asynchronous
    history = fit_network(small_trainer, scratch)
    return torch.cat([tensor.flatten() for tensor in network.state_dict().values()]), history


@pytest.mark.parametrize("optimizer", ["nadam", "muon"])
def test_resumed_training_equals_uninterrupted_training(tmp_path, optimizer, caplog):
    uninterrupted, history = train_small_network(tmp_path / "a", optimizer=optimizer)
    assert history.best_score < 0.2  # the targets have a variance of 4

    with pytest.raises(KeyboardInterrupt):
        train_small_network(tmp_path / "b", SumTask(interrupt_step=35), optimizer=optimizer)
    with caplog.at_level(logging.INFO):
        resumed, resumed_history = train_small_network(tmp_path / "b", optimizer=optimizer)
    assert torch.equal(resumed, uninterrupted)
    assert resumed_history == history
    assert "resuming from step 30" in caplog.text
    assert "step 60 of 60, 0:00:00 left" in caplog.text


def test_different_seeds_give_different_weights(tmp_path):
    assert not torch.equal(
        train_small_network(tmp_path / "a", seed=1)[0], train_small_network(tmp_path / "b", seed=2)[0]
    )


def test_training_stops_early_and_keeps_the_best_weights(tmp_path):
    weights, history = train_small_network(
        tmp_path / "a", SumTask(scores=[3, 1, 2, 2, 0, 0]), patience=2, decay_share=0
    )
    assert (history.step, history.best_step, [row["error"] for row in history.curves]) == (40, 20, [3, 1, 2, 2])
    assert torch.equal(weights, train_small_network(tmp_path / "b", SumTask(scores=[3, 1]), steps=20, decay_share=0)[0])


@pytest.mark.parametrize("is_asynchronous", [False, True])
def test_training_stops_on_nan(tmp_path, is_asynchronous):
    with pytest.raises(InputError, match=r"step 13: .* NaN"):
        train_small_network(tmp_path / "a", SumTask(nan_step=12), is_asynchronous=is_asynchronous)


def test_damaged_checkpoint_error_names_the_file(tmp_path):
    (tmp_path / "checkpoint.pt").write_bytes(b"PK\x03\x04 cut")
    with pytest.raises(InputError, match=r"checkpoint\.pt is damaged"):
        train_small_network(tmp_path)


def test_the_learning_rate_has_warmup_plateau_and_decay():
    schedule = replace(SCHEDULE, steps=100, learning_rate=1, warmup_steps=3)
    rates = [compute_learning_rate(schedule, step) for step in (0, 3, 50, 75, 99)]
    assert rates == pytest.approx([0.25, 1, 1, 0.5, 0.02])
    rates = [compute_learning_rate(replace(schedule, final_rate=0.2), step) for step in (50, 75, 100)]
    assert rates == pytest.approx([1, 0.6, 0.2])


def test_every_epoch_is_a_new_permutation():
    indices = [item for step in range(5) for item in sample_batch_indices(0, 10, 4, step)]
    assert sorted(indices[:10]) == sorted(indices[10:]) == list(range(10))
    assert indices[:10] != indices[10:]


@pytest.fixture
def set_thread_count(monkeypatch):
    """Mocks the thread count that the trainer reads, without changing PyTorch's thread pool."""
    return lambda count: monkeypatch.setattr(torch, "get_num_threads", lambda: count)


class RecordingTask(SumTask):
    """Records the calls and their threads. With `overlap`, a step blocks until the next batch has been started."""

    def __init__(self, overlap):
        self.overlap, self.events, self.started = overlap, [], [threading.Event() for _ in range(60)]
        self.steps = 0

    def make_batch(self, step):
        if step < 60:
            self.events.append(("batch", step, threading.current_thread() is threading.main_thread()))
            self.started[step].set()
        return super().make_batch(step)

    def constrain_weights(self, network):
        self.steps += 1
        if self.overlap and self.steps % 10:
            assert self.started[self.steps].wait(10)

    def validate_network(self, network):
        self.events.append(("validate",))
        return super().validate_network(network)


def test_prefetching_overlaps_the_previous_step_and_changes_no_weight(tmp_path, set_thread_count):
    set_thread_count(1)
    sequential, sequential_history = train_small_network(
        tmp_path / "a", sequential_task := RecordingTask(overlap=False)
    )
    set_thread_count(2)
    prefetched, history = train_small_network(tmp_path / "b", prefetched_task := RecordingTask(overlap=True))
    assert torch.equal(prefetched, sequential)
    assert history == sequential_history
    assert all(event[2] for event in sequential_task.events if event[0] == "batch")
    # Each batch is built once and in order, and none is prefetched across a validation.
    assert [event[:2] for event in prefetched_task.events] == [event[:2] for event in sequential_task.events]
    assert not [thread for thread in threading.enumerate() if thread.name.startswith("prefetch")]


def test_interrupt_in_the_prefetch_thread_is_raised_at_its_step(tmp_path, set_thread_count):
    set_thread_count(2)
    with pytest.raises(KeyboardInterrupt):
        train_small_network(tmp_path / "a", SumTask(interrupt_step=35))
    assert torch.equal(train_small_network(tmp_path / "a")[0], train_small_network(tmp_path / "b")[0])


@pytest.mark.parametrize(("save_s", "expected_steps"), [(0, [4, 8, 12, 16, 20]), (0.5, [4, 15, 20]), (60, [4, 20])])
def test_checkpoint_interval_grows_with_the_save_duration(tmp_path, monkeypatch, save_s, expected_steps):
    """A step takes 10 s on the mock clock."""
    clock, saved_steps = SimpleNamespace(now=0.0), []

    class SlowTask(SumTask):
        def constrain_weights(self, network):
            clock.now += 10

    def record_save(path, trainer, history, best_weights):
        saved_steps.append(history.step)
        clock.now += save_s

    monkeypatch.setattr(trainer, "time", SimpleNamespace(monotonic=lambda: clock.now))
    monkeypatch.setattr(trainer, "_save_checkpoint", record_save)
    train_small_network(tmp_path / "a", SlowTask(), steps=20, validate_every=20)
    assert saved_steps == expected_steps


class SlowScoringTask(HostPipeline):
    """Scoring blocks until three further steps have run, except for the validation at `last_step`."""

    def __init__(self, scores, last_step):
        super().__init__(SumTask(scores=scores))
        self.last_step, self.step_count = last_step, 0
        self.condition = threading.Condition()

    def constrain_weights(self, network):
        with self.condition:
            self.step_count += 1
            self.condition.notify_all()

    def predict_validation(self, network):
        return self.step_count, super().predict_validation(network)

    def score_validation(self, predictions):
        step, scores = predictions
        with self.condition:
            assert self.condition.wait_for(lambda: self.step_count >= min(step + 3, self.last_step), timeout=10)
        return scores


def test_scoring_overlaps_the_next_steps_and_changes_no_result(tmp_path):
    scores, options = [3, 1, 2, 2, 2, 0], {"patience": 3}
    expected_weights, expected_history = train_small_network(tmp_path / "a", SumTask(scores=scores.copy()), **options)
    task = SlowScoringTask(scores, last_step=50)
    weights, history = train_small_network(tmp_path / "b", task, is_asynchronous=True, **options)
    assert (history.step, history.best_step, task.step_count) == (50, 20, 50)
    assert history == expected_history
    assert torch.equal(weights, expected_weights)


def test_asynchronous_training_resumes_from_a_checkpoint_between_validations(tmp_path, monkeypatch, caplog):
    expected_weights, expected_history = train_small_network(tmp_path / "a")
    monkeypatch.setattr(trainer, "_compute_checkpoint_interval_s", lambda save_duration_s: 0)
    with pytest.raises(KeyboardInterrupt):
        train_small_network(tmp_path / "b", SumTask(interrupt_step=35), is_asynchronous=True)
    with caplog.at_level(logging.INFO):
        weights, history = train_small_network(tmp_path / "b", is_asynchronous=True)
    assert "resuming from step 35" in caplog.text
    assert history == expected_history
    assert torch.equal(weights, expected_weights)


def test_curves_are_current_during_the_training(tmp_path):
    with pytest.raises(KeyboardInterrupt):
        train_small_network(tmp_path, SumTask(interrupt_step=35, scores=[3, 1, 2]))
    rows = list(csv.DictReader((tmp_path / "curves.csv").read_text().splitlines()))
    assert [(row["step"], row["error"]) for row in rows] == [("10", "3"), ("20", "1"), ("30", "2")]
    assert float(rows[0]["loss"]) > float(rows[2]["loss"])
    assert {path.name for path in tmp_path.iterdir()} == {"curves.csv", "checkpoint.pt"}


@pytest.mark.parametrize("is_asynchronous", [False, True])
def test_log_has_the_loss_the_scores_and_the_remaining_time(tmp_path, monkeypatch, caplog, is_asynchronous):
    """A step takes 10 s on the mock clock."""
    clock = SimpleNamespace(now=0.0)

    class ConstantLossTask(SumTask):
        def compute_loss(self, outputs, targets):
            clock.now += 10
            return 0 * outputs.sum() + 0.25

    monkeypatch.setattr(trainer, "time", SimpleNamespace(monotonic=lambda: clock.now))
    with caplog.at_level(logging.INFO):
        train_small_network(tmp_path, ConstantLossTask(scores=[7]), is_asynchronous=is_asynchronous, steps=10)
    assert caplog.messages[1:] == [
        "step 7 of 10, 0:00:30 left, loss 0.25",
        "step 10 of 10, 0:00:00 left, loss 0.25, error 7",
    ]


def test_summary_records_the_numerics(tmp_path):
    summary, _ = run_training(tmp_path / "a", tmp_path / "b", build_small_network(), SumTask(), SCHEDULE, 1)
    expected = {"device": "cpu", "tf32": [], "deterministic": True, "dtype": "float32", "cuda_graph": False}
    assert summary["numerics"] == expected
    assert (tmp_path / "a/curves.csv").read_text() == (tmp_path / "b/curves.csv").read_text()


def test_cpu_trainer_imports_no_cuda_module():
    """The cache key of a training omits that package."""
    program = """
import sys, torch
torch.cuda.is_available = lambda: False
from unittest.mock import Mock
import studies.perotin.train, studies.quaternion.train, studies.salsa.train
from studies.common.config import Schedule
from studies.common.training.step import Trainer
task = Mock(studies.salsa.train.ArrayTask, is_capturable=True)
Trainer(torch.nn.Linear(1, 1), task, Schedule(1, 1, 1, "adam", 0.1), 0)
print([name for name in sys.modules if name.startswith("studies.common.training.cuda")])
"""
    assert subprocess.run([sys.executable, "-c", program], capture_output=True, text=True).stdout == "[]\n"
