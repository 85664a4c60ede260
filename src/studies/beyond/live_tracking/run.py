"""Stage: the tracker on all formats, live and offline, beside SRP-PHAT with the same association."""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from soundwhere.array_types import Floats
from soundwhere.doa.analysis import prepare
from soundwhere.dsp.onset_frames import SAMPLE_RATE
from soundwhere.dsp.resample import resample_audio
from soundwhere.errors import InputWarning
from soundwhere.io.streams import stream_of_array
from soundwhere.seeds import derive_rng
from soundwhere.simulate.receivers import render_ambisonics
from soundwhere.spatial.arrays import PRESETS, geometry_of
from soundwhere.spatial.directions import from_angles, normalise_vectors
from soundwhere.tracking.points import PointMaker
from soundwhere.tracking.result import TrackPoint
from soundwhere.tracking.track import points_of_paths, sightings_of, smoothed_paths, track
from soundwhere.tracking.tracker import Tracker
from studies.beyond.live_tracking.scenes import HOP_S, KINDS, Clip, Scene, open_array, through_response
from studies.beyond.live_tracking.scores import metrics_of
from studies.beyond.live_tracking.sounds import SOLO_KINDS, Sounds
from studies.beyond.live_tracking.srp_phat import SrpPhatDetector
from studies.common.cache import Cache
from studies.common.datasets import r3vival
from studies.common.datasets.bank import Bank
from studies.common.datasets.environmental import EnvironmentalBank
from studies.common.datasets.hrirs import read_heads, select_split
from studies.common.datasets.r3vival import load_ambisonic_responses
from studies.common.simulation import DirectionalReceiver

RING = "respeaker-4"
_EVERY = {"three": 2, "crossing": 2, "circle": 6}  # rooms for each clip of the dearer kinds


def run(
    output: Path,
    seed: int,
    rooms: int,
    duration_s: float,
    speech: Path,
    everyday: Path,
    heads: Path,
    binaural_rooms: Path,
    array_responses: Path,
) -> None:
    """Write a row for each clip and system. All models are the shipped ones."""
    sounds, samples = Sounds(Bank(speech, "test"), EnvironmentalBank(everyday, "test")), round(duration_s * SAMPLE_RATE)
    simulated = _simulated(seed, rooms, sounds, samples, heads)
    measured = _measured(seed, rooms, sounds, samples, binaural_rooms, array_responses)
    warnings.simplefilter("ignore", InputWarning)
    rows = [
        {"dataset": kind, "system": f"{name}_{mode}", "cluster": number, **metrics_of(clip, points)}
        for clips in (simulated, measured)
        for kind, number, name, clip, options in clips
        for mode, points in _tracked(clip.audio, options)
    ]
    pd.DataFrame(rows).to_csv(output / "trials.csv", index=False)


Item = tuple[str, int, str, Clip, dict[str, Any]]
"""A clip's kind, its cluster, its microphones, the clip, and the arguments that `track` needs for it."""


def _simulated(seed: int, rooms: int, sounds: Sounds, samples: int, heads: Path) -> Iterator[Item]:
    listeners, ring = select_split(read_heads(heads), "test"), open_array(PRESETS[RING].positions_m)
    for number in range(rooms):
        head = listeners[number % len(listeners)].resample_responses(SAMPLE_RATE)
        ears = DirectionalReceiver(head.responses, head.directions, SAMPLE_RATE)
        for kind in (each for each in KINDS if number % _EVERY.get(each, 1) == 0):
            scene = Scene(kind, derive_rng(seed, "tracking", kind, number), sounds, samples)
            yield kind, number, "array", scene.heard(ring), {"array": RING}
            yield kind, number, "ambix", scene.heard(render_ambisonics), {}
            yield kind, number, "binaural", _as_ears_tell(scene.heard(ears)), {"format": "binaural"}


def _measured(
    seed: int, clips: int, sounds: Sounds, samples: int, binaural_rooms: Path, array_responses: Path
) -> Iterator[Item]:
    """The first reverberant room for two ears is left out, because the tracker was developed on it."""
    _, *rooms = (room for room in read_heads(binaural_rooms) if room.name != room.heard_by)
    arrays, foas = Cache([array_responses]), load_ambisonic_responses(array_responses, SAMPLE_RATE)
    for number in range(clips):
        rng, room = (
            derive_rng(seed, "tracking", "measured", number),
            rooms[number % len(rooms)].resample_responses(SAMPLE_RATE),
        )
        dry, place = sounds.solo(SOLO_KINDS[number % len(SOLO_KINDS)], rng, samples), int(rng.integers(len(arrays)))
        response, direction = (
            resample_audio(arrays[place], r3vival.SAMPLE_RATE, SAMPLE_RATE),
            normalise_vectors(foas[place][1]),
        )
        options = {"array": r3vival.MICROPHONES_M}
        yield "measured", number, "array", through_response(dry, response, direction, rng), options
        yield "measured", number, "ambix", through_response(dry, foas[place][0], direction, rng), {}
        place = int(rng.integers(len(room.directions)))
        clip = through_response(dry, room.responses[place], room.directions[place], rng)
        yield "measured", number, "binaural", _as_ears_tell(clip), {"format": "binaural"}


def _as_ears_tell(clip: Clip) -> Clip:
    """Two ears give only the angle from the median plane."""
    return replace(clip, directions=from_angles(np.degrees(np.arcsin(clip.directions[..., 1].clip(-1, 1))), 0))


def _tracked(audio: Floats, options: dict[str, Any]) -> Iterator[tuple[str, Sequence[TrackPoint]]]:
    tracker = Tracker(SAMPLE_RATE, len(audio), **options)
    yield "live", tracker.push(audio) + tracker.flush()
    yield "offline", track(audio, SAMPLE_RATE, **options).points
    if "array" in options:
        geometry = geometry_of(options["array"])
        analysis = prepare(stream_of_array(audio, SAMPLE_RATE), "array", None, "auto", geometry)
        steps, maker = (
            list(sightings_of(analysis, SrpPhatDetector(analysis.geometry or geometry))),
            PointMaker(analysis, HOP_S),
        )
        times = [
            (time_s, step, seen)
            for step, seen in steps
            for time_s in maker.times_s(step, analysis.recording.duration_s)
        ]
        yield "srp_phat_live", [point for each in times for point in maker.reported(*each, is_doubted=False)]
        yield "srp_phat_offline", points_of_paths(analysis, smoothed_paths(analysis, steps), HOP_S, is_doubted=False)
