"""The spatial spectrum of our FOA network: the masked histogram in which it finds its candidates."""

from collections.abc import Iterable

import torch

from soundwhere.array_types import Floats
from soundwhere.doa.foa_onset.estimate import sounding_blocks
from soundwhere.doa.foa_onset.features import OMNI, VECTORS, foa_onsets
from soundwhere.doa.foa_onset.network import Locator
from soundwhere.doa.spectrum.intensity import spectrum_of_votes
from soundwhere.doa.spectrum.raster import SpatialSpectrum
from soundwhere.spatial.directions import normalise_vectors


def learned_spectrum(network: Locator, chunks: Iterable[Floats]) -> SpatialSpectrum:
    """Return the histogram under the network's mask, for chunks of ACN/SN3D audio at 16 kHz."""
    found = (_votes(network, block) for chunk in chunks for block in sounding_blocks(chunk))
    return spectrum_of_votes("histogram of intensity directions at onsets, with a learned mask", found)


@torch.inference_mode()
def _votes(network: Locator, block: Floats) -> tuple[Floats, Floats]:
    onsets = foa_onsets(block)
    mask = network.finder.bin_logits(torch.from_numpy(onsets)[None])[0].sigmoid().numpy()
    vectors = onsets[:, VECTORS][:, :3]
    pointing = (onsets[:, OMNI] > 0) & vectors.any(axis=1)
    return normalise_vectors(vectors[pointing]), mask[pointing] ** 2
