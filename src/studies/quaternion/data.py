"""The stand-ins for ANSYN, RESYN and REAL: room impulse responses (RIRs), and the clips that are mixed with them.

As in the papers, all splits of a dataset share one room.
"""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from soundwhere.array_types import Floats
from soundwhere.seeds import derive_rng
from soundwhere.simulate.mixing import (
    DIFFUSE_GAINS,
    convolve_rir,
    extract_direct_part,
    find_direct_arrival,
    scale_below_reference,
)
from soundwhere.simulate.rir import simulate_rir
from soundwhere.simulate.room import Room
from soundwhere.spatial.directions import from_angles, to_angles
from studies.common.cache import Cache, write_shard
from studies.common.datasets.events import EventBank
from studies.common.datasets.r3vival import load_ambisonic_responses
from studies.quaternion.clips import Clip, Event, write_clips
from studies.quaternion.config import MIN_SOURCE_DISTANCE_M, WALL_MARGIN_M, HallConfig, SceneConfig

_AZIMUTHS_DEG, _ELEVATIONS_DEG = range(-180, 180, 10), range(-60, 60, 10)
_PRE_ARRIVAL_S = 0.002


def simulate_responses(output: Path, seed: int, hall: HallConfig, anechoic: bool, sample_rate: int) -> None:
    """Write RIRs for the datasets' grid of directions, in a random order and each at a random distance."""
    room = Room.from_values(hall.size_m, hall.rt60_s)
    if anechoic:
        room = Room.from_values(hall.size_m, room.min_rt60_s)
    centre_m = np.array(hall.size_m) / 2
    grid = from_angles(*np.meshgrid(_AZIMUTHS_DEG, _ELEVATIONS_DEG)).reshape(-1, 3)

    def generate_responses() -> Iterator[tuple[Floats, Floats]]:
        rng = derive_rng(seed, "places")
        for direction in np.resize(rng.permutation(grid), (hall.places, 3)):
            max_distance_m = 1 / np.max(np.abs(direction) / (centre_m - WALL_MARGIN_M))
            offset_m = direction * rng.uniform(MIN_SOURCE_DISTANCE_M, max_distance_m)
            response = simulate_rir(room, centre_m + offset_m, centre_m, sample_rate)
            yield extract_direct_part(response, sample_rate) if anechoic else response, offset_m

    _write_responses(output, generate_responses(), sample_rate)


def convert_measured_responses(output: Path, array_responses: Path, sample_rate: int) -> None:
    """Write the measured RIRs of the corpus ``array_responses`` as first-order Ambisonics."""
    _write_responses(output, load_ambisonic_responses(array_responses, sample_rate), sample_rate)


def mix_clips(
    output: Path,
    seed: int,
    overlap: int,
    fold: int,
    scenes: SceneConfig,
    snr_db: float | None,
    sample_rate: int,
    responses: Path,
    events: Path,
    splits: Sequence[str] = ("test",),
) -> None:
    """Write clips with up to ``overlap`` simultaneous events, in diffuse white noise unless ``snr_db`` is None.

    Each clip has its own random stream, so it does not depend on the other ``splits``.
    """
    rirs = Cache([responses])

    def generate_clips(split: str) -> Iterator[Clip]:
        bank = EventBank(events, split, fold)
        for index in range(getattr(scenes.clips, split)):
            rng = derive_rng(seed, "clip", overlap, fold, split, index)
            audio, clip_events = np.zeros((4, round(scenes.clip_s * sample_rate)), dtype=np.float32), []
            for event, sound, rir in _draw_events(rng, scenes, split, overlap, bank, rirs, sample_rate):
                start = round(event.start_s * sample_rate)
                reverberant = convolve_rir(np.pad(sound, (0, rir.shape[1])), rir)[:, : audio.shape[1] - start]
                audio[:, start : start + reverberant.shape[1]] += reverberant
                clip_events.append(event)
            if snr_db is not None:
                noise = DIFFUSE_GAINS * rng.standard_normal(audio.shape, np.float32)
                audio += scale_below_reference(noise, audio, snr_db)
            yield f"{split}_{index}", audio, clip_events

    classes = EventBank(events, "test").classes
    write_clips(output, {split: generate_clips(split) for split in splits}, classes, sample_rate)


def _write_responses(output: Path, responses: Iterable[tuple[Floats, Floats]], sample_rate: int) -> None:
    """Write each RIR with its source's angles. The time of flight is removed, so that labels start at the arrival."""
    items = (
        (
            response[:, max(0, find_direct_arrival(response) - round(_PRE_ARRIVAL_S * sample_rate)) :],
            {"angles_deg": np.round(to_angles(offset_m), 6).tolist()},
        )
        for response, offset_m in responses
    )
    write_shard(output, items, np.float32)


def _draw_events(
    rng: np.random.Generator,
    scenes: SceneConfig,
    split: str,
    track_count: int,
    bank: EventBank,
    rirs: Cache,
    sample_rate: int,
) -> Iterator[tuple[Event, Floats, Floats]]:
    """Yield each event of a clip with its dry sound and its RIR. Simultaneous events differ in class and direction."""
    last_events: dict[int, Event] = {}
    next_starts_s = rng.uniform(0, scenes.gap_s[1], track_count)
    while (start_s := float(next_starts_s.min())) < scenes.clip_s:
        track = int(next_starts_s.argmin())
        concurrent = [event for other_track, event in last_events.items() if other_track != track]
        used_labels = [event.label for event in concurrent]
        used_angles_deg = [[event.azimuth_deg, event.elevation_deg] for event in concurrent]
        label = rng.choice([label for label in range(len(bank.classes)) if label not in used_labels])
        rir_index = next(
            index for index in rng.permutation(len(rirs)) if rirs.records[index]["angles_deg"] not in used_angles_deg
        )
        sound = bank.draw_sound(rng, label, sample_rate, rng.uniform(*scenes.speed) if split == "train" else 1)
        end_s, angles_deg = start_s + len(sound) / sample_rate, rirs.records[rir_index]["angles_deg"]
        last_events[track] = Event(int(label), start_s, min(end_s, scenes.clip_s), *angles_deg)
        next_starts_s[track] = end_s + rng.uniform(*scenes.gap_s)
        yield last_events[track], sound, rirs[rir_index]
