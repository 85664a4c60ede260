"""The RIRs of each kind of microphone, simulated and measured, and the sounds that are played through them."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from soundwhere.array_types import Floats
from soundwhere.dsp.onset_frames import SAMPLE_RATE
from soundwhere.dsp.resample import resample_audio
from soundwhere.simulate.mixing import convolve_rir
from soundwhere.simulate.receivers import Receiver
from soundwhere.simulate.rir import simulate_rir
from soundwhere.simulate.room import Room
from soundwhere.spatial.directions import from_angles
from soundwhere.spatial.geometry import Geometry
from studies.beyond.readings import microphones
from studies.beyond.sounds import Sounds, steady_sound
from studies.common.cache import Cache
from studies.common.datasets import r3vival
from studies.common.datasets.hrirs import HrirSet
from studies.common.datasets.r3vival import load_ambisonic_responses
from studies.common.simulation import DirectionalReceiver

SAMPLES, SNR_DB, OFF_CENTRE_DEG = 2 * SAMPLE_RATE, (15, 50), 20
_LEAD_IN = SAMPLE_RATE // 2
_TO_FUMA = np.eye(4)[[0, 3, 1, 2]] * [[0.5**0.5], [1], [1], [1]]


@dataclass(frozen=True)
class Case:
    """An ``rir`` whose ``kind`` is a format, or a ``spaced`` or ``coincident`` pair."""

    kind: str
    rir: Floats
    geometry: Geometry | None = None

    def record(self, rng: np.random.Generator, dry: Floats) -> Floats:
        """Return `SAMPLES` of a room that already rings, with the hiss of the preamplifiers."""
        audio = convolve_rir(dry, self.rir)[:, _LEAD_IN:]
        hiss = audio.std() * 10 ** (-rng.uniform(*SNR_DB) / 20)
        return audio + hiss * rng.standard_normal(audio.shape, np.float32)


def dry_sounds(rng: np.random.Generator, sounds: Sounds) -> dict[str, Floats]:
    """Draw speech; an event, a clap, noise or notes; and a steady tone or hum."""
    return {
        "speech": sounds.speech.draw_excerpt(rng, _LEAD_IN + SAMPLES)[0],
        "other": sounds.other_sound(rng, _LEAD_IN + SAMPLES, SAMPLES),
        "tonal": steady_sound(rng, _LEAD_IN + SAMPLES),
    }


def simulated_cases(rng: np.random.Generator, listener: HrirSet) -> Iterator[Case]:
    """Put each kind of microphone into one room, which is anechoic one time in five."""
    size_m = rng.uniform([5, 5, 2.6], [14, 12, 5])
    rt60_s = rng.choice([0, 0.25, 0.4, 0.6, 0.8])
    room = Room.from_values(size_m, rt60_s and max(Room.from_values(size_m, 10).min_rt60_s, rt60_s))
    microphone_m = rng.uniform(1, [size_m[0] - 1, size_m[1] - 1, 1.8])

    def rir(receiver: Receiver, widest_deg: float = 180, least_deg: float = 0) -> Floats:
        while True:
            toward = from_angles(rng.choice([-1, 1]) * rng.uniform(least_deg, widest_deg), rng.normal(0, 15))
            source_m = microphone_m + toward * rng.uniform(0.7, 4)
            if np.all((source_m > 0.2) & (source_m < size_m - 0.2)):
                return simulate_rir(room, source_m, microphone_m, SAMPLE_RATE, receiver)

    yield from _b_formats(rng, rir(microphones.ambix(rng)))
    yield Case("aformat", rir(microphones.a_format(rng)))
    head = listener.resample_responses(SAMPLE_RATE)
    ears = rir(DirectionalReceiver(head.responses, head.directions, SAMPLE_RATE))
    yield Case("binaural", microphones.mismatched(rng, ears))
    yield Case("spaced", rir(microphones.spaced_pair(rng), 90, OFF_CENTRE_DEG))
    yield Case("coincident", rir(microphones.coincident_pair(rng), 90, OFF_CENTRE_DEG))
    array, positions_m = microphones.square_array(rng)
    yield Case("array", rir(array), Geometry(positions_m))


class Measured:
    """R3VIVAL's RIRs, from whose Ambisonics the directional capsules are formed, and Surrey's BRIRs; or stand-ins."""

    def __init__(self, array_responses: Path, rooms: list[HrirSet]) -> None:
        stored, self._rooms = Cache([array_responses]), [room.resample_responses(SAMPLE_RATE) for room in rooms]
        self._arrays = [resample_audio(stored[item], r3vival.SAMPLE_RATE, SAMPLE_RATE) for item in range(len(stored))]
        self._ambix, offsets_m = zip(*load_ambisonic_responses(array_responses, SAMPLE_RATE), strict=True)
        self._toward = offsets_m / np.linalg.norm(offsets_m, axis=1, keepdims=True)

    def cases(self, rng: np.random.Generator) -> Iterator[Case]:
        """Draw a loudspeaker and a mismatch for each kind of microphone."""
        ambix = self._ambix[rng.integers(len(self._ambix))]
        yield from _b_formats(rng, microphones.mismatched(rng, ambix))
        yield Case("aformat", microphones.mismatched(rng, microphones.a_format_of(rng, ambix)))
        room = self._rooms[rng.integers(len(self._rooms))]
        yield Case("binaural", microphones.mismatched(rng, room.responses[rng.integers(len(room.responses))]))
        is_along_x, is_along_y = (np.abs(self._toward[:, :2]) > np.sin(np.radians(OFF_CENTRE_DEG))).T
        pair = [0, rng.choice([1, 6])]  # the front microphone, with the back one or the one at the centre
        yield Case("spaced", microphones.mismatched(rng, self._arrays[rng.choice(np.flatnonzero(is_along_x))][pair]))
        aside = self._ambix[rng.choice(np.flatnonzero(is_along_y & (self._toward[:, 0] > -0.01)))]
        yield Case("coincident", microphones.mismatched(rng, microphones.coincident_pair_of(rng, aside)))
        array = self._arrays[rng.integers(len(self._arrays))]
        yield Case("array", microphones.mismatched(rng, array), Geometry(r3vival.MICROPHONES_M))


def _b_formats(rng: np.random.Generator, ambix: Floats) -> Iterator[Case]:
    yield Case("ambix", microphones.with_loud_dipoles(rng, ambix))
    yield Case("fuma", _TO_FUMA @ microphones.with_loud_dipoles(rng, ambix))
