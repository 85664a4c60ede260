"""Sounds of no class, which teach the detector to stay silent: outlier exposure (Hendrycks et al. 2019).

Recordings of such sounds are few, so most are made here: from scratch, or by changing a recording beyond recognition.
"""

from collections.abc import Callable

import numpy as np
from scipy import fft, signal

from soundwhere.array_types import Floats
from soundwhere.dsp.resample import resample_audio

HEARD_CLASSES = ("helicopter", "person_sneeze", "rain", "sea_waves")
"""The everyday sounds that a detector may be trained or validated on. All others are kept for the test."""
_LONGEST_S = 5.0

Recordings = Callable[[np.random.Generator], Floats]
"""Draws a real sound."""


class UnknownSounds:
    """Draws dry sounds of up to five seconds, from ``everyday`` sounds, ``voices`` and ``noises`` of known classes."""

    def __init__(self, sample_rate: int, everyday: Recordings, voices: Recordings, noises: Recordings) -> None:
        self._rate, self._everyday, self._voices, self._noises = sample_rate, everyday, voices, noises

    def draw(self, rng: np.random.Generator) -> Floats:
        """Return shape (sample,), at no set level."""
        shares = {
            self._recorded: 0.14,
            self._synthetic_calls: 0.2,
            self._warped_calls: 0.18,
            self._motor: 0.14,
            self._beat: 0.12,
            self._patter: 0.12,
            self._gusts: 0.05,
            self._tune: 0.05,
        }
        make = list(shares)[rng.choice(len(shares), p=list(shares.values()))]
        return make(rng, round(rng.uniform(1.5, _LONGEST_S) * self._rate)).astype(np.float32)

    def _recorded(self, rng: np.random.Generator, samples: int) -> Floats:
        speed = 2 ** rng.uniform(-1.2, 1.2)
        return self._played(self._everyday(rng)[: round(samples * speed)], speed)

    def _synthetic_calls(self, rng: np.random.Generator, samples: int) -> Floats:
        """Cries, howls, squeaks and whistles: harmonic, more or less rough, and pitched above a speaking voice."""
        pitch_hz, typical_s = _log_uniform(rng, 280, 1000 if rng.random() < 0.85 else 3000), _log_uniform(rng, 0.1, 2)
        roughness, breath, glide = _log_uniform(rng, 0.002, 0.1), _log_uniform(rng, 0.02, 1.5), rng.uniform(0, 0.5)

        def call() -> Floats:
            length = round(typical_s * rng.uniform(0.6, 1.4) * self._rate)
            arch = np.sin(np.linspace(rng.uniform(0, 1.5), rng.uniform(2, np.pi), length)) - 0.7
            wobble = rng.uniform(0, 0.12) * self._curve(rng, length, 5) + roughness * self._curve(rng, length, 150)
            source = self._harmonics(pitch_hz * np.exp(glide * arch + wobble))
            source *= np.exp(4 * roughness * self._curve(rng, length, 100) + 0.3 * self._curve(rng, length, 8))
            return (source + breath * rng.standard_normal(length)) * _envelope(rng, length)

        return self._resonate(rng, self._repeat(rng, call, samples), 400, 4500)

    def _warped_calls(self, rng: np.random.Generator, samples: int) -> Floats:
        """The loudest part of a real voice, far too high or too low, and perhaps drawn out or reversed."""
        speed = rng.uniform(1.9, 3.5) if rng.random() < 0.8 else rng.uniform(0.35, 0.55)
        voice, slowing = self._voices(rng), speed * _log_uniform(rng, 0.7, 5) if speed > 1 else 1.0

        def call() -> Floats:
            length = round(rng.uniform(0.15, 0.5) * self._rate)
            middle = rng.choice(np.flatnonzero(np.abs(voice) >= 0.6 * np.abs(voice).max()))
            part = self._played(voice[max(0, middle - length // 3) :][:length], speed)
            part = self._draw_out(part[:: -1 if rng.random() < 0.3 else 1], slowing)
            return part * _envelope(rng, len(part))

        return self._repeat(rng, call, samples)

    def _motor(self, rng: np.random.Generator, samples: int) -> Floats:
        """Engines, drills and hums: pulses at a rate that drifts, and noise that beats with them."""
        drift = _log_uniform(rng, 0.01, 0.4) * self._curve(rng, samples, rng.uniform(0.3, 2))
        rate_hz = _log_uniform(rng, 20, 320) * np.exp(
            drift + _log_uniform(rng, 0.003, 0.05) * self._curve(rng, samples, 60)
        )
        beating = np.exp(-rng.uniform(0, 5) * (np.cumsum(rate_hz / self._rate) % 1))
        source = self._harmonics(rate_hz) + _log_uniform(rng, 0.1, 3) * beating * rng.standard_normal(samples)
        level = np.exp(rng.uniform(0, 3) * drift + rng.uniform(0, 0.3) * self._curve(rng, samples, 4))
        return self._resonate(rng, source * level, 150, 5000)

    def _beat(self, rng: np.random.Generator, samples: int) -> Floats:
        """Drips, ticks and beeps: one or two brief sounds, in strict time."""
        period, grains = (
            _log_uniform(rng, 0.15, 1.1) * self._rate,
            [self._grain(rng) for _ in range(rng.integers(1, 3))],
        )
        sound = np.zeros(samples)
        for number, start in enumerate(np.arange(0, samples - 1, period).astype(int)):
            grain = grains[number % len(grains)][: samples - start]
            sound[start : start + len(grain)] += rng.uniform(0.7, 1) * grain
        return sound + self._bed(rng, sound, (15, 60))

    def _patter(self, rng: np.random.Generator, samples: int) -> Floats:
        """Very brief pops at random times and of very different sizes, over a rumble or a hiss."""
        sound, count = np.zeros(samples), round(_log_uniform(rng, 2, 60) * samples / self._rate)
        for _ in range(4):
            pop = self._burst(rng, _log_uniform(rng, 1e-4, 3e-3))
            for start in rng.integers(samples - len(pop), size=max(1, count // 4)):
                sound[start : start + len(pop)] += np.exp(1.2 * rng.standard_normal()) * pop
        return sound + self._bed(rng, sound, (-12, 25))

    def _gusts(self, rng: np.random.Generator, samples: int) -> Floats:
        level = np.exp(rng.uniform(0, 1) * self._curve(rng, samples, rng.uniform(0.5, 3)))
        return self._resonate(rng, rng.standard_normal(samples), 80, 6000) * level

    def _tune(self, rng: np.random.Generator, samples: int) -> Floats:
        """Notes that are held or plucked, below the pitch of a telephone."""
        length = round(rng.uniform(0.15, 1.0) * self._rate)
        pitches_hz = _log_uniform(rng, 80, 350) * 2 ** (rng.integers(13, size=samples // length + 1) / 12)
        decay = np.exp(-rng.uniform(0, 8) * (np.arange(samples) % length) / self._rate)
        return self._resonate(rng, self._harmonics(pitches_hz.repeat(length)[:samples]), 150, 2500) * decay

    def _grain(self, rng: np.random.Generator) -> Floats:
        """Some milliseconds of a real impact, played faster, or of ringing noise."""
        decay_s = _log_uniform(rng, 0.002, 0.03)
        if rng.random() < 0.5:
            grain = self._burst(rng, decay_s)
        else:
            noise = self._noises(rng)
            start = max(0, int(np.abs(noise).argmax()) - self._rate // 500)
            grain = self._played(noise[start : start + self._rate // 4], rng.uniform(1.3, 3))
            grain = grain * np.exp(-np.arange(len(grain)) / self._rate / decay_s)
        if rng.random() < 0.5:  # a mechanism bounces
            lag = round(rng.uniform(0.005, 0.06) * self._rate)
            grain = np.pad(grain, (0, lag)) * rng.uniform(0.1, 1) + np.pad(grain, (lag, 0)) * rng.uniform(0.1, 1)
        return grain / np.abs(grain).max()

    def _burst(self, rng: np.random.Generator, decay_s: float) -> Floats:
        time_s = np.arange(round((6 * decay_s + 0.005) * self._rate)) / self._rate
        burst = self._resonate(rng, rng.standard_normal(len(time_s)) * np.exp(-time_s / decay_s), 600, 7500)
        return burst / np.abs(burst).max()

    def _bed(self, rng: np.random.Generator, sound: Floats, below_db: tuple[float, float]) -> Floats:
        noise = self._gusts(rng, len(sound))
        return noise * sound.std() / noise.std() * 10 ** (-rng.uniform(*below_db) / 20)

    def _repeat(self, rng: np.random.Generator, make: Callable[[], Floats], samples: int) -> Floats:
        parts, gap_s = [make()], _log_uniform(rng, 0.08, 0.9)
        while sum(map(len, parts)) < samples and rng.random() < 0.85:
            parts += [np.zeros(round(gap_s * rng.uniform(0.5, 1.5) * self._rate)), make()]
        return np.concatenate(parts)[:samples]

    def _harmonics(self, pitch_hz: Floats) -> Floats:
        """Return a band-limited pulse train with a power of one: the Dirichlet kernel."""
        half_phase = np.pi * (np.cumsum(pitch_hz / self._rate) % 1) + 1e-6
        count = max(1, int(self._rate / 2 / pitch_hz.max()))
        return (np.sin((2 * count + 1) * half_phase) / np.sin(half_phase) - 1) / (2 * count) ** 0.5

    def _resonate(self, rng: np.random.Generator, source: Floats, low_hz: float, high_hz: float) -> Floats:
        """Filter by one to five resonances between two frequencies, and a spectral tilt."""
        size = fft.next_fast_len(len(source), real=True)
        frequency_hz, gains = fft.rfftfreq(size, 1 / self._rate).astype(np.float32) + 20, np.zeros(1, np.complex64)
        for _ in range(rng.integers(1, 6)):
            ratio = frequency_hz / _log_uniform(rng, low_hz, high_hz)
            gains = gains + _log_uniform(rng, 0.15, 1) / (1 + 1j * _log_uniform(rng, 0.7, 12) * (ratio - 1 / ratio))
        gains *= (1 + frequency_hz / 1500) ** -rng.uniform(0, 2)
        return fft.irfft(fft.rfft(source.astype(np.float32), size) * gains, size)[: len(source)]

    def _draw_out(self, sound: Floats, factor: float) -> Floats:
        """Lengthen a sound and keep its pitch, by waveform-similarity overlap-add (WSOLA)."""
        hop = self._rate // 100
        padded, window = np.pad(sound, (hop, 5 * hop)), signal.windows.hann(2 * hop, sym=False)
        longer, start = np.zeros(int(len(sound) * factor) + 2 * hop), 0
        for place in range(0, len(longer) - 2 * hop, hop):
            near = int(place / factor)
            start = near + int(np.correlate(padded[near : near + 3 * hop], padded[start + hop :][: 2 * hop]).argmax())
            longer[place : place + 2 * hop] += window * padded[start : start + 2 * hop]
        return longer

    def _played(self, sound: Floats, speed: float) -> Floats:
        return resample_audio(sound.astype(np.float32), self._rate * speed, self._rate)

    def _curve(self, rng: np.random.Generator, samples: int, knots_per_s: float) -> Floats:
        """Return a random line of about unit size that turns ``knots_per_s`` times a second."""
        knots = rng.standard_normal(int(samples / self._rate * knots_per_s) + 2)
        return np.interp(np.arange(samples) * (knots_per_s / self._rate), np.arange(len(knots)), knots)


def _envelope(rng: np.random.Generator, samples: int) -> Floats:
    share = np.linspace(0, 1, samples)
    return np.minimum(1, share / _log_uniform(rng, 0.02, 0.4)) * np.minimum(1, (1 - share) / rng.uniform(0.05, 0.8))


def _log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return float(low * (high / low) ** rng.random())
