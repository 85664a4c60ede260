"""The steered response power with the phase transform (SRP-PHAT) of onsets, for each segment and direction.

Ours differs from the textbook's in two ways. Each onset's response is sharpened, and what a diffuse field would give is
subtracted. A segment's response depends on no other segment, so that of a block can be computed once and kept.
"""

from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy.sparse import csc_array

from soundwhere.array_types import Complexes, Floats, Integers
from soundwhere.doa.array.band import Band
from soundwhere.spatial.directions import build_fibonacci_sphere
from soundwhere.spatial.geometry import Geometry
from soundwhere.spatial.steering import SteeringVectors

GRID_POINTS = 600
_NARROW_BAND_WAVELENGTHS = 1.6  # across the array, up to which the grid serves any band
SHARPNESS = 4.0
_DIFFUSE_DRAWS, _WAVES = 384, 200
_PRIOR_WEIGHT = 40.0  # a weight with no direction, so that a handful of onsets cannot agree by chance
_MOST_VALUES = 1 << 18  # that are held at once, so that they stay in the processor's cache


class Beamformer:
    """What SRP-PHAT needs of one array in one band, whatever the sound: a ``grid`` of directions and its steering."""

    def __init__(self, geometry: Geometry, band: Band) -> None:
        self.geometry, self.band = geometry, band
        self.wavelengths = float(band.frequencies_hz[-1] * geometry.transit_s)
        self.steering = SteeringVectors(geometry, band.frequencies_hz)
        self.grid = geometry.candidates(GRID_POINTS)

    @property
    def fineness(self) -> float:
        """How many times as fine as the grid a search must be, for the narrowest beam not to slip through it.

        The speech band is cut to suit the grid, and its low frequencies guide the search. A higher band has none.
        """
        wavelengths = float(self.band.frequencies_hz.mean() * self.geometry.transit_s)
        return 1.0 if self.band.is_open_below else max(1.0, wavelengths / _NARROW_BAND_WAVELENGTHS)

    @cached_property
    def grid_weights(self) -> Floats:
        return self.weights(self.grid)

    @cached_property
    def diffuse(self) -> Floats:
        """The mean response of an onset of diffuse sound, shape (bin, grid point). It favours a flat array's normal."""
        waves = self.steering(build_fibonacci_sphere(_WAVES)).astype(complex)
        powers, modes = np.linalg.eigh(waves @ waves.conj().swapaxes(1, 2))
        root = (modes * np.sqrt(powers.clip(0))[:, None]) @ modes.conj().swapaxes(1, 2)  # of the field's covariance
        draws = np.random.default_rng(0).standard_normal((_DIFFUSE_DRAWS, 2 * root.shape[1]), np.float32)
        heard = draws.view(np.complex64) @ root.conj().astype(np.complex64)
        power = np.einsum("fdm,fdm->fd", *[heard.view(np.float32)] * 2)
        loudest = np.argpartition(-power, _DIFFUSE_DRAWS // 8)[:, : _DIFFUSE_DRAWS // 8]  # onsets are the loud ones
        heard = heard[np.arange(len(heard))[:, None], loudest]
        pairs = zip((heard / np.abs(heard)).view(np.float32), self.grid_weights, strict=True)
        return np.array([_sharpened_power(np.matmul(*each)).mean(axis=0) for each in pairs]) * np.exp(
            np.float32(-SHARPNESS)
        )

    def weights(self, directions: Floats) -> Floats:
        """Return delay-and-sum weights as real matrices, shape (bin, 2, 2 * microphone, direction).

        Phasors, viewed as pairs of reals, times the first give a beam's real part, and times the second its imaginary
        part. Real products are several times as fast as complex ones with their magnitudes.
        """
        phases = self.steering.phases(directions)
        bins, microphones, count = phases.shape
        weights, scale = np.empty((bins, 2, microphones, 2, count), np.float32), SHARPNESS**0.5 / microphones
        weights[:, 0, :, 0] = weights[:, 1, :, 1] = np.cos(phases) * scale
        weights[:, 0, :, 1] = np.sin(phases) * scale
        weights[:, 1, :, 0] = -weights[:, 0, :, 1]
        return weights.reshape(bins, 2, 2 * microphones, count)


class SteeredResponse:
    """The response of some onsets, summed within each of the ``segments`` that has any.

    Responses are in units of onset weight. A single clean source reaches about ``full`` in all.
    """

    def __init__(self, beamformer: Beamformer, onsets: np.ndarray) -> None:
        self.beamformer, self.onsets = beamformer, onsets[np.argsort(onsets["bin"], kind="stable")]
        bins, weights = self.onsets["bin"], np.ascontiguousarray(self.onsets["weight"])
        self.segments, self.rows = np.unique(self.onsets["segment"], return_inverse=True)
        self.full = float(weights @ (1 - beamformer.diffuse.mean(axis=1))[bins]) + _PRIOR_WEIGHT
        self._phasors: Complexes = np.ascontiguousarray(self.onsets["phasors"])
        self._edges: Integers = np.searchsorted(bins, range(len(beamformer.diffuse) + 1))
        self._scaled = weights * np.exp(np.float32(-SHARPNESS))
        by_bin = csc_array((weights, self.rows, self._edges), (len(self.segments), len(beamformer.diffuse)))
        self._diffuse = by_bin @ beamformer.diffuse

    def on_grid(self) -> Floats:
        """Return the response at the beamformer's grid, shape (segment, grid point)."""
        return self._summed(self.beamformer.grid_weights) - self._diffuse

    def toward(self, directions: Floats, points: Integers) -> Floats:
        """Return the response toward any directions, less the diffuse one at the grid ``points`` that are near them."""
        return self._summed(self.beamformer.weights(directions)) - self._diffuse[:, points]

    def by_onset(self, directions: Floats, points: Integers) -> Floats:
        """Return the response of each onset toward a few directions, unweighted, shape (onset, direction)."""
        values = self._values(self.beamformer.weights(directions), 0, len(self._edges) - 1)
        return values * np.exp(np.float32(-SHARPNESS)) - self.beamformer.diffuse[:, points][self.onsets["bin"]]

    def _summed(self, weights: Floats) -> Floats:
        total = np.zeros((len(self.segments), weights.shape[-1]), np.float32)
        most = max(_MOST_VALUES // weights.shape[-1], 2 * len(total))
        cuts = np.flatnonzero(np.diff(self._edges[:-1] // most, prepend=-1))
        for first, last in pairwise([*cuts, len(weights)]):
            part = slice(self._edges[first], self._edges[last])
            entries = (self._scaled[part], self.rows[part], np.arange(part.stop - part.start + 1))
            total += csc_array(entries, (len(total), part.stop - part.start)) @ self._values(weights, first, last)
        return total

    def _values(self, weights: Floats, first: int, last: int) -> Floats:
        """Return `_sharpened_power` for the onsets of the bins from ``first`` up to ``last``."""
        edges = (self._edges[first : last + 1] - self._edges[first]).tolist()
        phasors = self._phasors[self._edges[first] :].view(np.float32)
        beams = np.empty((2, edges[-1], weights.shape[-1]), np.float32)
        for bin, (start, stop) in enumerate(pairwise(edges), first):
            if start < stop:
                np.matmul(phasors[start:stop], weights[bin], out=beams[:, start:stop])
        return _sharpened_power(beams)


def _sharpened_power(beams: Floats) -> Floats:
    """Return ``exp(k P)``, where P is the beam's power from 0 to 1 and k is `SHARPNESS`. Overwrites ``beams``."""
    np.square(beams, out=beams)
    return np.exp(np.add(beams[0], beams[1], out=beams[0]), out=beams[0])
