"""A recording made ready for a detector: checked, in the channels that the network expects, and measured."""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from soundwhere.array_types import Floats
from soundwhere.doa.choice import choose_estimator
from soundwhere.doa.estimator import Estimator
from soundwhere.dsp.silence import SILENT
from soundwhere.errors import InputError
from soundwhere.frontend.channels import check_format, microphone_format
from soundwhere.frontend.check import DOUBTED_CONFIDENCE, check_recording
from soundwhere.frontend.levels import NormalisedStream
from soundwhere.frontend.options import Band, check_speed, keep_band
from soundwhere.io.blocks import Stream
from soundwhere.seld.confirm import BLOCK, Located, confirm_runs, locate_blocks
from soundwhere.seld.dcase.labels import DCASE_CLASSES, FRAME_S, SPEECH_BY_SEX
from soundwhere.seld.result import Detection, Event
from soundwhere.seld.runs import find_runs
from soundwhere.spatial.arrays import PRESETS
from soundwhere.spatial.directions import SPEED_OF_SOUND_M_S, to_angles
from soundwhere.spatial.geometry import Geometry
from soundwhere.storage.packages import explain_missing_packages
from soundwhere.storage.pretrained import PRETRAINED_DIRECTORY

if TYPE_CHECKING:
    from soundwhere.seld.networks import Network, Outputs

_MICROPHONES = {False: "Ambisonics", True: "--array tetrahedron"}
_SAME_PLACE_M = 0.002
_FEWEST_FRAMES = 5
_STEADY = 2.0  # the most that the power of a steady chunk varies


@dataclass(frozen=True)
class DetectorAnalysis:
    """A checked recording with the network that fits it.

    ``sources`` is the most events at once, if that is known. ``is_doubted`` caps every confidence.
    """

    recording: NormalisedStream
    format: str
    network: "Network"
    sources: int | None
    is_doubted: bool

    def detect(self) -> Detection:
        """Decide on whole events, and confirm them by the locator; but leave a paper's model as the paper has it."""
        network, whole, located = self.network, self._silence(), dict[int, Located]()
        if network.probabilities is None:
            return self.threshold_outputs()
        for first, chunk, outputs in self._chunks(network.probabilities):
            whole[first : first + len(outputs)] = outputs
            blocks = locate_blocks(_locator(network.is_for_array), chunk, network.sample_rate, outputs)
            located |= {first // BLOCK + block: sources for block, sources in blocks}
        events, runs = self._silence(), find_runs(whole, network.classes)
        if network.has_user_classes:
            runs = [run._replace(is_too_long=False) for run in runs]
        for run in confirm_runs(runs, located, network.least_evidence):
            events[run.frames, run.label] = np.column_stack([run.probabilities, run.directions])
        return self._detection(events)

    def threshold_outputs(self) -> Detection:
        """Report a class wherever its output reaches the model's threshold."""
        whole = self._silence()
        for first, _, outputs in self._chunks(self.network.outputs):
            whole[first : first + len(outputs)] = outputs
        whole[whole[..., 0] < self.network.threshold] = 0
        return self._detection(whole)

    def _silence(self) -> Floats:
        """Return outputs for the whole recording in which nothing is active. An hour takes 7 MB."""
        return np.zeros((int(self.recording.duration_s / FRAME_S) + 2, len(self.network.classes), 4), np.float32)

    def _chunks(self, outputs_of: "Outputs") -> Iterator[tuple[int, Floats, Floats]]:
        """Yield the first frame, the audio and the outputs of each chunk that may hold an event.

        A user's classes may be steady. Ours are not, so a steady chunk is noise.
        """
        has_known_names = set(self.network.classes) <= {*DCASE_CLASSES, *SPEECH_BY_SEX}
        steady_is_noise = has_known_names and not self.network.has_user_classes
        size = round(FRAME_S * self.network.sample_rate)
        for start_s, chunk in self.recording.timed_chunks(self.network.sample_rate, self.network.chunk_s):
            frames = -(-chunk.shape[1] // size)
            whole = np.pad(chunk, [(0, 0), (0, max(frames, _FEWEST_FRAMES) * size - chunk.shape[1])])
            powers = whole.reshape(len(whole), -1, size).var(axis=2).sum(axis=0)
            if steady_is_noise and powers.max() < _STEADY * np.quantile(powers, 0.1):
                continue
            outputs = outputs_of(whole, self.recording)[:frames]
            outputs[powers[:frames] < powers.max() * SILENT] = 0
            yield round(start_s / FRAME_S), chunk, outputs

    def _detection(self, outputs: Floats) -> Detection:
        """Turn confidences and directions, shape (frame, class, 4), into an event wherever a confidence is not zero."""
        confidences, classes = outputs[..., 0], tuple(self.network.classes)
        ranks = np.argsort(np.argsort(-confidences, axis=1, kind="stable"), axis=1)
        frames, labels = active = np.nonzero((confidences > 0) & (ranks < (self.sources or len(classes))))
        capped = np.minimum(confidences[active], DOUBTED_CONFIDENCE if self.is_doubted else 1)
        columns = (each.tolist() for each in (frames, labels, *to_angles(outputs[active][:, 1:]), capped))
        events = tuple(
            Event(frame, round(frame * FRAME_S, 1), label, classes[label], azimuth_deg, elevation_deg, confidence)
            for frame, label, azimuth_deg, elevation_deg, confidence in zip(*columns, strict=True)
        )
        return Detection(self.format, self.recording.duration_s, events, classes)


def prepare_detection(
    stream: Stream,
    format: str,
    sources: int | None,
    method: str | os.PathLike[str],
    geometry: Geometry | None,
    *,
    speed_of_sound_m_s: float = SPEED_OF_SOUND_M_S,
    band_hz: Band | None = None,
) -> DetectorAnalysis:
    """Check that the model is for these microphones, then go through the recording a first time."""
    check_format(stream, format, geometry)
    check_speed(speed_of_sound_m_s, needs_air=format == "array")
    if microphone_format(format) != "ambix" and not _is_tetrahedron(geometry):
        fitting = "--array" if geometry else "--format binaural"
        raise InputError(
            f"the detectors know only {' and '.join(_MICROPHONES.values())}; "
            f"for directions without classes use `soundwhere track {fitting}`, whose method onset fits"
        )
    if sources is not None and not (isinstance(sources, Integral) and sources >= 1):
        raise InputError(f"cannot find {sources} sources; ask for 1 or more")
    network = _choose_network(method, is_array=bool(geometry))
    checked = check_recording(stream, format, geometry)
    if geometry and len(checked.microphones) < len(geometry.positions_m):
        raise InputError("a microphone is dead, and the detector needs all four; `soundwhere track` can do without it")
    recording = keep_band(checked.recording, band_hz, network.sample_rate)
    return DetectorAnalysis(recording, format, network, sources, checked.is_doubted)


@explain_missing_packages()
def _choose_network(method: str | os.PathLike[str], is_array: bool) -> "Network":
    from soundwhere.seld.networks import load_network

    if isinstance(method, os.PathLike):
        folder = Path(method)
    elif method == "auto":
        folder = PRETRAINED_DIRECTORY / ("detector_tetrahedron" if is_array else "detector_ambix")
    else:
        raise InputError(f"unknown method {method!r}; choose auto, or a model's folder as a path")
    network = load_network(folder)
    if network.is_for_array != is_array:
        raise InputError(f"{folder} is for {_MICROPHONES[not is_array]}; name that format, or leave out --model")
    return network


@cache
def _locator(is_array: bool) -> Estimator:
    format, geometry = ("array", PRESETS["tetrahedron"]) if is_array else ("ambix", None)
    return choose_estimator("auto", format, geometry)[1]


def _is_tetrahedron(geometry: Geometry | None) -> bool:
    own_m = PRESETS["tetrahedron"].positions_m
    if geometry is None or geometry.positions_m.shape != own_m.shape:
        return False
    return bool(np.abs(geometry.positions_m - geometry.positions_m.mean(axis=0) - own_m).max() < _SAME_PLACE_M)
