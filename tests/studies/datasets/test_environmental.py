import numpy as np
import pytest
import soundfile

from soundwhere.errors import InputError
from studies.common.datasets import environmental
from studies.common.datasets.bank import SPLITS
from studies.common.datasets.environmental import CLASSES, EnvironmentalBank, write_environmental_sounds

RATE = 44_100


def make_tone(hz, duration_s):
    return 0.2 * np.cos(2 * np.pi * hz * np.arange(round(duration_s * RATE)) / RATE)


def measure_pitch_hz(samples, rate):
    return np.abs(np.fft.rfft(samples)).argmax() * rate / len(samples)


@pytest.fixture
def stored_clips(tmp_path):
    """Store clips whose pitch encodes class and fold, each followed by one second of silence."""
    paths = {
        f"{label}/{fold}-7-A.ogg": hz + 100 * fold
        for label, hz in [("rain", 1000), ("rooster", 2000)]
        for fold in (1, 2, 3)
    }
    for path, hz in paths.items():
        (tmp_path / path).parent.mkdir(exist_ok=True)
        soundfile.write(tmp_path / path, np.pad(make_tone(hz, 0.5), (0, RATE)), RATE)
    (tmp_path / "manifest.tsv").write_text("\n".join(["path", *paths]))
    environmental.prepare_esc10(tmp_path / "stored", tmp_path / "manifest.tsv", tmp_path)
    return tmp_path / "stored"


@pytest.mark.parametrize(("split", "hz"), [("train", 2100), ("validation", 2200), ("test", 2300)])
def test_only_selected_classes_and_fold_are_drawn(stored_clips, rng, split, hz):
    sounds = EnvironmentalBank(stored_clips, split, ["rooster"])
    assert {round(measure_pitch_hz(sounds.draw_excerpt(rng, 4000, 16_000), 16_000)) for _ in range(10)} == {hz}


def test_clip_is_trimmed_and_played_at_requested_speed(stored_clips, rng):
    clip = EnvironmentalBank(stored_clips, "train", ["rooster", "rain"]).draw_sound(rng, 0, 16_000, speed=2)
    assert len(clip) / 16_000 == pytest.approx(0.25, abs=0.02)
    assert measure_pitch_hz(clip, 16_000) == pytest.approx(2200, abs=5)


def test_unknown_class_is_rejected(stored_clips):
    with pytest.raises(InputError, match="has no roster; choose from rain, rooster"):
        EnvironmentalBank(stored_clips, "train", ["roster"])


@pytest.mark.parametrize("at_s", [0.0, 0.1, 2.0, 3.95])
@pytest.mark.parametrize(("sample_count", "lead_in"), [(3200, 0), (3200, 6000), (100_000, 0)])
def test_excerpt_has_peak_in_first_half(tmp_path, rng, at_s, sample_count, lead_in):
    clip = 0.01 * make_tone(300, 4.0)
    clip[round(at_s * RATE) :][:441] = make_tone(1000, 0.01)
    write_environmental_sounds(tmp_path, [(clip, "rain", "test")], RATE)
    for _ in range(5):
        excerpt = EnvironmentalBank(tmp_path, "test", ["rain"]).draw_excerpt(
            rng, sample_count, 16_000, lead_in=lead_in
        )[lead_in:]
        assert len(excerpt) == sample_count
        assert np.abs(excerpt[: sample_count // 2 + 2]).max() > 0.25


def test_synthetic_corpus_has_every_class_in_every_split(tmp_path, rng):
    environmental.generate_environmental_sounds(tmp_path)
    for split in SPLITS:
        sounds = EnvironmentalBank(tmp_path, split)
        assert all(sounds.draw_sound(rng, label, 16_000).std() > 0.005 for label in range(len(CLASSES)))
