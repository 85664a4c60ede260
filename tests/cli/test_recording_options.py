"""The options that every command shares, and `inspect`."""

import numpy as np
import pytest
import soundfile

from soundwhere.cli.main import main
from soundwhere.spatial.directions import from_angles

CORNERS = np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]]) / 3**0.5
FUMA = np.array([[0.7071, 0, 0, 0], [0, 0, 0, 1], [0, 1, 0, 0], [0, 0, 1, 0]])
RESPEAKER_6 = 0.0463 * from_angles(120 + 60 * np.arange(6), 0)


def angles(result):
    return [source[angle] for source in result["sources"] for angle in ("azimuth_deg", "elevation_deg")]


@pytest.fixture
def ambix(plane_wave, voice):
    return plane_wave(voice(), 60, 20)


@pytest.fixture
def a_format(ambix):
    return np.column_stack([np.ones(4), CORNERS[:, [1, 2, 0]]]) @ ambix


def test_mono_files_name_join_which_reads_them_as_one(command, tmp_path, ambix):
    files = [tmp_path / f"take_Tr{number}.wav" for number in (1, 2, 3, 4)]
    for path, each in zip(files, ambix, strict=True):
        soundfile.write(path, each / 2, 16_000)
    status, _, errors = command("locate", *files)
    assert (status, ["--join" in line for line in errors]) == (2, [True] * 4)
    status, (result,), said = command("locate", "--join", *files)
    assert (status, angles(result), said) == (0, pytest.approx([60, 20], abs=0.5), [])
    assert command("track", "--join", *files)[1][0]["rows"][0]["azimuth_deg"] == pytest.approx(60, abs=1)
    assert "give --join" in command("track", *files)[2][0]


def test_files_that_do_not_belong_together_are_not_joined_in_silence(command, saved, ambix):
    first = saved(ambix[:2], "2.wav")
    assert "has 8000 Hz" in command("locate", "--join", first, saved(ambix[2:], "slow.wav", 8000))[2][0]
    assert "differ in length" in command("locate", "--join", first, saved(ambix[2:, :-5], "short.wav"))[2][0]
    assert "10 comes before 2" in command("locate", "--join", saved(ambix[2:], "10.wav"), first)[2][0]
    assert "gone.wav: cannot read" in command("locate", "--join", first, "gone.wav")[2][0]


def test_raw_pcm(command, tmp_path, ambix):
    (path := tmp_path / "capture.raw").write_bytes((16_000 * ambix.T).astype("<i2").tobytes())
    assert "--raw" in command("locate", path)[2][0]
    for spelled in ("16000,4", "16000,4,S16_LE"):
        assert angles(command("locate", path, "--raw", spelled)[1][0]) == pytest.approx([60, 20], abs=0.5)


@pytest.mark.parametrize(
    "options",
    ["--raw 16000", "--raw 16000,0", "--raw 16000,4,u8", "--band 500", "--band 9,1", "--speed-of-sound nan"],
)
def test_a_bad_value_gets_one_line(command, saved, ambix, options):
    status, results, errors = command("locate", saved(ambix), *options.split())
    assert (status, results, len(errors)) == (2, [], 1)


def test_the_speed_of_sound_reaches_the_array(command, saved, tmp_path, delayed, voice):
    np.savetxt(tmp_path / "array.csv", 0.3 * CORNERS, delimiter=",")
    path = saved(delayed(voice(), 0.3 * CORNERS * 343 / 1500, 60, 10))
    _, (result,), said = command("locate", path, "--array", tmp_path / "array.csv", "--speed-of-sound", 1500)
    assert (angles(result), said) == (pytest.approx([60, 10], abs=1), [])


def test_the_band_reaches_the_array(command, saved, delayed, voice):
    low, high = (np.fft.irfft(np.fft.rfft(voice(n)) * ((np.arange(16_001) > 3000) == n)) for n in (0, 1))
    path = saved(delayed(low, RESPEAKER_6, 40, 15) + delayed(high, RESPEAKER_6, -100, 15))
    for band, azimuth_deg in (("200,1300", 40), ("1800,7000", -100)):
        (result,) = command("locate", path, "--array", "respeaker-6", "--band", band)[1]
        assert angles(result)[::2] == [pytest.approx(azimuth_deg, abs=2)]


def test_a_pair_gives_the_direction_that_a_head_would_not(command, saved, delayed, voice):
    path = saved(delayed(voice(), [[0, 0.029, 0], [0, -0.029, 0]], 60, 0))
    (result,) = command("locate", path)[1]
    assert ("--array pair:" in result["warnings"][0], "median plane" in result["ambiguity"]) == (True, True)
    assert angles(command("locate", path, "--array", "pair:0.058")[1][0]) == [pytest.approx(60, abs=2), None]


def test_every_command_doubts_a_misread_file(command, saved, capsys, ambix):
    path = saved(FUMA @ ambix)
    for name, field in (("locate", "sources"), ("track", "rows")):
        _, (result,), (line,) = command(name, path)
        assert (line, "--format fuma" in line) == (f"warning: {path}: {result['warnings'][0]}", True)
        assert max(each["confidence"] for each in result[field]) == 0.5
    assert main(["detect", str(path)]) == 0
    assert "--format fuma" in capsys.readouterr().err


def test_detect_reads_a_format(saved, capsys, a_format):
    assert main(["detect", str(saved(a_format)), "--format", "aformat"]) == 0
    out, err = capsys.readouterr()
    assert np.median(np.loadtxt(out.splitlines(), delimiter=",")[:, 3:], axis=0) == pytest.approx([60, 20], abs=12)
    assert "warning" not in err


@pytest.mark.parametrize("kind", ["array", "ambix"])
def test_oggs_order_is_doubted_until_the_channels_are_given(command, saved, delayed, voice, ambix, kind):
    options = ["--array", "respeaker-6"] * (kind == "array")
    audio = delayed(voice(), RESPEAKER_6, 60, 20) if options else np.vstack([ambix, voice(1) / 9, voice(2) / 9])
    path = saved(audio[[0, 2, 1, 4, 5, 3]], "take.ogg")
    (result,) = command("locate", path, "--sources", 1, *options)[1]
    assert any("Ogg's channel order" in each and "--channels 1,3,2,6,4,5" in each for each in result["warnings"])
    assert result["sources"][0]["confidence"] <= 0.5
    (result,) = command("locate", path, "--channels", "1,3,2,6,4,5", *options)[1]
    assert (angles(result), result["sources"][0]["confidence"] > 0.5) == (pytest.approx([60, 20], abs=5), True)
    fitting = command("inspect", path, *options)[1][0]["readings"][1]
    assert (fitting["flags"][:18], angles(fitting)) == ("--channels 1,3,2,6", pytest.approx([60, 20], abs=5))


def test_inspect_gives_the_facts_and_each_reading_that_fits(command, saved, capsys, ambix):
    path = saved(FUMA @ ambix)
    status, (result,), _ = command("inspect", path)
    taken, *others = result["readings"]
    assert (status, result["channels"], result["sample_rate"], result["duration_s"]) == (0, 4, 16_000, 2)
    assert (taken["flags"], taken["verdict"], len(result["warnings"])) == ("--format ambix", "contradicted", 1)
    assert {"--format fuma", "--format n3d"} <= {each["flags"] for each in others}
    for reading in others:
        assert reading["sources"] == command("locate", path, *reading["flags"].split())[1][0]["sources"]
    assert main(["inspect", str(path)]) == 0
    assert "--format fuma: fits\n  1: azimuth   60.0 deg  elevation  20.0 deg" in capsys.readouterr().out


@pytest.mark.parametrize("channels", [5, 6, 9])
def test_the_flags_that_are_advised_can_be_given(command, saved, a_format, voice, channels):
    echoes = np.array([np.roll(voice(), 900 * n) for n in range(1, 5)]) / 6
    path = saved(np.vstack([a_format + echoes, *(voice(n) / 9 for n in range(4, channels))]))
    status, (facts,), _ = command("inspect", path)
    assert (status, "--channels 1,2,3,4 --format aformat" in [each["flags"] for each in facts["readings"]]) == (0, True)


def test_inspect_measures_a_file_that_no_format_reads(command, tmp_path):
    tone = np.sin(2 * np.pi * 1000 * np.arange(16_000) / 16_000)
    soundfile.write(path := tmp_path / "a.wav", np.transpose([0.1 * tone, 0 * tone, (2 * tone).clip(-1, 1)]), 16_000)
    status, (result,), _ = command("inspect", path)
    assert (status, result["readings"], result["levels_db"][:2]) == (0, [], [-23, None])
    assert result["band_hz"] == pytest.approx([1000, 3000], abs=70)
    assert [each[:20] for each in result["warnings"]] == ["channel 3 is clipped", "Ambisonics needs at "]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["locate", "track"])
def test_a_plot_has_a_glyph_for_each_character_of_a_name(command, saved, tmp_path, ambix, name):
    path = saved(ambix[:, :12_000], "録音 é.wav")
    assert command(name, path, "--method", "histogram", "--plot", tmp_path / "map.svg")[::2] == (0, [])
    assert r"\u9332\u97f3 é.wav" in (tmp_path / "map.svg").read_text(encoding="utf-8")


@pytest.mark.parametrize("name", ["locate", "inspect"])
@pytest.mark.parametrize("options", ["--format array", "--format fuma --array tetrahedron"])
def test_options_that_contradict_each_other_are_refused(command, saved, ambix, name, options):
    status, results, errors = command(name, saved(ambix), *options.split())
    assert (status, results, len(errors)) == (2, [], 1)


def test_standard_input_is_referred_to_listen(command):
    status, _, (line,) = command("locate", "-")
    assert (status, "listen -" in line) == (2, True)


def test_a_file_is_not_joined_to_itself_under_another_name(command, saved, ambix):
    path = saved(ambix[:2])
    assert "named twice" in command("locate", "--join", path, f"{path.parent}/./{path.name}")[2][0]
