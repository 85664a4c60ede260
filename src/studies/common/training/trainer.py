"""The training loop, with validation, early stopping, checkpoints, the log and the learning curves."""

import csv
import logging
import math
import pickle
import time
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import asdict, dataclass, field
from datetime import timedelta
from pathlib import Path
from statistics import fmean
from typing import Any, NamedTuple

import torch
from torch import Tensor, nn

from soundwhere.errors import InputError
from soundwhere.storage.atomic import write_atomically
from studies.common.config import Schedule
from studies.common.training.batches import Prefetcher
from studies.common.training.step import Trainer
from studies.common.training.task import Scores, Task

_LOG_INTERVAL_S = 60.0

log = logging.getLogger(__name__)


@dataclass
class History:
    """The progress of a training."""

    step: int = 0
    best_step: int = 0
    best_score: float = math.inf
    losses: list[float] = field(default_factory=list)
    """The training losses since the last validation."""
    curves: list[dict[str, float]] = field(default_factory=list)
    """One row per validation."""


class TrainingResult(NamedTuple):
    """The ``summary`` for the model's description, and the row of the curves at the selected weights."""

    summary: dict[str, Any]
    best_scores: Scores


class _Validation(NamedTuple):
    """A validation whose ``scores`` may still be pending. ``loss`` is the mean since the previous validation."""

    step: int
    loss: float
    weights: dict[str, Tensor]
    scores: Future[Scores]


def run_training(
    output: Path, scratch: Path, network: nn.Module, task: Task, schedule: Schedule, seed: int
) -> TrainingResult:
    """Train ``network`` in place by `fit_network`, and write ``curves.csv`` to ``output``."""
    trainer = Trainer(network, task, schedule, seed)
    history = fit_network(trainer, scratch)
    _write_curves(output, history)
    summary = {"seed": seed, "schedule": asdict(schedule), "steps_taken": history.step, "step_kept": history.best_step}
    best_scores = next(row for row in history.curves if row["step"] == history.best_step)
    return TrainingResult(summary | {"numerics": trainer.describe_numerics()}, best_scores)


def fit_network(trainer: Trainer, scratch: Path) -> History:
    """Train, and leave the network on the CPU with the weights that had the best validation score.

    ``scratch`` receives ``checkpoint.pt``, and a ``curves.csv`` that is replaced after each validation. Training
    resumes from an existing checkpoint, so different data or settings need a different directory.
    """
    log.info("training on %s in %s", trainer.device, str(trainer.dtype).removeprefix("torch."))
    loop = _TrainingLoop(trainer, scratch)
    loop.run_steps()
    if loop.history.step < trainer.schedule.steps:
        log.info("stopped early: no better score since step %d", loop.history.best_step)
    trainer.network.load_state_dict(loop.best_weights)
    trainer.network.cpu().eval()
    return loop.history


class _TrainingLoop:
    """Enqueues steps, and reads their losses only to validate, log or save.

    With a GPU, a thread scores a validation during the next steps. The loop waits for the scores wherever they could
    end the training, so no result depends on timing.
    """

    def __init__(self, trainer: Trainer, scratch: Path) -> None:
        self._trainer, self._schedule, self._scratch = trainer, trainer.schedule, scratch
        self.history, self.best_weights = _load_checkpoint(scratch / "checkpoint.pt", trainer)
        self._unread_statistics: list[Tensor] = []
        self._pending_validation: _Validation | None = None
        self._first_step = self.history.step
        self._start_time = self._last_log_time = time.monotonic()
        self._next_save_time = self._start_time + _compute_checkpoint_interval_s(0)

    def run_steps(self) -> None:
        """Train until the end of the schedule, or until early stopping."""
        trainer, history = self._trainer, self.history
        # A job with one core and no GPU must not use a second core for prefetching.
        should_prefetch = trainer.is_asynchronous or torch.get_num_threads() > 1
        with Prefetcher(trainer.draw_sample) as prefetcher, ThreadPoolExecutor(1, "scoring") as scorer:
            while (step := history.step) < self._get_last_step():
                should_validate = (step + 1) % self._schedule.validate_every == 0 or step + 1 == self._schedule.steps
                sample = prefetcher.get_sample(step)
                if should_prefetch and not should_validate:  # validation may move a task's tensors, or end the training
                    prefetcher.prefetch_sample(step + 1)
                self._unread_statistics.append(trainer.run_step(step, sample))
                history.step += 1
                if not trainer.is_asynchronous:
                    self._read_losses()
                if should_validate:
                    self._start_validation(scorer)
                # A GPU validates up to twice a second, which is too often for a checkpoint.
                if history.step == self._get_last_step() or (should_validate and not trainer.is_asynchronous):
                    self._next_save_time = -math.inf
                self._report_progress()

    def _get_last_step(self) -> int:
        early_stopping_step = self.history.best_step + self._schedule.patience * self._schedule.validate_every
        return min(self._schedule.steps, early_stopping_step)

    def _read_losses(self) -> None:
        """Wait for the enqueued steps, append their losses to the history, and raise InputError if one diverged."""
        if not self._unread_statistics:
            return
        first_step = self.history.step - len(self._unread_statistics) + 1
        for step, (loss, gradient_norm) in enumerate(torch.stack(self._unread_statistics).tolist(), first_step):
            if not math.isfinite(loss + gradient_norm):
                raise InputError(
                    f"training stopped at step {step}: the loss or its gradient is NaN or infinite; "
                    f"lower learning_rate from {self._schedule.learning_rate}, or set bfloat16 to false"
                )
            self.history.losses.append(loss)
        self._unread_statistics.clear()

    def _start_validation(self, scorer: ThreadPoolExecutor) -> None:
        self._finish_validation()
        weights = {name: tensor.clone() for name, tensor in self._trainer.network.state_dict().items()}
        self._read_losses()
        scores = scorer.submit(self._trainer.task.score_validation, self._trainer.predict_validation())
        self._pending_validation = _Validation(self.history.step, fmean(self.history.losses), weights, scores)
        self.history.losses.clear()

    def _finish_validation(self) -> None:
        """Wait for the scores of the pending validation, if there is one, and record them."""
        validation, self._pending_validation = self._pending_validation, None
        if validation is None:
            return
        scores = validation.scores.result()
        name, score = next(iter(scores.items()))
        if not math.isfinite(score):
            raise InputError(
                f"training stopped at step {validation.step}: {name} is {score}; check the validation data"
            )
        if score < self.history.best_score:
            self.history.best_step, self.history.best_score = validation.step, score
            self.best_weights = validation.weights
        self.history.curves.append({"step": validation.step, "loss": validation.loss, **scores})
        _write_curves(self._scratch, self.history)
        self._log_values(validation.step, {"loss": validation.loss, **scores})

    def _report_progress(self) -> None:
        """Record finished scores, and write the log line and the checkpoint if they are due."""
        should_save = time.monotonic() > self._next_save_time
        if self._pending_validation and (should_save or self._pending_validation.scores.done()):
            self._finish_validation()
        if not self._pending_validation and time.monotonic() > self._last_log_time + _LOG_INTERVAL_S:
            self._read_losses()
            self._log_values(self.history.step, {"loss": fmean(self.history.losses)})
        if should_save:
            self._read_losses()
            start_time = time.monotonic()
            _save_checkpoint(self._scratch / "checkpoint.pt", self._trainer, self.history, self.best_weights)
            self._next_save_time = time.monotonic() + _compute_checkpoint_interval_s(time.monotonic() - start_time)

    def _log_values(self, step: int, values: dict[str, float]) -> None:
        """Log a complete line, because trainings run in parallel and log to files."""
        self._last_log_time = time.monotonic()
        step_duration_s = (self._last_log_time - self._start_time) / (self.history.step - self._first_step)
        remaining = timedelta(seconds=round(step_duration_s * (self._schedule.steps - self.history.step)))
        details = "".join(f", {name} {value:.4g}" for name, value in values.items())
        log.info("step %d of %d, %s left%s", step, self._schedule.steps, remaining, details)


def _write_curves(directory: Path, history: History) -> None:
    with write_atomically(directory / "curves.csv") as temporary_path, temporary_path.open("w", newline="") as file:
        writer = csv.DictWriter(file, history.curves[0], lineterminator="\n")
        writer.writeheader()
        writer.writerows(history.curves)


def _compute_checkpoint_interval_s(save_duration_s: float) -> float:
    """Return the interval, from 30 s to 10 minutes, at which saving takes 0.5 % of the time.

    This limits the load of many large trainings on a shared file system.
    """
    return min(max(200 * save_duration_s, 30), 600)


def _save_checkpoint(path: Path, trainer: Trainer, history: History, best_weights: dict[str, Tensor]) -> None:
    with write_atomically(path) as temporary_path, temporary_path.open("wb") as file:
        torch.save({**trainer.export_state(), "history": vars(history), "best": best_weights}, file)


def _load_checkpoint(path: Path, trainer: Trainer) -> tuple[History, dict[str, Tensor]]:
    """Restore ``trainer`` from ``path`` if it exists, and return the history and the best weights."""
    if not path.exists():
        return History(), {}
    try:
        state = torch.load(path, map_location="cpu", weights_only=True)
    except (RuntimeError, EOFError, OSError, pickle.UnpicklingError) as error:
        raise InputError(f"the checkpoint {path} is damaged; delete it to train from the start") from error
    trainer.load_state(state)
    log.info("resuming from step %d", state["history"]["step"])
    return History(**state["history"]), state["best"]
