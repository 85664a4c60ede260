"""Detections for Ambisonics: the network of `soundwhere.doa.foa_onset`, on onsets that are found and masked once."""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np
import torch
from scipy.special import expit

from soundwhere.array_types import Complexes, Floats
from soundwhere.doa.foa_onset.clusters import MAX_SOURCES
from soundwhere.doa.foa_onset.features import COLUMNS, FRAME, OMNI, VECTORS, onset_rows
from soundwhere.doa.foa_onset.network import Locator
from soundwhere.doa.foa_onset.proposal import PADDING_LOGIT
from soundwhere.dsp.onset_frames import PAST, SAMPLE_RATE, WINDOW
from soundwhere.frontend.capsule_spacing import align_spectra
from soundwhere.tracking.detection import BEGUN_SHARE, Detection
from soundwhere.tracking.frames import FRAMES, FUTURE, RecentPowers, RunningStft, summed_power
from soundwhere.tracking.steps import BEHIND, SPAN, STEP_S, Piece

_FOUND, _KEPT = 512, 288  # onsets in two steps: those that are masked, and those that the mask trusts most
_PARTS = SPAN // 2
_LOGIT_UNIT, _LEAST_LOGIT = 2.0, -3.0
_NEAR, _SURE_RAD, _GOOD_RAD = math.cos(math.radians(15)), math.radians(10), math.radians(4)


class FoaDetector:
    """Detects sources in ACN/SN3D by the network's finder. The track's filter plays the part of its refiner.

    Neighbouring windows share five sixths of their sound, so it looks at every other one. The step between takes the
    detections of the step before.
    """

    def __init__(self, network: Locator, sample_rate: float, capsule_radius_m: float) -> None:
        self._finder, self._stft, self._recent = network.finder, RunningStft(sample_rate), RecentPowers()
        self._radius_m, self._frequencies_hz = capsule_radius_m, np.fft.rfftfreq(WINDOW, 1 / SAMPLE_RATE)
        nothing = np.zeros((_KEPT, COLUMNS), np.float32), np.full(_KEPT, PADDING_LOGIT, np.float32)
        self._nothing, self._parts = nothing, deque([nothing] * _PARTS, _PARTS)
        self._held: tuple[Complexes, np.ndarray] | None = None
        self._between: list[Detection] = []

    def __call__(self, piece: Piece) -> list[Detection]:
        return self.detect_in_batch([piece])[0]

    @torch.inference_mode()
    def detect_in_batch(self, pieces: Sequence[Piece]) -> list[list[Detection]]:
        """Return each piece's detections. The network is so small that most of a call's time is PyTorch's overhead."""
        windows = {piece.step: window for piece in pieces if (window := self._window(piece))}
        scored: dict[int, Floats] = {}
        if windows:
            onsets, logits = (torch.from_numpy(np.stack(each)) for each in zip(*windows.values(), strict=True))
            candidates = self._finder.score_candidates(onsets, logits, MAX_SOURCES).numpy()
            scored = dict(zip(windows, candidates, strict=True))
        found = []
        for step, *_ in pieces:
            if step % 2:
                found.append(self._between)
            else:
                now, self._between = _detections(scored[step], *windows[step]) if step in scored else ([], [])
                found.append(now)
        return found

    def _window(self, piece: Piece) -> tuple[Floats, Floats] | None:
        """At an even step, return the onsets of the last `SPAN` steps and their logits, if there are any."""
        spectra = self._stft(piece)
        if self._radius_m:
            spectra = align_spectra(spectra, self._frequencies_hz, self._radius_m).astype(np.complex64)
        spectra = spectra[[0, 3, 1, 2]]
        history, is_new = self._recent(summed_power(spectra)[PAST:-FUTURE] / 2), self._stft.are_within_audio()
        if piece.step % 2:
            self._held = spectra[:, :FRAMES], is_new
            return None
        before, was_new = self._held or (spectra[:, :1].repeat(FRAMES, axis=1), np.zeros(FRAMES, bool))
        rows = onset_rows(np.concatenate([before, spectra], axis=1), _FOUND, history)
        rows = rows[np.concatenate([was_new, is_new])[rows[:, FRAME].astype(int)]]
        masked = self._finder.bin_logits(torch.from_numpy(rows)).numpy()
        best, part = np.argsort(-masked, kind="stable")[:_KEPT], (self._nothing[0].copy(), self._nothing[1].copy())
        part[0][: len(best)], part[1][: len(best)] = rows[best], masked[best]
        self._parts.append(part)
        onsets, logits = (np.concatenate(each) for each in zip(*self._parts, strict=True))
        onsets[:, FRAME] += np.arange(_PARTS).repeat(_KEPT) * 2 * FRAMES
        return (onsets, logits) if onsets[:, OMNI].any() else None


def _detections(candidates: Floats, onsets: Floats, logits: Floats) -> tuple[list[Detection], list[Detection]]:
    """Return the detections of a window's own step, and those of the next."""
    likely = candidates[np.argsort(-candidates[:, 4], kind="stable")[: (candidates[:, 4] > _LEAST_LOGIT).sum()]]
    pointing = onsets[:, VECTORS.start : VECTORS.start + 3].T.copy()
    masses = (likely[:, :3] @ pointing > _NEAR * np.sqrt((pointing**2).sum(axis=0))) * expit(logits) ** 2 + 1e-12
    times_s = ((onsets[:, FRAME] + 0.5) / FRAMES - BEHIND - 0.5) * STEP_S
    means = masses @ np.array([times_s, times_s < STEP_S, times_s < 2 * STEP_S]).T / masses.sum(axis=1, keepdims=True)
    found: tuple[list[Detection], list[Detection]] = [], []
    for (*direction, log_error, logit), (offset_s, *begun) in zip(likely.tolist(), means.tolist(), strict=True):
        error, evidence = math.exp(log_error), min(1.0, logit / _LOGIT_UNIT)
        confidence = -math.expm1(-_SURE_RAD / error) / (1 + math.exp(-logit))
        precision = min(1.0, (_GOOD_RAD / error) ** 2 + 1e-3)
        for later, share in enumerate(begun):
            timing = offset_s - later * STEP_S, share > BEGUN_SHARE
            found[later].append(Detection(np.array(direction), confidence, evidence, *timing, precision))
    return found
