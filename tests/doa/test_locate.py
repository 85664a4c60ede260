import numpy as np
import pytest
import soxr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

import soundwhere
from soundwhere.frontend.levels import measure_levels
from soundwhere.io.streams import stream_of_array
from soundwhere.spatial.directions import compute_angle_deg, draw_uniform_directions, from_angles

pytestmark = pytest.mark.filterwarnings("ignore:there is nothing in", "error::RuntimeWarning")


def miss_deg(source, azimuth_deg, elevation_deg):
    found = from_angles(source.azimuth_deg, source.elevation_deg)
    return compute_angle_deg(found, from_angles(azimuth_deg, elevation_deg))


@given(azimuth_deg=st.floats(-180, 180), elevation_deg=st.floats(-90, 90))
@settings(max_examples=20)
def test_one_plane_wave_is_one_source_where_it_came_from(plane_wave, voice, azimuth_deg, elevation_deg):
    (source,) = soundwhere.locate(plane_wave(voice(), azimuth_deg, elevation_deg), 16_000, method="histogram").sources
    assert miss_deg(source, azimuth_deg, elevation_deg) < 0.3


@pytest.mark.parametrize("sources", [2, None])
def test_two_talkers_come_strongest_first(plane_wave, voice, sources):
    audio = plane_wave(voice(1), -100, 20) * 0.7 + plane_wave(voice(2), 30, -10)
    first, second = soundwhere.locate(audio, 16_000, sources=sources).sources
    assert miss_deg(first, 30, -10) < 3
    assert miss_deg(second, -100, 20) < 3


def test_a_talker_in_a_room(voice):
    response = soundwhere.simulate.foa_response([7, 5, 3], [4, 3.5, 1.5], [3, 2.5, 1.5], 0.4, 16_000)
    (source,) = soundwhere.locate(signal.fftconvolve(voice()[None], response, axes=1), 16_000).sources
    assert miss_deg(source, 45, 0) < 8


CHANGES = {
    "48 kHz": lambda audio: (soxr.resample(audio.T, 16_000, 48_000).T, 48_000),
    "8 kHz": lambda audio: (soxr.resample(audio.T, 16_000, 8_000).T, 8_000),
    "very quiet": lambda audio: (audio * 1e-30, 16_000),
    "integers": lambda audio: ((audio * 32_000).astype(np.int16), 16_000),
    "DC offset": lambda audio: (audio + np.array([[3], [-2], [1], [2]]), 16_000),
    "long silences": lambda audio: (np.pad(audio, [(0, 0), (160_000, 160_000)]), 16_000),
    "a tenth of a second": lambda audio: (audio[:, :1600], 16_000),
}


@pytest.mark.parametrize("change", CHANGES.values(), ids=CHANGES)
def test_what_should_not_matter(plane_wave, voice, change):
    (source,) = soundwhere.locate(*change(plane_wave(voice(), 70, 15))).sources
    assert miss_deg(source, 70, 15) < 0.5


def test_silence_and_diffuse_noise_have_no_source(rng):
    assert soundwhere.locate(np.zeros((4, 16_000)), 16_000, sources=1).sources == ()
    x, y, z = draw_uniform_directions(rng, 400).T
    diffuse = [np.ones(400), y, z, x] @ rng.standard_normal((400, 32_000))
    with pytest.warns(soundwhere.InputWarning) as caught:
        assert soundwhere.locate(diffuse, 16_000).sources == ()
    assert [str(each.message)[:10] for each in caught] == ["no source:"]


@pytest.mark.parametrize(
    ("format", "order", "gains"),
    [("fuma", [0, 3, 1, 2], [0.7071, 1, 1, 1]), ("n3d", [0, 1, 2, 3], [1, 1.732, 1.732, 1.732])],
)
def test_another_convention_is_read_when_named_and_suspected_when_not(plane_wave, voice, format, order, gains):
    audio = plane_wave(voice(), 70, 15)[order] * np.array(gains)[:, None]
    assert miss_deg(soundwhere.locate(audio, 16_000, format).sources[0], 70, 15) < 0.3
    with pytest.warns(soundwhere.InputWarning, match=f"try --format {format}"):
        soundwhere.locate(audio, 16_000)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"audio": np.ones(100)}, "channel"),
        ({"audio": np.ones((16_000, 4))}, "transpose"),
        ({"audio": np.ones((4, 0))}, "no samples"),
        ({"audio": np.full((4, 100), np.nan)}, "NaN"),
        ({"sample_rate": 16}, "sample rate"),
        ({"format": "stereo"}, "unknown format"),
        ({"method": "magic"}, "unknown method"),
        ({"sources": 0}, "cannot find 0 sources"),
    ],
)
def test_a_mistake_names_its_cause(change, cause):
    with pytest.raises(soundwhere.InputError, match=cause):
        soundwhere.locate(**{"audio": np.ones((4, 100)), "sample_rate": 16_000} | change)


@pytest.mark.parametrize("options", [{}, {"array": "tetrahedron"}])
def test_a_warning_points_at_the_callers_line(voice, options):
    with pytest.warns(soundwhere.InputWarning) as caught:
        soundwhere.locate(np.tile(voice(), (4, 1)), 16_000, **options)
    assert caught[0].filename == __file__


@pytest.mark.parametrize("zeros", [100, 40_000])
def test_digital_silence_beside_a_dc_offset_makes_no_step(plane_wave, voice, zeros):
    audio = plane_wave(voice(), 70, 15)
    clean, shifted = (np.pad(audio + offset, [(0, 0), (zeros, zeros)]) for offset in (1e-9, 10 * np.abs(audio).max()))
    first, second = (
        np.hstack([*measure_levels(stream_of_array(each, 16_000)).stream.blocks()]) for each in (clean, shifted)
    )
    np.testing.assert_allclose(second / second.std(), first / first.std(), atol=1e-6)
