"""Room impulse responses (RIRs) of an open array, for a source that is near and directional.

The first 60 ms are image sources (Allen and Berkley 1979), each at its true distance from each microphone, so
wavefronts are curved. The rest is a diffuse tail at the level and decay that the walls give it.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft, signal

from soundwhere.array_types import Floats
from soundwhere.dsp.onset_frames import SAMPLE_RATE
from soundwhere.simulate.receivers import OVERSAMPLING, allocate_grid, decimate_grid
from soundwhere.spatial.directions import SPEED_OF_SOUND_M_S

_EARLY_S = 0.06
_MIXING_TAPS = 256
_BELOW_BEAMING = signal.butter(1, 1000, fs=SAMPLE_RATE)  # a mouth or loudspeaker is directional above this


@dataclass(frozen=True)
class Emitter:
    """A source's position and the way it faces. ``directivity`` runs from 0, omnidirectional, to 0.5, a cardioid."""

    position_m: Floats
    facing: Floats
    directivity: float


@dataclass(frozen=True)
class ArrayRoom:
    """A shoebox with microphones of shape (microphone, 3) in it. An ``rt60_s`` of zero is the open air.

    ``table_m`` is the height of a table under the array, which reflects the sound that comes from above.
    ``softness`` scales the loss in decibels at the walls across each axis, for the early reflections.
    """

    size_m: Floats
    rt60_s: float
    microphones_m: Floats
    table_m: float | None = None
    softness: tuple[float, ...] = (1, 1, 1)

    def rir(self, rng: np.random.Generator, emitter: Emitter) -> Floats:
        """Return the RIR, shape (microphone, tap), in which the direct sound has an amplitude of 1 / distance."""
        reach_m = np.linalg.norm(emitter.position_m - self.microphones_m[0]) + _EARLY_S * SPEED_OF_SOUND_M_S
        early = self._early(emitter, float(reach_m))
        if not self.rt60_s:
            return early
        start = round(reach_m / SPEED_OF_SOUND_M_S * SAMPLE_RATE)
        time_s = np.arange(start, start + round(0.6 * self.rt60_s * SAMPLE_RATE) + _MIXING_TAPS) / SAMPLE_RATE
        power = 4 * np.pi * SPEED_OF_SOUND_M_S / self.size_m.prod() / SAMPLE_RATE * 10 ** (-6 * time_s / self.rt60_s)
        radiated = (1 - emitter.directivity) ** 2 + emitter.directivity**2 / 3
        rir = np.pad(self.diffuse_noise(rng, len(time_s)) * np.sqrt(power * radiated), [(0, 0), (start, 0)])
        rir[:, : early.shape[1]] += early
        return rir.astype(np.float32)

    def diffuse_noise(self, rng: np.random.Generator, samples: int) -> Floats:
        """Return white noise of unit power with the coherence of a diffuse field (Habets et al. 2008)."""
        size = fft.next_fast_len(max(samples, _MIXING_TAPS), real=True)
        spectra = fft.rfft(rng.standard_normal((len(self.microphones_m), size), np.float32))
        nearest = np.round(fft.rfftfreq(size) * _MIXING_TAPS).astype(int)
        return fft.irfft(np.einsum("ijf,jf->if", self._mixing[..., nearest], spectra), size)[:, :samples]

    @cached_property
    def _mixing(self) -> Floats:
        apart_m = np.linalg.norm(self.microphones_m[:, None] - self.microphones_m, axis=-1)
        frequencies_hz = fft.rfftfreq(_MIXING_TAPS, 1 / SAMPLE_RATE)[:, None, None]
        powers, modes = np.linalg.eigh(np.sinc(2 * frequencies_hz * apart_m / SPEED_OF_SOUND_M_S))
        return ((modes * np.sqrt(powers.clip(0))[:, None]) @ modes.swapaxes(1, 2)).T.astype(np.float32)

    def _early(self, emitter: Emitter, reach_m: float) -> Floats:
        positions_m, facings, gains = self._images(emitter, reach_m)
        paths_m = self.microphones_m[:, None] - positions_m
        distances_m = np.linalg.norm(paths_m, axis=-1)
        beams = 1 - emitter.directivity * (1 - (paths_m * facings).sum(axis=-1) / distances_m)
        points = distances_m / SPEED_OF_SOUND_M_S * SAMPLE_RATE * OVERSAMPLING
        whole, channel = points.astype(int), np.arange(len(points))[:, None]
        bands = []
        for pressures in (gains / distances_m, beams * gains / distances_m):
            fine = allocate_grid(round(reach_m / SPEED_OF_SOUND_M_S * SAMPLE_RATE) + _MIXING_TAPS, len(points))
            np.add.at(fine, (whole, channel), (pressures * (1 - points + whole)).astype(np.float32))
            np.add.at(fine, (whole + 1, channel), (pressures * (points - whole)).astype(np.float32))
            bands.append(decimate_grid(fine))
        return (bands[1] + signal.lfilter(*_BELOW_BEAMING, bands[0] - bands[1])).astype(np.float32)

    def _images(self, emitter: Emitter, reach_m: float) -> tuple[Floats, Floats, Floats]:
        """Return the position, facing and pressure gain of each image within reach, the source itself among them."""
        furthest = np.ceil(reach_m / self.size_m).astype(int) * bool(self.rt60_s)
        cells = np.indices(2 * furthest + 1).reshape(3, -1).T - furthest
        positions_m = cells * self.size_m + np.where(cells % 2, self.size_m - emitter.position_m, emitter.position_m)
        near = np.linalg.norm(positions_m - self.microphones_m[0], axis=-1) < reach_m
        cells, positions_m = cells[near], positions_m[near]
        # Eyring's formula, with a mean free path of four times the volume over the surface.
        free_path_s = 2 / (1 / self.size_m).sum() / SPEED_OF_SOUND_M_S
        reflection = 10 ** (-3 * free_path_s / self.rt60_s) if self.rt60_s else 0.0
        facings = np.where(cells % 2, -emitter.facing, emitter.facing)
        gains = reflection ** (np.abs(cells) @ self.softness)
        if self.table_m is None:
            return positions_m, facings, gains
        above, flip = positions_m[:, 2] > self.table_m, np.array([1, 1, -1])
        return (
            np.concatenate([positions_m, positions_m[above] * flip + [0, 0, 2 * self.table_m]]),
            np.concatenate([facings, facings[above] * flip]),
            np.concatenate([gains, 0.7 * gains[above]]),
        )
