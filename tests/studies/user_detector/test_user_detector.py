"""A user's clips and data set, from their validation to the detector's features."""

import json
import shutil

import numpy as np
import pytest
import soundfile

import soundwhere
from soundwhere.dsp.stft import Framing
from soundwhere.errors import InputError, InputWarning
from soundwhere.seld.calibration import Calibration, save_calibrated
from soundwhere.seld.seldnet.config import SeldConfig
from soundwhere.seld.seldnet.detector import Detector, save_detector
from soundwhere.seld.seldnet.network import SeldNet
from soundwhere.spatial.directions import compute_angle_deg, from_angles
from soundwhere.spatial.rigid_sphere import TETRAHEDRON_CAPSULES
from studies.common.cache import Cache
from studies.common.user_data.dcase_dataset import validate_dataset
from studies.quaternion.clips import encode_frame_labels
from studies.user_detector.data import extract_features
from studies.user_detector.event_clips import EventSounds, split_at_pauses, split_clips, validate_clips

RATE = 16_000
PITCHES_HZ = {"Hund, bellend": 400, "Tür $x": 2000}


@pytest.fixture
def clips(tmp_path):
    """Four tones for each class, at 44.1 kHz and padded with silence."""
    for name, pitch_hz in PITCHES_HZ.items():
        (tmp_path / "clips" / name).mkdir(parents=True)
        for index in range(4):
            tone = 0.5 * np.sin(2 * np.pi * (pitch_hz + 10 * index) * np.arange(22_050) / 44_100)
            soundfile.write(tmp_path / "clips" / name / f"{index}.WAV", np.pad(tone, 44_100), 44_100)
    return tmp_path / "clips"


def test_splits_draw_disjoint_trimmed_sounds_of_their_classes(clips, tmp_path, rng):
    validate_clips(tmp_path / "sounds", RATE, clips)
    assert json.loads((tmp_path / "sounds/classes.json").read_text()) == list(PITCHES_HZ)
    pitches_hz = []
    for split in ("train", "validation", "test"):
        source = EventSounds(tmp_path / "sounds", split, RATE)
        draws = [source.draw_sound(rng, (1, 1)) for _ in range(40)]
        assert all(0.5 <= len(sound) / RATE <= 0.54 for sound, _ in draws)
        peaks = {(int(np.abs(np.fft.rfft(sound, RATE)).argmax()), label) for sound, (label,) in draws}
        assert all(0 <= peak_hz - [400, 2000][label] <= 30 for peak_hz, label in peaks)
        pitches_hz += peaks
    assert len(pitches_hz) == len(set(pitches_hz)) == 8


def test_all_invalid_clips_are_in_one_report(clips, tmp_path):
    first, second = sorted(clips.iterdir())
    shutil.copy(first / "0.WAV", second / "copy.wav")
    shutil.copy(first / "0.WAV", clips / "stray.wav")
    soundfile.write(first / "silent.wav", np.zeros(RATE), RATE)
    (first / "damaged.wav").write_text("no audio")
    (clips / "empty class").mkdir()
    with pytest.raises(InputError, match="has 5 problems") as error:
        validate_clips(tmp_path / "sounds", RATE, clips)
    causes = [
        "stray.wav: it is in no class",
        "silent.wav: the clip is silent",
        "damaged.wav: ",
        "another class",
        "0 usable",
    ]
    assert [cause for cause in causes if cause not in str(error.value)] == []


def test_copy_within_a_class_is_ignored_so_that_it_cannot_be_in_two_splits(clips, tmp_path):
    samples, sample_rate = soundfile.read(clips / "Tür $x/0.WAV", dtype="int16")
    soundfile.write(clips / "Tür $x/copy.flac", samples, sample_rate)
    with pytest.warns(InputWarning, match=r"copy\.flac: it has the same audio as .*0\.WAV"):
        validate_clips(tmp_path / "sounds", RATE, clips)
    assert len(Cache([tmp_path / "sounds"])) == 8


def test_cuts_of_one_recording_share_a_split_and_numbered_files_do_not(tmp_path):
    splits = split_clips([tmp_path / f"1-{recording}-{cut}.ogg" for recording in range(10) for cut in "ABC"])
    assert len({(path.name[:3], split) for path, split in splits.items()}) == 10
    splits = split_clips([tmp_path / f"dog_{index}.wav" for index in range(20)])
    assert [list(splits.values()).count(split) for split in ("train", "validation", "test")] == [14, 3, 3]


def test_only_long_pauses_divide_a_clip():
    samples = np.repeat([0, 1, 0, 1, 0, 1, 0], np.multiply([1, 0.2, 0.6, 0.2, 1.4, 0.4, 1], RATE).astype(int))
    assert [len(part) / RATE for part in split_at_pauses(samples.astype(float), RATE)] == [1.0, 0.4]


@pytest.mark.parametrize("audio_directory", ["foa_dev", "mic_dev"])
def test_dataset_features_point_at_their_labels_in_every_chunk(tmp_path, audio_directory, plane_wave, delayed, rng):
    for name in ("dev-train/a", "dev-train/b", "dev-test/c"):
        sound = np.pad(rng.uniform(-0.2, 0.2, RATE), (12 * RATE, 8 * RATE))
        is_array = audio_directory == "mic_dev"
        audio = delayed(sound, 0.063 * TETRAHEDRON_CAPSULES, 120, -20) if is_array else plane_wave(sound, 120, -20)
        paths = [tmp_path / directory / name for directory in (audio_directory, "metadata_dev")]
        for path in paths:
            path.parent.mkdir(parents=True, exist_ok=True)
        soundfile.write(paths[0].with_suffix(".wav"), audio.T, RATE)
        paths[1].with_suffix(".csv").write_text("".join(f"{frame},0,0,120,-20\n" for frame in range(120, 130)))
    validate_dataset(tmp_path, tmp_path / audio_directory, tmp_path / "metadata_dev")
    framing = Framing(RATE, 512, 256)
    extract_features(tmp_path / "features", "mel_intensity", framing, 96, tmp_path)
    (features,), (record,) = (cache := Cache([tmp_path / "features/train"])), cache.records
    is_active = encode_frame_labels(record["events"], framing.compute_centres_s(features.shape[1]), 1)[:, 0, 0] > 0
    assert np.mean(is_active == (features[0].mean(axis=1) > -0.5)) > 0.99
    assert compute_angle_deg(features[1:4, is_active, 8:20].astype(float).sum(axis=(1, 2)), from_angles(120, -20)) < 5


@pytest.mark.parametrize(("has_user_classes", "expected_row_count"), [(False, 0), (True, 40)])
def test_user_class_named_like_a_brief_sound_may_last(
    tmp_path, plane_wave, voice, has_user_classes, expected_row_count
):
    network = SeldNet(SeldConfig(bins=64, classes=1, filters=(4, 4, 4), bin_pools=(4, 2, 2), units=8, head_units=8))
    for name, bias in (("activity", [9]), ("direction", [9, 0, 0])):
        network.get_parameter(f"{name}.1.bias").data[:] = network.mean.new_tensor(bias)
    save_detector(tmp_path, Detector(network, "mel_intensity", Framing(RATE, 512, 256), 64, ["knock"], True), {})
    save_calibrated(tmp_path, tmp_path, Calibration("ambix", 0.5, has_user_classes))
    audio = plane_wave(voice(0, 4) + voice(1, 4) + voice(2, 4), 0.1, 0.1)
    assert len(soundwhere.detect(audio, RATE, method=tmp_path).events) == pytest.approx(expected_row_count, abs=3)
