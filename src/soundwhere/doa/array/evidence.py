"""One pass over a recording, which keeps what each band needs within a fixed size."""

from collections.abc import Iterable
from functools import partial

import numpy as np

from soundwhere.array_types import Floats, Integers
from soundwhere.doa.array.common_noise import are_in_phase, common_noise, without_common_noise
from soundwhere.doa.array.onset_features import FRAMES_PER_RUN, FRAMES_PER_SEGMENT, array_onsets
from soundwhere.doa.array.reverberation import Reverberation
from soundwhere.doa.array.steady import ToneFinder
from soundwhere.doa.array.steered_response import Beamformer, SteeredResponse
from soundwhere.doa.subsample import Reservoir
from soundwhere.dsp.resample import resample_audio

_MOST_ONSETS = 20_000
_SEGMENTS_PER_RUN = FRAMES_PER_RUN // FRAMES_PER_SEGMENT


class Evidence:
    """A band's onsets, whether noise is common to all channels, and if wanted its ``tones`` and ``reverberation``."""

    def __init__(
        self, beamformer: Beamformer, tones: ToneFinder | None, reverberation: Reverberation | None = None
    ) -> None:
        self.beamformer, self.tones, self.reverberation = beamformer, tones, reverberation
        self.has_common_noise = self.common_noise_dominates = False
        self._onsets, self._segments = Reservoir(_MOST_ONSETS), 0

    def add(self, audio: Floats) -> None:
        """Take the next chunk, shape (microphone, sample), at the band's sample rate."""
        runs = audio.shape[1] // self.beamformer.band.hop // FRAMES_PER_RUN + 1
        self._onsets.add_lazily(runs, partial(self._onsets_of, audio))
        self._segments += (runs + 1) * _SEGMENTS_PER_RUN
        if self.tones:
            self.tones.add(audio)
        if self.reverberation:
            self.reverberation.add(audio)

    def _onsets_of(self, audio: Floats, wanted: np.ndarray) -> tuple[np.ndarray, Integers]:
        """Return the onsets of the ``wanted`` runs, and the run of each."""
        band = self.beamformer.band
        onsets = array_onsets(audio, band, self.beamformer.fineness > 1, wanted)
        if (noise := common_noise(audio, band, self.beamformer.geometry)) is not None:
            self.has_common_noise = True
            self.common_noise_dominates |= bool(2 * are_in_phase(onsets).sum() > len(onsets))
            onsets = without_common_noise(onsets, noise)
        runs = onsets["segment"] // _SEGMENTS_PER_RUN
        onsets["segment"] += self._segments
        return onsets, runs

    def response(self) -> SteeredResponse | None:
        """Return the steered response of the onsets, if there are any."""
        return SteeredResponse(self.beamformer, self._onsets.rows) if len(self._onsets.rows) else None


def gather(evidence: list[Evidence], chunks: Iterable[Floats], sample_rate: int) -> None:
    """Hand each chunk to each band, at that band's rate."""
    for chunk in chunks:
        at_rate = {sample_rate: np.asarray(chunk, np.float32)}
        for each in evidence:
            if (rate := each.beamformer.band.sample_rate) not in at_rate:
                at_rate[rate] = np.ascontiguousarray(resample_audio(at_rate[sample_rate], sample_rate, rate))
            each.add(at_rate[rate])
