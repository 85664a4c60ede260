"""Synthetic voices, babble, machine noise and sound events, which need no download."""

from pathlib import Path

import numpy as np
from scipy import signal

from soundwhere.array_types import Floats
from soundwhere.seeds import derive_rng
from soundwhere.simulate.voices import SAMPLE_RATE, draw_pitch_hz, synthesize_utterance
from studies.common.datasets.bank import assign_splits, split_in_time, write_bank
from studies.common.datasets.events import RECORDINGS_PER_CLASS, write_events

_MIN_FEMALE_PITCH_HZ = 165.0


def generate_voices(output: Path, count: int = 100, duration_s: float = 8.0) -> None:
    """Write a bank with one utterance by each of ``count`` voices."""
    splits = assign_splits([f"voice{index}" for index in range(count)])
    sounds = ((synthesize_utterance(derive_rng(0, name), duration_s), name, split) for name, split in splits.items())
    sexes = {name: "F" if draw_pitch_hz(derive_rng(0, name)) > _MIN_FEMALE_PITCH_HZ else "M" for name in splits}
    write_bank(output, sounds, SAMPLE_RATE, sexes)


def generate_babble(output: Path, talkers: int = 8, duration_s: float = 40.0) -> None:
    """Write a bank with a mixture of ``talkers`` additional voices, as one segment for each split."""
    mixture = np.sum(
        [synthesize_utterance(derive_rng(0, "babble", talker), duration_s) for talker in range(talkers)], axis=0
    )
    write_bank(output, split_in_time(mixture, "babble"), SAMPLE_RATE)


def generate_machines(output: Path, count: int = 4, duration_s: float = 25.0) -> None:
    """Write a bank of ``count`` machines, each a motor hum over coloured noise, with one segment for each split."""
    names = [f"machine{index}" for index in range(count)]
    sounds = (
        part for name in names for part in split_in_time(_synthesize_machine(derive_rng(0, name), duration_s), name)
    )
    write_bank(output, sounds, SAMPLE_RATE)


def _synthesize_machine(rng: np.random.Generator, duration_s: float) -> Floats:
    time_s = np.arange(round(duration_s * SAMPLE_RATE)) / SAMPLE_RATE
    noise = signal.lfilter([1], [1, -rng.uniform(0.7, 0.98)], rng.standard_normal(len(time_s)))
    return noise / noise.std() + signal.sawtooth(2 * np.pi * rng.uniform(40, 120) * time_s)


_EVENT_BANDS_HZ = {"low": 350.0, "middle": 1200.0, "high": 3600.0}
SYNTHETIC_EVENT_CLASSES = [f"{band}_{kind}" for kind in ("hiss", "knocks", "ring") for band in _EVENT_BANDS_HZ] + [
    "sweep",
    "speech",
]


def generate_events(output: Path) -> None:
    """Store twenty sounds of each class. A class is one type of sound in one frequency band."""
    sounds = {
        label: [_synthesize_event(derive_rng(0, "event", label, index), label) for index in range(RECORDINGS_PER_CLASS)]
        for label in SYNTHETIC_EVENT_CLASSES
    }
    write_events(output, sounds, SAMPLE_RATE)


def _synthesize_event(rng: np.random.Generator, label: str) -> Floats:
    time_s = np.arange(round(rng.uniform(0.5, 1.5) * SAMPLE_RATE)) / SAMPLE_RATE
    band, _, kind = label.rpartition("_")
    centre_hz = _EVENT_BANDS_HZ.get(band, 600.0) * rng.uniform(0.85, 1.15)
    noise = signal.lfilter(*signal.iirpeak(centre_hz, 2, fs=SAMPLE_RATE), rng.standard_normal(len(time_s)))
    if kind == "hiss":
        sound = noise
    elif kind == "knocks":
        sound = noise * np.exp(-(time_s % rng.uniform(0.1, 0.2)) / 0.02)
    elif kind == "ring":
        sound = signal.square(2 * np.pi * centre_hz * time_s) * (1.2 + np.sin(2 * np.pi * rng.uniform(8, 14) * time_s))
    elif kind == "sweep":
        sound = signal.sawtooth(2 * np.pi * centre_hz * time_s * (0.5 + time_s / time_s[-1]))
    else:
        sound = synthesize_utterance(rng, len(time_s) / SAMPLE_RATE)
    return sound * signal.windows.tukey(len(sound), 0.02)
