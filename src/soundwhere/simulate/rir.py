"""Room impulse responses (RIRs) by the image-source method."""

import math
from functools import cache

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft, signal

from soundwhere.array_types import Floats
from soundwhere.errors import InputError
from soundwhere.simulate.receivers import SINC_HALF_WIDTH, Receiver, render_ambisonics
from soundwhere.simulate.room import LOWEST_BAND_HZ, MIN_DISTANCE_M, Room, compute_image_sources
from soundwhere.spatial.directions import SPEED_OF_SOUND_M_S

SAMPLE_RATES_HZ = (1_000, 384_000)
HIGH_PASS_HZ = 10.0


def foa_response(
    room_m: ArrayLike, source_m: ArrayLike, microphone_m: ArrayLike, rt60_s: ArrayLike, sample_rate: float
) -> Floats:
    """Simulate the first-order Ambisonic (FOA) impulse response of a shoebox room.

    Parameters
    ----------
    room_m : shape (3,)
        The room's extent along x (front), y (left) and z (up).
    source_m, microphone_m : shape (3,)
        Positions inside it, from the corner at the origin.
    rt60_s : float, or shape (band,)
        The decay time that sets the walls' absorption by Sabine's formula: one value, or one per octave band from
        125 Hz upward. Image sources mostly decay more slowly than that formula says. Zero is anechoic.
    sample_rate : float
        In hertz.

    Returns
    -------
    response : shape (4, sample)
        ACN order (W, Y, Z, X), SN3D. The direct sound has amplitude 1 / distance and arrives distance / 343 seconds
        after sample 0. The response ends the longest ``rt60_s`` after it.

    Raises
    ------
    InputError
        If the room cannot decay that fast, or a position is outside it.
    """
    return simulate_rir(Room.from_values(room_m, rt60_s), source_m, microphone_m, sample_rate)


def simulate_rir(
    room: Room, source_m: ArrayLike, microphone_m: ArrayLike, sample_rate: float, receiver: Receiver = render_ambisonics
) -> Floats:
    """Return the RIR at ``receiver``, shape (channel, sample)."""
    source, microphone = room.validate_position(source_m, "source"), room.validate_position(microphone_m, "microphone")
    sample_count = compute_rir_length(room, source, microphone, sample_rate)
    max_distance_m = sample_count / sample_rate * SPEED_OF_SOUND_M_S
    bands = [
        receiver(
            compute_image_sources(room.size_m, source, microphone, absorption, max_distance_m),
            sample_rate,
            sample_count,
        )
        for absorption in room.absorption
    ]
    if not any(room.rt60_s):  # no DC offset accumulates, and the high-pass would ring past the end
        return bands[0]
    return remove_dc_offset(bands[0] if len(bands) == 1 else _join_bands(bands, sample_rate), sample_rate)


def compute_rir_length(room: Room, source_m: Floats, microphone_m: Floats, sample_rate: float) -> int:
    """Return the sample count that covers the longest RT60; raise `InputError` if the RIR cannot be simulated."""
    min_rate, max_rate = SAMPLE_RATES_HZ
    if not min_rate <= sample_rate <= max_rate:
        raise InputError(f"the sample rate must be {min_rate} to {max_rate} Hz, got {sample_rate}")
    distance_m = math.dist(source_m, microphone_m)
    if distance_m < MIN_DISTANCE_M:
        raise InputError(f"source_m and microphone_m must be at least {MIN_DISTANCE_M} m apart, got {distance_m:g} m")
    if max(room.rt60_s) > room.max_rt60_s:
        raise InputError(
            f"a room of {room} has too many image sources beyond an RT60 of {room.max_rt60_s:.1f} s; lower rt60_s"
        )
    return math.ceil((distance_m / SPEED_OF_SOUND_M_S + max(room.rt60_s)) * sample_rate) + SINC_HALF_WIDTH


def remove_dc_offset(response: Floats, sample_rate: float) -> Floats:
    """High-pass ``response`` to remove the DC offset that accumulates because all images have the same sign."""
    return signal.sosfilt(_design_high_pass(sample_rate), response).astype(np.float32)


@cache
def _design_high_pass(sample_rate: float) -> Floats:
    return signal.butter(2, HIGH_PASS_HZ, "highpass", fs=sample_rate, output="sos")


def _join_bands(responses: list[Floats], sample_rate: float) -> Floats:
    """Combine one RIR per octave band, with zero-phase crossovers that sum to one."""
    sample_count = responses[0].shape[-1]
    fft_size = fft.next_fast_len(2 * sample_count, real=True)
    frequency_hz = np.maximum(fft.rfftfreq(fft_size, 1 / sample_rate), LOWEST_BAND_HZ)
    octave = np.minimum(np.log2(frequency_hz / LOWEST_BAND_HZ), len(responses) - 1)
    spectrum = sum(
        fft.rfft(response, fft_size) * np.cos(np.pi / 2 * np.clip(octave - band, -1, 1)) ** 2
        for band, response in enumerate(responses)
    )
    return fft.irfft(spectrum, fft_size)[:, :sample_count]
