"""The spatial spectrum of live input, which needs no PyTorch."""

from collections.abc import Callable

from soundwhere.array_types import Floats
from soundwhere.doa.array.band import Band
from soundwhere.doa.array.steered_response import Beamformer
from soundwhere.doa.binaural.onset_model import load_onset_model
from soundwhere.doa.spectrum.array import band_spectrum
from soundwhere.doa.spectrum.binaural import onset_spectrum
from soundwhere.doa.spectrum.intensity import intensity_spectrum
from soundwhere.doa.spectrum.raster import EARS, SpatialSpectrum
from soundwhere.spatial.geometry import Geometry
from soundwhere.storage.pretrained import PRETRAINED_DIRECTORY


def live_spectrum(geometry: Geometry | None) -> Callable[[Floats], SpatialSpectrum]:
    """Return a function of a second or two of audio at 16 kHz. Without a ``geometry`` that is ACN/SN3D."""
    if geometry is EARS:
        model = load_onset_model(PRETRAINED_DIRECTORY / "onset")
        return lambda audio: onset_spectrum(model, [audio])
    if geometry:
        beamformer = Beamformer(geometry, Band.for_speech(geometry))
        return lambda audio: band_spectrum(beamformer, audio)
    return lambda audio: intensity_spectrum([audio])
