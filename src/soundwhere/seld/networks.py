"""A stored detector of either architecture, ready to be fed the chunks of one recording."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from soundwhere.array_types import Floats
from soundwhere.dsp.stft import SALSA_SAMPLE_RATE
from soundwhere.errors import InputError
from soundwhere.features.foa.lookup import load_feature
from soundwhere.features.mic.catalog import ARRAY_FEATURES
from soundwhere.frontend.levels import CHUNK_S, NormalisedStream
from soundwhere.seld.calibration import load_calibration
from soundwhere.seld.dcase.labels import FRAME_S
from soundwhere.seld.resnet import detector as resnet
from soundwhere.seld.resnet.detector import predict_outputs
from soundwhere.seld.seldnet import detector as seldnet
from soundwhere.seld.seldnet.detector import Predictor, predict_frames
from soundwhere.seld.seldnet.network import CHANNELS
from soundwhere.seld.seldnet.predict_events import predict_averaged, predict_events
from soundwhere.seld.tetrahedron_encoder import encode_tetrahedron
from soundwhere.spatial.rigid_sphere import TETRAHEDRON_CAPSULES
from soundwhere.storage.model_directory import check_model_input, read_architecture

_FULL_SCALE = 32767
_LEAST_POWER = 1e-4  # against the peak, for a recording with less than a second of sound
_PEAK_MARGIN = 2.0  # 6 dB, by which a clip from the training's distribution may exceed the training clips' range
_RESNET_CHUNK_S = 60  # the paper and the workflow decode a clip of this length in one pass
_LEAST_EVIDENCE = 0.6  # for a model with no calibration; chosen on validation scenes

Outputs = Callable[[Floats, NormalisedStream], Floats]
"""From a chunk, and the recording that it is part of, to shape (frame of 100 ms, class, 4).

The last axis has a class's probability, and the x, y and z of its direction.
"""


@dataclass(frozen=True)
class Network:
    """A stored detector. By the network alone, a class is active where its ``outputs`` reach the ``threshold``.

    The papers' models end there. Ours also have ``probabilities``, which nothing has been decided on, and whose runs
    are events if they are confirmed and have the ``least_evidence``.
    """

    classes: list[str]
    sample_rate: int
    is_for_array: bool
    outputs: Outputs
    threshold: float
    probabilities: Outputs | None
    least_evidence: float = _LEAST_EVIDENCE
    has_user_classes: bool = False
    chunk_s: int = CHUNK_S


def load_network(folder: Path) -> Network:
    """Read a SELDnet or a ResNet-GRU."""
    architecture = read_architecture(folder, seldnet.ARCHITECTURE, resnet.ARCHITECTURE)
    return _load_seldnet(folder) if architecture == seldnet.ARCHITECTURE else _load_resnet(folder)


def _load_seldnet(folder: Path) -> Network:
    stored = seldnet.load_detector(folder)
    stored.network.float()  # a calibrated model is stored in half precision
    compute, rate = load_feature(stored.features).compute, stored.framing.sample_rate
    fed = compute(stored.framing.compute_spectra(np.ones((4, 2 * stored.framing.window))))
    check_model_input(folder, (CHANNELS, stored.network.config.bins), fed.shape[::2])
    calibration = load_calibration(folder)
    is_for_array = calibration is not None and calibration.microphone == "tetrahedron"

    def run(predict: Predictor, audio: Floats, _recording: NormalisedStream) -> Floats:
        """Predict for a chunk at twice its level: training clips peak at full scale, and a recording at one half."""
        times_s = np.arange(FRAME_S / 2, audio.shape[1] / rate, FRAME_S)
        spectra = stored.framing.compute_spectra(
            2 * _FULL_SCALE * (encode_tetrahedron(audio, rate) if is_for_array else audio)
        )
        return predict(stored, compute(spectra), times_s)

    if not stored.whole_events:
        return Network(stored.classes, rate, is_for_array, partial(run, predict_frames), 0.5, None)
    network = Network(
        stored.classes, rate, is_for_array, partial(run, predict_events), 0.5, partial(run, predict_averaged)
    )
    if calibration is None:
        return network
    return replace(network, least_evidence=calibration.least_evidence, has_user_classes=calibration.has_user_classes)


def _load_resnet(folder: Path) -> Network:
    stored = resnet.load_array_detector(folder)
    if stored.features not in ARRAY_FEATURES:
        raise InputError(f"the model in {folder} needs the unknown features {stored.features!r}; upgrade soundwhere")
    compute, network = ARRAY_FEATURES[stored.features].load_function(), stored.network
    fed = compute(np.ones((len(TETRAHEDRON_CAPSULES), 2400), np.float32))
    check_model_input(folder, (network.config.channels, network.config.rows), fed.shape[::2])

    def predict_chunk(audio: Floats, recording: NormalisedStream) -> Floats:
        return predict_outputs(network, compute(audio * np.float32(_select_gain(stored, recording))))

    return Network(
        stored.classes, SALSA_SAMPLE_RATE, True, predict_chunk, stored.threshold, None, chunk_s=_RESNET_CHUNK_S
    )


def _select_gain(detector: resnet.ArrayDetector, recording: NormalisedStream) -> float:
    """Return the factor from the normalised ``recording`` to the input of ``detector``, whose features hold levels.

    A recording within the training clips' range of levels keeps its original level, as in training and evaluation. Any
    other gets their median peak. Without ``peak_amplitudes``, the loudest second gets the features' mean level.
    """
    if detector.peak_amplitudes is None:
        mean_power = 10 ** (float(detector.network.mean[: len(TETRAHEDRON_CAPSULES)].mean()) / 10)
        return (mean_power / max(recording.reference_power, _LEAST_POWER)) ** 0.5
    min_peak, median_peak, max_peak = detector.peak_amplitudes
    is_in_range = min_peak / _PEAK_MARGIN <= recording.scale / 2 <= max_peak * _PEAK_MARGIN
    return recording.scale if is_in_range else 2 * median_peak
