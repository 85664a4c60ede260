"""Stage: our Ambisonic network on the test sets of Perotin's study, given the same frames as its systems."""

from dataclasses import replace
from itertools import product
from pathlib import Path

import pandas as pd

from soundwhere.doa.foa_onset.estimate import build
from soundwhere.doa.perotin.grid import Grid
from soundwhere.doa.perotin.sequences import SEQUENCE_FRAMES, SEQUENCE_STARTS
from soundwhere.doa.result import Source
from soundwhere.dsp.stft import PEROTIN_HOP, PEROTIN_SAMPLE_RATE
from soundwhere.spatial.directions import from_angles, to_angles
from studies.beyond.errors import error_rows
from studies.common.cache import Cache, Record


def run(output: Path, training_seeds: list[int], models: list[Path], **test_sets: list[Path]) -> None:
    """Write ``errors.csv``, with a row for each source of each sequence: as found, and snapped to the grid."""
    methods, grid = dict(zip(training_seeds, map(build, models), strict=True)), Grid()
    rows: list[Record] = []
    for dataset, shards in test_sets.items():
        mixtures = Cache(shards)
        for item, record in enumerate(mixtures.records):
            labels = {"test": "perotin", "dataset": dataset, "cluster": record["cluster"]}
            for (sequence, start), (seed, method) in product(enumerate(SEQUENCE_STARTS), methods.items()):
                audio = mixtures[item][:, start * PEROTIN_HOP : (start + SEQUENCE_FRAMES + 1) * PEROTIN_HOP] / 32768
                found = method(audio, PEROTIN_SAMPLE_RATE, len(record["directions"]))
                for system, sources in (("learned", found), ("learned_on_grid", [snap(each, grid) for each in found])):
                    which = {"system": system, "seed": seed, "sequence": sequence}
                    rows += error_rows(record["directions"], sources, **labels, **which)
    pd.DataFrame(rows).to_csv(output / "errors.csv", index=False)


def snap(source: Source, grid: Grid) -> Source:
    """Move a source to the nearest grid point, which is all that Perotin's systems can answer."""
    point = grid.find_nearest(from_angles(source.azimuth_deg, source.elevation_deg or 0))
    azimuth_deg, elevation_deg = map(float, to_angles(grid.points[point]))
    return replace(source, azimuth_deg=azimuth_deg, elevation_deg=elevation_deg)
