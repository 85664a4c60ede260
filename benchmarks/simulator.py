"""Our simulator against pyroomacoustics, on one thread, over rooms drawn as in Perotin's study.

Run it with OMP_NUM_THREADS=1. Processor time is counted, so further threads would gain nothing.
"""

import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pyroomacoustics as pra
import yaml

from soundwhere.array_types import Floats
from soundwhere.simulate.rir import compute_rir_length, remove_dc_offset, simulate_rir
from soundwhere.simulate.room import Room
from soundwhere.spatial.directions import SPEED_OF_SOUND_M_S, draw_uniform_directions
from studies.common.reference_simulator import simulate_reference_rir
from studies.perotin.data_config import RoomRanges
from studies.perotin.rooms import draw_layout, measure_rt60_s

ROOMS, SAMPLE_RATE = 20, 16_000


def low_level_rir(room: Room, source_m: Floats, microphone_m: Floats, sample_rate: int) -> Floats:
    """Call pyroomacoustics' C++ ``rir_builder`` once for all four channels, on the image sources that arrive in time.

    Its public path takes each directional microphone apart, and computes the gains through angles.
    """
    samples, taps = (
        compute_rir_length(room, source_m, microphone_m, sample_rate),
        pra.constants.get("frac_delay_length"),
    )
    order = pra.inverse_sabine(room.rt60_s[0], room.size_m, SPEED_OF_SOUND_M_S)[1]
    shoebox = pra.ShoeBox(room.size_m, sample_rate, materials=pra.Material(room.absorption[0]), max_order=order)
    shoebox.add_source(source_m).add_microphone(microphone_m).image_source_model()
    offsets_m = shoebox.sources[0].images - microphone_m[:, None].astype(np.float32)
    distances_m = np.sqrt(np.einsum("ai,ai->i", offsets_m, offsets_m))
    in_time = np.flatnonzero(distances_m <= samples / sample_rate * SPEED_OF_SOUND_M_S)
    offsets_m, distances_m = offsets_m[:, in_time], distances_m[in_time]
    pressures = shoebox.sources[0].damping[0, in_time] / distances_m
    gains = np.vstack([pressures, offsets_m[[1, 2, 0]] * (pressures / distances_m)]).astype(np.float32, order="C")
    times_s = (distances_m / SPEED_OF_SOUND_M_S + taps // 2 / sample_rate).astype(np.float32)
    rir = np.zeros((4, samples + taps + 2), dtype=np.float32)
    pra.libroom.rir_builder(rir, times_s, gains, sample_rate, taps, pra.constants.get("sinc_lut_granularity"), 1)
    return remove_dc_offset(rir[:, taps // 2 :][:, :samples], sample_rate)


def timed(simulate: Callable[..., Floats], cases: list[tuple[Any, ...]]) -> tuple[float, list[Floats]]:
    """Return the seconds for all cases, and their RIRs."""
    simulate(*cases[0])  # compiles, and fills caches
    started = time.process_time()
    rirs = [simulate(*case) for case in cases]
    return time.process_time() - started, rirs


def main() -> None:
    params = yaml.safe_load((Path(__file__).parent.parent / "params.yaml").read_bytes())
    ranges, rng = RoomRanges(**params["scales"]["paper"]["perotin"]["room_ranges"]), np.random.default_rng(0)
    layouts = [draw_layout(rng, ranges, first, 10) for first in draw_uniform_directions(rng, ROOMS)]
    cases = [(layout.room, layout.sources_m[0], layout.microphone_m, SAMPLE_RATE) for layout in layouts]

    pra.constants.set("num_threads", 1)
    our_s, our_rirs = timed(simulate_rir, cases)
    print(f"ours: {1000 * our_s / ROOMS:.2f} ms for an RIR")
    for name, rival in {"its low-level calls": low_level_rir, "its public path": simulate_reference_rir}.items():
        their_s, their_rirs = timed(rival, cases)
        pairs = list(zip(our_rirs, their_rirs, strict=True))
        difference = max(np.linalg.norm(ours - theirs) / np.linalg.norm(theirs) for ours, theirs in pairs)
        decays = np.array([[measure_rt60_s(rir[0], SAMPLE_RATE) for rir in pair] for pair in pairs])
        print(
            f"{their_s / our_s:.0f} times as fast as {name}; RIRs differ by up to {20 * np.log10(difference):.0f} dB, "
            f"and RT60 by {100 * np.abs(decays[:, 0] / decays[:, 1] - 1).max():.2f} %"
        )


if __name__ == "__main__":
    main()
