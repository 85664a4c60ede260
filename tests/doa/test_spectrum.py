"""A spatial spectrum peaks where the sound came from, and shows what the microphones cannot tell apart."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from soundwhere.doa.analysis import prepare
from soundwhere.doa.spectrum.choice import spatial_spectrum
from soundwhere.doa.spectrum.intensity import spectrum_of_votes
from soundwhere.io.streams import stream_of_array
from soundwhere.spatial.arrays import geometry_of
from soundwhere.spatial.directions import from_angles
from soundwhere.spatial.rigid_sphere import compute_sphere_responses

CORNER = [[0, 0, 0], [0.08, 0, 0], [0, 0.08, 0], [0, 0, 0.08]]


def spectrum_of(audio, format, method="auto", geometry=None):
    analysis = prepare(stream_of_array(audio, 16_000), format, None, method, geometry)
    return spatial_spectrum(analysis, analysis.locate().sources).values


def at(values, azimuth_deg, elevation_deg):
    """Columns run from 180 degrees on the left, and rows from the zenith, in steps of 2."""
    return values[round((90 - elevation_deg) / 2), round((180 - azimuth_deg) / 2)]


@pytest.mark.parametrize("method", ["learned", "histogram", "array"])
def test_two_talkers_are_two_peaks(method, voice, plane_wave, delayed):
    geometry = geometry_of(CORNER) if method == "array" else None
    audio = np.hstack(
        [
            delayed(voice(n), CORNER, *angles) if geometry else plane_wave(voice(n), *angles)
            for n, angles in enumerate([(60, 30), (-120, -10)])
        ]
    )
    values = spectrum_of(audio, "array", "auto", geometry) if geometry else spectrum_of(audio, "ambix", method)
    assert values.max() == pytest.approx(1)
    assert min(at(values, 60, 30), at(values, -120, -10)) > 0.3
    assert max(at(values, -60, 30), at(values, 60, -30), at(values, 120, -10)) < 0.05


@pytest.mark.parametrize(("array", "alike"), [("circle:6:0.05", (40, -30)), ("line:4:0.04", (140, 30))])
def test_a_mirror_image_is_as_high_as_its_source(array, alike, voice, delayed):
    geometry = geometry_of(array)
    values = spectrum_of(delayed(voice(), geometry.positions_m, 40, 30), "array", geometry=geometry)
    assert at(values, 40, 30) == pytest.approx(at(values, *alike), abs=1e-6)
    assert at(values, 40, 30) > 0.9 > 0.1 > at(values, -40, 30)


def test_a_steady_tone_has_a_peak(delayed, rng):
    geometry = geometry_of("circle:6:0.04")
    tone = delayed(np.sin(2 * np.pi * 2000 * np.arange(32_000) / 16_000), geometry.positions_m, -70, 20)
    values = spectrum_of(tone + 0.01 * rng.standard_normal(tone.shape), "array", geometry=geometry)
    assert at(values, -70, 20) > 0.9 > 0.1 > at(values, 110, 20)


@pytest.mark.filterwarnings("ignore::soundwhere.errors.InputWarning")
@pytest.mark.parametrize("method", ["onset", "meaux"])
def test_two_ears_hear_front_and_back_alike(method, voice):
    (responses,) = compute_sphere_responses(0.0875, from_angles([90, -90], 0), from_angles([30], 0), 16_000, 64)
    horizon = spectrum_of(np.array([np.convolve(voice(), each) for each in responses]), "binaural", method)[45]
    assert 90 - 2 * horizon[45:136].argmax() == pytest.approx(30, abs=8)
    np.testing.assert_allclose(horizon[45:91], horizon[45::-1], atol=1e-6)


@pytest.mark.parametrize(("channels", "format"), [(4, "ambix"), (2, "binaural"), (4, "array")])
def test_silence_has_no_peak(channels, format):
    geometry = geometry_of(CORNER) if format == "array" else None
    assert not spectrum_of(np.zeros((channels, 8000)), format, geometry=geometry).any()


@given(st.floats(-180, 180), st.floats(-90, 90))
def test_a_vote_is_drawn_where_it_points_even_behind_and_overhead(azimuth_deg, elevation_deg):
    direction = from_angles(azimuth_deg, elevation_deg)
    values = spectrum_of_votes("", [(direction[None], np.ones(1))]).values
    row, column = np.unravel_index(values.argmax(), values.shape)
    assert from_angles(180 - 2 * column, 90 - 2 * row) @ direction > np.cos(np.radians(4.5))
