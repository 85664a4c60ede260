"""Choosing the detector for a method."""

from soundwhere.doa.array.band import Band
from soundwhere.doa.array.srp_phat import OnsetSrpPhat
from soundwhere.doa.binaural.onset import OnsetLocator
from soundwhere.doa.estimator import Estimator
from soundwhere.doa.foa_onset.method import FoaOnsetMethod
from soundwhere.tracking.array_fit import ArrayFit
from soundwhere.tracking.bands import BandsDetector
from soundwhere.tracking.binaural_detector import BinauralDetector
from soundwhere.tracking.detection import Detector
from soundwhere.tracking.window_detector import WindowDetector


def choose_detector(estimator: Estimator, sample_rate: float, fit: ArrayFit, capsule_radius_m: float) -> Detector:
    """Return the running form of a method if it has one. An array's ``estimator`` has its bands already."""
    method = estimator.find
    if isinstance(method, OnsetLocator):
        return BinauralDetector(method.model, sample_rate, estimator.most_sources)
    if isinstance(method, OnsetSrpPhat):
        return BandsDetector(method, sample_rate, estimator.most_sources, fit)
    if isinstance(method, FoaOnsetMethod):
        from soundwhere.tracking.foa_detector import FoaDetector  # it loads PyTorch

        return FoaDetector(method.network, sample_rate, capsule_radius_m)
    return WindowDetector(estimator, sample_rate, capsule_radius_m)


def bands_of(estimator: Estimator) -> list[Band]:
    """Return the bands in which an array's method listens, if it has any."""
    return [each.band for each in estimator.find.beamformers] if isinstance(estimator.find, OnsetSrpPhat) else []
