"""RIRs are inputs of cached jobs, so their bytes must not depend on the CPU that numba compiles for."""

import os
import platform
import subprocess
import sys

import pytest
from llvmlite import binding

PRINT_RIR_HASHES = """
import hashlib
import numpy as np
from soundwhere.simulate.receivers import render_ambisonics
from soundwhere.simulate.rir import simulate_rir
from soundwhere.simulate.room import Room
from soundwhere.spatial.directions import build_fibonacci_sphere, compute_upright_axes
from studies.common.simulation import DirectionalReceiver

responses = np.random.default_rng(0).standard_normal((50, 2, 32))
head = DirectionalReceiver(responses, build_fibonacci_sphere(50), 16_000).with_orientation(compute_upright_axes(1))
for receiver in (render_ambisonics, head):
    rir = simulate_rir(Room.from_values([6, 4.5, 2.6], 0.3), [2.1, 0.7, 1.5], [1, 1.9, 1.1], 16_000, receiver)
    print(hashlib.sha256(rir.tobytes()).hexdigest())
"""


def compute_rir_hashes(**variables):
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_CPU_")}
    environment = inherited | {"PYTHONPATH": os.pathsep.join(sys.path)} | variables
    return subprocess.check_output([sys.executable, "-c", PRINT_RIR_HASHES], env=environment, text=True).split()


@pytest.fixture(scope="module")
def native_hashes():
    return compute_rir_hashes()


@pytest.mark.parametrize("cpu_name", ["generic", "haswell"])
def test_rir_bytes_are_independent_of_the_compilation_target(native_hashes, cpu_name):
    if cpu_name == "haswell" and not (platform.machine() == "x86_64" and binding.get_host_cpu_features()["avx2"]):
        pytest.skip("code compiled for Haswell needs an x86-64 CPU with AVX2")
    assert len(native_hashes) == 2
    assert compute_rir_hashes(NUMBA_CPU_NAME=cpu_name, NUMBA_CPU_FEATURES="") == native_hashes
