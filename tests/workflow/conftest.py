import json
import os
import re
import shutil
import signal
import subprocess
import sys
import time
from collections import Counter
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest
import yaml

from studies.common.config import merge_config

PROJECT = [
    ".dvc",
    ".dvcignore",
    ".gitignore",
    "Snakefile",
    "dvc.yaml",
    "examples",
    "params.yaml",
    "profiles",
    "src",
    "workflow",
]
PRINT_PLAN = """
import json, sys
sys.path[:0] = ["workflow", "src"]
from runtime.snakemake_hooks import load_plan
plan, _ = load_plan(sys.argv[2:], {"scale": sys.argv[1]})
print(json.dumps([vars(spec) for spec in plan.specs], default=vars))
"""


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if "first_run" in item.fixturenames:
            item.add_marker("whole_workflow")


class Checkout:
    """A copy of the project, set to the tiny scale."""

    def __init__(self, directory, numba_cache):
        self.directory, self._numba_cache = directory, numba_cache

    def __truediv__(self, path):
        return self.directory / path

    def copy_to(self, directory):
        return Checkout(shutil.copytree(self.directory, directory, symlinks=True), self._numba_cache)

    def clone_to(self, directory):
        self.run("git", "clone", "--quiet", ".", str(directory))
        return Checkout(directory, self._numba_cache)

    def get_environment(self):
        git = {f"GIT_{role}_{key}": "test@example.org" for role in ("AUTHOR", "COMMITTER") for key in ("NAME", "EMAIL")}
        return {
            **{name: value for name, value in os.environ.items() if name != "PYTHONPATH"},
            **git,
            "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
            "DVC_SITE_CACHE_DIR": str(self.directory.parent / "dvc"),
            "NUMBA_CACHE_DIR": str(self._numba_cache),
            "SOUNDWHERE_PRELOAD": "1",
        }

    def run(self, *command, succeeds=True, **variables):
        """Return a command's stdout and stderr."""
        environment = self.get_environment() | variables
        process = subprocess.run(command, cwd=self.directory, env=environment, capture_output=True, text=True)
        assert (process.returncode == 0) == succeeds, (process.stdout + process.stderr)[-5000:]
        return process.stdout + process.stderr

    def run_command(self, *arguments, **options):
        """Run what `./run` would for a command such as `status`, without installing."""
        return self.run("python", "-P", "workflow/runtime/commands.py", *arguments, **options)

    @contextmanager
    def start_snakemake(self, *arguments, until, **variables):
        """Yield a running Snakemake as soon as the glob `until` matches. Its process group is killed afterwards."""
        options = {"cwd": self.directory, "env": self.get_environment() | variables, "start_new_session": True}
        with subprocess.Popen(["snakemake", *arguments], stderr=subprocess.DEVNULL, **options) as process:
            try:
                while not any(self.directory.glob(until)):
                    assert process.poll() is None
                    time.sleep(0.005)
                yield process
            finally:
                with suppress(ProcessLookupError):
                    os.killpg(process.pid, signal.SIGKILL)

    def count_pending(self, *targets):
        """Count, by rule, the jobs that a run would start."""
        output = self.run("snakemake", *targets, "--dry-run")
        return Counter(re.findall(r"^(?:local)?rule (\w+):", output, re.MULTILINE))

    def list_jobs(self, scale, *targets):
        """Return the specification of every job behind `targets`."""
        output = self.run("python", "-c", PRINT_PLAN, scale, *targets)
        return json.loads(next(line for line in output.splitlines() if line.startswith("[")))

    def replace_text(self, path, old, new):
        text = (self / path).read_text(encoding="utf-8")
        assert old in text
        (self / path).write_text(text.replace(old, new, 1), encoding="utf-8")

    def append_text(self, path, text="\nEDITED = True\n"):
        with (self / path).open("a", encoding="utf-8") as file:
            file.write(text)

    def set_values(self, **values):
        """Change values of the tiny scale."""
        params = yaml.safe_load((self / "params.yaml").read_bytes())
        params["scales"]["tiny"] = merge_config(params["scales"].get("tiny", params["scales"]["quick"]), values)
        (self / "params.yaml").write_text(yaml.safe_dump(params | {"scale": "tiny"}, sort_keys=False))

    def commit_all(self):
        if not (self / ".git").exists():
            self.run("git", "init", "--quiet")
        self.run("git", "add", "--all")
        self.run("git", "commit", "--quiet", "--message", "State")

    def read_manifests(self, below=""):
        directory = self / "state/tiny/seals" / below
        return {path.relative_to(directory): path.read_text() for path in directory.rglob("*.sha256")}

    def list_file_times(self):
        """Return the modification time of every file, apart from Python's bytecode."""
        paths = (path for path in self.directory.rglob("*") if "__pycache__" not in path.parts)
        return {path: path.stat().st_mtime_ns for path in paths if path.is_file()}


@pytest.fixture(scope="session")
def copy_project(root, tmp_path_factory):
    numba_cache = tmp_path_factory.mktemp("numba")

    def copy_to(directory):
        (directory / "recordings").mkdir(parents=True)
        shutil.copy(root / "recordings/README.md", directory / "recordings")  # a clone would lack an empty directory
        for name in PROJECT:
            if (root / name).is_dir():
                shutil.copytree(
                    root / name, directory / name, ignore=shutil.ignore_patterns("cache", "tmp", "*.egg-info")
                )
            else:
                shutil.copy(root / name, directory)
        checkout = Checkout(directory, numba_cache)
        checkout.set_values(**yaml.safe_load((root / "tests/workflow/tiny.yaml").read_bytes()))
        return checkout

    return copy_to


@pytest.fixture
def clean(copy_project, tmp_path):
    """A checkout in which nothing has run."""
    return copy_project(tmp_path / "clean")


@pytest.fixture(scope="session")
def first_run(copy_project, tmp_path_factory):
    """A checkout in which everything has run. Tests must not modify it."""
    checkout = copy_project(tmp_path_factory.mktemp("first") / "no git, with spaces")
    checkout.run("snakemake", "--cores", "2")
    return checkout


@pytest.fixture
def finished(first_run, tmp_path):
    """A private copy of `first_run`."""
    return first_run.copy_to(tmp_path / "finished")
