"""Imperfect Ambisonic microphones, stereo pairs and small arrays, drawn at random.

Some are receivers of the simulator, and the others change an RIR that is given.
"""

import numpy as np
from scipy import fft, signal

from soundwhere.array_types import Complexes, Floats
from soundwhere.dsp.onset_frames import SAMPLE_RATE
from soundwhere.simulate.mixing import DIRECT_S, find_direct_arrival
from soundwhere.spatial.directions import SPEED_OF_SOUND_M_S, build_fibonacci_sphere, from_angles
from soundwhere.spatial.rigid_sphere import TETRAHEDRON_CAPSULES
from studies.common.simulation import DirectionalReceiver

_DIRECTIONS, _TAPS = build_fibonacci_sphere(1000), 64
_FREQUENCIES_HZ = fft.rfftfreq(_TAPS, 1 / SAMPLE_RATE)
_LEFT_AND_RIGHT = np.array([[0, 0.5, 0], [0, -0.5, 0]])
_DIRECT = round(DIRECT_S * SAMPLE_RATE)
_SQUARE = from_angles([0, 90, 180, 270], 0)


def a_format(rng: np.random.Generator) -> DirectionalReceiver:
    """Draw four capsules between hypercardioid and subcardioid, 12 to 24 mm from their centre."""
    return _receiver(_capsules(rng, rng.uniform(0.012, 0.024), rng.uniform(0.42, 0.68)))


def ambix(rng: np.random.Generator) -> DirectionalReceiver:
    """Draw an AmbiX microphone: a coincident one, or A-format after a converter that knows its capsules on average."""
    if rng.random() < 0.5:
        patterns = np.column_stack([np.ones(len(_DIRECTIONS)), _DIRECTIONS[:, [1, 2, 0]]])[..., None]
        return _receiver(patterns * _heard(np.zeros((4, 3)), TETRAHEDRON_CAPSULES, 1) * _mismatch(rng, 4, 0.6, 5))
    radius_m, omni = rng.uniform(0.012, 0.024), rng.uniform(0.42, 0.68)
    matrix = np.vstack([np.full(4, 0.25 / omni), TETRAHEDRON_CAPSULES.T[[1, 2, 0]] * 0.75 / (1 - omni)])
    ikr, balance = 2j * np.pi * _FREQUENCIES_HZ * radius_m / SPEED_OF_SOUND_M_S, omni / (1 - omni)
    spacing = np.stack([1 + ikr / balance / 3, *[1 + ikr * balance] * 3])
    return _receiver(matrix @ _capsules(rng, radius_m, omni) / spacing)


def spaced_pair(rng: np.random.Generator) -> DirectionalReceiver:
    """Draw two omnidirectional microphones, 4 to 80 cm apart."""
    spacing_m = np.exp(rng.uniform(np.log(0.04), np.log(0.8)))
    return _receiver(_heard(_LEFT_AND_RIGHT * spacing_m, _LEFT_AND_RIGHT, 1) * _mismatch(rng, 2, 0.6, 2))


def coincident_pair(rng: np.random.Generator) -> DirectionalReceiver:
    """Draw an XY pair of cardioids to hypercardioids, 90 to 130 degrees and up to 15 mm apart."""
    heard = _heard(_LEFT_AND_RIGHT * rng.uniform(-0.015, 0.015), *_xy(rng))
    return _receiver(heard * _mismatch(rng, 2, 0.6, 2))


def square_array(rng: np.random.Generator) -> tuple[DirectionalReceiver, Floats]:
    """Draw four omnidirectional microphones on a circle of 2 to 10 cm. Return their positions too."""
    positions_m = rng.uniform(0.02, 0.1) * _SQUARE
    return _receiver(_heard(positions_m, _SQUARE, 1) * _mismatch(rng, 4, 1, 3)), positions_m


def a_format_of(rng: np.random.Generator, ambix: Floats) -> Floats:
    """Form four coincident capsules, between hypercardioid and subcardioid, from ACN/SN3D."""
    return _formed(ambix, TETRAHEDRON_CAPSULES, rng.uniform(0.42, 0.68))


def coincident_pair_of(rng: np.random.Generator, ambix: Floats) -> Floats:
    """Form an XY pair from ACN/SN3D."""
    return _formed(ambix, *_xy(rng))


def mismatched(rng: np.random.Generator, rir: Floats) -> Floats:
    """Give each channel an error of gain, frequency response and phase."""
    latency = np.exp(-1j * np.pi * _FREQUENCIES_HZ * _TAPS / SAMPLE_RATE)
    return signal.fftconvolve(rir, fft.irfft(_mismatch(rng, len(rir), 0.6, 2) * latency), axes=1)


def with_loud_dipoles(rng: np.random.Generator, ambix: Floats) -> Floats:
    """Give X, Y and Z up to 2.2 times their energy in the direct sound, and no more than that nor 1.6 times after it.

    Real microphones are so: they are equalised for diffuse sound, and seldom exactly.
    """
    direct = 2.2 ** rng.random()
    later = np.exp(rng.uniform(np.log(0.85), np.log(min(direct, 1.6))))
    gains = np.interp(
        np.arange(ambix.shape[1]) - find_direct_arrival(ambix), [_DIRECT, 2 * _DIRECT], np.sqrt([direct, later])
    )
    return np.vstack([ambix[:1], ambix[1:] * gains])


def _xy(rng: np.random.Generator) -> tuple[Floats, float]:
    return from_angles(rng.uniform(45, 65) * np.array([1, -1]), 0), rng.choice([0.5, 0.5, 0.37, 0.25])


def _formed(ambix: Floats, aims: Floats, omni: float) -> Floats:
    return np.column_stack([np.full(len(aims), omni), (1 - omni) * aims[:, [1, 2, 0]]]) @ ambix


def _capsules(rng: np.random.Generator, radius_m: float, omni: float) -> Complexes:
    """Capsules grow more directional with frequency."""
    shares = omni - 0.1 * _FREQUENCIES_HZ / _FREQUENCIES_HZ[-1]
    return _heard(radius_m * TETRAHEDRON_CAPSULES, TETRAHEDRON_CAPSULES, shares) * _mismatch(rng, 4, 0.7, 2)


def _heard(positions_m: Floats, aims: Floats, omni: Floats | float) -> Complexes:
    """Return shape (direction, microphone, frequency) for first-order patterns whose share of pressure is ``omni``."""
    patterns = omni + (1 - omni) * (_DIRECTIONS @ aims.T)[..., None]
    leads_s = (_DIRECTIONS @ positions_m.T)[..., None] / SPEED_OF_SOUND_M_S - _TAPS / 2 / SAMPLE_RATE
    fade = np.clip(10 * (1 - _FREQUENCIES_HZ / _FREQUENCIES_HZ[-1]), 0, 1)
    return patterns * np.exp(2j * np.pi * _FREQUENCIES_HZ * leads_s) * fade


def _mismatch(rng: np.random.Generator, channels: int, gain_db: float, phase_deg: float) -> Complexes:
    """Draw a gain, a ripple of half that size, and a phase for each channel. The arguments are standard deviations."""
    ripples = [np.interp(_FREQUENCIES_HZ, [0, 1000, 3000, 8000], rng.standard_normal(4)) for _ in range(channels)]
    levels_db = gain_db * (rng.standard_normal((channels, 1)) + np.divide(ripples, 2))
    phases = np.radians(phase_deg) * rng.standard_normal((channels, 1)) * np.minimum(_FREQUENCIES_HZ / 500, 1)
    return 10 ** (levels_db / 20) * np.exp(1j * phases)


def _receiver(spectra: Complexes) -> DirectionalReceiver:
    return DirectionalReceiver(fft.irfft(spectra, _TAPS).astype(np.float32), _DIRECTIONS, SAMPLE_RATE)
