"""Device selection, floating-point settings and memory allocation, for training and evaluation."""

import ctypes
import platform
import warnings
from typing import Any

import torch

_M_TRIM_THRESHOLD, _M_MMAP_MAX = -1, -4


def select_device() -> torch.device:
    """Return the GPU that the workflow assigned to this job, configured, or else the CPU. Other jobs see no GPU."""
    if not torch.cuda.is_available():
        return torch.device("cpu")
    configure_cuda_numerics()
    return torch.device("cuda", torch.cuda.current_device())


def configure_cuda_numerics() -> None:
    """Allow TF32 in convolutions only, and select deterministic algorithms, for the rest of the process."""
    cudnn: Any = torch.backends.cudnn
    cudnn.conv.fp32_precision = "tf32"
    cudnn.rnn.fp32_precision = "ieee"
    torch.backends.cuda.matmul.fp32_precision = "ieee"
    cudnn.benchmark, cudnn.deterministic = False, True  # benchmarking would select algorithms by their timing
    torch.set_deterministic_debug_mode("warn")
    torch.utils.deterministic.fill_uninitialized_memory = False  # type: ignore[attr-defined]
    # Both are intended: the GRUs pass cuDNN separate tensors, and a capturable optimizer also runs eager steps.
    warnings.filterwarnings("ignore", "RNN module weights are not part of single contiguous chunk")
    warnings.filterwarnings("ignore", "This instance was constructed with capturable=True")


def describe_numerics(device: torch.device) -> dict[str, Any]:
    """Return the type of ``device``, the operations that use TF32 on it, and whether its algorithms are repeatable."""
    if device.type != "cuda":
        return {"device": device.type, "tf32": [], "deterministic": True}
    cudnn: Any = torch.backends.cudnn
    backends = {"convolution": cudnn.conv, "rnn": cudnn.rnn, "matmul": torch.backends.cuda.matmul}
    tf32_operations = [name for name, backend in backends.items() if backend.fp32_precision == "tf32"]
    return {"device": "cuda", "tf32": tf32_operations, "deterministic": torch.are_deterministic_algorithms_enabled()}


def has_bfloat16(device: torch.device) -> bool:
    """Return True if ``device`` supports bfloat16 natively. Emulation is slower than float32."""
    if device.type == "cuda":
        return torch.cuda.is_bf16_supported(including_emulation=False)
    capabilities = torch.cpu.get_capabilities()
    return any(capabilities.get(name, False) for name in ("avx512_bf16", "amx_bf16"))


def keep_freed_memory() -> None:
    """Configure glibc's malloc to reuse large blocks, for the rest of the process.

    By default it unmaps each freed block, and the resulting page faults take longer than the convolutions.
    """
    if platform.libc_ver()[0] == "glibc":
        libc = ctypes.CDLL(None)
        libc.mallopt(_M_MMAP_MAX, 0)
        libc.mallopt(_M_TRIM_THRESHOLD, 2**31 - 1)
