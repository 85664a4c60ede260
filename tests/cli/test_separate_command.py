import csv
import errno

import numpy as np
import pytest
import soundfile

import soundwhere
from soundwhere.cli import separate as module
from soundwhere.cli.main import main
from soundwhere.spatial.arrays import geometry_of

ARRAY = "circle:4:0.04"
WRITTEN = ["source_1.wav", "source_2.wav", "sources.csv"]


@pytest.fixture
def take(saved, voice, delayed):
    positions_m = geometry_of(ARRAY).positions_m
    return saved(delayed(voice(0, 1.5), positions_m, 50, 0) + delayed(voice(1, 1.5), positions_m, -70, 0))


@pytest.fixture
def out(tmp_path):
    return tmp_path / "new" / "out"


@pytest.fixture
def separate(capsys):
    def run(file, folder, *options):
        status = main(["separate", str(file), "-o", str(folder), "--array", ARRAY, "--sources", "2", *options])
        printed, messages = capsys.readouterr()
        return status, printed, messages

    return run


def contents(folder):
    return {path.name: path.read_bytes() for path in sorted(folder.iterdir())}


def test_the_files_hold_what_the_library_returns(separate, take, out):
    status, printed, _ = separate(take, out)
    expected = soundwhere.separate(soundfile.read(take)[0].T, 16_000, sources=2, array=ARRAY)
    assert (status, list(contents(out))) == (0, WRITTEN)
    rows = list(csv.DictReader((out / "sources.csv").read_text().splitlines()))
    assert [row["source"] for row in rows] == ["1", "2"]
    for row, source, audio in zip(rows, expected.sources, expected.audio, strict=True):
        samples, rate = soundfile.read(out / row["file"])
        assert (rate, float(row["azimuth_deg"])) == (16_000, round(source.azimuth_deg, 1))
        assert str(out / row["file"]) in printed
        np.testing.assert_allclose(samples, audio, atol=1e-4)


def test_sources_past_full_scale_are_lowered_together(separate, take, out):
    audio = 8 * soundfile.read(take)[0]
    soundfile.write(take, audio, 16_000, "FLOAT")
    assert "lowered by" in separate(take, out)[2]
    written = np.array([soundfile.read(out / name)[0] for name in WRITTEN[:2]])
    assert 0.9 < abs(written).max() < 1
    assert np.corrcoef(written.sum(axis=0), audio[:, 0])[0, 1] > 0.9999


@pytest.mark.parametrize("name", ["source_1.wav", "source_3.wav", "sources.csv"])
def test_only_force_replaces_an_earlier_result_and_it_spares_other_files(separate, take, out, name):
    out.mkdir(parents=True)
    for each in (name, "source_1_edited.wav"):
        (out / each).write_text("mine")
    before = contents(out)
    status, _, messages = separate(take, out)
    assert (status, contents(out), messages.count("\n")) == (2, before, 1)
    assert "--force" in messages
    assert separate(take, out, "--force")[0] == 0
    assert [name for name, data in contents(out).items() if data != b"mine"] == WRITTEN
    assert len(contents(out)) == len(WRITTEN) + 1


def test_force_replaces_a_link_and_not_what_it_points_to(separate, take, out, tmp_path):
    out.mkdir(parents=True)
    (out / "source_1.wav").symlink_to(tmp_path / "elsewhere")
    assert separate(take, out)[0] == 2
    assert separate(take, out, "--force")[0] == 0
    assert not (tmp_path / "elsewhere").exists()


def test_not_even_force_replaces_the_input(separate, take):
    take = take.rename(take.with_name("source_1.wav"))
    before = contents(take.parent)
    status, _, messages = separate(take, take.parent, "--force")
    assert (status, contents(take.parent)) == (2, before)
    assert "is an input" in messages


@pytest.mark.parametrize("folder", ["take.wav", "take.wav/out", "long" * 99])
def test_a_folder_that_cannot_be_made_is_refused(separate, take, folder):
    status, printed, messages = separate(take, take.parent / folder)
    assert (status, printed, messages.count("\n")) == (2, "", 1)


def test_an_unreadable_file_leaves_no_folder(separate, tmp_path, out):
    assert separate(tmp_path / "missing.wav", out)[0] == 2
    assert not out.parent.exists()


@pytest.mark.parametrize(("error", "status"), [(KeyboardInterrupt(), 130), (OSError(errno.ENOSPC, "No space"), 2)])
def test_a_run_that_is_cut_short_leaves_the_earlier_result(separate, take, out, monkeypatch, error, status):
    def fail(path, *_):
        path.write_text("half")
        raise error

    separate(take, out)
    before = contents(out)
    monkeypatch.setattr(module, "_write_wav", fail)
    assert (separate(take, out, "--force")[0], contents(out)) == (status, before)


def test_silence_gives_an_empty_table(separate, take, out):
    soundfile.write(take, np.zeros((16_000, 4)), 16_000)
    status, printed, _ = separate(take, out)
    assert (status, contents(out)) == (0, {"sources.csv": b"source,azimuth_deg,elevation_deg,confidence,file\n"})
    assert "no source" in printed
