"""The resources that jobs request and receive. A mock of PyTorch provides the GPUs."""

import inspect
import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from snakemake_executor_plugin_slurm import Executor

from runtime.job import JOB_SPEC, JobSpec, get_spec_path
from runtime.provenance import write_provenance

MOCK_TORCH = """
import os, warnings
from types import SimpleNamespace as Names

__version__, failure, current = "2.0+mock", os.environ.get("FAILURE"), []

def count():
    listed = os.environ.get("CUDA_VISIBLE_DEVICES", "0,1")
    return len(listed.split(",")) if listed and failure not in ("none", "driver") else 0

def is_available():
    if failure == "driver":
        warnings.warn("The NVIDIA driver on your system is too old")
    return count() > 0

def ones(size, device):
    if failure == "kernels":
        raise RuntimeError("CUDA error: no kernel image is available\\nFor debugging, consider more")
    return Names(sum=lambda: Names(item=int))

ieee, tf32 = Names(fp32_precision="ieee"), Names(fp32_precision="tf32")
backends = Names(cuda=Names(is_built=lambda: failure != "build", matmul=ieee))
backends.cudnn = Names(conv=tf32, rnn=ieee, deterministic=False)
are_deterministic_algorithms_enabled = bool
cuda = Names(device_count=count, is_available=is_available, set_device=current.append, max_memory_allocated=int)
cuda.get_device_name = lambda: "Mock GPU"
"""
# It ends only once `partners` jobs have begun, so jobs that cannot run side by side fail.
JOB = """
import json, time, torch
from pathlib import Path

def observe_device(output: Path, partners: int = 0, megabytes: int = 0):
    started, ballast = time.time(), b"1" * megabytes * 10**6
    Path(f"begun_{started}").touch()
    while len(list(Path().glob("begun_*"))) < partners:
        assert time.time() < started + 60
        time.sleep(0.01)
    time.sleep(0.3 * bool(partners))
    seen = {"gpus": torch.cuda.device_count(), "current": torch.current, "from": started, "to": time.time()}
    (output / "seen.json").write_text(json.dumps(seen))
"""
TOY_RULES = """
import threading

rule toy_train:
    output: directory("models/tiny/toy/{shard}")
    resources: **StudyContext(STUDIES["salsa"], CONFIG, {}).training_resources
    params: function="toy.job:observe_device", settings={"partners": 2}
    shell: RUN_JOB

rule toy_fail:
    output: "failed"
    resources: **StudyContext(STUDIES["salsa"], CONFIG, {}).training_resources
    shell: "echo {resources.mem_mb} >>requests; false"

rule trivial:
    output: touch("trivial/{shard}")

onsuccess:
    print(sum(isinstance(thread, threading.Timer) for thread in threading.enumerate()), "timers")
"""


@pytest.fixture
def start_job(root, tmp_path):
    """Starts the toy job as a rule would."""
    (tmp_path / "torch.py").write_text(MOCK_TORCH)
    (tmp_path / "toy.py").write_text(JOB)

    def start_process(name, gpus, settings=None, **variables):
        spec = JobSpec(
            "toy", "toy:observe_device", settings or {}, {}, [f"models/tiny/{name}"], True, uses_gpu=bool(gpus)
        )
        spec_path = tmp_path / get_spec_path("tiny", "toy", name)
        spec_path.parent.mkdir(parents=True, exist_ok=True)
        spec_path.write_bytes(JOB_SPEC.dump_json(spec))
        environment = os.environ | {"PYTHONPATH": ".", "TMPDIR": str(tmp_path), "CUDA_VISIBLE_DEVICES": "0,1"}
        command = [sys.executable, "-P", root / "workflow/runtime/run_job.py", "tiny", "toy", name]
        return subprocess.Popen(command, cwd=tmp_path, env=environment | variables, stderr=subprocess.PIPE, text=True)

    return start_process


def read_observation(model):
    return json.loads((model / "seen.json").read_text())


def assert_gpus_are_exclusive(directory, jobs):
    seen = sorted(map(read_observation, directory.glob("[!.]*")), key=lambda job: job["from"])
    assert len(seen) == jobs
    assert {tuple(job["current"]) for job in seen} == {(0,), (1,)}
    for number, job in enumerate(seen):
        assert all(job["to"] <= later["from"] for later in seen[number + 1 :] if later["current"] == job["current"])


def test_the_log_and_the_provenance_name_each_jobs_device_and_libraries(start_job, tmp_path, monkeypatch):
    without = start_job("without", 0, {"megabytes": 300}).communicate()[1]
    (tmp_path / "torch.py").write_text(MOCK_TORCH.replace("2.0+mock", "2.10+mock"))
    assert "using GPU 0, Mock GPU" in start_job("with", 1).communicate()[1]
    assert read_observation(tmp_path / "models/tiny/without")["gpus"] == 0
    assert 300 < int(re.search(r"done on the CPU, .* (\d+) MB", without)[1]) < 400

    monkeypatch.chdir(tmp_path)
    write_provenance(tmp_path, "toy", "tiny", {}, [], [Path("models/tiny/with"), Path("models/tiny/without")], "")
    provenance = json.loads((tmp_path / "provenance.json").read_text())
    assert provenance["devices"] == {"CPU": ["toy:observe_device"], "Mock GPU": ["toy:observe_device"]}
    assert provenance["libraries"] == {"torch": "2.0+mock, 2.10+mock"}
    assert (provenance["cuda"]["tf32_matmul"], provenance["cuda"]["tf32_convolution"]) == (False, True)


@pytest.mark.parametrize(
    ("failure", "message"),
    [
        ("build", "built without CUDA; install a CUDA build"),
        ("none", "shows none; check nvidia-smi"),
        ("driver", "is too old.* install the cu126 build"),
        ("kernels", "no kernel image.* install the cu126 build"),
    ],
)
def test_a_gpu_that_does_not_work_stops_the_job_with_one_line(start_job, tmp_path, failure, message):
    job = start_job("job", 1, FAILURE=failure)
    assert re.fullmatch(f"models/job: error: .*{message}.* set training_gpus to 0 .*\n", job.communicate()[1])
    assert job.returncode == 1
    assert not (tmp_path / "models").exists()


def test_the_real_pytorch_without_a_gpu_stops_the_job(start_job, tmp_path):
    (tmp_path / "torch.py").unlink()
    assert "error: training_gpus asks for a GPU" in start_job("job", 1, CUDA_VISIBLE_DEVICES="").communicate()[1]


def test_jobs_that_no_scheduler_holds_back_wait_for_a_free_gpu(start_job, tmp_path):
    for job in [start_job(name, 1, {"partners": 2}) for name in "abc"]:
        job.communicate()
    assert_gpus_are_exclusive(tmp_path / "models/tiny", 3)


def test_slurm_jobs_on_one_node_may_each_call_their_gpu_the_first(start_job):
    jobs = [start_job(name, 1, {"partners": 2}, SLURM_JOB_ID=name, CUDA_VISIBLE_DEVICES="0") for name in "12"]
    assert all("done on the Mock GPU" in job.communicate()[1] for job in jobs)


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
@pytest.mark.parametrize(
    "statement",
    ["Path('/dev/full').write_bytes(bytes(10**5))", "torch.save(torch.zeros(10**5), open('/dev/full', 'wb'))"],
    ids=["data", "checkpoint"],
)
def test_full_disk_stops_the_job_with_one_line(start_job, tmp_path, statement):
    (tmp_path / "torch.py").unlink()
    (tmp_path / "toy.py").write_text(
        f"import torch\nfrom pathlib import Path\ndef observe_device(output):\n    {statement}\n"
    )
    job = start_job("job", 0)
    assert re.fullmatch("models/job: error: cannot write models/tiny/job: No space left .*\n", job.communicate()[1])
    assert not (tmp_path / "models").exists()


@pytest.fixture
def toy(clean):
    """The real Snakefile, with toy rules."""
    clean.append_text("Snakefile", TOY_RULES)
    for path, text in {"src/toy/job.py": JOB, "mock/torch.py": MOCK_TORCH}.items():
        (clean / path).parent.mkdir()
        (clean / path).write_text(text)
    return clean


@pytest.mark.slow
@pytest.mark.parametrize("values", [{}, {"gpu_gres": "gpu:a100:1"}], ids=["gpus", "gres"])
def test_each_training_gets_its_own_gpu_and_another_device_reruns_none(toy, tmp_path, values):
    targets = [f"models/tiny/toy/{number}" for number in range(4)]
    toy.set_values(training_gpus=1, **values)
    mocked = {"PYTHONPATH": "mock", "TMPDIR": str(tmp_path), "CUDA_VISIBLE_DEVICES": "3,5", "SOUNDWHERE_PRELOAD": "0"}
    toy.run("snakemake", *targets, "--cores", "8", **mocked)
    assert_gpus_are_exclusive(toy / "models/tiny/toy", 4)
    toy.set_values(training_gpus=0)
    assert not toy.count_pending(*targets)


@pytest.mark.slow
def test_one_setting_selects_the_partition_of_every_gpu_job_and_gres_replaces_gpus(clean):
    clean.set_values(training_gpus=1, gpu_partition="accelerated", gpu_gres="gpu:1")
    resources = re.findall(r"^ +resources: (.*)", clean.run("snakemake", "--dry-run"), re.MULTILINE)
    gpu_jobs = [line for line in resources if "gres=gpu:1" in line]
    assert len(gpu_jobs) > 50
    assert gpu_jobs == [line for line in resources if "slurm_partition=accelerated" in line]
    assert not [line for line in resources if "gpu=" in line]
    # Two Snakemake processes run inside each Slurm job.
    assert min(int(size) for line in resources for size in re.findall(r"\bmem_mb=(\d+)", line)) >= 1000


@pytest.mark.slow
def test_each_retry_requests_more_memory(toy):
    toy.run("snakemake", "toy_fail", "--retries", "2", succeeds=False)
    assert (toy / "requests").read_text().split() == ["1500", "2250", "3000"]


@pytest.mark.slow
def test_the_schedulers_threads_do_not_grow_with_the_jobs_and_its_rate_limit_still_works(toy):
    targets = [f"trivial/{number}" for number in range(30)]
    output = toy.run("snakemake", *targets, "--cores", "2", "--max-jobs-per-timespan", "10/1s")
    assert int(re.search(r"(\d+) timers", output)[1]) <= 2  # the last may still be ending
    times_s = [(toy / target).stat().st_mtime for target in targets]
    assert max(times_s) - min(times_s) > 1


@pytest.mark.parametrize("page", ["docs/cluster.md", "profiles/slurm/config.yaml"])
def test_the_advised_age_of_finished_jobs_outlasts_the_plugins_longest_pause(root, page):
    longest_s = int(re.search(r"max_sleep_time = (\d+)", inspect.getsource(Executor.check_active_jobs))[1])
    assert int(re.search(r"MinJobAge\D+(\d+)", (root / page).read_text())[1]) > longest_s
