"""Other bands, steady sounds, a wrong size and common noise. Waves are made by delays alone."""

import subprocess
import sys

import numpy as np
import pytest
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

from soundwhere import InputError, locate
from soundwhere.doa.array.band import Band
from soundwhere.doa.array.onset_features import array_onsets
from soundwhere.doa.array.srp_phat import build
from soundwhere.dsp.resample import resample_audio
from soundwhere.spatial.arrays import geometry_of
from soundwhere.spatial.directions import build_fibonacci_sphere, compute_angle_deg, from_angles, to_angles

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
TETRAHEDRON = np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]]) / 8**0.5  # its edges are 1 m long
RING = 0.0405 * from_angles([0, 90, 180, 270], 0)
LINE = np.outer([0.06, 0.02, -0.02, -0.06], [0, 1, 0])


def heard(sound, positions_m, azimuth_deg, elevation_deg, rate=16_000, speed_m_s=343):
    leads_s = np.dot(positions_m, from_angles(azimuth_deg, elevation_deg)) / speed_m_s
    shifts = np.exp(2j * np.pi * np.outer(leads_s, np.fft.rfftfreq(len(sound), 1 / rate)))
    return np.fft.irfft(np.fft.rfft(sound / sound.std()) * shifts, len(sound))


def examine(audio, positions_m, rate=16_000, sources=None, band_hz=None, speed_m_s=343, noise=0.01):
    audio = (audio + noise * np.random.default_rng(0).standard_normal(audio.shape)).astype(np.float32)
    estimator = build(geometry_of(positions_m, speed_m_s)).adapted([audio], rate, band_hz)
    return estimator.examine([resample_audio(audio, rate, estimator.sample_rate)], sources)


def miss_deg(source, azimuth_deg, elevation_deg):
    found = from_angles(source.azimuth_deg, source.elevation_deg or 0)
    return compute_angle_deg(found, from_angles(azimuth_deg, elevation_deg))


def calls(from_hz, to_hz, call_s, rate, duration_s=1.0):
    time_s = np.arange(round(call_s * rate)) / rate
    call = signal.chirp(time_s, from_hz, call_s, to_hz) * np.hanning(len(time_s))
    return np.resize(np.pad(call, (round(0.1 * rate), 0)), round(duration_s * rate))


def tones(*frequencies_hz, duration_s=1.5, rate=16_000):
    time_s, rng = np.arange(round(duration_s * rate)) / rate, np.random.default_rng(1)
    return sum(np.sin(2 * np.pi * (each * time_s + rng.random())) / n**0.5 for n, each in enumerate(frequencies_hz, 1))


@pytest.mark.parametrize(
    ("edge_m", "rate", "call"),
    [
        (0.5, 16_000, (3200, 5800, 0.06)),
        (0.5, 48_000, (2000, 4500, 0.1)),
        (1.5, 48_000, (9000, 6000, 0.08)),
        (0.08, 48_000, (10_000, 14_000, 0.05)),
        (0.03, 192_000, (70_000, 35_000, 0.005)),
        (0.12, 250_000, (100_000, 45_000, 0.004)),
    ],
)
def test_birds_and_bats_are_found_in_their_own_band(edge_m, rate, call):
    found = examine(heard(calls(*call, rate), edge_m * TETRAHEDRON, -130, 25, rate), edge_m * TETRAHEDRON, rate)
    (source,) = found.sources
    assert miss_deg(source, -130, 25) < 2
    assert not found.doubts


@pytest.mark.parametrize("voice_gain", [0.1, 10])
def test_a_bat_and_a_voice_are_both_found_or_either_by_its_band(voice, voice_gain):
    rate, array = 192_000, 0.04 * TETRAHEDRON
    audio = heard(calls(65_000, 40_000, 0.005, rate), array, 60, 20, rate)
    audio += voice_gain * heard(signal.resample_poly(voice(0, 1), 12, 1), array, -100, 0, rate)
    talker, bat = sorted(examine(audio, array, rate).sources, key=lambda source: source.azimuth_deg)
    assert max(miss_deg(bat, 60, 20), miss_deg(talker, -100, 0)) < 3
    for band_hz, direction in {(30_000, 1e6): (60, 20), (0, 6000): (-100, 0)}.items():
        (source,) = examine(audio, array, rate, band_hz=band_hz).sources
        assert miss_deg(source, *direction) < 3


def test_a_faint_whine_and_noise_at_the_microphones_resonance_are_no_sources(voice, rng):
    rate = 48_000
    places = zip(*to_angles(build_fibonacci_sphere(8)), strict=True)
    noise = sum(heard(rng.standard_normal(rate), RING, *place, rate) for place in places)
    noise = signal.lfilter(*signal.iirpeak(15_500, 15, rate), noise)
    whine = heard(tones(15_600, duration_s=1, rate=rate), RING, 160, 40, rate)
    audio = (
        heard(signal.resample_poly(voice(0, 1), 3, 1), RING, -60, 10, rate) + 0.3 * noise / noise.std() + 0.3 * whine
    )
    found = examine(audio, RING, rate)
    assert ([source.azimuth_deg for source in found.sources], found.doubts) == ([pytest.approx(-60, abs=2)], ())


def test_speech_at_a_high_rate_is_analysed_at_16_khz(voice, rng):
    audio = heard(signal.resample_poly(voice(), 3, 1), RING, 30, 20, 48_000) + 0.01 * rng.standard_normal((4, 96_000))
    assert build(geometry_of(RING)).adapted([audio], 48_000, None).sample_rate == 16_000


@pytest.mark.parametrize(
    ("band_hz", "cause"),
    [
        ((3000, 300), "lower end first"),
        ((-1, 300), "lower end first"),
        ((np.nan, 300), "lower end first"),
        ((0.3, 4), "in hertz, not kilohertz"),
        ((30_000, 40_000), "ends at 24000 Hz"),
        ((20_000, 22_000), "64 wavelengths"),
        (300, "two frequencies"),
    ],
)
def test_a_band_that_cannot_be_used_names_its_cause(band_hz, cause):
    with pytest.raises(InputError, match=cause):
        examine(np.ones((4, 100)), 1.5 * TETRAHEDRON, 48_000, band_hz=band_hz)


@given(
    low_hz=st.floats(0, 7999),
    width_hz=st.floats(10, 9000),
    samples=st.sampled_from([1, 300, 1100, 9000]),
    sources=st.sampled_from([None, 6]),
    array=st.sampled_from([RING, LINE, 0.1 * TETRAHEDRON]),
)
@settings(max_examples=15)
def test_any_band_and_length_gives_sources_or_a_reason(voice, low_hz, width_hz, samples, sources, array):
    found = examine(heard(voice(), array, 30, 0)[:, :samples], array, 16_000, sources, (low_hz, low_hz + width_hz))
    assert bool(found.sources) != bool(found.reason)
    assert all(0 <= source.confidence <= 1 and np.isfinite(source.azimuth_deg) for source in found.sources)


def test_hydrophones_need_their_speed_of_sound(rng):
    array = 0.4 * TETRAHEDRON
    audio = heard(rng.standard_normal(16_000), array, 60, 10, speed_m_s=1500)
    (source,) = examine(audio, array, speed_m_s=1500).sources
    assert miss_deg(source, 60, 10) < 1
    assert "under water give --speed-of-sound 1500" in examine(audio, array).doubts[0]


@pytest.mark.parametrize("array", [RING, LINE, 0.1 * TETRAHEDRON, 0.25 * TETRAHEDRON], ids=["ring", "line", "10", "25"])
def test_a_size_stated_a_fifth_too_small_is_named_and_mended(voice, array):
    audio = heard(voice(), array, 80, 0)
    found = examine(audio, 0.8 * array)
    ((source,), (doubt,)) = found.sources, found.doubts
    assert float(doubt.split("an array ")[1].split()[0]) == pytest.approx(1.25, abs=0.03)
    assert source.azimuth_deg == pytest.approx(80, abs=11 if array is LINE else 1)
    assert source.confidence <= 0.5
    assert not examine(audio, array).doubts


@pytest.mark.parametrize(("array", "direction"), [(RING, (30, 50)), (LINE, (20, 0))], ids=["flat", "line"])
def test_reverberation_shows_a_wrong_size_that_the_source_hides(voice, rng, array, direction):
    places = zip(*to_angles(build_fibonacci_sphere(60)), strict=True)
    diffuse = sum(heard(rng.standard_normal(32_000), array, *place) for place in places) / 60**0.5
    audio = heard(voice(), array, *direction) + 0.2 * diffuse
    found = examine(audio, 0.8 * array)
    assert float(found.doubts[0].split("about ")[1].split()[0]) == pytest.approx(1.25, abs=0.06)
    assert found.sources[0].confidence <= 0.5
    assert not examine(audio, array).doubts


@pytest.mark.parametrize("array", [RING, LINE, 0.1 * TETRAHEDRON], ids=["flat", "line", "solid"])
@pytest.mark.parametrize("kind", ["hiss", "hum"])
def test_noise_common_to_all_channels_draws_a_doubt_and_is_no_source(voice, rng, array, kind):
    noise = rng.standard_normal(32_000) if kind == "hiss" else tones(*range(50, 800, 50), duration_s=2)
    common = np.outer([1, 0.9, 1.1, 1], noise / noise.std())
    alone = examine(common, array)
    assert "common to all channels" in alone.doubts[0]
    if array is LINE and kind == "hiss":  # a loudspeaker straight ahead gives the same recording
        assert [source.azimuth_deg for source in alone.sources] == [pytest.approx(0)]
    else:
        assert not alone.sources
        assert "common to all channels" in alone.reason
    assert all(source.confidence < 0.3 for source in examine(common, array, sources=1).sources)
    with_pause = np.pad(voice(0, 1.2), (12_800, 0))
    (talker,) = examine(0.3 * common + heard(with_pause, array, 50, 0), array).sources
    assert talker.azimuth_deg == pytest.approx(50, abs=5)


@pytest.mark.parametrize("radius_m", [0.03, 0.15, 0.4])
def test_coloured_common_hiss_is_noticed_however_few_bins_the_band_has(rng, radius_m):
    for _ in range(3):
        hiss = signal.lfilter([1], [1, -0.9], rng.standard_normal(32_000))
        found = examine(np.tile(hiss / hiss.std(), (4, 1)), RING * radius_m / 0.0405)
        assert (found.sources, "common to all channels" in found.reason) == ([], True)


@pytest.mark.parametrize("array", [RING, LINE], ids=["flat", "line"])
def test_a_running_machine_in_the_open_is_found(rng, array):
    (source,) = examine(heard(rng.standard_normal(16_000), array, -57, 0), array).sources
    assert source.azimuth_deg == pytest.approx(-57, abs=1)


@pytest.mark.parametrize("kind", ["voice", "tone"])
def test_a_source_straight_ahead_of_a_line_is_no_common_noise(voice, kind):
    found = examine(heard(voice() if kind == "voice" else tones(1000), LINE, 0, 0), LINE)
    assert (found.sources[0].azimuth_deg, found.doubts) == (pytest.approx(0, abs=1), ())


@pytest.mark.parametrize(
    "frequencies_hz", [[100], [440], [2500], range(50, 1000, 50), range(120, 4000, 120), [317, 1190, 2741]], ids=str
)
@pytest.mark.parametrize("array", [RING, 0.06 * TETRAHEDRON], ids=["flat", "solid"])
def test_a_steady_sound_in_the_open_is_within_ten_degrees(array, frequencies_hz):
    (source,) = examine(heard(tones(*frequencies_hz), array, -70, 25), array).sources
    assert miss_deg(source, -70, 25) < 10
    assert source.confidence < 0.3 or len(frequencies_hz) > 1


def test_an_ultrasonic_tone_is_found():
    array = 0.006 * TETRAHEDRON
    (source,) = examine(heard(tones(25_000, rate=96_000), array, 100, -30, 96_000), array, 96_000).sources
    assert miss_deg(source, 100, -30) < 3


@pytest.mark.parametrize("beats", [False, True])
def test_a_tone_and_its_reflection_are_not_confident_of_the_direction_between_them(beats):
    sound = tones(1000) * (1 + beats * 0.95 * np.sin(2 * np.pi * 6 * np.arange(24_000) / 16_000))
    found = examine(heard(sound, RING, 0, 0) + heard(sound, RING, 90, 0), RING).sources
    assert 0 < max(source.confidence for source in found) < 0.4


def test_a_tone_beside_a_talker_is_a_second_source(voice):
    talker, tone = examine(heard(voice(), RING, 30, 20) + heard(tones(1500, duration_s=2), RING, -90, 20), RING).sources
    assert max(miss_deg(talker, 30, 20), miss_deg(tone, -90, 20)) < 5


def test_a_faint_hum_is_background_to_a_talker_and_a_source_alone(voice):
    hum = 0.45 * heard(tones(240, 480, 720, 960, 1200, duration_s=2), RING, -90, 40)  # a sixth of the power
    (talker,) = examine(heard(voice(), RING, 30, 20) + hum, RING).sources
    (alone,) = examine(hum, RING).sources
    assert max(miss_deg(talker, 30, 20), miss_deg(alone, -90, 40)) < 5


@pytest.mark.parametrize("tone_hz", [500, 1000, 2500])
def test_a_tone_is_found_in_wind_that_is_far_louder(wind, tone_hz):
    array = 0.06 * TETRAHEDRON
    (source,) = examine(heard(tones(tone_hz, duration_s=2), array, -120, 20) + 6 * wind, array).sources
    assert miss_deg(source, -120, 20) < 10


@pytest.mark.parametrize(("level", "is_named"), [(10, True), (0.3, False)])
def test_a_loud_tone_that_a_room_bends_is_named_when_it_is_left_out(voice, level, is_named):
    standing_wave = level * heard(tones(1000, duration_s=2), RING, -90, 0) * [[1], [0.3], [-1.4], [0.8]]
    found = examine(heard(voice(), RING, 30, 20) + standing_wave, RING)
    assert [miss_deg(source, 30, 20) < 10 for source in found.sources] == [True]
    assert any("steady tone near 1000 Hz" in doubt for doubt in found.doubts) == is_named


def test_a_tone_that_is_too_high_for_the_spacing_names_its_alias():
    pair = [[0, 0.1, 0], [0, -0.1, 0]]
    found = examine(heard(tones(1715), pair, 30, 0), pair)  # a wavelength apart, so -30 degrees has the same phases
    (source,), (doubt,) = found.sources, found.doubts
    assert abs(source.azimuth_deg) == pytest.approx(30, abs=1)
    assert f"azimuth {-source.azimuth_deg:.0f}" in doubt


@pytest.mark.parametrize("array", [RING, LINE, 0.1 * TETRAHEDRON], ids=["flat", "line", "solid"])
def test_asking_for_more_sources_changes_none_and_repeats_none(voice, array):
    audio = heard(voice(1), array, 60, 15) + heard(voice(2), array, -40, 15)
    counted, most = (examine(audio, array, sources=sources).sources for sources in (None, 4))
    assert (len(counted), len(most)) == (2, 4)
    assert [examine(audio, array, sources=sources).sources for sources in (1, 2, 3)] == [most[:1], counted, most[:3]]
    for extra in most[2:]:
        assert extra.confidence < 0.05
        assert min(miss_deg(extra, each.azimuth_deg, each.elevation_deg or 0) for each in counted) > 25


def test_a_whistle_on_a_wide_pair_names_its_alias():
    pair = [[0, 0.4, 0], [0, -0.4, 0]]
    found = examine(heard(calls(5000, 5000, 0.08, 16_000), pair, 30, 0), pair)
    assert "spatial aliasing" in found.doubts[0]
    assert found.sources[0].confidence < 0.5


@pytest.mark.parametrize("sway_deg", [4, 8])
def test_a_talker_who_sways_is_one_source(voice, sway_deg):
    array = 0.2 * TETRAHEDRON
    audio = np.hstack([heard(voice(n, 1), array, 40 + (n - 0.5) * sway_deg, 10) for n in range(2)])
    (source,) = examine(audio, array).sources
    assert miss_deg(source, 40, 10) < sway_deg
    assert miss_deg(examine(audio, array, sources=2).sources[1], 40, 10) > 12


def test_loud_sound_from_no_direction_gives_its_reason(rng):
    assert "has no one direction" in examine(rng.standard_normal((4, 16_000)), RING).reason


def test_the_array_method_imports_no_pytorch():
    code = "import sys, soundwhere.doa.array.srp_phat; sys.exit('torch' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_the_onsets_of_some_runs_are_those_that_the_whole_chunk_has_there(voice):
    audio, band = heard(voice(), RING, 30, 20).astype(np.float32), Band.for_speech(geometry_of(RING))
    whole, runs = array_onsets(audio, band), np.array([1, 0, 0, 1, 1, 0, 1, 1], bool)
    np.testing.assert_array_equal(array_onsets(audio, band, runs=runs), whole[runs[whole["segment"] // 16]])


@pytest.mark.parametrize(
    "name", ["U1001_1M", "speech_hall", "speech_hall_10m", "speech_indoor", "speech_outdoor", "tone_outdoor"]
)
def test_the_intended_source_comes_first_on_a_real_array(real_data, name):
    folder, azimuth_deg = ("kinect", 15.1) if name == "U1001_1M" else ("respeaker_4", -65)
    path = real_data(f"real_arrays/{folder}/{name}.flac")
    audio, rate = soundfile.read(path)
    first = locate(audio.T, rate, array=path.with_name("microphones.csv")).sources[0]
    assert first.azimuth_deg == pytest.approx(azimuth_deg, abs=15)  # as the labels allow
