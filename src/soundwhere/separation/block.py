"""Separating a few seconds: the mixture model is fitted with ever longer windows, each starting from the last.

A short window keeps the direct sound apart from its echoes, so the directions say whose a bin is. A long one holds
most of a room impulse response, so a filter can cancel a source with its reverberation. But it leaves fewer frames
to learn from, so in a dry place the windows stop growing early.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import fft

from soundwhere.array_types import Complexes, Floats
from soundwhere.separation.alignment import align_permutations
from soundwhere.separation.covariances import powers
from soundwhere.separation.guide import Guide
from soundwhere.separation.mixture import Mixture, classify, principal_components, shares
from soundwhere.separation.stft import Stft


class Stage(NamedTuple):
    """A window that is ``overlap`` hops long, the iterations with it, and the share of the ratio mask if it is last."""

    window_s: float
    overlap: int
    iterations: int
    mask_share: float


STAGES = (Stage(0.064, 2, 3, 0.0), Stage(0.128, 2, 5, 0.1), Stage(0.256, 3, 4, 0.2), Stage(0.384, 4, 2, 0.3))
SHORT_WINDOW_S = 0.032
HIGHEST_RATE = 96_000
"""Above this rate, windows and blocks keep their number of samples, so that memory stays bounded."""
_LEAST_WINDOWS = 10  # a stage whose window fits less often into the audio is left out
# The rise in `_flatness`, over the share of their energy by which the sources change. It tells less with few channels.
_MOST_FLATTENING, _MOST_FLATTENING_WITH_NO_SPARE_CHANNEL = 2.5, 4.0
_ALIGNED_FROM_S = 0.2  # a dry place or a brief clip stops before such windows, and there the directions know better
_ITERATIONS_TO_ADAPT = 2
_MASK_SHARE_WITH_NO_SPARE_CHANNEL = 0.5
_BINS_A_BAND = 8
_COMPONENTS = 4


class _Fit(NamedTuple):
    stage: Stage
    mixture: Mixture
    covariances: Complexes
    separated: Floats


def stft_of(window_s: float, overlap: int, sample_rate: float) -> Stft:
    """Return the transform with about that window."""
    hop = fft.next_fast_len(round(window_s * min(sample_rate, HIGHEST_RATE) / overlap), real=True)
    return Stft(hop, overlap, sample_rate)


def learn_covariances(audio: Floats, sample_rate: float, guide: Guide) -> list[Complexes]:
    """Return the sources' spatial covariances at each stage that helps, from audio in which all of them sound."""
    fits = _fit_while_it_helps(_normalised(audio)[0], sample_rate, guide)
    return [fit.mixture.unwhitened(fit.covariances) for fit in fits]


def separate_block(
    audio: Floats, sample_rate: float, guide: Guide, remembered: Sequence[Complexes] | None = None
) -> Floats:
    """Separate shape (channel, sample) into shape (source, sample). ``remembered`` is from `learn_covariances`."""
    audio, peak = _normalised(audio)
    if not peak:
        return np.zeros((len(guide.directions), audio.shape[1]))
    fits = _adapt(audio, sample_rate, remembered) if remembered else _fit_while_it_helps(audio, sample_rate, guide)
    for fit in fits:
        separated, share = fit.separated, fit.stage.mask_share
    # The filters are fixed over the block. A ratio mask also takes out what they leak while a source is quiet.
    if share := share if len(audio) > len(separated) else _MASK_SHARE_WITH_NO_SPARE_CHANNEL:
        stft = stft_of(SHORT_WINDOW_S, 3, sample_rate)
        masks = shares(powers(stft.analyse(separated)))
        separated += share * (stft.synthesise(masks[:, :, None] * stft.analyse(audio[:1]), audio.shape[1]) - separated)
    return separated.astype(float) * peak


def _fit_while_it_helps(audio: Floats, sample_rate: float, guide: Guide) -> Iterator[_Fit]:
    """Fit stage after stage from the directions. Stop before one whose change mostly fills the sources' pauses."""
    before, flatness_before = None, 0.0
    most = _MOST_FLATTENING if len(audio) > len(guide.directions) else _MOST_FLATTENING_WITH_NO_SPARE_CHANNEL
    for stage in STAGES:
        stft = stft_of(stage.window_s, stage.overlap, sample_rate)
        if before is not None and audio.shape[1] < _LEAST_WINDOWS * stft.hop * stft.overlap:
            return
        first = partial(guide.covariances, stft.frequencies_hz)
        align_below_hz = guide.half_wavelength_hz if stage.window_s > _ALIGNED_FROM_S else 0.0
        fit = _fit(audio, stft, stage, before, first, align_below_hz=align_below_hz)
        flatness = _flatness(fit.separated, sample_rate)
        if before is not None:
            changes = np.square(fit.separated - before).sum(axis=1) / (np.square(fit.separated).sum(axis=1) + 1e-20)
            if flatness - flatness_before > most * changes.mean():
                return
        before, flatness_before = fit.separated, flatness
        yield fit


def _adapt(audio: Floats, sample_rate: float, remembered: Sequence[Complexes]) -> Iterator[_Fit]:
    """Fit from remembered covariances, a start so near that every other stage is enough."""
    before = None
    for number in range((len(remembered) - 1) % 2, len(remembered), 2):
        stage, prior = STAGES[number]._replace(iterations=_ITERATIONS_TO_ADAPT), remembered[number]
        stft = stft_of(stage.window_s, stage.overlap, sample_rate)
        fit = _fit(audio, stft, stage, before, partial(prior.astype, np.complex64), prior)
        before = fit.separated
        yield fit


def _fit(
    audio: Floats,
    stft: Stft,
    stage: Stage,
    before: Floats | None,
    first: Callable[[], Complexes],
    remembered: Complexes | None = None,
    align_below_hz: float = 0.0,
) -> _Fit:
    """Fit one stage, from the sources as the stage ``before`` left them or else from the ``first`` covariances."""
    parts = stft.analyse(audio)
    if before is None:
        masks = classify(parts, first())[0]
    else:
        masks = shares(powers(stft.analyse(before)))
        if align_below_hz:
            bin_powers = powers(parts[:, :1]).sum(axis=(1, 2))
            masks = align_permutations(masks, bin_powers, stft.frequencies_hz[1], align_below_hz)
    mixture, components = Mixture(parts, stft), max(_COMPONENTS, masks.shape[1] + 1)
    if len(audio) > components and remembered is None:
        # At low frequencies a small array's further components hold little but noise, which misleads an unguided fit.
        masks = Mixture(principal_components(parts, components), stft).fit(masks, stage.iterations)[0]
        covariances = mixture.covariances(masks)
    else:
        masks, covariances = mixture.fit(masks, stage.iterations, remembered)
    separated = stft.synthesise(mixture.wiener_filter(shares(masks**2), covariances), audio.shape[1])
    return _Fit(stage, mixture, covariances, separated)


def _flatness(separated: Floats, sample_rate: float) -> float:
    """Return the log of the geometric over the arithmetic mean of power over time, averaged over bands and sources."""
    power = powers(stft_of(SHORT_WINDOW_S, 2, sample_rate).analyse(separated))
    bands = power[: len(power) // _BINS_A_BAND * _BINS_A_BAND].reshape(-1, _BINS_A_BAND, *power.shape[1:]).sum(axis=1)
    means = bands.mean(axis=2, keepdims=True) + 1e-20
    return float(np.average(np.log(bands / means + 1e-3).mean(axis=(1, 2)), weights=np.cbrt(means.mean(axis=(1, 2)))))


def _normalised(audio: Floats) -> tuple[Floats, float]:
    peak = float(np.abs(audio).max())
    return (audio / (peak or 1)).astype(np.float32, order="C"), peak
