"""`score` with the metric dcase2024, and with the CSV of `track`."""

import json
from pathlib import Path

import pytest
import soundfile

import soundwhere
from soundwhere.cli.main import main

CASES = json.loads((Path(__file__).parents[1] / "vectors/metrics_2024.json").read_text())
TRACK_HEADER = "time_s,source,azimuth_deg,elevation_deg,confidence\n"


def format_rows(rows):
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


@pytest.fixture
def write_pair(tmp_path):
    """Write a reference of class 2 at 30 degrees and 2 m in frames 0 to 10, and a prediction."""

    def write(prediction, reference=None):
        (tmp_path / "reference.csv").write_text(reference or format_rows([n, 2, 0, 30, 0, 200] for n in range(11)))
        (tmp_path / "prediction.csv").write_text(prediction)
        return str(tmp_path / "reference.csv"), str(tmp_path / "prediction.csv")

    return write


@pytest.mark.filterwarnings("ignore:rows left out")
@pytest.mark.parametrize("case", CASES, ids=[case["name"] for case in CASES])
def test_scores_equal_the_official_scorers(case, tmp_path):
    for side in ("reference", "prediction"):
        (tmp_path / side).mkdir()
        for index, file in enumerate(case["files"]):
            (tmp_path / side / f"{index}.csv").write_text(format_rows(file[side]))
    scores = soundwhere.score(tmp_path / "reference", tmp_path / "prediction", "dcase2024", classes=case["n_classes"])
    assert scores == pytest.approx(case["expected"], abs=1e-3)


@pytest.mark.parametrize(
    ("header", "distance", "expected_error_m"),
    [("", 3, 1), ("", 300, 1), ("distance_cm", 15, 1.85), ("distance (m)", 30, 28)],
)
def test_distance_unit_follows_the_header_or_the_median(write_pair, header, distance, expected_error_m):
    rows = format_rows([n, 2, 0, 30, 0, distance] for n in range(10))
    paths = write_pair(f"frame,class,track,azimuth,elevation,{header}\n{rows}" if header else rows)
    assert soundwhere.score(*paths, "dcase2024")["DE"] == pytest.approx(expected_error_m)


def test_prediction_without_distances_omits_the_distance_scores(write_pair):
    paths = write_pair(format_rows([n, 2, 0, 39, 0] for n in range(5)))
    with pytest.warns(soundwhere.InputWarning, match="the prediction has no distances"):
        scores = soundwhere.score(*paths, "dcase2024", classes=3)
    aggregate = (2 * (0.5 + 1 + 1) / 3 + (0.5 + 1 / 3 + 9 / 180 + 0.5) / 4) / 3
    assert scores == pytest.approx({"ER": 0.5, "F": 2 / 9, "LE": 9, "LR": 1 / 6, "E_SELD": aggregate})


def test_empty_prediction_prints_valid_json(write_pair, capsys):
    main(["score", *write_pair(""), "--metric", "dcase2024", "--json"])
    expected = {"ER": 1, "F": 0, "LE": None, "DE": None, "RDE": None, "LR": 0, "E_SELD": 1}
    assert json.loads(capsys.readouterr().out) == expected


@pytest.mark.filterwarnings("ignore:the prediction has no distances")
@pytest.mark.parametrize("metric", ["dcase2021", "dcase2024"])
@pytest.mark.parametrize("hop_s", [0.1, 0.02])
def test_track_rows_match_references_of_any_class(write_pair, metric, hop_s):
    rows = format_rows([round(n * hop_s, 6), 1, 35, 0, 0.9] for n in range(round(1.1 / hop_s)))
    scores = soundwhere.score(*write_pair(TRACK_HEADER + rows), metric)
    assert (scores.classes, scores["ER"], scores["F"], scores["LE"]) == pytest.approx((1, 0, 1, 5))


@pytest.mark.filterwarnings("ignore::soundwhere.InputWarning")
def test_output_of_the_track_command_is_scored(write_pair, plane_wave, voice, tmp_path):
    reference, prediction = write_pair("")
    soundfile.write(tmp_path / "take.wav", plane_wave(voice() / 2, 30, 0).T, 16_000)
    main(["track", str(tmp_path / "take.wav"), "-o", prediction])
    scores = soundwhere.score(reference, prediction, "dcase2024")
    assert scores["F"] > 0.6
    assert scores["LE"] < 3


@pytest.mark.parametrize(
    ("prediction", "reference", "message"),
    [
        (TRACK_HEADER + "0,1,30,0,1\n0.5,1,30,0,1\n", None, "at least 0.5 s apart.*--hop 0.1"),
        ("0,2,0,30,0,2\n", "0,2,0,30,0,0\n1,2,0,30,0,200\n", r"reference\.csv has a distance of 0"),
        ("0,2,0,30,0,2\n", "5,2,0,30,0,200\n", "ignores the reference's last frame"),
    ],
)
def test_unscorable_files_are_rejected(write_pair, prediction, reference, message):
    with pytest.raises(soundwhere.InputError, match=message):
        soundwhere.score(*write_pair(prediction, reference), "dcase2024")
