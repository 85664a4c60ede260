"""HRIR and BRIR datasets: CIPIC, Surrey, and rigid-sphere substitutes for both that need no download.

CIPIC (Algazi et al. 2001) has 45 heads at 1,250 directions each. Copyright (c) 2001 The Regents of the University of
California. All Rights Reserved.

Surrey (Hummersone et al. 2010) has one manikin, anechoic and in three rooms.
"""

import re
import zipfile
import zlib
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import soundfile
from scipy.io import loadmat
from scipy.io.matlab import MatReadError

from soundwhere.array_types import Floats
from soundwhere.errors import InputError
from soundwhere.simulate.rir import simulate_rir
from soundwhere.simulate.room import Room
from soundwhere.spatial.directions import from_angles
from soundwhere.spatial.rigid_sphere import compute_sphere_responses
from studies.common.datasets.bank import assign_splits
from studies.common.datasets.files import list_manifest_files, read_manifest
from studies.common.datasets.hrirs import HrirSet, write_heads
from studies.common.simulation import DirectionalReceiver

CIPIC_SAMPLE_RATE = 44_100
CIPIC_LATERALS_DEG = np.array([-80, -65, -55, *range(-45, 50, 5), 55, 65, 80])
"""CIPIC's "azimuth": the angle from the median plane, positive to the right."""
CIPIC_POLARS_DEG = -45 + 5.625 * np.arange(50)
"""CIPIC's "elevation": the polar angle about the axis through the ears, from the front over the top."""
CIPIC_MANIKINS = ("subject_021", "subject_165")
"""KEMAR with large and with small pinnae."""
_READ_ERRORS = (
    OSError,
    EOFError,
    ValueError,
    TypeError,
    LookupError,
    RuntimeError,
    MatReadError,
    zipfile.BadZipFile,
    zlib.error,
)


def compute_cipic_directions(
    laterals_deg: Floats = CIPIC_LATERALS_DEG, polars_deg: Floats = CIPIC_POLARS_DEG
) -> Floats:
    """Return the unit vectors of CIPIC's grid, in its order, shape (direction, 3)."""
    lateral, polar = np.radians(np.meshgrid(laterals_deg, polars_deg, indexing="ij")).reshape(2, -1)
    return np.stack([np.cos(lateral) * np.cos(polar), -np.sin(lateral), np.cos(lateral) * np.sin(polar)], axis=-1)


def read_cipic_subject(path: Path) -> HrirSet:
    """Read an ``hrir_final.mat``, or an ``.npz`` with its arrays and, optionally, a ``scale`` and a rate ``fs``."""
    try:
        with path.open("rb") as file:
            arrays = dict(np.load(file, allow_pickle=False)) if path.suffix.lower() == ".npz" else loadmat(file)
        ears = np.stack([arrays["hrir_l"], arrays["hrir_r"]], axis=-2) * np.float32(arrays.get("scale", 1))
        grid = compute_cipic_directions(
            arrays.get("azimuths", CIPIC_LATERALS_DEG), arrays.get("elevations", CIPIC_POLARS_DEG)
        )
        rate = round(np.asarray(arrays.get("fs", CIPIC_SAMPLE_RATE)).item())
    except _READ_ERRORS as error:
        raise _create_format_error(path) from error
    if ears.ndim != 4 or ears.shape[0] * ears.shape[1] != len(grid):
        raise _create_format_error(path)
    return HrirSet(path.name, ears.reshape(len(grid), 2, -1).astype(np.float32), grid, rate)


def _create_format_error(path: Path) -> InputError:
    return InputError(f"{path} does not contain CIPIC's arrays hrir_l and hrir_r of 25 x 50 responses; save it as SOFA")


def prepare_cipic(output: Path, manifest: Path, directory: Path) -> None:
    """Store every CIPIC subject, from the published file or from the ``.npz`` of a local copy."""
    rows = read_manifest(manifest)
    paths = {Path(row["path"]).parent.name: directory / row["path"] for row in rows if row["url"]}
    repacked = [directory / row["path"] for row in rows if row["instead_of"]]
    paths |= {path.stem: path for path in repacked if path.exists()}
    splits = assign_splits([name for name in paths if name not in CIPIC_MANIKINS])

    def iter_heads() -> Iterator[HrirSet]:
        for name, path in paths.items():
            head = replace(read_cipic_subject(path), name=name)
            yield replace(head, kind="manikin") if name in CIPIC_MANIKINS else replace(head, split=splits[name])

    write_heads(output, iter_heads())


SURREY_SAMPLE_RATE = 16_000
ANECHOIC = "anechoic"


def prepare_surrey(output: Path, manifest: Path, directory: Path) -> None:
    """Store each Surrey room as one `HrirSet`. Azimuths in the file names increase to the right."""
    rooms: defaultdict[str, dict[int, Floats]] = defaultdict(dict)
    for path in list_manifest_files(manifest, directory):
        (rightward_deg,) = re.findall(r"_(-?\d+)deg_", path.name)
        rooms[path.parent.name.lower()][-int(rightward_deg)] = soundfile.read(path, dtype="float32")[0].T
    write_heads(output, (stack_room_responses(name, responses) for name, responses in rooms.items()))


def stack_room_responses(name: str, responses: dict[int, Floats]) -> HrirSet:
    """Combine ``responses``, BRIRs of shape (2, tap) keyed by azimuth in degrees, into one `HrirSet`."""
    azimuths_deg, tap_count = sorted(responses), min(pair.shape[-1] for pair in responses.values())
    stacked = np.stack([responses[azimuth_deg][:, :tap_count] for azimuth_deg in azimuths_deg])
    return HrirSet(name, stacked, from_angles(azimuths_deg, 0), SURREY_SAMPLE_RATE, "room", heard_by=ANECHOIC)


_EARS = from_angles([95, -95], -5)
_SUBJECT_RADII_MM, _MANIKIN_RADIUS_MM = (80, 84, 86, 90, 92, 96), 88
# The sizes are arbitrary; the RT60s are those of the Surrey rooms.
_ROOMS = {
    "room_a": Room.from_values([6.5, 5.5, 2.4], 0.32),
    "room_b": Room.from_values([4.7, 4.6, 2.7], 0.47),
    "room_d": Room.from_values([8.5, 8.0, 4.2], 0.89),
}
_LISTENER_M, _DISTANCE_M = np.array([2.1, 2.4, 1.4]), 1.5


def simulate_spherical_head(radius_mm: float, directions: Floats, sample_rate: int) -> HrirSet:
    """Return a rigid sphere's HRIRs, with the ears 5 degrees behind and below its centre."""
    responses = compute_sphere_responses(
        radius_mm / 1000, _EARS, directions, sample_rate, 2 * round(0.002 * sample_rate)
    )
    return HrirSet(f"sphere_{radius_mm}mm", responses, directions, sample_rate)


def generate_heads(output: Path) -> None:
    """Store spheres of several sizes on CIPIC's grid, with a medium-sized one as the manikin."""
    *subjects, manikin = (
        simulate_spherical_head(radius_mm, compute_cipic_directions(), CIPIC_SAMPLE_RATE)
        for radius_mm in (*_SUBJECT_RADII_MM, _MANIKIN_RADIUS_MM)
    )
    splits = assign_splits([head.name for head in subjects])
    write_heads(
        output, [*(replace(head, split=splits[head.name]) for head in subjects), replace(manikin, kind="manikin")]
    )


def generate_binaural_rooms(output: Path) -> None:
    """Store a sphere's HRIRs every ten degrees, and its BRIRs in three rooms."""
    azimuths_deg = range(-90, 91, 10)
    ring = simulate_spherical_head(_MANIKIN_RADIUS_MM, from_angles(azimuths_deg, 0), SURREY_SAMPLE_RATE)
    head = simulate_spherical_head(
        _MANIKIN_RADIUS_MM, np.vstack([ring.directions, compute_cipic_directions()]), SURREY_SAMPLE_RATE
    )
    receiver = DirectionalReceiver(head.responses, head.directions, head.sample_rate)

    def simulate_brirs(room: Room) -> Iterator[Floats]:
        for direction in ring.directions:
            yield simulate_rir(room, _LISTENER_M + _DISTANCE_M * direction, _LISTENER_M, head.sample_rate, receiver)

    sets = {ANECHOIC: iter(ring.responses), **{name: simulate_brirs(room) for name, room in _ROOMS.items()}}
    write_heads(
        output,
        (
            stack_room_responses(name, dict(zip(azimuths_deg, responses, strict=True)))
            for name, responses in sets.items()
        ),
    )
