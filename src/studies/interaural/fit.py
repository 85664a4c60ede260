"""Fitting both estimators' head models to HRIRs.

The paper's model has a scaling factor for the interaural level difference (ILD) and one for the interaural time
difference (ITD) at each frequency. The onset estimator has a table of ITDs by azimuth and frequency.
"""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from scipy.interpolate import PchipInterpolator

from soundwhere.array_types import Floats
from soundwhere.doa.binaural import meaux_model, onset_model
from soundwhere.doa.binaural.itd_ild import itd_ild
from soundwhere.doa.binaural.meaux_model import FRAME, RADIUS_M, SAMPLE_RATE, Factors, save_factors
from soundwhere.doa.binaural.onset_features import BINS
from soundwhere.doa.binaural.onset_model import AZIMUTHS_DEG, OnsetModel
from soundwhere.errors import InputError
from soundwhere.spatial.directions import SPEED_OF_SOUND_M_S
from studies.common.datasets.hrirs import HrirSet, read_heads
from studies.interaural.config import MAX_LATERAL_DEG


def fit_meaux_model(output: Path, heads: Path) -> None:
    """Write the paper's model: the mean of the scaling factors of all ``heads``."""
    factors = {head.name: fit_factors(head) for head in read_heads(heads)}
    save_factors(output, average_factors(list(factors.values())), list(factors))


def fit_factors(head: HrirSet) -> Factors:
    """Fit the scaling factors of ``head`` by least squares (section 2.1)."""
    arc = _extract_frontal_hrirs(head).resample_responses(SAMPLE_RATE)
    _, levels_db, delays_s = itd_ild(arc.responses, SAMPLE_RATE, FRAME)
    sines = arc.directions[:, 1]
    is_measured = head.sample_rate * (0.5 if head.sample_rate >= SAMPLE_RATE else 0.45) >= meaux_model.FREQUENCIES_HZ
    alpha_db, delay_s = (sines @ cue[:, is_measured] / (sines @ sines) for cue in (levels_db, delays_s))
    return Factors(alpha_db, delay_s * SPEED_OF_SOUND_M_S / RADIUS_M)


def average_factors(head_factors: Sequence[Factors]) -> Factors:
    """Average ``head_factors`` over the frequency bins that all of them cover."""
    bin_count = min(len(factors.beta) for factors in head_factors)
    truncated = [[factors.alpha_db[:bin_count], factors.beta[:bin_count]] for factors in head_factors]
    return Factors(*np.mean(truncated, axis=0))


def fit_itd_table(heads: Sequence[HrirSet]) -> Floats:
    """Return the median ITD of ``heads`` in seconds, shape (azimuth, bin).

    Each side of each head is one sample of the median, so the table is antisymmetric in azimuth.
    """
    left_s = np.median([side for head in heads for side in _interpolate_sides(_extract_frontal_hrirs(head))], axis=0)
    return np.concatenate([-left_s[:0:-1], left_s]).astype(np.float32)


def estimate_apparent_azimuths_deg(model: OnsetModel, anechoic: HrirSet) -> Floats:
    """Return, for each HRIR of ``anechoic``, the azimuth at which the ITDs of ``model`` match its own best."""
    phases = 2 * np.pi * onset_model.FREQUENCIES_HZ * _measure_itds_s(anechoic)
    return AZIMUTHS_DEG[np.cos(phases[:, None] - model.phases).sum(axis=-1).argmax(axis=-1)]


def _extract_frontal_hrirs(head: HrirSet) -> HrirSet:
    """Return the direct sound from the front half of the horizontal plane, to which the models are fitted."""
    arc = head.select_directions(head.frontal_arc_mask & (np.abs(head.lateral_deg) <= MAX_LATERAL_DEG))
    angles_deg = np.unique(np.abs(arc.lateral_deg).round())
    if len(angles_deg) < 3 or np.abs(arc.lateral_deg).max() < 45:
        raise InputError(
            f"{head.name} cannot be fitted: it needs at least three azimuths at ear height, one of them 45 degrees or "
            f"more from the front, got {angles_deg.tolist()}"
        )
    return arc.extract_direct_sound()


def _measure_itds_s(anechoic: HrirSet) -> Floats:
    """Return the ITD of each HRIR at the onset estimator's frequencies, shape (direction, bin)."""
    frequency_hz, _, itds_s = itd_ild(anechoic.responses, anechoic.sample_rate, anechoic.sample_rate // 16)
    return np.array([np.interp(onset_model.FREQUENCIES_HZ, frequency_hz, itd_s) for itd_s in itds_s])


def _interpolate_sides(arc: HrirSet) -> list[Floats]:
    """Interpolate each side's ITDs from 0 to 90 degrees, and extrapolate by Woodworth's formula for a sphere."""
    itds_s, grid_rad, sides = _measure_itds_s(arc), np.radians(AZIMUTHS_DEG[AZIMUTHS_DEG >= 0]), []
    for sign in (1, -1):
        is_on_side = sign * arc.lateral_deg > 0.5
        angles_rad, indices = np.unique(np.radians(sign * arc.lateral_deg[is_on_side]), return_index=True)
        if len(angles_rad):
            knots_s = np.vstack([np.zeros(len(BINS)), sign * itds_s[is_on_side][indices]])
            curve, max_rad = PchipInterpolator([0, *angles_rad], knots_s), angles_rad[-1]
            extrapolation = np.maximum(1, (grid_rad + np.sin(grid_rad)) / (max_rad + np.sin(max_rad)))
            sides.append(curve(np.minimum(grid_rad, max_rad)) * extrapolation[:, None])
    return sides
