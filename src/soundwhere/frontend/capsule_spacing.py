"""Removing the delays between the capsules of A-format, which a matrix alone turns into errors of direction.

The filters that converters use suit diffuse sound, and bend a direct sound's direction further. Here each
time-frequency bin is aligned for the direction of its own active intensity, which the delays hardly move.
"""

import numpy as np

from soundwhere.array_types import Complexes, Floats
from soundwhere.frontend.ambisonic_formats import to_ambix
from soundwhere.frontend.levels import NormalisedStream
from soundwhere.frontend.spectra import FREQUENCIES_HZ, Spectra, in_band
from soundwhere.spatial.directions import SPEED_OF_SOUND_M_S, XYZ_CHANNELS
from soundwhere.spatial.rigid_sphere import TETRAHEDRON_CAPSULES

_RADII_M = np.arange(0, 0.031, 0.002)
_BAND_HZ = (700, 3000)  # above, the largest radius aliases
_MOST_ONSETS = 1000
_WINDOW_S = 0.008
_FROM_CAPSULES = to_ambix("aformat").astype(np.float32)
_TO_CAPSULES = np.linalg.inv(_FROM_CAPSULES)


def estimate_radius_m(ambix: Floats, sample_rate: float) -> float:
    """Return the capsules' distance from their centre that leaves the least reactive intensity at the onsets.

    ``ambix`` is A-format after `to_ambix`, shape (4, sample). With no onsets the result is zero.
    """
    spectra = Spectra(ambix, sample_rate)
    rises = spectra.rises * in_band(*_BAND_HZ)
    frames, bins = np.unravel_index(np.argsort(rises, axis=None)[-_MOST_ONSETS:], rises.shape)
    onsets = spectra.stft[:, frames, bins]
    onsets = onsets / (np.linalg.norm(onsets, axis=0) + 1e-30)

    def reactive(radius_m: float) -> float:
        aligned = align_spectra(onsets, FREQUENCIES_HZ[bins], radius_m)
        return float(rises[frames, bins] @ np.linalg.norm((aligned[0].conj() * aligned[1:]).imag, axis=0))

    return float(min(_RADII_M, key=reactive))


def capsule_radius_m(recording: NormalisedStream, format: str) -> float:
    """Return the radius that a checked recording's loudest part shows. B-format has no capsules, and so zero."""
    return estimate_radius_m(recording.excerpt, recording.stream.sample_rate) if format == "aformat" else 0.0


def align_capsules(ambix: Floats, sample_rate: float, radius_m: float) -> Floats:
    """Return shape (4, sample) as if the capsules had been in one place."""
    size = 2 * round(_WINDOW_S * sample_rate / 2)
    if not radius_m or ambix.shape[1] < size:
        return ambix
    from scipy import signal  # it takes a while to load

    frequencies_hz, _, stft = signal.stft(ambix, sample_rate, nperseg=size)
    aligned = signal.istft(align_spectra(stft, frequencies_hz[:, None], radius_m), nperseg=size)[1]
    return aligned[:, : ambix.shape[1]].astype(ambix.dtype)


def align_spectra(ambix: Complexes, frequencies_hz: Floats, radius_m: float) -> Complexes:
    """Do what `align_capsules` does to time-frequency bins, shape (4, ...), with which the frequencies broadcast."""
    intensity = (ambix[0].conj() * ambix[XYZ_CHANNELS]).real
    leads_m = radius_m * np.tensordot(TETRAHEDRON_CAPSULES, intensity / (np.linalg.norm(intensity, axis=0) + 1e-30), 1)
    phases = (2 * np.pi / SPEED_OF_SOUND_M_S * frequencies_hz * leads_m).astype(np.float32)
    return np.tensordot(_FROM_CAPSULES, np.tensordot(_TO_CAPSULES, ambix, 1) * np.exp(-1j * phases), 1)
