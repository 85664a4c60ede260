import os
import subprocess
import sys
from functools import partial
from pathlib import Path

import pytest
import soundfile

from soundwhere.cli.main import main
from soundwhere.doa.perotin.config import CrnnConfig
from soundwhere.doa.perotin.crnn import Crnn, GridModel, save_grid_model
from soundwhere.spatial.directions import compute_angle_deg, from_angles


@pytest.fixture
def locate(command):
    return partial(command, "locate")


@pytest.fixture
def take(tmp_path, plane_wave, voice):
    def write(name="take.wav", change=lambda audio: audio, **options):
        soundfile.write(tmp_path / name, change(plane_wave(voice() / 2, 30, 10)).T, 16_000, **options)
        return tmp_path / name

    return write


def angles(result):
    return [[source["azimuth_deg"], source["elevation_deg"]] for source in result["sources"]]


def test_json_has_the_documented_fields(locate, take):
    source = {"azimuth_deg": 30.0, "elevation_deg": 10.0, "confidence": pytest.approx(1, abs=0.01)}
    facts = {"file": str(take()), "format": "ambix", "method": "histogram", "duration_s": 2.0, "sources": [source]}
    assert locate(take(), "--method", "histogram") == (0, [facts | {"warnings": [], "ambiguity": None}], [])


def test_text_states_what_was_assumed(take, capsys):
    assert main(["locate", str(take()), "--method", "histogram"]) == 0
    heading, source = capsys.readouterr().out.splitlines()
    assert heading.endswith("take.wav: 2.0 s, read as ambix, method histogram")
    assert source.split()[:7] == ["1:", "azimuth", "30.0", "deg", "elevation", "10.0", "deg"]


@pytest.mark.parametrize(
    ("name", "options"),
    [("a.flac", {}), ("a.caf", {}), ("a.wav", {"format": "RF64"}), ("a.wav", {"format": "WAVEX", "subtype": "FLOAT"})],
)
def test_the_container_does_not_matter(locate, take, name, options):
    assert angles(locate(take(name, **options))[1][0]) == [[30, 10]]


def test_amb_files_are_fuma(locate, take):
    _, (result,), _ = locate(take("a.amb", lambda audio: audio[[0, 3, 1, 2]] * [[0.7071], [1], [1], [1]], format="WAV"))
    assert (result["format"], angles(result)) == ("fuma", [[30, 10]])


def test_channels_are_taken_in_the_order_given(locate, take):
    assert angles(locate(take(change=lambda audio: audio[[1, 1, 0, 3, 2]]), "--channels", "3,1,5,4")[1][0]) == [
        [30, 10]
    ]


@pytest.mark.parametrize("kind", ["WAV", "RF64", "FLAC", "AIFF", "W64", "AU"])
def test_a_cut_file_draws_a_warning(locate, take, kind):
    path = take(format=kind)
    assert not locate(path)[2]
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 2 // 3])
    status, (result,), (warning,) = locate(path)
    assert (status, angles(result)) == (0, [[30, 10]])
    assert "cut short" in warning


@pytest.mark.parametrize(("stated", "status", "said"), [(0, 2, 1), (64_000, 0, 1), (2**32 - 1, 0, 0)])
def test_a_header_that_was_never_finished(locate, take, stated, status, said):
    path = take()
    whole, riff = path.read_bytes(), min(stated + 36, 2**32 - 1)
    path.write_bytes(whole[:4] + riff.to_bytes(4, "little") + whole[8:40] + stated.to_bytes(4, "little") + whole[44:])
    found, _, lines = locate(path)
    assert (found, ["goes on past the end" in line for line in lines]) == (status, [True] * said)


def test_horizontal_fuma_is_not_taken_for_full_fuma(locate, take):
    assert "has no height" in locate(take("a.amb", lambda audio: audio[[0, 3, 1, 3, 1]], format="WAV"))[2][0]


def test_bad_files_get_a_line_each_and_do_not_stop_the_batch(locate, take, tmp_path):
    (tmp_path / "notes.wav").write_text("not audio")
    bad = [tmp_path / "gone.wav", tmp_path / "notes.wav", tmp_path, take("mono.wav", lambda audio: audio[:1])]
    status, results, errors = locate(*bad, take())
    assert (status, len(results)) == (2, 1)
    assert [line.split(": ")[:2] for line in errors] == [["error", str(path)] for path in bad]


@pytest.mark.parametrize(
    "options",
    [
        ["--channels", "1,1"],
        ["--channels", "1,2,3,9"],
        ["--sources", "99"],
        ["--model", "nowhere"],
        ["--formt", "fuma"],
        ["--array", "a" * 300],
        ["--plot", "a" * 300 + ".png"],
    ],
    ids=lambda options: " ".join(options)[:30],
)
def test_a_bad_option_gets_one_line(locate, take, options):
    status, results, errors = locate(take(), *options)
    assert (status, results, len(errors)) == (2, [], 1)


def test_a_model_finds_as_many_sources_as_it_was_trained_on(locate, take, tmp_path):
    save_grid_model(
        tmp_path / "model", GridModel(Crnn(CrnnConfig(filters=(4, 4, 4))), "intensity", 16_000, "ambix", 2, {})
    )
    _, (result,), _ = locate(take(), "--model", tmp_path / "model")
    assert (result["method"], len(result["sources"])) == ("model", 2)


def test_help_loads_nothing_heavy():
    code = "import sys; import soundwhere.cli.main; print([name for name in ('numpy', 'torch') if name in sys.modules])"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout == "[]\n"


@pytest.mark.parametrize("options", [[], ["--format", "n3d"]], ids=["as AmbiX", "as N3D"])
def test_a_real_cough_is_found_near_its_label(locate, real_data, options):
    _, (result,), _ = locate(
        real_data("dcase_labels/2019/audio/split1_ir0_ov1_1.wav"), "--method", "histogram", *options
    )
    (found,) = angles(result)
    assert compute_angle_deg(from_angles(*found), from_angles(-10, -10)) < 10


def test_files_from_other_peoples_tools(locate, real_data):
    folder = real_data("user_files")
    assert "first 4 of 25 channels" in locate(folder / "Beach.1.wav")[2][0]
    assert "--format fuma" in locate(folder / "room_1_bf.wav")[2][0]
    assert "--format n3d" in locate(folder / "HOA3_rec2_01-08ch.ogg")[2][-1]
    assert locate(folder / "wavinfo Test Project - Audio - 1OA.wav")[1][0]["sources"] == []


@pytest.mark.parametrize("command", ["track", "detect"])
def test_an_output_never_replaces_another_recording(take, tmp_path, capsys, command):
    other = tmp_path / "other.wav"
    other.write_bytes(before := (path := take()).read_bytes())
    assert main([command, "-o", str(other), str(path)]) == 2
    assert ("is a recording" in capsys.readouterr().err, other.read_bytes()) == (True, before)


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
def test_standard_output_that_is_full_or_cannot_spell_a_name_gives_no_traceback(take, tmp_path):
    path = take().rename(tmp_path / "日本.wav")
    command = [Path(sys.executable).with_name("soundwhere"), "locate", path, "--method", "histogram"]
    printed = subprocess.run(command, env=os.environ | {"PYTHONIOENCODING": "ascii"}, capture_output=True, check=True)
    assert rb"\u65e5" in printed.stdout
    with Path("/dev/full").open("w") as full:
        done = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True)
    assert (done.returncode, len(done.stderr.splitlines()), "disk is full" in done.stderr) == (2, 1, True)
