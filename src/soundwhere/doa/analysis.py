"""A recording made ready for a method: checked, in the channels that the method expects, and measured."""

import os
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from numbers import Integral

from numpy.typing import ArrayLike

from soundwhere.array_types import Floats
from soundwhere.doa.choice import choose_estimator
from soundwhere.doa.estimator import Estimator
from soundwhere.doa.result import Localization, Source
from soundwhere.errors import InputError, warn_about_input
from soundwhere.frontend.capsule_spacing import align_capsules, capsule_radius_m
from soundwhere.frontend.channels import check_format, microphone_format
from soundwhere.frontend.check import DOUBTED_CONFIDENCE, check_recording
from soundwhere.frontend.levels import NormalisedStream
from soundwhere.frontend.no_source import explain_no_source
from soundwhere.frontend.options import Band, check_speed, keep_band
from soundwhere.frontend.reading import Verdict
from soundwhere.io.blocks import Stream
from soundwhere.io.streams import stream_of_array
from soundwhere.spatial.arrays import geometry_of
from soundwhere.spatial.directions import SPEED_OF_SOUND_M_S
from soundwhere.spatial.geometry import Geometry

TWO_EARS = (
    "two ears give the angle from the median plane: front and back are not told apart, nor above and below, "
    "so a source at 30 degrees may be at 150"
)


@dataclass(frozen=True)
class Analysis:
    """A checked recording with the estimator that fits it.

    ``sources`` is their number, if that is known. ``is_doubted`` holds every confidence to `DOUBTED_CONFIDENCE`.
    ``microphones`` are the channels that are used, at their own level and in their own format. ``geometry`` has their
    positions, if they are an array's.
    """

    recording: NormalisedStream
    format: str
    method: str
    estimator: Estimator
    sources: int | None
    ambiguity: str | None
    verdict: Verdict
    is_doubted: bool
    microphones: Stream
    geometry: Geometry | None

    def locate(self) -> Localization:
        """Find the sources of the whole recording, taking them to stand still."""
        findings = self.estimator.examine(self.chunks(self.estimator.sample_rate), self.sources)
        for doubt in findings.doubts:
            warn_about_input(doubt)
        if not findings.sources:
            self.warn_of_no_source(findings.reason)
        sources = tuple(_capped(source) if self.is_doubted else source for source in findings.sources)
        return Localization(self.format, self.method, self.recording.duration_s, sources, self.ambiguity)

    def warn_of_no_source(self, reason: str | None) -> None:
        """Warn that there is no source, with the method's reason or else one from the sound. Silence needs none."""
        if self.recording.covariance.any():
            excerpt, rate = self.recording.excerpt, self.recording.stream.sample_rate
            warn_about_input(f"no source: {reason or explain_no_source(excerpt, rate, self.estimator.sample_rate / 2)}")

    def chunks(self, sample_rate: int) -> Iterator[Floats]:
        """Yield the recording as a method hears it: for A-format, as if the capsules were in one place."""
        radius_m = capsule_radius_m(self.recording, self.format)
        for chunk in self.recording.chunks(sample_rate):
            yield align_capsules(chunk, sample_rate, radius_m)


def prepare(
    stream: Stream,
    format: str,
    sources: int | None,
    method: str | os.PathLike[str],
    geometry: Geometry | None,
    *,
    speed_of_sound_m_s: float = SPEED_OF_SOUND_M_S,
    band_hz: Band | None = None,
) -> Analysis:
    """Check all that can be checked at once, then go through the recording a first time.

    A ``geometry`` has its own speed of sound.
    """
    check_format(stream, format, geometry)
    check_speed(speed_of_sound_m_s, needs_air=format == "binaural")
    name, estimator = choose_estimator(method, microphone_format(format), geometry)
    if sources is not None and not (isinstance(sources, Integral) and 1 <= sources <= estimator.most_sources):
        raise InputError(f"cannot find {sources} sources; ask for 1 to {estimator.most_sources}")
    checked = check_recording(stream, format, geometry, partial(_main_direction, estimator, stream.sample_rate))
    recording, ambiguity = checked.recording, TWO_EARS if format == "binaural" else None
    if checked.geometry:
        if checked.geometry is not geometry:
            name, estimator = choose_estimator(method, format, checked.geometry)
        first_channel = recording.only([0]).chunks(round(stream.sample_rate))
        estimator = estimator.adapted(first_channel, stream.sample_rate, band_hz)
        ambiguity = checked.geometry.ambiguity
    else:
        recording = keep_band(recording, band_hz, estimator.sample_rate)
    weighed, microphones = (checked.verdict, checked.is_doubted), stream.picked(checked.microphones)
    return Analysis(recording, format, name, estimator, sources, ambiguity, *weighed, microphones, checked.geometry)


def prepare_audio(
    audio: ArrayLike,
    sample_rate: float,
    format: str,
    sources: int | None,
    method: str | os.PathLike[str],
    array: str | os.PathLike[str] | ArrayLike | None,
    speed_of_sound_m_s: float,
    band_hz: Band | None,
) -> Analysis:
    """Prepare audio in memory, from the arguments of `locate`."""
    geometry = None if array is None else geometry_of(array, speed_of_sound_m_s)
    stream, format = stream_of_array(audio, sample_rate), implied_format(format, geometry)
    return prepare(stream, format, sources, method, geometry, speed_of_sound_m_s=speed_of_sound_m_s, band_hz=band_hz)


def implied_format(format: str, geometry: Geometry | None) -> str:
    """Return the format of a library call, in which an array replaces the default."""
    return "array" if geometry and format == "ambix" else format


def _capped(source: Source) -> Source:
    return replace(source, confidence=min(source.confidence, DOUBTED_CONFIDENCE))


def _main_direction(estimator: Estimator, sample_rate: float, ambix: Floats) -> str:
    """Put the direction of an excerpt's strongest source into words, if it has one."""
    for source in estimator(ambix.astype("float32"), sample_rate, 1):
        return f"azimuth {round(source.azimuth_deg)}, elevation {round(source.elevation_deg or 0)}"
    return ""
