"""The package in a read-only container. Regular files block the cache directories, since root ignores permissions."""

import os
import shutil
import subprocess
import sys

import pytest

SIMULATE = "from soundwhere.simulate import receivers as r; print(r.decimate_grid(r.allocate_grid(100, 4)).shape)"


@pytest.fixture
def run_read_only(root, tmp_path):
    package = tmp_path / "site/soundwhere"
    shutil.copytree(root / "src/soundwhere", package, ignore=shutil.ignore_patterns("__pycache__", "shipped"))
    for path in [tmp_path / "home", *(init.with_name("__pycache__") for init in package.rglob("__init__.py"))]:
        path.touch()
    (tmp_path / "tmp").mkdir()
    inherited = {name: value for name, value in os.environ.items() if name not in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME")}
    directories = {"PYTHONPATH": f"{tmp_path}/site", "HOME": f"{tmp_path}/home", "TMPDIR": f"{tmp_path}/tmp"}

    def run(code, **variables):
        return subprocess.check_output([sys.executable, "-c", code], env=inherited | directories | variables, text=True)

    return run


@pytest.mark.parametrize("preamble", ["", "import numba; "], ids=["alone", "after numba"])
def test_kernels_run_and_temporary_cache_is_removed(run_read_only, tmp_path, preamble):
    assert run_read_only(preamble + SIMULATE) == "(4, 100)\n"
    assert not list((tmp_path / "tmp").iterdir())


@pytest.mark.parametrize("variable", ["NUMBA_CACHE_DIR", "HOME"])
def test_writable_cache_directory_is_not_overridden(run_read_only, tmp_path, variable):
    code = "import os, soundwhere; print(os.environ.get('NUMBA_CACHE_DIR') or os.environ['HOME'])"
    assert run_read_only(code, **{variable: f"{tmp_path}/custom"}) == f"{tmp_path}/custom\n"
