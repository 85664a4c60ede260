"""The array method's checks, on an excerpt: is the array of its stated size, and is noise common to its channels?"""

from typing import NamedTuple

import numpy as np

from soundwhere.doa.array import doubts
from soundwhere.doa.array.evidence import Evidence, gather
from soundwhere.doa.array.search import Search
from soundwhere.doa.array.size import resized_search
from soundwhere.doa.array.srp_phat import OnsetSrpPhat
from soundwhere.doa.estimator import Estimator
from soundwhere.dsp.resample import resample_audio
from soundwhere.frontend.levels import NormalisedStream


class ArrayFit(NamedTuple):
    """How an array's recording departs from what was stated.

    ``size`` is the factor on the stated one. ``masks_noise`` says that common noise must not count as a source.
    ``size_doubt`` and ``noise_doubt`` are the warnings for these.
    """

    size: float = 1.0
    masks_noise: bool = False
    size_doubt: str | None = None
    noise_doubt: str | None = None

    @property
    def is_doubted(self) -> bool:
        return self.size != 1 or bool(self.noise_doubt and not self.masks_noise)


def fit_array(estimator: Estimator, recording: NormalisedStream) -> ArrayFit:
    """Check an array by the loudest part, in the lowest band. Other methods have nothing to check."""
    if not (isinstance(estimator.find, OnsetSrpPhat) and recording.excerpt.any()):
        return ArrayFit()
    beamformer, fit = estimator.find.beamformers[0], ArrayFit()
    evidence, geometry, rate = Evidence(beamformer, None), beamformer.geometry, beamformer.band.sample_rate
    gather([evidence], [resample_audio(recording.excerpt.astype(np.float32), recording.stream.sample_rate, rate)], rate)
    if (response := evidence.response()) and (resized := resized_search(Search(response))):
        fit = fit._replace(size=resized[0], size_doubt=doubts.wrong_size(geometry, resized[0]))
    if geometry.faces_sources and evidence.common_noise_dominates:
        return fit._replace(noise_doubt=doubts.COMMON_NOISE_OR_AHEAD)
    return (
        fit._replace(masks_noise=True, noise_doubt=doubts.common_noise(geometry)) if evidence.has_common_noise else fit
    )
