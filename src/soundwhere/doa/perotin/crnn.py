"""The convolutional recurrent network (CRNN) of Perotin et al. 2019 (Fig. 1 and section V-B1), and its storage."""

import math
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import torch
from torch import Tensor, nn

from soundwhere.doa.perotin.config import CrnnConfig
from soundwhere.nn.convolution import ConvBlock
from soundwhere.nn.lstm import BiLstm
from soundwhere.nn.state import NetworkBuilder, export_arrays, restore_network
from soundwhere.storage.model_directory import open_model_directory, write_model_directory

ARCHITECTURE = "crnn"
_BIN_POOLS = (8, 8, 4)


class Crnn(nn.Module):
    """Maps features of shape (batch, channel, frame, bin) to logits of shape (batch, frame, class)."""

    def __init__(self, config: CrnnConfig) -> None:
        super().__init__()
        self.config = config
        input_channels = (config.channels, *config.filters[:-1])
        self.blocks = nn.Sequential(
            *(_build_block(*sizes, config) for sizes in zip(input_channels, config.filters, _BIN_POOLS, strict=True))
        )
        frame_size, lstm_size = config.filters[-1] * (config.bins // math.prod(_BIN_POOLS)), 2 * config.lstm_units
        self.lstms = nn.Sequential()
        for input_size in (frame_size, lstm_size):
            self.lstms.append(BiLstm(input_size, config.lstm_units, config.gates, config.recurrent_dropout))
        self.hidden = nn.Linear(lstm_size, config.classes)
        self.dropout = nn.Dropout(config.dropout)
        self.output = nn.Linear(config.classes, config.classes)
        for layer in self.modules():
            if isinstance(layer, nn.Conv2d | nn.Linear) and layer.bias is not None:
                nn.init.xavier_uniform_(layer.weight)
                nn.init.zeros_(layer.bias)
        nn.init.constant_(self.output.bias, config.output_bias)

    def forward(self, features: Tensor) -> Tensor:
        sequence = self.blocks(features).transpose(1, 2).flatten(2)
        with torch.autocast(features.device.type, enabled=False):  # bfloat16 errors accumulate over the frames
            sequence = self.lstms(sequence.to(self.hidden.weight.dtype))
        return self.output(self.dropout(self.hidden(sequence).relu()))

    @torch.no_grad()
    def clip_biases(self) -> None:
        """Clip the biases to at most 0 for relevance propagation (section IV-B), except those of the LSTM gates."""
        for layer in self.modules():
            if isinstance(layer, nn.Conv2d | nn.Linear) and layer.bias is not None:
                layer.bias.clamp_(max=0)
            elif isinstance(layer, BiLstm):
                for reverse in (False, True):
                    layer.get_weights(reverse)[2].chunk(4)[2].clamp_(max=0)


def _build_block(input_channels: int, filter_count: int, bin_pool: int, config: CrnnConfig) -> ConvBlock:
    convolution = nn.Conv2d(input_channels, filter_count, 3, padding=1)
    norm = nn.BatchNorm2d(filter_count, eps=1e-3, momentum=0.01)  # Keras's defaults
    return ConvBlock(convolution, norm, (1, bin_pool), config.pool_before_norm, config.dropout)


@dataclass(frozen=True)
class GridModel:
    """A trained CRNN and the specification of its input. The other fields are keys of ``model.json``."""

    network: Crnn
    features: str
    sample_rate: int
    microphone_format: str
    sources: int
    """The number of sources in each training mixture."""
    training: dict[str, Any]
    """The training summary, which inference does not use."""


def save_grid_model(directory: Path, model: GridModel) -> None:
    """Write ``model`` to a model directory."""
    metadata = {name: value for name, value in vars(model).items() if name != "network"}
    description = {"shape": asdict(model.network.config), **metadata}
    write_model_directory(directory, ARCHITECTURE, description, export_arrays(model.network))


def load_grid_model(directory: Path, build_network: NetworkBuilder | None = None) -> GridModel:
    """Read a model directory. The network is on the CPU, in evaluation mode."""
    with open_model_directory(directory, ARCHITECTURE) as (description, arrays):
        keys = ("features", "sample_rate", "microphone_format", "sources", "training")
        network = restore_network(Crnn, CrnnConfig, description["shape"], arrays, build_network)
        return GridModel(network, *(description[key] for key in keys))
