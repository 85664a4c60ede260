"""Scenes for our Ambisonic network, with what real recordings bring: any sound, band limits, imperfect microphones."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import fft
from scipy.spatial.transform import Rotation

from soundwhere.array_types import Floats
from soundwhere.dsp.onset_frames import SAMPLE_RATE
from soundwhere.simulate.mixing import DIFFUSE_GAINS, average_diffuse_tails, extract_direct_part, scale_below_reference
from soundwhere.simulate.room import Range
from soundwhere.spatial.directions import normalise_vectors
from studies.beyond.rooms import Layout
from studies.beyond.sounds import Sounds, coloured_noise, steady_sound

_LEAD_IN = 6000  # samples, in which the room starts to ring
_YZX = [1, 2, 0]


@dataclass(frozen=True)
class Variety:
    """``counts`` are the shares of scenes with none, one, two and more sources. Other shares are of scenes, too."""

    counts: list[float]
    durations_s: list[float]
    level_db: Range
    """Of each further source, against the first."""
    snr_db: Range
    other_sounds: float = 0.0
    from_silence: float = 0.0
    directional: float = 0.0
    """Sources that face the microphone, and so excite the room less."""
    band_limited: float = 0.0
    imperfect: float = 0.0
    """Microphones that are tilted, whose channels differ in gain, and whose dipoles fail at high frequencies."""
    everyday_sounds: float = 0.0
    steady_sounds: float = 0.0
    """These two and ``other_sounds`` are shares of the sources. The rest are talkers."""


class Scenes:
    """The scenes of one room."""

    def __init__(self, layout: Layout, sounds: Sounds, variety: Variety) -> None:
        self._sounds, self._variety = sounds, variety
        self._responses, self._directions = layout.responses(), normalise_vectors(layout.offsets_m)

    def draw(self, rng: np.random.Generator, count: int | None = None) -> tuple[Floats, Floats]:
        """Return audio, shape (4, sample), and the directions of its sources, shape (source, 3)."""
        variety = self._variety
        count = (
            rng.choice(len(variety.counts), p=np.divide(variety.counts, sum(variety.counts)))
            if count is None
            else count
        )
        samples, places = round(rng.choice(variety.durations_s) * SAMPLE_RATE), rng.permutation(len(self._responses))
        audio, directions = self._noise(rng, samples), self._directions[places[:count]]
        if count:
            first, *others = self._sources(rng, places[:count], samples)
            heard = first + sum(scale_below_reference(each, first, -rng.uniform(*variety.level_db)) for each in others)
            if rng.random() < variety.band_limited / 2:  # the talkers are, as over a loudspeaker, but not the noise
                heard = _band_limited(rng, heard)
            # Noise is mostly loud enough to matter, and sometimes as good as absent.
            low_db, high_db = variety.snr_db
            audio = heard + scale_below_reference(audio, first, low_db + (high_db - low_db) * rng.random() ** 3)
        if rng.random() < variety.band_limited / 2:
            audio = _band_limited(rng, audio)
        return _imperfect(rng, audio, directions) if rng.random() < variety.imperfect else (audio, directions)

    def _sources(self, rng: np.random.Generator, places: np.ndarray, samples: int) -> list[Floats]:
        lead_in = 0 if rng.random() < self._variety.from_silence else _LEAD_IN
        other, everyday = self._variety.other_sounds, self._variety.everyday_sounds
        makers: list[str] = []
        heard = []
        for place in places:
            kind = rng.random()
            if kind < other:
                dry = self._sounds.other_sound(rng, lead_in + samples, samples)
            elif kind < other + everyday:
                dry = self._sounds.everyday_sound(rng, lead_in + samples, samples)
            elif kind < other + everyday + self._variety.steady_sounds:
                dry = steady_sound(rng, lead_in + samples)
            else:
                dry, maker = self._sounds.speech.draw_excerpt(rng, lead_in + samples, excluded_ids=makers[-1:])
                makers.append(maker)
            response = self._responses[place]
            if rng.random() < self._variety.directional:
                direct = extract_direct_part(response, SAMPLE_RATE)
                response = np.hstack([direct, response[:, direct.shape[1] :] * np.float32(rng.uniform(0.3, 1))])
            heard.append(_last_of(dry, response, samples))
        return heard

    def _noise(self, rng: np.random.Generator, samples: int) -> Floats:
        """Babble through the room's tail as in Perotin et al. 2019, or an even field of babble or of noise."""
        kind, babble = rng.integers(3), self._sounds.babble
        pair = [self._responses[place] for place in rng.permutation(len(self._responses))[:2]]
        if kind == 0 and min(response.shape[1] for response in pair) > 0.25 * SAMPLE_RATE:
            tail = average_diffuse_tails(pair, SAMPLE_RATE)[:, :_LEAD_IN]
            return _last_of(babble.draw_excerpt(rng, _LEAD_IN + samples)[0], tail, samples)
        if kind == 1:
            mixing = np.linalg.qr(rng.standard_normal((4, 4)))[0].astype(np.float32)
            noises = np.array([babble.draw_excerpt(rng, samples)[0] for _ in range(4)])
            return DIFFUSE_GAINS * (mixing @ (noises / noises.std(axis=1, keepdims=True)))
        return coloured_noise(rng, 4, samples) * (DIFFUSE_GAINS if rng.random() < 0.7 else np.float32(1))


def _last_of(dry: Floats, response: Floats, samples: int) -> Floats:
    """Convolve, and keep the last ``samples`` within ``dry``. What wraps around falls before them."""
    response = response[:, : len(dry)]
    size = fft.next_fast_len(max(len(dry), samples + response.shape[1]), real=True)
    whole = fft.irfft(fft.rfft(dry.astype(np.float32), size) * fft.rfft(response, size), size)
    return whole[:, len(dry) - samples : len(dry)]


def _filtered(audio: Floats, gains_at: Callable[[Floats], Floats]) -> Floats:
    size = fft.next_fast_len(audio.shape[1] + 512, real=True)
    gains = gains_at(fft.rfftfreq(size, 1 / SAMPLE_RATE) + 1).astype(np.float32)
    return fft.irfft(fft.rfft(audio, size) * gains, size)[:, : audio.shape[1]]


def _band_limited(rng: np.random.Generator, audio: Floats) -> Floats:
    """From a telephone's band down to little more than a kilohertz."""
    low_hz, high_hz, order = rng.uniform(20, 350), rng.uniform(1200, 4200), rng.choice([4, 8, 24])
    return _filtered(audio, lambda hz: 1 / (1 + (hz / high_hz) ** order) / (1 + (low_hz / hz) ** 4))


def _imperfect(rng: np.random.Generator, audio: Floats, directions: Floats) -> tuple[Floats, Floats]:
    tilt = Rotation.from_rotvec(rng.normal(0, rng.choice([0.05, 0.5]), 3)).as_matrix()
    audio = np.vstack([audio[:1], tilt[np.ix_(_YZX, _YZX)].astype(np.float32) @ audio[1:]])
    gains_db = rng.normal(0, 0.4, (4, 1)) + rng.normal(0, 1.2) * np.eye(4, 1)
    treble_db, corner_hz = rng.normal(0, 1, (4, 1)) + rng.normal(0, 3) * np.eye(4, 1), rng.uniform(4000, 10_000)
    audio = _filtered(audio, lambda hz: 10 ** ((gains_db + treble_db * np.minimum(hz / corner_hz, 1.3) ** 3) / 20))
    return audio, directions @ tilt.T
