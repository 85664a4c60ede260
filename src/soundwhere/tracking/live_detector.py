"""A detector for raw live input, which follows what the checks find out about it."""

from collections import deque
from collections.abc import Callable

import numpy as np

from soundwhere.array_types import Floats
from soundwhere.doa.analysis import Analysis
from soundwhere.doa.array.band import Band as ArrayBand
from soundwhere.doa.estimator import Estimator
from soundwhere.errors import InputError, warn_about_input
from soundwhere.frontend.capsule_spacing import capsule_radius_m
from soundwhere.frontend.check import check_recording
from soundwhere.frontend.checked import CheckedRecording
from soundwhere.frontend.live_check import LiveCheck
from soundwhere.frontend.options import Band
from soundwhere.io.blocks import Stream
from soundwhere.spatial.geometry import Geometry
from soundwhere.tracking.array_fit import ArrayFit, fit_array
from soundwhere.tracking.conditioning import Conditioner, PeakMeter, gain_for
from soundwhere.tracking.detection import Detection
from soundwhere.tracking.detectors import bands_of, choose_detector
from soundwhere.tracking.steps import SPAN, Piece

_SAME_SIZE, _SAME_RADIUS_M = 0.08, 0.003


class LiveDetector:
    """A detector that restarts on the last pieces when a microphone dies, channels shift, or a sound needs a new band.

    ``analysis`` is that of ``silence``, which has the input's rate and channels. ``build`` gives an array's estimator.
    """

    def __init__(
        self, analysis: Analysis, silence: Stream, band_hz: Band | None, build: Callable[[Geometry], Estimator]
    ) -> None:
        self._format, self._sample_rate, self._band_hz = analysis.format, silence.sample_rate, band_hz
        self._estimator, self._build, self.geometry = analysis.estimator, build, analysis.geometry
        said = list[str]()  # `prepare` has given these warnings
        self._microphones = check_recording(silence, self._format, self.geometry, report=said.append).microphones
        self._said, self._has_failed = set(said), False
        self._check = LiveCheck(self._sample_rate, silence.channels, self._format, self.geometry, self._say)
        self._fit, self._last_size, self._radius_m = ArrayFit(), 1.0, 0.0
        self._latest, self._meter = deque[Piece](maxlen=SPAN), PeakMeter()
        self.heard: Floats = np.empty((len(self._microphones), 0), np.float32)
        """The last piece as the method got it. ``geometry`` has the positions of its channels."""
        self._restart()

    @property
    def is_doubted(self) -> bool:
        """Input is doubted until it has been checked once."""
        return self._check.checked is None or self._check.is_doubted or self._has_failed or self._fit.is_doubted

    @property
    def gain(self) -> float:
        """The factor by which `heard` is louder than the input."""
        return self._conditioner.gain

    def __call__(self, piece: Piece) -> list[Detection]:
        self._meter.add(piece.audio)
        checked = self._checked(piece.audio)
        if (checked and self._follow(checked)) or gain_for(self._meter.peak) != self.gain:
            self._restart()
        self._latest.append(piece)
        return self._detect(piece)

    def forget(self) -> None:
        """Take the next piece for the first, because audio before it is missing."""
        self._latest.clear()
        self._restart()

    def _detect(self, piece: Piece) -> list[Detection]:
        self.heard = self._conditioner(piece.audio)
        return self._detector(piece._replace(audio=self.heard))

    def _restart(self) -> None:
        band_hz = None if self.geometry else self._band_hz  # an array's method has its band
        self._conditioner = Conditioner(self._sample_rate, self._format, self._microphones, band_hz, self._meter.peak)
        self._detector = choose_detector(self._estimator, self._sample_rate, self._fit, self._radius_m)
        for piece in self._latest:
            self._detect(piece)

    def _checked(self, audio: Floats) -> CheckedRecording | None:
        """Return the judgement that this audio has led to, if any."""
        before = self._check.checked
        try:
            if audio.size:
                self._check.push(audio)
            else:
                self._check.flush()
        except InputError as error:  # too few microphones are alive, which may pass
            self._has_failed = True
            self._say(str(error))
        if self._check.checked is before:
            return None
        self._has_failed = False
        return self._check.checked

    def _follow(self, checked: CheckedRecording) -> bool:
        """Take over an array's microphones, bands and size, or A-format's radius. Tell whether any has changed."""
        if not checked.geometry:
            return self._follow_radius(capsule_radius_m(checked.recording, self._format))
        has_changed = checked.microphones != self._microphones
        if has_changed:
            self._microphones, self.geometry = checked.microphones, checked.geometry
            self._estimator = self._build(checked.geometry)
        chunks = checked.recording.chunks(round(self._sample_rate))
        adapted, bands = self._estimator.adapted(chunks, self._sample_rate, self._band_hz), bands_of(self._estimator)
        # A band is not given up while its sound pauses, but only for another.
        if has_changed or not all(_is_covered(band, bands) for band in bands_of(adapted)):
            self._estimator, has_changed = adapted, True
        return self._refit(fit_array(self._estimator, checked.recording)) or has_changed

    def _follow_radius(self, radius_m: float) -> bool:
        """A sound without onsets gives zero, which does not replace what another has shown."""
        if has_changed := radius_m > 0 and abs(radius_m - self._radius_m) > _SAME_RADIUS_M:
            self._radius_m = radius_m
        return has_changed

    def _refit(self, fit: ArrayFit) -> bool:
        """Take over an array's fit, and tell whether the detector must restart.

        Another size is taken once two checks in a row agree on it, and is kept: not every sound shows it.
        """
        before, is_repeated = self._fit, fit.size != 1 and abs(fit.size / self._last_size - 1) < _SAME_SIZE
        self._last_size = fit.size
        self._fit = fit if is_repeated and before.size == 1 else fit._replace(size=before.size, size_doubt=None)
        for doubt in filter(None, (self._fit.size_doubt, fit.noise_doubt)):
            self._say(doubt)
        return (before.size, before.masks_noise) != (self._fit.size, fit.masks_noise)

    def _say(self, message: str) -> None:
        if message not in self._said:
            self._said.add(message)
            warn_about_input(message)


def _is_covered(band: ArrayBand, bands: list[ArrayBand]) -> bool:
    middle_hz = band.frequencies_hz.mean()
    return any(each.frequencies_hz[0] <= middle_hz <= each.frequencies_hz[-1] for each in bands)
