"""The fork server, with a stand-in for Snakemake and a job that reports how it was run."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="jobs are forked only on Linux")

SCHEDULER = """
import os, sys
from runtime.fork_server import start_fork_server
start_fork_server()
print(os.environ["SOUNDWHERE_FORK_SERVER"], flush=True)
sys.stdin.read()
"""
JOB = """
import os, sys, time
from runtime.fork_server import run_in_fork
if (status := run_in_fork()) is not None:
    sys.exit(status)
print(os.getpid(), "torch" in sys.modules, os.environ["WORD"], os.path.basename(os.getcwd()), flush=True)
time.sleep(float(sys.argv[1]))
sys.exit(3)
"""


@pytest.fixture(scope="module")
def start_job(root, tmp_path_factory):
    directory = tmp_path_factory.mktemp("jobs", numbered=False)
    (directory / "job.py").write_text(JOB)
    shared = os.environ | {"PYTHONPATH": str(root / "workflow"), "SOUNDWHERE_PRELOAD": "1"}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", SCHEDULER], env=shared, **pipes) as scheduler:
        address = scheduler.stdout.readline().strip()

        def start(duration_s, threads=1):
            own = {f"{library}_NUM_THREADS": str(threads) for library in ("OMP", "OPENBLAS", "MKL")}
            own |= {"SOUNDWHERE_FORK_SERVER": address, "WORD": "mine"}
            return subprocess.Popen(
                [sys.executable, "job.py", str(duration_s)], cwd=directory, env=shared | own, **pipes
            )

        yield start
    assert not Path(address).parent.exists()


@pytest.mark.parametrize(("threads", "is_preloaded"), [(1, "True"), (2, "False")])
def test_a_job_keeps_its_streams_folder_environment_and_status(start_job, threads, is_preloaded):
    job = start_job(0, threads)
    assert job.communicate()[0].split()[1:] == [is_preloaded, "mine", "jobs"]
    assert job.returncode == 3


def test_a_cancelled_job_ends(start_job):
    with start_job(600) as job:
        fork = Path("/proc", job.stdout.readline().split()[0])
        job.kill()
    deadline = time.monotonic() + 60
    while fork.exists():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def test_a_killed_fork_fails_its_job(start_job):
    job = start_job(600)
    os.kill(int(job.stdout.readline().split()[0]), signal.SIGKILL)
    assert "the job was killed" in job.communicate()[1]
    assert job.returncode == 1
