"""An array's size from the coherence of reverberation, which shows it wherever the sources are.

Between microphones ``d`` apart, the coherence of a diffuse field is ``sinc(k d)``, or ``J0(k d)`` if its waves are all
level. The measured one is fitted as a mixture of these, of the sources and of common noise, at each of several sizes.
"""

import math

import numpy as np
from scipy.optimize import nnls
from scipy.special import j0

from soundwhere.array_types import Floats
from soundwhere.doa.array.band import Band
from soundwhere.spatial.geometry import Geometry
from soundwhere.spatial.steering import SteeringVectors

_FRAMES = (60, 250)  # the least that tell, and the most of a chunk that are looked at
_MOST_PAIRS = 15
_LEAST_VALUES = 200  # pairs times bins; a single pair never has enough
_KNOTS = 3  # between which each part's share of the power changes linearly with frequency
_FACTORS = np.array([1.0, 1.05, 1.1, 1.15, 1.2, 1.25, 1.3, 1.4, 1.5])
_LEAST_FACTOR = 1.2
_LEAST_RISE = (1.1, 1.04)  # of the squared error at the stated size: on a line, whose pairs all lie one way, and else
_LEAST_DIFFUSE = 0.2  # of the power


class Reverberation:
    """Sums the covariance of the bins whose power is falling, each at unit power."""

    def __init__(self, band: Band, geometry: Geometry) -> None:
        self._band, self._geometry, self._frames = band, geometry, 0
        self._covariance = np.zeros((len(band.bins), *[len(geometry.positions_m)] * 2), complex)

    def add(self, audio: Floats) -> None:
        """Take the next chunk, shape (microphone, sample), at the band's sample rate."""
        if audio.shape[1] >= self._band.window:
            stft = self._band.stft(audio, max(self._band.window, audio.shape[1] // _FRAMES[1]))
            power = (np.abs(stft) ** 2).sum(axis=0) + np.float32(1e-30)
            falling = (stft[:, 1:] * ((power[1:] < power[:-1]) / np.sqrt(power[1:]))).transpose(2, 0, 1)
            self._covariance += falling @ falling.conj().swapaxes(1, 2)
            self._frames += len(power)

    def larger_by(self, sources: Floats) -> float | None:
        """Return the factor by which the array is clearly larger than stated. ``sources`` has shape (source, 3)."""
        bins, microphones, _ = self._covariance.shape
        if self._frames < _FRAMES[0] or bins * math.comb(microphones, 2) < _LEAST_VALUES:
            return None
        errors, diffuse = self._fits(sources)
        best = errors.argmin()
        least_rise = _LEAST_RISE[len(self._geometry.axes) > 1]
        is_clear = errors[0] > least_rise * errors[best] and diffuse[best] > _LEAST_DIFFUSE
        return float(_FACTORS[best]) if is_clear and _FACTORS[best] >= _LEAST_FACTOR else None

    def _fits(self, sources: Floats) -> tuple[Floats, Floats]:
        """Return, for each size, the squared error of the real coherence and the diffuse field's share of the power."""
        geometry, frequencies_hz = self._geometry, self._band.frequencies_hz
        pairs = np.random.default_rng(0).permutation(np.transpose(np.triu_indices(len(geometry.positions_m), 1)))
        first, second = pairs[:_MOST_PAIRS].T
        levels = np.sqrt(np.einsum("fmm->fm", self._covariance).real) + 1e-15
        coherence = (self._covariance[:, first, second] / levels[:, first] / levels[:, second]).ravel()
        apart_m = geometry.distances_m[first, second]
        kd = 2 * np.pi * np.outer(frequencies_hz, apart_m).ravel() / geometry.speed_of_sound_m_s
        steering = SteeringVectors(geometry, frequencies_hz)(np.vstack([sources, np.zeros(3)]))  # no delay is common
        waves = (steering[:, first] * steering[:, second].conj()).reshape(len(kd), -1).T
        place = np.linspace(0, _KNOTS - 1, len(frequencies_hz)).repeat(len(first))
        ramps = (1 - np.abs(place - np.arange(_KNOTS)[:, None])).clip(0)

        def over_frequency(parts: Floats) -> Floats:
            return (parts[:, None] * ramps).reshape(-1, len(kd))

        fixed, odd = over_frequency(waves.real), over_frequency(waves.imag)
        odd_gram, odd_products = np.pad(odd @ odd.T, (2 * _KNOTS, 0)), np.pad(odd @ coherence.imag, (2 * _KNOTS, 0))
        errors, diffuse = [], []
        for factor in _FACTORS:
            parts = np.vstack([over_frequency(np.array([np.sinc(factor * kd / np.pi), j0(factor * kd)])), fixed])
            root = np.linalg.cholesky(parts @ parts.T + odd_gram + 1e-6 * np.eye(len(parts)))
            shares = nnls(root.T, np.linalg.solve(root, parts @ coherence.real + odd_products), maxiter=1000)[0]
            errors.append(np.square(coherence.real - shares @ parts).sum())
            diffuse.append(shares[: 2 * _KNOTS].sum() / _KNOTS)
        return np.array(errors), np.array(diffuse)
