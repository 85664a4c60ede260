"""Stage: one shard of rooms, mixed into scenes and cached as onsets. The audio is not kept."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from soundwhere.doa.foa_onset.features import foa_onsets
from soundwhere.seeds import derive_rng
from studies.beyond.onset_cache import pack_onsets
from studies.beyond.rooms import Space, draw_layout
from studies.beyond.scenes import Scenes, Variety
from studies.beyond.sounds import Sounds
from studies.common.cache import Record, write_shard
from studies.common.packing import Packed
from studies.common.training.device import keep_freed_memory


def run(
    output: Path,
    seed: int,
    split: str,
    rooms: tuple[int, int],
    per_room: int,
    spaces: dict[str, Space],
    variety: Variety,
    speech: Path,
    babble: Path,
    events: Path,
    everyday: Path,
) -> None:
    """Store the scenes of the rooms numbered ``range(*rooms)``."""
    keep_freed_memory()
    sounds = Sounds(split, speech, babble, events, everyday)

    def examples() -> Iterator[tuple[Packed, Record]]:
        for number in range(*rooms):
            rng = derive_rng(seed, "locator room", split, number)
            scenes = Scenes(draw_layout(rng, spaces), sounds, variety)
            for _ in range(per_room):
                audio, directions = scenes.draw(rng)
                yield pack_onsets(foa_onsets(audio)), {"directions": directions.round(6).tolist()}

    write_shard(output, examples(), np.uint8)
