"""Detections for two ears: the masked cross-correlation of `soundwhere.doa.binaural.onset`, once for each step."""

from dataclasses import replace

import numpy as np
from numba import njit

from soundwhere.array_types import Complexes, Floats, Integers
from soundwhere.doa.binaural.onset_features import BINS, CUES, PHASES, onsets
from soundwhere.doa.binaural.onset_model import AZIMUTHS_DEG, OnsetModel
from soundwhere.dsp.onset_frames import LEVEL_UNIT, PAST, RANGE, SAMPLE_RATE
from soundwhere.tracking.detection import Detection
from soundwhere.tracking.frames import (
    FRAMES,
    SEGMENT_FRAMES,
    SEGMENTS,
    WIDTH,
    RecentPowers,
    RunningStft,
    novelty,
    summed_power,
)
from soundwhere.tracking.grid import Arc
from soundwhere.tracking.peaks import PeakPicker, PeakRule
from soundwhere.tracking.steps import Piece

RULE = PeakRule(first=0.15, further=0.065, prior_weight=0.33)
"""Its weight is in units of `weight_of_noise`."""
ECHO_DECAY, NOVEL, ECHO_WEIGHT = 0.93, 1.0, 0.3
"""As for an array. The mask knows most echoes already, but looks back only 48 ms."""
_FIRST_BIN, _LAST_BIN = int(BINS[0]), int(BINS[-1])
_LEAST_RISE = 2.0
_NEGLIGIBLE = 0.05  # of the mean weight


class BinauralDetector:
    """Detects sources by the masked cross-correlation of two ears.

    The cues are those that ``model`` was trained on, but that the noise floor and the peaks come from the past.
    """

    def __init__(self, model: OnsetModel, sample_rate: float, most_sources: int) -> None:
        self._model, self._stft, self._recent = model, RunningStft(sample_rate), RecentPowers()
        rule = replace(RULE, prior_weight=RULE.prior_weight * weight_of_noise(model))
        self._picker = PeakPicker(Arc(AZIMUTHS_DEG), rule, most_sources)
        self._envelope = np.zeros(WIDTH, np.float32)

    def __call__(self, piece: Piece) -> list[Detection]:
        return self._picker(*self.steered_response(piece))

    def steered_response(self, piece: Piece) -> tuple[Floats, float]:
        """Return the scores of a step's segments, shape (segment, azimuth), and the summed weight of their onsets."""
        cues, frames, cells, ratios = self.onsets(piece)
        weights = self._model.weights(cues) * np.maximum(np.minimum(ratios / NOVEL, 1), ECHO_WEIGHT)
        return _sum_scores(self._model.agreement, weights, frames, cells, SEGMENTS, SEGMENT_FRAMES), float(
            weights.sum()
        )

    def onsets(self, piece: Piece) -> tuple[Floats, Integers, Integers, Floats]:
        """Return the cues of a step's rising bins, their frames and cells as in `Onsets`, and their `novelty`."""
        spectra = self._stft(piece)
        power = summed_power(spectra)
        floor, peak = self._recent(power[PAST : PAST + FRAMES])
        faintest = np.float32(RANGE * max(peak[_FIRST_BIN:].max(), power[:, _FIRST_BIN:].max()) + 1e-35)
        power += faintest
        rise, frames, bins = _rising_bins(power, PAST, FRAMES, _FIRST_BIN, _LAST_BIN)
        cues, cross = np.empty((CUES, len(bins)), np.float32), np.empty((2, len(bins)), np.float32)
        log_floor, log_peak = np.log(floor + faintest), np.log(peak + faintest)
        _level_cues(cues, np.log(power), np.log(rise), log_floor, log_peak, frames, bins, PAST, LEVEL_UNIT)
        _phase_cues(cues, cross, spectra, faintest, frames, bins, PAST)  # type: ignore[arg-type]
        np.log(cues[21:23], out=cues[21:23])
        cues[21] = np.abs(cues[21]) / LEVEL_UNIT
        cells, ratios = _cells(
            np.arctan2(cross[1], cross[0]),
            novelty(power, self._envelope, ECHO_DECAY, FRAMES),
            frames,
            bins,
            _FIRST_BIN,
            PHASES,
        )
        return cues.T, frames, cells, ratios


def weight_of_noise(model: OnsetModel) -> float:
    """Return the summed weight that a mask gives to a second of white noise from the front.

    Training sees only the ratios of weights, so their scale is arbitrary: it differs tenfold from seed to seed.
    """
    noise = np.random.default_rng(0).standard_normal(SAMPLE_RATE, np.float32)
    return float(model.weights(onsets(np.array([noise, noise])).cues).sum())


@njit(cache=True, fastmath=True, error_model="numpy")
def _rising_bins(
    power: Floats, past_frames: int, frame_count: int, first_bin: int, last_bin: int
) -> tuple[Floats, Integers, Integers]:
    """Return the power over that 12 to 32 ms earlier, at least a quarter, and the frames and bins in which it rises."""
    rise, count = np.empty((frame_count, power.shape[1]), np.float32), 0
    frames, bins = np.empty(rise.size, np.int64), np.empty(rise.size, np.int64)
    for frame in range(frame_count):
        now = past_frames + frame
        for bin in range(power.shape[1]):
            before = power[now - 3, bin] + power[now - 4, bin] + power[now - 6, bin] + power[now - 8, bin]
            rise[frame, bin] = max(np.float32(4) * power[now, bin] / before, np.float32(0.25))
        for bin in range(first_bin, last_bin + 1):
            frames[count], bins[count] = frame, bin
            count += rise[frame, bin] > _LEAST_RISE
    return rise, frames[:count], bins[:count]


@njit(cache=True)
def _cells(
    angles: Floats, ratios: Floats, frames: Integers, bins: Integers, first_bin: int, phase_count: int
) -> tuple[Integers, Floats]:
    """Return each onset's cell, from its phase difference; and its own among the ``ratios`` of all bins."""
    cells, own = np.empty(len(bins), np.int64), np.empty(len(bins), np.float32)
    for n in range(len(bins)):
        phase_index = int(angles[n] * (phase_count / (2 * np.pi)) + phase_count + 0.5) % phase_count
        cells[n] = (bins[n] - first_bin) * phase_count + phase_index
        own[n] = ratios[frames[n], bins[n]]
    return cells, own


@njit(cache=True, fastmath=True, error_model="numpy")
def _level_cues(
    cues: Floats,
    level: Floats,
    rise: Floats,
    floor: Floats,
    peak: Floats,
    frames: Integers,
    bins: Integers,
    past_frames: int,
    level_unit: float,
) -> None:
    """Fill in the first 14 cues from natural logarithms of power."""
    width, top = level.shape[1], peak.max()
    summed = np.empty_like(rise)
    for frame in range(len(rise)):
        total = np.float32(0)
        for bin in range(width):
            summed[frame, bin] = total = total + rise[frame, bin]
    for n in range(len(bins)):
        frame, now, bin = frames[n], past_frames + frames[n], bins[n]
        own = level[now, bin]
        for cue, lag in enumerate((-past_frames, -8, -5, -3, -2, -1, 1, 3)):
            cues[cue, n] = own - level[now + lag, bin]
        cues[8, n] = own - (level[now, bin - 2] + level[now, bin + 2]) / 2
        cues[9, n], cues[10, n], cues[11, n] = own - floor[bin], own - peak[bin], own - top
        cues[12, n] = (summed[frame, bin + 6] - summed[frame, max(0, bin - 7)]) / 13
        cues[13, n] = summed[frame, width - 1] / width
    for cue in range(14):
        for n in range(len(bins)):
            cues[cue, n] *= np.float32(1 / level_unit)


@njit(cache=True, fastmath=True, error_model="numpy")
def _phase_cues(
    cues: Floats, cross: Floats, spectra: Complexes, faintest: float, frames: Integers, bins: Integers, past_frames: int
) -> None:
    """Fill in the other cues, of which 21 and 22 still lack their logarithm, and the unit ``cross``-spectra."""
    width, left, right = spectra.shape[2], spectra[0].reshape(-1), spectra[1].reshape(-1)
    unit, size = np.empty(len(left), np.complex64), np.empty(len(left), np.float32)
    for at in range(len(left)):
        x = np.float64(left[at].real * right[at].real + left[at].imag * right[at].imag)
        y = np.float64(left[at].imag * right[at].real - left[at].real * right[at].imag)
        length = np.sqrt(x * x + y * y) + 1e-37
        size[at], unit[at] = length, complex(x / length, y / length)
    for n in range(len(bins)):
        at = (past_frames + frames[n]) * width + bins[n]
        own = unit[at].conjugate()
        for cue, lag in enumerate((-4, -1, 1, 3)):
            cues[14 + cue, n] = (unit[at + lag * width] * own).real
        for step in (1, 2):
            cues[17 + step, n] = (unit[at - step] * unit[at + step] * own * own).real
        patch, total = 0j, 0.0
        for near in (at, at - 1, at + 1, at - 2 * width, at + 2 * width):
            patch, total = patch + unit[near] * size[near], total + size[near]
        cues[20, n] = 4 * (np.sqrt(patch.real**2 + patch.imag**2) / total - 0.75)
        cross[0, n], cross[1, n] = own.real, -own.imag
        powers = left[at].real ** 2 + left[at].imag ** 2, right[at].real ** 2 + right[at].imag ** 2
        cues[21, n] = (powers[0] + faintest) / (powers[1] + faintest)
        cues[22, n], cues[23, n] = bins[n] / 32, bins[n] / 64 - 1


@njit(cache=True, fastmath=True)
def _sum_scores(
    agreement: Floats, weights: Floats, frames: Integers, cells: Integers, segment_count: int, segment_frames: int
) -> Floats:
    scores = np.zeros((segment_count, agreement.shape[1]), np.float32)
    least = _NEGLIGIBLE * weights.sum() / max(1, len(weights))
    for n in range(len(cells)):
        if weights[n] < least:
            continue
        target, row, weight = scores[frames[n] // segment_frames], agreement[cells[n]], np.float32(weights[n])
        for azimuth in range(len(row)):
            target[azimuth] += weight * row[azimuth]
    return scores
