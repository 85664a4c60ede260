"""The shipped Ambisonic network, on fields whose directions are known by construction."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

import soundwhere
from soundwhere.doa.foa_onset.clusters import cluster_detections, count_likely
from soundwhere.spatial.directions import compute_angle_deg, from_angles

RATE = 16_000
TIME_S = np.arange(2 * RATE) / RATE


def errors_deg(result, *truths_deg):
    found = [from_angles(source.azimuth_deg, source.elevation_deg) for source in result.sources]
    assert len(found) == len(truths_deg)
    return np.array([compute_angle_deg(found, from_angles(*truth)).min() for truth in truths_deg])


@pytest.fixture(scope="module")
def in_room(voice):
    def heard(*angles_deg, rt60_s=0.4):
        microphone_m = np.array([3.1, 2.6, 1.4])
        total = 0
        for number, angles in enumerate(angles_deg):
            source_m = microphone_m + 1.6 * from_angles(*angles)
            response = soundwhere.simulate.foa_response([7, 5, 3], source_m, microphone_m, rt60_s, RATE)
            total = total + signal.fftconvolve(voice(number)[None] / voice(number).std(), response, axes=1)[:, :32_000]
        return total

    return heard


@settings(max_examples=15)
@given(azimuth_deg=st.floats(-180, 180), elevation_deg=st.floats(-90, 90))
def test_a_plane_wave_is_one_source_off_any_grid(plane_wave, voice, azimuth_deg, elevation_deg):
    result = soundwhere.locate(plane_wave(voice(), azimuth_deg, elevation_deg), RATE)
    assert result.method == "learned"
    assert errors_deg(result, (azimuth_deg, elevation_deg)) < 0.5


@pytest.mark.parametrize(
    "sound",
    [np.sin(2 * np.pi * 440 * TIME_S), signal.chirp(TIME_S, 100, 2, 6000), signal.unit_impulse(len(TIME_S), 9000)],
    ids=["tone", "sweep", "click"],
)
def test_other_sounds_than_speech_are_found(plane_wave, sound):
    assert errors_deg(soundwhere.locate(plane_wave(sound, -70, 25), RATE), (-70, 25)) < 1


@pytest.mark.parametrize("talkers", [1, 2, 3])
def test_talkers_in_a_room_are_counted_and_found(in_room, talkers):
    truths_deg = [(35, 10), (-110, -20), (150, 25)][:talkers]
    assert (errors_deg(soundwhere.locate(in_room(*truths_deg), RATE), *truths_deg) < 5).all()


def test_diffuse_noise_is_no_source_unless_some_are_asked_for(rng):
    noise = rng.standard_normal((4, 10 * RATE)) * np.sqrt([[1], [1 / 3], [1 / 3], [1 / 3]])
    assert not soundwhere.locate(noise, RATE).sources
    asked = soundwhere.locate(noise, RATE, sources=6).sources
    assert len(asked) == 6
    assert asked[0].confidence < 0.3


def test_telephone_speech_under_a_trace_of_directional_noise_is_found(in_room, plane_wave, rng):
    narrow = signal.sosfilt(signal.butter(12, [300, 2400], "bandpass", fs=RATE, output="sos"), in_room((35, 10)))
    hiss = plane_wave(rng.standard_normal(narrow.shape[1]), -120, 0) * narrow[0].std() * 1e-4
    assert errors_deg(soundwhere.locate(narrow + hiss, RATE, sources=1), (35, 10)) < 5


def test_talkers_who_take_turns_are_both_found(in_room):
    audio = np.hstack([*[in_room((35, 10))] * 6, np.zeros((4, 5 * RATE)), in_room((-110, -20))])
    result = soundwhere.locate(audio, RATE)
    assert (errors_deg(result, (35, 10), (-110, -20)) < 4).all()
    assert result.sources[0].azimuth_deg > 0


def test_the_louder_of_two_talkers_comes_first(plane_wave, voice):
    for louder, other in ((60, -45), (-45, 60)):
        audio = plane_wave(voice(0), louder, 0) + plane_wave(voice(1), other, 0) / 3
        assert soundwhere.locate(audio, RATE, sources=2).sources[0].azimuth_deg == pytest.approx(louder, abs=3)


def test_the_louder_of_two_talkers_in_turn_comes_first(in_room):
    for gains in ((1, 0.2), (0.2, 1)):
        audio = np.hstack([gains[0] * in_room((35, 10)), gains[1] * in_room((-110, -20))])
        assert (soundwhere.locate(audio, RATE).sources[0].azimuth_deg > 0) == (gains[0] == 1)


@pytest.mark.parametrize("asked", [2, 4, 6])
def test_as_many_are_reported_as_were_asked_for(in_room, plane_wave, voice, asked):
    for audio in (in_room((35, 10)), plane_wave(voice(), 35, 10)):
        first, *others = soundwhere.locate(audio, RATE, sources=asked).sources
        assert (len(others), round(first.azimuth_deg, -1) in (30, 40)) == (asked - 1, True)
        assert others[0].confidence < 0.5


def test_one_bang_hides_no_talker(in_room, rng):
    audio = np.tile(in_room((35, 10)), 5)
    audio[:, 1000:1800] += 1000 * audio.std() * rng.standard_normal((4, 800)) * [[1], [0.6], [0.6], [0.6]]
    assert any(abs(source.azimuth_deg - 35) < 5 for source in soundwhere.locate(audio, RATE).sources)


@pytest.mark.parametrize(
    ("azimuths_deg", "presences", "likely"),
    [
        ([0, 90, 180], [1, 0.4, 0.4], 2),  # one more source has 0.48, and none 0.36
        ([0, 90, 180], [1, 0.4, 0.1], 1),  # 0.42 against 0.54
        ([0, 90, 95], [1, 0.4, 0.4], 1),  # the same source twice has 0.4 against 0.6
        ([0, 90, 180, -90], [1, 0.55, 0.55, 0.55], 3),  # two more have 0.41, and three 0.17
        ([0, 5, 90], [1, 0.9, 0.1], 2),
        ([0, 90, 180], [0.4, 0.4, 0.4], 0),
    ],
)
def test_the_number_of_sources_is_decided_as_a_whole(azimuths_deg, presences, likely):
    assert count_likely(from_angles(np.array(azimuths_deg), 0), np.array(presences)) == likely


def test_a_stray_finding_in_a_long_recording_is_dropped_and_a_sure_one_kept():
    steady, stray, sure = [1, 0, 0, 0.9, 0.05, 1, 9], [0, 1, 0, 0.7, 0.05, 1, 9], [0, -1, 0, 0.99, 0.05, 1, 9]
    sources = cluster_detections(np.array([*[steady] * 1000, stray, sure]), None, 1000)
    assert not cluster_detections(np.array([stray]), None, 1000)
    assert sorted(round(source.azimuth_deg) for source in sources) == [-90, 0]


@pytest.mark.parametrize("talkers", [1, 3])
def test_asking_for_one_more_lowers_no_confidence_and_doubles_no_source(in_room, talkers):
    truths_deg = [(35, 10), (-110, -20), (150, 25)][:talkers]
    audio, before = np.hstack([in_room(*truths_deg, rt60_s=0.7), in_room(truths_deg[-1])]), []
    for asked in range(1, 7):
        sources = soundwhere.locate(audio, RATE, sources=asked).sources
        found = np.array([from_angles(each.azimuth_deg, each.elevation_deg) for each in sources])
        assert (compute_angle_deg(found[:, None], found)[np.triu_indices(asked, 1)] > 10).all()
        assert sum(each.confidence > 0.5 for each in sources) <= talkers
        for earlier in before:
            same = compute_angle_deg(found, from_angles(earlier.azimuth_deg, earlier.elevation_deg)).argmin()
            assert sources[same].confidence >= earlier.confidence - 1e-3
        before = sources


@given(seed=st.integers(0, 2**32 - 1), blocks=st.integers(1, 20))
@settings(max_examples=30)
def test_the_sources_of_a_smaller_count_are_among_those_of_a_larger(seed, blocks):
    rng = np.random.default_rng(seed)
    directions = from_angles(rng.uniform(-180, 180, 40), rng.uniform(-30, 30, 40))
    presences = rng.random(40) ** 3
    detections = np.column_stack([directions, presences, rng.uniform(0.02, 0.5, 40), presences > 0.5, rng.random(40)])
    for count in range(1, 6):
        fewer, more = (cluster_detections(detections, each, blocks) for each in (count, count + 1))
        assert (len(more), set(fewer) < set(more)) == (count + 1, True)
        assert more == sorted(more, key=lambda source: -source.confidence)
