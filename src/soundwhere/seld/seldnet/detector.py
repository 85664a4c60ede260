"""A trained SELDnet: its storage, and the papers' frame-wise inference on a clip."""

from collections.abc import Callable
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor

from soundwhere.array_types import Floats
from soundwhere.dsp.stft import Framing
from soundwhere.nn.state import NetworkBuilder, export_arrays, restore_network
from soundwhere.seld.seldnet.config import SeldConfig
from soundwhere.seld.seldnet.network import SeldNet
from soundwhere.storage.model_directory import check_metadata, open_model_directory, write_model_directory

ARCHITECTURE = "seldnet"


@dataclass(frozen=True)
class Detector:
    """A trained network and the specification of its input."""

    network: SeldNet
    features: str
    framing: Framing
    sequence_frames: int
    """The length of the sequences into which inference splits a clip."""
    classes: list[str]
    whole_events: bool = False
    """Whether the outputs are decoded per event, as by the pretrained detectors, or per frame, as in the papers."""


Predictor = Callable[[Detector, Floats, Floats], Floats]
"""A function with the signature of `predict_frames`."""


def save_detector(directory: Path, detector: Detector, training_summary: dict[str, Any]) -> None:
    """Write ``detector`` to a model directory."""
    description = {
        "shape": asdict(detector.network.config),
        "parameters": detector.network.count_parameters(),
        "features": detector.features,
        **asdict(detector.framing),
        "microphone_format": "ambix",
        "sequence_frames": detector.sequence_frames,
        "whole_events": detector.whole_events,
        "classes": detector.classes,
        "training": training_summary,
    }
    write_model_directory(directory, ARCHITECTURE, description, export_arrays(detector.network))


def load_detector(directory: Path, build_network: NetworkBuilder | None = None) -> Detector:
    """Read a model directory. The network is on the CPU, in evaluation mode."""
    with open_model_directory(directory, ARCHITECTURE) as (description, arrays):
        network = restore_network(SeldNet, SeldConfig, description["shape"], arrays, build_network)
        check_metadata(description, {"microphone_format": "ambix"})
        check_metadata(asdict(network.config), {"classes": len(description["classes"])})
        return Detector(
            network,
            description["features"],
            Framing(description["sample_rate"], description["window"], description["hop"]),
            description["sequence_frames"],
            description["classes"],
            description["whole_events"],
        )


def predict_frames(detector: Detector, features: Floats, times_s: Floats) -> Floats:
    """Return each class's probability and x, y, z at ``times_s``, shape (time, class, 4).

    ``features`` has shape (8, frame, bin). As in the papers, each time gets the raw output of the nearest frame.
    """
    return select_nearest_frames(detector, predict_sequences(detector, features, overlap_factor=1), times_s)


def select_nearest_frames(detector: Detector, sequences: list[tuple[slice, Floats]], times_s: Floats) -> Floats:
    """Return the outputs nearest to ``times_s`` in a result of `predict_sequences`. Later sequences take precedence."""
    outputs = np.empty((sequences[-1][0].stop, len(detector.classes), 4), np.float32)
    for frames, output in sequences:
        outputs[frames] = output
    centres_s = detector.framing.compute_centres_s(len(outputs), detector.network.config.frame_pool)
    return outputs[np.searchsorted((centres_s[1:] + centres_s[:-1]) / 2, times_s)]


def predict_sequences(detector: Detector, features: Floats, overlap_factor: int) -> list[tuple[slice, Floats]]:
    """Split a clip by `split_clip`, and return each sequence's slice of pooled frames with its outputs."""
    frame_pool, slices = detector.network.config.frame_pool, split_clip(detector, features.shape[1], overlap_factor)
    clip = torch.from_numpy(features.copy()).to(detector.network.mean)
    sequences = torch.stack([clip[:, frame_pool * frames.start : frame_pool * frames.stop] for frames in slices])
    return list(zip(slices, predict_batch(detector.network, sequences).cpu().numpy(), strict=True))


def split_clip(detector: Detector, frame_count: int, overlap_factor: int) -> list[slice]:
    """Return the pooled frames of each sequence of a clip with ``frame_count`` frames before pooling.

    A frame is in ``overlap_factor`` sequences, and the last sequence is aligned with the end of the clip.
    """
    pooled_count = frame_count // detector.network.config.frame_pool
    length = min(pooled_count, detector.sequence_frames // detector.network.config.frame_pool)
    starts = [*range(0, pooled_count - length, max(1, length // overlap_factor)), pooled_count - length]
    return [slice(start, start + length) for start in starts]


@torch.no_grad()
def predict_batch(network: SeldNet, sequences: Tensor) -> Tensor:
    """Map ``sequences`` of shape (batch, 8, frame, bin) to probabilities and x, y, z, on the network's device."""
    outputs = network(sequences.contiguous(memory_format=torch.channels_last))
    outputs[..., 0].sigmoid_()
    return outputs
