"""The per-item results of a network whose output is constant."""

import numpy as np
import pandas as pd

from soundwhere.features.mic.catalog import ARRAY_FEATURES
from soundwhere.seld.resnet.config import ResNetConfig
from soundwhere.seld.resnet.detector import ArrayDetector, save_array_detector
from soundwhere.seld.resnet.network import ResNetGru
from studies.common.cache import Cache
from studies.salsa.data import simulate_clips
from studies.salsa.evaluate import evaluate_network, evaluate_on_simulated_clips
from studies.salsa.scene_config import RoomRanges, SceneConfig, SimulationConfig

FEATURE = ARRAY_FEATURES["salsa_lite"]
SIMULATION = SimulationConfig(
    seed=1,
    split="test",
    fold=2,
    room_ranges=RoomRanges((6, 6), (4, 4), (0.14, 0.14), (1, 1.5), (30, 30), circles=1, places=4),
    room_indices=(3, 4),
    clips_per_room=2,
    scenes=SceneConfig(3, 1, (0.2, 0.3), (1, 2), (0, 0), 0.5, [40], (20, 20), (1, 1)),
)


def test_results_have_seed_fold_room_and_the_elevation_error_of_a_constant_prediction(tmp_path, corpora):
    network = ResNetGru(ResNetConfig(stem=2, widths=(2, 2, 2, 2), blocks=1, units=2, head_units=2)).eval()
    for head, bias in zip(network.heads[1:], (0.5, 0, -0.5), strict=True):  # an elevation of -45 degrees
        head[-1].weight.data.zero_()
        head[-1].bias.data.fill_(bias)
    model, clips, stored, direct = directories = [tmp_path / name for name in ("model", "clips", "stored", "direct")]
    for directory in directories:
        directory.mkdir()
    save_array_detector(model, ArrayDetector(network, FEATURE.name, list("abcdefghijkl"), 0.5), {})
    (model / "curves.csv").write_text("step,loss\n1,0.5\n")
    simulate_clips(clips, SIMULATION, **corpora)
    evaluate_network(stored, "constant", 7, FEATURE, model, [clips], is_simulated=True, fold=2)
    evaluate_on_simulated_clips(direct, tmp_path / "scratch", "constant", 7, FEATURE, model, SIMULATION, **corpora)

    counts = pd.read_csv(direct / "counts.csv")
    pd.testing.assert_frame_equal(counts, pd.read_csv(stored / "counts.csv"))
    assert counts[["system", "seed", "fold", "room"]].drop_duplicates().to_numpy().tolist() == [
        ["constant", 7, 2, "test_room3"],
        ["empty", 0, 2, "test_room3"],
    ]
    assert counts.active.tolist()[::2] == [len(clip["rows"]) for clip in Cache([clips]).records]
    np.testing.assert_allclose(counts.elevation_errors_deg / counts.active, [75, 30] * 2, rtol=1e-5)
