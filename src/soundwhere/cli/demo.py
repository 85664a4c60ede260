"""``soundwhere demo``: a recording with known directions, for someone who has none at hand."""

import io
import os
from argparse import Namespace

import numpy as np
import soundfile

from soundwhere.cli.messages import printable, reported
from soundwhere.cli.outputs import check_outputs, writing
from soundwhere.errors import InputError
from soundwhere.seeds import derive_rng
from soundwhere.simulate.mixing import convolve_rir
from soundwhere.simulate.rir import foa_response
from soundwhere.simulate.voices import SAMPLE_RATE, synthesize_utterance
from soundwhere.spatial.directions import from_angles

_ANGLES_DEG = ((40, 10), (-100, -15))
_ROOM_M, _MICROPHONE_M, _RT60_S = (6.0, 5.0, 3.0), (2.6, 2.7, 1.4), 0.4
_DISTANCE_M, _DURATION_S = 1.8, 4.0


def run(arguments: Namespace) -> bool:
    """Tell whether it succeeded."""
    path = arguments.output
    with reported() as outcome:
        if os.path.lexists(path):
            raise InputError(f"{path} exists, and might be a recording of yours; give another name")
        check_outputs([path], [])
        if path.suffix.lower() != ".wav":
            raise InputError(f"{path} will be a WAV file; give a name that ends in .wav")
        heard = []
        for number, angles_deg in enumerate(_ANGLES_DEG):
            source_m = _MICROPHONE_M + _DISTANCE_M * from_angles(*angles_deg)
            dry = synthesize_utterance(derive_rng(0, "demo", number), _DURATION_S)
            heard.append(
                convolve_rir(dry / dry.std(), foa_response(_ROOM_M, source_m, _MICROPHONE_M, _RT60_S, SAMPLE_RATE))
            )
        audio = np.sum(heard, axis=0)
        wav = io.BytesIO()  # soundfile does not pass on the errors of a file that it is given
        soundfile.write(wav, audio.T / (2 * np.abs(audio).max()), SAMPLE_RATE, format="WAV")
        with writing(path) as draft:
            draft.write_bytes(wav.getvalue())
    if not outcome.failed:
        print(f"{printable(path)}: {_DURATION_S:.1f} s of AmbiX, with two synthesised voices in a room")
        for number, (azimuth_deg, elevation_deg) in enumerate(_ANGLES_DEG, start=1):
            print(f"  {number}: azimuth {azimuth_deg:6.1f} deg  elevation {elevation_deg:5.1f} deg", flush=True)
    return not outcome.failed
