"""The device of a job. Its rule's resources select it, and it is not part of the cache key."""

import fcntl
import logging
import os
import tempfile
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import Any

from runtime.code_hash import Sources
from soundwhere.errors import InputError

CPU = "CPU"
_RETRY_S = 1.0
_OR_CPU = "or set training_gpus to 0 in params.yaml to use the CPU"
_OTHER_BUILD = (
    f"for a V100, an older GPU or a driver before 580, install the cu126 build as docs/cluster.md says, {_OR_CPU}"
)

log = logging.getLogger("soundwhere.job")


@contextmanager
def claim_device(uses_gpu: bool) -> Iterator[str]:
    """Hide all GPUs from PyTorch, or make one that no other job holds its current device. Yield the device's name."""
    if not uses_gpu:
        os.environ["CUDA_VISIBLE_DEVICES"] = ""
        yield CPU
        return
    import torch

    with _lock_free_gpu(_count_gpus()) as index:
        try:
            torch.cuda.set_device(index)
            name = torch.cuda.get_device_name()
            torch.ones(2, device="cuda").sum().item()  # a GPU for which PyTorch has no kernels fails only here
        except RuntimeError as error:
            raise InputError(f"the GPU cannot be used ({_get_first_line(error)}); {_OTHER_BUILD}") from error
        log.info("using GPU %d, %s", index, name)
        yield name
        log.info("used at most %.0f MB of the GPU's memory", torch.cuda.max_memory_allocated() / 1e6)


def describe_cuda() -> dict[str, Any]:
    """Return what a GPU job's result depends on outside its cache key: the CUDA-only modules and the numeric flags."""
    import torch

    backends: Any = torch.backends
    return {
        "modules": Sources().hash_cuda_modules(),
        "tf32_matmul": backends.cuda.matmul.fp32_precision == "tf32",
        "tf32_convolution": backends.cudnn.conv.fp32_precision == "tf32",
        "tf32_rnn": backends.cudnn.rnn.fp32_precision == "tf32",
        "deterministic": torch.are_deterministic_algorithms_enabled() or torch.backends.cudnn.deterministic,
    }


def _count_gpus() -> int:
    """Return the number of GPUs, or raise with the reason why there is none."""
    import torch

    if not torch.backends.cuda.is_built():
        raise InputError(
            f"training_gpus asks for a GPU, but PyTorch {torch.__version__} is built without CUDA; "
            f"install a CUDA build as docs/cluster.md says, {_OR_CPU}"
        )
    with warnings.catch_warnings(record=True) as caught:  # PyTorch only warns of a driver that is too old
        warnings.simplefilter("always")
        if torch.cuda.is_available():
            return torch.cuda.device_count()
    if caught:
        raise InputError(f"the GPU cannot be used ({_get_first_line(caught[0].message)}); {_OTHER_BUILD}")
    raise InputError(
        "training_gpus asks for a GPU, but this machine shows none; "
        f"check nvidia-smi, CUDA_VISIBLE_DEVICES and the Slurm partition, {_OR_CPU}"
    )


def _get_first_line(error: object) -> str:
    return str(error).partition("\n")[0]


@contextmanager
def _lock_free_gpu(gpu_count: int) -> Iterator[int]:
    """Wait for a GPU that none of this user's jobs holds. The system releases the lock of a job that is killed.

    Slurm may number each allocation's GPUs from 0, so each allocation has its own locks.
    """
    listed = os.environ.get("CUDA_VISIBLE_DEVICES")
    names = (
        [name.strip().replace("/", "_") for name in listed.split(",")] if listed else list(map(str, range(gpu_count)))
    )
    directory = Path(tempfile.gettempdir(), f"soundwhere-gpus-{os.getuid()}")
    directory.mkdir(mode=0o700, exist_ok=True)
    for attempt in count():
        index = attempt % gpu_count
        with (directory / f"{os.environ.get('SLURM_JOB_ID', 'local')}-{names[index]}").open("w") as file:
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                if attempt == gpu_count - 1:
                    log.info("waiting for a GPU: other jobs hold all %d", gpu_count)
            else:
                yield index
                return
        if index == gpu_count - 1:
            time.sleep(_RETRY_S)
