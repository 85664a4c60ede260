"""Simulation that only the studies use: measured receivers, diffuse noise and moving sources."""

import copy
import math
from collections.abc import Callable

import numba
import numpy as np
from scipy import fft
from scipy.spatial import KDTree

from soundwhere.array_types import Floats, Integers
from soundwhere.simulate.mixing import convolve_rir
from soundwhere.simulate.room import ImageSources
from soundwhere.spatial.directions import SPEED_OF_SOUND_M_S, normalise_vectors

_DELAY_PHASES = 8  # arrivals are rounded to this fraction of a sample, identically in all channels
_CUBE_CELLS = 64  # along each edge of the cube on which directions are looked up; one cell spans at most 1.8 degrees


class DirectionalReceiver:
    """A receiver that renders each image with the nearest direction's response, such as an HRIR, latency included."""

    def __init__(self, responses: Floats, directions: Floats, sample_rate: float) -> None:
        """Build the lookup table from ``responses``, shape (direction, channel, tap), tapered at both ends."""
        self._sample_rate, (_, self._channel_count, tap_count) = sample_rate, responses.shape
        delays = np.exp(-2j * np.pi * np.outer(np.arange(_DELAY_PHASES) / _DELAY_PHASES, fft.rfftfreq(2 * tap_count)))
        delayed = fft.irfft(fft.rfft(responses, 2 * tap_count)[:, None] * delays[:, None].astype(np.complex64))[
            ..., :tap_count
        ]
        self._table = np.ascontiguousarray(delayed.swapaxes(2, 3), np.float32).reshape(
            len(responses), _DELAY_PHASES, -1
        )
        self._nearest = KDTree(directions).query(_build_cube_map())[1].astype(np.int32)
        self._axes: Floats = np.eye(3)

    def with_orientation(self, axes: Floats) -> "DirectionalReceiver":
        """Return a copy of the receiver whose front, left and up axes are the rows of ``axes``."""
        rotated = copy.copy(self)
        rotated._axes = axes
        return rotated

    def __call__(self, images: ImageSources, sample_rate: float, sample_count: int) -> Floats:
        if sample_rate != self._sample_rate:
            raise ValueError(f"sample_rate must be that of the responses, {self._sample_rate} Hz, got {sample_rate}")
        output = np.zeros((sample_count + 2) * self._channel_count + self._table.shape[-1], dtype=np.float32)
        max_distance_m = min(images.max_distance_m, sample_count / sample_rate * SPEED_OF_SOUND_M_S)
        points_per_m = _DELAY_PHASES * sample_rate / SPEED_OF_SOUND_M_S
        lattice = (images.offsets_m, images.gains, max_distance_m)
        _accumulate_responses(
            output, self._channel_count, self._table, self._nearest, self._axes, points_per_m, *lattice
        )
        return output.reshape(-1, self._channel_count)[:sample_count].T


def _build_cube_map() -> Floats:
    """Return the direction of each cell, shape (axis, side, cell, cell, 3), as indexed by `_find_cube_cell`."""
    u, v = np.meshgrid(*[(np.arange(_CUBE_CELLS) + 0.5) * 2 / _CUBE_CELLS - 1] * 2, indexing="ij")
    sides = [np.stack([np.full_like(u, sign), u, v], axis=-1) for sign in (-1, 1)]
    return normalise_vectors([np.roll(sides, axis, axis=-1) for axis in range(3)])


@numba.njit(cache=True, inline="always")
def _find_cube_cell(x: float, y: float, z: float) -> tuple[int, int, int, int]:
    if abs(x) >= abs(y) and abs(x) >= abs(z):
        axis, major, u, v = 0, x, y, z
    elif abs(y) >= abs(z):
        axis, major, u, v = 1, y, z, x
    else:
        axis, major, u, v = 2, z, x, y
    scale = 0.49999 * _CUBE_CELLS / abs(major)
    return axis, int(major > 0), int(u * scale + _CUBE_CELLS / 2), int(v * scale + _CUBE_CELLS / 2)


@numba.njit(cache=True, error_model="numpy")
def _accumulate_responses(
    output: Floats,
    channel_count: int,
    table: Floats,
    nearest: Integers,
    axes: Floats,
    points_per_m: float,
    offsets_m: tuple[Floats, ...],
    gains: tuple[Floats, ...],
    max_distance_m: float,
) -> None:
    for i, x in enumerate(offsets_m[0]):
        for j, y in enumerate(offsets_m[1]):
            for k, z in enumerate(offsets_m[2]):
                distance = np.sqrt(x * x + y * y + z * z)
                if distance > max_distance_m:
                    break
                front = axes[0, 0] * x + axes[0, 1] * y + axes[0, 2] * z
                left = axes[1, 0] * x + axes[1, 1] * y + axes[1, 2] * z
                up = axes[2, 0] * x + axes[2, 1] * y + axes[2, 2] * z
                sample, phase = divmod(int(distance * points_per_m + 0.5), _DELAY_PHASES)
                response, target = (
                    table[nearest[_find_cube_cell(front, left, up)], phase],
                    output[sample * channel_count :],
                )
                pressure = np.float32(gains[0][i] * gains[1][j] * gains[2][k] / distance)
                for n in range(len(response)):
                    target[n] += pressure * response[n]


_DIFFUSE_TAPS = 512


class DiffuseField:
    """A generator of diffuse noise with a receiver's spatial coherence (Habets et al. 2008)."""

    def __init__(self, responses: Floats, weights: Floats | None = None) -> None:
        """Design filters from anechoic ``responses``, shape (direction, channel, tap), and solid angles ``weights``."""
        spectra = fft.rfft(responses, _DIFFUSE_TAPS)
        weighted = spectra if weights is None else spectra * weights[:, None, None]
        eigenvalues, eigenvectors = np.linalg.eigh(np.einsum("dif,djf->fij", weighted, spectra.conj()))
        root = (eigenvectors * np.sqrt(eigenvalues.clip(0))[:, None]) @ eigenvectors.conj().swapaxes(1, 2)
        self._filters = fft.fftshift(fft.irfft(root.T, _DIFFUSE_TAPS), axes=-1).astype(np.float32)
        self.channels = responses.shape[1]

    def render_noise(self, noises: Floats) -> Floats:
        """Mix independent ``noises``, shape (channel, sample), into a diffuse field of arbitrary level."""
        normalised = noises / noises.std(axis=-1, keepdims=True)
        wrapped = np.concatenate(
            [normalised[:, -_DIFFUSE_TAPS:], normalised], axis=-1
        )  # circular padding avoids an onset
        return np.sum([convolve_rir(*pair) for pair in zip(wrapped, self._filters, strict=True)], axis=0)[
            :, _DIFFUSE_TAPS:
        ]


def convolve_along_path(dry: Floats, path_positions: Floats, get_response: Callable[[int], Floats]) -> Floats:
    """Render a moving source, shape (channel, sample), including the reverberant tail.

    ``path_positions`` is monotonic, and holds a fractional RIR index for each sample of ``dry``, which is cross-faded
    between the two adjacent RIRs. All RIRs from ``get_response`` must have the same length, and adjacent ones nearly
    the same direct-path delay.
    """
    indices = range(math.floor(path_positions.min()), math.ceil(path_positions.max()) + 1)
    channel_count, tap_count = get_response(indices[0]).shape
    output = np.zeros((channel_count, len(dry) + tap_count), dtype=np.float32)
    for index in indices:
        weight = (1 - np.abs(path_positions - index)).astype(np.float32)
        if len(active := np.flatnonzero(weight > 0)):
            segment = np.pad((dry * weight)[active[0] : active[-1] + 1], (0, tap_count))
            output[:, active[0] : active[0] + len(segment)] += convolve_rir(segment, get_response(index))
    return output
