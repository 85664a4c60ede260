import numpy as np
import pytest

import soundwhere
from soundwhere.frontend import live_check
from soundwhere.frontend.live_check import LiveCheck
from soundwhere.spatial.arrays import PRESETS

FUMA = np.array([[0.7071, 0, 0, 0], [0, 0, 0, 1], [0, 1, 0, 0], [0, 0, 1, 0]])


def listen(audio, format="ambix", geometry=None, size=1600):
    """Return the check, its messages, and whether it doubted after each block."""
    said, doubts = [], []
    check = LiveCheck(16_000, len(audio), format, geometry, said.append)
    for start in range(0, audio.shape[1], size):
        check.push(audio[:, start : start + size])
        doubts.append(check.is_doubted)
    check.flush()
    return check, said, doubts


def test_a_misread_stream_is_named_once_and_soon_after_its_sound_starts(in_room, voice):
    audio = np.pad(np.tile(in_room(voice(), 60, 10), 10), [(0, 0), (48_000, 0)])
    _, (said,), doubts = listen(FUMA @ audio)
    assert ("--format fuma" in said, any(doubts[:30]), all(doubts[40:])) == (True, False, True)
    assert listen(audio)[1] == []


def test_the_size_of_the_blocks_changes_nothing(in_room, voice):
    audio = FUMA @ in_room(voice(), 60, 10)
    assert listen(audio, size=37)[1] == listen(audio, size=10**6)[1] != []


def test_a_stream_shorter_than_a_step_is_judged_at_its_end(plane_wave, voice):
    check = LiveCheck(16_000, 4, "ambix", None)
    check.push(FUMA @ plane_wave(voice(0, 0.45), 60, 10))
    with pytest.warns(soundwhere.InputWarning, match="--format fuma"):
        check.flush()
    assert check.is_doubted


def test_one_knock_on_the_microphone_draws_no_warning(in_room, voice, rng):
    audio = np.tile(in_room(voice(), 60, 10), 10)
    audio[:, 160_000:164_000] += 50 * audio.std() * rng.standard_normal((4, 4000)) * np.geomspace(1, 0.01, 4000)
    assert listen(audio)[1] == []


def test_a_steady_stream_is_judged_seldom(monkeypatch, in_room, voice):
    calls, weigh = [], live_check.weigh_recording
    monkeypatch.setattr(live_check, "weigh_recording", lambda *each: calls.append(1) or weigh(*each))
    listen(np.tile(in_room(voice(), 60, 10), 30))
    assert 5 <= len(calls) <= 10


def test_a_shifted_board_tells_its_microphones(delayed, voice):
    board = PRESETS["respeaker-6"]
    audio = np.roll(np.pad(delayed(voice(), board.positions_m, 40, 15), [(0, 2), (0, 0)]), 2, axis=0)
    check, (said,), _ = listen(audio, "array", board)
    assert (check.checked.microphones, "--channels 3,4,5,6,7,8" in said) == ((2, 3, 4, 5, 6, 7), True)


def test_samples_that_are_not_numbers_are_refused():
    with pytest.raises(soundwhere.InputError, match="NaN"):
        listen(np.full((4, 8000), np.nan))
