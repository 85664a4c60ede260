"""The room impulse responses (RIRs) of the random rooms, the measured room and the living room (section V-A)."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from functools import lru_cache
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import signal

from soundwhere.array_types import Floats
from soundwhere.doa.perotin.grid import Grid
from soundwhere.dsp.stft import PEROTIN_SAMPLE_RATE
from soundwhere.errors import InputError
from soundwhere.seeds import derive_rng
from soundwhere.simulate.rir import compute_rir_length, simulate_rir
from soundwhere.simulate.room import Room
from soundwhere.spatial.directions import compute_angle_deg, draw_uniform_directions, normalise_vectors
from studies.common.cache import Record, write_shard
from studies.common.config import Split
from studies.common.datasets.r3vival import ROOM_M, load_ambisonic_responses
from studies.common.reference_simulator import build_shoebox, render_shoebox, simulate_reference_rir
from studies.perotin.data_config import LivingRoom, RoomRanges, Simulator, Table

SOURCES_PER_ROOM = 3
_DRAW_COUNT = 1000
_AMBIENCE_MICROPHONE_M = np.array([4.4, 2.5, 1.3])
_AMBIENCE_SOURCES_M = np.array([[1.2, 0.9, 1.6], [8.1, 4.3, 1.1]])


@dataclass(frozen=True)
class Layout:
    """A room, its microphone position, shape (3,), and its source positions, shape (source, 3)."""

    room: Room
    microphone_m: Floats
    sources_m: Floats


def simulate_rooms(
    output: Path,
    seed: int,
    split: Split,
    room_range: tuple[int, int],
    ranges: RoomRanges,
    separation_deg: float,
    simulator: Simulator,
) -> None:
    """Write a shard with the RIRs of the random rooms of ``split`` whose indices are in ``range(*room_range)``.

    In training and validation, the rooms' first sources cycle through the grid's cells. In the test they are uniform.
    """
    simulate_response = simulate_reference_rir if simulator == "pyroomacoustics" else simulate_rir
    grid = Grid()
    cells = derive_rng(seed, "cells", split).permutation(len(grid))

    def generate_responses() -> Iterator[tuple[Floats, Record]]:
        for room_index in range(*room_range):
            rng = derive_rng(seed, "room", split, room_index)
            if split == "test":
                first_direction = draw_uniform_directions(rng, 1)[0]
            else:
                first_direction = draw_direction_in_cell(rng, grid, cells[room_index % len(grid)])
            layout = draw_layout(rng, ranges, first_direction, separation_deg)
            for source_m in layout.sources_m:
                yield _label_response(
                    simulate_response(layout.room, source_m, layout.microphone_m, PEROTIN_SAMPLE_RATE),
                    room=room_index,
                    cluster=room_index,
                    offset_m=source_m - layout.microphone_m,
                    rt60_asked_s=layout.room.rt60_s[0],
                    room_m=layout.room.size_m,
                    microphone_m=layout.microphone_m.tolist(),
                )

    write_shard(output, generate_responses(), np.float32)


def draw_direction_in_cell(rng: np.random.Generator, grid: Grid, point: int) -> Floats:
    """Draw a direction uniformly from those whose nearest grid point is ``point``."""
    while True:
        candidates = draw_uniform_directions(rng, len(grid))
        accepted = candidates[grid.find_nearest(candidates) == point]
        if len(accepted):
            return accepted[0]


def draw_layout(rng: np.random.Generator, ranges: RoomRanges, first_direction: Floats, separation_deg: float) -> Layout:
    """Draw a `Layout` by rejection sampling, with its first source in ``first_direction``."""
    margin_m = ranges.microphone_margin_m
    for _ in range(_DRAW_COUNT):
        size_m = np.array([*rng.uniform(*ranges.side_m, 2), rng.uniform(*ranges.height_m)])
        room = Room.from_values(size_m, rng.uniform(*ranges.rt60_s))
        microphones_m = margin_m + rng.random((_DRAW_COUNT, 3)) * (size_m - 2 * margin_m)
        offsets_m = first_direction * rng.uniform(*ranges.distance_m, (_DRAW_COUNT, 1))
        valid_indices = np.flatnonzero(_is_inside(microphones_m + offsets_m, size_m, ranges.source_margin_m))
        if not len(valid_indices):
            continue
        microphone_m, accepted_m = microphones_m[valid_indices[0]], [offsets_m[valid_indices[0]]]

        offsets_m = draw_uniform_directions(rng, _DRAW_COUNT) * rng.uniform(*ranges.distance_m, (_DRAW_COUNT, 1))
        for offset_m in offsets_m[_is_inside(microphone_m + offsets_m, size_m, ranges.source_margin_m)]:
            if compute_angle_deg(accepted_m, offset_m).min() >= separation_deg:
                accepted_m.append(offset_m)
            if len(accepted_m) == SOURCES_PER_ROOM:
                return Layout(room, microphone_m, microphone_m + np.array(accepted_m))
    raise InputError(
        f"none of {_DRAW_COUNT} rooms drawn from {ranges} fits {SOURCES_PER_ROOM} sources with separation_deg "
        f"{separation_deg:g}; widen room_ranges or lower separation_deg"
    )


def _is_inside(points_m: Floats, size_m: Floats, margin_m: float) -> NDArray[np.bool_]:
    return np.all((points_m > margin_m) & (points_m < size_m - margin_m), axis=-1)


def convert_measured_room(output: Path, array_responses: Path) -> None:
    """Write a shard with the R3VIVAL RIRs in Ambisonics, which replace the paper's Eigenmike RIRs (section V-A2).

    Two simulated RIRs are appended, whose tails make the babble diffuse and full-band. Without them, level-normalized
    features would amplify the quantization noise above the converted band to the level of the speech.
    """
    measured = load_ambisonic_responses(array_responses, PEROTIN_SAMPLE_RATE)
    talkers = [_label_response(response, 0, index, offset_m) for index, (response, offset_m) in enumerate(measured)]

    room = Room.from_values(ROOM_M, np.median([record["rt60_measured_s"] for _, record in talkers]))
    ambience = [
        _label_response(
            simulate_rir(room, source_m, _AMBIENCE_MICROPHONE_M, PEROTIN_SAMPLE_RATE),
            room=0,
            cluster=0,
            offset_m=source_m - _AMBIENCE_MICROPHONE_M,
            role="ambience",
        )
        for source_m in _AMBIENCE_SOURCES_M
    ]
    write_shard(output, talkers + ambience, np.float32)


def simulate_living_room(output: Path, layout: LivingRoom) -> None:
    """Write a shard with the RIR of each talker position, and that of the television."""
    room = Room.from_values(layout.size_m, layout.rt60_s)
    sources = [*((talker_m, "talker") for talker_m in layout.talkers_m), (layout.television_m, "television")]
    responses = (
        _label_response(
            simulate_table_rir(room, layout.table, source_m, layout.microphone_m, PEROTIN_SAMPLE_RATE),
            room=0,
            cluster=index,
            offset_m=np.subtract(source_m, layout.microphone_m),
            role=role,
            rt60_asked_s=layout.rt60_s,
            room_m=layout.size_m,
            microphone_m=layout.microphone_m,
            table=asdict(layout.table),
        )
        for index, (source_m, role) in enumerate(sources)
    )
    write_shard(output, responses, np.float32)


def simulate_table_rir(
    room: Room, table: Table, source_m: ArrayLike, microphone_m: ArrayLike, sample_rate: float
) -> Floats:
    """Return the first-order RIR, shape (4, sample), of ``room`` with ``table`` under the microphone.

    The table acts on the last segment of every path: it occludes the image sources behind it, and reflects those that
    are visible through it from the microphone's mirror image. Edge diffraction is not modeled.
    """
    source, microphone = room.validate_position(source_m, "source"), room.validate_position(microphone_m, "microphone")
    rigid_table = replace(table, reflection=1)
    unoccluded, reflected = _simulate_table_paths(room, rigid_table, tuple(source), tuple(microphone), sample_rate)
    return unoccluded + table.reflection * reflected


@lru_cache(maxsize=64)  # so that a sweep over the reflection coefficient simulates each source once
def _simulate_table_paths(
    room: Room, table: Table, source_m: tuple[float, ...], microphone_m: tuple[float, ...], sample_rate: float
) -> tuple[Floats, Floats]:
    """Return the RIR of the paths that miss ``table``, and that of the paths which it reflects."""
    source, microphone = np.array(source_m), np.array(microphone_m)
    sample_count = compute_rir_length(room, source, microphone, sample_rate)

    def render_paths(receiver_m: Floats, through_table: bool) -> Floats:
        shoebox = build_shoebox(room, source, receiver_m, sample_rate)
        is_selected = _crosses_table(table, receiver_m, shoebox.sources[0].images.T) == through_table
        shoebox.visibility[0] = shoebox.visibility[0].astype(bool) & is_selected
        return render_shoebox(shoebox, sample_count)

    mirrored_microphone = np.array([*microphone[:2], 2 * table.height_m - microphone[2]])
    z_inversion = np.array([[1], [1], [-1], [1]], dtype=np.float32)
    return render_paths(microphone, False), z_inversion * render_paths(mirrored_microphone, True)


def _crosses_table(table: Table, start_m: Floats, ends_m: Floats) -> NDArray[np.bool_]:
    """Return whether each line segment from ``start_m`` to ``ends_m``, shape (path, 3), intersects ``table``."""
    with np.errstate(divide="ignore", invalid="ignore"):
        fraction = (table.height_m - start_m[2]) / (ends_m[:, 2] - start_m[2])
        x, y, _ = (start_m + fraction[:, None] * (ends_m - start_m)).T
    is_within_edges = (table.x_m[0] < x) & (x < table.x_m[1]) & (table.y_m[0] < y) & (y < table.y_m[1])
    return (fraction > 0) & (fraction < 1) & is_within_edges


def measure_rt60_s(pressure: Floats, sample_rate: float) -> float:
    """Return T20: the slope of Schroeder's backward integral from -5 to -25 dB, extrapolated to 60 dB.

    ``pressure``, shape (sample,), is high-pass filtered at 100 Hz, as in a measurement. The result is 0 if fewer than
    two samples are in the fitted range, as for a single impulse.
    """
    filtered = signal.sosfilt(signal.butter(2, 100, "highpass", fs=sample_rate, output="sos"), pressure)
    decay = np.cumsum(filtered[::-1] ** 2)[::-1]
    fit_indices = np.flatnonzero((decay < decay[0] * 10**-0.5) & (decay > decay[0] * 10**-2.5))
    if len(fit_indices) < 2:
        return 0.0
    slope_db_s = np.polyfit(fit_indices / sample_rate, 10 * np.log10(decay[fit_indices]), 1)[0]
    return float(-60 / slope_db_s)


def _label_response(
    response: Floats, room: int, cluster: int, offset_m: Floats, **labels: object
) -> tuple[Floats, Record]:
    """Return ``response`` with the record of a source at ``offset_m`` from the microphone.

    RIRs of the same ``room`` may be mixed with each other. ``cluster`` is the unit that the bootstrap resamples.
    """
    return response, {
        "role": "talker",
        "room": room,
        "cluster": cluster,
        "direction": normalise_vectors(offset_m).round(9).tolist(),
        "offset_m": offset_m.round(6).tolist(),
        "rt60_asked_s": None,
        "rt60_measured_s": round(measure_rt60_s(response[0], PEROTIN_SAMPLE_RATE), 4),
        **labels,
    }
