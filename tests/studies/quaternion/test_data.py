import numpy as np
import pytest

from soundwhere.dsp.stft import Framing
from soundwhere.features.foa.intensity_quaternions import compute_intensity_quaternions
from soundwhere.seld.seldnet.config import SeldConfig
from soundwhere.seld.seldnet.detector import Detector
from soundwhere.seld.seldnet.network import SeldNet
from soundwhere.spatial.directions import compute_angle_deg, from_angles
from studies.common.cache import Cache
from studies.common.config import SplitCounts
from studies.common.datasets import synthetic
from studies.common.datasets.events import get_event_split
from studies.quaternion.clips import encode_frame_labels
from studies.quaternion.config import BatchConfig, HallConfig, SceneConfig
from studies.quaternion.data import mix_clips, simulate_responses
from studies.quaternion.features import compute_clip_features, extract_features, mix_and_extract_features
from studies.quaternion.train import DetectionTask

FRAMING = Framing(16_000, 256, 128)
SCENES = SceneConfig(SplitCounts(2, 1, 1), 8, (0.25, 0.75), (0.9, 1.1))


def get_mix_arguments(directory, overlap):
    settings = {"seed": 1, "overlap": overlap, "fold": 1, "scenes": SCENES, "snr_db": None}
    return settings | {"responses": directory / "responses", "events": directory / "events"}


@pytest.fixture(scope="module")
def clips(tmp_path_factory):
    directory = tmp_path_factory.mktemp("quaternion")
    synthetic.generate_events(directory / "events")
    simulate_responses(directory / "responses", 1, HallConfig((10, 8, 4), [0.5], 12), True, 16_000)
    for overlap in (1, 2, 3):
        mix_clips(
            directory / str(overlap),
            **get_mix_arguments(directory, overlap),
            splits=["train", "validation", "test"],
            sample_rate=16_000,
        )
    return directory


def test_recordings_are_split_13_3_4_and_folds_have_disjoint_test_sets():
    folds = np.array([[get_event_split(rank, fold) for rank in range(20)] for fold in (1, 2, 3)])
    assert [(folds == split).sum(axis=1).tolist() for split in ("train", "validation", "test")] == [
        [13] * 3,
        [3] * 3,
        [4] * 3,
    ]
    assert (folds == "test").sum(axis=0).max() == 1


@pytest.mark.parametrize("overlap", [1, 2, 3])
def test_overlap_is_the_maximum_number_of_active_classes(clips, overlap):
    for clip in Cache([clips / f"{overlap}/train"]).records:
        times_s = np.arange(0, 8, 0.01)
        active_counts = sum(
            (times_s > start_s) & (times_s < end_s + 0.01161) for _, start_s, end_s, *_ in clip["events"]
        )
        assert active_counts.max() == overlap
        np.testing.assert_array_equal(
            encode_frame_labels(clip["events"], times_s, 11)[..., 0].sum(axis=1), active_counts
        )


def test_anechoic_audio_matches_the_labelled_directions_and_intervals(clips):
    cache = Cache([clips / "1/test"])
    audio, is_silent = cache[0].astype(float), np.ones(8 * 16_000, dtype=bool)
    for _, start_s, end_s, *angles_deg in cache.records[0]["events"]:
        span = slice(round(start_s * 16_000), round(end_s * 16_000) + 100)
        (w, y, z, x), is_silent[span] = audio[:, span], False
        assert compute_angle_deg([w @ x, w @ y, w @ z], from_angles(*angles_deg)) < 0.1
    assert not audio[:, is_silent].any()


def test_features_and_labels_stay_aligned_under_pooling_cropping_and_rotation(clips):
    extract_features(clips / "features", "intensity_quaternions", FRAMING, clips / "1")
    network, cache = (
        SeldNet(SeldConfig(bins=128, filters=(1, 1, 1), frame_pools=(2, 2, 1))),
        Cache([clips / "features/train"]),
    )
    detector = Detector(network, "intensity_quaternions", FRAMING, 64, synthetic.SYNTHETIC_EVENT_CLASSES)
    features, targets = DetectionTask(detector, cache, cache, BatchConfig(16, 200, True, True, 1, True), 0).make_batch(
        0
    )
    intensity, expected = features[:, 1:4].unflatten(2, (-1, 4)).mean((3, 4)).transpose(1, 2), targets.sum(dim=2)
    active = expected[..., 0] == 1
    assert (intensity.any(dim=-1) == active).float().mean() > 0.93
    assert np.quantile(compute_angle_deg(intensity[active], expected[active][:, 1:]), 0.95) < 3


def test_features_are_equal_whether_or_not_the_audio_is_stored(clips, tmp_path):
    mix_clips(tmp_path / "test_only", **get_mix_arguments(clips, 2), sample_rate=16_000)
    assert {path.name for path in (tmp_path / "test_only").iterdir()} == {"test", "classes.json"}
    np.testing.assert_array_equal(Cache([tmp_path / "test_only/test"])[0], Cache([clips / "2/test"])[0])

    mix_and_extract_features(
        tmp_path / "features", tmp_path / "scratch", "intensity_quaternions", FRAMING, **get_mix_arguments(clips, 2)
    )
    assert {path.name for path in (tmp_path / "features").iterdir()} == {"train", "validation", "classes.json"}
    for split in ("train", "validation"):
        audio, cached = Cache([clips / "2" / split])[0], Cache([tmp_path / "features" / split])[0]
        np.testing.assert_array_equal(
            cached, compute_intensity_quaternions(FRAMING.compute_spectra(audio)).astype(np.float16)
        )
        np.testing.assert_array_equal(cached, compute_clip_features("intensity_quaternions", FRAMING, audio))


def test_stft_omits_the_dc_bin():
    spectra = Framing(44_100, 512, 256).compute_spectra(np.cos(2 * np.pi * 10 / 512 * np.arange(30 * 44_100)))
    assert spectra.shape == (5166, 256)
    assert np.abs(spectra[0, 9]) == pytest.approx(0.54 * 256, rel=0.01)


def test_intensity_quaternions_match_the_analytic_values():
    """In the paper's gains W is 1, X is 1.5 and Y is 2i; the energy is 1 + 6.25 / 3."""
    features = compute_intensity_quaternions(np.array([3**0.5, 2j, 0, 1.5])[:, None, None])[:, 0, 0]
    np.testing.assert_allclose(features, np.array([1, 1.5, 0, 0, 0, 0, 2, 0]) / (1 + 6.25 / 3))
