"""The per-item results: each system's estimates on the test sets (section VI-B), and the living room's sweep."""

import json
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from soundwhere.array_types import Floats, Integers
from soundwhere.doa.perotin.crnn import GridModel, load_grid_model
from soundwhere.doa.perotin.grid import Grid
from soundwhere.doa.perotin.grid_scores import predict_grid_scores
from soundwhere.doa.perotin.histogram import compute_histogram, compute_votes
from soundwhere.doa.perotin.sequences import SEQUENCE_FRAMES, SEQUENCE_STARTS, extract_sequences
from soundwhere.dsp.stft import compute_sine_stft
from soundwhere.features.foa.lookup import load_feature
from soundwhere.nn.state import count_keras_parameters
from soundwhere.spatial.directions import compute_angle_deg, to_angles
from studies.common.benchmark.config import NetworkClass
from studies.common.benchmark.network import get_network_builder
from studies.common.cache import Cache, Record
from studies.common.datasets.r3vival import ROOM_M
from studies.common.reporting.table_io import write_table
from studies.common.statistics.angular_errors import match_directions
from studies.common.training.device import select_device
from studies.perotin.data import SceneMixer, quantize_audio
from studies.perotin.data_config import LivingRoom, MixtureConfig
from studies.perotin.rooms import simulate_living_room
from studies.perotin.user_network import UserCrnn

ESTIMATES_FILE = "estimates.csv"
REFLECTION_COEFFICIENTS = (0.3, 0.5, 0.6, 0.7, 0.8, 0.95)
_MAX_SWEEP_MIXTURES = 16  # per talker position; the number of positions determines the intervals

Scorer = Callable[[np.ndarray], Floats]
"""Maps a mixture, shape (4, sample), to the grid scores of its sequences, shape (sequence, class)."""


def evaluate_network(
    output: Path,
    system: str,
    seed: int,
    model: Path,
    network_class: NetworkClass | None = None,
    **test_sets: list[Path],
) -> None:
    """Write the estimates of ``model`` for the mixture shards of each of ``test_sets``."""
    grid_model = load_grid_model(model, get_network_builder(UserCrnn, network_class))
    run_columns = {"system": system, "seed": seed, "parameters": count_keras_parameters(grid_model.network)}
    _write_estimates(output, create_network_scorer(grid_model), test_sets, run_columns)


def evaluate_histogram(output: Path, **test_sets: list[Path]) -> None:
    """Write the baseline's estimates for the mixture shards of each of ``test_sets``."""
    _write_estimates(output, create_histogram_scorer(), test_sets, {"system": "histogram", "seed": 0, "parameters": 0})


def create_network_scorer(grid_model: GridModel) -> Scorer:
    """Return the `Scorer` of ``grid_model``. Test features are used once, so they are not cached."""
    network, compute_feature = grid_model.network.to(select_device()), load_feature(grid_model.features).compute

    def score_mixture(audio: Floats) -> Floats:
        return predict_grid_scores(network, extract_sequences(compute_feature(compute_sine_stft(audio))))

    return score_mixture


def create_histogram_scorer() -> Scorer:
    """Return the `Scorer` of the baseline, which uses the same frames as the networks."""
    grid = Grid()

    def score_mixture(audio: Floats) -> Floats:
        spectra = compute_sine_stft(audio)
        sequences = (spectra[:, start : start + SEQUENCE_FRAMES] for start in SEQUENCE_STARTS)
        return np.stack([compute_histogram(*compute_votes(sequence), grid) for sequence in sequences])

    return score_mixture


def pick_grid_points(grid: Grid, scores: Floats, references: Floats) -> Integers:
    """Return the index of the peak of ``scores`` that is matched to each of ``references``, shape (source, 3)."""
    peaks = grid.pick_peaks(scores, len(references))
    return peaks[match_directions(references, grid.points[peaks])]


def describe_estimate(reference: Floats, estimate: Floats) -> Record:
    """Return the angles of the directions ``reference`` and ``estimate``, and the angle between them."""
    columns = ("azimuth_deg", "elevation_deg", "estimated_azimuth_deg", "estimated_elevation_deg", "error_deg")
    values = (*to_angles(reference), *to_angles(estimate), compute_angle_deg(reference, estimate))
    return dict(zip(columns, values, strict=True))


def _write_estimates(output: Path, scorer: Scorer, test_sets: dict[str, list[Path]], run_columns: Record) -> None:
    """Write `ESTIMATES_FILE`, with a row for each source of each sequence."""
    grid, rows = Grid(), []
    for dataset, shards in test_sets.items():
        mixtures, columns = Cache(shards), run_columns | {"dataset": dataset}
        for index, record in enumerate(mixtures.records):
            peaks = [grid.pick_peaks(scores, len(record["directions"])) for scores in scorer(mixtures[index])]
            rows += [columns | row for row in build_estimate_rows(grid, grid.points[peaks], record)]
    pd.DataFrame(rows).to_csv(output / ESTIMATES_FILE, index=False)


def build_estimate_rows(grid: Grid, estimates: Floats, record: Record) -> Iterator[Record]:
    """Match ``estimates``, unit vectors of shape (sequence, source, 3), to the sources of the mixture ``record``."""
    references, sir_db = np.array(record["directions"]), record.get("sir_db")
    for sequence, directions in enumerate(estimates):
        for source, estimate in enumerate(directions[match_directions(references, directions)]):
            point = int(np.argmax(grid.points @ estimate))
            yield {
                "sources": len(references),
                "cluster": record["cluster"],
                "mixture": record["name"],
                "sequence": sequence,
                "source": source,
                "snr_db": record.get("snr_db"),
                "sir_db": -sir_db if source and sir_db else sir_db,
                "rt60_asked_s": record.get("rt60_asked_s"),
                "rt60_measured_s": record.get("rt60_measured_s"),
                **describe_estimate(references[source], estimate),
                "nearest_point": int(_is_nearest_point(grid, point, references[source])),
            }


def _is_nearest_point(grid: Grid, point: int, direction: Floats) -> bool:
    """Return whether ``point`` is nearest to ``direction``. Ties count: the front is midway between two points."""
    cosines = grid.points @ direction
    return bool(cosines[point] >= cosines.max() - 1e-9)


def sweep_reflection(
    output: Path,
    scratch: Path,
    layout: LivingRoom,
    config: MixtureConfig,
    runs: list[tuple[str, int]],
    models: list[Path],
    speech: Path,
    babble: Path,
    network_classes: dict[str, NetworkClass | None],
) -> None:
    """Write each one-source system's errors in the living room, for several reflection coefficients of its table.

    ``runs`` has the system and the seed of each of ``models``. The histogram needs no training, so its published score
    calibrates the coefficient, and the networks show how sensitive a verdict is to it. The speech is from the
    validation split, so that no test mixture influences the choice.
    """
    scorers = {("histogram", 0): create_histogram_scorer()}
    for (system, seed), model in zip(runs, models, strict=True):
        build_network = get_network_builder(UserCrnn, network_classes[system])
        scorers[system, seed] = create_network_scorer(load_grid_model(model, build_network))
    mixture_count = min(config.mixtures_per_response, _MAX_SWEEP_MIXTURES)
    config = replace(config, split="validation", mixtures_per_response=mixture_count)
    responses, rows = scratch / "rirs", []
    for reflection in sorted({*REFLECTION_COEFFICIENTS, layout.table.reflection}):
        simulate_living_room(responses, replace(layout, table=replace(layout.table, reflection=reflection)))
        labels = {"reflection": reflection, "tested": int(reflection == layout.table.reflection)}
        rows += [labels | row for row in _measure_errors(SceneMixer(config, responses, speech, babble), scorers)]
    write_table(pd.DataFrame(rows), output / "living_room_sweep.csv.gz", decimals=2)


def _measure_errors(scenes: SceneMixer, scorers: dict[tuple[str, int], Scorer]) -> Iterator[Record]:
    grid = Grid()
    for scene in scenes:
        audio, references = quantize_audio(scene.audio), np.array(scene.record["directions"])
        for (system, seed), scorer in scorers.items():
            for scores in scorer(audio):
                (error_deg,) = compute_angle_deg(references, grid.points[pick_grid_points(grid, scores, references)])
                yield {"system": system, "seed": seed, "cluster": scene.record["cluster"], "error_deg": error_deg}


def collect_results(
    output: Path, measured_name: str, evaluations: list[Path], models: list[Path], measured: Path, living_room: Path
) -> None:
    """Write the per-item results, the learning curves, and the layouts of the two fixed rooms.

    ``measured`` and ``living_room`` are RIR shards. ``measured_name`` is the former's value in the column ``dataset``.
    """
    items = pd.concat(pd.read_csv(directory / ESTIMATES_FILE) for directory in evaluations)
    items["dataset"] = items.dataset.replace({"measured": measured_name, "living_room": "living_room_like"})
    write_table(items.astype({"parameters": "Int64"}), output / "items.csv.gz")
    write_table(pd.concat(map(_read_learning_curves, models)), output / "learning_curves.csv")

    measured_layout = _tabulate_positions(_list_measured_room_positions(Cache([measured]).records))
    write_table(measured_layout.assign(dataset=measured_name), output / "fig07_measured_room.csv")
    living_room_layout = _tabulate_positions(_list_living_room_positions(Cache([living_room]).records))
    write_table(living_room_layout, output / "fig08_living_room.csv")


def _read_learning_curves(model: Path) -> pd.DataFrame:
    description = json.loads((model / "model.json").read_text())
    curves = pd.read_csv(model / "curves.csv")
    labels = {
        "system": model.name.rsplit("_", 2)[0],
        "sources": description["sources"],
        "seed": description["training"]["seed"],
        "kept": (curves.step == description["training"]["step_kept"]).astype(int),
    }
    return curves.assign(**labels)[[*labels, *curves]]


def _list_measured_room_positions(records: list[Record]) -> Iterator[tuple[str, Iterable[float]]]:
    yield "microphone", (0, 0, 0)
    yield from (("loudspeaker", record["offset_m"]) for record in records if record["role"] == "talker")
    yield "room_size", ROOM_M


def _list_living_room_positions(records: list[Record]) -> Iterator[tuple[str, Iterable[float]]]:
    microphone_m, table = records[0]["microphone_m"], records[0]["table"]
    yield "room_size", records[0]["room_m"]
    yield "microphone", microphone_m
    for corner_m in zip(table["x_m"], table["y_m"], strict=True):
        yield "table_corner", (*corner_m, table["height_m"])
    for record in records:
        yield record["role"], np.add(microphone_m, record["offset_m"])


def _tabulate_positions(positions: Iterable[tuple[str, Iterable[float]]]) -> pd.DataFrame:
    rows = [(kind, *map(float, position_m)) for kind, position_m in positions]
    return pd.DataFrame(rows, columns=["what", "x_m", "y_m", "z_m"])
