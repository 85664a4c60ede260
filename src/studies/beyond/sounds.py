"""Dry sounds of many kinds, so that our Ambisonic network does not come to rely on speech."""

from pathlib import Path

import numpy as np
from scipy import fft

from soundwhere.array_types import Floats
from soundwhere.dsp.onset_frames import SAMPLE_RATE
from studies.common.datasets.bank import Bank
from studies.common.datasets.environmental import EnvironmentalBank
from studies.common.datasets.events import EventBank


class Sounds:
    """One split of the corpora, and sounds that are synthesised. Only `everyday_sound` needs ``everyday``."""

    def __init__(self, split: str, speech: Path, babble: Path, events: Path, everyday: Path | None = None) -> None:
        self.speech, self.babble, self._events = Bank(speech, split), Bank(babble, split), EventBank(events, split)
        self._everyday = everyday and EnvironmentalBank(everyday, split)

    def everyday_sound(self, rng: np.random.Generator, samples: int, heard: int) -> Floats:
        """Return ``samples`` of an everyday sound of any class. The last ``heard`` are not silent."""
        if not self._everyday:
            raise ValueError("these sounds were made without the corpus `everyday`")
        return self._everyday.draw_excerpt(rng, heard, SAMPLE_RATE, rng.uniform(0.7, 1.3), lead_in=samples - heard)

    def other_sound(self, rng: np.random.Generator, samples: int, heard: int) -> Floats:
        """Return ``samples`` of an event of any class, a clap, noise or notes. The last ``heard`` are not silent."""
        kind = rng.choice(["event", "clap", "noise", "notes"], p=[0.45, 0.15, 0.25, 0.15])
        if kind == "event":
            dry = np.zeros(samples, dtype=np.float32)
            event = self._events.draw_sound(
                rng, int(rng.integers(len(self._events.classes))), SAMPLE_RATE, rng.uniform(0.7, 1.3)
            )
            start = samples - heard + rng.integers(heard // 2)
            event = event[max(0, np.abs(event).argmax() - rng.integers(heard // 3)) :][: samples - start]
            dry[start : start + len(event)] = event
            return dry
        if kind == "clap":
            dry = np.zeros(samples, dtype=np.float32)
            burst = dry[samples - heard + rng.integers(heard * 3 // 4) :][:1000]
            burst[:] = rng.standard_normal(len(burst)) * np.exp(-np.arange(len(burst)) / 10 ** rng.uniform(-0.5, 2.3))
            return dry
        if kind == "noise":
            noise = coloured_noise(rng, 1, samples)[0]
            return noise if rng.random() < 0.6 else noise * _beats(rng, samples)
        return _notes(rng, samples)


def steady_sound(rng: np.random.Generator, samples: int) -> Floats:
    """Return one tone, or a hum of up to 30 harmonics. Neither has an onset, so the room's modes bend its direction."""
    is_tone = rng.random() < 0.5
    pitch_hz = 125 * 2 ** rng.uniform(0, 5.5) if is_tone else 50 * 2 ** rng.uniform(0, 2.3)
    orders = np.arange(1, 2 if is_tone else rng.integers(4, 32))
    cycles = np.outer(orders, pitch_hz * np.arange(samples) / SAMPLE_RATE) + rng.random((len(orders), 1))
    amplitudes = rng.uniform(0.2, 1, len(orders)) / orders ** rng.uniform(0, 1.5)
    return amplitudes.astype(np.float32) @ np.sin((2 * np.pi * (cycles - np.floor(cycles))).astype(np.float32))


def coloured_noise(rng: np.random.Generator, channels: int, samples: int) -> Floats:
    """Return independent noises with one spectrum, between white and brown."""
    size = fft.next_fast_len(samples, real=True)
    slope = np.maximum(fft.rfftfreq(size, 1 / SAMPLE_RATE), 100) ** -max(0, rng.uniform(-0.4, 1))
    white = rng.standard_normal((channels, 2 * len(slope)), np.float32).view(np.complex64)
    return fft.irfft(white * slope.astype(np.float32), size)[:, :samples]


def _beats(rng: np.random.Generator, samples: int) -> Floats:
    """An envelope that is struck again and again."""
    period_s = rng.uniform(0.1, 0.4)
    return np.exp(-(np.arange(samples, dtype=np.float32) / SAMPLE_RATE % period_s) / rng.uniform(0.01, 0.3))


def _notes(rng: np.random.Generator, samples: int) -> Floats:
    """Harmonic tones, from a whistle that holds to a tune that is plucked."""
    length = samples if rng.random() < 0.25 else round(rng.uniform(0.15, 0.6) * SAMPLE_RATE)
    pitches_hz = 110 * 2 ** rng.uniform(0, 4, samples // length + 1)
    phases = (2 * np.pi * (np.cumsum(pitches_hz.repeat(length)[:samples] / SAMPLE_RATE) % 1)).astype(np.float32)
    orders = np.arange(1, min(int(rng.integers(1, 16)), int(SAMPLE_RATE / 2 / pitches_hz.max())) + 1, dtype=np.float32)
    tone = (rng.random(len(orders), np.float32) / orders + 0.02) @ np.sin(orders[:, None] * phases)
    since_s = np.arange(samples, dtype=np.float32) % length / SAMPLE_RATE
    return tone * np.exp(-since_s * rng.uniform(0, 8) * (length < samples))
