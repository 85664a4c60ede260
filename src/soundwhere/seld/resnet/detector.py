"""A trained ResNet-GRU for the tetrahedral array: its storage, and inference on a clip."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from soundwhere.array_types import Floats
from soundwhere.dsp.stft import SALSA_SAMPLE_RATE
from soundwhere.nn.state import NetworkBuilder, export_arrays, restore_network
from soundwhere.seld.dcase.labels import Labels
from soundwhere.seld.resnet.config import FRAMES_PER_LABEL, ResNetConfig
from soundwhere.seld.resnet.network import ResNetGru
from soundwhere.spatial.directions import from_angles, to_angles
from soundwhere.storage.model_directory import check_metadata, open_model_directory, write_model_directory

ARCHITECTURE = "resnet_gru"
_INPUT_METADATA = {"sample_rate": SALSA_SAMPLE_RATE, "microphone_format": "tetrahedron"}
_CHUNK_FRAMES = 4800  # the paper decodes each one-minute clip in one pass


@dataclass(frozen=True)
class ArrayDetector:
    """A trained network and the name of its ``features``. A class is active at a probability of ``threshold``."""

    network: ResNetGru
    features: str
    classes: list[str]
    threshold: float
    peak_amplitudes: list[float] | None = None
    """The minimum, median and maximum of the training clips' peak amplitudes, if the model states them."""


def save_array_detector(directory: Path, detector: ArrayDetector, training_summary: dict[str, Any]) -> None:
    """Write ``detector`` to a model directory."""
    description = {
        "shape": asdict(detector.network.config),
        "parameters": detector.network.count_parameters(),
        "features": detector.features,
        **_INPUT_METADATA,
        "classes": detector.classes,
        "threshold": detector.threshold,
        **({"peak_amplitudes": detector.peak_amplitudes} if detector.peak_amplitudes else {}),
        "training": training_summary,
    }
    write_model_directory(directory, ARCHITECTURE, description, export_arrays(detector.network))


def load_array_detector(directory: Path, build_network: NetworkBuilder | None = None) -> ArrayDetector:
    """Read a model directory. The network is on the CPU, in evaluation mode."""
    with open_model_directory(directory, ARCHITECTURE) as (description, arrays):
        network = restore_network(ResNetGru, ResNetConfig, description["shape"], arrays, build_network)
        check_metadata(description, _INPUT_METADATA)
        check_metadata(asdict(network.config), {"classes": len(description["classes"])})
        peaks = description.get("peak_amplitudes")
        if peaks is not None and not (len(peaks) == 3 and 0 < peaks[0] <= peaks[1] <= peaks[2] < np.inf):
            raise ValueError(f"peak_amplitudes is {peaks}, expected three ascending positive numbers")
        return ArrayDetector(network, description["features"], description["classes"], description["threshold"], peaks)


def predict_outputs(network: ResNetGru, features: Floats) -> Floats:
    """Map raw ``features`` to each class's probability and x, y, z per 100 ms, shape (label frame, class, 4)."""
    clip = torch.from_numpy(np.require(features, requirements=["C", "W"]))
    return predict_clips(network, clip[None])[0].cpu().numpy()


@torch.no_grad()
def predict_clips(network: ResNetGru, clips: Tensor) -> Tensor:
    """Compute `predict_outputs` for ``clips`` of shape (batch, channel, frame, row), on the network's device."""
    label_count, chunk_outputs = clips.shape[2] // FRAMES_PER_LABEL, []
    for start in range(0, label_count * FRAMES_PER_LABEL, _CHUNK_FRAMES):
        chunk = clips[:, :, start : start + _CHUNK_FRAMES].to(network.mean)
        padding = (0, 0, 0, -chunk.shape[2] % network.config.frame_pool)
        inputs = functional.pad(network.standardise_features(chunk), padding, mode="replicate")
        outputs = network(inputs.contiguous(memory_format=torch.channels_last))
        chunk_outputs.append(outputs[:, : _CHUNK_FRAMES // FRAMES_PER_LABEL])
    outputs = torch.cat(chunk_outputs, dim=1)[:, :label_count]
    outputs[..., 0].sigmoid_()
    return outputs


def decode_outputs(outputs: Floats, threshold: float) -> Labels:
    """Return the classes whose probability is at least ``threshold``, with DOAs rounded to degrees as in DCASE."""
    frames, classes = active = np.nonzero(outputs[..., 0] >= threshold)
    return Labels(frames, classes, from_angles(*np.round(to_angles(outputs[active][:, 1:]))))
