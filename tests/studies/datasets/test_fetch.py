"""Downloads from a loopback server with injected faults. Backoff delays are recorded instead of slept."""

import hashlib
import json
import logging
import os
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from email.utils import formatdate
from types import SimpleNamespace

import numpy as np
import pytest

from soundwhere.errors import InputError
from studies.common.datasets import fetch, transfer
from studies.common.datasets.fetch import Fetcher, ManifestEntry, read_manifest_entries

BODY = np.random.default_rng(0).bytes(1 << 20)
SHA256 = f"sha256:{hashlib.sha256(BODY).hexdigest()}"


@pytest.fixture(autouse=True)
def delays_s(monkeypatch):
    slept = []
    monkeypatch.setattr(transfer, "time", SimpleNamespace(sleep=slept.append, time=time.time, monotonic=time.monotonic))
    return slept


@pytest.fixture
def fetch_files(server, tmp_path):
    def run(*files):
        with closing(transfer.Client()) as client:
            return Fetcher(tmp_path / "downloads", client).fetch_files("toy", files)

    return run


@pytest.fixture
def fetch_file(server, fetch_files):
    server.files["a.bin"] = BODY
    return lambda: fetch_files(ManifestEntry("sub/a.bin", SHA256, f"{server.url}/a.bin"))["sub/a.bin"]


@pytest.fixture
def local_copy(server, tmp_path, monkeypatch):
    """Return the toy corpus's directory in a local copy."""
    monkeypatch.setenv("SOUNDWHERE_DATA", str(tmp_path / "local"))
    (tmp_path / "local/toy/sub").mkdir(parents=True)
    return tmp_path / "local/toy"


def test_file_is_downloaded_once_with_project_user_agent(server, fetch_file):
    assert fetch_file().read_bytes() == fetch_file().read_bytes() == BODY
    ((_, headers),) = server.requests
    assert headers["User-Agent"].startswith("soundwhere")


def test_download_permissions_follow_umask(fetch_file):
    previous_umask = os.umask(0o027)
    try:
        path = fetch_file()
    finally:
        os.umask(previous_umask)
    assert (path.stat().st_mode & 0o777, path.parent.stat().st_mode & 0o777) == (0o640, 0o750)


@pytest.mark.parametrize("status", [429, 403, 503])
@pytest.mark.parametrize("as_date", [False, True])
def test_retry_after_is_honoured_for_half_an_hour(server, fetch_file, delays_s, caplog, status, as_date):
    server.faults = [(status, {"Retry-After": formatdate(time.time() + 1800, usegmt=True) if as_date else 1800})]
    assert fetch_file().read_bytes() == BODY
    assert delays_s == [pytest.approx(1800, abs=20)]
    assert f"responded {status}" in caplog.text
    assert "retrying in 30 minutes" in caplog.text


@pytest.mark.parametrize("headers", [{}, {"Retry-After": "soon"}, {"Retry-After": 0}])
def test_backoff_outlasts_one_hour_rate_limit(server, fetch_file, delays_s, headers):
    server.faults = [(429, headers)] * 20
    assert fetch_file().read_bytes() == BODY
    assert delays_s[:4] == [2, 4, 8, 16]
    assert (max(delays_s), sum(delays_s) > 3600) == (300, True)


@pytest.mark.parametrize("fault", [(403,), (502,), "no response"])
def test_transient_error_is_retried(server, fetch_file, fault):
    server.faults = [fault] * 3
    assert fetch_file().read_bytes() == BODY


def test_interrupted_transfer_resumes_without_duplicate_bytes(server, fetch_file, delays_s):
    server.faults = ["truncate"] * 3
    assert fetch_file().read_bytes() == BODY
    assert [headers["Range"] for _, headers in server.requests] == [None, *(f"bytes={n << 18}-" for n in (1, 2, 3))]
    assert (server.bytes_sent, delays_s) == (len(BODY), [2, 2, 2])


def test_next_run_resumes_failed_download(server, fetch_file):
    server.faults = ["truncate", (404,)]
    with pytest.raises(InputError, match="404"):
        fetch_file()
    assert fetch_file().read_bytes() == BODY
    assert server.bytes_sent == len(BODY)


def test_a_server_that_ignores_range_starts_the_file_again(server, fetch_file):
    server.faults = ["truncate", "no range"]
    assert fetch_file().read_bytes() == BODY
    assert len(server.requests) == 2


@pytest.mark.parametrize(
    "partial_content", [BODY, BODY + b"more", b"of another file"], ids=["complete", "too long", "foreign"]
)
def test_any_partial_file_yields_correct_download(fetch_file, tmp_path, partial_content):
    part = tmp_path / "downloads/toy/sub/a.bin.part"
    part.parent.mkdir(parents=True)
    part.write_bytes(partial_content)
    assert fetch_file().read_bytes() == BODY
    assert not part.exists()


def test_a_damaged_download_is_replaced(fetch_file):
    fetch_file().write_bytes(b"rot")
    assert fetch_file().read_bytes() == BODY


def test_concurrent_jobs_download_file_once(server, fetch_file):
    with ThreadPoolExecutor(3) as pool:
        assert all(future.result().read_bytes() == BODY for future in [pool.submit(fetch_file) for _ in range(3)])
    assert server.bytes_sent == len(BODY)


def test_progress_is_logged(server, fetch_file, caplog, monkeypatch):
    monkeypatch.setattr(transfer, "PROGRESS_INTERVAL_S", 0)
    server.faults = ["truncate"] * 3
    with caplog.at_level(logging.INFO):
        fetch_file()
    for fragment in ("a.bin: resuming at 1 of 1 MB", "a.bin: 1 of 1 MB, at ", "toy: 1 of 1 files"):
        assert fragment in caplog.text


@pytest.mark.parametrize(
    ("change", "cause", "max_delay_s"),
    [
        ({"files": {}}, "the server responded 404 Not Found;", 0),
        ({"files": {"a.bin": BODY[::-1]}}, "checksum mismatch", 0),
        ({"faults": [(403,)] * 99}, "the server responded 403 Forbidden, after retrying for 8 minutes", 600),
        ({"faults": [(429,)] * 99}, "the server responded 429", 7200),
        ({"faults": [(429, {"Retry-After": 86_400})]}, "the server responded 429 .* Retry-After of 1440 minutes", 0),
        ({"faults": ["no response"] * 99}, "the connection failed", 30),
        ({"faults": ["no range, truncate"] * 99}, "the connection failed", 600),
        ({"faults": [(206, {"Content-Range": "bytes 9-9/10"})]}, "Content-Range starts at byte 9, expected 0", 0),
    ],
)
def test_unavailable_corpus_is_reported_within_timeout(
    server, fetch_file, delays_s, tmp_path, change, cause, max_delay_s
):
    vars(server).update(change)
    with pytest.raises(InputError, match=f"corpus toy from {server.url}/a.bin: {cause}.*SOUNDWHERE_DATA"):
        fetch_file()
    assert sum(delays_s) <= max_delay_s
    assert not (tmp_path / "downloads/toy/sub/a.bin").exists()


def test_unwritable_directory_is_reported(fetch_file, tmp_path):
    (tmp_path / "downloads").touch()
    with pytest.raises(InputError, match=r"cannot store .*a\.bin: Not a directory"):
        fetch_file()


@pytest.fixture
def zenodo_entries(server):
    """Two archives with no pinned checksum, and their record."""
    names = ["a.zip", "b.zip"]
    record_files = [{"key": name, "checksum": f"md5:{hashlib.md5(BODY).hexdigest()}"} for name in names]
    server.files = {f"records/7/files/{name}": BODY for name in names}
    server.files["api/records/7"] = json.dumps({"files": record_files}).encode()
    return [ManifestEntry(name, None, f"{server.url}/records/7/files/{name}") for name in names]


def test_record_request_is_retried_and_skipped_after_download(server, fetch_files, zenodo_entries):
    server.faults = [(429,), (403,), (200, {}, b"<html>Just a moment</html>")]
    assert fetch_files(*zenodo_entries) == fetch_files(*zenodo_entries)
    assert [path.rpartition("/")[2] for path, _ in server.requests] == ["7"] * 4 + ["a.zip", "b.zip"]


@pytest.mark.parametrize(
    ("served", "cause"),
    [
        ({"records/7/files/a.zip": BODY[1:]}, "checksum mismatch"),
        ({"api/records/7": b'{"files": []}'}, "lists no checksum for it"),
        ({"api/records/7": None}, "cannot be read: the server responded 404"),
    ],
)
def test_file_not_verified_by_record_is_discarded(server, fetch_files, zenodo_entries, tmp_path, served, cause):
    server.files |= served
    with pytest.raises(InputError, match=cause):
        fetch_files(*zenodo_entries)
    assert not list(tmp_path.rglob("a.zip*"))


def test_local_copy_takes_precedence_and_is_verified(server, fetch_file, local_copy):
    (local_copy / "sub/a.bin").write_bytes(BODY)
    assert fetch_file() == local_copy / "sub/a.bin"
    (local_copy / "sub/a.bin").write_bytes(BODY[1:])
    with pytest.raises(InputError, match="wrong checksum"):
        fetch_file()
    assert not server.requests


def test_repacked_local_archive_is_used_with_warning(server, fetch_files, local_copy, caplog):
    (local_copy / "a.zip").write_bytes(BODY[1:])
    assert fetch_files(ManifestEntry("a.zip", SHA256, f"{server.url}/a.zip")) == {"a.zip": local_copy / "a.zip"}
    assert "is not the archive published at" in caplog.text


def test_a_local_copy_may_hold_another_form_of_a_file(server, fetch_files, local_copy):
    server.files["a.bin"] = BODY
    files = (
        ManifestEntry("a.bin", SHA256, f"{server.url}/a.bin"),
        ManifestEntry("unpacked", None, "", instead_of="a.bin"),
    )
    assert list(fetch_files(*files)) == ["a.bin"]
    (local_copy / "unpacked").mkdir()
    assert fetch_files(*files) == {"unpacked": local_copy / "unpacked"}


def test_missing_local_directory_starts_no_download(server, fetch_file, tmp_path, monkeypatch):
    monkeypatch.setenv("SOUNDWHERE_DATA", str(tmp_path / "typo"))
    with pytest.raises(InputError, match="not a directory"):
        fetch_file()
    assert not server.requests


def test_failed_corpus_does_not_block_the_next(server, tmp_path):
    server.files["b.bin"] = BODY
    for name in "abc":
        (tmp_path / name).write_text(f"path\tsha256\turl\n{name}.bin\t{SHA256[7:]}\t{server.url}/{name}.bin\n")
    requests = [(name, tmp_path / name, []) for name in "abc"]
    with pytest.raises(InputError, match=r"^cannot get the corpus a .*\ncannot get the corpus c "):
        fetch.fetch_corpora(requests, tmp_path / "links", tmp_path / "downloads")
    assert (tmp_path / "downloads/b/b.bin").read_bytes() == BODY
    assert not (tmp_path / "links").exists()


def test_only_selected_files_are_fetched_and_linked(server, tmp_path):
    server.files["b.bin"] = BODY
    rows = "".join(f"{name}.bin\t{SHA256[7:]}\t{server.url}/{name}.bin\n" for name in "ab")
    (tmp_path / "manifest.tsv").write_text("path\tsha256\turl\n" + rows)
    fetch.fetch_corpora([("toy", tmp_path / "manifest.tsv", ["b.bin"])], tmp_path / "links", tmp_path / "downloads")
    assert {path.name: path.read_bytes() for path in (tmp_path / "links").iterdir()} == {"b.bin": BODY}


def test_failed_download_names_its_corpus(server, tmp_path):
    (tmp_path / "a").write_text(f"path\tsha256\turl\na.bin\t{SHA256[7:]}\t{server.url}/a.bin\n")
    with pytest.raises(InputError, match=r"^cannot get the corpus a "):
        fetch.fetch_corpora([("a", tmp_path / "a", ())], downloads=tmp_path / "downloads")


def test_every_published_file_is_pinned_or_has_a_record(root):
    manifests = {
        path.stem: read_manifest_entries(path)
        for path in (root / "src/studies/common/datasets/manifests").glob("*.tsv")
    }
    assert sum(map(len, manifests.values())) > 700
    for name, files in manifests.items():
        assert {file.instead_of for file in files} <= {"", *(file.path for file in files)}
        for file in (file for file in files if file.url):
            assert file.url.startswith("https://")
            if name.startswith("tut2018"):
                assert file.url.startswith("https://zenodo.org/records/")
                continue
            algorithm, digest = file.checksum.split(":")
            assert len(bytes.fromhex(digest)) == hashlib.new(algorithm).digest_size
            if "githubusercontent" in file.url:
                assert len(bytes.fromhex(file.url.split("/")[5])) == 20
