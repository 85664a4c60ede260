"""Detections for an array: the SRP-PHAT of onsets of `soundwhere.doa.array`, computed once for each step."""

import numpy as np
from numba import njit
from scipy import ndimage

from soundwhere.array_types import Complexes, Floats
from soundwhere.doa.array.onset_features import BINS_PER_TONE
from soundwhere.doa.array.steered_response import GRID_POINTS, SHARPNESS, Beamformer
from soundwhere.dsp.onset_frames import PAST, RANGE
from soundwhere.spatial.steering import SteeringVectors
from soundwhere.tracking.detection import Detection
from soundwhere.tracking.frames import RecentPowers, RunningStft, novelty, summed_power
from soundwhere.tracking.grid import Grid, Lattice
from soundwhere.tracking.peaks import PeakPicker, PeakRule
from soundwhere.tracking.steps import Piece

RULE = PeakRule(first=0.1, further=0.03, prior_weight=15.0)
LEAST_RISE, FULL_RISE = 2.5, 100.0
"""Of a bin's power over its mean in the three frames before. An onset's weight is the logarithm of its rise."""
ECHO_DECAY, NOVEL, ECHO_WEIGHT = 0.93, 1.5, 0.25
"""An onset has its full weight from `NOVEL` times its bin's envelope up, and never less than `ECHO_WEIGHT` of it."""
LEAST_WEIGHT, TILT = 0.03, -0.3
"""Lighter onsets are left out. Weights go with the power `TILT` of frequency, as voiced sounds have only low bins."""
SEGMENTS = 12
"""In a step. Shorter ones than for two ears let a faint talker be heard between the onsets of a loud one."""
FINEST = 2.0
"""The most by which a grid is made finer for a wide array."""
_GRID_WAVELENGTHS = 0.9  # across the array, up to which a peak is wide enough to be interpolated on the plain grid
_SPACINGS = {1: 0.04, 2: 0.13}  # of the lattices of a line and of a flat array
_PEAK_DECAY = 0.8  # in a step, of the power against which a bin counts as empty
_ABOVE_COMMON_NOISE = 150.0  # of power, over its tenth percentile


class ArrayDetector:
    """SRP-PHAT in one band, on a fixed grid. With ``masks_noise`` an onset must be far above the noise."""

    def __init__(self, beamformer: Beamformer, sample_rate: float, most_sources: int, masks_noise: bool) -> None:
        geometry, band = beamformer.geometry, beamformer.band
        self._stft = RunningStft(sample_rate, band.window / band.sample_rate, band.bins.stop, future=0)
        self._first_bin, self._peaks_only = band.bins.start, beamformer.fineness > 1
        fineness = float(np.clip(band.frequencies_hz.mean() * geometry.transit_s / _GRID_WAVELENGTHS, 1, FINEST))
        self.grid = (
            Grid(geometry.candidates(round(GRID_POINTS * fineness**2)))
            if len(geometry.axes) == 3
            else Lattice(geometry.axes, geometry.side, _SPACINGS[len(geometry.axes)] / fineness)
        )
        phases = SteeringVectors(geometry, band.frequencies_hz * self._stft.detuning).phases(self.grid.directions)
        self._steering = np.stack([np.cos(phases), np.sin(phases)], axis=2)
        nearest = (self.grid.directions @ beamformer.grid.T).argmax(axis=1)
        self._diffuse = np.ascontiguousarray(beamformer.diffuse[:, nearest])
        self._distinct = 1 - self._diffuse.mean(axis=1)
        self._tilt = ((band.frequencies_hz / band.frequencies_hz.mean())[:, None] ** TILT).astype(np.float32)
        self._picker, self._recent = PeakPicker(self.grid, RULE, most_sources), RecentPowers() if masks_noise else None
        self._segments = min(SEGMENTS, self._stft.frames)
        self._envelope, self._peak = np.zeros(band.bins.stop, np.float32), 0.0

    def __call__(self, piece: Piece) -> list[Detection]:
        return self._picker(*self.steered_response(piece))

    def steered_response(self, piece: Piece) -> tuple[Floats, float]:
        """Return the response of a step's segments, shape (segment, grid point), and that of one clean source."""
        spectra = self._stft(piece)
        power = summed_power(spectra)
        self._peak = max(_PEAK_DECAY * self._peak, float(power[:, self._first_bin :].max()))
        power += np.float32(RANGE * self._peak + 1e-35)
        now = power[PAST:, self._first_bin :]
        ratios = novelty(power, self._envelope, ECHO_DECAY, self._stft.frames)
        weights = _onset_weights(power, ratios, self._first_bin, PAST) * self._tilt
        if self._peaks_only:  # the bins beside a peak have its phases, which misleads a wide array
            weights *= BINS_PER_TONE * (now == ndimage.maximum_filter1d(now, BINS_PER_TONE)).T
        if self._recent:
            weights *= (now > _ABOVE_COMMON_NOISE * self._recent(now)[0]).T
        responses = _steer(
            spectra, weights, self._first_bin, self._steering, self._diffuse, self._segments, PAST, SHARPNESS
        )
        return responses, float((self._distinct @ weights).sum())


@njit(cache=True, fastmath=True, error_model="numpy")
def _onset_weights(power: Floats, ratios: Floats, first_bin: int, past_frames: int) -> Floats:
    """Return shape (bin, frame): the logarithm of a bin's rise, lessened if it may be an echo; zero for no onset."""
    weights = np.zeros((power.shape[1] - first_bin, len(ratios)), np.float32)
    for frame in range(len(ratios)):
        now = past_frames + frame
        for bin in range(first_bin, power.shape[1]):
            rise = 3 * power[now, bin] / (power[now - 1, bin] + power[now - 2, bin] + power[now - 3, bin])
            if rise > LEAST_RISE:
                trust = min(1.0, max(ECHO_WEIGHT, ratios[frame, bin] / NOVEL))
                weight = np.log(min(rise, FULL_RISE) / LEAST_RISE) * trust
                weights[bin - first_bin, frame] = weight * (weight > LEAST_WEIGHT)
    return weights


@njit(cache=True, fastmath=True, error_model="numpy")
def _steer(
    spectra: Complexes,
    weights: Floats,
    first_bin: int,
    steering: Floats,
    diffuse: Floats,
    segments: int,
    past_frames: int,
    sharpness: float,
) -> Floats:
    """Sum the sharpened beam power of the onsets, less a diffuse field's, within each segment.

    ``steering`` has shape (bin, microphone, 2, grid point): cosines and sines.
    """
    bins, microphones, _, size = steering.shape
    responses = np.zeros((segments, size), np.float32)
    real, imaginary = np.zeros(size, np.float32), np.zeros(size, np.float32)
    scale, offset, zero = np.float32(sharpness / 8 / microphones**2), np.float32(sharpness / 8), np.float32(0)
    for row in range(bins):
        for frame in range(weights.shape[1]):
            weight = weights[row, frame]
            if weight == 0:
                continue
            for microphone in range(microphones):
                heard = complex(spectra[microphone, past_frames + frame, first_bin + row])
                length = np.sqrt(np.float64(heard.real) ** 2 + np.float64(heard.imag) ** 2) + 1e-300
                x, y = np.float32(heard.real / length), np.float32(heard.imag / length)
                cosines, sines = steering[row, microphone, 0], steering[row, microphone, 1]
                for point in range(size):
                    real[point] += x * cosines[point] + y * sines[point]
                    imaginary[point] += y * cosines[point] - x * sines[point]
            target, expected = responses[frame * segments // weights.shape[1]], diffuse[row]
            for point in range(size):
                # exp(8 t) as the eighth power of a Taylor polynomial, because numba does not vectorise exp.
                t = (real[point] ** 2 + imaginary[point] ** 2) * scale - offset
                root = np.float32(1) + t * (
                    np.float32(1) + t * (np.float32(1 / 2) + t * (np.float32(1 / 6) + t * np.float32(1 / 26)))
                )
                fourth = (root * root) * (root * root)
                target[point] += weight * (fourth * fourth - expected[point])
                real[point] = imaginary[point] = zero
    return responses
