"""Binaural mixtures of speech and noise, and the cached onset features of random scenes for training."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from pathlib import Path
from typing import Literal

import numpy as np
from scipy import fft
from scipy.spatial import SphericalVoronoi

from soundwhere.array_types import Floats
from soundwhere.doa.binaural.onset_features import onsets
from soundwhere.dsp.onset_frames import SAMPLE_RATE, with_context
from soundwhere.dsp.resample import resample_audio
from soundwhere.seeds import derive_rng
from soundwhere.simulate.mixing import convolve_rir, scale_below_reference
from studies.common.cache import Record, write_shard
from studies.common.datasets.bank import Bank
from studies.common.datasets.hrirs import HrirSet, read_heads
from studies.common.simulation import DiffuseField
from studies.interaural.config import SceneDistribution

_BANK_SAMPLE_RATE = 16_000
_MAX_PREROLL_S = 1.0

Stimulus = Literal["speech", "noise"]


class Mixer:
    """Renders binaural signals from one split of the corpora. ``heads`` must include each room's ``heard_by``."""

    def __init__(self, speech: Path, babble: Path, split: str, heads: Iterable[HrirSet]) -> None:
        self._speech, self._babble = Bank(speech, split), Bank(babble, split)
        self._heads = {head.name: head for head in heads}
        self._get_diffuse_field = cache(self._build_diffuse_field)

    def render_sources(
        self,
        rng: np.random.Generator,
        head: HrirSet,
        direction_indices: Sequence[int],
        stimulus: Stimulus,
        duration_s: float,
        from_silence: bool = False,
    ) -> list[Floats]:
        """Return a signal of unit energy, shape (2, sample), for each of ``direction_indices``; no speaker repeats.

        Unless ``from_silence``, each is the end of a longer signal, so the reverberation has already built up.
        """
        sample_rate, signals = head.sample_rate, []
        speaker_ids: list[str] = []
        dry_duration_s = duration_s + min(_MAX_PREROLL_S, head.responses.shape[-1] / sample_rate) + 0.001
        sample_count = round(duration_s * sample_rate)
        for direction_index in direction_indices:
            if stimulus == "speech":
                excerpt_length = round(dry_duration_s * _BANK_SAMPLE_RATE)
                excerpt, speaker_id = self._speech.draw_excerpt(rng, excerpt_length, excluded_ids=speaker_ids)
                dry = resample_audio(excerpt, _BANK_SAMPLE_RATE, sample_rate)
                speaker_ids.append(speaker_id)
            else:
                dry = rng.standard_normal(round(dry_duration_s * sample_rate), dtype=np.float32)
            convolved = convolve_rir(dry, head.responses[direction_index])
            signal = convolved[:, :sample_count] if from_silence else convolved[:, -sample_count:]
            signals.append(signal / np.linalg.norm(signal))
        return signals

    def render_background(
        self, rng: np.random.Generator, room: HrirSet, kind: str, reference: Floats, snr_db: float
    ) -> Floats:
        """Return diffuse ``babble`` or ``white_noise`` at 16 kHz, ``snr_db`` below ``reference`` over both ears."""
        if kind == "babble":
            noises = np.stack([self._babble.draw_excerpt(rng, reference.shape[1])[0] for _ in reference])
        else:
            noises = rng.standard_normal(reference.shape, dtype=np.float32)
        diffuse = self._get_diffuse_field(room.heard_by).render_noise(noises)
        return scale_below_reference(diffuse.reshape(1, -1), reference.reshape(1, -1), snr_db).reshape(reference.shape)

    def _build_diffuse_field(self, head_name: str) -> DiffuseField:
        """Use the full sphere if the head was measured on it, and else its arc in the horizontal plane."""
        head = self._heads[head_name].resample_responses(_BANK_SAMPLE_RATE)
        areas = SphericalVoronoi(head.directions).calculate_areas() if head.directions[:, 2].any() else None
        return DiffuseField(head.responses, areas)


def cache_onsets(
    output: Path, seed: int, distribution: SceneDistribution, rooms: Path, heads: Path, speech: Path, babble: Path
) -> None:
    """Write a shard of random scenes in the shard ``rooms``.

    A scene has shape (onset, cue + 3). Its last columns are the onset's frame, bin and phase.
    """

    def generate_items() -> Iterator[tuple[Floats, Record]]:
        for room, _, audio, indices in generate_scenes(seed, distribution, rooms, heads, speech, babble):
            record = {"head": room.heard_by, "azimuths_deg": room.lateral_deg[indices].tolist()}
            yield np.column_stack(onsets(with_context(audio))), record

    write_shard(output, generate_items(), np.float16)


def generate_scenes(
    seed: int, distribution: SceneDistribution, rooms: Path, heads: Path, speech: Path, babble: Path
) -> Iterator[tuple[HrirSet, int, Floats, list[int]]]:
    """Yield the room, the index, the audio and the sources' direction indices of each scene in the shard ``rooms``."""
    brir_sets = list(read_heads(rooms))
    mixer = Mixer(speech, babble, brir_sets[0].split, read_heads(heads))
    for room in brir_sets:
        for scene_index in range(distribution.per_room):
            rng = derive_rng(seed, "binaural scene", room.split, room.name, scene_index)
            yield room, scene_index, *_draw_scene(rng, distribution, mixer, room, scene_index)


def _draw_scene(
    rng: np.random.Generator, distribution: SceneDistribution, mixer: Mixer, room: HrirSet, scene_index: int
) -> tuple[Floats, list[int]]:
    """Return a mixture with a random spectral tilt and bandwidth, and the direction indices of its sources."""
    direction_indices = [0, 1] if rng.random() < distribution.two_talkers else [scene_index % 2]
    is_noise = len(direction_indices) == 1 and rng.random() < distribution.steady_noise
    from_silence = rng.random() < distribution.from_silence
    signals = mixer.render_sources(
        rng, room, direction_indices, "noise" if is_noise else "speech", distribution.duration_s, from_silence
    )
    audio = np.sum([signal * 10 ** (rng.uniform(-3, 3) / 20) for signal in signals], axis=0)
    if rng.random() < distribution.background:
        snr_db = rng.uniform(*distribution.snr_db)
        audio = audio + mixer.render_background(rng, room, rng.choice(["babble", "white_noise"]), audio, snr_db)

    frequency_hz = fft.rfftfreq(audio.shape[1], 1 / SAMPLE_RATE)
    gains = (np.maximum(frequency_hz, 200) / 1000) ** rng.uniform(-0.4, 0.4)
    if rng.random() < distribution.band_limited:
        gains /= 1 + (frequency_hz / rng.uniform(2000, 6000)) ** 40
    return fft.irfft(fft.rfft(audio) * gains, audio.shape[1]), direction_indices
