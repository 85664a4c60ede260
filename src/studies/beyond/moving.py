"""Stage: `soundwhere track` on a talker who walks along an arc while another stands, in all three formats."""

import warnings
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import chain
from pathlib import Path

import numpy as np
import pandas as pd

from soundwhere.array_types import Floats
from soundwhere.doa.analysis import prepare
from soundwhere.doa.result import Source
from soundwhere.dsp.onset_frames import SAMPLE_RATE
from soundwhere.errors import InputWarning
from soundwhere.io.streams import stream_of_array
from soundwhere.seeds import derive_rng
from soundwhere.simulate.mixing import convolve_rir, scale_below_reference
from soundwhere.simulate.receivers import Receiver, render_ambisonics
from soundwhere.simulate.rir import simulate_rir
from soundwhere.simulate.room import Room
from soundwhere.spatial.arrays import PRESETS
from soundwhere.spatial.directions import build_fibonacci_sphere, from_angles, to_angles
from soundwhere.spatial.geometry import Geometry
from soundwhere.spatial.rigid_sphere import TETRAHEDRON_CAPSULES, TETRAHEDRON_RADIUS_M, compute_sphere_responses
from soundwhere.tracking.result import TrackPoint
from soundwhere.tracking.track import track_analysis
from studies.beyond.errors import error_rows
from studies.common.cache import Record
from studies.common.datasets.bank import Bank
from studies.common.datasets.hrirs import read_heads, select_split
from studies.common.simulation import DirectionalReceiver, convolve_along_path

HOP_S, SNR_DB = 0.1, 30
_STEP_DEG, _SPEEDS_DEG_S, _SPEAKING_DB = 4.0, (10, 20), 15.0
_STANDS_DEG, _WALKS_FROM_DEG = 60.0, 15.0  # on the same side; the walk leads away, and stays in front

Tracks = Sequence[Sequence[tuple[float, Source]]]
_System = tuple[str, int, Path | str]  # its name, the seed with which this study trained it or else 0, and its method


def run(
    output: Path,
    seed: int,
    rooms: int,
    duration_s: float,
    training_seeds: list[int],
    models: list[Path],
    heads: Path,
    speech: Path,
) -> None:
    """Write the walking talker's error whenever it speaks, and our tracks of the first room.

    The papers' methods that need no network go through the same tracker. ``models`` are the Ambisonic locator's; the
    others are shipped.
    """
    listeners, bank, sphere = (
        select_split(read_heads(heads), "test"),
        Bank(speech, "test"),
        build_fibonacci_sphere(1000),
    )
    capsules = compute_sphere_responses(TETRAHEDRON_RADIUS_M, TETRAHEDRON_CAPSULES, sphere, SAMPLE_RATE, 32)
    array = DirectionalReceiver(capsules, sphere, SAMPLE_RATE)
    locators: list[_System] = [("learned", *each) for each in zip(training_seeds, models, strict=True)]
    errors: list[Record] = []
    shown: list[Record] = []
    warnings.simplefilter("ignore", InputWarning)
    for number in range(rooms):
        head = listeners[number % len(listeners)].resample_responses(SAMPLE_RATE)
        ears = DirectionalReceiver(head.responses, head.directions, SAMPLE_RATE)
        walk = _Walk(derive_rng(seed, "walk", number), bank, duration_s)
        ways: dict[str, tuple[Receiver, list[_System], Geometry | None]] = {
            "ambix": (render_ambisonics, [*locators, ("histogram", 0, "histogram")], None),
            "binaural": (ears, [("onset", 0, "onset"), ("meaux", 0, "meaux")], None),
            "array": (array, [("onset", 0, "onset")], PRESETS["tetrahedron"]),
        }
        for format, (receiver, systems, geometry) in ways.items():
            audio = stream_of_array(walk.heard(receiver), SAMPLE_RATE)
            for place, (system, training_seed, method) in enumerate(systems):
                tracks = _by_source(track_analysis(prepare(audio, format, None, method, geometry), HOP_S).points)
                labels = {"dataset": format, "system": system, "seed": training_seed, "cluster": number}
                errors += _errors(walk, tracks, test="tracking", **labels)
                shown += _points(walk, tracks, format) if number == place == 0 else []
    pd.DataFrame(errors).to_csv(output / "errors.csv", index=False)
    pd.DataFrame(shown).to_csv(output / "tracks.csv", index=False)


def _by_source(points: Sequence[TrackPoint]) -> Tracks:
    tracks = defaultdict[int, list[tuple[float, Source]]](list)
    for each in points:
        tracks[each.source].append((each.time_s, Source(each.azimuth_deg, each.elevation_deg, each.confidence)))
    return list(tracks.values())


def _errors(walk: "_Walk", tracks: Tracks, **labels: object) -> Iterator[Record]:
    found: defaultdict[int, list[Source]] = defaultdict(list)
    for time_s, source in chain.from_iterable(tracks):
        found[round(time_s / HOP_S)].append(source)
    for step, truths in walk.while_speaking():
        yield next(error_rows(truths, found[step], tracks=len(tracks), **labels))


def _points(walk: "_Walk", tracks: Tracks, format: str) -> list[Record]:
    """Return the azimuths of the tracks and of the talkers, for the figure."""
    points = [
        (f"track {number}", time_s, source.azimuth_deg)
        for number, track in enumerate(tracks, start=1)
        for time_s, source in track
    ]
    points += [("truth", step * HOP_S, each) for step, truths in walk.while_speaking() for each in to_angles(truths)[0]]
    return [{"format": format, "what": what, "time_s": time_s, "azimuth_deg": each} for what, time_s, each in points]


class _Walk:
    """Both talkers are at the microphone's height. The one who stands speaks in the second half only."""

    def __init__(self, rng: np.random.Generator, bank: Bank, duration_s: float) -> None:
        size_m = np.array([*rng.uniform(6, 10, 2), rng.uniform(2.6, 3.5)])
        self._room, self._distance_m = Room.from_values(size_m, rng.uniform(0.25, 0.6)), rng.uniform(1.2, 2.2)
        self._microphone_m = np.array([*(size_m[:2] / 2 + rng.uniform(-0.5, 0.5, 2)), rng.uniform(1.1, 1.7)])
        self._side, self._rng, samples = rng.choice([-1, 1]), rng, round(duration_s * SAMPLE_RATE)
        self._walked_deg = rng.uniform(*_SPEEDS_DEG_S) * np.arange(samples) / SAMPLE_RATE
        walking, maker = bank.draw_excerpt(rng, samples)
        standing = bank.draw_excerpt(rng, samples // 2, excluded_ids=[maker])[0]
        self._dry = walking / walking.std(), np.pad(standing / standing.std(), (samples - len(standing), 0))

    def heard(self, receiver: Receiver) -> Floats:
        @cache
        def response(azimuth_deg: float) -> Floats:
            source_m = self._microphone_m + self._distance_m * from_angles(self._side * azimuth_deg, 0)
            whole = simulate_rir(self._room, source_m, self._microphone_m, SAMPLE_RATE, receiver)
            return whole[:, : round(self._room.rt60_s[0] * SAMPLE_RATE)]

        places = self._walked_deg / _STEP_DEG
        walking = convolve_along_path(self._dry[0], places, lambda place: response(_WALKS_FROM_DEG - place * _STEP_DEG))
        audio = walking[:, : len(places)] + convolve_rir(self._dry[1], response(_STANDS_DEG))
        return audio + scale_below_reference(self._rng.standard_normal(audio.shape), audio, SNR_DB)

    def while_speaking(self) -> Iterator[tuple[int, Floats]]:
        """Yield each step at which the walker speaks, with its direction and, once that has begun, the other's."""
        hop = round(HOP_S * SAMPLE_RATE)
        for step in range(1, len(self._walked_deg) // hop):
            if self._dry[0][step * hop - hop // 2 :][:hop].var() > 10 ** (-_SPEAKING_DB / 10):
                azimuths_deg = [_WALKS_FROM_DEG - self._walked_deg[step * hop], _STANDS_DEG]
                talkers = 1 + (2 * step * hop >= len(self._walked_deg))
                yield step, from_angles(self._side * np.array(azimuths_deg[:talkers]), 0)
