"""Steady noise that is the same in all channels, as from a shared power supply. It arrives with no delay at all."""

import numpy as np

from soundwhere.array_types import Floats
from soundwhere.doa.array.band import Band
from soundwhere.spatial.geometry import Geometry

_FRAMES = (24, 192)  # the least that tell, and the most that are looked at
_QUIET = 0.3  # the share of frames in which the noise is measured
_LEAST_COHERENCE = 0.2
_MOST_PHASE = 0.1  # in radians
_MOST_SPREAD = 3.2  # of the quiet frames' mean log power, times the root of the number of bins; noise gives about 2
_IN_PHASE = 0.9  # the length of the mean phasor
_ABOVE_NOISE = (4.0, 20.0)  # of power, for an onset that is out of phase, and for one that is in phase as the noise is


def common_noise(audio: Floats, band: Band, geometry: Geometry) -> Floats | None:
    """Return the power of the background in each bin, summed over channels, if much of it is common to them all.

    The quietest frames must be equally loud, which a talker on the array's normal is not; and more coherent than a
    diffuse field, with no phase between the channels.
    """
    if audio.shape[1] < _FRAMES[0] * band.window:
        return None
    stft = band.stft(audio, max(band.window, audio.shape[1] // _FRAMES[1]))
    diffuse = geometry.diffuse_coherence(band.frequencies_hz).diagonal(1, 1, 2).T  # of each microphone with the next
    power = (np.abs(stft) ** 2).sum(axis=0) + np.float32(1e-30)
    upper = slice(len(band.bins) // 3, None)  # where a diffuse field is least coherent
    levels = np.log(power[:, upper]).mean(axis=1)
    quiet = np.argsort(levels)[: round(_QUIET * len(levels))]
    if np.subtract(*levels[quiet[[-1, len(quiet) // 6]]]) > _MOST_SPREAD / power[:, upper].shape[1] ** 0.5:
        return None
    stft, background = stft[:, quiet], power[quiet].mean(axis=0)
    coherence = ((stft[1:] * stft[:-1].conj()).mean(axis=1) * len(stft) / background)[:, upper]
    room = diffuse[:, upper].clip(0, 0.9).mean(axis=1)
    mean = coherence.mean(axis=1)
    in_phase = np.sqrt(np.mean(mean.imag**2)) < _MOST_PHASE * mean.real.mean()
    return background if in_phase and ((mean.real - room) / (1 - room)).min() > _LEAST_COHERENCE else None


def are_in_phase(onsets: np.ndarray) -> np.ndarray:
    """Mark the onsets that have about the same phase in all channels."""
    return np.abs(onsets["phasors"].mean(axis=1)) > _IN_PHASE


def without_common_noise(onsets: np.ndarray, noise: Floats) -> np.ndarray:
    """Drop the onsets that may be chance peaks of the `common_noise`, or whose phases it has bent."""
    return onsets[onsets["level"] > np.log(np.take(_ABOVE_NOISE, are_in_phase(onsets)) * noise[onsets["bin"]])]
