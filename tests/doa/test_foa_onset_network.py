import numpy as np
import pytest
import torch

from soundwhere.doa.foa_onset import features as columns
from soundwhere.doa.foa_onset.denoiser import DirectionDenoiser, neighbour_sums
from soundwhere.doa.foa_onset.features import cells, foa_onsets
from soundwhere.doa.foa_onset.network import Locator, LocatorConfig, load_locator, save_locator
from soundwhere.doa.foa_onset.regressor import local_axes, nearest_onsets, to_local_frame
from soundwhere.features.foa.mel_intensity import compute_mel_intensity
from soundwhere.spatial.directions import compute_angle_deg, from_angles


@pytest.fixture(scope="module")
def two_waves(plane_wave, voice):
    return lambda turn_deg=0: plane_wave(voice(0), 20 + turn_deg, 30) + plane_wave(voice(1), -80 + turn_deg, -10)


def test_the_onsets_of_a_plane_wave_point_at_it(plane_wave, voice):
    onsets = foa_onsets(plane_wave(voice(), 120, -35))
    real, imaginary = onsets[:, columns.VECTORS].reshape(-1, 8, 3)[:, :2].swapaxes(0, 1)
    assert compute_angle_deg(real, from_angles(120, -35)).max() < 0.01
    assert np.abs(imaginary).max() < 1e-3
    assert compute_angle_deg(cells()[onsets[:, columns.CELL].astype(int)], from_angles(120, -35)).max() < 7


def test_a_turn_of_the_field_changes_nothing_that_the_network_sees(two_waves):
    def seen(turn_deg):
        onsets = torch.from_numpy(foa_onsets(two_waves(turn_deg)))[None]
        frames = local_axes(torch.tensor(from_angles([10 + turn_deg], 20), dtype=torch.float32))
        return to_local_frame(torch.cat([onsets, onsets[..., :1]], dim=-1), frames)

    torch.testing.assert_close(seen(0), seen(130), atol=0.01, rtol=0)


def test_the_neighbours_sums_equal_those_over_all_pairs(two_waves, rng):
    """These onsets are so few, and so far apart in time, that each one's neighbours are within its window."""
    onsets = torch.from_numpy(foa_onsets(two_waves())[rng.permutation(columns.ONSETS)[:150]])
    logits, frames = torch.randn(150), onsets[:, columns.FRAME]
    directions = torch.nn.functional.normalize(onsets[:, columns.VECTORS][:, :3])
    kernel = (25 * (directions @ directions.T - 1) - (frames[:, None] - frames) ** 2 / 18).exp() * logits.sigmoid()
    expected = kernel @ torch.column_stack([directions, torch.ones(150)])
    torch.testing.assert_close(neighbour_sums(onsets[None], logits[None])[0], expected, atol=0.01, rtol=0.01)


def test_denoised_directions_turn_with_the_field(two_waves):
    torch.manual_seed(0)
    onsets, logits = torch.from_numpy(foa_onsets(two_waves()))[None], torch.randn(1, columns.ONSETS)
    denoiser, rotation, turned = DirectionDenoiser(16), torch.linalg.qr(torch.randn(3, 3))[0], onsets.clone()
    turned[..., columns.VECTORS] = (onsets[..., columns.VECTORS].unflatten(-1, (-1, 3)) @ rotation).flatten(2)
    before, after = (denoiser(each, logits, neighbour_sums(each, logits)) for each in (onsets, turned))
    torch.testing.assert_close(after, (before[0] @ rotation, before[1]), atol=0.02, rtol=0)


def test_the_cardioids_cross_spectra_equal_the_complex_products(rng):
    omni, dipoles = 0.8, rng.standard_normal(3) + 1j * rng.standard_normal(3)
    onset = torch.zeros(1, 1, columns.COLUMNS + 1)
    onset[..., columns.OMNI] = omni
    onset[..., columns.VECTORS.start :][..., :6] = torch.tensor([*dipoles.real, *dipoles.imag])
    front = (omni + dipoles[0]) / 2
    y, z, own, back = np.array([dipoles[1], dipoles[2], front, omni - front]) * front.conjugate()
    expected = [y.real, z.real, own.real, y.imag, z.imag, back.real, back.imag]
    np.testing.assert_allclose(to_local_frame(onset, torch.eye(3)[None])[0, 0, :7], expected, atol=1e-6)


def test_bfloat16_gradients_follow_those_of_float32(two_waves):
    torch.manual_seed(0)
    locator, onsets = Locator(LocatorConfig(48, 48, 4, 640)), torch.from_numpy(foa_onsets(two_waves()))[None]
    start = torch.tensor(from_angles([25, -70], 10), dtype=torch.float32)
    seen = to_local_frame(nearest_onsets(onsets, onsets[..., 0], start[None], 640)[0], local_axes(start))
    gradients = []
    for enabled in (False, True):
        locator.zero_grad()
        with torch.autocast("cpu", torch.bfloat16, enabled=enabled):
            outputs = locator.refiner(seen)
        outputs.square().mean().backward()
        gradients.append(torch.cat([weights.grad.flatten() for weights in locator.refiner.parameters()]))
    assert torch.cosine_similarity(*gradients, dim=0) > 0.98


def test_a_stored_locator_gives_the_same_outputs(two_waves, tmp_path):
    locator, onsets = Locator(LocatorConfig(8, 8, 1, 64, True)).eval(), torch.from_numpy(foa_onsets(two_waves()))[None]
    save_locator(tmp_path, locator, {})
    torch.testing.assert_close(load_locator(tmp_path).finder(onsets), locator.finder(onsets))


def test_mel_intensity_of_a_wave_that_doubles():
    spectra = np.ones((4, 2, 256), dtype=np.complex64) * np.float32([1e5, 0, 0.6e5, -0.8e5])[:, None, None]
    spectra[:, 1] *= 2
    features = compute_mel_intensity(spectra)
    np.testing.assert_allclose(features[1:4].reshape(3, -1).T, [[-0.8, 0, 0.6]] * 128, atol=1e-4)
    np.testing.assert_allclose(features[4].T, [[0, np.log(4) / 2]] * 64, atol=1e-4)
