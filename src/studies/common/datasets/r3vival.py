"""R3VIVAL (Klein and Amengual Garí 2023): measured RIRs of an open seven-microphone array in one room.

Also a simulated substitute that needs no download, and the conversion of either to first-order Ambisonics.
"""

import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import soundfile
from scipy import fft
from scipy.special import spherical_jn

from soundwhere.array_types import Complexes, Floats
from soundwhere.dsp.resample import resample_audio
from soundwhere.simulate.rir import simulate_rir
from soundwhere.simulate.room import Room
from soundwhere.spatial.directions import SPEED_OF_SOUND_M_S, XYZ_CHANNELS, from_angles, normalise_vectors
from studies.common.cache import Cache, write_shard
from studies.common.datasets.files import list_manifest_files

SAMPLE_RATE = 48_000
ROOM_M = (9.7, 5.5, 2.7)

# Front, back, right top, left top, right bottom, left bottom, centre. This follows the data set's position names, which
# the arrival times confirm; the table of angles in its README contradicts them.
_DIAGONAL = 0.5**0.5
MICROPHONES_M = 0.048 * np.array(
    [
        [1, 0, 0],
        [-1, 0, 0],
        [0, -_DIAGONAL, _DIAGONAL],
        [0, _DIAGONAL, _DIAGONAL],
        [0, -_DIAGONAL, -_DIAGONAL],
        [0, _DIAGONAL, -_DIAGONAL],
        [0, 0, 0],
    ]
)


def prepare_r3vival(output: Path, manifest: Path, directory: Path) -> None:
    """Store the RIRs that ``manifest`` lists."""
    paths = list_manifest_files(manifest, directory)
    write_array_responses(output, ((soundfile.read(path)[0].T, *parse_position(path.name)) for path in paths))


def parse_position(name: str) -> tuple[float, float]:
    """Return the azimuth in degrees and the distance in metres from the file ``name``, whose angle is clockwise."""
    ((clockwise_deg, distance_cm),) = re.findall(r"_S(\d{3})-(\d{3})_", name)
    return (180 - int(clockwise_deg)) % 360 - 180, int(distance_cm) / 100


def write_array_responses(directory: Path, responses: Iterable[tuple[Floats, float, float]]) -> None:
    """Store RIRs of shape (7, sample), each with its loudspeaker's azimuth and distance."""
    items = ((taps, {"azimuth_deg": azimuth, "distance_m": distance}) for taps, azimuth, distance in responses)
    write_shard(directory, items, np.float32)


_SIMULATED_ROOM = Room.from_values(ROOM_M, 0.4)
_CENTRE_M = np.array([4.6, 2.6, 1.4])


def generate_array_responses(output: Path) -> None:
    """Store simulated RIRs of the same array, in a room of the same size, for a ring of twelve loudspeakers."""
    write_array_responses(
        output, ((_simulate_array_response(azimuth, 2.0), azimuth, 2.0) for azimuth in range(-180, 180, 30))
    )


def _simulate_array_response(azimuth_deg: float, distance_m: float) -> Floats:
    source_m = _CENTRE_M + distance_m * from_angles(azimuth_deg, 0)
    pressures = [
        simulate_rir(_SIMULATED_ROOM, source_m, _CENTRE_M + offset_m, SAMPLE_RATE)[0] for offset_m in MICROPHONES_M
    ]
    sample_count = min(map(len, pressures))
    return np.stack([pressure[:sample_count] for pressure in pressures])


PASSBAND_HZ = (120.0, 1600.0)
"""Below this band, noise dominates the differences between microphones; above it, a 10 cm array aliases."""
STOPBAND_EDGES_HZ = (50.0, 2400.0)
_TAIL_S = (0.05, 0.3)


def encode_ambisonics(responses: Floats, microphones_m: Floats, sample_rate: float) -> Floats:
    """Convert a room's RIRs, shape (RIR, microphone, sample), to ACN/SN3D, shape (RIR, 4, sample).

    The last microphone is the centre, and gives W. A plane wave from ``u`` has the first-order part
    ``3i j1(kr) u . n`` at the outer microphone in direction ``n``; least squares inverts that for X, Y and Z.
    All channels fade out beyond `PASSBAND_HZ`, without a change of phase.
    """
    fft_size = fft.next_fast_len(2 * responses.shape[-1], real=True)
    frequency_hz = fft.rfftfreq(fft_size, 1 / sample_rate)
    band = (frequency_hz > STOPBAND_EDGES_HZ[0]) & (frequency_hz < STOPBAND_EDGES_HZ[1])
    frequency_hz, spectra = frequency_hz[band], fft.rfft(responses, fft_size)[..., band]

    outer = spectra[:, :-1] / _estimate_mismatch(responses, sample_rate, frequency_hz)
    kr = 2 * np.pi * frequency_hz / SPEED_OF_SOUND_M_S * np.linalg.norm(microphones_m[0])
    ramp = np.interp(frequency_hz, [STOPBAND_EDGES_HZ[0], *PASSBAND_HZ, STOPBAND_EDGES_HZ[1]], [0, 1, 1, 0])
    encoded = np.empty((len(responses), 4, len(frequency_hz)), dtype=complex)
    encoded[:, 0] = spectra[:, -1]
    encoded[:, XYZ_CHANNELS] = (
        np.linalg.pinv(normalise_vectors(microphones_m[:-1])) @ outer / (3j * spherical_jn(1, kr))
    )

    full_band = np.zeros((len(responses), 4, len(band)), dtype=complex)
    full_band[..., band] = encoded * np.sin(np.pi / 2 * ramp) ** 2
    return fft.irfft(full_band, fft_size)[..., : responses.shape[-1]]


def _estimate_mismatch(responses: Floats, sample_rate: float, frequency_hz: Floats) -> Complexes:
    """Return each outer microphone's complex gain relative to the centre one, shape (microphone, frequency).

    In diffuse sound, equal microphones have equal power and a real cross-spectrum. So the reverberant tails calibrate
    the array, half an octave at a time, and no direction label is used.
    """
    start, stop = (round(time_s * sample_rate) for time_s in _TAIL_S)
    peaks = np.abs(responses[:, -1]).argmax(axis=-1)
    tails = np.stack([taps[:, peak + start : peak + stop] for taps, peak in zip(responses, peaks, strict=True)])
    spectra = fft.rfft(tails * np.hanning(stop - start))
    tail_hz = fft.rfftfreq(stop - start, 1 / sample_rate)
    in_band = (tail_hz > frequency_hz[:, None] * 2**-0.25) & (tail_hz < frequency_hz[:, None] * 2**0.25)
    power = (np.abs(spectra) ** 2).sum(axis=0) @ in_band.T
    cross = (spectra[:, :-1] * spectra[:, -1:].conj()).sum(axis=0) @ in_band.T
    return np.sqrt(power[:-1] / power[-1]) * np.exp(1j * np.angle(cross))


_LEAD_IN_S = 0.01  # padding for the ringing of the zero-phase band limit
_LENGTH_S = 0.75


def load_ambisonic_responses(array_responses: Path, sample_rate: int) -> list[tuple[Floats, Floats]]:
    """Return each stored RIR, shape (4, sample), with its loudspeaker's position from the array in metres."""
    stored = Cache([array_responses])
    arrays = np.stack([resample_audio(stored[index], SAMPLE_RATE, sample_rate) for index in range(len(stored))])
    arrays = np.pad(arrays, [(0, 0), (0, 0), (round(_LEAD_IN_S * sample_rate), 0)])
    converted = encode_ambisonics(arrays, MICROPHONES_M, sample_rate)[..., : round(_LENGTH_S * sample_rate)]
    offsets_m = [from_angles(record["azimuth_deg"], 0) * record["distance_m"] for record in stored.records]
    return list(zip(converted, offsets_m, strict=True))
