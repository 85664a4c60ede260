"""A few jobs through a real Slurm of two nodes, started in a network of its own that has only loopback."""

import os
import shutil
import socket
import subprocess
import time
from contextlib import ExitStack

import pytest

MISSING = [name for name in ("slurmctld", "slurmd", "munged", "ip", "unshare", "nsenter") if not shutil.which(name)]
pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(os.geteuid() != 0 or bool(MISSING), reason="needs root, and slurm-wlm, munge and iproute2"),
]

MODEL = "models/tiny/perotin/intensity_crnn_1_seed1"
TARGET = f"state/tiny/seals/{MODEL}.sha256"

# With JobRequeue=0, Slurm cancels a pre-empted job unless it asked to be requeued. That one then waits for cred_expire.
CONFIGURATION = """\
ClusterName=test
SlurmctldHost={host}(127.0.0.1)
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
AuthInfo=socket={directory}/munge,cred_expire=5
SlurmUser=root
StateSaveLocation={directory}/state
SlurmdSpoolDir={directory}/spool_%n
SlurmctldPidFile={directory}/slurmctld.pid
SlurmdPidFile={directory}/slurmd_%n.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SlurmdParameters=config_overrides
ReturnToService=2
PreemptType=preempt/partition_prio
PreemptMode=REQUEUE
JobRequeue=0
SchedulerParameters=batch_sched_delay=0,sched_interval=1
NodeName=first NodeHostname={host} NodeAddr=127.0.0.1 Port=6821 CPUs=2 RealMemory=8000
NodeName=second NodeHostname={host} NodeAddr=127.0.0.1 Port=6822 CPUs=2 RealMemory=8000
PartitionName=main Nodes=ALL Default=YES PriorityTier=1
PartitionName=urgent Nodes=ALL PriorityTier=2 PreemptMode=OFF
"""


def wait_until(is_ready, interval_s=0.2):
    deadline = time.monotonic() + 240
    while not is_ready():
        assert time.monotonic() < deadline, "Slurm timed out after 240 s"
        time.sleep(interval_s)


@pytest.fixture
def slurm_prefix(tmp_path_factory):
    """The arguments that precede a command, so that it reaches the cluster."""
    directory = tmp_path_factory.mktemp("slurm")
    (directory / "slurm.conf").write_text(
        CONFIGURATION.format(host=socket.gethostname().split(".")[0], directory=directory)
    )
    (directory / "key").write_bytes(os.urandom(128))
    (directory / "key").chmod(0o600)
    # Snakemake's plugin calls srun without Slurm's variables, and it would look for the machine's own cluster.
    (directory / "srun").write_text(
        f"#!/bin/sh\nSLURM_CONF='{directory}/slurm.conf' exec {shutil.which('srun')} \"$@\"\n"
    )
    (directory / "srun").chmod(0o755)
    with ExitStack() as stack:
        log = stack.enter_context((directory / "daemons.log").open("w"))

        def start_process(*command):
            process = stack.enter_context(subprocess.Popen(command, stdout=log, stderr=log))
            stack.callback(process.terminate)
            return process

        # With 127.0.0.1 as its only address, a host's name lookups fail.
        script = f"ip link set lo up && ip addr add 127.0.0.2/8 dev lo && touch '{directory}/up' && exec sleep infinity"
        network = start_process("unshare", "--net", "sh", "-c", script)
        wait_until((directory / "up").exists)
        prefix = ["nsenter", f"--target={network.pid}", "--net", "env", f"SLURM_CONF={directory}/slurm.conf"]
        files = {"socket": "munge", "key-file": "key", "pid-file": "munged.pid", "seed-file": "seed"}
        start_process(
            *prefix,
            "munged",
            "--foreground",
            "--force",
            *(f"--{key}={directory / name}" for key, name in files.items()),
        )
        wait_until((directory / "munge").exists)
        start_process(*prefix, "slurmctld", "-D")
        for node in ("first", "second"):
            start_process(*prefix, "slurmd", "-D", "-N", node)
        wait_until(
            lambda: (
                subprocess.run([*prefix, "sinfo", "-h", "-o%t %D", "-pmain"], capture_output=True).stdout == b"idle 2\n"
            )
        )
        stack.callback(subprocess.run, [*prefix, "scancel", "--user=root"])
        yield [*prefix, "sh", "-c", f"PATH='{directory}':$PATH exec \"$@\"", "sh"]


def test_dvc_trains_through_slurm_to_the_same_weights(first_run, finished, slurm_prefix):
    shutil.rmtree(finished / MODEL)
    finished.run("git", "init", "--quiet")
    flags = "--profile profiles/slurm --retries 0"
    finished.run(*slurm_prefix, "dvc", "repro", "--single-item", "cache_keys", "perotin_models", SNAKEMAKE_FLAGS=flags)

    jobs = finished.run(*slurm_prefix, "squeue", "--noheader", "--states=all", "--format=%T %m %l")
    assert jobs.splitlines() == ["COMPLETED 1500M 10:00"]
    assert "perotin_models@tiny" in (finished / "dvc.lock").read_text()
    assert finished.read_manifests() == first_run.read_manifests()
    assert not finished.count_pending(TARGET)


def test_a_preempted_training_resumes_on_the_other_node_to_the_same_weights(finished, slurm_prefix):
    finished.set_values(perotin={"schedule": {"steps": 300, "validate_every": 20}})
    finished.run("snakemake", TARGET)
    uninterrupted = (finished / TARGET).read_text()

    def query_job(fields):
        return finished.run(
            *slurm_prefix, "squeue", "--noheader", "--states=all", "--jobs=1", f"--format={fields}"
        ).split()

    command = [*slurm_prefix, "snakemake", TARGET, "--force", "--profile", "profiles/slurm", "--retries", "0"]
    with subprocess.Popen(command, cwd=finished.directory, env=finished.get_environment()) as snakemake:
        try:
            wait_until(lambda: any(finished.directory.glob("checkpoints/**/checkpoint.pt")), interval_s=0.02)
            (node,) = query_job("%N")
            finished.run(
                *slurm_prefix, "sbatch", "-purgent", f"--nodelist={node}", "-c2", "--mem=100", "--wrap=sleep 600"
            )
            wait_until(lambda: query_job("%T") in (["COMPLETED"], ["PREEMPTED"], ["FAILED"]), interval_s=1)
            assert query_job("%T %N") == ["COMPLETED", "second" if node == "first" else "first"]
            assert snakemake.wait(240) == 0
        finally:
            snakemake.kill()

    assert any("resuming from step" in path.read_text() for path in finished.directory.glob("logs/tiny/**/*.log"))
    assert (finished / TARGET).read_text() == uninterrupted
    assert not finished.count_pending(TARGET)
