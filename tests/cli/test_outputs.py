"""Where results and messages go, and what is never overwritten."""

import errno
import os
import stat
import sys
from contextlib import nullcontext
from pathlib import Path

import pytest

from soundwhere.cli.main import main
from soundwhere.cli.outputs import check_outputs, writing
from soundwhere.errors import InputError


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    ("name", "content"),
    [("other.raw", bytes(64)), ("unfinished.wav", b"RIFF\0\0\0\0WAVE"), ("unfinished.mp4", b"\0\0\0\x18ftypisom")],
)
def test_a_recording_that_cannot_be_read_as_it_is_is_not_overwritten(name, content):
    Path(name).write_bytes(content)
    with pytest.raises(InputError, match="is a recording"):
        check_outputs([Path(name)], [])


@pytest.mark.parametrize("name", ["file/rows.csv", "link"])
def test_a_place_that_cannot_be_written_is_refused_before_the_work(name):
    Path("file").touch()
    Path("link").symlink_to("no/rows.csv")
    with pytest.raises(InputError, match="folder that exists"):
        check_outputs([Path(name)], [])


@pytest.mark.parametrize("line", ["track -o -", "detect -o -", "separate -o -", "track -o new/", "view -o a.html/"])
def test_a_name_that_means_something_else_makes_no_file(capsys, line):
    with pytest.raises(SystemExit, match="2"):
        main([*line.split(), "take.wav"])
    (said,) = capsys.readouterr().err.splitlines()
    assert "--output" in said


@pytest.mark.parametrize("name", ["rows.csv", "link"])
def test_a_file_is_replaced_whole_or_not_at_all_and_stays_private(name):
    (rows := Path("rows.csv")).write_text("old")
    rows.chmod(0o600)
    Path("link").symlink_to(rows)

    def fill_the_disk():
        with writing(Path(name)) as draft:
            draft.write_text("half")
            raise OSError(errno.ENOSPC, "No space")

    with pytest.raises(InputError, match="No space"):
        fill_the_disk()
    assert rows.read_text() == "old"
    with writing(Path(name)) as draft:
        draft.write_text("new")
    assert (rows.read_text(), stat.S_IMODE(rows.stat().st_mode), Path("link").is_symlink()) == ("new", 0o600, True)


@pytest.mark.skipif(not Path("/dev/fd").exists(), reason="needs /dev/fd")
def test_a_descriptor_is_written_and_not_replaced():
    with Path("log").open("w+") as log:
        check_outputs([path := Path(f"/dev/fd/{log.fileno()}")], [])
        with writing(path) as draft:
            draft.write_text("rows")
        assert (os.fstat(log.fileno()).st_nlink, log.read()) == (1, "rows")


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
@pytest.mark.filterwarnings("error")
def test_the_demo_names_a_full_disk(capsys, monkeypatch):
    monkeypatch.setattr("soundwhere.cli.outputs.write_atomically", lambda _: nullcontext(Path("/dev/full")))
    assert main(["demo", "take.wav"]) == 2
    assert "cannot write take.wav: No space" in capsys.readouterr().err


def test_with_standard_error_closed_only_results_are_printed(saved, plane_wave, voice, capsys, monkeypatch):
    path = saved(plane_wave(voice(0, 1), 60, 20))
    monkeypatch.setattr(sys, "stderr", None)
    assert (main(["track", str(path)]), main(["track", "gone.wav"])) == (0, 2)
    assert {line.count(",") for line in capsys.readouterr().out.splitlines()} == {4}
