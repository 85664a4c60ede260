"""Simulated TNSSE-like clips: random rooms, dry sounds, and their mixtures at the tetrahedral array.

As in the official data set, sources stand or move on circles of room impulse responses (RIRs) around the array.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import signal

from soundwhere.array_types import Floats
from soundwhere.dsp.resample import resample_audio
from soundwhere.errors import InputError
from soundwhere.features.mic.feature import ArrayFeature
from soundwhere.seeds import derive_rng
from soundwhere.seld.dcase.labels import SPEECH_BY_SEX
from soundwhere.simulate.mixing import scale_below_reference
from soundwhere.simulate.rir import simulate_rir
from soundwhere.simulate.room import Range, Room
from soundwhere.spatial.directions import (
    SPEED_OF_SOUND_M_S,
    build_fibonacci_sphere,
    compute_upright_axes,
    from_angles,
    wrap_angle_deg,
)
from soundwhere.spatial.rigid_sphere import TETRAHEDRON_CAPSULES, TETRAHEDRON_RADIUS_M, compute_sphere_responses
from studies.common.datasets.bank import Bank, compute_reference_power
from studies.common.datasets.events import EventBank
from studies.common.simulation import DiffuseField, DirectionalReceiver, convolve_along_path
from studies.salsa.clips import MICROPHONE_COUNT, SAMPLE_RATE, SAMPLES_PER_LABEL, Clip, write_clips
from studies.salsa.features import extract_features
from studies.salsa.scene_config import WALL_MARGIN_M, RoomRanges, SceneConfig, SimulationConfig

_ARRAY_TAP_COUNT = 48
_RECEIVER_DIRECTION_COUNT = 4000  # a spacing of 3 degrees
_DIFFUSE_DIRECTION_COUNT = 400
_MAX_ROOM_DRAWS = 10_000
_EXCERPT_S = (1.0, 3.0)
_FADE_SAMPLES = 240
_OUTPUT_GAIN = 0.02
_SENSOR_NOISE_DB = 25.0  # below the diffuse noise; it fills the bands in which the machines have no energy
_NOISE_FILTER_TAP_COUNT = 512

_Sound = tuple[Floats, int | None]
"""A dry signal and its class index, which is None for an interferer."""


class _Circle(NamedTuple):
    """``rirs`` has shape (position, 4, tap), with the positions running counterclockwise from azimuth 0."""

    rirs: Floats
    elevation_deg: int


def simulate_clips(output: Path, simulation: SimulationConfig, events: Path, speech: Path, machines: Path) -> None:
    """Write one shard of clips. The RIRs are not stored: a room's take 40 MB, and a second to simulate."""
    seed, split, scenes = simulation.seed, simulation.split, simulation.scenes
    sounds = SoundBank(events, speech, machines, split, simulation.fold)
    field = DiffuseField(compute_array_responses(_DIFFUSE_DIRECTION_COUNT)[0])
    receiver = DirectionalReceiver(*compute_array_responses(_RECEIVER_DIRECTION_COUNT), SAMPLE_RATE)

    def generate_clips() -> Iterator[Clip]:
        for room_index in range(*simulation.room_indices):
            room_rng = derive_rng(seed, "array room", split, room_index)
            circles = list(_simulate_circles(room_rng, simulation.room_ranges, receiver))
            for clip_index in range(simulation.clips_per_room):
                scene = _Scene(derive_rng(seed, "array clip", split, room_index, clip_index), scenes, circles)
                scene.add_tracks(sounds, scenes.speed if split == "train" else (1, 1))
                audio = _OUTPUT_GAIN * scene.mix_with_noise(sounds, field)
                yield f"{split}_room{room_index}_mix{clip_index}", audio, sorted(scene.label_rows)

    write_clips(output, generate_clips(), sounds.class_names)


def simulate_features(
    output: Path,
    scratch: Path,
    feature: ArrayFeature,
    simulation: SimulationConfig,
    events: Path,
    speech: Path,
    machines: Path,
    derived_features: Sequence[ArrayFeature] = (),
) -> None:
    """Run `extract_features` on one shard of simulated clips, whose audio is discarded."""
    simulate_clips(scratch / "clips", simulation, events, speech, machines)
    extract_features(output, feature, scratch / "clips", derived_features)


def compute_array_responses(direction_count: int) -> tuple[Floats, Floats]:
    """Return the array's anechoic responses, shape (direction, 4, tap), and their directions on a Fibonacci sphere."""
    directions = build_fibonacci_sphere(direction_count)
    responses = compute_sphere_responses(
        TETRAHEDRON_RADIUS_M, TETRAHEDRON_CAPSULES, directions, SAMPLE_RATE, _ARRAY_TAP_COUNT
    )
    return responses, directions


def _simulate_circles(rng: np.random.Generator, ranges: RoomRanges, receiver: DirectionalReceiver) -> Iterator[_Circle]:
    """Yield one room's circles, with a direct path of unit gain and no delay, so that labels align with the audio."""
    elevations_deg = rng.uniform(*ranges.elevation_deg, ranges.circles).round()
    directions = from_angles(np.arange(ranges.places) * 360 / ranges.places, elevations_deg[:, None])
    room, array_m, distances_m = _draw_room(rng, ranges, directions)
    axes = compute_upright_axes(rng.uniform(0, 2 * np.pi))
    rotated = receiver.with_orientation(axes)
    for circle, distance_m, elevation_deg in zip(directions @ axes, distances_m, elevations_deg, strict=True):
        sources_m = array_m + distance_m * circle
        rirs = [simulate_rir(room, source_m, array_m, SAMPLE_RATE, rotated) for source_m in sources_m]
        start, stop = int(distance_m / SPEED_OF_SOUND_M_S * SAMPLE_RATE), min(rir.shape[1] for rir in rirs)
        yield _Circle(np.float32(distance_m) * np.stack([rir[:, start:stop] for rir in rirs]), round(elevation_deg))


def _draw_room(rng: np.random.Generator, ranges: RoomRanges, directions: Floats) -> tuple[Room, Floats, Floats]:
    """Return a room that contains all circles, the array's position, and each circle's distance from the array."""
    horizontal, vertical = np.hypot(*directions[:, 0, :2].T), directions[:, 0, 2]
    for _ in range(_MAX_ROOM_DRAWS):
        size_m = np.array([*rng.uniform(*ranges.side_m, 2), rng.uniform(*ranges.height_m)])
        array_m, distances_m = rng.uniform(0, size_m), rng.uniform(*ranges.distance_m, ranges.circles)
        offsets_m = ((distances_m * [sign * horizontal, sign * horizontal, vertical]).T for sign in (-1, 1))
        corners_m = array_m + np.vstack([np.zeros(3), *offsets_m])
        if np.all((corners_m > WALL_MARGIN_M) & (corners_m < size_m - WALL_MARGIN_M)):
            rt60_s = rng.uniform(*ranges.rt60_s)
            if rt60_s >= Room.from_values(size_m, 0).min_rt60_s:
                return Room.from_values(size_m, rt60_s), array_m, distances_m
    raise InputError(
        f"none of {_MAX_ROOM_DRAWS} rooms drawn from {ranges} contains its sources and can have its RT60; "
        "adjust side_m and height_m, decrease distance_m, or increase rt60_s"
    )


class SoundBank:
    """The dry sounds of ``split``, at 24 kHz and unit reference power: twelve classes, and unlabelled machines.

    ``fold`` rotates the event recordings among the splits. Talkers and machines keep their splits.
    """

    def __init__(self, events: Path, speech: Path, machines: Path, split: str, fold: int) -> None:
        self._events, self._machines = EventBank(events, split, fold), Bank(machines, split)
        self._talkers = {name: Bank(speech, split, sex) for name, sex in SPEECH_BY_SEX.items()}
        self.class_names = [*(name for name in self._events.classes if name != "speech"), *SPEECH_BY_SEX]

    def draw_event(self, rng: np.random.Generator, class_index: int, speed: float) -> Floats:
        """Draw a sound of ``class_index``. Speech ignores ``speed``, because its pitch determines its class."""
        name = self.class_names[class_index]
        if name in self._talkers:
            return _draw_excerpt(rng, self._talkers[name], 1.0)
        return _normalise_power(self._events.draw_sound(rng, self._events.classes.index(name), SAMPLE_RATE, speed))

    def draw_machine(self, rng: np.random.Generator) -> Floats:
        """Draw an excerpt of a machine, transposed by up to an octave."""
        return _draw_excerpt(rng, self._machines, 2 ** rng.uniform(-1, 1))


def _draw_excerpt(rng: np.random.Generator, bank: Bank, speed: float) -> Floats:
    excerpt, _ = bank.draw_excerpt(rng, round(rng.uniform(*_EXCERPT_S) * bank.sample_rate))
    sound = resample_audio(excerpt, bank.sample_rate * speed, SAMPLE_RATE)
    fade_in = np.minimum(1, np.arange(len(sound), dtype=np.float32) / _FADE_SAMPLES)
    return _normalise_power(sound * fade_in * fade_in[::-1])


def _normalise_power(sound: Floats) -> Floats:
    return sound / np.float32(compute_reference_power(sound, SAMPLE_RATE) ** 0.5)


class _Scene:
    """The audio and the label rows of one clip, to which sounds are added."""

    def __init__(self, rng: np.random.Generator, config: SceneConfig, circles: list[_Circle]) -> None:
        self._rng, self._config, self._circles = rng, config, circles
        self._frame_count, self._event_count = round(config.clip_s * SAMPLE_RATE / SAMPLES_PER_LABEL), 0
        self._audio = np.zeros((MICROPHONE_COUNT, self._frame_count * SAMPLES_PER_LABEL), dtype=np.float32)
        self.label_rows: list[list[int]] = []

    def add_tracks(self, sounds: SoundBank, speed: Range) -> None:
        """Add all tracks. They are independent, so simultaneous events may have the same class or direction."""

        def draw_event() -> _Sound:
            class_index = int(self._rng.integers(len(sounds.class_names)))
            return sounds.draw_event(self._rng, class_index, self._rng.uniform(*speed)), class_index

        for _ in range(self._config.tracks):
            self._add_track(draw_event, self._config.gap_s)
        self._add_track(lambda: (sounds.draw_machine(self._rng), None), self._config.interferer_gap_s)

    def mix_with_noise(self, sounds: SoundBank, field: DiffuseField) -> Floats:
        """Return the audio plus diffuse noise with the spectrum of a machine."""
        white_noise, sensor_noise = self._rng.standard_normal((2, *self._audio.shape), np.float32)
        power = signal.welch(sounds.draw_machine(self._rng), nperseg=_NOISE_FILTER_TAP_COUNT)[1]
        shaping_filter = np.fft.fftshift(np.fft.irfft(np.sqrt(power))).astype(np.float32)
        noise = field.render_noise(signal.oaconvolve(white_noise, shaping_filter[None], "same", axes=1))
        noise += scale_below_reference(sensor_noise, noise, _SENSOR_NOISE_DB)
        return self._audio + scale_below_reference(noise, self._audio, self._rng.uniform(*self._config.snr_db))

    def _add_track(self, draw_sound: Callable[[], _Sound], gap_s: Range) -> None:
        """Add consecutive sounds. Each starts at a frame boundary, so no frame has two events of one track."""
        frames_per_s = SAMPLE_RATE / SAMPLES_PER_LABEL
        frame = int(self._rng.integers(min(self._frame_count // 2, math.ceil(gap_s[1] * frames_per_s)) + 1))
        while frame < self._frame_count:
            frame += self._add_sound(frame, *draw_sound()) + round(self._rng.uniform(*gap_s) * frames_per_s)

    def _add_sound(self, first_frame: int, dry: Floats, class_index: int | None) -> int:
        """Render ``dry`` from a random circle, and return its length in frames."""
        rng, config = self._rng, self._config
        rirs, elevation_deg = self._circles[rng.choice(len(self._circles))]
        step_deg, first_position = 360 / len(rirs), rng.integers(len(rirs))
        is_moving = rng.random() < config.moving_share
        velocity_deg_s = rng.choice([-1, 1]) * rng.choice(config.speeds_deg_s)
        positions_per_sample = velocity_deg_s / step_deg / SAMPLE_RATE if is_moving else 0.0
        positions = first_position + positions_per_sample * np.arange(len(dry))
        target = self._audio[:, first_frame * SAMPLES_PER_LABEL :]
        reverberant = convolve_along_path(dry, positions, lambda index: rirs[index % len(rirs)])[:, : target.shape[1]]
        target[:, : reverberant.shape[1]] += reverberant * np.float32(10 ** (rng.uniform(*config.level_db) / 20))

        frame_count = min(math.ceil(len(dry) / SAMPLES_PER_LABEL), self._frame_count - first_frame)
        if class_index is not None:
            centres = first_position + positions_per_sample * (np.arange(frame_count) + 0.5) * SAMPLES_PER_LABEL
            for frame, azimuth_deg in enumerate(wrap_angle_deg(np.round(centres * step_deg)), first_frame):
                self.label_rows.append([frame, class_index, self._event_count, int(azimuth_deg), elevation_deg])
            self._event_count += 1
        return frame_count
