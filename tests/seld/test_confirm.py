import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from soundwhere.seld.confirm import BLOCK, Located, confirm_runs
from soundwhere.seld.runs import find_runs
from soundwhere.spatial.directions import draw_uniform_directions, from_angles, to_angles

CLASSES = ["cough", "phone", "laughter", "female_speech", "male_speech"]
FRAMES = 40


def events(sounds, azimuths_deg, confidence=0.9):
    """Each sound is a class, its first and last frame, a probability and an azimuth. Each block has some azimuths."""
    outputs = np.zeros((FRAMES, len(CLASSES), 4))
    for name, first, last, probability, azimuth_deg in sounds:
        outputs[first : last + 1, CLASSES.index(name)] = [probability, *from_angles(azimuth_deg, 0)]
    located = {block: Located(from_angles(each, 0), confidence) for block, each in enumerate(azimuths_deg) if each}
    return {
        (CLASSES[run.label], run.frames[0], run.frames[-1], *np.unique(to_angles(run.directions)[0].round()))
        for run in confirm_runs(find_runs(outputs, CLASSES), located, 0.6)
    }


def test_an_event_takes_the_direction_of_its_source():
    assert events([("cough", 3, 12, 0.9, 25)], [[-90, 40]] * 8) == {("cough", 3, 12, 40)}


@pytest.mark.parametrize(
    ("azimuths_deg", "confidence"), [([[]] * 8, 0.9), ([[25]] * 8, 0.05), ([[]] * 7 + [[25]], 0.9)]
)
def test_an_event_with_no_source_is_noise(azimuths_deg, confidence):
    assert not events([("cough", 3, 12, 1.0, 25)], azimuths_deg, confidence)


def test_a_brief_source_does_not_confirm_all_the_noise_around_it():
    assert events([("phone", 0, 39, 1.0, 25)], [[30]] + [[]] * 7) == {("phone", 0, 14, 30)}


def test_one_source_has_one_class_and_two_sources_have_two():
    sounds = [("phone", 0, 19, 0.99, 30), ("cough", 5, 12, 0.9, 60)]
    assert events(sounds, [[40]] * 8) == {("phone", 0, 19, 40)}
    assert events(sounds, [[40, 80]] * 8) == {("phone", 0, 19, 40), ("cough", 5, 12, 80)}


def test_a_source_may_change_its_class():
    sounds = [("male_speech", 0, 19, 0.99, 30), ("cough", 18, 29, 0.9, 30)]
    assert events(sounds, [[40]] * 8) == {("male_speech", 0, 19, 40), ("cough", 20, 29, 40)}


def test_a_source_that_the_network_cannot_decide_on_has_no_class():
    assert events([("phone", 0, 9, 0.8, 30)], [[40]] * 8)
    assert not events([("phone", 0, 9, 0.8, 30), ("laughter", 0, 9, 0.7, 30)], [[40]] * 8)


def test_a_doubtful_sound_is_an_event_among_other_sources_but_not_alone():
    assert events([("phone", 0, 9, 0.5, 30)], [[40, -90]] * 8) == {("phone", 0, 9, 40)}
    assert not events([("phone", 0, 9, 0.5, 30)], [[40]] * 8)
    assert not events([("phone", 0, 9, 0.33, 30)], [[40, -90]] * 8)


def test_doubt_about_a_talkers_sex_is_no_doubt_about_speech():
    sounds = [("female_speech", 0, 9, 0.4, 30), ("male_speech", 0, 9, 0.5, 30)]
    assert events(sounds, [[40]] * 8) == {("male_speech", 0, 9, 40)}


def test_a_sure_event_that_the_locator_missed_among_others_keeps_its_own_direction():
    assert events([("cough", 0, 9, 0.95, -140)], [[40]] * 8) == {("cough", 0, 9, -140)}
    assert not events([("cough", 0, 9, 0.7, -140)], [[40]] * 8)


def test_a_phone_may_ring_for_four_seconds_but_no_cough_lasts_that_long():
    assert events([("phone", 0, 39, 1.0, 30)], [[40]] * 8)
    assert not events([("cough", 0, 39, 1.0, 30), ("laughter", 5, 15, 0.9, 30)], [[40]] * 8)


def test_a_moving_source_is_followed_but_nothing_lies_between_two_sources():
    assert events([("phone", 0, 9, 1.0, 30)], [[20], [40]]) == {("phone", 0, 9, 20, 24, 28, 32, 36, 40)}
    assert events([("phone", 0, 9, 1.0, 30)], [[-10], [70]]) == {("phone", 0, 9, -10, 70)}


@given(st.integers(0, 2**32))
def test_a_lone_source_never_has_two_classes_at_once(seed):
    rng = np.random.default_rng(seed)
    (source,) = draw_uniform_directions(rng, 1)
    probabilities = rng.random((FRAMES // 4, len(CLASSES), 1)).repeat(4, axis=0) ** 2
    outputs = np.dstack([probabilities, source + rng.uniform(-0.3, 0.3, (FRAMES, len(CLASSES), 3))])
    located = dict.fromkeys(range(FRAMES // BLOCK), Located(source[None], 1.0))
    frames = [frame for run in confirm_runs(find_runs(outputs, CLASSES), located, 0.01) for frame in run.frames]
    assert len(set(frames)) == len(frames) > 0
