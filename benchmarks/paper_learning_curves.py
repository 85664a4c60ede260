"""The first minutes of the `paper` trainings, on simulated stand-ins: python benchmarks/paper_learning_curves.py

Each paper's network trains at its full size, with its own batches, optimizer and learning rate. The trainings share one
GPU, and are stopped after ``--minutes``. The data use the synthesised corpora of `quick`, so nothing is downloaded.
The curves go to docs/learning_curves.csv, and their figure to docs/pictures/learning_curves.png.
"""

import argparse
import logging
import multiprocessing
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import asdict
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

import pandas as pd
import yaml
from pydantic import validate_call

from soundwhere.features.mic.catalog import ARRAY_FEATURES
from soundwhere.plots import open_figure
from studies.common.config import merge_config
from studies.common.datasets.catalog import CORPORA

ROOT = Path(__file__).parents[1]
PAPER = yaml.safe_load((ROOT / "params.yaml").read_bytes())["scales"]["paper"]
PEROTIN, QUATERNION, SALSA, SEED = PAPER["perotin"], PAPER["quaternion"], PAPER["salsa"], PAPER["seed"]
# Each network's title, the validation score that selects its weights, and a second score.
NETWORKS = {
    "intensity_crnn_1": ("Intensity-CRNN", "capped_error_deg", "within_10_deg"),
    "seldnet": ("SELDnet", "s_seld", "doa_error_deg"),
    "qseldnet": ("Quaternion SELDnet", "s_seld", "doa_error_deg"),
    "qsslnet": ("QSSLnet", "s_seld", "doa_error_deg"),
    "salsa_lite_augmented": ("ResNet-GRU on SALSA-Lite", "e_seld", "le_deg"),
}
AXIS_LABELS = {
    "loss": "Training loss",
    "capped_error_deg": "Error, capped at 30°",
    "within_10_deg": "Within 10° (%)",
    "s_seld": "SELD score",
    "e_seld": "SELD error",
    "doa_error_deg": "DOA error (°)",
    "le_deg": "DOA error (°)",
}


def call_job(function_name: str, output: Path, **arguments: Any) -> Path:
    """Call a job function of the workflow, given as ``module:name`` below ``studies``, and return ``output``."""
    module, name = function_name.removeprefix("studies.").split(":")
    output.mkdir(parents=True, exist_ok=True)
    validate_call(getattr(import_module(f"studies.{module}"), name))(output, **arguments)
    return output


def simulate_perotin_shard(directory: Path, split: str, shard: int) -> Path:
    """Write the intensity features of one source at three positions in each of 429 rooms."""
    separation_deg, output = PEROTIN["separation_deg"]["training"], directory / f"perotin/{split}/{shard}"
    rooms = {"room_range": (429 * shard, 429 * (shard + 1)), "ranges": PEROTIN["room_ranges"]}
    common = {"seed": SEED, "split": split, "separation_deg": separation_deg}
    responses = call_job("perotin.rooms:simulate_rooms", output / "rirs", simulator="soundwhere", **common, **rooms)
    levels = {"snr_db": PEROTIN["levels"]["one_source_snr_db"], "sir_db": (0, 0)}
    config = {**common, **levels, "dataset": split, "source_count": 1, "mixtures_per_response": 1}
    inputs = {"responses": responses, "speech": directory / "builtin_voices", "babble": directory / "builtin_babble"}
    return call_job(
        "perotin.features:extract_features", output / "features", feature="intensity", config=config, **inputs
    )


def simulate_quaternion_shard(directory: Path, feature: str, shard: int) -> Path:
    """Write the features of 14 training and 2 validation clips of RESYN's stand-in, without overlapping events."""
    output, framing = directory / f"quaternion/{feature}/{shard}", QUATERNION["framing"]
    scenes = QUATERNION["scenes"] | {"clips": {"train": 14, "validation": 2, "test": 1}}
    settings = {"seed": SEED + shard, "overlap": 1, "fold": 1, "scenes": scenes, "snr_db": None}
    inputs = {"responses": directory / "hall", "events": directory / "builtin_events", "scratch": output / "scratch"}
    settings |= {"feature": feature, "framing": framing}
    return call_job("quaternion.features:mix_and_extract_features", output, **settings, **inputs)


def simulate_salsa_shard(directory: Path, split: str, shard: int) -> Path:
    """Write the SALSA-Lite features of two one-minute clips in each of five rooms."""
    simulation = {"seed": SEED, "split": split, "fold": 1, "room_indices": (5 * shard, 5 * (shard + 1))}
    simulation |= {key: SALSA[key] for key in ("room_ranges", "clips_per_room", "scenes")}
    inputs = {role: directory / f"builtin_{role}" for role in ("events", "machines")}
    inputs["speech"] = directory / "builtin_voices"
    output, feature = directory / f"salsa/{split}/{shard}", asdict(ARRAY_FEATURES["salsa_lite"])
    return call_job(
        "salsa.data:simulate_features",
        output,
        scratch=output / "scratch",
        feature=feature,
        simulation=simulation,
        **inputs,
    )


def simulate_data(directory: Path, shard_count: int) -> dict[str, tuple[str, dict[str, Any]]]:
    """Write all features on all cores, and return each network's study and the arguments of its training job."""
    with ProcessPoolExecutor() as pool:
        hall = {"seed": SEED, "hall": QUATERNION["hall"], "sample_rate": QUATERNION["framing"]["sample_rate"]}
        jobs = [pool.submit(call_job, "quaternion.data:simulate_responses", directory / "hall", anechoic=False, **hall)]
        for name in ("builtin_voices", "builtin_babble", "builtin_events", "builtin_machines"):
            jobs.append(pool.submit(call_job, CORPORA[name].function, directory / name))
        for job in jobs:
            job.result()
        shard_iterators = [
            pool.map(partial(simulate_shard, directory, key), range(count))
            for simulate_shard, key, count in (
                (simulate_salsa_shard, "train", shard_count),
                (simulate_salsa_shard, "validation", min(2, shard_count)),
                (simulate_perotin_shard, "train", shard_count),
                (simulate_perotin_shard, "validation", 1),
                (simulate_quaternion_shard, "magnitude_phase", shard_count),
                (simulate_quaternion_shard, "intensity_quaternions", shard_count),
            )
        ]
        clips, validation_clips, mixtures, validation_mixtures, spectra, intensities = map(list, shard_iterators)

    def get_settings(study: dict[str, Any], overrides: dict[str, Any], *keys: str) -> dict[str, Any]:
        return {key: merge_config(study, overrides)[key] for key in ("network", "examples", "schedule", *keys)}

    perotin = get_settings(PEROTIN, {}) | {"training": mixtures, "validation": validation_mixtures}
    trainings = {"intensity_crnn_1": ("perotin", perotin | {"feature": "intensity"})}
    for name in ("seldnet", "qseldnet", "qsslnet"):
        settings = get_settings(QUATERNION, QUATERNION["models"][name], "framing", "test_frames", "input")
        feature = QUATERNION["features"][input_name := settings.pop("input")]
        settings |= {"feature": feature, "standardise": input_name == "spectra"}
        trainings[name] = "quaternion", settings | {"features": spectra if input_name == "spectra" else intensities}
    # The paper's interval of 1,313 steps would give too few points.
    salsa = get_settings(SALSA, {"schedule": {"validate_every": 200}}, "augmentation")
    salsa |= {"feature": asdict(ARRAY_FEATURES["salsa_lite"]), "training": clips, "validation": validation_clips}
    return trainings | {"salsa_lite_augmented": ("salsa", salsa)}


def train_network(output: Path, study: str, arguments: dict[str, Any]) -> None:
    logging.basicConfig(format=f"{output.name}: %(message)s")
    logging.getLogger("studies").setLevel(logging.INFO)
    call_job(f"{study}.train:train_network", output, scratch=output, seed=1, **arguments)


def collect_curves(minutes: float, shard_count: int) -> pd.DataFrame:
    """Train all networks for ``minutes``, and return the rows of their live ``curves.csv``."""
    with tempfile.TemporaryDirectory() as temporary_name:
        directory = Path(temporary_name)
        processes = [
            multiprocessing.Process(target=train_network, args=(directory / name, *training))
            for name, training in simulate_data(directory, shard_count).items()
        ]
        for process in processes:
            process.start()
        deadline = time.monotonic() + 60 * minutes
        for process in processes:
            process.join(max(0, deadline - time.monotonic()))
            process.terminate()
            process.join()
        tables = {path.parent.name: pd.read_csv(path) for path in sorted(directory.glob("*/curves.csv"))}
    columns = ["network", "step", *AXIS_LABELS]
    return pd.concat(table.assign(network=name) for name, table in tables.items()).reindex(columns=columns)


def plot_curves(curves: pd.DataFrame, path: Path) -> None:
    """Draw a row per network, with its training loss and two validation scores."""
    with open_figure(path, height_in=2 * len(NETWORKS)) as figure:
        for subfigure, (name, (title, *keys)) in zip(figure.subfigures(len(NETWORKS)), NETWORKS.items(), strict=True):
            rows = curves[curves.network == name]
            subfigure.suptitle(title)
            for axes, key in zip(subfigure.subplots(1, 3), ("loss", *keys), strict=True):
                axes.plot(rows.step, rows[key], marker=".", markersize=3)
                axes.set(xlabel="Step", ylabel=AXIS_LABELS[key], ylim=(0, None))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=7, help="the duration of the training; 0 only redraws")
    parser.add_argument("--shards", type=int, default=15, help="the amount of training data")
    parser.add_argument("--output", type=Path, default=ROOT / "docs")
    arguments = parser.parse_args()
    csv_path = arguments.output / "learning_curves.csv"
    if arguments.minutes:
        collect_curves(arguments.minutes, arguments.shards).to_csv(csv_path, index=False, float_format="%.4g")
    plot_curves(pd.read_csv(csv_path), arguments.output / "pictures/learning_curves.png")


if __name__ == "__main__":
    main()
