"""The ITD table, the trainable form of the onset estimator, and the GCC-PHAT baseline, on rigid spheres."""

import numpy as np
import pytest
import torch

from soundwhere.doa.binaural.onset import votes
from soundwhere.doa.binaural.onset_features import onsets
from soundwhere.doa.binaural.onset_model import OnsetModel
from soundwhere.simulate.mixing import convolve_rir
from soundwhere.spatial.directions import from_angles
from studies.common.datasets.heads import simulate_spherical_head
from studies.interaural.evaluate import build_gcc_phat
from studies.interaural.fit import estimate_apparent_azimuths_deg, fit_itd_table
from studies.interaural.train import MaskNetwork

SPHERES = [simulate_spherical_head(radius_mm, from_angles(range(-80, 81, 10), 0), 44_100) for radius_mm in (70, 88, 95)]


def test_itd_table_matches_the_median_head_between_measured_directions():
    azimuths_deg = [-75, -5, 35, 55]
    median_head = simulate_spherical_head(88, from_angles(azimuths_deg, 0), 16_000)
    model = OnsetModel(fit_itd_table(SPHERES), 1)
    assert estimate_apparent_azimuths_deg(model, median_head) == pytest.approx(azimuths_deg, abs=1)


def test_mask_network_equals_the_numpy_estimator(rng):
    torch.manual_seed(0)
    network, audio = MaskNetwork(OnsetModel(fit_itd_table(SPHERES), 1), [8]), rng.standard_normal((2, 8000))
    features = onsets(audio)
    inputs = torch.tensor(np.column_stack([*features, np.zeros_like(features.bins)]), dtype=torch.float32)
    scores = (network(inputs) / network.log_contrast.exp()).detach()[0]
    np.testing.assert_allclose(scores[scores.any(dim=1)], votes(network.as_model(), [audio]), atol=1e-6)


@pytest.mark.parametrize("direction_indices", [[0], [4], [7], [2, 6]])
def test_gcc_phat_locates_consecutive_sources(rng, direction_indices):
    sphere = simulate_spherical_head(88, from_angles(range(-80, 81, 20), 0), 16_000)
    audio = np.hstack([convolve_rir(rng.standard_normal(4000), sphere.responses[index]) for index in direction_indices])
    sources = build_gcc_phat(fit_itd_table([sphere]))(audio, 16_000, len(direction_indices))
    expected_deg = sphere.lateral_deg[direction_indices]
    assert sorted(source.azimuth_deg for source in sources) == pytest.approx(expected_deg, abs=2)
