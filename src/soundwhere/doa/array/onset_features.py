"""The onsets of an array's recording: the STFT bins that have just grown louder, where direct sound is cleanest."""

import numpy as np
from scipy import ndimage

from soundwhere.array_types import Complexes, Floats
from soundwhere.doa.array.band import Band
from soundwhere.dsp.onset_frames import PAST, RANGE, with_context

FRAMES_PER_SEGMENT = 4
FRAMES_PER_RUN = 64
"""These are kept or dropped together, because an echo is told by what came before it."""
BINS_PER_TONE = 3
"""The main lobe of a Hann window."""
_LEAST_RISE, _FULL_RISE = 3.0, 100.0
_LAGS = (1, 2, 3, 4, 6)  # the frames that a rise is measured against
_ECHO_LAGS = np.array([[4], [6], [8], [10], [PAST]])  # those in which the sound that an echo repeats would be
_BLOCK_FRAMES = 256


def onsets_of_stft(stft: Complexes, faintest: float, peaks_only: bool = False) -> np.ndarray:
    """Select the onsets of shape (microphone, frame, bin), of which the first `PAST` frames are only looked back on.

    This is causal, and keeps no state. ``faintest`` is a power that is added to each bin. ``peaks_only`` lets each
    peak of the spectrum stand for the bins beside it. Those have the phases of the peak's frequency and not of their
    own, which misleads an array that is many wavelengths across.

    Returns records of:

    - ``segment``, the run of four frames that it is in, and ``bin``;
    - ``weight``, which grows with the rise;
    - ``level``, the logarithm of its power, and ``novelty``, that of its power over its bin's recent most;
    - ``phasors``, one of unit magnitude for each microphone: the phase transform (PHAT).
    """
    power = (np.abs(stft) ** 2).sum(axis=0) + np.float32(faintest)
    rise = len(_LAGS) * power[PAST:] / sum(power[PAST - lag : -lag] for lag in _LAGS)
    is_onset = rise > _LEAST_RISE
    if peaks_only:
        is_onset &= power[PAST:] == ndimage.maximum_filter1d(power[PAST:], BINS_PER_TONE)
    frame, bin = np.nonzero(is_onset)
    onsets, heard = np.empty(len(bin), _record(len(stft))), stft[:, PAST + frame, bin].T
    onsets["segment"], onsets["bin"] = frame // FRAMES_PER_SEGMENT, bin
    onsets["weight"] = np.log(np.minimum(rise[frame, bin], _FULL_RISE) / _LEAST_RISE) * (
        BINS_PER_TONE if peaks_only else 1
    )
    onsets["level"] = np.log(power[PAST + frame, bin])
    onsets["novelty"] = onsets["level"] - np.log(power[PAST + frame - _ECHO_LAGS, bin].max(axis=0))
    onsets["phasors"] = heard * (1 / (np.abs(heard) + np.float32(1e-30)))
    return onsets


def array_onsets(audio: Floats, band: Band, peaks_only: bool = False, runs: np.ndarray | None = None) -> np.ndarray:
    """Return the `onsets_of_stft` of a chunk, shape (microphone, sample), at the band's sample rate.

    ``runs`` marks the runs of `FRAMES_PER_RUN` frames that are wanted; by default all are.
    """
    found, context = [np.empty(0, _record(len(audio)))], PAST * band.hop + band.window
    audio = with_context(audio, band.window, band.hop)
    faintest = RANGE * band.window * len(audio) * 4 * np.abs(audio).max(initial=0) ** 2 + 1e-30
    frames = (audio.shape[1] - context) // band.hop + 1
    edges = [0, frames] if runs is None else FRAMES_PER_RUN * np.flatnonzero(np.diff(runs, prepend=False, append=False))
    for start, stop in np.reshape(edges, (-1, 2)).clip(max=frames):
        for frame in range(start, stop, _BLOCK_FRAMES):
            block = audio[:, frame * band.hop :][:, : context + (min(_BLOCK_FRAMES, stop - frame) - 1) * band.hop]
            found.append(onsets_of_stft(band.stft(block), faintest, peaks_only))
            found[-1]["segment"] += frame // FRAMES_PER_SEGMENT
    return np.concatenate(found)


def _record(microphones: int) -> np.dtype[np.void]:
    scalars = [("segment", "i4"), ("bin", "i4"), ("weight", "f4"), ("level", "f4"), ("novelty", "f4")]
    return np.dtype([*scalars, ("phasors", "c8", microphones)])
