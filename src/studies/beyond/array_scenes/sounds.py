"""The dry sounds that are placed around an array, at 16 kHz."""

from collections.abc import Callable

import numpy as np
from scipy import signal

from soundwhere.array_types import Floats, Integers
from soundwhere.dsp.onset_frames import SAMPLE_RATE
from soundwhere.simulate.voices import synthesize_utterance
from studies.common.datasets.bank import Bank

DrySound = Callable[[np.random.Generator, int], Floats]
"""Draws so many samples of a source."""


def talkers(speech: Bank, count: int) -> list[DrySound]:
    """Return ``count`` sounds that each draw another speaker."""
    speakers: list[str] = []

    def talk(rng: np.random.Generator, samples: int) -> Floats:
        dry, speaker = speech.draw_excerpt(rng, samples, excluded_ids=speakers)
        speakers.append(speaker)
        return dry

    return [talk] * count


def synthetic_voice(rng: np.random.Generator, samples: int) -> Floats:
    """Draw a built-in voice."""
    return synthesize_utterance(rng, samples / SAMPLE_RATE).astype(np.float32)


def noises(rng: np.random.Generator, samples: int) -> Floats:
    """Draw knocks, bursts of noise or a running machine."""
    since_s = _beats(rng, samples)[1]
    envelope = (np.exp(-since_s / rng.uniform(0.003, 0.05)), since_s < 0.1, 1)[rng.integers(3)]
    return (machine(rng, samples) * envelope).astype(np.float32)


def machine(rng: np.random.Generator, samples: int) -> Floats:
    """Draw steady noise."""
    return coloured(rng, rng.standard_normal(samples, np.float32))


def notes(rng: np.random.Generator, samples: int) -> Floats:
    """Draw plucked notes of ten partials."""
    beat, since_s = _beats(rng, samples)
    phases = _phases(rng.uniform(110, 330) * 2 ** rng.uniform(0, 1.2, beat[-1] + 1)[beat])
    partials = sum(rng.random() / order * np.sin(order * phases) for order in range(1, 11))
    return (partials * np.exp(-since_s * rng.uniform(3, 15)) * np.minimum(since_s / 0.004, 1)).astype(np.float32)


def calls(rng: np.random.Generator, samples: int) -> Floats:
    """Draw a bird's sweeps between 2 and 7 kHz. A bat's are the same to an array that is as much smaller."""
    beat, since_s = _beats(rng, samples)
    done = np.minimum(since_s / rng.uniform(0.03, 0.14), 1)
    ends_hz = rng.permutation([rng.uniform(2200, 3800), rng.uniform(4400, 6500)])
    pitch_hz = np.interp(done, [0, 1], ends_hz) * rng.uniform(0.92, 1.08, beat[-1] + 1)[beat]
    return (np.sin(np.pi * done) ** rng.choice([1, 2]) * np.sin(_phases(pitch_hz))).astype(np.float32)


def steady(rng: np.random.Generator, samples: int) -> Floats:
    """Draw one tone of 500 to 1,400 Hz, or a hum of twenty harmonics of 50 to 150 Hz."""
    is_tone = rng.random() < 0.5
    orders = np.arange(1, 2 if is_tone else 21, dtype=np.float32)[:, None]
    phases = orders * _phases(np.full(samples, rng.uniform(500, 1400) if is_tone else rng.uniform(50, 150)))
    return (np.sin(phases + 2 * np.pi * rng.random(orders.shape, np.float32)) / np.sqrt(orders)).sum(axis=0)


def for_a_while(sound: DrySound) -> DrySound:
    """Return a sound that lasts for only 30 to 60 % of the time."""

    def gated(rng: np.random.Generator, samples: int) -> Floats:
        part = sound(rng, round(rng.uniform(0.3, 0.6) * samples))
        start = rng.integers(samples - len(part))
        return np.pad(part, (start, samples - len(part) - start))

    return gated


def coloured(rng: np.random.Generator, white: Floats) -> Floats:
    """Tilt white noise by a low-pass of random strength, and scale it to unit power."""
    noise = signal.lfilter([1], [1, -rng.choice([0, 0.7, 0.9, 0.97])], white).astype(np.float32)
    return noise / noise.std()


def _beats(rng: np.random.Generator, samples: int) -> tuple[Integers, Floats]:
    """Return the number of each sample's beat, and the time since that began."""
    beat, since_s = np.divmod(np.arange(samples) / SAMPLE_RATE + rng.random(), rng.uniform(0.15, 0.6))
    return beat.astype(int), since_s


def _phases(frequencies_hz: Floats) -> Floats:
    return (2 * np.pi * (frequencies_hz.cumsum() / SAMPLE_RATE % 1)).astype(np.float32)
