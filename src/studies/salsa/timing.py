"""The CPU time of the paper's four features, in the library's implementation and in a reference implementation.

The reference implementations follow the equations in NumPy, on complete clips and in float64. The claims on speed are
evaluated on them, with SALSA as `compute_salsa_by_bin`, because optimisation gains more for some features than others.
"""

import time
from collections.abc import Callable
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import signal

from soundwhere.array_types import Complexes, Floats
from soundwhere.dsp.stft import SALSA_HOP, SALSA_WINDOW, compute_metres_per_radian
from soundwhere.features.mic.feature import ArrayFeature
from soundwhere.features.mic.mel_gcc import build_mel_filterbank
from soundwhere.features.mic.salsa import SPATIAL_ROW_COUNT, UNPOOLED_ROW_COUNT, detect_above_noise_floor
from soundwhere.features.mic.salsa_lite import ROW_COUNT
from studies.common.cache import Cache
from studies.common.reporting.table_io import write_table
from studies.salsa.clips import SAMPLE_RATE, read_clip_audio

_SAMPLES_PER_MINUTE = 60 * SAMPLE_RATE
_IS_BELOW_2_KHZ = np.arange(ROW_COUNT) < 42


def measure_feature_times(output: Path, features: list[ArrayFeature], clip_count: int, clips: list[Path]) -> None:
    """Write the CPU seconds per minute of audio. The features are interleaved, so that other load slows all alike."""
    test_clips, rows = Cache(clips), []
    functions = REFERENCE_FUNCTIONS | {(feature.name, "tuned"): feature.load_function() for feature in features}
    for function in functions.values():
        function(read_clip_audio(test_clips, 0)[:, :SAMPLE_RATE])  # triggers the JIT compilation
    for index, clip in enumerate(test_clips.records[:clip_count]):
        audio = read_clip_audio(test_clips, index)[:, :_SAMPLES_PER_MINUTE]
        for key, function in functions.items():
            start = time.process_time()
            function(audio)
            rows.append([*key, clip["name"], (time.process_time() - start) * _SAMPLES_PER_MINUTE / audio.shape[1]])
    write_table(pd.DataFrame(rows, columns=["feature", "code", "clip", "seconds"]), output / "timed_clips.csv", 4)


def compute_melspec_gcc(audio: Floats) -> Floats:
    """Return log-mel spectrograms and the GCC-PHAT of each microphone pair."""
    levels = _to_decibels(np.abs(_compute_stft(audio)) ** 2 @ build_mel_filterbank())
    correlations = [
        np.fft.irfft(np.exp(1j * np.angle(second * first.conj())))[:, range(-64, 64)]
        for first, second in combinations(_compute_stft(audio, 2 * SALSA_WINDOW), 2)
    ]
    return np.concatenate([levels, correlations])


def compute_salsa_batched(audio: Floats) -> Floats:
    """Return SALSA, with the covariance matrices of all bins decomposed in one call."""
    return _compute_salsa(audio, _compute_principal_phases_batched)


def compute_salsa_by_bin(audio: Floats) -> Floats:
    """Return SALSA as published (sections 2.2 and 2.3), with one SVD for each bin above the noise floor."""
    return _compute_salsa(audio, _compute_principal_phases_by_bin)


def compute_salsa_ipd(audio: Floats) -> Floats:
    """Return log-spectrograms and phase differences over pi."""
    return _stack_levels_and_phases(audio, 1 / np.pi)


def compute_salsa_lite(audio: Floats) -> Floats:
    """Return log-spectrograms and path differences."""
    return _stack_levels_and_phases(audio, compute_metres_per_radian(ROW_COUNT))


REFERENCE_FUNCTIONS: dict[tuple[str, str], Callable[[Floats], Floats]] = {
    ("melspec_gcc", "plain"): compute_melspec_gcc,
    ("salsa", "plain"): compute_salsa_batched,
    ("salsa_ipd", "plain"): compute_salsa_ipd,
    ("salsa_lite", "plain"): compute_salsa_lite,
    ("salsa", "published"): compute_salsa_by_bin,
}
"""By their values in the columns ``feature`` and ``code`` of ``timed_clips.csv``."""


def _compute_salsa(audio: Floats, compute_phases: Callable[[Complexes, NDArray[np.bool_]], Floats]) -> Floats:
    spectra = _compute_stft(audio)
    power = np.abs(spectra) ** 2
    pooled = np.add.reduceat(power[..., UNPOOLED_ROW_COUNT + 1 : -1], range(0, 64, 8), axis=-1) / 8
    levels = _to_decibels(np.concatenate([power[..., 1 : UNPOOLED_ROW_COUNT + 1], pooled], axis=-1))

    low_band = np.moveaxis(spectra[..., 1 : SPATIAL_ROW_COUNT + 1], 0, -1)
    smoothed_power = np.mean([np.roll(np.abs(low_band[..., 0]) ** 2, lag, axis=0) for lag in range(3)], axis=0)
    phases = compute_phases(low_band, detect_above_noise_floor(np.sqrt(smoothed_power)))
    paths_m = np.moveaxis(phases, -1, 0) * compute_metres_per_radian(SPATIAL_ROW_COUNT)
    return np.concatenate([levels, np.pad(paths_m, [(0, 0), (0, 0), (0, levels.shape[-1] - SPATIAL_ROW_COUNT)])])


def _compute_principal_phases_batched(spectra: Complexes, is_active: NDArray[np.bool_]) -> Floats:
    context = np.stack([np.roll(spectra, lag, axis=0)[is_active] for lag in range(-3, 4)], axis=-1)
    values, vectors = np.linalg.eigh(context @ context.conj().swapaxes(1, 2))
    is_dominant = values[:, -1:] > 5 * values[:, -2:-1]
    phases = np.zeros((*is_active.shape, spectra.shape[-1] - 1))
    phases[is_active] = np.angle(vectors[:, 1:, -1] * vectors[:, :1, -1].conj()) * is_dominant
    return phases


def _compute_principal_phases_by_bin(spectra: Complexes, is_active: NDArray[np.bool_]) -> Floats:
    wrapped = np.pad(spectra, [(3, 3), (0, 0), (0, 0)], mode="wrap")
    phases = np.zeros((*is_active.shape, spectra.shape[-1] - 1))
    for frame, row in np.argwhere(is_active).tolist():
        context = wrapped[frame : frame + 7, row]
        vectors, values, _ = np.linalg.svd(context.T @ context.conj() / len(context))
        if values[0] > 5 * values[1]:
            phases[frame, row] = np.angle(vectors[1:, 0] * vectors[0, 0].conj())
    return phases


def _stack_levels_and_phases(audio: Floats, scale: Floats | float) -> Floats:
    spectra = _compute_stft(audio)[..., 1 : ROW_COUNT + 1]
    phases = np.angle(spectra[1:] * spectra[0].conj())
    return np.concatenate([_to_decibels(np.abs(spectra) ** 2), phases * scale * _IS_BELOW_2_KHZ])


def _compute_stft(audio: Floats, fft_size: int = SALSA_WINDOW) -> Complexes:
    padded = np.pad(audio, [(0, 0), (SALSA_WINDOW // 2, SALSA_WINDOW // 2)], mode="reflect")
    frames = sliding_window_view(padded, SALSA_WINDOW, axis=-1)[:, ::SALSA_HOP]
    return np.fft.rfft(frames * signal.get_window("hann", SALSA_WINDOW), fft_size)


def _to_decibels(power: Floats) -> Floats:
    return 10 * np.log10(np.maximum(power, 1e-10))
