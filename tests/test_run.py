"""`./run` on other Pythons and systems, which `sitecustomize` makes this one report. Nothing is installed."""

import os
import re
import shutil
import subprocess
import sys
import venv

import pytest
import yaml

LINUX = {"system": "Linux", "machine": "x86_64", "libc_ver": ("glibc", "2.28"), "python_version": "3.11.7"}
MAC = {"system": "Darwin", "machine": "arm64", "mac_ver": ("14.0", (), ""), "libc_ver": ("", "")}
CHOSEN = 7  # the status of a Python that is asked to make the environment


@pytest.fixture
def run_script(root, tmp_path):
    """The path has only the given Pythons, and tools that POSIX prescribes, so that macOS has them too."""
    for directory in ("bin", "workflow"):
        (tmp_path / directory).mkdir()
    for name in ("run", "pyproject.toml", "constraints.txt", "workflow/check_platform.py"):
        shutil.copy(root / name, tmp_path / name)
    for tool in ("cat", "cksum", "dirname", "grep", "mkdir", "rm", "sed", "uname"):
        (tmp_path / "bin" / tool).symlink_to(shutil.which(tool))

    def start_script(pythons, **variables):
        for name, reports in pythons.items():
            lines = [f"platform.{key} = lambda: {value!r}" for key, value in (LINUX | reports).items() if key != "also"]
            (tmp_path / name).mkdir()
            (tmp_path / name / "sitecustomize.py").write_text(
                "\n".join(["import platform, sys", *lines, reports.get("also", "")])
            )
            (tmp_path / "bin" / name).write_text(
                f'#!/bin/sh\n[ "$2" = venv ] && echo {name} && exit {CHOSEN}\n'
                f'PYTHONPATH="{tmp_path / name}" exec "{sys.executable}" "$@"\n'
            )
            (tmp_path / "bin" / name).chmod(0o755)
        environment = {"PATH": str(tmp_path / "bin"), **variables}
        return subprocess.run([tmp_path / "run"], env=environment, capture_output=True, text=True)

    return start_script


@pytest.mark.parametrize("reports", [{}, MAC, {"machine": "aarch64", "python_version": "3.13.0rc1"}])
def test_a_supported_system_goes_on_to_install(run_script, reports):
    process = run_script({"python3": reports})
    assert (process.returncode, process.stdout) == (CHOSEN, "python3\n")
    assert "not found" not in process.stderr


@pytest.mark.parametrize(
    ("reports", "cause", "hint"),
    [
        ({"python_version": "3.10.13"}, "Python 3.10.13", "install Python 3.11, 3.12 or 3.13"),
        ({"python_version": "3.15.0"}, "needs 3.11 to 3.14", "variable PYTHON"),
        ({"python_version": "3.14.0"}, "needs a C compiler", "install those"),
        ({"python_implementation": "PyPy"}, "not the standard build", "install Python"),
        ({"also": "sys.modules['ensurepip'] = None"}, "cannot make a virtual environment", "python3.11-venv"),
        (MAC | {"machine": "x86_64"}, "Intel Macs", "arm64 Python"),
        (MAC | {"mac_ver": ("13.6.1", (), "")}, "macOS 14 or later, not 13.6.1", "update it"),
        ({"libc_ver": ("glibc", "2.17")}, "has glibc 2.17", "container"),
        ({"libc_ver": ("", "")}, "another C library", "container"),
        ({"machine": "armv7l"}, "no build for armv7l", "64-bit"),
        ({"system": "Windows"}, "not Windows", "WSL"),
    ],
)
def test_any_other_is_refused_in_one_line_with_the_hint(run_script, reports, cause, hint):
    process = run_script({"python3": reports, "python": reports})
    (line,) = process.stderr.splitlines()
    assert (process.returncode, line[:7], cause in line, hint in line) == (2, "error: ", True, True)


def test_an_unsuitable_python_yields_to_another_on_the_path(run_script):
    assert run_script({"python3": {"python_version": "3.15.0"}, "python3.12": {}}).stdout == "python3.12\n"


def test_a_mistyped_python_is_not_replaced_in_silence(run_script):
    process = run_script({"python3": {}}, PYTHON="pyhton")
    assert (process.returncode, "found no usable pyhton" in process.stderr) == (2, True)


@pytest.fixture
def installed(root, tmp_path):
    """A moved environment with another build of PyTorch. Its pip and Snakemake only print what they were given."""
    for name in ("run", "pyproject.toml", "constraints.txt"):
        shutil.copy(root / name, tmp_path)
    venv.create(tmp_path / ".venv", symlinks=True)
    packages = next(tmp_path.glob(".venv/lib/*/site-packages"))
    (packages / "torch-2.13.0+cu126.dist-info").mkdir()
    (packages / "torch-2.13.0+cu126.dist-info/METADATA").write_text("Name: torch\nVersion: 2.13.0+cu126\n")
    (packages / "pip.py").write_text("import sys\nprint(open(sys.argv[sys.argv.index('--constraint') + 1]).read())")
    (packages / "snakemake.py").write_text("import os\nprint('cache:', os.environ.get('XDG_CACHE_HOME'))")
    (tmp_path / ".venv/installed").write_text("/old path 1 2\n")
    (tmp_path / ".venv/bin/dvc").write_text("#!/old path/.venv/bin/python\n")
    return tmp_path


def test_update_keeps_the_users_pytorch_and_repairs_a_moved_environment(installed):
    process = subprocess.run([installed / "run"], capture_output=True, text=True, check=True)
    assert re.findall(r"^torch==.*", process.stderr, re.MULTILINE) == ["torch==2.13.0+cu126"]
    assert any(installed.glob(".venv/lib/*/site-packages/torch-2.13.0+cu126.dist-info"))
    assert (installed / ".venv/bin/dvc").read_text() == f"#!{installed.resolve()}/.venv/bin/python\n"


def test_unwritable_home_gets_a_cache_directory_in_the_checkout(installed):
    environment = {"PATH": os.environ["PATH"], "HOME": "/dev/null"}
    process = subprocess.run([installed / "run"], env=environment, capture_output=True, text=True, check=True)
    assert process.stdout == f"cache: {installed}/.snakemake/cache\n"


def test_the_forge_runs_the_same_checks(root):
    jobs = yaml.safe_load((root / ".github/workflows/ci.yml").read_bytes())["jobs"]
    assert {"run": ".ci/run"} in jobs["test"]["steps"]
    assert (root / ".ci/run").stat().st_mode & 0o100
