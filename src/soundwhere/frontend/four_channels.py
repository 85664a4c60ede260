"""Telling B-format conventions, A-format and plain arrays apart by four channels' sound.

Sound from a distance, direct or diffuse, has as much energy in the three dipoles together as in W (SN3D). So each
reading is converted, and judged by that ratio. Besides, diffuse sound is incoherent in B-format but coherent between
capsules, and coincident capsules are in phase where spaced microphones are not.
"""

from dataclasses import dataclass
from functools import cached_property
from math import log2

import numpy as np

from soundwhere.array_types import Complexes, Floats
from soundwhere.frontend.ambisonic_formats import WITH_A_FORMAT, to_ambix
from soundwhere.frontend.reading import Reading, Verdict
from soundwhere.frontend.spectra import Covariances, Spectra, coherences, in_band

_BAND_HZ = (300, 3000)  # where real microphones come nearest to the ideal
_LOW_BAND_HZ = (180, 1500)  # where raw capsules are as good as coincident
_FEWEST_FREQUENCIES = 3.0  # with fewer, a room's standing waves may give any ratio
_ONSET_SHARE = 0.15  # real microphones are equalised for diffuse sound, so decays have the larger say
# The binary logarithm of the ratio may lie in these ranges. No B-format has fainter dipoles than AmbiX, and
# capsules range from subcardioid to hypercardioid.
_RANGES = {"ambix": (-1.0, 0.5), "fuma": (-0.55, 0.7), "n3d": (-0.55, 0.5), "aformat": (-2.2, 1.3)}
_MARGIN = 1.0  # widens a range, over the root of the number of frequencies
_PER_FLATNESS, _LEEWAY = 3.0, (-0.35, 0.45)  # how a range widens with `_Field.flatness`, and within what limits
_CLEAR_FLATNESS = 0.04
_MOST_DIRECT, _DIRECT_FLATNESS = 0.8, 0.05
_PLANE_WAVE, _MOSTLY_DIRECT = 0.98, 0.9  # the share of the largest eigenvalue
_EXACT = 0.2
_ALIKE_DB = 4.5
_ABOVE_CHANCE = 1.8
_SOME_COHERENCE, _CAPSULE_COHERENCE = 0.15, 0.42
_IN_PHASE, _OUT_OF_PHASE, _OUT_OF_PHASE_AS_A_FORMAT = 0.25, 0.45, 0.6  # reactive shares of the intensity


@dataclass(frozen=True)
class Statistics:
    """What is kept of an excerpt. ``covariance`` is that of the samples, shape (channel, channel)."""

    onsets: Covariances
    decays: Covariances
    covariance: Floats

    @classmethod
    def of(cls, audio: Floats, sample_rate: float) -> "Statistics":
        spectra = Spectra(audio, sample_rate)
        return cls(spectra.onsets(), spectra.decays(), audio @ audio.T)

    def only(self, channels: list[int]) -> "Statistics":
        chosen = self.covariance[np.ix_(channels, channels)]
        return Statistics(self.onsets.only(channels), self.decays.only(channels), chosen)


def weigh(statistics: Statistics, format: str) -> Verdict:
    """Judge four channels as the Ambisonic ``format``, and list the other readings that fit them."""
    field = _Field(statistics)
    if not field.is_telling:
        return Verdict(is_tested=False)
    objections = {each: field.objection(each) for each in WITH_A_FORMAT}
    fitting = _fitting(field, objections)
    if format == "n3d" and not objections["fuma"] and field.is_reverberant and field.flatness < -_CLEAR_FLATNESS:
        objections["n3d"] = objections["n3d"] or "there is more sound along Z than along X, which is rare but for FuMa"
    fitting += ["array"] * field.may_be_array
    return Verdict(objections[format], tuple(Reading(each) for each in fitting if each != format))


def weigh_as_array(statistics: Statistics) -> Verdict:
    """Judge four channels of unequal levels as a plain array's. The verdict lists the Ambisonic formats that fit."""
    field = _Field(statistics)
    if not field.is_telling:
        return Verdict(is_tested=False)
    fitting = _fitting(field, {each: field.objection(each) for each in WITH_A_FORMAT})
    # Unequal gains can give an array the energies of FuMa or N3D, but cannot take its coherence.
    is_ambisonic = fitting and field.is_in_phase and ("ambix" in fitting or field.coherence < _SOME_COHERENCE)
    objection = "the channels differ in level and not in time, as in Ambisonics" if is_ambisonic else None
    return Verdict(objection, tuple(map(Reading, fitting)))


def _fitting(field: "_Field", objections: dict[str, str | None]) -> list[str]:
    """Name FuMa and N3D together or not at all, because real microphones vary by more than the two differ."""
    fitting = [each for each in ("ambix", "aformat") if not objections[each]]
    if objections["fuma"] and objections["n3d"] and field.objection("n3d", by_height=False):
        return fitting
    is_n3d_likelier = field.flatness > 0 and abs(field.excess("n3d")) < abs(field.excess("fuma"))
    twins = ["n3d", "fuma"] if is_n3d_likelier else ["fuma", "n3d"]
    misfits = {each: abs(field.excess(twins[0] if each in twins else each)) for each in (*twins, *fitting)}
    return sorted(misfits, key=misfits.__getitem__)


class _Field:
    """The few numbers by which the readings are judged."""

    def __init__(self, statistics: Statistics) -> None:
        onsets, decays = statistics.onsets.within(*_BAND_HZ), statistics.decays.within(*_BAND_HZ)
        self._onsets, self._low_onsets = onsets, statistics.onsets.within(*_LOW_BAND_HZ)
        self._onset_frames = statistics.onsets.counts[in_band(*_BAND_HZ)]
        counts = np.array([_trace(each.sum(axis=0)) for each in (onsets, decays)])
        shares = np.array([_ONSET_SHARE, 1 - _ONSET_SHARE]) * counts * (counts >= _FEWEST_FREQUENCIES)
        self.is_telling, self._frequencies = bool(shares.any()), counts.max()
        self._pooled = [
            (share / shares.sum(), each.sum(axis=0).real)
            for share, each in zip(shares, (onsets, decays), strict=True)
            if share
        ]
        low_decays = statistics.decays.within(*_LOW_BAND_HZ).sum(axis=0)
        self._low = low_decays if _trace(low_decays) >= _FEWEST_FREQUENCIES / 2 else None
        if not self.is_telling and _first_share(statistics.covariance) > _PLANE_WAVE:
            # Even one tone tells, if it is a plane wave in some format: a room seldom leaves it so.
            self._frequencies, self._pooled = len(onsets), [(1.0, statistics.covariance)]
            self.is_telling = min(abs(self.excess(each)) for each in WITH_A_FORMAT) < _EXACT

    def objection(self, format: str, *, by_height: bool = True) -> str | None:
        """Say how the sound contradicts a format, if it does."""
        if self._is_spaced:
            return "the channels are equally loud and out of phase"
        excess, margin = self.excess(format), _MARGIN / self._frequencies**0.5
        lowest, highest = _RANGES[format]
        # Sources and reverberation lie mostly near the horizon, so a format whose Z is loud is given less leeway.
        flatness = {"aformat": 0, "fuma": -self.flatness}.get(format, self.flatness)
        margin += by_height * np.clip(_PER_FLATNESS * flatness, *_LEEWAY)
        if not lowest - margin < excess < highest + margin:
            return f"X, Y and Z hold {2**excess:.1f} times the energy of W instead of about 1"
        if format != "aformat" and self._is_coherent and not self.objection("aformat"):
            return "the reverberation is alike in all channels, as between raw capsules"
        return None

    @cached_property
    def flatness(self) -> float:
        """The fourth channel's share of the dipoles' energy less the third's: X less Z in ACN order, Z less Y in FuMa.

        It is that of the reverberation: the decays less as much of the onsets as explains their intensity. Without
        reverberation it says little, because a source may be at any height.
        """
        onsets, decays = (each / _trace(each) for _, each in (self._pooled[0], self._pooled[-1]))
        direct = max(0.0, decays[0, 1:] @ onsets[0, 1:] / (onsets[0, 1:] @ onsets[0, 1:] + 1e-30))
        is_dry = direct > _MOST_DIRECT or len(self._pooled) == 1
        energies = (decays if is_dry else decays - direct * onsets).diagonal()[1:].clip(1e-6)
        flatness = float((energies[2] - energies[1]) / energies.sum())
        return float(np.clip(flatness, -_DIRECT_FLATNESS, _DIRECT_FLATNESS)) if is_dry else flatness

    @cached_property
    def is_reverberant(self) -> bool:
        return self._low is not None and _first_share(self._low) < _MOSTLY_DIRECT

    @cached_property
    def is_in_phase(self) -> bool:
        return _out_of_phase(self._onsets) < _IN_PHASE

    @cached_property
    def may_be_array(self) -> bool:
        return self._is_alike and (self.coherence > _SOME_COHERENCE or self._is_spaced or self._is_diffuse)

    @cached_property
    def coherence(self) -> float:
        return float(coherences(self._pooled[0][1] if self._low is None else self._low).mean())

    @cached_property
    def _is_coherent(self) -> bool:
        """Direct sound makes some pairs of B-format coherent too, but reverberation does so for all capsules."""
        if self._low is None or not self.is_reverberant:
            return False
        return self.coherence > _CAPSULE_COHERENCE and coherences(self._low).min() > _SOME_COHERENCE

    @cached_property
    def _is_alike(self) -> bool:
        energies = self._pooled[0][1].diagonal()
        return _decibels(energies.max(), energies.min()) < _ALIKE_DB

    @cached_property
    def _is_spaced(self) -> bool:
        """The differences of spaced microphones are 90 degrees from their sum. Those of A-format are in phase."""
        if not self._is_alike or _trace(self._onsets.sum(axis=0)) < _FEWEST_FREQUENCIES:
            return False
        matrix = to_ambix("aformat")
        as_capsules = _out_of_phase(matrix @ self._low_onsets @ matrix.T)
        is_close = self.coherence > _SOME_COHERENCE and as_capsules > _OUT_OF_PHASE_AS_A_FORMAT
        return is_close or (not self._is_diffuse and _out_of_phase(self._onsets) > _OUT_OF_PHASE)

    @cached_property
    def _is_diffuse(self) -> bool:
        """Diffuse sound has an intensity only by chance, and half of it out of phase in any format."""
        energies = np.einsum("fii->fi", self._onsets).real
        by_chance = energies[:, 0] * energies[:, 1:].sum(axis=1) / np.maximum(self._onset_frames, 1)
        return bool(np.square(np.abs(self._onsets[:, 0, 1:])).sum() < _ABOVE_CHANCE * by_chance.sum())

    def excess(self, format: str) -> float:
        """Return the binary logarithm of the dipoles' energy over that of W, after conversion from ``format``."""
        matrix, excess = to_ambix(format), 0.0
        for share, covariance in self._pooled:
            energies = (matrix @ covariance @ matrix.T).diagonal().clip(1e-12 * _trace(covariance))
            excess += share * log2(energies[1:].sum() / energies[0])
        return excess


def _out_of_phase(covariances: Complexes) -> float:
    """Return the reactive share of the intensity, which is zero for a plane wave."""
    intensity = covariances[:, 0, 1:]
    return float(np.square(intensity.imag).sum() / (np.square(np.abs(intensity)).sum() + 1e-30))


def _first_share(covariance: Complexes | Floats) -> float:
    return float(np.linalg.eigvalsh(covariance.real)[-1] / (_trace(covariance) + 1e-30))


def _trace(covariance: Complexes | Floats) -> float:
    return float(covariance.trace().real)


def _decibels(power: float, reference: float) -> float:
    return float(10 * np.log10((power + 1e-30) / (reference + 1e-30)))
