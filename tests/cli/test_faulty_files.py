"""Each row of ``faults/README.md`` in the local copy of the data, on its own file.

The tests of each part synthesise the like, and need no such copy.
"""

import json
import os
import re
import resource
import shutil
import subprocess
import sys

import numpy as np
import pytest

import soundwhere
from soundwhere.cli.main import main
from soundwhere.spatial.directions import compute_angle_deg, from_angles
from studies.common.datasets.head_files import HeadFile

_MEMORY_BYTES = 3 * 10**9


@pytest.fixture(autouse=True)
def _among_the_files(real_data, monkeypatch):
    monkeypatch.chdir(real_data("faults"))


@pytest.fixture
def locate(command):
    """Return the sources, and all that was said on standard error."""

    def run(line):
        status, (result,), said = command("locate", *line.split())
        assert status == 0
        assert len(result["warnings"]) == sum(each.startswith("warning: ") for each in said)
        return result["sources"], " | ".join(result["warnings"])

    return run


def miss_deg(source, azimuth_deg, elevation_deg):
    found = from_angles(source["azimuth_deg"], source["elevation_deg"] or 0)
    return compute_angle_deg(found, from_angles(azimuth_deg, elevation_deg))


@pytest.mark.parametrize(
    ("line", "angles_deg"),
    [
        ("pair_58mm.wav --array pair_58mm.csv", (60, 0)),
        ("pair_58mm.wav --array pair:0.058", (60, 0)),
        ("a_format_front.wav --format aformat", (0, 0)),
        ("a_format_30.wav --format aformat", (30, 10)),
        ("a_format_30.wav --array a_format_capsules.csv", (30, 10)),
        ("ambix_headlocked.ogg --channels 1,3,2,6", (60, 20)),
        ("respeaker6_shifted.wav --array respeaker-6 --channels 3,4,5,6,7,8", (40, 15)),
        ("hydrophones.wav --array hydrophones.csv --speed-of-sound 1500", (60, 10)),
        ("bat.wav --array bat.csv", (60, 20)),
        ("bird.wav --array bird_49cm.csv", (60, 10)),
        ("bird_8cm.wav --array bird_8cm.csv", (60, 10)),
        ("polywav_mix_first.wav --channels 3,4,5,6", (60, 20)),
        ("capture.raw --array respeaker-4 --raw 16000,4", (60, 15)),
        ("one_talker.wav --array positions.xml", (60, 15)),
    ],
)
def test_rightly_read_it_gives_its_direction_without_a_warning(locate, line, angles_deg):
    sources, said = locate(line)
    assert (len(sources), said) == (1, "")
    assert miss_deg(sources[0], *angles_deg) < 8


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        ("pair_58mm.wav", "no head.*--array"),
        ("xy_stereo.wav", "level only.*XY.*MS"),
        ("a_format_front.wav", "--format aformat"),
        ("a_format_30.wav", "--format aformat"),
        ("ambix_headlocked.ogg", "Ogg's channel order"),
        ("respeaker6.ogg --array respeaker-6", "Ogg's channel order"),
        ("respeaker6_shifted.wav --array respeaker-6", "not 7 and 8.*--channels 3,4,5,6,7,8"),
        ("polywav_mix_first.wav", "no full order.*--channels 3,4,5,6"),
        ("polywav_mix_first.wav --format fuma", "no full order.*--channels 3,4,5,6"),
        ("shared_hiss.wav --array respeaker-4", "common to all"),
    ],
)
def test_misread_it_names_the_cure_and_is_not_confident(locate, line, advice):
    sources, said = locate(line)
    assert re.search(advice, said)
    assert all(source["confidence"] <= 0.5 for source in sources)


@pytest.mark.parametrize("name", ["detect", "track"])
def test_other_commands_name_a_format_too(capsys, name):
    assert main([name, "a_format_front.wav"]) == 0
    assert "--format aformat" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("locate bird.wav --array outdoor_30m.csv", "in metres.*spread-out recorders are not supported"),
        ("locate capture.raw --array respeaker-4", "^(?!.*damaged).*--raw"),
        ("locate one_talker.wav --array positions_error_cell.csv", "line 1"),
        ("locate one_talker.wav --array positions_error_cell_5_rows.csv", "line 1"),
        ("score labels_2025.csv labels_2025.csv", "elevation.*2025.*not scored"),
    ],
)
def test_a_refusal_is_one_line_with_its_cause(command, line, cause):
    status, results, (said,) = command(*line.split())
    assert (status, results) == (2, [])
    assert re.search(cause, said)


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        ("labels_one_frame.csv labels_one_frame.csv", "rows of the class .* the limit"),
        ("labels_long_cell.csv labels_2025.csv", "characters, and the limit"),
    ],
)
def test_a_table_past_a_limit_is_refused_in_little_memory_and_time(files, cause):
    def limit():
        resource.setrlimit(resource.RLIMIT_AS, (_MEMORY_BYTES, _MEMORY_BYTES))
        resource.setrlimit(resource.RLIMIT_CPU, (20, 20))

    script = "import sys; from soundwhere.cli.main import main; sys.exit(main())"
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1", "PYTHONPATH": os.pathsep.join(sys.path)}
    line = [sys.executable, "-c", script, "score", *files.split()]
    ended = subprocess.run(line, capture_output=True, text=True, preexec_fn=limit, env=environment, check=False)
    assert (ended.returncode, len(ended.stderr.splitlines())) == (2, 1)
    assert re.search(cause, ended.stderr)


def test_mono_files_name_join(command, locate):
    """These four were normalised one by one, so that their elevation can only be estimated."""
    files = "take_Tr1.wav take_Tr2.wav take_Tr3.wav take_Tr4.wav"
    status, _, said = command("locate", *files.split())
    assert (status, all("--join" in line for line in said)) == (2, True)
    (source,), said = locate(f"{files} --join")
    assert (source["azimuth_deg"], source["confidence"], "same peak" in said) == (pytest.approx(60, abs=5), 0.5, True)
    assert miss_deg(source, 60, 20) < 20


def test_a_bat_is_found_beside_a_faint_voice(locate):
    sources, _ = locate("bat_and_faint_voice.wav --array bat.csv")
    assert min(miss_deg(source, 60, 20) for source in sources) < 5


@pytest.mark.parametrize("name", ["hum_array.wav", "tone_array.wav"])
def test_a_steady_sound_is_found(locate, name):
    (source,), _ = locate(f"{name} --array respeaker-4")
    assert miss_deg(source, 60, 15) < 10
    assert source["confidence"] < 0.8


def test_hum_draws_no_advice_to_change_the_format(locate):
    assert "--format" not in locate("hum_ambix.wav")[1]


def test_asking_for_one_source_more_leaves_the_talker_as_it_is(locate):
    (alone,), _ = locate("one_talker.wav --array respeaker-4")
    (first, *others), _ = locate("one_talker.wav --array respeaker-4 --sources 2")
    assert (first["confidence"], miss_deg(first, 60, 15) < 5) == (pytest.approx(alone["confidence"], abs=0.02), True)
    assert first["confidence"] > 0.75
    assert all(miss_deg(other, 60, 15) > 10 for other in others)


def test_inspect_shows_the_reading_that_fits_with_its_direction(capsys):
    assert main(["inspect", "a_format_30.wav", "--json"]) == 0
    taken, likeliest, *_ = json.loads(capsys.readouterr().out)["readings"]
    assert (taken["verdict"], likeliest["flags"]) == ("contradicted", "--format aformat")
    assert miss_deg(likeliest["sources"][0], 30, 10) < 5


def test_receivers_whose_positions_contradict_the_data_are_reported(real_data):
    with pytest.warns(soundwhere.InputWarning, match="ReceiverPosition"):
        HeadFile(real_data("faults/receivers_swapped.sofa")).read_hrirs()


def test_a_room_without_reverberation_is_anechoic():
    pressure = soundwhere.simulate.foa_response([4, 7, 2.8], [1, 1, 1], [2, 2, 2], 0, 16_000)[0]
    arrival = np.abs(pressure).argmax()
    assert np.square(pressure[max(0, arrival - 40) : arrival + 40]).sum() > 0.999 * np.square(pressure).sum()


def test_a_name_in_another_script_is_drawn_or_escaped(command, tmp_path):
    recording, plot = shutil.copy("one_talker.wav", tmp_path / "録音.wav"), tmp_path / "map.png"
    status, _, said = command("locate", recording, "--array", "respeaker-4", "--plot", plot)
    assert (status, plot.exists(), any("Glyph" in line for line in said)) == (0, True, False)
