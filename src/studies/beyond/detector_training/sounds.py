"""The dry sounds of the detector's scenes: those of its classes, unknown ones, and noise."""

from pathlib import Path

import numpy as np
from scipy import fft

from soundwhere.array_types import Floats
from soundwhere.dsp.resample import resample_audio
from soundwhere.seld.dcase.labels import SPEECH_BY_SEX
from soundwhere.simulate import voices
from soundwhere.simulate.room import Range
from studies.beyond.detector_training.unknown import HEARD_CLASSES, UnknownSounds
from studies.common.datasets.bank import Bank
from studies.common.datasets.environmental import EnvironmentalBank
from studies.common.datasets.events import EventBank

_VOCAL = ("clearthroat", "cough", "laughter", "speech")
_TALK_S, _RECORDED_NOISE_S = (0.8, 3.5), 2.0
_SYNTHETIC_TALKERS = 0.08  # the share that speaks as the demo does
_HIGHEST_MALE_HZ = 165
_FADE_S = 0.01


def joint_classes(of_events: list[str]) -> list[str]:
    """Return the classes that the network learns: those of the events, speech, and last speech once more by sex."""
    return list(dict.fromkeys([*of_events, "speech", *SPEECH_BY_SEX]))


def synthesize_coloured_noise(rng: np.random.Generator, sample_count: int, sample_rate: int) -> Floats:
    """Return four independent noises with one random spectrum, shape (4, ``sample_count``)."""
    size = fft.next_fast_len(sample_count, real=True)
    octaves = np.log2(np.maximum(fft.rfftfreq(size, 1 / sample_rate), 40) / 40)
    levels_db = np.interp(octaves, range(10), rng.normal(0, 3, 10) - rng.uniform(0, 7) * np.arange(10))
    white = rng.standard_normal((4, 2 * len(octaves)), np.float32).view(np.complex64)
    return fft.irfft(white * (10 ** (levels_db / 20)).astype(np.float32), size)[:, :sample_count]


class Sounds:
    """One split of the corpora, in the `joint_classes`."""

    def __init__(
        self,
        split: str,
        fold: int,
        rate: int,
        unknown_probability: float,
        talker_probability: float,
        events: Path,
        speech: Path,
        babble: Path,
        machines: Path,
        everyday: Path,
    ) -> None:
        self._unknown_probability, self._talker_probability = unknown_probability, talker_probability
        self._rate, self._events = rate, EventBank(events, split, fold)
        self._talkers = {name: Bank(speech, split, sex) for name, sex in SPEECH_BY_SEX.items()}
        self._babble, self._machines = Bank(babble, split), Bank(machines, split)
        self._everyday = EnvironmentalBank(everyday, split, HEARD_CLASSES)
        self.classes = joint_classes(self._events.classes)
        self._unknown = UnknownSounds(rate, self._everyday_sound, self._voice, self._impact)

    def draw_sound(self, rng: np.random.Generator, speed: Range) -> tuple[Floats, list[int]]:
        """Draw an unknown sound, a talker or a recorded event, and return it with its classes."""
        if rng.random() < self._unknown_probability:
            return self._unknown.draw(rng), []
        if rng.random() < self._talker_probability:
            return self._draw_talker(rng)
        label = int(rng.integers(len(self._events.classes)))
        return self._events.draw_sound(rng, label, self._rate, rng.uniform(*speed)), [label]

    def _draw_talker(self, rng: np.random.Generator) -> tuple[Floats, list[int]]:
        """Draw some seconds of a talker, who belongs both to speech and to that of one sex."""
        (female, male), duration_s = SPEECH_BY_SEX, rng.uniform(*_TALK_S)
        if rng.random() < _SYNTHETIC_TALKERS:
            seed = rng.integers(2**32)
            name = male if voices.draw_pitch_hz(np.random.default_rng(seed)) < _HIGHEST_MALE_HZ else female
            sound = resample_audio(
                voices.synthesize_utterance(np.random.default_rng(seed), duration_s), voices.SAMPLE_RATE, self._rate
            )
        else:
            name = (female, male)[rng.integers(2)]
            sound = self._excerpt(rng, self._talkers[name], duration_s, rng.uniform(0.93, 1.07))
        return sound, [self.classes.index("speech"), self.classes.index(name)]

    def draw_noise(self, rng: np.random.Generator, sample_count: int) -> Floats:
        """Return four independent noises of one kind: babble, a machine, or of any colour."""
        kind = rng.random()
        if kind < 0.35:
            bank, speed = (self._babble, 1.0) if kind < 0.2 else (self._machines, 2 ** rng.uniform(-1, 1))
            loops = [self._excerpt(rng, bank, _RECORDED_NOISE_S * rng.uniform(0.7, 1), speed) for _ in range(4)]
            noises = np.array([np.resize(np.roll(loop, len(loop) // 2), sample_count) for loop in loops])
            return np.linalg.qr(rng.standard_normal((4, 4)))[0].astype(np.float32) @ noises
        return synthesize_coloured_noise(rng, sample_count, self._rate)

    def _everyday_sound(self, rng: np.random.Generator) -> Floats:
        if rng.random() < 0.25:
            return self._excerpt(rng, self._machines, _RECORDED_NOISE_S, 1.0)
        return self._everyday.draw_sound(rng, int(rng.integers(len(HEARD_CLASSES))), self._rate)

    def _voice(self, rng: np.random.Generator) -> Floats:
        labels = [label for label, name in enumerate(self._events.classes) if name in _VOCAL]
        if not labels or rng.random() < 0.4:
            return self._draw_talker(rng)[0]
        return self._events.draw_sound(rng, rng.choice(labels), self._rate)

    def _impact(self, rng: np.random.Generator) -> Floats:
        labels = [label for label, name in enumerate(self._events.classes) if name not in _VOCAL]
        return self._events.draw_sound(rng, rng.choice(labels), self._rate)

    def _excerpt(self, rng: np.random.Generator, bank: Bank, duration_s: float, speed: float) -> Floats:
        stored, _ = bank.draw_excerpt(rng, round(duration_s * bank.sample_rate))
        sound = resample_audio(stored, bank.sample_rate * speed, self._rate)
        rising = np.minimum(1, np.arange(len(sound), dtype=np.float32) / np.float32(_FADE_S * self._rate))
        return sound * rising * rising[::-1]
