"""Waves are made by delays alone, from positions that are written out here."""

import numpy as np
import pytest
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

import soundwhere
from soundwhere.io.positions import read_positions
from soundwhere.spatial.directions import compute_angle_deg, draw_uniform_directions, from_angles, to_angles
from soundwhere.spatial.rigid_sphere import compute_sphere_responses

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
CROOKED = np.array([[0, 0, 0], [0.07, 0, 0.01], [0.01, 0.09, 0], [0.02, 0.03, 0.06], [-0.04, 0.01, 0.02]])
SQUARE = 0.03 * np.array([[1, 1, 0], [1, -1, 0], [-1, -1, 0], [-1, 1, 0]])
LINE = np.outer([0, 0.04, 0.1], [0, 1, 0])


def miss_deg(source, azimuth_deg, elevation_deg):
    found = from_angles(source.azimuth_deg, source.elevation_deg)
    return compute_angle_deg(found, from_angles(azimuth_deg, elevation_deg))


@given(azimuth_deg=st.floats(-180, 180), elevation_deg=st.floats(-90, 90), scale=st.sampled_from([0.4, 1, 8]))
@settings(max_examples=8)
def test_one_wave_is_one_source_where_it_came_from(delayed, voice, azimuth_deg, elevation_deg, scale):
    audio = delayed(voice(0, 0.7), scale * CROOKED, azimuth_deg, elevation_deg)
    result = soundwhere.locate(audio, 16_000, array=scale * CROOKED + np.array([5, -3, 1]))
    (source,) = result.sources
    assert (result.format, result.method, result.ambiguity) == ("array", "onset", None)
    assert miss_deg(source, azimuth_deg, elevation_deg) < 1


@pytest.mark.parametrize("sources", [2, None])
def test_two_talkers(delayed, voice, sources):
    audio = delayed(voice(1), CROOKED, -100, 20) + delayed(voice(2), CROOKED, 30, -10)
    found = soundwhere.locate(audio, 16_000, "array", sources, array=CROOKED).sources
    right, left = sorted(found, key=lambda source: source.azimuth_deg)
    assert max(miss_deg(right, -100, 20), miss_deg(left, 30, -10)) < 2


@pytest.mark.parametrize("positions", [CROOKED, SQUARE, LINE], ids=["solid", "flat", "line"])
def test_silence_and_diffuse_noise_have_no_source(delayed, rng, positions):
    assert not soundwhere.locate(np.zeros((len(positions), 8000)), 16_000, sources=1, array=positions).sources
    angles_deg = np.transpose(to_angles(draw_uniform_directions(rng, 150)))
    noise = sum(delayed(rng.standard_normal(16_000), positions, *each) for each in angles_deg)
    assert not soundwhere.locate(noise, 16_000, array=positions).sources


def test_a_flat_array_reports_the_upper_of_two_mirror_images(delayed, voice):
    result = soundwhere.locate(delayed(voice(), SQUARE, 130, -40), 16_000, array=SQUARE)
    assert miss_deg(result.sources[0], 130, 40) < 1
    assert "flat, so a source reported above" in result.ambiguity


def test_a_line_reports_the_front_of_its_cone(delayed, voice):
    result = soundwhere.locate(delayed(voice(), LINE, 150, 0), 16_000, array=LINE)
    assert (result.sources[0].azimuth_deg, result.sources[0].elevation_deg) == (pytest.approx(30, abs=0.5), None)
    assert "line, so a source reported in front" in result.ambiguity


def test_the_tetrahedron_is_on_its_sphere(voice):
    capsules = from_angles([45, -45, 135, -135], [35, -35, -35, 35])
    audio = signal.fftconvolve(
        voice()[None], compute_sphere_responses(0.042, capsules, from_angles([70], 25), 16_000, 64)[0]
    )
    assert miss_deg(soundwhere.locate(audio, 16_000, array="tetrahedron").sources[0], 70, 25) < 0.5
    with pytest.warns(soundwhere.InputWarning, match="give --array"):
        soundwhere.locate(audio, 16_000)


@pytest.mark.parametrize(
    ("name", "positions_mm", "before", "after"),
    [
        ("respeaker-usb", [(-32, 0), (0, -32), (32, 0), (0, 32)], 1, 1),
        ("respeaker-4", [(-40.5, 0), (0, 40.5), (40.5, 0), (0, -40.5)], 0, 0),
        ("respeaker-6", [(-23, 40), (-46, 0), (-23, -40), (23, -40), (46, 0), (23, 40)], 0, 2),
    ],
)
@pytest.mark.filterwarnings("ignore:using the board")
def test_a_respeaker_is_read_with_or_without_its_other_channels(delayed, voice, name, positions_mm, before, after):
    audio = delayed(voice(0, 0.7), np.pad(positions_mm, [(0, 0), (0, 1)]) / 1000, 50, 40)
    for channels in (audio, np.pad(audio, [(before, after), (0, 0)])):
        assert miss_deg(soundwhere.locate(channels, 16_000, array=name).sources[0], 50, 40) < 1.5


@pytest.mark.parametrize(
    ("change", "suspicion"),
    [
        (lambda audio: audio[[0] * 4], "same signal"),
        (lambda audio: audio * np.array([[1], [1], [-1], [1]]), "microphone 3 opposes"),
        (lambda audio: np.outer([1, 0.6, 0.48, 0.64], audio[0]), "as in Ambisonics"),
    ],
)
def test_channels_that_are_no_arrays_draw_a_warning(delayed, voice, change, suspicion):
    with pytest.warns(soundwhere.InputWarning, match=suspicion):
        soundwhere.locate(change(delayed(voice(0, 0.3), SQUARE, 50, 20)), 16_000, array=SQUARE)


def test_a_slip_of_two_millimetres_leaves_an_array_flat(delayed, voice):
    measured = SQUARE + np.outer([0.002, 0, 0.002, 0], [0, 0, 1])
    assert "flat" in soundwhere.locate(delayed(voice(0, 0.3), SQUARE, 50, 30), 16_000, array=measured).ambiguity


@pytest.mark.parametrize("hiss", [0, 1e-3])
def test_a_dead_microphone_is_left_out(delayed, voice, rng, hiss):
    audio = delayed(voice(), CROOKED, 50, 20)
    audio[1] = hiss * rng.standard_normal(audio.shape[1])
    with pytest.raises(soundwhere.InputError, match="nothing in microphone 2, which leaves one"):
        soundwhere.locate(audio[:2], 16_000, array=CROOKED[:2])
    with pytest.warns(soundwhere.InputWarning, match="nothing in microphone 2"):
        assert miss_deg(soundwhere.locate(audio, 16_000, array=CROOKED).sources[0], 50, 20) < 1


@pytest.mark.parametrize(
    ("header", "row", "encoding"),
    [
        ("x,y,z\n", "{},{},{}\n", "utf-8-sig"),
        ("", "{},{},{}\r\n", "utf-8"),
        ("", "{} {} {}\n\n", "utf-8"),
        ("", "{};{};{}\n", "utf-16"),
        ("Our array\nName;Z (m);X (m);Y (m)\n", "mic;{2};{0};{1}\n", "utf-8"),
    ],
)
def test_a_table_of_positions_as_people_save_it(delayed, voice, tmp_path, header, row, encoding):
    text = header + "".join(row.format(*position) for position in CROOKED)
    (tmp_path / "array.csv").write_text(text.replace(".", ",") if ";" in row else text, encoding)
    (source,) = soundwhere.locate(delayed(voice(0, 0.5), CROOKED, 50, 20), 16_000, array=tmp_path / "array.csv").sources
    assert miss_deg(source, 50, 20) < 1


def test_a_table_may_number_its_channels_and_name_its_unit(tmp_path):
    (tmp_path / "array.csv").write_text("Mic,x (mm),y (mm),z (mm)\nM10,30,0,0\nM2,0,20,0\nM1,0,0,10\n")
    np.testing.assert_allclose(read_positions(tmp_path / "array.csv"), [[0, 0, 0.01], [0, 0.02, 0], [0.03, 0, 0]])


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"array": SQUARE}, "4 microphones, and the recording 5 channels"),
        ({"array": CROOKED * 100}, "in metres"),
        ({"array": CROOKED * 0}, "0 m across"),
        ({"array": CROOKED.T}, "shaped"),
        ({"array": CROOKED * np.nan}, "finite"),
        ({"array": np.resize(CROOKED, (65, 3))}, "2 to 64"),
        ({"array": "tetraeder"}, "no file and no preset"),
        ({"array": None, "format": "array"}, "give --array"),
        ({"format": "fuma"}, "has no array"),
        ({"method": "histogram"}, "use the method onset"),
        ({"sources": 7}, "1 to 6"),
    ],
)
def test_a_mistake_names_its_cause(change, cause):
    with pytest.raises(soundwhere.InputError, match=cause):
        soundwhere.locate(**{"audio": np.ones((5, 100)), "sample_rate": 16_000, "array": CROOKED} | change)


def test_a_real_talker_in_a_measured_room(real_data):
    folder = real_data("r3vival/original")
    response, rate = soundfile.read(next(folder.glob("*_S060-200_*")))
    speech = signal.resample_poly(soundfile.read(real_data("librispeech/103-1240-0000.flac"), 32_000, 32_000)[0], 3, 1)
    audio = signal.fftconvolve(speech[None], response.T)
    (source,) = soundwhere.locate(audio, rate, array=folder / "microphones.csv").sources
    assert miss_deg(source, -60, 0) < 5


@pytest.mark.parametrize(
    ("header", "second", "first"),
    [("Channel No.;x;y;z", "2", "1"), ("mic;x;y;z", "2,00", "1.0"), ("# was x (mm)\nch;x;y;z", "2 (centre)", "M1")],
)
def test_channel_numbers_order_the_rows_however_they_are_written(tmp_path, header, second, first):
    (tmp_path / "a.csv").write_text(f"{header}\n{second};0;1;0\n{first};1;0;0\n")
    assert read_positions(tmp_path / "a.csv") == [[1, 0, 0], [0, 1, 0]]


def test_a_row_without_its_channel_number_is_refused(tmp_path):
    (tmp_path / "a.csv").write_text("channel,x,y,z\n2,0,1,0\n,1,0,0\n")
    with pytest.raises(soundwhere.InputError, match="line 3: the channel"):
        read_positions(tmp_path / "a.csv")
