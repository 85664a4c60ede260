"""Stage: our array method and two of pyroomacoustics, on two talkers through the measured responses."""

import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import pyroomacoustics
from scipy import signal

from soundwhere.array_types import Floats
from soundwhere.doa.array.srp_phat import OnsetSrpPhat
from soundwhere.doa.result import Source
from soundwhere.dsp.onset_frames import SAMPLE_RATE
from soundwhere.dsp.resample import resample_audio
from soundwhere.seeds import derive_rng
from soundwhere.simulate.mixing import convolve_rir, scale_below_reference
from soundwhere.spatial.directions import SPEED_OF_SOUND_M_S, compute_angle_deg, from_angles
from soundwhere.spatial.geometry import Geometry
from studies.beyond.errors import error_rows
from studies.common.cache import Cache, Record
from studies.common.datasets import r3vival
from studies.common.datasets.bank import Bank

TALKERS, SAMPLES, APART_DEG, SNR_DB = 2, 2 * SAMPLE_RATE, 30, 30
_LEAD_IN = SAMPLE_RATE // 2
_WINDOW, _BAND_HZ, _GRID = 256, [300, 7000], 2000  # the grid's points are 4.5 degrees apart


def run(output: Path, seed: int, mixtures: int, array_responses: Path, speech: Path) -> None:
    """Write the errors, and the processor time of each call. All methods search the whole sphere, and take turns."""
    ours = OnsetSrpPhat(Geometry(r3vival.MICROPHONES_M))
    methods = {"srp": _reference("SRP"), "norm_music": _reference("NormMUSIC")}
    methods["onset"] = lambda audio: ours([audio], TALKERS)
    errors: list[Record] = []
    times = []
    for number, (audio, truths) in enumerate(_mixtures(seed, mixtures, Cache([array_responses]), Bank(speech, "test"))):
        for system, method in methods.items():
            start = time.process_time()
            found = method(audio)
            times.append((system, number, time.process_time() - start))
            errors += error_rows(truths, found, test="array", dataset="measured", system=system, cluster=number)
    pd.DataFrame(errors).to_csv(output / "errors.csv", index=False)
    pd.DataFrame(times, columns=["system", "cluster", "seconds"]).to_csv(output / "times.csv", index=False)


def _mixtures(seed: int, count: int, responses: Cache, speech: Bank) -> Iterator[tuple[Floats, Floats]]:
    directions = from_angles([record["azimuth_deg"] for record in responses.records], 0)
    for number in range(count):
        rng = derive_rng(seed, "array mixture", number)
        first = int(rng.integers(len(responses)))
        places = [first, rng.choice(np.flatnonzero(compute_angle_deg(directions, directions[first]) > APART_DEG - 0.1))]
        makers: list[str] = []
        audio = np.zeros((len(r3vival.MICROPHONES_M), SAMPLES), dtype=np.float32)
        for place in places:
            dry, maker = speech.draw_excerpt(rng, _LEAD_IN + SAMPLES, excluded_ids=makers)
            heard = convolve_rir(dry, resample_audio(responses[place], r3vival.SAMPLE_RATE, SAMPLE_RATE))[:, _LEAD_IN:]
            audio += heard / heard.std()
            makers.append(maker)
        yield (
            audio + scale_below_reference(rng.standard_normal(audio.shape, np.float32), audio, SNR_DB),
            directions[places],
        )


def _reference(name: str) -> Callable[[Floats], list[Source]]:
    kind = pyroomacoustics.doa.algorithms[name]
    method = kind(r3vival.MICROPHONES_M.T, SAMPLE_RATE, _WINDOW, SPEED_OF_SOUND_M_S, TALKERS, dim=3, n_grid=_GRID)

    def find(audio: Floats) -> list[Source]:
        method.locate_sources(signal.stft(audio, nperseg=_WINDOW)[2], num_src=TALKERS, freq_range=_BAND_HZ)
        angles_deg = np.degrees([method.azimuth_recon, np.pi / 2 - method.colatitude_recon]).T
        return [Source(azimuth_deg, elevation_deg, 0.0) for azimuth_deg, elevation_deg in angles_deg]

    return find
