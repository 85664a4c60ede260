import json
import os

import pytest

from soundwhere.cli.main import main

REFERENCE = "3,1,0,30,10\n4,1,0,30,10\n14,2,0,-90,0\n25,1,1,120,-20\n"
PREDICTION = "3,1,0,30,20.5\n14,2,0,180,0\n"
# One hit at 10.5 degrees, one match at 90, and one miss.
EXPECTED = {"ER": 2 / 3, "F": 1 / 2, "LE": 50.25, "LR": 2 / 3, "E_SELD": (2 / 3 + 1 / 2 + 50.25 / 180 + 1 / 3) / 4}


@pytest.fixture
def score(tmp_path, capsys, monkeypatch):
    """Write files, and run the command on `ref` and `pred`. Return its status, scores and standard error."""
    monkeypatch.chdir(tmp_path)

    def run(files, *options, paths=("ref", "pred")):
        for name, content in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        status = main(["score", "--json", *map(str, paths), *options])
        out, err = capsys.readouterr()
        return status, json.loads(out or "null"), err

    return run


SAVED_AS = {
    "polar": PREDICTION,
    "polar-distance": "3,1,0,30,20.5,150\n14,2,-1,-180,0,220\n",
    "polar-no-track": "3,1,30,20.5\n14,2,180,0\n",
    "polar-no-track-distance": "3,1,30,20.5,1.5\n14,2,180,0,2\n",
    "cartesian": "3,1,0,0.811182,0.468336,0.350207\n14,2,0,-0.5,0,0\n",
    "cartesian-distance": "3,1,0,0.811182,0.468336,0.350207,2\n14,2,0,-1,0,0,3\n",
    "cartesian-no-track": "3,1,0.811182,0.468336,0.350207\n14,2,-1,0,0\n",
    "its header": "Elevation (deg),note,Azimuth,Class,Frame\n20.5,loud,30,1,3\n0,,180,2,14\n",
    "polar, with a mark": PREDICTION.encode("utf-8-sig"),
    "polar, as UTF-16": PREDICTION.replace(",", "\t").encode("utf-16"),
    "polar, with decimal commas": PREDICTION.replace(",", ";").replace(".", ","),
    "polar, quoted": PREDICTION.replace("20.5", '"20,5"'),
    "polar, with CRLF and blank rows": "\r\n,,,,\r\n" + PREDICTION.replace("\n", ",\r\n\r\n"),
    "polar, with a title and spaces": "My run\n# second try\n" + PREDICTION.replace(",", " "),
}


@pytest.mark.parametrize(("form", "content"), SAVED_AS.items(), ids=SAVED_AS)
def test_every_form_gives_the_scores_worked_out_by_hand_and_is_stated(score, form, content):
    status, scores, err = score({"ref": REFERENCE, "pred": content})
    assert (status, scores) == (0, pytest.approx(EXPECTED, abs=1e-4))
    assert f"the prediction is read as {form.partition(',')[0]} (" in err


def test_ambiguous_columns_ask_for_a_layout_and_take_it(score):
    files = {"ref": "3,1,0,90,0\n", "pred": "3,1,0,1,0\n"}
    status, _, err = score(files)
    assert (status, "may be polar" in err, "--layout" in err) == (2, True, True)
    assert [score(files, "--layout", name)[1]["LE"] for name in ("polar", "cartesian-no-track")] == pytest.approx(
        [89, 0]
    )


def test_other_files_of_the_folder_settle_an_ambiguous_one(score):
    files = {
        "ref/a.csv": "3,1,0,90,0\n",
        "ref/b.csv": "3,1,0,0,0\n",
        "pred/a.csv": "3,1,0,1,0\n",
        "pred/b.csv": "3,1,0.9,0,0\n",
    }
    assert score(files)[1]["LE"] == pytest.approx(0)


def test_a_missing_prediction_counts_as_empty_with_a_warning(score):
    files = {
        "ref/deep/a.csv": REFERENCE,
        "ref/b.CSV": REFERENCE,
        "pred/a.csv": REFERENCE,
        "pred/._a.csv": b"\0\5",
        "pred/c.csv": "",
    }
    status, scores, err = score(files)
    assert (status, scores["ER"], scores["LR"]) == (0, 0.5, 0.5)
    assert "no prediction for ref/b.CSV" in err
    assert "no reference" in err


@pytest.mark.parametrize("content", ["", "\n", "frame,class,track,azimuth,elevation\n"])
def test_an_empty_prediction_scores_one(score, content):
    assert score({"ref": REFERENCE, "pred": content})[1] == {"ER": 1, "F": 0, "LE": 180, "LR": 0, "E_SELD": 1}


def test_2022_averages_over_all_classes_and_ends_with_the_reference(score):
    files = {"ref": REFERENCE, "pred": REFERENCE + "900,1,0,5,5\n"}
    assert score(files, "--metric", "dcase2022", "--classes", "4")[1] == pytest.approx(
        {"ER": 0, "F": 0.5, "LE": 90, "LR": 0.5, "E_SELD": 0.375}
    )
    assert "over 13 classes" in score(files, "--metric", "dcase2022")[2]
    assert "ignores what lies after 60 s" in score(files)[2]


@pytest.mark.parametrize(("metric", "frame"), [("dcase2021", 600), ("dcase2022", 30), ("dcase2022-micro", 30)])
def test_a_row_that_the_years_scorer_cuts_off_is_counted_in_a_warning(score, metric, frame):
    assert "warning" not in score({"ref": REFERENCE, "pred": f"{frame - 1},1,0,5,5\n"}, "--metric", metric)[2]
    assert "first in ref: 1;" in score({"ref": REFERENCE, "pred": f"{frame},1,0,5,5\n"}, "--metric", metric)[2]


def test_a_reference_that_is_all_cut_off_names_the_cut(score):
    status, _, err = score({"ref": "700,1,0,30,10\n", "pred": PREDICTION})
    assert (status, "after 60 s" in err) == (2, True)


@pytest.mark.parametrize("extra", ["offset", "onset"])
def test_half_an_events_times_beside_a_frame_are_ignored(score, extra):
    prediction = f"frame,class,azimuth,elevation,{extra}\n3,1,30,20.5,1\n14,2,180,0,2\n"
    assert score({"ref": REFERENCE, "pred": prediction})[1] == pytest.approx(EXPECTED)


@pytest.mark.parametrize("prediction", ["60,8,-10,20\n", "12,8,0,-10,20\n"], ids=["20 ms", "100 ms"])
def test_a_list_of_events_has_its_elevation_first_and_fits_either_frames(score, prediction):
    reference = "sound_event_recording,start_time,end_time,ele,azi,dist\ncough,1.2,1.7,20,-10,1\n"
    assert score({"ref": reference, "pred": prediction})[1]["E_SELD"] == pytest.approx(0)


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("5,1,0,30", "pred, line 4 has 4 cells"),
        ("5,1,0,30,n/a", "pred, line 4: 'n/a' is no number"),
        ("5,1,0,nan,0", "pred, line 4: 'nan' is no number"),
        ("5,1,0,30,100", "pred, line 4: elevation must be"),
        ("5.5,1,0,30,10", "pred, line 4: frame must be a whole number"),
        ("5,-1,0,30,10", "pred, line 4: class must be"),
    ],
)
def test_a_bad_row_is_named_by_file_and_line(score, row, cause):
    status, scores, err = score({"ref": REFERENCE, "pred": PREDICTION + "\n" + row})
    assert (status, scores, err.count("\n")) == (2, None, 1)
    assert cause in err


@pytest.mark.parametrize(
    ("files", "options", "cause"),
    [
        ({"pred": "3,1,0.52,0.17\n"}, [], "neither degrees nor unit vectors"),
        ({"pred": "a,b,c,d\n1,2,3,4\n"}, [], "header that is not understood"),
        ({"pred": "Some notes.\n"}, [], "no rows of numbers"),
        ({"pred": PREDICTION}, ["--classes", "2"], "give --classes 3"),
        ({"pred": PREDICTION}, ["--layout", "round"], "unknown layout"),
        ({"pred": PREDICTION, "ref": ""}, [], "no event to score against"),
        ({}, [], "there is no pred"),
    ],
)
def test_a_mistake_names_its_cause(score, files, options, cause):
    status, _, err = score({"ref": REFERENCE} | files, *options)
    assert (status, cause in err) == (2, True)


@pytest.mark.parametrize(
    ("folder", "layout"),
    [
        ("2019/reference", "its header"),
        ("2020_2021/format_sample", "polar"),
        ("2020_2021/prediction", "polar"),
        ("2020_2021/prediction_cartesian", "cartesian"),
        ("starss22/reference", "polar"),
    ],
)
def test_real_files_match_themselves(score, real_data, folder, layout):
    _, scores, err = score({}, paths=[real_data(f"dcase_labels/{folder}")] * 2)
    assert scores["E_SELD"] == pytest.approx(0, abs=1e-9)
    assert f"read as {layout} (" in err


def test_a_real_submission_of_2019_has_right_directions_and_wrong_classes(score, real_data):
    _, scores, err = score({}, paths=[real_data(f"dcase_labels/2019/{side}") for side in ("reference", "prediction")])
    assert "20 ms" in err
    assert 0.05 < scores["LR"] < 0.4


def test_a_named_layout_is_never_passed_over_in_silence(score):
    files = {"ref": "10,1,0,60,20\n", "pred": "10,1,60,20,2\n"}
    status, _, err = score(files, "--layout", "polar-no-track-distance")
    assert (status, "--layout polar,polar-no-track-distance" in err) == (2, True)
    assert score(files, "--layout", "polar,polar-no-track-distance")[1]["F"] == pytest.approx(1)


@pytest.mark.parametrize("header", ["", "frame,class,track,azimuth,elevation\n", "0,1,2,3,4\n"])
def test_a_pipe_and_pandas_header_change_nothing(score, header):
    reading, writing = os.pipe()
    with os.fdopen(writing, "w") as pipe:
        pipe.write(header + PREDICTION)
    assert score({"ref": REFERENCE}, paths=("ref", f"/dev/fd/{reading}"))[1] == pytest.approx(EXPECTED)
    os.close(reading)


@pytest.mark.parametrize(("row", "said"), [("3,1,0.52,0.17", "radians"), ("3,drawer,30,10", "as in DCASE 2019")])
def test_what_a_header_leaves_open_is_stated(score, row, said):
    assert said in score({"ref": REFERENCE, "pred": f"frame,class,azimuth,elevation\n{row}\n"})[2]
