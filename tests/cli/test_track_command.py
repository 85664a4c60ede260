import io
import json

import numpy as np
import pandas as pd
import pytest
import soundfile
from matplotlib.image import imread

from soundwhere.cli.main import main
from soundwhere.spatial.directions import from_angles, wrap_angle_deg
from soundwhere.spatial.rigid_sphere import compute_sphere_responses
from studies.common.simulation import convolve_along_path

AZIMUTHS_DEG = np.arange(0, 360, 5)
AROUND = from_angles(AZIMUTHS_DEG, 10)
CAPSULES = from_angles([45, -45, 135, -135], [35, -35, -35, 35])
FORMATS = {
    "ambix": (np.insert(AROUND[:, [1, 2, 0]], 0, 1, axis=1)[..., None], []),
    "binaural": (compute_sphere_responses(0.0875, from_angles([90, -90], 0), AROUND, 16_000, 64), []),
    "array": (compute_sphere_responses(0.042, CAPSULES, AROUND, 16_000, 64), ["--array", "tetrahedron"]),
}


def walk(path, format, *turns):
    """Each turn is a sound, and its azimuth at the start and at the end."""
    responses, options = FORMATS[format]
    parts = [
        convolve_along_path(sound, np.linspace(first, last, len(sound)) / 5, lambda place: responses[place % 72])[
            :, : len(sound)
        ]
        for sound, first, last in turns
    ]
    soundfile.write(path, np.concatenate(parts, axis=1).T / 4, 16_000)
    return [str(path), *options]


@pytest.fixture
def track(capsys):
    def run(*arguments):
        assert main(["track", *map(str, arguments)]) == 0
        return pd.read_csv(io.StringIO(capsys.readouterr().out))

    return run


@pytest.mark.parametrize("format", FORMATS)
def test_a_walking_talker_keeps_a_number_through_anothers_turn(track, voice, tmp_path, format):
    turns = [(voice(1), 60, 20), (voice(2, 1.5), -50, -50), (np.zeros(16_000), 0, 0), (voice(1, 1.5), 20, 50)]
    rows = track(*walk(tmp_path / "take.wav", format, *turns))
    assert ",".join(rows) == "time_s,source,azimuth_deg,elevation_deg,confidence"
    walker, other = (rows[rows.source == number] for number in (1, 2))
    assert len(walker) + len(other) == len(rows), rows.to_string()
    assert np.median(np.abs(walker.azimuth_deg - np.interp(walker.time_s, [0, 2, 4.5, 6], [60, 20, 20, 50]))) < 5
    assert other.azimuth_deg.median() == pytest.approx(-50, abs=6)
    assert (other.time_s.min(), other.time_s.max()) == pytest.approx((2, 3.5), abs=0.35)
    assert (walker.time_s.min(), walker.time_s.max()) == pytest.approx((0, 6), abs=0.25)
    assert not rows.time_s.between(3.75, 4.25).any()
    assert rows.elevation_deg.isna().all() == (format == "binaural")


def test_a_track_goes_on_behind_the_listener(track, voice, tmp_path):
    rows = track(*walk(tmp_path / "take.wav", "ambix", (voice(), 160, 200)), "--hop", 0.25)
    assert (set(rows.source), rows.time_s.tolist()) == ({1}, [0.25 * step for step in range(9)])
    assert np.abs(wrap_angle_deg(rows.azimuth_deg - 160 - 20 * rows.time_s)).max() < 6


def test_a_long_hop_only_leaves_out_rows(track, voice, tmp_path):
    take = walk(tmp_path / "take.wav", "ambix", (voice(1, 1.5), 0, 0), (np.zeros(8000), 0, 0), (voice(2, 1), 60, 60))
    assert track(*take, "--hop", 1.25)[["time_s", "source"]].to_numpy().tolist() == [[0, 1], [1.25, 1], [2.5, 2]]


def test_one_bang_does_not_silence_a_talker(track, voice, tmp_path):
    rows = track(*walk(tmp_path / "take.wav", "ambix", (voice() / 300, 30, 30), (voice(1, 0.1), -90, -90)))
    assert (rows.azimuth_deg.round() == 30).sum() > 12


def test_silence_gives_a_header_alone(track, tmp_path):
    assert track(*walk(tmp_path / "take.wav", "ambix", (np.zeros(9000), 0, 0)), "--plot", tmp_path / "a.png").empty


def test_the_file_and_the_json_hold_the_same_rows(voice, tmp_path, capsys):
    take = walk(tmp_path / "take.wav", "ambix", (voice(0, 1), 30, 30))
    assert main(["track", *take, "--json", "-o", str(tmp_path / "rows.csv")]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert (printed["format"], printed["hop_s"], len(printed["rows"])) == ("ambix", 0.1, 11)
    assert printed["rows"] == pd.read_csv(tmp_path / "rows.csv").to_dict("records")


@pytest.mark.parametrize("command", ["locate", "track"])
@pytest.mark.parametrize("format", ["ambix", "binaural"])
def test_a_picture_has_left_on_the_left(voice, tmp_path, command, format):
    def column_of_marks(azimuth_deg):
        take = walk(tmp_path / "_$\\x$ 日本.wav", format, (voice(0, 1), azimuth_deg, azimuth_deg))
        assert main([command, *take, "--plot", str(tmp_path / "map.png")]) == 0
        return np.median(
            np.nonzero(np.abs(imread(tmp_path / "map.png")[..., :3] - [0, 0.447, 0.698]).sum(-1) < 0.02)[1]
        )

    assert column_of_marks(60) < column_of_marks(-60) - 100


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["-o", "take.wav"], "overwritten"),
        (["-o", "no/rows.csv"], "folder that exists"),
        (["--sources", "9"], "1 to"),
        (["-o", "a.png", "--plot", "a.png"], "named twice"),
    ],
)
def test_a_mistake_gets_one_line_and_leaves_the_recording(voice, tmp_path, capsys, monkeypatch, options, cause):
    monkeypatch.chdir(tmp_path)
    assert main(["track", *walk(tmp_path / "take.wav", "ambix", (voice(0, 1), 30, 30)), *options]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
    assert soundfile.info("take.wav").frames == 16_000
