"""The normalised acoustic intensity of Perotin et al. 2019."""

from typing import TYPE_CHECKING

import numpy as np

from soundwhere.array_types import Complexes, Floats
from soundwhere.spatial.directions import XYZ_CHANNELS

if TYPE_CHECKING:
    from torch import Tensor


def compute_intensity(foa_stft: Complexes) -> Floats:
    """Return the active and reactive intensity of each bin, divided by its energy (Eqs. 4 to 7).

    As in the authors' code the conjugate is on W, which reverses the sign of the reactive part against Eq. 5.

    Parameters
    ----------
    foa_stft : shape (..., 4, frame, bin)
        First-order Ambisonics, ACN/SN3D, at any level.

    Returns
    -------
    features : shape (..., 6, frame, bin)
        Active x, y, z, then reactive x, y, z. A plane wave from ``u`` gives ``sqrt(3) / 2 * u`` and zero; a silent
        bin gives zeros.
    """
    omni, dipoles = foa_stft[..., :1, :, :], foa_stft[..., XYZ_CHANNELS, :, :]
    complex_intensity = 3**0.5 * omni.conj() * dipoles  # the paper's dipoles are N3D
    energy = (np.abs(foa_stft) ** 2).sum(axis=-3, keepdims=True)
    components = np.concatenate([complex_intensity.real, complex_intensity.imag], axis=-3)
    return np.divide(components, energy, out=np.zeros_like(components), where=energy > 0)


def rotate_features(features: "Tensor", rotations: "Tensor") -> "Tensor":
    """Apply ``rotations`` of the sound field, shape (batch, 3, 3), to ``features``, shape (batch, 6, frame, bin)."""
    return (rotations[:, None] @ features.flatten(2).unflatten(1, (2, 3))).view_as(features)
