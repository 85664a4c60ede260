"""Equally loud talkers in measured and simulated rooms, with what each contributes to the first channel."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from soundwhere.array_types import Floats
from soundwhere.dsp.resample import resample_audio
from soundwhere.simulate.mixing import convolve_rir, scale_below_reference
from soundwhere.simulate.rir import foa_response
from soundwhere.spatial.directions import compute_angle_deg, from_angles, normalise_vectors
from studies.common.cache import Cache
from studies.common.datasets import r3vival
from studies.common.datasets.bank import Bank
from studies.common.datasets.heads import ANECHOIC
from studies.common.datasets.hrirs import HrirSet, read_heads
from studies.common.datasets.r3vival import load_ambisonic_responses

SAMPLE_RATE = 16_000
SAMPLES, APART_DEG, SNR_DB = 6 * SAMPLE_RATE, 30, 30
_LEAD_IN = SAMPLE_RATE // 2


@dataclass(frozen=True)
class Setting:
    """A format, the positions if it is an array, and a way to draw one RIR for each talker."""

    format: str
    draw_responses: Callable[[np.random.Generator], Sequence[Floats]]
    microphones_m: Floats | None = None

    def mix(self, rng: np.random.Generator, speech: Bank) -> tuple[Floats, Floats]:
        """Return the mixture, shape (channel, sample), and the talkers at its first channel, shape (talker, sample)."""
        images, makers = [], list[str]()
        for response in self.draw_responses(rng):
            dry, maker = speech.draw_excerpt(rng, _LEAD_IN + SAMPLES, excluded_ids=makers)
            heard = convolve_rir(dry, response)[:, _LEAD_IN:]
            images.append(heard / heard[0].std())
            makers.append(maker)
        audio = np.sum(images, axis=0)
        return audio + scale_below_reference(rng.standard_normal(audio.shape), audio, SNR_DB), np.array(images)[:, 0]


def settings(array_responses: Path, binaural_rooms: Path) -> dict[str, Setting]:
    """Return the trial's data sets by name."""
    stored = Cache([array_responses])
    array = [resample_audio(stored[item], r3vival.SAMPLE_RATE, SAMPLE_RATE) for item in range(len(stored))]
    ambisonic, offsets_m = zip(*load_ambisonic_responses(array_responses, SAMPLE_RATE), strict=True)
    directions = normalise_vectors(offsets_m)
    rooms = [room.resample_responses(SAMPLE_RATE) for room in read_heads(binaural_rooms) if room.name != ANECHOIC]
    return {
        "array": Setting("array", partial(_measured, array, directions, 2), r3vival.MICROPHONES_M),
        "array_three": Setting("array", partial(_measured, array, directions, 3), r3vival.MICROPHONES_M),
        "ambisonics": Setting("ambix", partial(_measured, ambisonic, directions, 2)),
        "simulated_dry": Setting("ambix", partial(_simulated, 0.3)),
        "simulated_live": Setting("ambix", partial(_simulated, 0.6)),
        "ears": Setting("binaural", partial(_at_ears, rooms)),
    }


def _measured(responses: Sequence[Floats], directions: Floats, talkers: int, rng: np.random.Generator) -> list[Floats]:
    return [responses[place] for place in _draw_apart(directions, talkers, rng)]


def _at_ears(rooms: Sequence[HrirSet], rng: np.random.Generator) -> list[Floats]:
    room = rooms[int(rng.integers(len(rooms)))]
    return _measured(list(room.responses), room.directions, 2, rng)


def _simulated(rt60_s: float, rng: np.random.Generator) -> list[Floats]:
    size_m = rng.uniform([5.5, 5.5, 2.6], [9, 7, 3.5])
    microphone_m = np.array([*(size_m[:2] / 2 + rng.uniform(-0.5, 0.5, 2)), rng.uniform(1.2, 1.6)])
    directions = from_angles(np.arange(360), rng.uniform(-15, 15, 360))
    places_m = microphone_m + rng.uniform(1, 2, (2, 1)) * directions[_draw_apart(directions, 2, rng)]
    return [foa_response(size_m, place_m, microphone_m, rt60_s, SAMPLE_RATE) for place_m in places_m]


def _draw_apart(directions: Floats, count: int, rng: np.random.Generator) -> list[int]:
    chosen, is_free = [], np.ones(len(directions), dtype=bool)
    for _ in range(count):
        chosen.append(int(rng.choice(np.flatnonzero(is_free))))
        is_free &= compute_angle_deg(directions, directions[chosen[-1]]) > APART_DEG - 0.1
    return chosen
