"""The dry sounds of the tracking trial: talkers, synthesised instruments and everyday sounds, all at 16 kHz."""

from dataclasses import dataclass

import numpy as np
from scipy import signal

from soundwhere.array_types import Floats
from soundwhere.dsp.onset_frames import SAMPLE_RATE
from studies.common.datasets.bank import Bank
from studies.common.datasets.environmental import EnvironmentalBank

SOLO_KINDS = ("talker", "instrument", "everyday")


@dataclass(frozen=True)
class Sounds:
    speech: Bank
    everyday: EnvironmentalBank

    def solo(self, kind: str, rng: np.random.Generator, samples: int) -> Floats:
        """Draw one of the `SOLO_KINDS`, with a pause of a fifth of its length in the middle."""
        sounding = samples - samples // 5
        if kind == "talker":
            dry = self.speech.draw_excerpt(rng, sounding)[0]
        else:
            dry = (
                _tune(rng, sounding) if kind == "instrument" else self.everyday.draw_excerpt(rng, sounding, SAMPLE_RATE)
            )
        first, second = np.array_split(dry, 2)
        return np.concatenate([_faded(first), np.zeros(samples // 5), _faded(second)])

    def talkers(self, count: int, rng: np.random.Generator, samples: int) -> list[Floats]:
        """Draw talkers who speak at once. Each differs from the one before, since a small corpus has only two."""
        drawn: list[tuple[Floats, str]] = []
        for _ in range(count):
            drawn.append(self.speech.draw_excerpt(rng, samples, excluded_ids=[maker for _, maker in drawn[-1:]]))
        return [dry for dry, _ in drawn]


def _faded(sound: Floats) -> Floats:
    """A hard cut would be a click, which is easy to locate."""
    ramp = np.minimum(1, np.arange(len(sound)) / (0.02 * SAMPLE_RATE))
    return sound * ramp * ramp[::-1]


def _tune(rng: np.random.Generator, samples: int) -> Floats:
    """Synthesise notes that are plucked, or blown with vibrato and breath."""
    notes: list[Floats] = []
    lowest_hz, attack_s, decay = 110 * 2 ** rng.uniform(0, 2), 10 ** rng.uniform(-2.7, -1.3), rng.choice([0, 2, 6])
    timbre = rng.uniform(0.2, 1, 20) / np.arange(1, 21) ** rng.uniform(0.7, 1.5)
    while sum(map(len, notes)) < samples:
        time_s = np.arange(round(rng.uniform(0.2, 0.7) * SAMPLE_RATE)) / SAMPLE_RATE
        pitch_hz = lowest_hz * 2 ** (rng.integers(18) / 12)
        phases = 2 * np.pi * pitch_hz * (time_s + 2e-4 * (decay == 0) * np.sin(2 * np.pi * 5.5 * time_s))
        orders = np.arange(1, min(20, int(7500 / pitch_hz)) + 1)
        breath = signal.lfilter([0.003], [1, -0.7], rng.standard_normal(len(time_s)))
        envelope = np.minimum(1, time_s / attack_s) * np.minimum(1, time_s[::-1] / 0.03) * np.exp(-decay * time_s)
        notes.append(envelope * (timbre[: len(orders)] @ np.sin(orders[:, None] * phases) + breath))
    return np.concatenate(notes)[:samples]
