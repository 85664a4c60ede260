import subprocess
import sys
import tracemalloc
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from soundwhere import InputError, InputWarning, Tracker, track
from soundwhere.doa.binaural.onset_model import load_onset_model, save_onset_model
from soundwhere.dsp.resample import resample_audio
from soundwhere.spatial.directions import from_angles

FORMATS = ["array", "binaural", "ambix"]
RING_M = 0.04 * from_angles([0, 90, 180, 270], 0)


def azimuths(points):
    return np.array([point.azimuth_deg for point in points])


@pytest.mark.filterwarnings("ignore::soundwhere.InputWarning")
@pytest.mark.parametrize("format", FORMATS)
@settings(max_examples=4, deadline=None, derandomize=True)
@given(
    cuts=st.lists(st.integers(0, 22_050), min_size=1, max_size=20),
    hop_s=st.sampled_from([0.1, 0.03, 0.25]),
    band_hz=st.sampled_from([None, (300, 5000)]),
)
def test_points_do_not_depend_on_the_blocks(heard, live, voice, format, cuts, hop_s, band_hz):
    audio, options = heard(format, (voice(0, 1), 30, 40), (voice(1, 1), -50, -50))
    audio, options = resample_audio(audio, 16_000, 22_050), options | {"hop_s": hop_s, "band_hz": band_hz}
    tracker, points = Tracker(22_050, len(audio), **options), []
    for start, stop in pairwise([0, *sorted(cuts), None]):
        block = audio[:, start:stop].copy()
        points += tracker.push(block)
        block[:] = np.nan  # a sound card uses its buffer again
    assert points + tracker.flush() == live(audio, 22_050, **options) != []


@pytest.mark.parametrize(("format", "hop_s"), [("array", 0.01), ("array", 0.1), ("binaural", 0.07), ("ambix", 0.1)])
@pytest.mark.parametrize("start_s", [0.8, 0.93])
def test_a_point_is_final_within_300_ms_and_a_new_source_comes_within_500(heard, voice, format, hop_s, start_s):
    sound = voice(1, 1.5)
    late = np.pad(sound[(np.abs(sound) > sound.std()).argmax() :], (round(start_s * 16_000), 16_000))[:32_000]
    audio, options = heard(format, (voice(), 40, 40), (late, -40, -40))
    tracker, arrivals_s = Tracker(16_000, len(audio), hop_s=hop_s, **options), []
    for stop in range(16, 32_001, 16):
        for point in tracker.push(audio[:, stop - 16 : stop]):
            assert 0 <= stop / 16_000 - point.time_s <= 0.3
            arrivals_s += [stop / 16_000] * (abs(point.azimuth_deg + 40) < 10)
        assert tracker.final_s + hop_s > stop / 16_000 - 0.3
    assert start_s < arrivals_s[0] <= start_s + 0.5


@pytest.mark.parametrize("format", FORMATS)
def test_level_offset_and_type_change_nothing(heard, live, voice, format):
    audio, options = heard(format, (voice(0, 1), 35, 35))
    expected = azimuths(live(audio, **options))
    for changed in (audio * 1e-25, audio * 1e25, audio + 0.4, (audio * 30_000).astype(np.int16)):
        assert azimuths(live(changed, **options)) == pytest.approx(expected, abs=1)


@pytest.mark.parametrize("format", FORMATS)
@pytest.mark.parametrize(("lead_level", "level"), [(1e-7, 1), (1e2, 2**31)], ids=["dither", "32-bit integers"])
def test_a_talker_is_heard_after_near_silence(heard, live, voice, rng, format, lead_level, level):
    audio, options = heard(format, (voice(0, 1), 35, 35))
    lead = rng.normal(0, lead_level, (len(audio), 24_000))
    points = [point for point in live(np.hstack([lead, level * audio]), **options) if point.time_s > 1.5]
    assert len(points) > 5
    assert azimuths(points) == pytest.approx(35, abs=8)


@pytest.mark.filterwarnings("ignore::soundwhere.InputWarning")
def test_the_arbitrary_scale_of_a_binaural_mask_changes_nothing(heard, live, voice, root, tmp_path):
    model = load_onset_model(root / "src/soundwhere/shipped/onset")
    *hidden, (weight, bias) = model.layers
    save_onset_model(tmp_path, replace(model, layers=[*hidden, (weight, bias - np.log(100, dtype=bias.dtype))]), {})
    audio, options = heard("binaural", (voice(), 30, 30))
    confidences = [point.confidence for point in live(audio, **options)]
    assert [point.confidence for point in live(audio, **options, method=tmp_path)] == pytest.approx(confidences, 0.01)
    assert len(confidences) > 10


def test_one_corrupt_sample_does_not_deafen_for_good(heard, live, voice):
    audio, options = heard("array", (voice(0, 1), 35, 35))
    audio = np.tile(audio, 13)
    audio[0, 100] = 1e30
    points = [point for point in live(audio, **options) if point.time_s > 12]
    assert len(points) > 5
    assert azimuths(points) == pytest.approx(35, abs=8)


def test_what_was_loud_before_a_long_gap_silences_nothing_after_it(heard, voice):
    audio, options = heard("array", (voice(0, 2), 35, 35))
    tracker = Tracker(16_000, 4, **options)
    tracker.push(audio)
    tracker.skip(16_000 * 60)
    assert len(tracker.push(audio / 3000)) > 10


def test_a_sound_between_the_points_of_a_long_hop_is_named(heard, voice):
    audio, options = heard("array", (voice(0, 1), 35, 35))
    with pytest.warns(InputWarning, match="5 s apart; shorten the hop"):
        assert track(np.pad(audio, [(0, 0), (16_000, 0)]), 16_000, hop_s=5, **options).points == ()


def test_a_gap_passes_at_no_cost_and_keeps_the_numbers(heard, voice):
    audio, options = heard("array", (voice(0, 1), 35, 35))
    tracker = Tracker(16_000, 4, **options)
    before = tracker.push(audio) + tracker.skip(16_000 * 10**6 + 123)
    assert (before[-1].time_s, tracker.final_s) == (1.0, 10**6 + 1)
    after = tracker.push(audio) + tracker.skip(5) + tracker.push(audio) + tracker.flush()
    times_s = [point.time_s for point in after]
    assert times_s == sorted(set(times_s))
    assert (times_s[0], times_s[-1]) == pytest.approx((10**6 + 1.1, 10**6 + 3), abs=0.25)
    assert {point.source for point in before + after} == {1}


def test_a_misread_format_is_named_once_and_caps_the_confidence(live, plane_wave, voice):
    fuma = plane_wave(voice(0, 4), 60, 20)[[0, 3, 1, 2]] * [[0.5**0.5], [1], [1], [1]]
    with pytest.warns(InputWarning, match="--format fuma") as caught:
        assert max(point.confidence for point in live(fuma)) <= 0.5
    points = live(fuma, format="fuma")
    assert (len(caught), np.median(azimuths(points))) == (1, pytest.approx(60, abs=2))
    assert points[-1].confidence > 0.5


def test_a_dead_microphone_is_left_out_live(live, delayed, voice):
    positions_m = 0.045 * from_angles(np.arange(6) * 60, 0)
    audio = delayed(voice(), positions_m, -120, 30) * [[1], [1], [0], [1], [1], [1]]
    with pytest.warns(InputWarning, match="microphone 3"):
        last = live(audio, array=positions_m)[-3]
    assert (last.azimuth_deg, last.elevation_deg) == pytest.approx((-120, 30), abs=3)


def test_a_triangle_with_a_dead_microphone_is_reported_as_a_line(delayed, voice):
    positions_m = 0.04 * from_angles([0, 120, 240], 0)
    tracker = Tracker(16_000, 3, array=positions_m)
    with pytest.warns(InputWarning, match="microphone 1"):
        last = tracker.push(delayed(voice(), positions_m, 30, 0) * [[0], [1], [1]])[-1]
    assert (last.azimuth_deg, last.elevation_deg) == (pytest.approx(30, abs=3), None)
    assert "is a line" in tracker.ambiguity


def test_an_array_that_is_larger_than_stated_is_named_and_mended(live, delayed, voice):
    audio = delayed(voice(), 1.3 * RING_M, 25, 0)
    for follow in (live, lambda audio, **options: track(audio, 16_000, **options).points):
        with pytest.warns(InputWarning, match=r"1\.[23]\d times the stated size"):
            points = follow(audio, array=RING_M)
        assert (points[-3].azimuth_deg, points[-3].confidence) == (pytest.approx(25, abs=2), 0.5)


def test_hiss_in_all_channels_is_no_source(live, rng):
    audio = rng.standard_normal(32_000) + 0.3 * rng.standard_normal((4, 32_000))
    with pytest.warns(InputWarning, match="common to all channels"):
        assert all(point.time_s <= 0.3 and point.confidence <= 0.5 for point in live(audio, array=RING_M))  # unchecked
    with pytest.warns(InputWarning) as caught:
        assert track(audio, 16_000, array=RING_M).points == ()
    assert "common to all channels" in str(caught[0].message)


@pytest.mark.parametrize("format", FORMATS)
def test_silence_and_unrelated_noise_give_no_point(heard, live, voice, rng, format):
    audio, options = heard(format, (voice(0, 0.5), 0, 0))
    noise = rng.standard_normal((len(audio), 32_000)) * ([[1], [0.58], [0.58], [0.58]] if format == "ambix" else 1)
    assert live(0 * noise, **options) == live(noise, **options) == live(noise[:, :3], **options) == []
    assert live(noise[:, :0], **options) == []


def test_an_array_follows_the_band_and_the_speed_of_sound(live, delayed, voice):
    sweep = np.sin(2 * np.pi * np.cumsum(np.linspace(0.3, 0.2, 600))) * np.hanning(600)
    calls = delayed(np.tile(np.pad(sweep, (4000, 5000)), 20), RING_M, 60, 30)  # 38 to 58 kHz at 12 times the rate
    calls += np.random.default_rng(0).normal(0, 0.003, calls.shape)
    assert azimuths(live(calls, 192_000, array=RING_M / 12))[-1] == pytest.approx(60, abs=3)
    assert azimuths(track(calls, 192_000, array=RING_M / 12).points) == pytest.approx(60, abs=3)
    last = live(delayed(voice(), RING_M, 60, 30), array=RING_M * 1500 / 343, speed_of_sound_m_s=1500)[-3]
    assert (last.azimuth_deg, last.elevation_deg) == pytest.approx((60, 30), abs=2)


@pytest.mark.parametrize("format", FORMATS)
def test_a_band_chooses_among_sources(heard, live, voice, format):
    low, high = (np.fft.rfft(voice(number)) for number in (0, 1))
    low[3000:], high[:6000] = 0, 0  # below 1.5 kHz, and above 3
    fade = np.minimum(1, np.arange(32_000) / 800) ** 2  # a cut would be a click in every band
    audio, options = heard(format, (fade * np.fft.irfft(low), 40, 40), (fade * np.fft.irfft(high), -30, -30))
    for points in (
        live(audio, **options, band_hz=(200, 1500)),
        track(audio, 16_000, **options, band_hz=(200, 1500)).points,
    ):
        assert azimuths(points) == pytest.approx(40, abs=8)
        assert len(points) > 10


@pytest.mark.slow
def test_memory_does_not_grow(heard, voice):
    audio, options = heard("array", (voice(0, 3), 35, 35))
    tracker, held = Tracker(16_000, 4, **options), []
    tracker.push(audio)
    tracemalloc.start()
    for _ in range(10):
        tracker.push(audio)
        held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert held[-1] - held[5] < 50_000


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"channels": 2}, "at least 4 channels"),
        ({"channels": 4.5}, "give their number"),
        ({"hop_s": 0}, "0.01 to 10"),
        ({"sources": 9}, "1 to"),
        ({"array": "pair:0.05"}, "2 microphones"),
        ({"array": RING_M, "band_hz": (9000, 9500)}, "lower"),
        ({"sample_rate": 10}, "sample rate"),
    ],
)
def test_a_wrong_argument_is_refused_at_once(arguments, cause):
    with pytest.raises(InputError, match=cause):
        Tracker(**{"sample_rate": 16_000, "channels": 4} | arguments)


def test_a_wrong_block_is_refused_and_changes_nothing(heard, live, voice):
    audio, options = heard("array", (voice(0, 1), 35, 35))
    tracker = Tracker(16_000, 4, **options)
    for block, cause in [(audio.T, "transpose"), (audio * np.nan, "NaN"), (audio + 0j, "real")]:
        with pytest.raises(InputError, match=cause):
            tracker.push(block)
    assert tracker.push(audio) + tracker.flush() == live(audio, **options)
    assert tracker.flush() == []
    with pytest.raises(InputError, match="flushed"):
        tracker.push(audio)


@pytest.mark.slow
def test_arrays_and_ears_load_no_pytorch():
    script = """
import sys, numpy, soundwhere
audio = numpy.random.default_rng(0).standard_normal((2, 16_000))
for options in ({"array": "pair:0.05"}, {"format": "binaural"}):
    soundwhere.track(audio, 16_000, **options), soundwhere.Tracker(16_000, 2, **options).push(audio)
print({"torch", "matplotlib"} & set(sys.modules))
"""
    assert (
        subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout == "set()\n"
    )
