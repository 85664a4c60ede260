"""Running a SELDnet over a clip, with our event post-processing."""

import numpy as np

from soundwhere.array_types import Floats
from soundwhere.seld.postprocess import apply_hysteresis, merge_weak_runs
from soundwhere.seld.seldnet.detector import Detector, predict_sequences

_OVERLAPS = 3


def predict_events(detector: Detector, features: Floats, times_s: Floats) -> Floats:
    """Return the same as `predict_frames`, but averaged over overlapping sequences and post-processed."""
    found = _at_times(detector, merge_weak_runs(_overlap_add(detector, features)), times_s)
    lengths = np.linalg.norm(found[..., 1:], axis=-1, keepdims=True)
    return np.dstack([apply_hysteresis(found[..., 0]), found[..., 1:] / np.maximum(lengths, 1e-9)])


def predict_averaged(detector: Detector, features: Floats, times_s: Floats) -> Floats:
    """Return the same as `predict_frames`, but averaged over overlapping sequences."""
    return _at_times(detector, _overlap_add(detector, features), times_s)


def _at_times(detector: Detector, outputs: Floats, times_s: Floats) -> Floats:
    centres_s = detector.framing.compute_centres_s(len(outputs), detector.network.config.frame_pool)
    places = np.interp(times_s, centres_s, range(len(centres_s)))
    before, after = outputs[np.floor(places).astype(int)], outputs[np.ceil(places).astype(int)]
    return before + (after - before) * (places % 1)[:, None, None]


def _overlap_add(detector: Detector, features: Floats) -> Floats:
    """A sequence has little say near its ends, where it cuts events short."""
    sums = np.zeros((features.shape[1] // detector.network.config.frame_pool, len(detector.classes), 4), np.float32)
    weights = np.zeros_like(sums[:, :1, :1])
    for frames, output in predict_sequences(detector, features, _OVERLAPS):
        taper = np.hanning(len(output) + 2)[1:-1, None, None]
        sums[frames] += taper * output
        weights[frames] += taper
    return sums / weights
