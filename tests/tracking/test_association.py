import pytest

from soundwhere.spatial.directions import from_angles
from soundwhere.tracking.association import Linker
from soundwhere.tracking.detection import Detection


def reported(linker, *detections):
    """Each detection is an azimuth and its evidence."""
    sightings = linker([Detection(from_angles(azimuth_deg, 0), 0.5, evidence) for azimuth_deg, evidence in detections])
    return [each.number for each in sightings if each.is_reported]


@pytest.fixture
def after_a_turn():
    """The first talker, at -50 degrees, has been silent for two seconds, and the second still speaks at 60."""
    linker = Linker(4, None)
    for azimuth_deg in [-50] * 10 + [60] * 20:
        reported(linker, (azimuth_deg, 1))
    return linker


@pytest.mark.parametrize(("azimuth_deg", "numbers"), [(-45, [2, 1]), (-15, [2])])
def test_one_faint_detection_wakes_a_silent_track_only_at_its_own_place(after_a_turn, azimuth_deg, numbers):
    assert reported(after_a_turn, (60, 1), (azimuth_deg, 0.6)) == numbers


def test_a_talker_who_moved_in_a_pause_keeps_the_number(after_a_turn):
    assert [reported(after_a_turn, (60, 1), (-15, 1)) for _ in range(2)] == [[2], [2, 1]]
