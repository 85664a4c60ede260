"""The cheap rival: thresholds on the channels' energies and correlations.

For B-format these are the thresholds of soundwhere 0.1. A-format and pairs each get the plainest rule.
"""

import numpy as np
from scipy import fft

from soundwhere.array_types import Floats
from soundwhere.dsp.onset_frames import SAMPLE_RATE
from soundwhere.frontend.ambisonic_formats import to_ambix
from soundwhere.frontend.spectra import Spectra, coherences

_CENTRAL_US, _LATERAL_US = 45, 130


def advice(audio: Floats, format: str) -> str | None:
    """Return the kind of microphone that the rule names instead of ``format``, or None if it has no doubt."""
    if format == "array":
        energies = audio.var(axis=1)
        return "ambix" if len(audio) == 4 and 0.6 < energies[1:].sum() / energies[0] < 1.3 else None
    if format == "binaural":
        return _of_pair(audio)
    ambix = to_ambix(format) @ audio
    onsets = Spectra(ambix, SAMPLE_RATE).onsets().within(300, 3000).sum(axis=0).real
    energies = onsets.diagonal() if onsets.any() else ambix.var(axis=1)
    ratio = energies[1:].sum() / energies[0]
    if ratio < (0.35 if format == "ambix" else 0.6):
        return "ambix" if format != "ambix" else "aformat"
    if ratio <= 1.45:
        return None
    if format == "ambix" and coherences(audio @ audio.T).min() > 0.3:
        return "aformat"
    return "fuma" if ratio < 2.5 and format == "ambix" else "n3d"


def _of_pair(audio: Floats) -> str | None:
    """Hold the whole file's time difference, by GCC-PHAT, against its level difference at high frequencies."""
    left, right = fft.rfft(audio)
    cross = left * right.conj()
    correlation = fft.fftshift(fft.irfft(cross / (np.abs(cross) + 1e-30), 2 * audio.shape[1]))
    itd_us = abs(correlation.argmax() - audio.shape[1]) / 2 / SAMPLE_RATE * 1e6
    ild_db = abs(10 * np.log10(np.divide(*np.diff(audio).var(axis=1))))
    if itd_us < _CENTRAL_US:
        return "coincident" if ild_db > 2.5 else None
    return "spaced" if itd_us > _LATERAL_US and ild_db < 1.5 else None
