"""``soundwhere.separate`` on two talkers, against real time, locating included. Run it with OMP_NUM_THREADS=1."""

import time
import timeit
from functools import partial

import numpy as np

import soundwhere
from soundwhere.array_types import Floats
from soundwhere.dsp.resample import resample_audio
from soundwhere.simulate.mixing import convolve_rir
from soundwhere.simulate.rir import foa_response
from soundwhere.simulate.voices import SAMPLE_RATE, synthesize_utterance
from soundwhere.spatial.arrays import PRESETS

ARRAY, ROOM_M, CENTRE_M, RT60_S = "respeaker-4", [7, 5, 3], np.array([3, 2.4, 1.5]), 0.4
TALKERS_M = [[4.5, 3.5, 1.5], [3.4, 0.9, 1.7]]


def record(format: str, duration_s: float) -> Floats:
    def response(talker_m: list[float]) -> Floats:
        if format == "ambix":
            return foa_response(ROOM_M, talker_m, CENTRE_M, RT60_S, SAMPLE_RATE)
        places_m, taps = CENTRE_M + PRESETS[ARRAY].positions_m, round(RT60_S * SAMPLE_RATE)
        return np.stack([foa_response(ROOM_M, talker_m, each, RT60_S, SAMPLE_RATE)[0, :taps] for each in places_m])

    rng = np.random.default_rng(0)
    return np.sum([convolve_rir(synthesize_utterance(rng, duration_s), response(each)) for each in TALKERS_M], axis=0)


def main() -> None:
    for format, array in (("ambix", None), ("array", ARRAY)):
        for duration_s, rate in ((6, 16_000), (20, 16_000), (60, 16_000), (6, 48_000)):
            audio = resample_audio(record(format, duration_s), SAMPLE_RATE, rate)
            call = partial(soundwhere.separate, audio, rate, format, len(TALKERS_M), array=array)
            seconds = np.median(timeit.repeat(call, timer=time.process_time, repeat=3, number=1))
            print(f"{format}, {duration_s} s of four channels at {rate} Hz: {duration_s / seconds:.0f} times real time")


if __name__ == "__main__":
    main()
