"""Miniatures of the official archives: their extracted content, the bytes read, and their download by the workflow."""

import hashlib
import io
import json
import shutil
import subprocess
import sys
import tarfile
import zipfile
from pathlib import Path

import numpy as np
import pytest
import soundfile

from soundwhere.errors import InputError
from studies.common.cache import Cache
from studies.common.datasets import speech_noise
from studies.common.datasets.files import read_manifest
from studies.quaternion import datasets as tut2018
from studies.salsa.datasets import OFFICIAL_FOLDS, convert_official_clips, unpack_archives

MANIFEST = Path(speech_noise.__file__).with_name("manifests") / "librispeech_train_clean_100.tsv"
SPEAKERS = ";ID |SEX| SUBSET\n3    | F | train-clean-100  | 25.03 | |A| B\n4 | M | x\n"
PRINT_DOWNLOADS = """
import dataclasses, json, sys
sys.path[:0] = ["workflow", "src"]
from runtime.snakemake_hooks import load_plan
specs = load_plan(overrides={"scale": "paper"})[0].specs
print(json.dumps([dataclasses.astuple(download) for spec in specs for download in spec.downloads]))
"""


def encode_audio(audio, sample_rate, format):
    file = io.BytesIO()
    soundfile.write(file, audio, sample_rate, format=format)
    return file.getvalue()


def pack_librispeech(directory, count, rng):
    """As in the real archive, the utterances are in no order, and the list of speakers comes last."""
    members = {
        f"train-clean-100/{n // 2}/1/{n // 2}-1-{n}.flac": encode_audio(rng.uniform(-0.5, 0.5, 8000), 16_000, "FLAC")
        for n in rng.permutation(count)
    }
    members |= {"train-clean-100/._1-1-1.flac": b"left by macOS", "SPEAKERS.TXT": SPEAKERS.encode()}
    with tarfile.open(directory / "train-clean-100.tar.gz", "w:gz", compresslevel=1) as archive:
        for name, content in members.items():
            member = tarfile.TarInfo(f"LibriSpeech/{name}")
            member.size = len(content)
            archive.addfile(member, io.BytesIO(content))


def read_librispeech(directory, output):
    output.mkdir()
    speech_noise.prepare_librispeech_train_clean_100(output, MANIFEST, directory)
    return Cache([output])


def pack_tut(directory, count, rng):
    with zipfile.ZipFile(directory / "ov1_split1.zip", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for n in range(count):
            name, frontal_foa = f"{'train' if n % 4 else 'test'}_{n}", np.outer(rng.random(4000) - 0.5, [1, 0, 0, 1])
            archive.writestr(f"wav/{name}.wav", encode_audio(frontal_foa, 16_000, "WAV"))
            archive.writestr(f"desc/{name}.csv", "file,start,end,ele,azi,dist\ncough004.wav,0,0.2,0,0,2\n")


def read_tut(directory, output):
    tut2018.unpack_archive(output, directory, "ov1_split1.zip", "ansyn", 16_000)
    return Cache([output / split for split in ("train", "validation", "test")])


def pack_tnsse(directory, count, rng):
    content, clip = io.BytesIO(), encode_audio(rng.uniform(-0.5, 0.5, (8000, 4)), 8000, "WAV")
    with zipfile.ZipFile(content, "w") as audio, zipfile.ZipFile(directory / "metadata_dev.zip", "w") as labels:
        for n in range(count):
            audio.writestr(f"mic_dev/fold{n % 6 + 1}_room1_mix{n}.wav", clip)
            labels.writestr(f"metadata_dev/fold{n % 6 + 1}_room1_mix{n}.csv", "1,2,0,30,10\n")
    (directory / "mic_dev.z01").write_bytes(b"PK\x07\x08" + content.getvalue()[:100_000])
    (directory / "mic_dev.zip").write_bytes(content.getvalue()[100_000:])


def read_tnsse(directory, output):
    output.mkdir()
    unpack_archives(output, directory)
    for split in OFFICIAL_FOLDS:
        convert_official_clips(output / split, output, split, (0, 1))
    return Cache([output / split for split in OFFICIAL_FOLDS])


def count_bytes_read():
    """Return the bytes that this process has read, including those read by libsndfile."""
    if not Path("/proc/self/io").exists():
        pytest.skip("needs Linux's count of the bytes that a process has read")
    return int(Path("/proc/self/io").read_text().split()[1])


@pytest.mark.parametrize(
    ("pack", "read"), [(pack_librispeech, read_librispeech), (pack_tut, read_tut), (pack_tnsse, read_tnsse)]
)
def test_bytes_read_scale_linearly_with_file_count(pack, read, tmp_path, rng, monkeypatch):
    monkeypatch.setattr(tut2018, "OFFICIAL_CLIP_S", 1)
    passes = []
    for run, count in enumerate([8, 8, 80]):  # the first run also reads the modules that it imports
        (directory := tmp_path / str(run)).mkdir()
        pack(directory, count, rng)
        initial_bytes = count_bytes_read()
        assert len(read(directory, tmp_path / f"read {run}")) == count
        passes.append((count_bytes_read() - initial_bytes) / sum(path.stat().st_size for path in directory.iterdir()))
    assert 0.9 < passes[2] < min(3, 1.2 * passes[1])


def test_librispeech_gives_one_bank_whether_packed_or_unpacked(tmp_path, rng):
    pack_librispeech(tmp_path, 24, rng)
    bank = read_librispeech(tmp_path, tmp_path / "packed")
    assert len({(record["maker"], record["split"]) for record in bank.records}) == 12
    assert {record["maker"]: record["sex"] for record in bank.records if record["sex"]} == {"3": "F", "4": "M"}

    with tarfile.open(tmp_path / "train-clean-100.tar.gz") as archive:
        archive.extractall(tmp_path / "local", filter="data")
    read_librispeech(tmp_path / "local", tmp_path / "unpacked")
    packed, unpacked = (
        {p.name: p.read_bytes() for p in (tmp_path / name).iterdir()} for name in ("packed", "unpacked")
    )
    assert packed == unpacked


@pytest.mark.parametrize(
    "damage",
    [
        lambda content: content[:50_000],
        lambda content: content[:40_000] + b"rot" + content[40_003:],
        lambda content: b"<html>",
    ],
    ids=["truncated", "three bytes", "a web page"],
)
def test_damaged_librispeech_archive_is_reported(tmp_path, rng, damage):
    pack_librispeech(tmp_path, 8, rng)
    archive = tmp_path / "train-clean-100.tar.gz"
    archive.write_bytes(damage(archive.read_bytes()))
    with pytest.raises(InputError, match=r"tar\.gz is damaged"):
        read_librispeech(tmp_path, tmp_path / "bank")


@pytest.fixture
def checkout(root, server, tmp_path, rng):
    """A copy of the project whose manifests name miniatures on the loopback server."""
    directory = tmp_path / "a checkout"
    for name in ("profiles", "src", "workflow"):
        shutil.copytree(root / name, directory / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("Snakefile", "params.yaml"):
        shutil.copy(root / name, directory)
    for pack in (pack_librispeech, pack_tut, pack_tnsse):
        pack(tmp_path, 8, rng)

    for manifest in (directory / MANIFEST.parent.relative_to(root)).glob("*.tsv"):
        rows, record_files = read_manifest(manifest)[:9], []
        for row in (row for row in rows if row["url"]):
            body = (tmp_path / row["path"]).read_bytes() if (tmp_path / row["path"]).exists() else b"never read"
            url_path = f"records/{len(server.files) - len(record_files)}/files/{row['path']}"
            server.files[url_path], row["url"] = body, f"{server.url}/{url_path}"
            row |= {name: hashlib.new(name, body).hexdigest() for name in ("md5", "sha256") if name in row}
            record_files.append({"key": row["path"], "checksum": f"md5:{hashlib.md5(body).hexdigest()}"})
        server.files[f"api/records/{len(server.files) - len(record_files)}"] = json.dumps(
            {"files": record_files}
        ).encode()
        manifest.write_text("".join("\t".join(cells) + "\n" for cells in [rows[0], *(row.values() for row in rows)]))
    return directory


@pytest.mark.slow
def test_paper_scale_sends_no_requests_after_download_target(checkout, server):
    def run_snakemake(*arguments):
        command = [sys.executable, "-m", "snakemake", *arguments, "--cores", "1", "--config", "scale=paper"]
        process = subprocess.run(command, cwd=checkout, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
        assert process.returncode == 0, process.stdout[-5000:]
        return process.stdout

    assert "localrule download:" in run_snakemake("download")
    downloaded = {path.relative_to(checkout / "downloads").as_posix() for path in checkout.glob("downloads/**/*.*")}
    planned = json.loads(subprocess.check_output([sys.executable, "-c", PRINT_DOWNLOADS], cwd=checkout))
    required = {
        f"{corpus}/{row['path']}"
        for corpus, manifest, selected_paths in planned
        for row in read_manifest(checkout / manifest)
        if row["url"] and (not selected_paths or row["path"] in selected_paths)
    }
    assert {path for path in downloaded if not path.endswith(".lock")} == required
    assert {"tut2018_real/ov3_split9.zip", "tnsse2021/mic_dev.z01", "noise/Babble_4.wav"} < required

    server.requests.clear()
    unpacked = ["corpora/librispeech_train_clean_100", "quaternion/clips/ansyn_ov1_split1", "salsa/tnsse2021"]
    targets = [f"state/paper/seals/data/paper/{name}.sha256" for name in unpacked]
    assert "librispeech: 1 of 1 files are available" in run_snakemake("download", *targets)
    assert len(Cache([checkout / "data/paper" / unpacked[0]])) == 8
    assert not server.requests

    for name in ("fetch.py", "transfer.py"):
        with (checkout / "src/studies/common/datasets" / name).open("a") as source:
            source.write("CHANGED = True\n")
    assert "Nothing to be done" in run_snakemake("--dry-run", *targets)
