"""The raw Ambisonic channels as magnitudes and phases, the input of the FOA-CRNN in Perotin et al. 2019."""

from typing import TYPE_CHECKING

import numpy as np

from soundwhere.array_types import Complexes, Floats
from soundwhere.spatial.directions import XYZ_CHANNELS

if TYPE_CHECKING:
    from torch import Tensor


def compute_magnitude_phase(foa_stft: Complexes) -> Floats:
    """Convert ACN/SN3D spectra, shape (..., 4, frame, bin), to features of shape (..., 8, frame, bin).

    Channels 0 to 3 are the magnitudes of W, X, Y and Z (N3D) divided by the RMS of W, which makes them independent of
    the clip's level. Channels 4 to 7 are the phases divided by pi.
    """
    wxyz = foa_stft[..., [0, *XYZ_CHANNELS], :, :]
    magnitude = np.abs(wxyz)
    magnitude[..., 1:, :, :] *= 3**0.5
    omni_rms = np.sqrt((magnitude[..., :1, :, :] ** 2).mean(axis=(-2, -1), keepdims=True))
    relative = np.divide(magnitude, omni_rms, out=np.zeros_like(magnitude), where=omni_rms > 0)
    return np.concatenate([relative, np.angle(wxyz) / np.pi], axis=-3)


def rotate_features(features: "Tensor", rotations: "Tensor") -> "Tensor":
    """Apply ``rotations``, shape (batch, 3, 3), that preserve the vertical axis to shape (batch, 8, frame, bin)."""
    features[:, 1:3] = rotate_phases(features, features[:, 1:3], rotations)
    return features


def rotate_phases(features: "Tensor", magnitudes: "Tensor", rotations: "Tensor") -> "Tensor":
    """Rotate the phases of ``features`` in place, and return the rotated linear ``magnitudes`` of X and Y."""
    angles, z_phases = features[:, 5:7] * np.pi, features[:, 7]
    real, imaginary = (
        (rotations[:, :2, :2] @ part.mul_(magnitudes).flatten(2)).view_as(part) for part in (angles.cos(), angles.sin())
    )
    features[:, 5:7] = imaginary.atan2(real.add_(0.0)).div_(np.pi)  # -0.0 would give a silent bin the phase pi
    z_phases -= (rotations[:, 2, 2, None, None] < 0).to(features.dtype).copysign(z_phases)
    return real.square_().addcmul_(imaginary, imaginary).sqrt_()
