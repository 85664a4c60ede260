"""Synthetic voices, which have the onsets and harmonics of speech but no words."""

import numpy as np
from scipy import signal

from soundwhere.array_types import Floats

SAMPLE_RATE = 16_000
_FORMANTS_HZ = np.array([(280, 800), (850, 2200), (2300, 3000), (3300, 3900), (4300, 5500)])


def synthesize_utterance(rng: np.random.Generator, duration_s: float) -> Floats:
    """Synthesise vowels, fricatives and pauses in one random voice. Returns shape (sample,), with a peak of one."""
    pitch_hz, formant_scale = draw_pitch_hz(rng), rng.uniform(0.9, 1.15)
    sample_count = round(duration_s * SAMPLE_RATE)
    segments: list[Floats] = []
    while sum(len(part) for part in segments) < sample_count:
        if rng.random() < 0.5:
            segments.append(_apply_envelope(rng, _synthesize_fricative(rng), rng.uniform(0.05, 0.4)))
        segments.append(_apply_envelope(rng, _synthesize_vowel(rng, pitch_hz, formant_scale), rng.uniform(0.3, 1)))
        segments.append(np.zeros(round(rng.exponential(0.04) * SAMPLE_RATE)))
    speech = np.concatenate(segments)[:sample_count]
    return speech / np.abs(speech).max()


def draw_pitch_hz(rng: np.random.Generator) -> float:
    """Draw a voice's pitch; this is the first random draw of `synthesize_utterance`."""
    return rng.uniform(85, 250)


def _synthesize_vowel(rng: np.random.Generator, pitch_hz: float, formant_scale: float) -> Floats:
    sample_count = round(rng.uniform(0.07, 0.25) * SAMPLE_RATE)
    contour_hz = pitch_hz * np.geomspace(rng.uniform(0.8, 1.25), rng.uniform(0.8, 1.25), sample_count)
    pulses = np.diff(np.floor(np.cumsum(contour_hz) / SAMPLE_RATE), prepend=-1)
    excitation = pulses + 0.01 * rng.standard_normal(sample_count)
    formants_hz = formant_scale * rng.uniform(*_FORMANTS_HZ.T)
    resonances = [signal.iirpeak(formant, formant / (60 + 0.04 * formant), fs=SAMPLE_RATE) for formant in formants_hz]
    return np.sum(
        [(-0.45) ** rank * signal.lfilter(b, a, excitation) for rank, (b, a) in enumerate(resonances)], axis=0
    )


def _synthesize_fricative(rng: np.random.Generator) -> Floats:
    noise = rng.standard_normal(round(rng.uniform(0.02, 0.12) * SAMPLE_RATE))
    return signal.lfilter(*signal.iirpeak(rng.uniform(2000, 6500), 2, fs=SAMPLE_RATE), noise)


def _apply_envelope(rng: np.random.Generator, sound: Floats, level: float) -> Floats:
    time_s = np.arange(len(sound)) / SAMPLE_RATE
    envelope = np.minimum(1, time_s / rng.uniform(0.003, 0.03)) * np.minimum(1, time_s[::-1] / rng.uniform(0.01, 0.06))
    return level * envelope * sound / sound.std()
