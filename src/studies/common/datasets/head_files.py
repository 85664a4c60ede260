"""A user's HRTF sets and BRIRs, in SOFA (AES69) or CIPIC format."""

import shutil
import warnings
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import sofar
from numpy.typing import ArrayLike
from scipy import fft

from soundwhere.array_types import Floats
from soundwhere.errors import InputError, warn_about_input
from soundwhere.limits import SAMPLE_RATES_HZ
from soundwhere.spatial.directions import from_angles, normalise_vectors
from studies.common.datasets.heads import read_cipic_subject
from studies.common.datasets.hrirs import HrirSet

_SUFFIXES = (".sofa", ".mat", ".npz")


@dataclass(frozen=True)
class HeadFile:
    """A file entry in ``params.yaml``. ``flip`` swaps left and right in the file's direction labels."""

    file: Path
    flip: bool = False

    def read_hrirs(self) -> HrirSet:
        """Read the HRIRs or BRIRs; warn if their level differences contradict their direction labels."""
        if (suffix := self.file.suffix.lower()) not in _SUFFIXES:
            raise InputError(f"{self.file} must end in one of {', '.join(_SUFFIXES)}; save it as SOFA")
        head, has_right_ear_first = (
            read_sofa(self.file) if suffix == ".sofa" else (read_cipic_subject(self.file), False)
        )
        if not SAMPLE_RATES_HZ[0] <= head.sample_rate <= SAMPLE_RATES_HZ[1]:
            raise InputError(f"{self.file} states a sample rate of {head.sample_rate} Hz; correct it")
        if not (np.isfinite(head.responses).all() and head.responses.any(axis=-1).all()):
            raise InputError(f"{self.file} has responses that are silent or NaN; remove them")
        head = replace(head, name=str(self.file), directions=head.directions * [1, -1 if self.flip else 1, 1])
        is_mirrored = _is_mirrored(head)
        if has_right_ear_first and not self.flip:  # with `flip`, the user has specified the sides
            if is_mirrored is not False:
                return replace(head, responses=head.responses[:, ::-1])
            warn_about_input(
                f"{self.file} puts its first receiver on the right, but its responses are those of a left ear; "
                "it is taken as the left, so correct ReceiverPosition"
            )
        elif is_mirrored:
            warn_about_input(
                f"{self.file} looks mirrored: sources labelled as on the left are louder in the right ear; "
                "to flip it, switch `flip` between false and true in its entry in params.yaml"
            )
        return head


def _is_mirrored(head: HrirSet) -> bool | None:
    """Return whether most lateral sources are louder in the contralateral ear, or None if there are none."""
    lateral = head.select_directions(np.abs(head.lateral_deg) >= 15)
    if not len(lateral.directions):
        return None
    left, right = (
        (np.diff(lateral.extract_direct_sound().responses) ** 2).sum(axis=-1).T
    )  # a head shadows high frequencies
    return bool(np.mean((left > right) == (lateral.lateral_deg > 0)) < 0.5)


def read_sofa(path: Path) -> tuple[HrirSet, bool]:
    """Read binaural responses to one loudspeaker, whether the source or the head moved between measurements.

    Returns them in the file's receiver order, and whether ``ReceiverPosition`` lists the right ear first. The file is
    not validated against its convention, since few published files pass that check.
    """
    try:
        sofa = _open_sofa(path)
        head = HrirSet(
            path.name, _read_responses(sofa), _read_directions(sofa), round(np.ravel(sofa.Data_SamplingRate)[0])
        )
        return head, _has_right_ear_first(sofa)
    except InputError as error:
        raise InputError(f"{path} {error}") from error
    except (OSError, ValueError, AttributeError, LookupError, TypeError) as error:
        reason = " ".join(str(getattr(error, "strerror", None) or error).split())
        raise InputError(f"{path} cannot be read as SOFA ({reason}); save it as SimpleFreeFieldHRIR") from error


def _open_sofa(path: Path) -> Any:
    if path.suffix == ".sofa":
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # `_read_variable` handles missing values
            return sofar.read_sofa_as_netcdf(path)
    with TemporaryDirectory() as directory:  # sofar would replace the suffix, as in HEAD.SOFA
        return _open_sofa(shutil.copyfile(path, Path(directory, "head.sofa")))


def _read_variable(sofa: Any, name: str, default: ArrayLike) -> Floats:
    """Return the variable ``name``, with NaN for missing values."""
    return np.ma.filled(np.ma.asarray(getattr(sofa, name, default), dtype=float), np.nan)


def _read_responses(sofa: Any) -> Floats:
    if not hasattr(sofa, "Data_IR"):
        raise InputError("contains no impulse responses; save it as SimpleFreeFieldHRIR")
    stored = np.ma.filled(sofa.Data_IR, 0).astype(np.float32)
    if stored.ndim < 3 or stored.shape[1] != 2:
        raise InputError(f"has Data.IR of shape {stored.shape}, expected two receivers on the second axis")
    if stored.ndim > 3 and min(stored.shape[2:]) > 1:
        raise InputError("has several loudspeakers; save one of them to a separate file")
    responses = stored.reshape(len(stored), 2, -1)
    delays = np.nan_to_num(_read_variable(sofa, "Data_Delay", [0, 0])).reshape(-1, 2, 1)
    if not (delays := delays - delays.min(axis=1, keepdims=True)).any():
        return responses
    # Minimum-phase sets store the interaural delay separately from the filters. The lead-in is for the ringing.
    lead_in = 16
    tap_count = responses.shape[-1] + int(delays.max()) + 2 * lead_in
    shift = np.exp(-2j * np.pi * fft.rfftfreq(tap_count) * (delays + lead_in))
    return fft.irfft(fft.rfft(responses, tap_count) * shift, tap_count).astype(np.float32)


def _read_directions(sofa: Any) -> Floats:
    sources_m, is_angles_only = _read_vectors(sofa, "SourcePosition", (np.nan,) * 3)
    offsets_m = sources_m + _read_position(sofa, "EmitterPosition")[:1] - _read_position(sofa, "ListenerPosition")
    offsets_m = np.where(is_angles_only, sources_m, offsets_m)
    front = normalise_vectors(_read_vectors(sofa, "ListenerView", (1, 0, 0))[0])
    # ListenerUp should be in the coordinates of ListenerView, but (0, 0, 1) is often kept in spherical files.
    has_default_up = np.all(_read_variable(sofa, "ListenerUp", (0, 0, 1)).reshape(-1, 3) == (0, 0, 1))
    up = (
        np.array([0.0, 0, 1])
        if has_default_up
        else _read_vectors(sofa, "ListenerUp", (0, 0, 1), type_variable="ListenerView")[0]
    )
    left = normalise_vectors(np.cross(up, front))
    relative_m = np.stack([(offsets_m * axis).sum(axis=-1) for axis in (front, left, np.cross(front, left))], -1)
    if not (np.isfinite(relative_m).all() and relative_m.any(axis=-1).all() and left.any(axis=-1).all()):
        raise InputError("has undefined source directions; set SourcePosition and ListenerView")
    return np.broadcast_to(normalise_vectors(relative_m), (len(sofa.Data_IR), 3))


def _has_right_ear_first(sofa: Any) -> bool:
    leftward_m = _read_vectors(sofa, "ReceiverPosition", (0, 0, 0))[0][:, 1]
    return len(leftward_m) == 2 and bool(leftward_m[0] < -1e-6 and leftward_m[1] > 1e-6)


def _read_position(sofa: Any, name: str) -> Floats:
    """Return the position ``name``; a zero radius or a missing value is the origin."""
    vectors, is_angles_only = _read_vectors(sofa, name, (0, 0, 0))
    return np.where(is_angles_only, 0, vectors)


def _read_vectors(
    sofa: Any, name: str, default: tuple[float, ...], type_variable: str | None = None
) -> tuple[Floats, np.ndarray]:
    """Return a variable in Cartesian coordinates, shape (1 or measurement, 3), and the rows that give only angles.

    Those have a radius of zero or NaN, and become unit vectors. A variable that is absent or all NaN is ``default``.
    """
    values = _read_variable(sofa, name, np.nan)
    if np.isnan(values).all():
        return np.array([default], dtype=float), np.zeros((1, 1), dtype=bool)
    if values.ndim == 3:  # (receiver or emitter, coordinate, measurement)
        values = values[..., 0] if name == "ReceiverPosition" else values[0].T
    values = values.reshape(-1, 3)
    if str(getattr(sofa, f"{type_variable or name}_Type", "cartesian")).lower() != "spherical":
        return values, np.zeros((len(values), 1), dtype=bool)
    is_angles_only = ~(values[:, 2:] > 0)
    return from_angles(values[:, 0], values[:, 1]) * np.where(is_angles_only, 1, values[:, 2:]), is_angles_only
