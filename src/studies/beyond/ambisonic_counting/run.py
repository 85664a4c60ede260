"""Stage: the shipped Ambisonic locator and the histogram count the sources of each scene, and then locate them."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from soundwhere.array_types import Floats
from soundwhere.doa.estimator import Estimator
from soundwhere.doa.foa_onset import estimate as learned
from soundwhere.doa.perotin import estimate as histogram
from soundwhere.dsp.onset_frames import SAMPLE_RATE
from soundwhere.seeds import derive_rng
from soundwhere.simulate.mixing import DIFFUSE_GAINS, convolve_rir, scale_below_reference
from soundwhere.spatial.directions import compute_angle_deg, normalise_vectors
from soundwhere.storage.pretrained import PRETRAINED_DIRECTORY
from studies.beyond.conditions import PLAIN
from studies.beyond.errors import error_rows
from studies.beyond.rooms import APART_DEG, Space, draw_layout
from studies.beyond.scenes import Scenes
from studies.beyond.sounds import Sounds, coloured_noise
from studies.common.cache import Record
from studies.common.datasets.r3vival import load_ambisonic_responses

_OPEN = Space(1, side_m=(8, 12), height_m=(4, 5), rt60_s=(0.001, 0.001), distance_m=(1, 3))  # walls that absorb all
_LEAD_IN = SAMPLE_RATE // 2

Scene = tuple[str, int, Floats, Floats]
"""A data set, a cluster, audio, and the directions of its sources."""


def run(
    output: Path,
    seed: int,
    rooms: int,
    space: Space,
    speech: Path,
    babble: Path,
    events: Path,
    everyday: Path,
    array_responses: Path,
) -> None:
    """Write ``trials.csv``, with a row for each scene's count and one for each source's error."""
    sounds = Sounds("test", speech, babble, events, everyday)
    methods = {"histogram": histogram.build(), "learned": learned.build(PRETRAINED_DIRECTORY / "learned")}
    rows = [
        {"dataset": dataset, "system": system, "cluster": cluster, **scores}
        for dataset, cluster, audio, truths in scenes_of(seed, rooms, space, sounds, array_responses)
        for system, method in methods.items()
        for scores in scores_of(method, audio, truths)
    ]
    pd.DataFrame(rows).to_csv(output / "trials.csv", index=False)


def scores_of(method: Estimator, audio: Floats, truths: Floats) -> Iterator[Record]:
    """Score the count, and then each source with their number given."""
    yield {"right_pct": 100 * (len(method(audio, SAMPLE_RATE, None)) == len(truths))}
    for row in error_rows(truths, method(audio, SAMPLE_RATE, len(truths))) if len(truths) else ():
        within = {f"within_{limit}_deg_pct": 100 * int(row["error_deg"] < limit) for limit in (5, 10)}
        yield {**within, "median_deg": row["error_deg"], "confidence": row["confidence"]}


def scenes_of(seed: int, rooms: int, space: Space, sounds: Sounds, array_responses: Path) -> Iterator[Scene]:
    """Yield each number of talkers in each of ``rooms``, and half as many scenes of every other kind."""
    everyday, steady = replace(PLAIN, everyday_sounds=1), replace(PLAIN, steady_sounds=1)
    for room in range(rooms):
        rng = derive_rng(seed, "condition", "small_rooms", room)
        scenes = Scenes(draw_layout(rng, {"small": space}), sounds, PLAIN)
        scenes.draw(rng, 1)  # the scene that `conditions` scores in this room
        for talkers in range(4):
            yield f"talkers_{talkers}", room, *scenes.draw(rng, talkers)
    others = {"everyday": (space, everyday), "steady_open": (_OPEN, steady), "steady_room": (space, steady)}
    for dataset, (kind, variety) in others.items():
        for room in range(rooms // 2):
            rng = derive_rng(seed, "ambisonic counting", dataset, room)
            yield dataset, room, *Scenes(draw_layout(rng, {dataset: kind}), sounds, variety).draw(rng, 1)
    responses = load_ambisonic_responses(array_responses, SAMPLE_RATE)
    for number in range(rooms // 2):
        rng = derive_rng(seed, "ambisonic counting", "measured", number)
        yield "measured", number, *_measured(rng, responses, sounds, 1 + number % 3)


def _measured(
    rng: np.random.Generator, responses: list[tuple[Floats, Floats]], sounds: Sounds, talkers: int
) -> tuple[Floats, Floats]:
    samples, directions = (
        round(PLAIN.durations_s[0] * SAMPLE_RATE),
        normalise_vectors(np.array([m for _, m in responses])),
    )
    free, places, heard = np.ones(len(responses), dtype=bool), [], []
    makers: list[str] = []
    for _ in range(talkers):
        places.append(place := rng.choice(np.flatnonzero(free)))
        free &= compute_angle_deg(directions, directions[place]) >= APART_DEG
        dry, maker = sounds.speech.draw_excerpt(rng, _LEAD_IN + samples, excluded_ids=makers[-1:])
        heard.append(convolve_rir(dry, responses[place][0])[:, _LEAD_IN:])
        makers.append(maker)
    first, *others = heard
    noise = scale_below_reference(DIFFUSE_GAINS * coloured_noise(rng, 4, samples), first, rng.uniform(*PLAIN.snr_db))
    audio = first + noise + sum(scale_below_reference(each, first, -rng.uniform(*PLAIN.level_db)) for each in others)
    return audio, directions[places]
