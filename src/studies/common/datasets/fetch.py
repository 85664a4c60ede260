"""Retrieval of published datasets: from a local copy, from earlier downloads, or from their publishers.

The workflow runs this module as a program, before a job that reads a dataset and for the target ``download``. No job
imports it, so a change here reruns nothing: the manifests' checksums define a dataset.
"""

import hashlib
import logging
import os
import re
import shutil
import time
from collections.abc import Collection, Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import filelock

from soundwhere.errors import InputError
from studies.common.datasets import transfer
from studies.common.datasets.files import read_manifest

DATA_VARIABLE = "SOUNDWHERE_DATA"
_ARCHIVE_SUFFIXES = (".zip", ".z01", ".tar.gz")

log = logging.getLogger("studies.common.datasets.fetch")


@dataclass(frozen=True)
class ManifestEntry:
    """One row of a manifest. ``checksum`` is ``algorithm:hex``, if one is pinned."""

    path: str
    checksum: str | None
    url: str
    instead_of: str = ""


def read_manifest_entries(manifest: Path) -> list[ManifestEntry]:
    """Return the entries of ``manifest``."""
    return [
        ManifestEntry(
            row["path"],
            next((f"{name}:{row[name]}" for name in ("sha256", "md5") if row.get(name)), None),
            row["url"],
            row.get("instead_of", ""),
        )
        for row in read_manifest(manifest)
    ]


class Fetcher:
    """A file resolver that downloads only what is in neither the local copy nor ``downloads``."""

    def __init__(self, downloads: Path, client: transfer.Client) -> None:
        self._downloads, self._client = downloads, client
        self._records: dict[str, Any] = {}

    def fetch_files(self, corpus: str, files: Sequence[ManifestEntry]) -> dict[str, Path]:
        """Return the location of each of ``files``, keyed by manifest path. ``corpus`` is their directory's name."""
        local = {file: path for file in files if (path := _find_local_copy(corpus, file))}
        replaced = {file.instead_of for file in local}
        required = [file for file in files if file in local or (file.url and file.path not in replaced)]
        located, reported_s = {}, time.monotonic()
        for file in required:
            located[file.path] = local.get(file) or self._download_once(corpus, file)
            if len(located) == len(required) or time.monotonic() - reported_s > transfer.PROGRESS_INTERVAL_S:
                log.info("%s: %d of %d files are available", corpus, len(located), len(required))
                reported_s = time.monotonic()
        return located

    def _download_once(self, corpus: str, file: ManifestEntry) -> Path:
        target = self._downloads / corpus / file.path
        try:
            if not _is_intact(target, file.checksum):
                target.parent.mkdir(parents=True, exist_ok=True)
                # One lock for the corpus also keeps a cluster's jobs from sending concurrent requests.
                with filelock.FileLock(self._downloads / corpus / ".lock", poll_interval=1):
                    if not _is_intact(target, file.checksum):
                        self._download_verified(
                            file.url, file.checksum or self._fetch_zenodo_checksum(file.url), target
                        )
        except transfer.TransferError as error:
            raise InputError(
                f"cannot get the corpus {corpus} from {file.url}: {error}; run `snakemake download` on a host with "
                f"network access to resume, or set {DATA_VARIABLE} to a directory that contains {corpus}/{file.path}"
            ) from error
        except OSError as error:
            raise InputError(
                f"cannot store {target}: {error.strerror}; fix that and run again to resume, "
                f"or make {self._downloads} a link to another disk"
            ) from error
        return target

    def _download_verified(self, url: str, checksum: str, target: Path) -> None:
        """Download ``url``, and rename it to ``target`` once ``checksum`` matches. A mismatch is retried once."""
        partial_path = target.with_name(f"{target.name}.part")
        for _ in range(2):
            self._client.download_file(url, partial_path)
            if _is_intact(partial_path, checksum):
                partial_path.replace(target)
                return
            partial_path.unlink()
            log.warning("%s: checksum mismatch, expected %s", url, checksum)
        raise transfer.TransferError(f"checksum mismatch, expected {checksum}")

    def _fetch_zenodo_checksum(self, url: str) -> str:
        """Return the checksum that the Zenodo record lists for ``url``."""
        if not (parts := re.fullmatch(r"(.+)/records/(\d+)/files/(.+)", url)):
            raise transfer.TransferError("the manifest pins no checksum for it")
        record = f"{parts[1]}/api/records/{parts[2]}"
        try:
            if record not in self._records:
                self._records[record] = self._client.read_json(record)
            checksum = {file["key"]: file["checksum"] for file in self._records[record]["files"]}[parts[3]]
        except transfer.TransferError as error:
            raise transfer.TransferError(f"its record {record} cannot be read: {error}") from error
        except (LookupError, TypeError):
            checksum = None
        if not re.fullmatch(r"(md5|sha256):[0-9a-f]+", str(checksum)):
            raise transfer.TransferError(f"its record {record} lists no checksum for it")
        return checksum


def _is_intact(path: Path, checksum: str | None) -> bool:
    """Return True if ``path`` matches ``checksum``. Without one, the file was verified when it was downloaded."""
    if checksum is None or not path.is_file():
        return path.is_file()
    algorithm, digest = checksum.split(":")
    with path.open("rb") as file:
        return hashlib.file_digest(file, lambda: hashlib.new(algorithm, usedforsecurity=False)).hexdigest() == digest


def _find_local_copy(corpus: str, file: ManifestEntry) -> Path | None:
    """Return the path of ``file`` in ``$SOUNDWHERE_DATA/corpus``, if present. A repacked archive only warns."""
    if not (root := os.environ.get(DATA_VARIABLE)):
        return None
    if not Path(root).expanduser().is_dir():
        raise InputError(f"{DATA_VARIABLE} is {root}, which is not a directory; correct it, or unset it to download")
    path = Path(root, corpus, file.path).expanduser()
    if not path.exists():
        return None
    if file.checksum and not _is_intact(path, file.checksum):
        if not file.path.endswith(_ARCHIVE_SUFFIXES):
            hint = f"replace it by {file.url}" if file.url else "remove it"
            raise InputError(f"the corpus {corpus} in {DATA_VARIABLE} has a wrong checksum at {path}; {hint}")
        log.warning("warning: %s is not the archive published at %s; using it anyway", path, file.url)
    return path


def link_files(directory: Path, located: dict[str, Path]) -> None:
    """Recreate ``directory`` with a symlink to each of ``located``, so that a job reads one directory."""
    shutil.rmtree(directory, ignore_errors=True)
    for name, path in located.items():
        (directory / name).parent.mkdir(parents=True, exist_ok=True)
        (directory / name).symlink_to(path.resolve())


def fetch_corpora(
    requests: list[tuple[str, Path, Collection[str]]], links: Path | None = None, downloads: Path = Path("downloads")
) -> None:
    """Fetch corpora into ``downloads``, and fill the directory ``links``, if given, with symlinks to their files.

    Each of ``requests`` is a corpus's directory name, its manifest, and the paths to fetch (empty for all). A failure
    does not stop the remaining requests; one `InputError` at the end has a line for each failure.
    """
    located: dict[str, Path] = {}
    failures = []
    with closing(transfer.Client()) as client:
        fetcher = Fetcher(downloads, client)
        for corpus, manifest, paths in requests:
            try:
                files = [file for file in read_manifest_entries(manifest) if not paths or file.path in paths]
                located |= fetcher.fetch_files(corpus, files)
            except (InputError, OSError) as error:
                failures.append(str(error))
    if failures:
        raise InputError("\n".join(dict.fromkeys(failures)))
    if not requests:
        log.info("this scale needs no download")
    if links:
        link_files(links, located)
