"""``soundwhere.locate`` on two seconds of binaural sound, against real time. Run it with OMP_NUM_THREADS=1."""

import time
import timeit
from functools import partial

import numpy as np

import soundwhere
from soundwhere.dsp.resample import resample_audio
from soundwhere.simulate.mixing import convolve_rir
from soundwhere.simulate.rir import simulate_rir
from soundwhere.simulate.room import Room
from soundwhere.simulate.voices import SAMPLE_RATE, synthesize_utterance
from studies.common.datasets.heads import compute_cipic_directions, simulate_spherical_head
from studies.common.simulation import DirectionalReceiver

DURATION_S = 2.0


def main() -> None:
    head = simulate_spherical_head(88, compute_cipic_directions(), SAMPLE_RATE)
    receiver = DirectionalReceiver(head.responses, head.directions, SAMPLE_RATE)
    response = simulate_rir(Room.from_values([7, 5, 3], 0.5), [4.5, 3.5, 1.5], [3, 2.4, 1.5], SAMPLE_RATE, receiver)
    ears = convolve_rir(synthesize_utterance(np.random.default_rng(0), DURATION_S), response)
    for method in ("onset", "meaux"):
        for rate in (16_000, 48_000):
            call = partial(soundwhere.locate, resample_audio(ears, SAMPLE_RATE, rate), rate, "binaural", method=method)
            seconds = np.median(timeit.repeat(call, timer=time.process_time, repeat=50, number=1))
            print(f"{method} at {rate} Hz: {DURATION_S / seconds:.0f} times real time")


if __name__ == "__main__":
    main()
