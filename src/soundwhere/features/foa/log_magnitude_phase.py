"""Log-compressed magnitudes and phases, so that a briefly trained network also uses low-level bins."""

from typing import TYPE_CHECKING

import numpy as np

from soundwhere.array_types import Complexes, Floats
from soundwhere.features.foa import magnitude_phase

if TYPE_CHECKING:
    from torch import Tensor

_KNEE = 0.01  # the magnitude, relative to the clip's, above which the feature grows logarithmically
_LOG_SCALE = 4.0  # gives the magnitudes about the same variance as the phases


def compute_log_magnitude_phase(foa_stft: Complexes) -> Floats:
    """Convert ACN/SN3D spectra, shape (..., 4, frame, bin), to features of shape (..., 8, frame, bin)."""
    features = magnitude_phase.compute_magnitude_phase(foa_stft)
    features[..., :4, :, :] = np.log(1 + features[..., :4, :, :] / _KNEE) / _LOG_SCALE
    return features


def rotate_features(features: "Tensor", rotations: "Tensor") -> "Tensor":
    """Apply ``rotations``, shape (batch, 3, 3), that preserve the vertical axis to shape (batch, 8, frame, bin)."""
    magnitudes = (features[:, 1:3] * _LOG_SCALE).exp_().sub_(1).mul_(_KNEE)
    magnitudes = magnitude_phase.rotate_phases(features, magnitudes, rotations)
    features[:, 1:3] = magnitudes.div_(_KNEE).add_(1).log_().div_(_LOG_SCALE)
    return features
