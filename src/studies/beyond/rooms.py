"""Random rooms of every size for our Ambisonic network, each with places for several sources."""

from dataclasses import dataclass

import numpy as np

from soundwhere.array_types import Floats
from soundwhere.dsp.onset_frames import SAMPLE_RATE
from soundwhere.errors import InputError
from soundwhere.simulate.receivers import Receiver, render_ambisonics
from soundwhere.simulate.rir import simulate_rir
from soundwhere.simulate.room import Range, Room
from soundwhere.spatial.directions import compute_angle_deg, draw_uniform_directions
from studies.beyond.surface import AboveSurface

PLACES = 4
APART_DEG = 25.0
_MICROPHONE_MARGIN_M, _SOURCE_MARGIN_M = 0.3, 0.1
_TABLE_REFLECTION = (0.6, 1.0)
_DRAWS = 500


@dataclass(frozen=True)
class Space:
    """What one kind of room is drawn from, uniformly, and its ``share`` of all rooms."""

    share: float
    side_m: Range
    height_m: Range
    rt60_s: Range
    distance_m: Range
    above_table_m: Range | None = None
    """How high the microphone is above a table, if it stands on one. The sources are then above the table too."""


@dataclass(frozen=True)
class Layout:
    """``offsets_m`` are the sources' places as seen from the microphone, shape (`PLACES`, 3)."""

    room: Room
    microphone_m: Floats
    offsets_m: Floats
    receiver: Receiver

    def responses(self, sample_rate: int = SAMPLE_RATE) -> list[Floats]:
        """Return an RIR of shape (4, sample) for each place."""
        sources_m = self.microphone_m + self.offsets_m
        return [simulate_rir(self.room, each_m, self.microphone_m, sample_rate, self.receiver) for each_m in sources_m]


def draw_layout(rng: np.random.Generator, spaces: dict[str, Space]) -> Layout:
    """Draw a room and its sources. If the RT60 drawn is too short for it, its walls absorb nearly everything."""
    kinds = [spaces[name] for name in sorted(spaces)]
    shares = np.array([kind.share for kind in kinds])
    space = kinds[rng.choice(len(kinds), p=shares / shares.sum())]
    table = space.above_table_m and AboveSurface(rng.uniform(*space.above_table_m), rng.uniform(*_TABLE_REFLECTION))
    for _ in range(_DRAWS):
        size_m = np.array([*rng.uniform(*space.side_m, 2), rng.uniform(*space.height_m)])
        room = Room.from_values(
            size_m, max(rng.uniform(*space.rt60_s), 1.001 * Room.from_values(size_m, 1e3).min_rt60_s)
        )
        microphone_m = rng.uniform(_MICROPHONE_MARGIN_M, size_m - _MICROPHONE_MARGIN_M)
        offsets_m = draw_uniform_directions(rng, _DRAWS) * rng.uniform(*space.distance_m, (_DRAWS, 1))
        inside = np.all(np.abs(microphone_m + offsets_m - size_m / 2) < size_m / 2 - _SOURCE_MARGIN_M, axis=1)
        if table:
            inside &= offsets_m[:, 2] > _SOURCE_MARGIN_M - table.height_m
        chosen: list[Floats] = []
        for offset_m in offsets_m[inside]:
            if not chosen or compute_angle_deg(chosen, offset_m).min() >= APART_DEG:
                chosen.append(offset_m)
            if len(chosen) == PLACES:
                return Layout(room, microphone_m, np.array(chosen), table or render_ambisonics)
    raise InputError(f"no room within {space} holds {PLACES} sources; widen the ranges")
