"""Stage: the features of the peaks in simulated scenes of one split's speakers, and which peaks are sources."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from soundwhere.array_types import Floats
from soundwhere.doa.array.band import Band
from soundwhere.doa.array.band_choice import choose_bands
from soundwhere.doa.array.evidence import Evidence
from soundwhere.doa.array.peak_features import peak_features
from soundwhere.doa.array.peaks import pick_peaks, search_space
from soundwhere.doa.array.steered_response import Beamformer
from soundwhere.dsp.onset_frames import SAMPLE_RATE
from soundwhere.dsp.resample import resample_audio
from soundwhere.seeds import derive_rng
from studies.beyond.array_scenes import sounds
from studies.beyond.array_scenes.scenes import Ranges, Scene, Setting, draw_setting
from studies.common.datasets.bank import Bank

# All are wider than the trials' ranges, so that the counter leans on none of those.
_USUAL = Ranges(noise_db=(-45, -6), level_db=4, fan_share=0.3, true_size=(0.97, 1.05))
_ANY = Ranges(
    microphones=(2, 12),
    aperture_m=(0.03, 0.8),
    side_m=(3, 16),
    rt60_s=(0.15, 1.3),
    distance_m=(0.3, 7),
    elevation_deg=(-50, 85),
    apart_deg=15,
    level_db=7,
    noise_db=(-65, -3),
    fan_share=0.3,
    true_size=(0.95, 1.12),
)
_WILDLIFE = replace(_ANY, microphones=(3, 6), aperture_m=(0.1, 1.2), distance_m=(8, 25))
_DURATIONS_S = {2.0: 0.4, 3.0: 0.45, 6.0: 0.15}
_SHORT_S = (0.5, 1.5)
_SAME_DEG = 15.0


def run(output: Path, seed: int, split: str, rooms: list[int], speech: Path) -> None:
    """Write a row for each peak of each band of each scene. ``rooms`` is a range, and each has several scenes."""
    bank, tables = Bank(speech, split), []
    for room in range(*rooms):
        rng = derive_rng(seed, "array counter", split, room)
        setting = _draw_setting(rng, bank)
        beamformers: dict[Band, Beamformer] = {}
        for scene in _scenes(rng, setting):
            for band in _bands(rng, scene):
                evidence = Evidence(beamformers.setdefault(band, Beamformer(scene.geometry, band)), None)
                evidence.add(scene.audio)
                if response := evidence.response():
                    peaks, typical = pick_peaks(response, search_space(response))
                    labels = {"is_source": label_peaks(peaks.directions, scene)}
                    tables.append(pd.DataFrame(peak_features(response, peaks, typical) | labels, dtype=np.float32))
    pd.concat(tables).to_csv(output / "peaks.csv", index=False, float_format="%.5g")


def label_peaks(directions: Floats, scene: Scene) -> Floats:
    """Mark the first peak that is near each source, as the array sees it."""
    errors_deg, labels = scene.errors_deg(directions), np.zeros(len(directions))
    for peak, row in enumerate(errors_deg):
        if row.min(initial=np.inf) < _SAME_DEG:
            labels[peak], errors_deg[:, row.argmin()] = 1, np.inf
    return labels


def _draw_setting(rng: np.random.Generator, speech: Bank) -> Setting:
    """Besides talkers in rooms, this draws other sounds, sources that take turns, the open air, and birds."""
    if rng.random() < 0.07:
        return draw_setting(rng, [sounds.calls] * 2, 1.5, replace(_WILDLIFE, rt60_s=(0, 0), true_size=(0.99, 1.01)))
    others = [sounds.noises, sounds.notes, sounds.calls, sounds.synthetic_voice]
    kinds = rng.choice(5, 3 + (rng.random() < 0.1), p=[0.72, 0.13, 0.04, 0.04, 0.07])
    dry = [(talker, *others)[kind] for talker, kind in zip(sounds.talkers(speech, len(kinds)), kinds, strict=True)]
    if rng.random() < 0.2:
        dry = list(map(sounds.for_a_while, dry))
    ranges = _ANY if rng.random() < 0.35 else _USUAL
    ranges = replace(ranges, rt60_s=(0, 0)) if rng.random() < 0.1 else ranges
    return draw_setting(rng, dry, float(rng.choice(list(_DURATIONS_S), p=list(_DURATIONS_S.values()))), ranges)


def _scenes(rng: np.random.Generator, setting: Setting) -> Iterator[Scene]:
    """Yield a scene for each number of the setting's sources. Some are short, and some were recorded at 8 kHz."""
    sources, _, samples = setting.images.shape
    for count in range(int(rng.random() > 0.4), sources + 1):
        length = round(rng.uniform(*_SHORT_S) * SAMPLE_RATE) if rng.random() < 0.25 else samples
        start = rng.integers(samples - length + 1)
        scene = setting.record(rng, rng.permutation(sources)[:count].tolist(), slice(start, start + length))
        if rng.random() < 0.05:
            scene = replace(
                scene, audio=resample_audio(resample_audio(scene.audio, SAMPLE_RATE, 8000), 8000, SAMPLE_RATE)
            )
        yield scene


def _bands(rng: np.random.Generator, scene: Scene) -> list[Band]:
    """One scene in twenty has a band as a user might give it."""
    if rng.random() > 0.05:
        return choose_bands([scene.audio], SAMPLE_RATE, scene.geometry)
    low_hz = rng.uniform(100, 4000)
    return [Band.between(low_hz, min(low_hz + rng.uniform(800, 4000), 7400), SAMPLE_RATE, scene.geometry)]
