"""Stage: the features of the detector's own scenes, for one overlap. Their audio is not kept."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

import numpy as np

from soundwhere.array_types import Floats
from soundwhere.dsp.stft import Framing
from soundwhere.seeds import derive_rng
from soundwhere.simulate.mixing import DIFFUSE_GAINS, convolve_rir
from soundwhere.simulate.room import Range
from soundwhere.spatial.directions import wrap_angle_deg
from studies.beyond.detector_training.faults import add_faults, soften_reverberation
from studies.beyond.detector_training.sounds import Sounds
from studies.beyond.detector_training.variation import Variation
from studies.common.cache import Cache, Record, write_shard
from studies.common.datasets.bank import compute_reference_power
from studies.quaternion.clips import Event
from studies.quaternion.config import SceneConfig
from studies.quaternion.features import CACHED_SPLITS, compute_clip_features

_FULL_SCALE = 32767
_MOST_HEADROOM_DB = 25.0  # a recording's peak may lie elsewhere
_SNR_SPREAD_DB = (-15, 30)
_FASTEST_DEG_S, _STEP_S = 45.0, 0.2
_SHORTEST_S = 0.1

Clip = tuple[Floats, list[Event]]
"""ACN/SN3D audio of shape (4, sample) in the range of 16-bit samples, and its events."""


class SoundSource(Protocol):
    """The dry sounds of one split."""

    def draw_sound(self, rng: np.random.Generator, speed: Range) -> tuple[Floats, list[int]]:
        """Return shape (sample,), and the indices of its classes. ``speed`` is the range of the playback speed."""

    def draw_noise(self, rng: np.random.Generator, sample_count: int) -> Floats:
        """Return four independent noises, shape (4, ``sample_count``)."""


@dataclass(frozen=True)
class Variety:
    """``unknown`` is the share of sounds that have no class, for each overlap. The next two are of sounds, too."""

    unknown: tuple[float, float, float]
    talkers: float
    moving: float
    noise_alone: float
    """This and the rest are shares of the clips."""
    imperfect: float
    band_limited: float


def run(
    output: Path,
    seed: int,
    feature: str,
    framing: Framing,
    overlap: int,
    fold: int,
    scenes: SceneConfig,
    variation: Variation,
    variety: Variety,
    snr_db: float,
    places: Path,
    events: Path,
    speech: Path,
    babble: Path,
    machines: Path,
    everyday: Path,
) -> None:
    """Cache clips with up to ``overlap`` sounds at once, each clip in one room, and with SNRs around ``snr_db``."""
    mixer = SceneMixer(seed, framing.sample_rate, scenes, variation, variety)
    corpora = (events, speech, babble, machines, everyday)
    for split in CACHED_SPLITS:
        sounds = Sounds(split, fold, framing.sample_rate, variety.unknown[overlap - 1], variety.talkers, *corpora)
        clips = mixer.generate_clips(split, overlap, snr_db, places, sounds)
        write_shard(output / split, extract_clip_features(feature, framing, clips), np.float16)


def extract_clip_features(feature: str, framing: Framing, clips: Iterable[Clip]) -> Iterator[tuple[Floats, Record]]:
    """Yield the features of each of ``clips``, with the record that the training reads."""
    for audio, events in clips:
        record = {"duration_s": audio.shape[1] / framing.sample_rate, "events": events}
        yield compute_clip_features(feature, framing, audio), record


@dataclass(frozen=True)
class SceneMixer:
    """Mixes dry sounds into labelled clips."""

    seed: int
    sample_rate: int
    scenes: SceneConfig
    variation: Variation
    variety: Variety

    def generate_clips(
        self, split: str, overlap: int, snr_db: float, responses: Path, sounds: SoundSource
    ) -> Iterator[Clip]:
        """Yield the clips of ``split`` with up to ``overlap`` simultaneous sounds, each in one room."""
        stored, rooms = Cache([responses / split]), defaultdict(list)
        for rir_index, record in enumerate(stored.records):
            rooms[record["room"]].append(rir_index)
        speed = self.scenes.speed if split == "train" else (1, 1)
        for index in range(getattr(self.scenes.clips, split)):
            rng = derive_rng(self.seed, "detector clip", overlap, split, index)
            scene = _Scene(rng, self.sample_rate, self.scenes.clip_s, self.variety)
            rir_indices = rooms[(index + overlap) % len(rooms)]
            rirs = [(stored[rir_index], stored.records[rir_index]["angles_deg"]) for rir_index in rir_indices]
            for _ in range(overlap * (rng.random() >= self.variety.noise_alone)):
                scene.add_track(sounds, rirs, self.variation, speed, self.scenes.gap_s)
            yield scene.record(sounds, snr_db), scene.events


class _Scene:
    def __init__(self, rng: np.random.Generator, sample_rate: int, clip_s: float, variety: Variety) -> None:
        self._rng, self._rate, self._clip_s, self._variety = rng, sample_rate, clip_s, variety
        self._audio = np.zeros((4, round(clip_s * sample_rate)), np.float32)
        self.events: list[Event] = []

    def add_track(
        self,
        sounds: SoundSource,
        rirs: list[tuple[Floats, list[float]]],
        variation: Variation,
        speed: Range,
        gap_s: Range,
    ) -> None:
        """Fill the clip with sounds and gaps. Each of the ``rirs`` comes with its azimuth and elevation."""
        rng, start_s = self._rng, self._rng.uniform(0, min(gap_s[1], self._clip_s) / 2)
        while start_s < self._clip_s - _SHORTEST_S:
            dry, labels = sounds.draw_sound(rng, speed)
            level = (
                compute_reference_power(np.pad(dry, (0, round(_SHORTEST_S * self._rate))), self._rate) + dry.var() / 4
            )
            dry = variation.applied(rng, dry[: round((self._clip_s - start_s) * self._rate)] / np.float32(level**0.5))
            self._add(dry, labels, start_s, *rirs[rng.integers(len(rirs))])
            start_s += len(dry) / self._rate + rng.uniform(*gap_s)

    def record(self, sounds: SoundSource, snr_db: float) -> Floats:
        """Add noise, which may swell and fade, and the recorder's faults. Return 16-bit values."""
        rng, samples = self._rng, self._audio.shape[1]
        noise = sounds.draw_noise(rng, samples) * (DIFFUSE_GAINS if rng.random() < 0.8 else np.float32(1))
        knots_db = rng.normal(0, 5 * rng.random() ** 2, int(rng.integers(2, round(2 * self._clip_s) + 3)))
        noise *= np.interp(np.linspace(0, len(knots_db) - 1, samples), range(len(knots_db)), 10 ** (knots_db / 20))
        ratio_db = snr_db + rng.triangular(_SNR_SPREAD_DB[0], 0, _SNR_SPREAD_DB[1])
        audio = self._audio + noise * np.float32((self._audio[0].std() or 1) / noise[0].std() / 10 ** (ratio_db / 20))
        faults = rng.random(2) < (self._variety.imperfect, self._variety.band_limited)
        audio = add_faults(rng, audio, self._rate, *faults)
        peak = _FULL_SCALE * 10 ** (-_MOST_HEADROOM_DB * rng.random() ** 3 / 20)
        return audio * np.float32(peak / np.abs(audio).max())

    def _add(self, dry: Floats, labels: list[int], start_s: float, rir: Floats, angles_deg: list[float]) -> None:
        """The sound is rotated about the vertical with all its reverberation, and goes on turning if it moves."""
        rng, target = self._rng, self._audio[:, round(start_s * self._rate) :]
        padded = np.pad(dry, (0, rir.shape[1]))[: target.shape[1]]
        omni, left, up, front = convolve_rir(padded, soften_reverberation(rng, rir, self._rate))
        turn_deg, speed_deg_s = rng.uniform(0, 360), rng.uniform(-1, 1) * _FASTEST_DEG_S
        speed_deg_s *= rng.random() < self._variety.moving
        angles = np.radians(turn_deg + speed_deg_s / self._rate * np.arange(len(padded), dtype=np.float32))
        cosine, sine = np.cos(angles), np.sin(angles)
        target[:, : len(padded)] += [omni, sine * front + cosine * left, up, cosine * front - sine * left]

        (azimuth_deg, elevation_deg), duration_s = angles_deg, len(dry) / self._rate
        step_s = _STEP_S if speed_deg_s else duration_s
        for since_s in np.arange(0, duration_s, step_s).tolist():
            span_s = start_s + since_s, start_s + min(since_s + step_s, duration_s)
            now_deg = float(wrap_angle_deg(azimuth_deg + turn_deg + speed_deg_s * (since_s + step_s / 2)))
            self.events += [Event(label, *span_s, now_deg, elevation_deg) for label in labels]
