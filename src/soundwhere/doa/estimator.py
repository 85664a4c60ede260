"""The interface that every DOA method offers."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from soundwhere.array_types import Floats
from soundwhere.doa.result import Source
from soundwhere.dsp.resample import resample_audio


@dataclass(frozen=True)
class Findings:
    """The sources of a recording, each doubt as a line with cause and cure, and the reason if there is no source.

    The confidences that a doubt touches are already lowered.
    """

    sources: list[Source]
    doubts: tuple[str, ...] = ()
    reason: str | None = None


@dataclass(frozen=True)
class Estimator:
    """A method that is ready to run, and the sample rate that it must be fed.

    ``find`` takes the chunks of a recording one after another, and the number of sources. That may be None, as it
    always is when tracking, so every method must be able to count. A method may also bring its own `examine`, as
    ``find_and_check``, and its own `adapted`, as ``adapt``.
    """

    sample_rate: int
    most_sources: int
    find: Callable[[Iterable[Floats], int | None], list[Source]]
    find_and_check: Callable[[Iterable[Floats], int | None], Findings] | None = None
    adapt: Callable[[Iterable[Floats], float, tuple[float, float] | None], "Estimator"] | None = None

    def adapted(self, chunks: Iterable[Floats], sample_rate: float, band_hz: tuple[float, float] | None) -> "Estimator":
        """Return the estimator for one recording, in ``band_hz`` or else in the band that its sound is in.

        The ``chunks`` are at the recording's own ``sample_rate``, and may go unread. Their first channel is enough. A
        method with a fixed band stays.
        """
        return self.adapt(chunks, sample_rate, band_hz) if self.adapt else self

    def examine(self, chunks: Iterable[Floats], sources: int | None) -> Findings:
        """Find the sources of a whole recording, with whatever checks the method has."""
        return self.find_and_check(chunks, sources) if self.find_and_check else Findings(self.find(chunks, sources))

    def __call__(self, audio: Floats, sample_rate: float, sources: int | None) -> list[Source]:
        return self.find([resample_audio(audio, sample_rate, self.sample_rate)], sources)
