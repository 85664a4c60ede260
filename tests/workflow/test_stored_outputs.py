"""Manifests, provenance records, and the protection of results."""

import hashlib
import os
import subprocess
from pathlib import Path

import pytest

from runtime import executor
from runtime.job import Download, JobSpec
from runtime.manifest import SourceHasher, get_manifest_path, get_output_path
from runtime.outputs import find_foreign_files, find_restorable_files, restore_files, store_output
from runtime.record import get_commit, get_record_path


@pytest.fixture(autouse=True)
def use_temporary_directory(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def commit_all():
    author = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for command in (["init"], ["add", "."], [*author, "commit", "-m", "State"]):
        subprocess.run(["git", *command], check=True, capture_output=True)


def store_result(name, text):
    """Store a file, or the directory `models` around it. Return the output and the file."""
    file = Path("results/quick", name)
    result = file.parents[1] if "models" in name else file
    staged_file = Path("staged", file.relative_to(result.parent))
    staged_file.parent.mkdir(parents=True, exist_ok=True)
    staged_file.write_text(text)
    store_output(Path("staged", result.name), result, {"cache_key": text})
    return result, file


@pytest.mark.parametrize(
    "output", ["models/desk/salsa/salsa_seed1", "results/desk/README.md", "results/desk/qssl/a.csv"]
)
def test_state_of_an_output_is_in_one_directory_and_maps_back(output):
    assert get_manifest_path(output).parent == get_record_path(output).parent
    assert get_output_path(get_manifest_path(output)) == Path(output)


def test_manifest_is_accepted_by_sha256sum():
    result, _ = store_result("salsa/models/first/model.json", "one")
    assert get_manifest_path(result) == Path("state/quick/seals/results/quick/salsa/models.sha256")
    assert subprocess.run(["sha256sum", "--check", get_manifest_path(result)], capture_output=True).returncode == 0


@pytest.mark.parametrize("name", ["scores.csv", "salsa/items.csv.gz", "salsa/models/first/model.json"])
def test_missing_result_is_restored_and_edited_one_is_protected(name):
    result, file = store_result(name, "written")
    assert not find_foreign_files([str(result)])
    file.write_text("edited")
    assert not find_restorable_files(result)
    assert find_foreign_files([str(result)]) == [str(file)]
    file.unlink()
    restore_files(find_restorable_files(result))
    assert file.read_text() == "written"


def test_result_without_state_may_be_replaced_only_if_git_has_it():
    file = Path("results/desk/qssl/scores.csv")
    file.parent.mkdir(parents=True)
    file.write_text("copied in")
    assert find_foreign_files([str(file)]) == [str(file)]
    commit_all()
    assert not find_foreign_files([str(file)])
    file.write_text("edited")
    assert find_foreign_files([str(file)]) == [str(file)]


def test_checksum_of_source_input_follows_content_but_not_timestamps():
    file, content = Path("set/a/take.wav"), bytes(2**20)
    file.parent.mkdir(parents=True)
    file.write_bytes(content)
    hasher, expected = SourceHasher(), {str(file): hashlib.sha256(content).hexdigest()}
    assert hasher.compute_checksums(Path("set")) == expected
    hasher.save_cache()
    status = file.stat()
    file.write_bytes(b"1" + content[1:])
    os.utime(file, ns=(status.st_atime_ns, status.st_mtime_ns))
    assert SourceHasher().compute_checksums(file) != expected
    file.write_bytes(content)
    Path(".snakemake/checksums.json").write_text("{damaged")
    assert SourceHasher().compute_checksums(file) == expected


def test_commit_is_marked_as_edited_for_code_but_not_for_params():
    Path("params.yaml").write_text("scale: quick\n")
    Path("Snakefile").write_text("")
    commit_all()
    commit = subprocess.run(["git", "rev-parse", "HEAD"], check=True, capture_output=True, text=True).stdout.strip()
    Path("params.yaml").write_text("scale: desk\n")
    assert get_commit() == commit
    Path("Snakefile").write_text("# changed\n")
    assert get_commit() == f"{commit}+edits"


def test_comment_in_a_users_module_does_not_count():
    checksums = []
    for text in ("size = 1\n", "size = 1  # A comment.\n", "size = 2\n"):
        Path("network.py").write_text(text)
        checksums.append(SourceHasher().compute_checksums(Path("network.py")))
    assert checksums[0] == checksums[1] != checksums[2]


def test_job_is_repeated_after_its_download_manifest_changed(monkeypatch):
    calls = []
    monkeypatch.setattr(executor, "download_files", lambda *arguments: None)
    monkeypatch.setattr(executor, "_use_import_aware_numba_cache", lambda: None)
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "")  # the job sets it
    monkeypatch.setattr(JobSpec, "import_function", lambda spec: lambda output: calls.append((output / "a").touch()))
    spec = JobSpec("unpack", "toy:unpack", {}, {}, ["data/quick/toy"], True, [Download("toy", "toy.tsv")])
    spec.source_inputs = {"toy.tsv": ""}
    call_counts = []
    for checksum in ("first", "first", "second"):
        Path("toy.tsv").write_text(checksum)
        executor.execute_job(spec)
        call_counts.append(len(calls))
    assert call_counts == [1, 1, 2]
