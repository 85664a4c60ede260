"""The study's registry entry, its section of ``params.yaml``, and its systems. No job imports this module."""

from dataclasses import dataclass
from pathlib import Path

from pydantic import PositiveInt

from studies.common.config import Range, Schedule, Seeds, SplitCounts
from studies.common.study import Headline, Study
from studies.common.system import System


@dataclass(frozen=True)
class Config:
    """The study's section of ``params.yaml``."""

    rooms: SplitCounts
    snr_db: Range[float]
    training_seeds: Seeds
    width: PositiveInt
    schedule: Schedule


SYSTEMS = [System("network", "Network"), System("mean_intensity", "Mean intensity")]

STUDY = Study(Path(__file__).parent.name, Config, headline=Headline("error_deg", ["table1"]))
