"""Evaluating every system on each test set, the GCC-PHAT baseline among them, and collecting the per-item results.

All systems receive the same mixtures, which are rendered on the fly and not stored.
"""

from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft
from scipy.optimize import linear_sum_assignment

from soundwhere.array_types import Complexes, Floats
from soundwhere.doa.binaural import meaux, onset
from soundwhere.doa.binaural.onset_features import BINS
from soundwhere.doa.binaural.onset_model import AZIMUTHS_DEG, load_onset_model
from soundwhere.doa.estimator import Estimator
from soundwhere.doa.result import Source
from soundwhere.dsp.onset_frames import HANN, HOP, SAMPLE_RATE, WINDOW
from soundwhere.errors import InputError
from soundwhere.seeds import derive_rng
from soundwhere.spatial.directions import to_angles
from studies.common.cache import Record
from studies.common.datasets.hrirs import HrirSet, get_first_manikin, read_heads
from studies.common.reporting.table_io import write_table
from studies.interaural.config import FIVE_AZIMUTHS_DEG, MAX_LATERAL_DEG, STUDIO_DATASET, EvaluationProtocol
from studies.interaural.data import Mixer, Stimulus
from studies.interaural.fit import average_factors, fit_factors

_CONDITIONS = ("quiet", "babble", "white_noise", "two_talkers")
_MIN_TALKER_SEPARATION_DEG = 29.99
_MIN_PEAK_SEPARATION_DEG = 10
_ESTIMATES_FILE = "estimates.csv"

_Estimators = dict[tuple[str, int], Estimator]
"""Estimators by system name and ``seed`` column, which counts a system's trainings from 1 and is 0 if it has none."""


class Trial(NamedTuple):
    """One presentation of a stimulus. ``condition`` may add a second talker or diffuse noise."""

    direction_index: int
    stimulus: Stimulus
    condition: str = "quiet"
    take: int = 0


def evaluate_systems(
    output: Path,
    seed: int,
    part: str,
    protocol: EvaluationProtocol,
    test_sets: list[Path],
    models: list[Path],
    heads: Path,
    speech: Path,
    babble: Path,
) -> None:
    """Write ``estimates.csv``, with a row for each source, trial, system and training seed.

    ``part`` is the kind of ``test_sets``, and a key of ``protocol.takes``.
    """
    test_heads, corpus_heads = list(read_heads(*test_sets)), list(read_heads(heads))
    mixer = Mixer(speech, babble, "test", [*corpus_heads, *test_heads])
    all_estimators = _load_estimators(models)
    head_factors = {head.name: fit_factors(head) for head in corpus_heads} if part == "heads" else {}

    def select_estimators(head: HrirSet) -> _Estimators:
        if part != "heads":
            return all_estimators
        other_factors = [factors for name, factors in head_factors.items() if name != head.name]
        estimators = all_estimators | {("meaux_left_out", 0): meaux.estimator_with(average_factors(other_factors))}
        if head.split == "test":
            return estimators
        # The other systems are fitted and validated on the remaining splits.
        return {key: estimator for key, estimator in estimators.items() if key[0].startswith("meaux")}

    def evaluate_head(head: HrirSet) -> Iterator[Record]:
        estimators, is_main_manikin = select_estimators(head), head.name == get_first_manikin(corpus_heads).name
        for trial, audio, direction_indices in render_trials(seed, part, protocol, mixer, head, is_main_manikin):
            labels: Record = {"set": head.name, "kind": "main_manikin" if is_main_manikin else head.kind}
            labels |= zip(("place", "stimulus", "condition", "take"), trial, strict=True)
            for system, training_index in (
                estimators if head.frontal_arc_mask[trial.direction_index] else [("meaux", 0)]
            ):
                sources = estimators[system, training_index](audio, head.sample_rate, len(direction_indices))
                for angles in _match_sources(head, direction_indices, sources):
                    yield {"system": system, "seed": training_index, **labels, **angles}

    estimates = pd.DataFrame(row for head in test_heads for row in evaluate_head(head))
    estimates.assign(dataset=part).to_csv(output / _ESTIMATES_FILE, index=False)


def collect_items(output: Path, head_corpus: str, room_corpus: str, evaluations: list[Path], model: Path) -> None:
    """Write the per-item results, and the learning curve of ``model``. The corpus names prefix the ``dataset`` column.

    Results within one ``cluster`` are correlated. It is the head or the simulated room where a test set has many, and
    else the direction.
    """
    tables = (pd.read_csv(directory / _ESTIMATES_FILE, dtype={"set": str}) for directory in evaluations)
    items = pd.concat(tables, ignore_index=True)
    part = items.dataset
    datasets_by_part = {
        "heads": head_corpus,
        "rooms": f"{room_corpus}_" + items.set,
        "studio": STUDIO_DATASET,
        "simulated": "simulated_" + items.set.str.split("_").str[0],
        "own": "own " + items.set,
    }
    dataset = part.case_when([(part == key, name) for key, name in datasets_by_part.items()])
    cluster = items.set.where(part.isin(["heads", "simulated"]), items["place"].astype(str))
    labeled = items.drop(columns=["dataset", "place"]).assign(part=part, dataset=dataset, cluster=cluster)
    write_table(labeled, output / "items.csv.gz")
    write_table(pd.read_csv(model / "curves.csv"), output / "learning_curve.csv")


def render_trials(
    seed: int, part: str, protocol: EvaluationProtocol, mixer: Mixer, head: HrirSet, is_main_manikin: bool
) -> Iterator[tuple[Trial, Floats, list[int]]]:
    """Yield each trial of one head or room, with its audio and the direction index of each of its sources."""
    for trial in _list_trials(part, head, getattr(protocol.takes, part), is_main_manikin):
        rng = derive_rng(seed, "trial", part, head.name, *trial)
        yield trial, *_render_trial(rng, trial, mixer, head, protocol)


def _list_trials(part: str, head: HrirSet, take_count: int, is_main_manikin: bool) -> list[Trial]:
    """List the trials of one head or room.

    Noise is the paper's stimulus. Outside the horizontal plane it is presented in the studio and to the main manikin,
    and to the other heads at `FIVE_AZIMUTHS_DEG` only. Speech comes from the horizontal plane.
    """
    is_in_range = (head.directions[:, 0] > -1e-6) & (np.abs(head.lateral_deg) <= MAX_LATERAL_DEG)
    is_horizontal = is_in_range & head.frontal_arc_mask
    if part == "own" and not is_horizontal.any():
        raise InputError(f"{head.name} has no source at ear height within 80 degrees of the front; add one")
    has_all_elevations = (
        is_main_manikin | np.isin(head.lateral_deg, FIVE_AZIMUTHS_DEG) if part == "heads" else part == "studio"
    )
    trials = []
    if part != "simulated":
        has_noise = is_horizontal | (is_in_range & has_all_elevations)
        trials += [Trial(index, "noise") for index in np.flatnonzero(has_noise).tolist()]
    conditions = _CONDITIONS if part in ("rooms", "simulated") else ("quiet",)
    for index in np.flatnonzero(is_horizontal).tolist():
        trials += [Trial(index, "speech", condition, take) for condition in conditions for take in range(take_count)]
    return trials


def _render_trial(
    rng: np.random.Generator, trial: Trial, mixer: Mixer, head: HrirSet, protocol: EvaluationProtocol
) -> tuple[Floats, list[int]]:
    """Return the audio of ``trial``, and the direction index of each of its sources."""
    direction_indices = [trial.direction_index]
    if trial.condition == "two_talkers":
        is_separated = np.abs(head.lateral_deg - head.lateral_deg[trial.direction_index]) >= _MIN_TALKER_SEPARATION_DEG
        candidates = np.flatnonzero(is_separated & (np.abs(head.lateral_deg) <= MAX_LATERAL_DEG))
        direction_indices.append(rng.choice(candidates))
    duration_s = protocol.speech_s if trial.stimulus == "speech" else protocol.noise_s
    audio = np.sum(mixer.render_sources(rng, head, direction_indices, trial.stimulus, duration_s), axis=0)
    if trial.condition in ("babble", "white_noise"):
        audio += mixer.render_background(rng, head, trial.condition, audio, protocol.snr_db)
    return audio, direction_indices


def _match_sources(head: HrirSet, direction_indices: list[int], sources: list[Source]) -> Iterator[Record]:
    """Yield the angles of each true source with its estimate.

    The assignment minimizes the square roots of the errors, so a detected talker keeps its estimate when the other
    talker is missed.
    """
    estimates_deg = np.resize([source.azimuth_deg for source in sources], len(direction_indices))
    order = linear_sum_assignment(np.sqrt(np.abs(head.lateral_deg[direction_indices, None] - estimates_deg)))[1]
    for index, estimate_deg in zip(direction_indices, estimates_deg[order], strict=True):
        direction = head.directions[index]
        azimuth_deg, elevation_deg = to_angles(direction)
        yield {
            "azimuth_deg": azimuth_deg,
            "elevation_deg": elevation_deg,
            "lateral_deg": head.lateral_deg[index],
            "polar_deg": np.degrees(np.arctan2(direction[2], direction[0])),
            "estimate_deg": estimate_deg,
        }


def _load_estimators(models: list[Path]) -> _Estimators:
    """Load ``models``, whose directories are named ``<system>`` or ``<system>_training<index>``, and add GCC-PHAT."""
    estimators = {}
    for model in models:
        system, _, training_index = model.name.partition("_training")
        if system.startswith("meaux"):
            estimators[system, 0] = meaux.build(model)
        else:
            estimators[system, int(training_index or 1)] = onset.build(model)
        if model.name == "onset":
            estimators["gcc_phat", 0] = build_gcc_phat(load_onset_model(model).delays_s)
    return estimators


def build_gcc_phat(itds_s: Floats) -> Estimator:
    """Return GCC-PHAT (Knapp and Carter 1976) for ``itds_s``, shape (azimuth, bin), positive where the left ear leads.

    This baseline has the onset estimator's frames, band and ITD table, but neither its onset selection nor its mask.
    Its estimates are integer degrees, and a second talker is the next peak, not an assignment of segments.
    """
    steering = np.exp(-2j * np.pi * BINS * SAMPLE_RATE / WINDOW * itds_s)
    return Estimator(SAMPLE_RATE, onset.MAX_SOURCES, partial(_find_gcc_peaks, steering))


def _find_gcc_peaks(steering: Complexes, chunks: Iterable[Floats], source_count: int | None) -> list[Source]:
    """Whiten each frame's cross-spectrum, average the frames, and return the highest local maxima over azimuth."""
    left, right = fft.rfft(sliding_window_view(np.hstack(list(chunks)), WINDOW, axis=-1)[:, ::HOP] * HANN)[..., BINS]
    cross = left * right.conj()
    whitened = np.divide(cross, np.abs(cross), out=np.zeros_like(cross), where=cross != 0)
    correlation = (steering @ whitened.mean(axis=0)).real / len(BINS)
    padded = np.pad(correlation, 1, constant_values=-np.inf)
    peaks = np.flatnonzero((correlation >= padded[:-2]) & (correlation >= padded[2:]))
    sources: list[Source] = []
    for peak in peaks[np.argsort(-correlation[peaks], kind="stable")]:
        if all(abs(AZIMUTHS_DEG[peak] - source.azimuth_deg) >= _MIN_PEAK_SEPARATION_DEG for source in sources):
            sources.append(Source(float(AZIMUTHS_DEG[peak]), None, max(0.0, float(correlation[peak]))))
    return sources[: source_count or 1]
