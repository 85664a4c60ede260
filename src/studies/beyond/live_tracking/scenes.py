"""The scenes of the tracking trial: sources that stand, pause, circle and cross, with their true paths."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from soundwhere.array_types import Floats
from soundwhere.dsp.onset_frames import SAMPLE_RATE
from soundwhere.simulate.mixing import convolve_rir, scale_below_reference
from soundwhere.simulate.receivers import Receiver
from soundwhere.simulate.rir import simulate_rir
from soundwhere.simulate.room import ImageSources, Room
from soundwhere.spatial.directions import SPEED_OF_SOUND_M_S, build_fibonacci_sphere, from_angles
from studies.beyond.live_tracking.sounds import SOLO_KINDS, Sounds
from studies.common.simulation import DirectionalReceiver, convolve_along_path

KINDS = (*SOLO_KINDS, "two", "three", "circle", "crossing")
"""One still source of three kinds; two still talkers at an RT60 of 0.6 s; three; and talkers who walk."""
HOP_S = 0.1
_STEP_DEG, _ACTIVE_DB, _APART_DEG = 4.0, 15.0, 40.0
_SNRS_DB = (15, 40)
_EARLY = SAMPLE_RATE // 12  # samples of a response that follow a walker; the tail, which has no direction, stays


@dataclass(frozen=True)
class Clip:
    """``audio`` at 16 kHz, the true ``directions`` at each `HOP_S`, shape (frame, source, 3), and who is ``active``."""

    audio: Floats
    directions: Floats
    active: np.ndarray


@dataclass(frozen=True)
class _Emitter:
    dry: Floats
    first_deg: float
    travel_deg: float
    elevation_deg: float
    distance_m: float

    def direction(self, share: Floats | float) -> Floats:
        return from_angles(self.first_deg + self.travel_deg * np.asarray(share), self.elevation_deg)


class Scene:
    """A simulated room and its sources. A walk around the full circle takes three times ``samples``."""

    def __init__(self, kind: str, rng: np.random.Generator, sounds: Sounds, samples: int) -> None:
        size_m = np.array([*rng.uniform(6, 10, 2), rng.uniform(2.6, 3.5)])
        self._room = Room.from_values(
            size_m, 0.6 if kind == "two" else rng.uniform(0.25, 0.8 if kind in SOLO_KINDS else 0.6)
        )
        self._microphone_m = np.array([*(size_m[:2] / 2 + rng.uniform(-0.5, 0.5, 2)), rng.uniform(1.0, 1.5)])
        self._noise_seed, side = rng.integers(2**32), rng.choice([-1, 1])
        if kind in SOLO_KINDS:
            drawn = [sounds.solo(kind, rng, samples)]
        elif kind == "circle":
            drawn = [np.concatenate([each / each.std() for each in sounds.talkers(3, rng, samples)])]
        else:
            drawn = sounds.talkers(3 if kind == "three" else 2, rng, samples)
        # Still sources are in front, where two ears can tell them apart.
        room_deg = 140 - _APART_DEG * (len(drawn) - 1)
        firsts_deg = np.sort(rng.uniform(0, room_deg, len(drawn))) + _APART_DEG * np.arange(len(drawn)) - 70
        travels_deg = np.full(len(drawn), 360.0 * side * (kind == "circle"))
        if kind == "crossing":
            travels_deg = samples / SAMPLE_RATE * rng.uniform(10, 20, 2) * [side, -side]
            firsts_deg = rng.uniform(-15, 15) - travels_deg / 2
        self._emitters = [
            _Emitter(dry / dry.std(), first_deg, travel_deg, rng.uniform(0, 25), rng.uniform(1.2, 2.2))
            for dry, first_deg, travel_deg in zip(drawn, firsts_deg, travels_deg, strict=True)
        ]

    def heard(self, receiver: Receiver) -> Clip:
        audio = np.sum([self._heard(each, receiver) for each in self._emitters], axis=0)
        active = _activity([each.dry for each in self._emitters])
        shares = np.arange(len(active)) * HOP_S * SAMPLE_RATE / audio.shape[1]
        directions = np.stack([each.direction(shares) for each in self._emitters], axis=1)
        return Clip(_with_noise(audio, np.random.default_rng(self._noise_seed)), directions, active)

    def _heard(self, emitter: _Emitter, receiver: Receiver) -> Floats:
        def simulate(share: float, heard_by: Receiver) -> Floats:
            source_m = self._microphone_m + emitter.distance_m * emitter.direction(share)
            return simulate_rir(self._room, source_m, self._microphone_m, SAMPLE_RATE, heard_by)

        def early_only(images: ImageSources, sample_rate: float, samples: int) -> Floats:
            return receiver(images, sample_rate, _EARLY)

        whole, steps = simulate(0, receiver), abs(emitter.travel_deg) / _STEP_DEG
        if not steps:
            return convolve_rir(emitter.dry, whole)
        fade = np.minimum(1, np.arange(_EARLY)[::-1] / (_EARLY / 8))
        whole[:, :_EARLY] *= np.sqrt(1 - fade**2)
        early = cache(lambda place: simulate(place / steps, early_only) * fade)
        moving = convolve_along_path(emitter.dry, np.linspace(0, steps, len(emitter.dry)), early)
        return moving[:, : len(emitter.dry)] + convolve_rir(emitter.dry, whole)


def through_response(dry: Floats, response: Floats, direction: Floats, rng: np.random.Generator) -> Clip:
    """Play one still source through a measured ``response``, shape (channel, tap)."""
    active = _activity([dry / dry.std()])
    return Clip(_with_noise(convolve_rir(dry, response), rng), np.tile(direction, (len(active), 1, 1)), active)


def open_array(positions_m: Floats) -> DirectionalReceiver:
    """Return omnidirectional microphones in the open as a receiver."""
    sphere, taps = build_fibonacci_sphere(6000), 32
    offsets = np.arange(taps) - taps / 2 + (sphere @ positions_m.T)[..., None] * (SAMPLE_RATE / SPEED_OF_SOUND_M_S)
    window = np.cos(np.pi * offsets / (taps - 8)) ** 2 * (abs(offsets) < taps / 2 - 4)
    return DirectionalReceiver(np.sinc(offsets) * window, sphere, SAMPLE_RATE)


def _with_noise(audio: Floats, rng: np.random.Generator) -> Floats:
    snr_db = rng.uniform(*_SNRS_DB)
    return (audio + scale_below_reference(rng.standard_normal(audio.shape), audio, snr_db)).astype(np.float32)


def _activity(sounds: Sequence[Floats]) -> np.ndarray:
    """Tell at which multiples of `HOP_S` dry sounds of unit power are within `_ACTIVE_DB` of it."""
    hop = round(HOP_S * SAMPLE_RATE)
    middles = range(0, len(sounds[0]) + 1, hop)
    powers = [[dry[max(0, at - hop // 2) : at + hop // 2].var() for dry in sounds] for at in middles]
    return np.array(powers) > 10 ** (-_ACTIVE_DB / 10)
