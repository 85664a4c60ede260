"""A training step of the papers' GRU with the trainer's kernel, against the plain loop. Run it with OMP_NUM_THREADS=1.

With tiny tensors, call overhead dominates, as on a GPU. At the papers' size a CPU is limited by the arithmetic, which
is the same in both variants.
"""

import sys
import time
from functools import partial
from pathlib import Path
from statistics import median

import torch

from soundwhere.seld.seldnet.layers import BiGru
from studies.common.training.device import keep_freed_memory

sys.path.append(str(Path(__file__).parent.parent / "tests/studies/training"))
FRAME_COUNT, ROUND_COUNT = 512, 7


def main() -> None:
    from test_kernels import OperationCounter, call_with_kernels

    keep_freed_memory()
    for name, (batch_size, unit_count) in {"tiny tensors": (1, 4), "the papers' size": (16, 128)}.items():
        layer = BiGru(unit_count, unit_count, False, "before")
        sequence = torch.randn(batch_size, FRAME_COUNT, unit_count, requires_grad=True)
        variants, counts, durations_s = (layer, partial(call_with_kernels, layer)), [], []
        for variant in variants:
            with OperationCounter() as counter:
                variant(sequence).sum().backward()
            counts.append(counter.count)
        for variant in variants * ROUND_COUNT:
            start_time = time.process_time()
            variant(sequence).sum().backward()
            durations_s.append(time.process_time() - start_time)
        speedup = median(plain / kernel for plain, kernel in zip(durations_s[::2], durations_s[1::2], strict=True))
        print(f"{name}: {counts[1]:,} operations instead of {counts[0]:,}, and {speedup:.1f} times as fast")


if __name__ == "__main__":
    main()
