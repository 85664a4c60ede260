"""Stage: fit the counter, a perceptron with one hidden layer, to all training peaks at once with L-BFGS."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import minimize
from scipy.special import expit

from soundwhere.array_types import Floats
from soundwhere.doa.array.counting import ARCHITECTURE, LIKELY, Counter, scale_features
from soundwhere.doa.array.peaks import MAX_SOURCES
from soundwhere.seeds import derive_rng
from soundwhere.storage.model_directory import Arrays, write_model_directory


def run(
    output: Path, seed: int, width: int, weight_decay: float, steps: int, training: list[Path], validation: list[Path]
) -> None:
    """Write the model's folder. It records in how many validation bands it counts the sources that have a peak."""
    peaks, held_out = (pd.concat(pd.read_csv(each / "peaks.csv") for each in part) for part in (training, validation))
    counter = fit_counter(peaks, derive_rng(seed, "array counter"), width, weight_decay, steps)
    facts = {
        "seed": seed,
        "weight_decay": weight_decay,
        "steps": steps,
        "peaks": len(peaks),
        "validation_right_pct": round(counted_right_pct(counter, held_out), 1),
    }
    write_model_directory(output, ARCHITECTURE, {"features": counter.features, "training": facts}, counter.arrays)


def fit_counter(peaks: pd.DataFrame, rng: np.random.Generator, width: int, weight_decay: float, steps: int) -> Counter:
    """Minimise the cross-entropy of the column ``is_source``, given all others."""
    features, labels = peaks.drop(columns="is_source"), peaks["is_source"].to_numpy(np.float32)
    limits = np.quantile(features, [0.001, 0.999], axis=0).astype(np.float32)
    limits[1] = np.maximum(limits[1], limits[0] + 0.01)
    inputs = scale_features(features.to_numpy(np.float32), limits)
    start = rng.normal(0, 0.2, (inputs.shape[1] + 2) * width + 1)
    settings = (inputs, labels, weight_decay)
    fitted = minimize(loss_and_gradient, start, settings, "L-BFGS-B", True, options={"maxiter": steps, "maxcor": 20})
    return Counter(list(features), _unpack(fitted.x, inputs.shape[1]) | {"limits": limits})


def counted_right_pct(counter: Counter, peaks: pd.DataFrame) -> float:
    """Return the share of bands in which as many peaks are counted as are sources."""
    counted = counter({name: peaks[name].to_numpy() for name in counter.features}) > LIKELY
    return 100 * float(np.mean((counted - peaks["is_source"].to_numpy()).reshape(-1, MAX_SOURCES).sum(axis=1) == 0))


def loss_and_gradient(values: Floats, inputs: Floats, labels: Floats, weight_decay: float) -> tuple[float, Floats]:
    """Return the mean cross-entropy with weight decay, and its gradient, for the weights as one vector."""
    first, bias, second, offset = _unpack(values, inputs.shape[1]).values()
    hidden = np.tanh(inputs @ first + bias)
    logits = hidden @ second + offset
    loss = (np.logaddexp(0, logits) - labels * logits).mean(dtype=float)
    by_logit = (expit(logits) - labels) / len(labels)
    by_hidden = np.outer(by_logit, second) * (1 - hidden**2)
    gradients = [
        inputs.T @ by_hidden + 2 * weight_decay * first,
        by_hidden.sum(axis=0),
        by_logit @ hidden + 2 * weight_decay * second,
        by_logit.sum(),
    ]
    decay = weight_decay * float(np.square(first).sum() + np.square(second).sum())
    return loss + decay, np.concatenate([np.ravel(each) for each in gradients], dtype=float)


def _unpack(values: Floats, features: int) -> Arrays:
    values = values.astype(np.float32)
    rows = values[:-1].reshape(features + 2, -1)
    return {
        "hidden_weights": rows[:-2],
        "hidden_bias": rows[-2],
        "output_weights": rows[-1],
        "output_bias": values[-1:],
    }
