"""RIRs from pyroomacoustics in this package's conventions: the alternative backend and the test reference."""

import numpy as np
import pyroomacoustics as pra
from numpy.typing import ArrayLike

from soundwhere.array_types import Floats
from soundwhere.simulate.rir import compute_rir_length, remove_dc_offset
from soundwhere.simulate.room import LOWEST_BAND_HZ, Room
from soundwhere.spatial.directions import SPEED_OF_SOUND_M_S


def simulate_reference_rir(room: Room, source_m: ArrayLike, microphone_m: ArrayLike, sample_rate: float) -> Floats:
    """Return the first-order RIR, shape (4, sample), time-aligned with that of `simulate_rir`."""
    source, microphone = room.validate_position(source_m, "source"), room.validate_position(microphone_m, "microphone")
    sample_count = compute_rir_length(room, source, microphone, sample_rate)
    return render_shoebox(build_shoebox(room, source, microphone, sample_rate), sample_count)


def build_shoebox(room: Room, source_m: Floats, microphone_m: Floats, sample_rate: float) -> pra.ShoeBox:
    """Create the room with a first-order microphone, and compute its image sources."""
    absorption = room.absorption.tolist()
    bands = {"coeffs": absorption, "center_freqs": [LOWEST_BAND_HZ * 2**band for band in range(len(absorption))]}
    shoebox = pra.ShoeBox(
        room.size_m,
        fs=sample_rate,
        materials=pra.Material(absorption[0] if len(absorption) == 1 else bands),
        max_order=pra.inverse_sabine(max(room.rt60_s), room.size_m, SPEED_OF_SOUND_M_S)[1],
    )
    shoebox.add_source(source_m)
    dipoles = [pra.directivities.FigureEight(axis) for axis in np.eye(3)[[1, 2, 0]]]
    shoebox.add_microphone_array(
        pra.MicrophoneArray(np.tile(microphone_m[:, None], 4), sample_rate, directivity=[None, *dipoles])
    )
    shoebox.image_source_model()
    return shoebox


def render_shoebox(shoebox: pra.ShoeBox, sample_count: int) -> Floats:
    """Sum the visible images of ``shoebox``, from `build_shoebox`, into an RIR of shape (4, ``sample_count``)."""
    distance_m = np.linalg.norm(shoebox.sources[0].images - shoebox.mic_array.R[:, :1], axis=0)
    is_in_range = distance_m <= sample_count / shoebox.fs * SPEED_OF_SOUND_M_S
    shoebox.visibility[0] = shoebox.visibility[0].astype(bool) & is_in_range

    # The built-in high-pass filter is zero-phase, so it would ring before the direct sound.
    was_enabled = pra.constants.get("rir_hpf_enable")
    pra.constants.set("rir_hpf_enable", False)
    try:
        shoebox.compute_rir()
    finally:
        pra.constants.set("rir_hpf_enable", was_enabled)

    latency = pra.constants.get("frac_delay_length") // 2
    response = np.zeros((4, sample_count))
    for channel, (rir,) in zip(response, shoebox.rir, strict=True):
        aligned = rir[latency : latency + sample_count]
        channel[: len(aligned)] = aligned
    return remove_dc_offset(response, shoebox.fs)
