"""What real rooms and microphones have, and the simulated ones lack."""

import numpy as np
from scipy import fft, signal

from soundwhere.array_types import Floats
from soundwhere.simulate.mixing import extract_direct_part

_N3D_DB = 10 * np.log10(3)
_OMNI = np.eye(4, 1)


def soften_reverberation(rng: np.random.Generator, rir: Floats, sample_rate: int) -> Floats:
    """Let the treble of an RIR die faster, as air and furniture do, and let some sources excite the room less."""
    bass = signal.lfilter(*signal.butter(1, rng.uniform(0.1, 0.5)), rir).astype(np.float32)
    time_s = np.arange(rir.shape[1], dtype=np.float32) / sample_rate
    softened = bass + (rir - bass) * np.exp(-rng.uniform(0, 10) * time_s)
    softened[:, extract_direct_part(rir, sample_rate).shape[1] :] *= min(1, rng.uniform(0.3, 1.7))
    return softened


def add_faults(
    rng: np.random.Generator, audio: Floats, sample_rate: int, is_imperfect: bool, is_band_limited: bool
) -> Floats:
    """Filter ACN/SN3D audio as a recorder might.

    An imperfect microphone has unequal channels, dipoles that are up to as strong as N3D's and that stray in the bass
    and the treble, and a low cut. A limited band ends somewhere between a telephone's and 7 kHz.
    """
    if not (is_imperfect or is_band_limited):
        return audio
    size = fft.next_fast_len(audio.shape[1] + 512, real=True)
    hz = fft.rfftfreq(size, 1 / sample_rate).astype(np.float32) + 1
    gains = np.ones((4, len(hz)), np.float32)
    if is_imperfect:
        dipoles_db = rng.normal(0, 1.5) if rng.random() < 0.7 else rng.uniform(0, _N3D_DB + 0.5)
        flat_db = rng.normal(0, 0.5, (4, 1)) + dipoles_db * (1 - _OMNI)
        treble_db, bass_db = rng.normal(0, 1, (2, 4, 1)) + rng.normal(0, 3, (2, 1, 1)) * _OMNI
        treble, bass = np.minimum(hz / rng.uniform(3000, 10_000), 1.3) ** 2, 1 / (1 + (hz / 200) ** 2)
        gains *= np.exp(
            (flat_db + treble_db * treble + bass_db * bass).astype(np.float32) * np.float32(np.log(10) / 20)
        )
        gains /= 1 + (rng.uniform(10, 150) / hz) ** 2
    if is_band_limited:
        above = np.minimum(hz / rng.uniform(3000, 7000), 3) ** rng.choice([4, 8, 40])
        gains /= (1 + above) * (1 + (rng.uniform(20, 300) / hz) ** 4)
    return fft.irfft(fft.rfft(audio, size) * gains, size)[:, : audio.shape[1]]
