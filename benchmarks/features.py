"""The array features and the DCASE scorer, in units of ``librosa.stft`` on a minute of four channels.

Run it with OMP_NUM_THREADS=1. Each round times everything once, so that all meet the same machine.
"""

import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import librosa
import numpy as np

import soundwhere
from soundwhere.array_types import Floats
from soundwhere.dsp.resample import resample_audio
from soundwhere.seld.dcase.score import score_files
from soundwhere.simulate.voices import SAMPLE_RATE, synthesize_utterance

ROUNDS, FILES = 7, 100
FEATURES = ("salsa_lite", "salsa_ipd", "melspec_gcc", "salsa")


def clip(rng: np.random.Generator) -> Floats:
    """A voice that reaches the microphones at different times, over faint noise."""
    voice = resample_audio(synthesize_utterance(rng, 60), SAMPLE_RATE, 24_000)
    delayed = np.stack([np.roll(voice, lag) for lag in (0, 2, 3, 5)])
    return (delayed / 2 + 0.001 * rng.standard_normal(delayed.shape)).astype(np.float32)


def write_labels(rng: np.random.Generator, folder: Path) -> None:
    """About 1,000 rows a file, from three tracks whose classes sometimes coincide."""
    for side in ("reference", "prediction"):
        (folder / side).mkdir()
    for number in range(FILES):
        events = rng.integers([0, -180, -45], [12, 180, 46], (20, 3, 3)).repeat(30, axis=0)
        frames, tracks = np.nonzero((rng.random((20, 3)) < 0.56).repeat(30, axis=0))
        labels, azimuths, elevations = events[frames, tracks].T
        rows = np.column_stack([frames, labels, tracks, azimuths, elevations])
        guesses = rows + np.pad(rng.integers(-15, 16, (len(rows), 2)), [(0, 0), (3, 0)])
        np.savetxt(folder / f"reference/{number}.csv", rows, "%d", ",")
        np.savetxt(folder / f"prediction/{number}.csv", guesses[rng.random(len(rows)) < 0.95], "%d", ",")


def seconds(call: Callable[[], object]) -> float:
    started = time.process_time()
    call()
    return time.process_time() - started


def main(folder: Path) -> None:
    rng = np.random.default_rng(0)
    audio = clip(rng)
    write_labels(rng, folder)
    calls = {"librosa.stft": partial(librosa.stft, audio, n_fft=512, hop_length=300, pad_mode="reflect")}
    calls |= {name: partial(getattr(soundwhere.features, name), audio) for name in FEATURES}
    calls["score"] = partial(score_files, folder / "reference", folder / "prediction", "dcase2021", None, None)
    rounds = np.array([[seconds(call) for call in calls.values()] for _ in range(ROUNDS)])[1:]
    for name, ratio, each_s in zip(
        calls, np.median(rounds / rounds[:, :1], axis=0), np.median(rounds, axis=0), strict=True
    ):
        print(f"{name}: {ratio:.2f} units, {1000 * each_s:.0f} ms")


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        main(Path(scratch))
