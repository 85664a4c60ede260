"""Tracking two talkers: its cost in units of ``librosa.stft`` of the same audio, its latency, and its memory.

Run it with OMP_NUM_THREADS=1.
"""

import time
import timeit
import tracemalloc
from collections.abc import Callable
from functools import partial
from typing import Any

import librosa
import numpy as np

import soundwhere
from soundwhere.array_types import Floats
from soundwhere.doa.analysis import prepare
from soundwhere.io.blocks import Stream
from soundwhere.simulate.mixing import convolve_rir, scale_below_reference
from soundwhere.simulate.receivers import Receiver, render_ambisonics
from soundwhere.simulate.rir import simulate_rir
from soundwhere.simulate.room import Room
from soundwhere.simulate.voices import SAMPLE_RATE, synthesize_utterance
from soundwhere.spatial.arrays import PRESETS
from soundwhere.spatial.directions import from_angles
from soundwhere.tracking.track import track_analysis
from studies.beyond.live_tracking.scenes import open_array
from studies.common.datasets.heads import compute_cipic_directions, simulate_spherical_head
from studies.common.simulation import DirectionalReceiver

DURATION_S, BLOCK = 30.0, SAMPLE_RATE // 100
RING, AZIMUTHS_DEG = "respeaker-4", (40, -30)
ROOM, MICROPHONE_M = Room.from_values([7, 6, 3], 0.6), np.array([3, 2.9, 1.3])


def main() -> None:
    head = simulate_spherical_head(88, compute_cipic_directions(), SAMPLE_RATE)
    formats: dict[str, tuple[Receiver, dict[str, Any]]] = {
        "ring of four": (open_array(PRESETS[RING].positions_m), {"array": RING}),
        "two ears": (DirectionalReceiver(head.responses, head.directions, SAMPLE_RATE), {"format": "binaural"}),
        "Ambisonics": (render_ambisonics, {}),
    }
    for name, (receiver, options) in formats.items():
        audio = _talkers(receiver)
        unit = _seconds(partial(librosa.stft, audio, n_fft=512, hop_length=128))
        offline = _seconds(partial(soundwhere.track, audio, SAMPLE_RATE, **options))
        live = _seconds(partial(_listen, audio, options))
        print(f"{name}: track {offline / unit:.1f} units, Tracker {live / unit:.1f}; a unit is {1000 * unit:.0f} ms")
        delays_s = [_first_report_s(audio, options, 1 + each / 50) for each in range(10)]
        print(f"  a talker who starts is reported after {min(delays_s):.2f} to {max(delays_s):.2f} s")
    ring = _talkers(formats["ring of four"][0])
    for minutes in (1, 4):
        print(f"{minutes} min on the ring: at most {_peak_mb(ring, minutes):.1f} MB at once")


def _talkers(receiver: Receiver) -> Floats:
    rng, places_m = np.random.default_rng(0), MICROPHONE_M + 1.6 * from_angles(AZIMUTHS_DEG, 15)
    responses = [simulate_rir(ROOM, place_m, MICROPHONE_M, SAMPLE_RATE, receiver) for place_m in places_m]
    audio = np.sum([convolve_rir(synthesize_utterance(rng, DURATION_S), response) for response in responses], axis=0)
    return np.ascontiguousarray(audio + scale_below_reference(rng.standard_normal(audio.shape), audio, 30), np.float32)


def _seconds(call: Callable[[], object]) -> float:
    """The least of three runs after a warm-up."""
    return min(timeit.repeat(call, timer=time.process_time, repeat=4, number=1)[1:])


def _listen(audio: Floats, options: dict[str, Any]) -> None:
    tracker = soundwhere.Tracker(SAMPLE_RATE, len(audio), **options)
    for start in range(0, audio.shape[1], 10 * BLOCK):
        tracker.push(audio[:, start : start + 10 * BLOCK])
    tracker.flush()


def _first_report_s(audio: Floats, options: dict[str, Any], lead_s: float) -> float:
    """Return how much of the sound has been pushed, after ``lead_s`` of faint noise, when the first point comes."""
    tracker = soundwhere.Tracker(SAMPLE_RATE, len(audio), **options)
    tracker.push(np.random.default_rng(0).normal(0, audio.std() / 30, (len(audio), round(lead_s * SAMPLE_RATE))))
    begins = int((np.abs(audio[0]) > audio.std() / 2).argmax())
    for stop in range(BLOCK, audio.shape[1], BLOCK):
        if tracker.push(audio[:, stop - BLOCK : stop]):
            break
    return (stop - begins) / SAMPLE_RATE


def _peak_mb(audio: Floats, minutes: int) -> float:
    """Return the most that is allocated while a long recording is tracked, with the points that are returned."""
    blocks = np.array_split(audio, 15, axis=1) * round(60 * minutes / DURATION_S)
    stream = Stream(lambda: (block.astype(float) for block in blocks), SAMPLE_RATE, len(audio), 0)
    tracemalloc.start()
    track_analysis(prepare(stream, "array", None, "auto", PRESETS[RING]))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


if __name__ == "__main__":
    main()
