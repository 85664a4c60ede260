"""A training step of Perotin's CRNN through our trainer, against plain float32 PyTorch, on one thread.

Every variant has the paper's widths, PyTorch's fused LSTM, Nadam, and the same batch. Each runs in a process of its
own, because the trainer changes how the process allocates memory.
"""

import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from statistics import median

import torch
from torch import Tensor, nn

from soundwhere.doa.perotin.config import CrnnConfig
from soundwhere.doa.perotin.crnn import Crnn
from studies.common.config import Schedule
from studies.common.training.device import has_bfloat16
from studies.common.training.step import Trainer
from studies.common.training.task import Task

BATCH_SIZE, STEP_COUNT = 32, 9
VARIANTS = {
    "plain float32": (False, False),
    "our trainer, the paper's order of layers": (True, False),
    "our trainer, pooling before batch norm": (True, True),
}


class ConstantTask(Task):
    """A task that returns the same batch at every step."""

    def __init__(self, memory_format: torch.memory_format) -> None:
        self._batch = (
            torch.randn(BATCH_SIZE, 6, 25, 513).contiguous(memory_format=memory_format),
            torch.rand(BATCH_SIZE, 25, 429),
        )

    def make_batch(self, step: int) -> tuple[Tensor, Tensor]:
        return self._batch

    def compute_loss(self, outputs: Tensor, targets: Tensor) -> Tensor:
        return nn.functional.binary_cross_entropy_with_logits(outputs, targets)

    def constrain_weights(self, network: Crnn) -> None:
        network.clip_biases()

    def validate_network(self, network: Crnn) -> dict[str, float]:
        return {}


def measure_step_s(use_trainer: bool, pool_before_norm: bool) -> float:
    torch.set_num_threads(1)
    network = Crnn(CrnnConfig(gates="sigmoid", pool_before_norm=pool_before_norm, dropout=0, recurrent_dropout=0))
    task = ConstantTask(torch.channels_last if use_trainer else torch.contiguous_format)
    schedule = Schedule(STEP_COUNT, STEP_COUNT, 1, "nadam", 1e-3, bfloat16=True)
    trainer = Trainer(network, task, schedule, seed=0) if use_trainer else None
    optimizer, times = torch.optim.NAdam(network.parameters()), []
    for step in range(STEP_COUNT):
        start_time = time.process_time()
        if trainer:
            trainer.run_step(step, task.draw_sample(step))
        else:
            inputs, targets = task.make_batch(step)
            optimizer.zero_grad()
            task.compute_loss(network(inputs), targets).backward()
            optimizer.step()
        times.append(time.process_time() - start_time)
    return median(times[2:])


def main() -> None:
    print(f"bfloat16: {'yes' if has_bfloat16(torch.device('cpu')) else 'no'}")
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        seconds = {name: pool.submit(measure_step_s, *variant).result() for name, variant in VARIANTS.items()}
    for name, duration_s in seconds.items():
        print(f"{name}: {seconds['plain float32'] / duration_s:.1f} times, {BATCH_SIZE / duration_s:.0f} sequences/s")


if __name__ == "__main__":
    main()
