from itertools import product

import numpy as np
import pytest
import torch

from soundwhere.dsp.stft import Framing
from soundwhere.seld.result import Detection, Event
from soundwhere.seld.seldnet.config import SeldConfig
from soundwhere.seld.seldnet.detector import Detector
from soundwhere.seld.seldnet.network import SeldNet
from soundwhere.spatial.directions import compute_angle_deg, from_angles
from studies.beyond.detector_training import places, scenes
from studies.beyond.detector_training.sounds import joint_classes
from studies.beyond.detector_training.task import SpeechBySexTask
from studies.beyond.detector_training.train import keep_classes
from studies.beyond.detector_training.unknown import UnknownSounds
from studies.beyond.detector_training.variation import Variation
from studies.beyond.false_alarms.lone import Take
from studies.beyond.false_alarms.run import score_take
from studies.beyond.rooms import Space
from studies.common.cache import Cache
from studies.common.config import SplitCounts
from studies.common.datasets import environmental, synthetic
from studies.common.datasets.bank import SPLITS, write_bank
from studies.common.datasets.events import write_events
from studies.quaternion.clips import encode_frame_labels
from studies.quaternion.config import BatchConfig, SceneConfig

RATE, ROOMS = 16_000, 3
FRAMING, CLASSES = Framing(RATE, 512, 256), joint_classes(synthetic.SYNTHETIC_EVENT_CLASSES[:2])


@pytest.fixture(scope="module")
def make_clips(tmp_path_factory):
    """The corpora are white noise, and have none of the everyday sounds that are kept for the test."""
    folder, rng = tmp_path_factory.mktemp("detector"), np.random.default_rng(0)
    write_events(folder / "events", {name: rng.standard_normal((20, RATE)) for name in CLASSES[:2]}, RATE)
    sounds = [(rng.standard_normal(4 * RATE), sex, split) for sex in "FM" for split in SPLITS]
    write_bank(folder / "bank", sounds, RATE, {"F": "F", "M": "M"})
    allowed = ("helicopter", "person_sneeze", "rain", "sea_waves")
    environmental.write_environmental_sounds(
        folder / "everyday", [(sounds[0][0], *each) for each in product(allowed, SPLITS)], RATE
    )
    places.run(folder / "places", 0, ROOMS, {"dry": Space(1, (6, 8), (4, 5), (0.02, 0.03), (1, 1.5))}, RATE)

    def make(name, unknown):
        sizes = SceneConfig(SplitCounts(6, 1, 1), 3, (0.3, 0.5), (1, 1))
        variety = scenes.Variety(
            (unknown,) * 3, talkers=0.5, moving=0.5, noise_alone=0, imperfect=0.5, band_limited=0.2
        )
        corpora = (folder / each for each in ("places", "events", "bank", "bank", "bank", "everyday"))
        scenes.run(folder / name, 0, "mel_intensity", FRAMING, 1, 1, sizes, Variation((0, 0), 0), variety, 50, *corpora)
        return Cache([folder / name / "train"])

    return make


@pytest.fixture(scope="module")
def clips(make_clips):
    return make_clips("known", unknown=0)


@pytest.fixture
def joint():
    shape = SeldConfig(bins=64, classes=len(CLASSES), filters=(4, 4, 4), bin_pools=(4, 2, 2), units=8, head_units=8)
    return Detector(SeldNet(shape).eval(), "mel_intensity", FRAMING, 32, CLASSES)


def test_labels_point_where_the_intensity_does_for_both_microphones(clips):
    """The clips take turns through the rooms, and the rooms through the microphones."""
    assert len(clips) >= ROOMS >= len(places.MICROPHONES)
    for item, clip in enumerate(clips.records):
        labels = encode_frame_labels(clip["events"], FRAMING.compute_centres_s(clips[item].shape[1]), len(CLASSES))
        frames, classes = np.nonzero(labels[..., 0])
        intensities = clips[item][1:4, frames, 8:24].astype(float).sum(axis=-1).T  # from 300 to 1,300 Hz
        assert np.quantile(compute_angle_deg(intensities, labels[frames, classes, 1:]), 0.8) < 10


def test_unknown_sounds_are_heard_and_have_no_labels(make_clips):
    unknown = make_clips("unknown", unknown=1)
    assert not any(clip["events"] for clip in unknown.records)
    assert all(np.isfinite(unknown[item]).all() and np.ptp(unknown[item][0]) > 1 for item in range(len(unknown)))


@pytest.mark.parametrize("rate", [12_000, 44_100])
def test_every_unknown_sound_is_finite_and_audible(rng, rate):
    sounds = UnknownSounds(rate, *[lambda rng: rng.standard_normal(rate // 8)] * 3)
    assert all(0 < sounds.draw(rng).std() < np.inf for _ in range(30))


def test_speech_of_an_unknown_sex_teaches_nothing_about_the_sexes(clips, joint):
    task = SpeechBySexTask(joint, clips, clips, BatchConfig(2, 16, True, True, 0.5, True), 0)
    outputs, targets = torch.zeros(1, 3, len(CLASSES), 4, requires_grad=True), torch.zeros(1, 3, len(CLASSES), 4)
    targets[0, :2, CLASSES.index("speech"), 0] = targets[0, 1, CLASSES.index("male_speech"), 0] = 1
    task.compute_loss(outputs, targets).backward()
    assert outputs.grad[0, :, -2:, 0].sign().tolist() == [[0, 0], [1, -1], [1, 1]]


def test_a_detector_that_keeps_some_classes_answers_for_them_as_before(joint):
    features, kept = torch.randn(1, 8, 8, 64), [0, 3, 4]
    with torch.no_grad():
        cut = keep_classes(joint, [CLASSES[each] for each in kept]).network(features)
        torch.testing.assert_close(cut, joint.network(features)[:, :, kept])


def test_the_trial_counts_rows_as_worked_by_hand():
    rows = [(5, "cough", 10), (6, "cough", 12), (6, "knock", 13), (20, "cough", 90)]
    found = Detection("ambix", 3, tuple(Event(frame, 0, 0, name, azimuth, 0, 1) for frame, name, azimuth in rows), ())
    known = Take("office", np.zeros(0), range(5, 10), ("cough",), from_angles(10, 0))
    assert score_take(known, found) == pytest.approx({"found_pct": 40, "other_class_pct": 25, "median_error_deg": 2.5})
    assert score_take(Take("unknown", np.zeros(0), range(5, 15)), found) == {"frames_with_rows_pct": 20}
