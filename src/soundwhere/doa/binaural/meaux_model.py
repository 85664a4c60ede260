"""The model of Méaux and Marchand 2020: both the ILD and the ITD grow with the sine of the azimuth."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from scipy import fft

from soundwhere.array_types import Floats
from soundwhere.spatial.directions import SPEED_OF_SOUND_M_S
from soundwhere.storage.model_directory import check_metadata, open_model_directory, write_model_directory

ARCHITECTURE = "meaux"
SAMPLE_RATE, FRAME = 44_100, 2048
FREQUENCIES_HZ = fft.rfftfreq(FRAME, 1 / SAMPLE_RATE)[1:]
RADIUS_M = 0.0875
"""The paper gives none. Only its product with beta matters."""
_FACTS = {"features": "interaural", "sample_rate": SAMPLE_RATE, "microphone_format": "binaural"}


@dataclass(frozen=True)
class Factors:
    """Alpha and beta of Eqs. 1 and 2 at the lowest of `FREQUENCIES_HZ`: as many as the heads were measured at."""

    alpha_db: Floats
    beta: Floats

    @property
    def delay_s(self) -> Floats:
        """The time difference of a source straight to the left."""
        return self.beta * RADIUS_M / SPEED_OF_SOUND_M_S


def save_factors(folder: Path, factors: Factors, heads: Sequence[str]) -> None:
    """Write a model's folder. ``heads`` names what it was fitted to."""
    write_model_directory(folder, ARCHITECTURE, {**_FACTS, "training": {"heads": list(heads)}}, vars(factors))


def load_factors(folder: Path) -> Factors:
    """Read a model's folder."""
    with open_model_directory(folder, ARCHITECTURE) as (description, arrays):
        check_metadata(description, _FACTS)
        factors = Factors(**arrays)
        if (
            factors.alpha_db.shape != factors.beta.shape
            or factors.beta.shape != FREQUENCIES_HZ[: factors.beta.size].shape
        ):
            raise ValueError("alpha and beta do not fit the frame")
        return factors
