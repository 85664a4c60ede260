"""The data of the figures that need the paper's model and impulse responses: Figures 1, 3 and 7, and the DRR sweep."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from soundwhere.doa.binaural import meaux
from soundwhere.doa.binaural.meaux_model import FREQUENCIES_HZ, SAMPLE_RATE, Factors, load_factors
from soundwhere.dsp.resample import resample_audio
from soundwhere.seeds import derive_rng
from soundwhere.simulate.mixing import convolve_rir
from studies.common.cache import Record
from studies.common.datasets.hrirs import HrirSet, get_first_manikin, read_heads
from studies.common.reporting.table_io import write_table
from studies.interaural.config import FRONTAL_LIMIT_DEG, MAX_LATERAL_DEG, STUDIO_DATASET, SWEEP_DATASET, StudioLayout
from studies.interaural.fit import fit_factors
from studies.interaural.rooms import (
    compute_drr_db,
    read_attenuation_db,
    read_reverberant_rooms,
    select_frontal_sector,
    simulate_ring,
)

_EXAMPLE_AZIMUTH_DEG, _MIN_PEAK_SHIFT_DEG = 48, 20
"""In the paper's Figure 7, the room shifts the peak of a source at 48 degrees to 25."""
_SWEEP_ATTENUATIONS_DB = (0, 3, 6, 9, 12, 15)


def write_illustrations(
    output: Path, seed: int, noise_s: float, room_corpus: str, model: Path, heads: Path, rooms: Path
) -> None:
    """Write a CSV file for each of Figures 1, 3 and 7. ``room_corpus`` prefixes the rooms' ``dataset`` column."""
    factors = load_factors(model)
    head_factors = [fit_factors(head) for head in read_heads(heads)]
    write_table(_tabulate_factors(factors, head_factors), output / "fig01_scaling_factors.csv")

    def compute_histogram(head: HrirSet, source_deg: float, dataset: str = "") -> pd.DataFrame:
        arc = head.select_directions(head.frontal_arc_mask)
        index = np.abs(arc.lateral_deg - source_deg).argmin()
        noise = derive_rng(seed, "illustration").standard_normal(round(noise_s * head.sample_rate))
        audio = resample_audio(convolve_rir(noise, arc.responses[index]), head.sample_rate, SAMPLE_RATE)
        energy, azimuths_deg = meaux.energy_histogram(audio, factors), meaux.AZIMUTHS_DEG
        labels = {"dataset": dataset, "source_deg": arc.lateral_deg[index], "peak_deg": azimuths_deg[energy.argmax()]}
        return pd.DataFrame({**labels, "azimuth_deg": azimuths_deg, "energy_pct": 100 * energy / energy.sum()})

    manikin = get_first_manikin(read_heads(heads))
    write_table(compute_histogram(manikin, 0, "manikin"), output / "fig03_histogram_anechoic.csv")

    sets_by_name = {room.name: room for room in read_heads(rooms)}
    histograms = []
    for room in read_reverberant_rooms(rooms):
        is_lateral = (abs(room.lateral_deg) > FRONTAL_LIMIT_DEG) & (abs(room.lateral_deg) <= MAX_LATERAL_DEG)
        for source_deg in room.lateral_deg[is_lateral]:
            anechoic = compute_histogram(sets_by_name[str(room.heard_by)], source_deg)
            reverberant = compute_histogram(room, source_deg, f"{room_corpus}_{room.name}")
            histograms.append(reverberant.assign(anechoic_pct=anechoic.energy_pct))
    write_table(select_example_histogram(histograms), output / "fig07_histogram_room.csv")


def _tabulate_factors(mean_factors: Factors, head_factors: list[Factors]) -> pd.DataFrame:
    """Return each scaling factor by frequency: its mean, and its quartiles over the heads."""
    columns = {"frequency_hz": FREQUENCIES_HZ[: len(mean_factors.beta)]}
    for name, mean in vars(mean_factors).items():
        low, high = np.quantile([getattr(factors, name) for factors in head_factors], [0.25, 0.75], axis=0)
        columns |= {name: mean, f"{name}_q1": low, f"{name}_q3": high}
    return pd.DataFrame(columns)


def select_example_histogram(histograms: list[pd.DataFrame]) -> pd.DataFrame:
    """Return the histogram whose source is nearest to the paper's example, of those with a large peak shift.

    If the room shifts no peak by `_MIN_PEAK_SHIFT_DEG`, return the one with the largest shift.
    """

    def compute_sort_key(histogram: pd.DataFrame) -> tuple[float, float]:
        shift_deg = abs(histogram.peak_deg[0] - histogram.azimuth_deg[histogram.anechoic_pct.idxmax()])
        return -min(shift_deg, _MIN_PEAK_SHIFT_DEG), abs(abs(histogram.source_deg[0]) - _EXAMPLE_AZIMUTH_DEG)

    return min(histograms, key=compute_sort_key)


def sweep_studio(
    output: Path,
    seed: int,
    noise_s: float,
    room_corpus: str,
    layout: StudioLayout,
    model: Path,
    heads: Path,
    rooms: Path,
    studio: Path,
) -> None:
    """Write ``studio_sweep.csv``: the direct-to-reverberant ratio (DRR) and the paper's estimate for each direction.

    It covers the studio at several attenuations of its reflections, the calibrated ``studio``, and the ``rooms``.
    """
    estimator, ring = meaux.build(model), simulate_ring(layout, get_first_manikin(read_heads(heads)), 0)
    cases = [(SWEEP_DATASET, float(step_db), ring.attenuate_reflections(step_db)) for step_db in _SWEEP_ATTENUATIONS_DB]
    cases += [
        (STUDIO_DATASET, read_attenuation_db(studio), room) for room in read_heads(studio) if float(room.name) == 0
    ]
    cases += [(f"{room_corpus}_{room.name}", np.nan, room) for room in read_reverberant_rooms(rooms)]

    def evaluate_directions(sector: HrirSet) -> Iterator[Record]:
        sample_count = round(noise_s * sector.sample_rate)
        for brir, lateral_deg, drr_db in zip(sector.responses, sector.lateral_deg, compute_drr_db(sector), strict=True):
            rng = derive_rng(seed, "sweep", lateral_deg)
            noise = rng.standard_normal(sample_count + brir.shape[-1], dtype=np.float32)
            (source,) = estimator(convolve_rir(noise, brir)[:, -sample_count:], sector.sample_rate, 1)
            yield {"drr_db": drr_db, "lateral_deg": lateral_deg, "estimate_deg": source.azimuth_deg}

    table = pd.DataFrame(
        {"dataset": dataset, "lowered_db": attenuation_db, **row}
        for dataset, attenuation_db, room in cases
        for row in evaluate_directions(select_frontal_sector(room))
    )
    write_table(table, output / "studio_sweep.csv")
