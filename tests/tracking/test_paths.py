import shutil

import numpy as np
import pytest

from soundwhere import locate, track
from soundwhere.simulate.mixing import convolve_rir
from soundwhere.simulate.receivers import render_ambisonics
from soundwhere.simulate.rir import simulate_rir
from soundwhere.simulate.room import Room
from soundwhere.spatial.directions import from_angles, wrap_angle_deg

FORMATS = ["array", "binaural", "ambix"]


@pytest.fixture(params=["live", "offline"])
def follow(request, live):
    """Return each track as an array of times, azimuths and elevations."""

    def run(audio, **options):
        points = live(audio, **options) if request.param == "live" else track(audio, 16_000, **options).points
        rows = np.array([(each.source, each.time_s, each.azimuth_deg, each.elevation_deg or 0) for each in points])
        assert rows[:, [1, 0]].tolist() == sorted(rows[:, [1, 0]].tolist())
        return [rows[rows[:, 0] == number, 1:].T for number in range(1, int(rows[:, 0].max()) + 1)]

    return run


@pytest.mark.parametrize("format", ["array", "ambix"])
def test_a_full_circle_is_one_track(heard, follow, voice, format):
    audio, options = heard(format, (voice(0, 9), 10, 370))
    ((times_s, azimuths_deg, _),) = follow(audio, **options)
    assert len(times_s) > 80
    assert np.percentile(np.abs(wrap_angle_deg(azimuths_deg - 10 - 40 * times_s)), 90) < 6


@pytest.mark.parametrize("format", FORMATS)
def test_crossing_talkers_keep_their_numbers(heard, follow, voice, format):
    audio, options = heard(format, (voice(0, 5), 50, -50), (voice(1, 5), -50, 50))
    ends = sorted((azimuths_deg[0], azimuths_deg[-1]) for _, azimuths_deg, _ in follow(audio, **options))
    assert np.array(ends) == pytest.approx(np.array([[-45, 45], [45, -45]]), abs=15)


@pytest.mark.parametrize("format", FORMATS)
def test_three_talkers_are_three_tracks_unless_fewer_are_wanted(heard, follow, voice, format):
    audio, options = heard(format, *((voice(n, 3), each, each) for n, each in enumerate((-50, 0, 50))))
    assert sorted(np.median(each[1]) for each in follow(audio, **options)) == pytest.approx([-50, 0, 50], abs=6)
    times_s = np.concatenate([each[0] for each in follow(audio, **options, sources=2)])
    assert np.unique(times_s, return_counts=True)[1].max() == 2


def test_one_talker_is_one_track_through_a_pause_and_its_tail(follow, voice):
    dry, microphone_m = np.concatenate([voice(0, 1.5), np.zeros(32_000), voice(1, 1.5)]), np.array([3, 2.6, 1.3])
    source_m = microphone_m + 1.8 * from_angles(-70, 10)
    audio = convolve_rir(
        dry, simulate_rir(Room.from_values([7, 6, 3], 0.7), source_m, microphone_m, 16_000, render_ambisonics)
    )
    ((times_s, azimuths_deg, elevations_deg),) = follow(audio)
    assert not ((times_s > 2.3) & (times_s < 3.2)).any()
    assert (times_s[-1], np.median(azimuths_deg), np.median(elevations_deg)) == pytest.approx((5, -70, 10), abs=4)


@pytest.mark.parametrize(
    ("positions_m", "azimuth_deg", "elevation_deg"),
    [
        (0.04 * from_angles([0, 90, 180, 270], 0), 60, 0),
        (0.04 * from_angles([0, 90, 180, 270], 0), -133, 25),
        (0.08 * from_angles([0, 120, 240], 0), 17, 55),
        (np.outer([1.5, 0.5, -0.5, -1.5], [0, 0.035, 0]), -52, 0),
        (np.array([[0, 0.03, 0], [0, -0.03, 0]]), 33, 0),
        (0.04 * from_angles([45, -45, 135, -135], [35, -35, -35, 35]), 101, -37),
    ],
)
def test_a_plane_wave_is_found_between_the_grids_points(
    follow, delayed, voice, positions_m, azimuth_deg, elevation_deg
):
    audio = delayed(voice(0, 1), positions_m, azimuth_deg, elevation_deg)
    ((_, azimuths_deg, elevations_deg),) = follow(audio, array=positions_m)
    assert np.median(azimuths_deg) == pytest.approx(azimuth_deg, abs=1.5)
    assert np.median(elevations_deg) == pytest.approx(elevation_deg, abs=3)


@pytest.mark.parametrize(("format", "method"), [("ambix", "histogram"), ("binaural", "meaux")])
def test_the_papers_methods_go_through_the_same_tracker(heard, follow, voice, format, method):
    audio, options = heard(format, (voice(0, 1), 30, 30))
    ((times_s, azimuths_deg, _),) = follow(audio, **options, method=method)
    assert (len(times_s), np.median(azimuths_deg)) == (pytest.approx(11, abs=2), pytest.approx(30, abs=6))


@pytest.mark.parametrize("method", ["learned", "histogram"])
def test_a_format_is_tracked_as_if_its_capsules_were_in_one_place(follow, delayed, voice, method):
    capsules = np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]]) / np.sqrt(3)
    audio = (1 + capsules @ from_angles(30, 10))[:, None] / 2 * delayed(voice(0, 1.5), 0.02 * capsules, 30, 10)
    ((_, azimuths_deg, elevations_deg),) = follow(audio, format="aformat", method=method)
    assert (azimuths_deg[-1], elevations_deg[-1]) == pytest.approx((30, 10), abs=2)


@pytest.mark.slow
@pytest.mark.parametrize("architecture", ["crnn", "locator", "meaux", "onset"])
def test_a_stored_model_is_tracked_where_it_locates(heard, voice, root, tmp_path, architecture):
    """These models are hardly trained. The CRNN's wrong answer depends on the length, so it locates in one window."""
    shutil.unpack_archive(root / "tests/vectors/models_format_1.zip", tmp_path)
    audio, options = heard("ambix" if architecture in ("crnn", "locator") else "binaural", (voice(0, 1), 30, 30))
    options = options | {"method": tmp_path / architecture, "sources": 1}
    tracks, (source,) = track(audio, 16_000, **options), locate(audio[:, 2784:12_384], 16_000, **options).sources
    assert tracks.method == "model"
    assert np.median([point.azimuth_deg for point in tracks.points]) == pytest.approx(source.azimuth_deg, abs=10)
