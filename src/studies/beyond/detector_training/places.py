"""Stage: room impulse responses (RIRs) of many rooms, by an Ambisonic microphone or by the tetrahedron."""

import math
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from soundwhere.array_types import Floats
from soundwhere.seeds import derive_rng
from soundwhere.seld.tetrahedron_encoder import encode_tetrahedron
from soundwhere.simulate.mixing import find_direct_arrival
from soundwhere.spatial.directions import build_fibonacci_sphere, to_angles
from soundwhere.spatial.rigid_sphere import TETRAHEDRON_CAPSULES, TETRAHEDRON_RADIUS_M, compute_sphere_responses
from studies.beyond.rooms import Space, draw_layout
from studies.common.cache import Record, write_shard
from studies.common.simulation import DirectionalReceiver

MICROPHONES = ("ambix", "ambix", "tetrahedron")
"""They take turns from room to room."""
_VALIDATION_SHARE = 0.1
_LEAD_IN_S, _SPHERE_S = 0.008, 0.002
_DIRECTIONS = 4000


def run(output: Path, seed: int, rooms: int, spaces: dict[str, Space], sample_rate: int, test_rooms: int = 0) -> None:
    """Store the RIRs of ``rooms`` for training, and of a tenth as many for validation, all as ACN/SN3D.

    Each has unit energy in W, and no time of flight, so that a label starts when its sound arrives. The ``test_rooms``
    have only Ambisonic microphones.
    """
    directions, lead_in = build_fibonacci_sphere(_DIRECTIONS), round(_LEAD_IN_S * sample_rate)
    table = compute_sphere_responses(
        TETRAHEDRON_RADIUS_M, TETRAHEDRON_CAPSULES, directions, sample_rate, 2 * round(_SPHERE_S * sample_rate / 2)
    )
    on_sphere = DirectionalReceiver(table, directions, sample_rate)

    def places(split: str, count: int) -> Iterator[tuple[Floats, Record]]:
        for room in range(count):
            layout = draw_layout(derive_rng(seed, "detector room", split, room), spaces)
            microphone = "ambix" if split == "test" else MICROPHONES[room % len(MICROPHONES)]
            layout = layout if microphone == "ambix" else replace(layout, receiver=on_sphere)
            for heard, offset_m in zip(layout.responses(sample_rate), layout.offsets_m, strict=True):
                rir = np.pad(heard, [(0, 0), (lead_in, 0)])
                rir = rir if microphone == "ambix" else encode_tetrahedron(rir, sample_rate)
                record = {"room": room, "angles_deg": np.round(to_angles(offset_m), 2).tolist()}
                yield rir[:, max(0, find_direct_arrival(rir) - lead_in) :] / np.linalg.norm(rir[0]), record

    for split, count in {
        "train": rooms,
        "validation": math.ceil(_VALIDATION_SHARE * rooms),
        "test": test_rooms,
    }.items():
        if count:
            write_shard(output / split, places(split, count), np.float32)
