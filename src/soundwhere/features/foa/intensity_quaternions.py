"""The active and reactive intensity as two quaternions (Ricciardi Celsi et al. 2020, Eqs. 9 to 11)."""

from typing import TYPE_CHECKING

import numpy as np

from soundwhere.array_types import Complexes, Floats
from soundwhere.features.foa.intensity import compute_intensity

if TYPE_CHECKING:
    from torch import Tensor


def compute_intensity_quaternions(foa_stft: Complexes) -> Floats:
    """Convert ACN/SN3D spectra, shape (..., 4, frame, bin), to two quaternions, shape (..., 8, frame, bin).

    The real part of the active quaternion is W's fraction of the energy, and that of the reactive one is zero. Their i,
    j and k are the x, y and z of `compute_intensity`. A silent bin gives zeros.
    """
    powers = np.abs(foa_stft) ** 2
    omni, energy = powers[..., :1, :, :], powers.sum(axis=-3, keepdims=True)
    omni_fraction = np.divide(omni, energy, out=np.zeros_like(omni), where=energy > 0)
    active, reactive = np.split(compute_intensity(foa_stft), 2, axis=-3)
    return np.concatenate([omni_fraction, active, np.zeros_like(omni_fraction), reactive], axis=-3)


def rotate_features(features: "Tensor", rotations: "Tensor") -> "Tensor":
    """Apply ``rotations`` of the sound field, shape (batch, 3, 3), to ``features``, shape (batch, 8, frame, bin)."""
    quaternion_rotations = rotations.new_ones(len(rotations), 4).diag_embed()
    quaternion_rotations[:, 1:, 1:] = rotations
    return (quaternion_rotations[:, None] @ features.flatten(2).unflatten(1, (2, 4))).view_as(features)
