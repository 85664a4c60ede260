"""``soundwhere.locate`` on Ambisonics of two talkers in a room, against real time. Run it with OMP_NUM_THREADS=1."""

import time
import timeit
from functools import partial

import numpy as np

import soundwhere
from soundwhere.dsp.resample import resample_audio
from soundwhere.simulate.mixing import convolve_rir
from soundwhere.simulate.rir import foa_response
from soundwhere.simulate.voices import SAMPLE_RATE, synthesize_utterance


def main() -> None:
    rng = np.random.default_rng(0)
    responses = [foa_response([7, 5, 3], at, [3, 2.4, 1.5], 0.5, SAMPLE_RATE) for at in ([4.5, 3.5, 1.5], [2, 1, 1.8])]
    for duration_s in (2.0, 60.0):
        audio = np.sum(
            [convolve_rir(synthesize_utterance(rng, duration_s), response) for response in responses], axis=0
        )
        for rate in (16_000, 48_000):
            call = partial(soundwhere.locate, resample_audio(audio, SAMPLE_RATE, rate), rate)
            seconds = np.median(timeit.repeat(call, timer=time.process_time, repeat=int(180 / duration_s), number=1))
            print(f"{duration_s:.0f} s at {rate} Hz: {duration_s / seconds:.0f} times real time")


if __name__ == "__main__":
    main()
