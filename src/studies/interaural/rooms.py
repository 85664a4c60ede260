"""Simulated binaural room impulse responses (BRIRs): random rooms, and a stand-in for the paper's studio (3.2.2).

An omnidirectional source excites a room far more than the paper's studio monitor does. The studio's reflections are
therefore attenuated until its direct-to-reverberant ratio (DRR) equals that of measured rooms. No localization error
enters this calibration.
"""

import json
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import groupby
from pathlib import Path

import numpy as np
from scipy.optimize import brentq

from soundwhere.array_types import Floats
from soundwhere.dsp.onset_frames import SAMPLE_RATE
from soundwhere.errors import InputError
from soundwhere.seeds import derive_rng
from soundwhere.simulate.rir import simulate_rir
from soundwhere.simulate.room import Room
from soundwhere.spatial.directions import compute_upright_axes, from_angles, to_angles
from studies.common.datasets.hrirs import HrirSet, get_first_manikin, read_heads, select_split, write_heads
from studies.common.simulation import DirectionalReceiver
from studies.interaural.config import FRONTAL_LIMIT_DEG, MAX_LATERAL_DEG, WALL_MARGIN_M, RoomRanges, StudioLayout

_MIN_SEPARATION_DEG = 30
_ROOMS_PER_HEAD = 4
_MAX_DRAW_COUNT = 10_000

_ELEVATION_TOLERANCE_DEG = 3.0
_MAX_ATTENUATION_DB = 30.0
_CALIBRATION_FILE = "calibration.json"
_DRR_SAMPLE_RATE = 16_000  # that of the Surrey BRIRs, so that all rooms are measured in the same band
_DIRECT_SOUND_S = 0.0025


def simulate_rooms(
    output: Path, seed: int, split: str, space: str, ranges: RoomRanges, room_range: tuple[int, int], heads: Path
) -> None:
    """Write a shard with the rooms ``range(*room_range)``. Each has two sources and one of the split's ``heads``."""
    listeners = select_split(read_heads(heads), split)

    def generate_rooms() -> Iterator[HrirSet]:
        for head_index, room_indices in groupby(range(*room_range), lambda i: i // _ROOMS_PER_HEAD % len(listeners)):
            head = listeners[head_index].resample_responses(SAMPLE_RATE)
            receiver = DirectionalReceiver(head.responses, head.directions, SAMPLE_RATE)
            for room_index in room_indices:
                rng = derive_rng(seed, "binaural room", split, space, room_index)
                yield replace(_draw_room(rng, ranges, head, receiver), name=f"{space}_{room_index}", split=split)

    write_heads(output, generate_rooms())


def _draw_room(rng: np.random.Generator, ranges: RoomRanges, head: HrirSet, receiver: DirectionalReceiver) -> HrirSet:
    """Draw two of the head's frontal directions, then rooms and positions until all are inside the wall margin."""
    arc = head.select_directions(head.frontal_arc_mask)
    first_direction = rng.choice(arc.directions)
    is_separated = np.abs(arc.lateral_deg - np.degrees(np.arcsin(first_direction[1]))) >= _MIN_SEPARATION_DEG - 1e-3
    directions = np.stack([first_direction, rng.choice(arc.directions[is_separated])])
    for _ in range(_MAX_DRAW_COUNT):
        size_m = np.array([rng.uniform(*side) for side in (ranges.length_m, ranges.width_m, ranges.height_m)])
        listener_m = np.array([*rng.uniform(0, size_m[:2]), rng.uniform(*ranges.listener_m)])
        axes = compute_upright_axes(rng.uniform(0, 2 * np.pi))
        positions_m = listener_m + np.vstack([np.zeros(3), rng.uniform(*ranges.distance_m, (2, 1)) * directions @ axes])
        if np.all((positions_m > WALL_MARGIN_M) & (positions_m < size_m - WALL_MARGIN_M)):
            room, rotated = Room.from_values(size_m, rng.uniform(*ranges.rt60_s)), receiver.with_orientation(axes)
            brirs = [simulate_rir(room, source_m, listener_m, SAMPLE_RATE, rotated) for source_m in positions_m[1:]]
            tap_count = min(brir.shape[-1] for brir in brirs)
            responses = np.stack([brir[:, :tap_count] for brir in brirs])
            return HrirSet("", responses, directions, SAMPLE_RATE, "room", heard_by=head.name)
    raise InputError(
        f"none of {_MAX_DRAW_COUNT} draws from {ranges} has the listener and both talkers {WALL_MARGIN_M} m from the "
        "walls; enlarge the room or reduce distance_m"
    )


@dataclass(frozen=True)
class StudioRing:
    """The studio's BRIRs at one elevation, split into the direct sound and the reflections."""

    direct: HrirSet
    reflections: Floats

    def attenuate_reflections(self, attenuation_db: float) -> HrirSet:
        """Return the BRIRs with weaker reflections, as from a directional loudspeaker that faces the listener."""
        gain = np.float32(10 ** (-attenuation_db / 20))
        return replace(self.direct, responses=self.direct.responses + gain * self.reflections)


def simulate_studio(output: Path, layout: StudioLayout, heads: Path, rooms: Path) -> None:
    """Write the manikin's BRIRs for each elevation, calibrated to the mean DRR of the reference ``rooms``."""
    manikin = get_first_manikin(read_heads(heads))
    target_db = np.mean([compute_drr_db(select_frontal_sector(room)).mean() for room in read_reverberant_rooms(rooms)])
    attenuation_db = calibrate_attenuation_db(simulate_ring(layout, manikin, 0), float(target_db))
    rings = (simulate_ring(layout, manikin, elevation_deg) for elevation_deg in layout.elevations_deg)
    write_heads(output, (ring.attenuate_reflections(attenuation_db) for ring in rings))
    (output / _CALIBRATION_FILE).write_text(json.dumps({"lowered_db": attenuation_db}))


def simulate_ring(layout: StudioLayout, manikin: HrirSet, elevation_deg: float) -> StudioRing:
    """Simulate the studio at ``elevation_deg``. As in the paper, the loudspeaker is fixed and the manikin rotates.

    The direct sound always comes from a measured direction, so the azimuths are unevenly spaced.
    """
    receiver = DirectionalReceiver(manikin.responses, manikin.directions, manikin.sample_rate)
    directions = np.array(list(_find_ring_directions(manikin, elevation_deg)))
    receivers = [receiver.with_orientation(compute_head_axes(direction)) for direction in directions]

    def simulate_brirs(room: Room) -> Floats:
        source_m, listener_m = layout.loudspeaker_m, layout.manikin_m
        return np.stack([simulate_rir(room, source_m, listener_m, manikin.sample_rate, head) for head in receivers])

    studio = Room.from_values(layout.size_m, layout.rt60_s)
    reverberant = simulate_brirs(studio)
    direct = simulate_brirs(Room.from_values(layout.size_m, studio.min_rt60_s))  # fully absorbing walls
    direct = np.pad(direct, [(0, 0), (0, 0), (0, reverberant.shape[-1] - direct.shape[-1])])
    direct_set = replace(manikin, name=f"{elevation_deg:g}", responses=direct, directions=directions, kind="room")
    return StudioRing(direct_set, reverberant - direct)


def compute_head_axes(direction: Floats) -> Floats:
    """Return the front, left and top axes of a head, tilted and then rotated, to which x is at ``direction``."""
    azimuth_deg, elevation_deg = to_angles(direction)
    return np.stack([direction, from_angles(azimuth_deg + 90, 0), from_angles(azimuth_deg, elevation_deg + 90)], axis=1)


def _find_ring_directions(head: HrirSet, elevation_deg: float) -> Iterator[Floats]:
    """Yield, for each lateral angle, the measured direction nearest to ``elevation_deg``, if within the tolerance."""
    laterals_deg, (azimuths_deg, elevations_deg) = head.lateral_deg, to_angles(head.directions)
    offsets_deg = np.where(np.abs(azimuths_deg) <= MAX_LATERAL_DEG, np.abs(elevations_deg - elevation_deg), np.inf)
    for lateral_deg in np.unique(laterals_deg):
        nearest = np.where(laterals_deg == lateral_deg, offsets_deg, np.inf).argmin()
        if laterals_deg[nearest] == lateral_deg and offsets_deg[nearest] <= _ELEVATION_TOLERANCE_DEG:
            yield head.directions[nearest]


def calibrate_attenuation_db(ring: StudioRing, target_db: float) -> float:
    """Return the attenuation of the reflections, to 0.1 dB, that gives a mean DRR of ``target_db``; at least 0."""

    def compute_excess_db(attenuation_db: float) -> float:
        sector = select_frontal_sector(ring.attenuate_reflections(attenuation_db))
        return float(compute_drr_db(sector).mean() - target_db)

    if compute_excess_db(0) >= 0:
        return 0.0
    if compute_excess_db(_MAX_ATTENUATION_DB) <= 0:
        return _MAX_ATTENUATION_DB
    return round(brentq(compute_excess_db, 0, _MAX_ATTENUATION_DB, xtol=0.01), 1)


def compute_drr_db(room: HrirSet) -> Floats:
    """Return each direction's DRR over both ears. The direct sound ends 2.5 ms after it arrives at the first ear."""
    brirs = room.resample_responses(_DRR_SAMPLE_RATE).responses
    level, energy = np.abs(brirs).max(axis=1), np.square(brirs).sum(axis=1)
    arrivals = (level >= level.max(axis=-1, keepdims=True) / 3).argmax(axis=-1)
    is_direct = np.arange(energy.shape[-1]) < arrivals[:, None] + _DIRECT_SOUND_S * _DRR_SAMPLE_RATE
    return 10 * np.log10(energy.sum(axis=-1, where=is_direct) / energy.sum(axis=-1, where=~is_direct))


def select_frontal_sector(room: HrirSet) -> HrirSet:
    """Return the directions of ``room`` at ear height within `FRONTAL_LIMIT_DEG` of the front."""
    return room.select_directions(room.frontal_arc_mask & (np.abs(room.lateral_deg) <= FRONTAL_LIMIT_DEG))


def read_reverberant_rooms(rooms: Path) -> list[HrirSet]:
    """Read the corpus of BRIRs at ``rooms``, without its anechoic set."""
    return [room for room in read_heads(rooms) if room.name != room.heard_by]


def read_attenuation_db(studio: Path) -> float:
    """Read the attenuation of the reflections that `simulate_studio` stored in the directory ``studio``."""
    return json.loads((studio / _CALIBRATION_FILE).read_text())["lowered_db"]
