"""Stage: the Ambisonic methods as `soundwhere locate` runs them, on two seconds of what Perotin's study leaves out."""

from dataclasses import replace
from pathlib import Path

import pandas as pd

from soundwhere.doa.foa_onset import estimate as learned
from soundwhere.doa.perotin import estimate as histogram
from soundwhere.dsp.onset_frames import SAMPLE_RATE
from soundwhere.seeds import derive_rng
from studies.beyond.errors import error_rows
from studies.beyond.rooms import Space, draw_layout
from studies.beyond.scenes import Scenes, Variety
from studies.beyond.sounds import Sounds
from studies.common.cache import Record

PLAIN = Variety(counts=[], durations_s=[2.0], level_db=(-5, 5), snr_db=(10, 30))
_CONDITIONS = {
    **{f"{space}_rooms": (space, PLAIN) for space in ("small", "large", "dry")},
    "above_table": ("table", PLAIN),
    "other_sounds": ("small", replace(PLAIN, other_sounds=1)),
    "band_limited": ("small", replace(PLAIN, band_limited=2)),  # both the talker and the whole recording
    "imperfect": ("small", replace(PLAIN, imperfect=1)),
}


def run(
    output: Path,
    seed: int,
    rooms: int,
    spaces: dict[str, Space],
    training_seeds: list[int],
    models: list[Path],
    speech: Path,
    babble: Path,
    events: Path,
) -> None:
    """Write the errors with one source in each condition, and the counts of up to three talkers in small rooms."""
    sounds = Sounds("test", speech, babble, events)
    methods = {("histogram", 0): histogram.build()}
    methods |= {("learned", each): learned.build(model) for each, model in zip(training_seeds, models, strict=True)}
    errors: list[Record] = []
    counts = []
    for condition, (space, variety) in _CONDITIONS.items():
        for room in range(rooms):
            rng, where = derive_rng(seed, "condition", condition, room), {"dataset": condition, "cluster": room}
            scenes = Scenes(draw_layout(rng, {space: spaces[space]}), sounds, variety)
            audio, truths = scenes.draw(rng, 1)
            for (system, training_seed), method in methods.items():
                found = method(audio, SAMPLE_RATE, 1)
                errors += error_rows(truths, found, test="conditions", system=system, seed=training_seed, **where)
            for talkers in range(4) if condition == "small_rooms" else ():
                audio, _ = scenes.draw(rng, talkers)
                counts += [(*key, room, talkers, len(each(audio, SAMPLE_RATE, None))) for key, each in methods.items()]
    pd.DataFrame(errors).to_csv(output / "errors.csv", index=False)
    columns = ["system", "seed", "cluster", "talkers", "found"]
    pd.DataFrame(counts, columns=columns).to_csv(output / "counts.csv", index=False)
