"""Stage: `soundwhere.separate` from end to end, beside a beamformer and two blind methods."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment

from soundwhere.array_types import Floats
from soundwhere.errors import InputWarning
from soundwhere.seeds import derive_rng
from soundwhere.separation.guide import Guide
from soundwhere.separation.separate import separate
from soundwhere.spatial.geometry import Geometry
from studies.beyond.separation import rivals
from studies.beyond.separation.scenes import SAMPLE_RATE, settings
from studies.common.datasets.bank import Bank

_SLOW_RIVALS = {"auxiva": (rivals.auxiva, 4), "fastmnmf2": (rivals.fastmnmf2, 10)}  # with one mixture in how many


def run(output: Path, seed: int, mixtures: int, speech: Path, array_responses: Path, binaural_rooms: Path) -> None:
    """Write each system's gain for each mixture. All are told the number of talkers."""
    warnings.simplefilter("ignore", InputWarning)
    bank, rows = Bank(speech, "test"), []
    for dataset, setting in settings(array_responses, binaural_rooms).items():
        geometry = None if setting.microphones_m is None else Geometry(setting.microphones_m)
        for number in range(mixtures):
            audio, talkers = setting.mix(derive_rng(seed, "separation", dataset, number), bank)
            ours = separate(audio, SAMPLE_RATE, setting.format, len(talkers), array=setting.microphones_m)
            results = {"guided": ours.audio, "delay_and_sum": ours.audio}
            if ours.sources:
                guide = Guide.of(ours.sources, setting.format, geometry)
                results["delay_and_sum"] = rivals.delay_and_sum(audio, SAMPLE_RATE, guide)
            for system, (method, one_in) in _SLOW_RIVALS.items():
                if (number + 1) % one_in == 0:
                    results[system] = method(audio, len(talkers))
            for system, separated in results.items():
                gain_db = si_sdr_gain_db(talkers, separated, audio[0])
                item = {"system": system, "cluster": f"{dataset} {number}", "worse_pct": 100.0 * (gain_db < 0)}
                rows += [item | {"dataset": dataset, "gain_db": gain_db}, item | {"dataset": "all"}]
    pd.DataFrame(rows).to_csv(output / "trials.csv", index=False)


def si_sdr_db(references: Floats, estimates: Floats) -> Floats:
    """Return the scale-invariant signal-to-distortion ratio (Le Roux et al. 2019), shape (reference, estimate)."""
    references, estimates = references.astype(float), estimates.astype(float)
    energies = np.outer(np.square(references).sum(axis=1), np.square(estimates).sum(axis=1))
    explained = (np.square(references @ estimates.T) / energies.clip(min=1e-300)).clip(1e-12, 1 - 1e-12)
    return 10 * np.log10(explained / (1 - explained))


def si_sdr_gain_db(references: Floats, estimates: Floats, mixture: Floats) -> float:
    """Average the gain over the mixture, in the best order. A reference that is left without an estimate gains none."""
    gains_db = si_sdr_db(references, estimates) - si_sdr_db(references, mixture[None])
    return float(gains_db[linear_sum_assignment(gains_db, maximize=True)].sum() / len(references))
