"""What our own detectors' folders say beyond a SELDnet's description."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Literal

from soundwhere.seld.seldnet.detector import ARCHITECTURE
from soundwhere.storage.model_directory import open_model_directory, write_model_directory

Microphone = Literal["ambix", "tetrahedron"]


@dataclass(frozen=True)
class Calibration:
    """The ``least_evidence`` that makes an event, as validated for a ``microphone``.

    The network hears the tetrahedron as Ambisonics, through `encode_tetrahedron`.
    """

    microphone: Microphone
    least_evidence: float
    has_user_classes: bool = False
    """Whether the classes are a user's, so that their names imply nothing about their duration or steadiness."""

    def __post_init__(self) -> None:
        if self.microphone not in ("ambix", "tetrahedron") or not 0 < self.least_evidence <= 1:
            raise ValueError(f"{self} has an unknown microphone, or an evidence that is not from 0 to 1")


def save_calibrated(folder: Path, model: Path, calibration: Calibration) -> None:
    """Copy a SELDnet's folder with the calibration added, and its matrices in half precision to be shipped."""
    with open_model_directory(model, ARCHITECTURE) as (description, arrays):
        calibrated = description | {"calibration": asdict(calibration)}
    halved = {name: values.astype("float16") if name.endswith(".values") else values for name, values in arrays.items()}
    write_model_directory(folder, ARCHITECTURE, calibrated, halved)


def load_calibration(folder: Path) -> Calibration | None:
    """Read a SELDnet's calibration, if it has one."""
    with open_model_directory(folder, ARCHITECTURE) as (description, _):
        return Calibration(**description["calibration"]) if "calibration" in description else None
