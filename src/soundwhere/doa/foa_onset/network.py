"""Our FOA network and its folder: a `Finder`, and an `OffsetRegressor` that refines its proposals."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from torch import Tensor, nn

from soundwhere.doa.foa_onset.denoised_proposal import DenoisedProposalNetwork
from soundwhere.doa.foa_onset.features import BINS
from soundwhere.doa.foa_onset.proposal import ProposalNetwork
from soundwhere.doa.foa_onset.regressor import OffsetRegressor, local_axes, moved, nearest_onsets, to_local_frame
from soundwhere.dsp.onset_frames import SAMPLE_RATE
from soundwhere.nn.state import export_arrays, restore_network
from soundwhere.storage.model_directory import check_metadata, open_model_directory, write_model_directory

ARCHITECTURE = "locator"
_FACTS = {"features": "foa_onsets", "sample_rate": SAMPLE_RATE, "microphone_format": "ambix"}


@dataclass(frozen=True)
class LocatorConfig:
    """The sizes of a `Locator`.

    ``examined`` is how many onsets the refiner sees of each source. Models of version 1 are not ``denoised``.
    """

    finder_width: int
    refiner_width: int
    refiner_layers: int
    examined: int
    denoised: bool = False


class Locator(nn.Module):
    """A finder of candidate directions and a refiner of these, which are trained one after the other."""

    def __init__(self, shape: LocatorConfig) -> None:
        super().__init__()
        self.shape = shape
        self.finder = (DenoisedProposalNetwork if shape.denoised else ProposalNetwork)(shape.finder_width)
        self.refiner = OffsetRegressor(shape.refiner_width, BINS, shape.refiner_layers)

    def refine(self, onsets: Tensor, bin_logits: Tensor, directions: Tensor) -> tuple[Tensor, Tensor]:
        """Improve shape (batch, source, 3). Returns such directions, and their expected errors in radians.

        The refiner looks twice, the second time in a mirror. Its answers err differently, and are averaged.
        """
        answers = []
        for mirror in (1.0, -1.0):
            axes = local_axes(directions) * directions.new_tensor([[1], [mirror], [mirror]])
            nearest = nearest_onsets(onsets, bin_logits, directions, self.shape.examined)
            outputs = self.refiner(to_local_frame(nearest.flatten(0, 1), axes.flatten(0, 1))).unflatten(
                0, axes.shape[:2]
            )
            answers.append(directions := moved(axes, outputs[..., :2]))
        return nn.functional.normalize(answers[0].lerp(answers[1], 0.6), dim=-1), outputs[..., 2].exp()

    def size(self) -> int:
        """Count the parameters."""
        return sum(weights.numel() for weights in self.parameters())


def save_locator(folder: Path, locator: Locator, training: dict[str, Any]) -> None:
    """Write a model's folder. ``training`` says how it was made."""
    description = {"shape": asdict(locator.shape), "parameters": locator.size(), **_FACTS, "training": training}
    write_model_directory(folder, ARCHITECTURE, description, export_arrays(locator))


def load_locator(folder: Path) -> Locator:
    """Read a model's folder."""
    with open_model_directory(folder, ARCHITECTURE) as (description, arrays):
        check_metadata(description, _FACTS)
        return restore_network(Locator, LocatorConfig, description["shape"], arrays)
