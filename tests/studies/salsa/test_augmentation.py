"""The array geometry and its symmetries are hard-coded, and plane waves are synthesised from pure delays."""

from itertools import combinations

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from soundwhere.features.mic.catalog import ARRAY_FEATURES
from soundwhere.spatial.directions import compute_angle_deg, from_angles
from soundwhere.spatial.rigid_sphere import list_tetrahedron_symmetries
from studies.salsa.augmentation import (
    apply_cutout,
    draw_cutout,
    draw_shift,
    get_released_order,
    shift_frequencies,
    swap_channels,
)

POSITIONS_M = 0.042 * from_angles([45, -45, 135, -135], [35, -35, -35, 35])
ANGLES_DEG_BY_ORDER = {
    "1234": (20, 10),
    "1324": (70, 10),
    "4231": (-110, 10),
    "4321": (200, 10),
    "2143": (-20, -10),
    "3142": (-70, -10),
    "2413": (110, -10),
    "3412": (160, -10),
}


def test_the_symmetries_are_the_eight_of_wang_et_al():
    directions = {
        "".join(map(str, order + 1)): rotation @ from_angles(20, 10)
        for rotation, order in list_tetrahedron_symmetries()
    }
    assert directions.keys() == ANGLES_DEG_BY_ORDER.keys()
    for order, angles_deg in ANGLES_DEG_BY_ORDER.items():
        np.testing.assert_allclose(directions[order], from_angles(*angles_deg), atol=1e-6)


def swap_example(features, order, is_gcc, is_released=False):
    return swap_channels(torch.tensor(features)[None], torch.tensor(order)[None], is_gcc, is_released)[0].numpy()


def synthesise_plane_wave(direction):
    noise = np.random.default_rng(0).standard_normal(12_000) * np.linspace(0.01, 0.1, 12_000)
    phase_shifts = np.exp(2j * np.pi * np.outer(POSITIONS_M @ direction / 343, np.fft.rfftfreq(12_000, 1 / 24_000)))
    return np.fft.irfft(np.fft.rfft(noise) * phase_shifts) * [[1], [0.8], [0.6], [0.4]]


def estimate_direction(features, name):
    spatial = features[4:, 10:-5]
    if name == "melspec_gcc":
        lags = np.fft.irfft(np.fft.rfft(spatial.mean(axis=1)), 128 * 50).argmax(axis=1) / 50 - 64
        return np.linalg.lstsq([first - second for first, second in combinations(POSITIONS_M, 2)], lags)[0]
    return np.linalg.solve(POSITIONS_M[1:] - POSITIONS_M[0], np.median(spatial[..., 10:40], axis=(1, 2)))


@pytest.mark.parametrize("name", ["melspec_gcc", "salsa", "salsa_ipd", "salsa_lite"])
@pytest.mark.parametrize(
    ("rotation", "order"),
    list_tetrahedron_symmetries(),
    ids=lambda value: "".join(map(str, value)) if value.ndim == 1 else "",
)
def test_a_swap_gives_the_features_and_the_label_of_the_swapped_audio(name, rotation, order):
    feature, direction = ARRAY_FEATURES[name], from_angles(20, 10)
    audio = synthesise_plane_wave(direction)
    swapped, recorded = (
        swap_example(feature.load_function()(audio), order, feature.correlations),
        feature.load_function()(audio[order]),
    )
    np.testing.assert_allclose(swapped[:4], recorded[:4], atol=1e-3)
    for features in (swapped, recorded):
        assert compute_angle_deg(estimate_direction(features, name), rotation @ direction) < 2


@given(st.integers(0, 10**6), st.booleans())
def test_a_shift_moves_rows_by_one_to_nine_and_leaves_lags(seed, is_gcc):
    shifts = torch.tensor([draw_shift(np.random.default_rng(seed))])
    features = shift_frequencies(torch.arange(128.0).repeat(1, 7, 3, 1), shifts, is_gcc)[0].numpy()
    rows = int(features[0, 0, 64] - 64)
    assert 1 <= abs(rows) <= 9
    np.testing.assert_array_equal(features[3, 2], np.pad(np.arange(128), 9, "reflect")[9 + rows :][:128])
    np.testing.assert_array_equal(features[4, 0], np.arange(128) if is_gcc else features[0, 0])


@given(st.integers(0, 10**6), st.sampled_from([8, 96, 640]))
def test_a_cutout_masks_the_same_region_in_all_channels(seed, frames):
    rng = np.random.default_rng(seed)
    before = rng.uniform(1, 2, (7, frames, 191))
    after, rectangles = before.copy(), draw_cutout(rng, frames, 191, is_gcc=False)
    apply_cutout(torch.from_numpy(after)[None], torch.from_numpy(rectangles)[None])
    masked = after != before
    assert 0 < masked.mean() < 0.35
    assert (masked == masked[0]).all()
    assert not after[4:][masked[4:]].any()
    assert ((after[:4] >= 1) & (after[:4] <= 2)).all()


@pytest.mark.parametrize(
    ("labelled", "applied"),
    [
        *((order, order) for order in ("1234", "1324", "4231", "2143")),
        *(("4321", "1324"), ("3142", "1324"), ("3412", "1324"), ("2413", "4231")),
    ],
)
def test_the_released_swap_makes_only_the_first_elementary_swap_and_negates_lags_off_by_one(labelled, applied):
    melspec_gcc, audio = ARRAY_FEATURES["melspec_gcc"].load_function(), synthesise_plane_wave(from_angles(20, 10))
    labelled, applied = (np.array(list(map(int, order))) - 1 for order in (labelled, applied))
    released = swap_example(melspec_gcc(audio), get_released_order(labelled), is_gcc=True, is_released=True)
    recorded = melspec_gcc(audio[applied])
    np.testing.assert_allclose(released[:4], recorded[:4], atol=1e-3)
    for actual, expected, (first, second) in zip(released[4:], recorded[4:], combinations(applied, 2), strict=True):
        np.testing.assert_allclose(actual[:, :-1], expected[:, 1:] if first > second else expected[:, :-1], atol=1e-3)
