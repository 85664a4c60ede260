import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

import soundwhere
from soundwhere.errors import InputError
from soundwhere.simulate.rir import simulate_rir
from soundwhere.simulate.room import Room
from studies.beyond.surface import AboveSurface
from studies.common.reference_simulator import simulate_reference_rir
from studies.perotin.data_config import Table
from studies.perotin.rooms import measure_rt60_s, simulate_table_rir

RATE = 16_000
foa_response = soundwhere.simulate.foa_response


def compute_arrival_spectrum(response, distance_m, frequency_hz, half_width=45):
    """Return the spectrum of the samples around the arrival from ``distance_m``, with its expected delay removed."""
    delay = distance_m / 343 * RATE
    sample_count = np.arange(round(delay) - half_width, round(delay) + half_width)
    taper = np.cos(np.pi / 2 * (sample_count - delay) / half_width) ** 2
    return (response[..., sample_count] * taper) @ np.exp(
        -2j * np.pi * np.multiply.outer(sample_count - delay, frequency_hz) / RATE
    )


def compute_error_db(reference, other):
    return 20 * np.log10(np.linalg.norm(other - reference) / np.linalg.norm(reference) + 1e-12)


def filter_octave(response, centre_hz):
    return signal.sosfilt(signal.butter(6, centre_hz * np.array([0.85, 1.18]), "band", fs=RATE, output="sos"), response)


@pytest.mark.parametrize(
    ("offset_m", "gains_wyzx"),
    [
        ([2, 0, 0], [1, 0, 0, 1]),
        ([0, 2, 0], [1, 1, 0, 0]),
        ([0, 0, -2], [1, 0, -1, 0]),
        ([-1.2, 1.6, 0], [1, 0.8, 0, -0.6]),
    ],
    ids=["front", "left", "below", "behind left"],
)
def test_direct_sound_has_the_level_and_direction_of_a_point_source(offset_m, gains_wyzx):
    response = foa_response([12, 12, 12], np.add(6, offset_m), [6, 6, 6], 0.5, RATE)
    np.testing.assert_allclose(compute_arrival_spectrum(response, 2, 2000), np.divide(gains_wyzx, 2), atol=0.01)


@given(st.floats(1, 3))
@settings(max_examples=15)
def test_delays_are_fractional(distance_m):
    response = foa_response([12, 12, 12], [6 + distance_m, 6, 6], [6, 6, 6], 0.4, RATE)
    np.testing.assert_allclose(
        distance_m * compute_arrival_spectrum(response[0], distance_m, [1000, 4000, 7000]), 1, atol=0.02
    )


def test_floor_reflection_matches_analytic_value():
    """Source and microphone are 2 m high and 3 m apart, so the bounce travels 5 m and comes from below the front."""
    response = foa_response([20, 20, 20], [13, 10, 2], [10, 10, 2], 1.0, RATE)
    absorption = 0.1611 * 20**3 / (6 * 20**2) / 1.0
    expected = np.sqrt(1 - absorption) / 5 * np.array([1, 0, -0.8, 0.6])
    np.testing.assert_allclose(compute_arrival_spectrum(response, 5, 2000), expected, atol=0.003)


@pytest.mark.parametrize(("size_m", "rt60_s"), [([6, 4.5, 2.6], 0.35), ([3, 2.5, 2], 0.2), ([9.5, 8, 3], 0.6)])
def test_early_reflections_and_decay_match_pyroomacoustics(size_m, rt60_s):
    arguments = (Room.from_values(size_m, rt60_s), [2.1, 0.7, 1.5], [1.0, 1.9, 1.1], RATE)
    actual, reference = simulate_rir(*arguments), simulate_reference_rir(*arguments)
    assert compute_error_db(reference[:, :1280], actual[:, :1280]) < -40
    assert measure_rt60_s(actual[0], RATE) == pytest.approx(measure_rt60_s(reference[0], RATE), rel=0.02)


def test_octave_bands_decay_as_in_pyroomacoustics():
    arguments = (
        Room.from_values([6, 4.5, 2.6], [0.5, 0.5, 0.45, 0.35, 0.28, 0.2, 0.2]),
        [2.1, 0.7, 1.5],
        [4, 2.9, 1.1],
        RATE,
    )
    actual, reference = (
        [measure_rt60_s(filter_octave(response[0], centre_hz), RATE) for centre_hz in (500, 1000, 2000, 4000)]
        for response in (simulate_rir(*arguments), simulate_reference_rir(*arguments))
    )
    np.testing.assert_allclose(actual, reference, rtol=0.1)
    assert actual[0] > 1.7 * actual[-1]


def test_equal_bands_match_single_band():
    geometry = ([5, 4, 3], [1, 1, 1], [3, 2, 2])
    assert compute_error_db(foa_response(*geometry, 0.3, RATE), foa_response(*geometry, [0.3] * 6, RATE)) < -90


def test_pressure_is_reciprocal():
    forward, backward = (
        foa_response([5, 4, 3], *ends, 0.3, RATE)[0] for ends in ([[1, 1, 1], [3, 2, 2]], [[3, 2, 2], [1, 1, 1]])
    )
    assert compute_error_db(forward, backward) < -60


def test_custom_receiver_matches_builtin_at_low_frequencies():
    def render_nearest_sample(images, sample_rate, sample_count):
        offsets_m, pressures = images.to_arrays()
        arrivals = np.linalg.norm(offsets_m, axis=1) / 343 * sample_rate
        return np.bincount(arrivals.round().astype(int), pressures, sample_count)[None, :sample_count]

    arguments = (Room.from_values([5, 4, 3], 0.3), [1.1, 1.3, 0.9], [3.2, 2.1, 1.7], RATE)
    rounded, exact = simulate_rir(*arguments, render_nearest_sample), simulate_rir(*arguments)
    assert rounded.shape == (1, exact.shape[1])
    assert compute_error_db(filter_octave(exact[0], 250), filter_octave(rounded[0], 250)) < -25


@pytest.mark.parametrize("rt60_s", [0.2, 1.1])
def test_rt60_of_exponentially_decaying_noise(rng, rt60_s):
    time_s = np.arange(2 * RATE) / RATE
    fading = rng.standard_normal(len(time_s)) * 10 ** (-3 * time_s / rt60_s)
    assert measure_rt60_s(fading, RATE) == pytest.approx(rt60_s, rel=0.05)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"room_m": [10, 10, 10], "rt60_s": 0.2}, "walls that absorb everything give 0.269 s"),
        ({"source_m": [6, 1, 1]}, "source at .* is not inside"),
        ({"microphone_m": [1, 1]}, "microphone at .* is not inside"),
        ({"microphone_m": [1, 1, 1]}, "at least 0.01 m apart"),
        ({"room_m": [5, -4, 3]}, "three positive lengths"),
        ({"rt60_s": float("nan")}, "finite"),
        ({"rt60_s": 100}, "too many image sources beyond an RT60 of"),
        ({"sample_rate": 16}, "sample rate must be"),
    ],
)
def test_invalid_arguments_are_rejected_with_the_limit(change, cause):
    arguments = {
        "room_m": [5, 4, 3],
        "source_m": [1, 1, 1],
        "microphone_m": [3, 2, 2],
        "rt60_s": 0.3,
        "sample_rate": RATE,
    }
    with pytest.raises(soundwhere.InputError, match=cause):
        foa_response(**arguments | change)


@pytest.mark.parametrize(("table_x_m", "reflected"), [((9, 12), 0.9), ((8, 10.2), 0)], ids=["far side", "near side"])
def test_table_reflects_only_within_its_edges(table_x_m, reflected):
    table = Table(table_x_m, (9, 11), height_m=8, reflection=0.9)
    response = simulate_table_rir(Room.from_values([20, 20, 20], 0.6), table, [13, 10, 10], [10, 10, 10], RATE)
    np.testing.assert_allclose(compute_arrival_spectrum(response, 3, 2000), np.array([1, 0, 0, 1]) / 3, atol=0.005)
    np.testing.assert_allclose(
        compute_arrival_spectrum(response, 5, 2000), reflected / 5 * np.array([1, 0, -0.8, 0.6]), atol=0.005
    )


def test_a_surface_adds_a_mirror_image_from_below():
    response = simulate_rir(Room.from_values([20, 20, 20], 0.6), [13, 10, 10], [10, 10, 10], RATE, AboveSurface(2, 0.8))
    np.testing.assert_allclose(compute_arrival_spectrum(response, 3, 2000), np.array([1, 0, 0, 1]) / 3, atol=0.005)
    np.testing.assert_allclose(
        compute_arrival_spectrum(response, 5, 2000), 0.8 / 5 * np.array([1, 0, -0.8, 0.6]), atol=0.005
    )


def test_fully_reflective_surface_matches_infinite_table():
    room, source_m, microphone_m = Room.from_values([5, 4, 3], 0.2), [1, 1.2, 1.6], [3, 2.5, 0.9]
    expected = simulate_table_rir(room, Table((-1e6, 1e6), (-1e6, 1e6), 0.8, 1), source_m, microphone_m, RATE)
    actual = simulate_rir(room, source_m, microphone_m, RATE, AboveSurface(0.1, 1))
    band = signal.butter(6, [100, 6000], "bandpass", fs=RATE, output="sos")
    assert np.linalg.norm(signal.sosfilt(band, actual - expected)) < 0.02 * np.linalg.norm(expected)


@pytest.mark.parametrize("rt60_s", [0, [0, 0, 0]])
@pytest.mark.parametrize("source_m", [[1, 1, 1], [0.01, 1, 2.79]], ids=["in the open", "at an edge"])
def test_an_rt60_of_zero_gives_the_free_field(rt60_s, source_m):
    offset_m = np.subtract(source_m, [2, 2, 2])
    distance_m, frequencies_hz = np.linalg.norm(offset_m), np.fft.rfftfreq(512, 1 / 16_000)[:200]
    green = np.exp(-2j * np.pi * frequencies_hz * distance_m / 343) / distance_m
    spectra = np.fft.rfft(foa_response([4, 7, 2.8], source_m, [2, 2, 2], rt60_s, 16_000), 512)[:, :200]
    np.testing.assert_allclose(spectra, np.outer([1, *offset_m[[1, 2, 0]] / distance_m], green), atol=0.003)


def test_anechoic_band_is_accepted_and_negative_rt60_is_rejected():
    tail = foa_response([4, 7, 2.8], [1, 1, 1], [2, 2, 2], [0.3, 0.3, 0.3, 0, 0], 16_000)[0, 400:2000]
    power = np.abs(np.fft.rfft(tail * np.hanning(1600))) ** 2  # in steps of 10 Hz
    assert power[150:].mean() < 1e-4 * power[10:50].mean()
    with pytest.raises(InputError, match="0, which is anechoic"):
        foa_response([4, 7, 2.8], [1, 1, 1], [2, 2, 2], -0.3, 16_000)
