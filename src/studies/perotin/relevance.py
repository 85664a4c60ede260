"""The Intensity-CRNN's relevance maps (section IV-C): statistics over the test rooms, and the data of Figures 2 to 6.

All maps cover a scene's first sequence, and have shape (frame, bin).
"""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import torch

from soundwhere.array_types import Floats
from soundwhere.doa.perotin.crnn import Crnn, load_grid_model
from soundwhere.doa.perotin.grid import Grid
from soundwhere.doa.perotin.grid_scores import predict_grid_scores
from soundwhere.doa.perotin.sequences import SEQUENCE_FRAMES, extract_sequence
from soundwhere.dsp.stft import PEROTIN_HOP, PEROTIN_SAMPLE_RATE, PEROTIN_WINDOW, compute_sine_stft
from soundwhere.features.foa.intensity import compute_intensity
from soundwhere.seeds import derive_rng
from soundwhere.spatial.directions import compute_angle_deg, to_angles
from studies.common.reporting.table_io import write_table
from studies.perotin.data import Scene, SceneMixer, Talker
from studies.perotin.data_config import MixtureConfig
from studies.perotin.evaluate import ESTIMATES_FILE, describe_estimate, pick_grid_points
from studies.perotin.lrp import propagate_relevance

TOP_FRACTION = 0.25
MIN_WRONG_CLASS_ANGLE_DEG = 60.0
_POWER_FLOOR = 1e-12


@dataclass(frozen=True)
class Example:
    """The conditions in the paper's caption of a figure. ``ratio_db`` is the SNR, or for two sources the SIR."""

    source_count: int
    is_accurate: bool
    rt60_s: float
    ratio_db: float
    outputs_stem: str | None = None
    """The name of the file with the network's outputs, if a figure shows them."""


EXAMPLES = {
    "fig03_relevance_high_snr": Example(1, True, 0.772, 18),
    "fig04_relevance_low_snr": Example(1, True, 0.295, 1),
    "fig05_relevance_wrong_estimate": Example(1, False, 0.661, 5, "fig05_outputs"),
    "fig06_relevance_two_sources": Example(2, True, 0.772, 8, "fig02_outputs"),
}
_CONDITION_KEYS = ("name", "snr_db", "sir_db", "rt60_asked_s", "rt60_measured_s")


def measure_relevance(
    output: Path,
    config: MixtureConfig,
    seeds: list[int],
    models: list[Path],
    responses: list[Path],
    speech: Path,
    babble: Path,
) -> None:
    """Write ``relevance.csv.gz``, with a row for each test room, each of ``seeds`` and each control.

    A row has the fraction of relevance on the quarter of the bins with the most direct sound, and on the quarter with
    the largest level increase. Relevance is a product with the input, so it favors large features without any
    training: an untrained network controls for that. A wrong class controls for maps that do not depend on the class.
    """
    grid, networks, rows = Grid(), {}, []
    for seed, model in zip(seeds, models, strict=True):
        trained = load_grid_model(model).network
        torch.manual_seed(seed)
        networks[seed] = trained, Crnn(trained.config).eval()
    for shard in responses:
        for scene in SceneMixer(config, shard, speech, babble).mix_first_scenes():
            name, features = scene.record["name"], _compute_features(scene)
            cues = {
                "direct_pct": _compute_direct_to_mixture_db(scene.talkers[0], scene.audio),
                "onset_pct": np.diff(_compute_level_db(scene.audio), axis=0, prepend=np.nan),
            }
            for seed, (trained, untrained) in networks.items():
                rng = derive_rng(config.seed, "wrong class", name)
                maps = dict(_compute_control_maps(grid, trained, untrained, features, rng))
                rows += [
                    {"network": control, "seed": seed, "cluster": scene.record["cluster"], "mixture": name}
                    | {column: 100 * compute_top_fraction(relevance, cue) for column, cue in cues.items()}
                    | {"chance_pct": 100 * TOP_FRACTION, "correlation": _correlate_maps(relevance, maps["trained"])}
                    for control, relevance in maps.items()
                ]
    write_table(pd.DataFrame(rows), output / "relevance.csv.gz")


def draw_wrong_class(grid: Grid, point: int, rng: np.random.Generator) -> int:
    """Draw a grid point at least `MIN_WRONG_CLASS_ANGLE_DEG` from ``point``."""
    angles_deg = compute_angle_deg(grid.points, grid.points[point])
    return int(rng.choice(np.flatnonzero(angles_deg >= MIN_WRONG_CLASS_ANGLE_DEG)))


def compute_top_fraction(relevance: Floats, cue: Floats) -> float:
    """Return the fraction of positive ``relevance`` on the `TOP_FRACTION` of the bins with the highest ``cue``.

    Bins whose ``cue`` is NaN are ignored. Without positive relevance, the result is the chance level.
    """
    is_defined = ~np.isnan(cue)
    weights, cue_values = np.maximum(relevance[is_defined], 0), cue[is_defined]
    top_indices = np.argsort(cue_values)[round(len(cue_values) * (1 - TOP_FRACTION)) :]
    return float(weights[top_indices].sum() / weights.sum()) if weights.any() else TOP_FRACTION


def _compute_control_maps(
    grid: Grid, trained: Crnn, untrained: Crnn, features: Floats, rng: np.random.Generator
) -> Iterator[tuple[str, Floats]]:
    """Yield each network's relevance map for its own estimate, and that of ``trained`` for a wrong class."""
    for name, network in (("trained", trained), ("untrained", untrained)):
        (point,) = grid.pick_peaks(predict_grid_scores(network, features[None])[0], 1)
        yield name, _compute_relevance_map(network, features, point)
        if network is trained:
            yield "wrong_class", _compute_relevance_map(network, features, draw_wrong_class(grid, point, rng))


def _correlate_maps(first: Floats, second: Floats) -> float:
    """Return Pearson's correlation, in float64 because the relevance for a wrong class is almost zero."""
    with np.errstate(invalid="ignore", divide="ignore"):
        return float(np.corrcoef(first.ravel(), second.ravel(), dtype=float)[0, 1])


def write_examples(
    output: Path,
    configs: list[MixtureConfig],
    models: list[Path],
    evaluations: list[Path],
    responses: list[Path],
    speech: Path,
    babble: Path,
) -> None:
    """Write the maps of the test mixture that is nearest to each of `EXAMPLES`, and their conditions.

    ``configs``, ``models`` and ``evaluations`` each have an item for one source, and one for two.
    """
    grid, rows = Grid(), []
    for figure, example in EXAMPLES.items():
        index = example.source_count - 1
        name = _select_mixture(pd.read_csv(evaluations[index] / ESTIMATES_FILE), example)
        mixers = (SceneMixer(configs[index], shard, speech, babble) for shard in responses)
        scene = next(mixer.mix_scene(name) for mixer in mixers if name in mixer)
        network, references = load_grid_model(models[index]).network, np.array(scene.record["directions"])

        features = _compute_features(scene)
        scores = predict_grid_scores(network, features[None])[0]
        points = pick_grid_points(grid, scores, references)
        classes = {f"relevance_{source}": point for source, point in enumerate(points, start=1)}
        if not example.is_accurate:
            classes["relevance_true"] = grid.find_nearest(references[0])
        maps = _compute_cue_maps(scene, features)
        for column, point in classes.items():
            relevance = _compute_relevance_map(network, features, point)
            maps[column] = relevance.astype(float) / (np.abs(relevance).max() or 1)
        write_table(_tabulate_maps(maps), output / f"{figure}.csv.gz")
        if example.outputs_stem:
            azimuth_deg, elevation_deg = to_angles(grid.points)
            outputs = pd.DataFrame({"azimuth_deg": azimuth_deg, "elevation_deg": elevation_deg, "output": scores})
            write_table(outputs, output / f"{example.outputs_stem}.csv", decimals=4)
        conditions = {"figure": figure} | {key: scene.record[key] for key in _CONDITION_KEYS}
        rows += [conditions | describe_estimate(*pair) for pair in zip(references, grid.points[points], strict=True)]
    write_table(pd.DataFrame(rows), output / "examples.csv")


def _select_mixture(estimates: pd.DataFrame, example: Example) -> str:
    """Return the name of the mixture with the conditions nearest to ``example``, penalizing a different outcome."""
    first_sequences = estimates.query("dataset == 'simulated' and sequence == 0").groupby("mixture")
    mixtures = first_sequences.agg({"error_deg": "max", "rt60_asked_s": "max", "snr_db": "max", "sir_db": "max"})
    ratio_db = mixtures.snr_db if example.source_count == 1 else mixtures.sir_db
    distance = np.hypot((mixtures.rt60_asked_s - example.rt60_s) / 0.6, (ratio_db - example.ratio_db) / 20)
    penalty = mixtures.error_deg - 7 if example.is_accurate else 25 - mixtures.error_deg
    return str((distance + penalty.clip(lower=0)).idxmin())


def _compute_cue_maps(scene: Scene, features: Floats) -> dict[str, Floats]:
    mixture_db = _compute_level_db(scene.audio)
    maps = {
        "mixture_db": mixture_db - mixture_db.max(),
        "intensity_norm": np.linalg.norm(features[:3], axis=0),
        "intensity_x": features[0],
    }
    for source, talker in enumerate(scene.talkers, start=1):
        maps[f"source_{source}_db"] = _compute_level_db(talker.render_audio()) - mixture_db.max()
        maps[f"dmr_{source}_db"] = _compute_direct_to_mixture_db(talker, scene.audio)
    return {name: values.astype(float).round(1 if name.endswith("_db") else 2) for name, values in maps.items()}


def _tabulate_maps(maps: dict[str, Floats]) -> pd.DataFrame:
    frame_indices, bin_indices = np.indices(maps["mixture_db"].shape).reshape(2, -1)
    coordinates = {
        "time_s": frame_indices * PEROTIN_HOP / PEROTIN_SAMPLE_RATE,
        "frequency_hz": bin_indices * PEROTIN_SAMPLE_RATE / PEROTIN_WINDOW,
    }
    return pd.DataFrame(coordinates | {name: values.ravel() for name, values in maps.items()})


def _compute_features(scene: Scene) -> Floats:
    return extract_sequence(compute_intensity(compute_sine_stft(scene.audio)), 0)


def _compute_relevance_map(network: Crnn, features: Floats, point: int) -> Floats:
    """Return the relevance for the grid point ``point``, given ``features`` of shape (channel, frame, bin)."""
    inputs = torch.from_numpy(features[None]).float().contiguous(memory_format=torch.channels_last)
    return propagate_relevance(network, inputs, torch.tensor([point]))[0].numpy()


def _compute_level_db(foa: Floats) -> Floats:
    """Return the spectrogram of the W channel of ``foa``, shape (4, sample)."""
    return 10 * np.log10(np.abs(compute_sine_stft(foa[0])[:SEQUENCE_FRAMES]) ** 2 + _POWER_FLOOR)


def _compute_direct_to_mixture_db(talker: Talker, mixture: Floats) -> Floats:
    """Return the power ratio of the direct sound of ``talker`` to ``mixture``, in the W channel."""
    return _compute_level_db(talker.render_direct_sound()) - _compute_level_db(mixture)
