"""The scenes of the trial. A bat's or a hydrophone's scene is one in air at 16 kHz, with time or space scaled."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from soundwhere.dsp.onset_frames import SAMPLE_RATE
from soundwhere.spatial.directions import SPEED_OF_SOUND_M_S
from studies.beyond.array_scenes import sounds
from studies.beyond.array_scenes.imperfections import electrical_noise
from studies.beyond.array_scenes.scenes import Ranges, Scene, draw_scene
from studies.common.datasets.bank import Bank

_BAT_RATE, _WATER_M_S = 250_000, 1500.0
_OPEN = Ranges(rt60_s=(0, 0), distance_m=(2, 10))
_SMALL_M = (0.06, 0.12)  # so that each tone has one direction
_WIDE = replace(_OPEN, microphones=(4, 8), aperture_m=(0.3, 1.0), distance_m=(15, 40))


def draw_cases(rng: np.random.Generator, speech: Bank) -> Iterator[tuple[str, Scene]]:
    """Yield a scene for each of the trial's data sets. All but the one of common noise have one source."""
    talker = draw_scene(rng, sounds.talkers(speech, 1), 3.0, Ranges())
    yield "right_size", talker
    yield "too_small", replace(talker, geometry=talker.geometry.scaled(0.8))
    empty = draw_scene(rng, [], 2.0, Ranges(noise_db=(-35, -20)))
    yield "common_noise", replace(empty, audio=empty.audio + electrical_noise(rng, empty.audio.shape[1]))

    steady: list[sounds.DrySound] = [sounds.machine if rng.random() < 1 / 3 else sounds.steady]
    yield "steady_calibrated", draw_scene(rng, steady, 1.5, replace(_OPEN, aperture_m=_SMALL_M, is_calibrated=True))
    yield "steady_open", draw_scene(rng, steady, 1.5, replace(_OPEN, aperture_m=_SMALL_M))
    yield "steady_room", draw_scene(rng, steady, 1.5, Ranges(aperture_m=_SMALL_M))

    yield "birds", draw_scene(rng, [sounds.calls], 1.5, _WIDE)
    bat = draw_scene(rng, [sounds.calls], 1.5, _WIDE)
    yield "bats", replace(bat, geometry=bat.geometry.scaled(SAMPLE_RATE / _BAT_RATE), sample_rate=_BAT_RATE)
    water = draw_scene(rng, [sounds.noises], 1.5, _OPEN)
    geometry = replace(water.geometry.scaled(_WATER_M_S / SPEED_OF_SOUND_M_S), speed_of_sound_m_s=_WATER_M_S)
    yield "hydrophones", replace(water, geometry=geometry)
