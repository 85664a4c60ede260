"""Our binaural model: a table of ITDs from measured HRTFs, and a perceptron that gives the time-frequency mask."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import i0e

from soundwhere.array_types import Floats
from soundwhere.doa.binaural.onset_features import BINS, CUES, PHASES
from soundwhere.dsp.onset_frames import SAMPLE_RATE, WINDOW
from soundwhere.storage.model_directory import check_metadata, open_model_directory, write_model_directory

ARCHITECTURE = "onset"
AZIMUTHS_DEG = np.arange(-90.0, 91.0)
LARGEST_LOGIT = 8.0
FREQUENCIES_HZ = BINS * SAMPLE_RATE / WINDOW
_FACTS = {"features": "onsets", "sample_rate": SAMPLE_RATE, "microphone_format": "binaural"}


@dataclass(frozen=True)
class OnsetModel:
    """The ITD of each azimuth and bin, ``delays_s``, and the mask that weighs each onset.

    ``layers`` are the weights and biases of a perceptron from an onset's cues to the logarithm of its weight.
    """

    delays_s: Floats
    sharpness: float
    """The concentration of the von Mises curve by which a phase agrees with a delay."""
    layers: Sequence[tuple[Floats, Floats]] = ()

    def weights(self, cues: Floats) -> Floats:
        """Return each onset's weight, shape (onset,), for cues of shape (onset, cue)."""
        values = cues.T
        for weight, bias in self.layers[:-1]:
            values = weight @ values
            values += bias[:, None]
            np.maximum(values, 0, out=values)
        weight, bias = self.layers[-1]
        return np.exp(np.minimum(weight[0] @ values + bias[0], LARGEST_LOGIT))

    @cached_property
    def agreement(self) -> Floats:
        """How well each (bin, phase) fits each azimuth, shape (cell, azimuth): 1 at best, 0 for random phases."""
        offset = (2 * np.pi * np.arange(PHASES)[:, None] / PHASES - self.phases.T[:, None]).astype(np.float32)
        chance = float(i0e(self.sharpness))
        return ((np.exp(self.sharpness * (np.cos(offset) - 1)) - chance) / (1 - chance)).reshape(-1, len(AZIMUTHS_DEG))

    @property
    def phases(self) -> Floats:
        """The interaural phase differences of `delays_s`, in radians."""
        return 2 * np.pi * FREQUENCIES_HZ * self.delays_s


def save_onset_model(folder: Path, model: OnsetModel, training: dict[str, Any]) -> None:
    """Write a model's folder. ``training`` says how it was made."""
    arrays = {"delays_s": model.delays_s}
    for number, (weight, bias) in enumerate(model.layers):
        arrays |= {f"weight_{number}": weight, f"bias_{number}": bias}
    shape = {"layers": len(model.layers), "sharpness": model.sharpness}
    write_model_directory(folder, ARCHITECTURE, {"shape": shape, **_FACTS, "training": training}, arrays)


def load_onset_model(folder: Path) -> OnsetModel:
    """Read a model's folder."""
    with open_model_directory(folder, ARCHITECTURE) as (description, arrays):
        check_metadata(description, _FACTS)
        layers = [(arrays[f"weight_{n}"], arrays[f"bias_{n}"]) for n in range(description["shape"]["layers"])]
        model = OnsetModel(arrays["delays_s"], float(description["shape"]["sharpness"]), layers)
        model.weights(np.zeros((1, CUES), dtype=np.float32))  # fails unless the layers fit each other
        if model.delays_s.shape != (len(AZIMUTHS_DEG), len(BINS)) or not 0 < model.sharpness < 100:
            raise ValueError("its delays do not fit its features")
        return model
