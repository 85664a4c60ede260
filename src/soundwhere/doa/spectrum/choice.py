"""The spatial spectrum that goes with a recording's method."""

from collections.abc import Sequence

from soundwhere.doa.analysis import Analysis
from soundwhere.doa.array.srp_phat import OnsetSrpPhat
from soundwhere.doa.binaural import meaux_model
from soundwhere.doa.binaural.onset import OnsetLocator
from soundwhere.doa.foa_onset.method import FoaOnsetMethod
from soundwhere.doa.result import Source
from soundwhere.doa.spectrum.array import array_spectrum
from soundwhere.doa.spectrum.binaural import meaux_spectrum, onset_spectrum
from soundwhere.doa.spectrum.intensity import intensity_spectrum
from soundwhere.doa.spectrum.raster import SpatialSpectrum
from soundwhere.dsp.onset_frames import SAMPLE_RATE
from soundwhere.storage.pretrained import PRETRAINED_DIRECTORY


def spatial_spectrum(analysis: Analysis, sources: Sequence[Source]) -> SpatialSpectrum:
    """Return the spatial spectrum of a recording in which the ``sources`` were located, in one more pass.

    A CRNN gets the histogram's spectrum, and a user's own model for ``meaux`` that of the shipped one.
    """
    locator, chunks = analysis.estimator.find, analysis.chunks(analysis.estimator.sample_rate)
    if isinstance(locator, OnsetSrpPhat):
        return array_spectrum(locator.beamformers, chunks, sources)
    if isinstance(locator, OnsetLocator):
        return onset_spectrum(locator.model, chunks)
    if analysis.format == "binaural":
        return meaux_spectrum(meaux_model.load_factors(PRETRAINED_DIRECTORY / "meaux"), chunks)
    if isinstance(locator, FoaOnsetMethod):
        from soundwhere.doa.spectrum.learned import learned_spectrum  # it loads PyTorch

        return learned_spectrum(locator.network, chunks)
    return intensity_spectrum(analysis.chunks(SAMPLE_RATE))
