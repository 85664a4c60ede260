"""Miniature TAU-NIGENS 2021 and STARSS datasets in their official layouts."""

import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
import soundfile

from soundwhere.errors import InputError, InputWarning
from studies.common.cache import Cache
from studies.common.datasets.config import FoldConfig
from studies.common.user_data.dcase_dataset import validate_dataset
from studies.salsa.clips import read_class_names, read_clip_audio
from studies.salsa.datasets import convert_official_clips, unpack_archives
from studies.salsa.user_data import convert_user_clips

pytestmark = pytest.mark.filterwarnings("ignore:.*no training file has the classes")

AUDIO = np.random.default_rng(0).integers(-3000, 3000, (26_000, 4)) / 32768
CLASS_NAMES = [f"class {letter}" for letter in "abcdefghijkl"]
ROWS = [[2, 11, 0, -170, 10], [2, 11, 1, 30, -45], [3, 0, 2, 0, 0]]
STARSS = [*(f"dev-train-sony/fold3_room21_mix{n:03}" for n in range(9)), "dev-test-tau/fold4_room2_mix001"]


def write_dataset(directory, names, distance=""):
    for index, name in enumerate(names):
        audio, labels = directory / "mic_dev" / f"{name}.wav", directory / "metadata_dev" / f"{name}.csv"
        for path in (audio, labels):
            path.parent.mkdir(parents=True, exist_ok=True)
        soundfile.write(audio, np.roll(AUDIO, len(names) - 1 - index, axis=0), 24_000)
        labels.write_text("".join(",".join(map(str, row)) + f"{distance}\n" for row in ROWS))
    return directory


def read_split(directory, split="test", **options):
    options = {"class_names": CLASS_NAMES} | options
    validate_dataset(directory, directory / "mic_dev", directory / "metadata_dev", **options)
    convert_user_clips(directory / "read", directory, split)
    return Cache([directory / "read"])


def move_into(path, directory_name):
    (path.parent / directory_name).mkdir()
    path.rename(path.parent / directory_name / path.name)


def split_bytes(directory):
    archive = Path(shutil.make_archive(directory / "whole", "zip", directory, "mic_dev")).read_bytes()
    (directory / "mic_dev.z01").write_bytes(b"PK\x07\x08" + archive[:700_000])
    (directory / "mic_dev.zip").write_bytes(archive[700_000:])


def split_with_zip(directory):
    if not shutil.which("zip"):
        pytest.skip("needs Info-ZIP's zip")
    subprocess.run(["zip", "-qr", "-fz", "-s", "700k", "mic_dev.zip", "mic_dev"], cwd=directory, check=True)


@pytest.fixture
def published(tmp_path):
    def publish(split_archive):
        parts = ["dev-train"] * 4 + ["dev-val", "dev-test"]
        directory = write_dataset(
            tmp_path / "published", [f"{part}/fold{n}_room1_mix001" for n, part in enumerate(parts, 1)]
        )
        shutil.make_archive(directory / "metadata_dev", "zip", directory, "metadata_dev")
        split_archive(directory)
        return directory

    (tmp_path / "unpacked").mkdir()
    return publish


@pytest.mark.parametrize("split_archive", [split_bytes, split_with_zip])
def test_the_official_split_archive_gives_the_official_folds(published, tmp_path, split_archive):
    unpack_archives(tmp_path / "unpacked", published(split_archive))
    for split, folds in (("train", "1234"), ("validation", "5"), ("test", "6")):
        for shard in range(2):
            convert_official_clips(tmp_path / split / str(shard), tmp_path / "unpacked", split, (shard, 2))
        clips = Cache(sorted((tmp_path / split).iterdir()))
        assert "".join(clip["name"][4] for clip in clips.records) == folds
    assert (clips.records[0]["rows"], clips.records[0]["frames"]) == (ROWS, 10)
    np.testing.assert_allclose(read_clip_audio(clips, 0), AUDIO.T, atol=2e-6)
    assert read_class_names(tmp_path / "test/0")[11] == "piano"


def test_truncated_archive_part_is_reported(published, tmp_path):
    part = published(split_bytes) / "mic_dev.z01"
    part.write_bytes(part.read_bytes()[:-5000])
    with pytest.raises(InputError, match=r"mic_dev\.z01 or .* is damaged"):
        unpack_archives(tmp_path / "unpacked", part.parent)


@pytest.mark.parametrize("options", [{}, {"folds": FoldConfig([3], [4])}])
def test_starss_validates_on_training_clips_and_never_on_its_test_fold(tmp_path, options):
    write_dataset(tmp_path, STARSS, distance=",150")
    splits = [read_split(tmp_path, split, **options).records for split in ("train", "validation", "test")]
    assert ["".join(clip["name"][4] for clip in clips) for clips in splits] == ["3" * 7, "33", "4"]
    assert splits[2][0]["rows"] == ROWS
    assert len(read_class_names(tmp_path / "read")) == 12


def test_symlinked_subdirectories_are_read_once(tmp_path):
    sony = write_dataset(tmp_path / "set", STARSS) / "mic_dev/dev-train-sony"
    sony.symlink_to(sony.rename(tmp_path / "other disk"))
    (sony / "loop").symlink_to(sony)
    assert len(read_split(tmp_path / "set", "train")) == 7


def test_labels_saved_by_a_spreadsheet_and_empty_ones_are_read(tmp_path):
    labels = write_dataset(tmp_path, [*STARSS, "dev-test/other"]) / "metadata_dev" / f"{STARSS[-1]}.csv"
    labels.write_text(labels.read_text().replace(",", ";"), "utf-16", newline="\r\n")
    assert read_split(tmp_path).records[0]["rows"] == ROWS
    labels.write_text("")
    assert read_split(tmp_path).records[0]["rows"] == []


@pytest.mark.parametrize(
    ("damage", "options", "message"),
    [
        (lambda audio, labels: labels.unlink(), {}, "has no fold4_room2_mix001.csv"),
        (
            lambda audio, labels: labels.write_text("1,2,0,30,10\n1,2,0,30,100"),
            {},
            "line 2: elevation .* the key layout",
        ),
        (lambda audio, labels: labels.write_text("55,2,0,30,10"), {}, "label frame 55 exceeds the audio's 10 frames"),
        (lambda audio, labels: soundfile.write(audio, AUDIO[:, :2], 24_000), {}, "mix001.wav: the file has 2 channels"),
        (lambda audio, labels: audio.write_text("no audio"), {}, "mix001.wav: this is no audio"),
        (lambda audio, labels: audio.unlink(), {}, "no file is in the split test"),
        (lambda audio, labels: move_into(audio, "dev-train"), {}, "directories are those of the splits train and test"),
        (lambda audio, labels: None, {"class_names": ["one"]}, "the class 11, but the list of classes has only"),
        (lambda audio, labels: None, {"class_names": ["Dog", "dog"]}, "has the class 'Dog' twice"),
        (
            lambda audio, labels: labels.write_text("1,music,0,30,10"),
            {},
            "line 1: the class 'music' is not in the list",
        ),
        (lambda audio, labels: labels.write_text(""), {}, "no file of the split test has an event"),
        (lambda audio, labels: soundfile.write(audio, 0 * AUDIO, 24_000), {}, "mix001.wav: .*(silence|nothing)"),
        (lambda audio, labels: soundfile.write(audio, AUDIO * [1, 1, 0, 1], 24_000), {}, "channel 3 is silent"),
        (lambda audio, labels: soundfile.write(audio, np.pad(AUDIO, [(24_000, 0), (0, 0)]), 24_000), {}, "2 of its 2"),
    ],
)
def test_invalid_user_dataset_is_reported(tmp_path, damage, options, message):
    write_dataset(tmp_path, STARSS)
    damage(tmp_path / "mic_dev" / f"{STARSS[-1]}.wav", tmp_path / "metadata_dev" / f"{STARSS[-1]}.csv")
    with pytest.raises(InputError, match=message):
        read_split(tmp_path, **options)


def test_one_report_names_every_invalid_file(tmp_path):
    write_dataset(tmp_path, STARSS)
    audio, labels = (sorted(tmp_path.glob(f"*/dev-train-sony/*{suffix}")) for suffix in (".wav", ".csv"))
    samples, sample_rate = soundfile.read(audio[1], dtype="int16")
    soundfile.write(tmp_path / "mic_dev/dev-test-tau/copy.aiff", samples, sample_rate)
    shutil.copy(labels[1], tmp_path / "metadata_dev/dev-test-tau/copy.csv")
    audio[2].unlink()
    labels[3].write_text("1,88,0,30,10")
    with pytest.raises(InputError, match="has 3 problems") as error:
        read_split(tmp_path)
    lines = str(error.value).splitlines()[1:]
    assert [str(path) in line for path, line in zip([labels[2], labels[3], audio[1]], lines, strict=True)] == [True] * 3
    assert "copy.aiff" in lines[2]


@pytest.mark.parametrize("header", ["", "frame,class,track,azimuth,elevation\n"])
def test_radians_are_rejected_unless_few_files_have_only_small_angles(tmp_path, header):
    paths = sorted(write_dataset(tmp_path, STARSS).rglob("*.csv"))
    paths[0].write_text(header + "1,0,0,0.52,0.17")
    with pytest.warns(InputWarning, match="no angle exceeds 2 pi"):
        read_split(tmp_path)
    for path in paths[1:]:
        shutil.copy(paths[0], path)
    with pytest.raises(InputError, match=r"10 problems:\n.*\.csv: no angle exceeds 2 pi"):
        read_split(tmp_path)


@pytest.mark.parametrize("header", ["", "frame,class,track,azimuth,elevation\n"])
def test_class_names_get_their_index_in_the_users_list(tmp_path, header):
    labels = write_dataset(tmp_path, STARSS) / "metadata_dev" / f"{STARSS[-1]}.csv"
    labels.write_text(header + "1,speech,0,30,10\n2,Music,0,30,10\n3,knock,0,30,10\n")
    class_names = ["speech", "knock", "music", *CLASS_NAMES]
    (tmp_path / "classes.txt").write_text("\n".join(class_names) + "\n\n", "utf-8-sig", newline="\r\n")
    rows = read_split(tmp_path, class_names=None, classes_file=tmp_path / "classes.txt").records[0]["rows"]
    assert ([row[1] for row in rows], read_class_names(tmp_path / "read")) == ([0, 2, 1], class_names)


def test_without_a_list_class_indices_must_have_no_gap(tmp_path):
    paths = sorted(write_dataset(tmp_path, STARSS).rglob("*.csv"))
    for path in paths:
        path.write_text("1,0,0,30,10\n2,1,0,30,10")
    read_split(tmp_path, class_names=None)
    assert read_class_names(tmp_path / "read") == ["0", "1"]
    paths[0].write_text("1,88,0,30,10")
    with pytest.raises(InputError, match=r"1 problem:\n.*the class 88, but no file has the class 2"):
        read_split(tmp_path, class_names=None)


def test_ambisonics_in_mic_dev_is_rejected(tmp_path, plane_wave, voice):
    audio = write_dataset(tmp_path, STARSS[-4:]) / "mic_dev" / f"{STARSS[-1]}.wav"
    soundfile.write(audio, plane_wave(voice() / 2, 60, 20).T, 16_000)
    with pytest.raises(InputError, match=r"fold4_room2_mix001\.wav: read as array, .*fits ambix"):
        read_split(tmp_path)
