"""Recordings of one sound, or of noise alone, in rooms that no detector has heard."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy import signal

from soundwhere.array_types import Floats
from soundwhere.dsp.resample import resample_audio
from soundwhere.seld.dcase.labels import FRAME_S, SPEECH_BY_SEX
from soundwhere.simulate.mixing import DIFFUSE_GAINS, convolve_rir, find_direct_arrival, scale_below_reference
from soundwhere.simulate.receivers import Receiver
from soundwhere.simulate.rir import simulate_rir
from soundwhere.spatial.directions import normalise_vectors
from studies.beyond.detector_training.unknown import HEARD_CLASSES
from studies.beyond.rooms import Layout
from studies.common.datasets.bank import Bank
from studies.common.datasets.environmental import CLASSES, EnvironmentalBank
from studies.common.datasets.events import EventBank
from studies.common.simulation import DiffuseField, DirectionalReceiver
from studies.salsa.clips import SAMPLE_RATE
from studies.salsa.data import compute_array_responses

_BEFORE_S, _AFTER_S, _TALK_S, _NOISE_S = 0.5, 0.7, 3.0, 3.0
_SNR_DB = (20, 40)
_SWELL_DB = 4.0  # by which noise scatters from second to second, so that it cannot be told by its steadiness


@dataclass(frozen=True)
class Sound:
    """A ``dry`` sound of a ``kind``, and the ``names`` of the classes that are right for it."""

    kind: str
    dry: Floats
    names: tuple[str, ...] = ()


@dataclass(frozen=True)
class Take:
    """``audio`` has shape (4, sample). The sound lasts for ``frames``, and comes from ``direction`` if it has one."""

    kind: str
    audio: Floats
    frames: range
    names: tuple[str, ...] = ()
    direction: Floats | None = None


@dataclass(frozen=True)
class Microphone:
    """``receiver`` is None for that of the room's layout. ``diffuse`` turns four independent noises into a field."""

    receiver: Receiver | None
    diffuse: Callable[[Floats], Floats]


def microphones() -> dict[str, Microphone]:
    """Return an ideal Ambisonic microphone, and the tetrahedron on its rigid sphere."""
    on_sphere = DirectionalReceiver(*compute_array_responses(4000), SAMPLE_RATE)
    return {
        "ambix": Microphone(None, lambda noises: DIFFUSE_GAINS * noises / noises.std(axis=1, keepdims=True)),
        "tetrahedron": Microphone(on_sphere, DiffuseField(compute_array_responses(400)[0]).render_noise),
    }


class LoneSounds:
    """One split of the corpora. Only the test split has the everyday sounds that the detectors must never hear."""

    def __init__(self, split: str, speech: Path, events: Path, everyday: Path, noises: list[Path]) -> None:
        self._talkers = {name: Bank(speech, split, sex) for name, sex in SPEECH_BY_SEX.items()}
        self._events, self._noises = EventBank(events, split), [Bank(folder, split) for folder in noises]
        self._office = [label for label, name in enumerate(self._events.classes) if name != "speech"]
        self._unknown = EnvironmentalBank(
            everyday, split, set(CLASSES) - {*HEARD_CLASSES} if split == "test" else HEARD_CLASSES
        )

    def draw(self, rng: np.random.Generator, room: int) -> list[Sound]:
        """Return a talker, two office sounds and an unknown sound. The classes take turns from room to room."""
        sex = list(self._talkers)[room % 2]
        sounds = [Sound("talker", _excerpt(rng, self._talkers[sex], _TALK_S), ("speech", sex))]
        for turn in (2 * room, 2 * room + 1):
            label = self._office[turn % len(self._office)]
            sounds.append(
                Sound("office", self._events.draw_sound(rng, label, SAMPLE_RATE), (self._events.classes[label],))
            )
        return [
            *sounds,
            Sound("unknown", self._unknown.draw_sound(rng, room % len(self._unknown.classes), SAMPLE_RATE)),
        ]

    def noises(self, rng: np.random.Generator, room: int) -> Floats:
        """Return four independent noises, of each corpus and then synthetic in turn, which swell and fade together."""
        samples, turn = round(_NOISE_S * SAMPLE_RATE), room % (len(self._noises) + 1)
        if turn < len(self._noises):
            loop = _excerpt(rng, self._noises[turn], _NOISE_S)
            noises = np.array([np.roll(loop, channel * samples // 4) for channel in range(4)])
        else:
            noises = _coloured(rng, samples)
        knots_db = rng.normal(0, _SWELL_DB, round(_NOISE_S) + 1)
        return noises * 10 ** (np.interp(np.arange(noises.shape[1]) / SAMPLE_RATE, range(len(knots_db)), knots_db) / 20)


def record(
    rng: np.random.Generator, layout: Layout, microphone: Microphone, sounds: list[Sound], noises: Floats
) -> Iterator[Take]:
    """Yield each sound alone at a place of its own, over faint diffuse noise; and then the ``noises`` alone."""
    layout = replace(layout, receiver=microphone.receiver or layout.receiver)
    before, after = round(_BEFORE_S * SAMPLE_RATE), round(_AFTER_S * SAMPLE_RATE)
    for sound, offset_m in zip(sounds, layout.offsets_m, strict=True):
        rir = simulate_rir(
            layout.room, layout.microphone_m + offset_m, layout.microphone_m, SAMPLE_RATE, layout.receiver
        )
        from_arrival = rir[:, max(0, find_direct_arrival(rir) - SAMPLE_RATE // 500) :]
        heard = convolve_rir(np.pad(sound.dry, (before, after)), from_arrival)
        noise = scale_below_reference(microphone.diffuse(_coloured(rng, heard.shape[1])), heard, rng.uniform(*_SNR_DB))
        first = round(_BEFORE_S / FRAME_S)
        frames = range(first, first + max(1, round(len(sound.dry) / SAMPLE_RATE / FRAME_S)))
        yield Take(sound.kind, heard + noise, frames, sound.names, normalise_vectors(offset_m))
    yield Take("noise", microphone.diffuse(noises.astype(np.float32)), range(round(_NOISE_S / FRAME_S)))


def _excerpt(rng: np.random.Generator, bank: Bank, duration_s: float) -> Floats:
    return resample_audio(
        bank.draw_excerpt(rng, round(duration_s * bank.sample_rate))[0], bank.sample_rate, SAMPLE_RATE
    )


def _coloured(rng: np.random.Generator, samples: int) -> Floats:
    """Return four independent noises with one spectrum, between white and brown."""
    return signal.lfilter([1], [1, -rng.uniform(0, 0.98)], rng.standard_normal((4, samples))).astype(np.float32)
