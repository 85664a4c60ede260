"""Stage: how often the tool notices that a recording is misread, and how often it doubts one that is read rightly."""

from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from soundwhere.array_types import Floats
from soundwhere.dsp.onset_frames import SAMPLE_RATE
from soundwhere.frontend.check import weigh_recording
from soundwhere.frontend.reading import Reading
from soundwhere.io.streams import stream_of_array
from soundwhere.seeds import derive_rng
from studies.beyond.readings import energy_rule
from studies.beyond.readings.cases import Case, Measured, dry_sounds, simulated_cases
from studies.beyond.sounds import Sounds
from studies.common.datasets.hrirs import read_heads, select_split

_PAIRS = ("spaced", "coincident")


def run(
    output: Path,
    seed: int,
    scenes: int,
    speech: Path,
    babble: Path,
    events: Path,
    heads: Path,
    binaural_rooms: Path,
    array_responses: Path,
) -> None:
    """Write ``trials.csv``, with a row for each scene, microphone, sound, reading and system."""
    sounds, listeners = Sounds("test", speech, babble, events), select_split(read_heads(heads), "test")
    measured, rows = Measured(array_responses, list(read_heads(binaural_rooms))), []
    for number in range(scenes):
        rng = derive_rng(seed, "reading", number)
        dry, listener = dry_sounds(rng, sounds), listeners[number % len(listeners)]
        for dataset, cases in {"measured": measured.cases(rng), "simulated": simulated_cases(rng, listener)}.items():
            for case in cases:
                for sound, samples in dry.items():
                    labels = {"dataset": dataset, "cluster": number, "microphone": case.kind, "sound": sound}
                    rows += [labels | row for row in _rows(case, sound, case.record(rng, samples))]
    pd.DataFrame(rows).to_csv(output / "trials.csv", index=False)


def _rows(case: Case, sound: str, audio: Floats) -> Iterator[dict[str, object]]:
    """Read a recording rightly if it has a format, and as the commands do by default if that is wrong."""
    if case.kind not in _PAIRS:
        metrics = ["doubted_pct", *["tonal_doubted_pct"] * (sound == "tonal")]
        metrics += {"binaural": ["heads_doubted_pct"], "array": []}.get(case.kind, ["ambisonics_doubted_pct"])
        doubts = {
            "weighing": weigh_recording(stream_of_array(audio, SAMPLE_RATE), case.kind, case.geometry).is_doubted,
            "energy_rule": energy_rule.advice(audio, case.kind) is not None,
        }
        yield from ({"system": system, **dict.fromkeys(metrics, 100 * each)} for system, each in doubts.items())
    if case.kind in (*_PAIRS, "fuma", "aformat"):
        format = "binaural" if case.kind in _PAIRS else "ambix"
        checked = weigh_recording(stream_of_array(audio, SAMPLE_RATE), format, None)
        advised = energy_rule.advice(audio, format)
        named = {
            "weighing": checked.is_doubted and (case.kind in _PAIRS or Reading(case.kind) in checked.verdict.fitting),
            "energy_rule": advised in _PAIRS or advised == case.kind,
        }
        metric = "tonal_named_pct" if sound == "tonal" else f"{case.kind}_named_pct"
        yield from ({"system": system, metric: 100 * each} for system, each in named.items())
