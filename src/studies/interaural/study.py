"""The study's registry entry and its systems. No job imports this module."""

from studies.common.study import Headline, Study
from studies.common.system import System
from studies.interaural.config import Config

STUDY = Study("interaural", Config, headline=Headline("speech_error_deg", ["rooms"]))

SYSTEMS = [
    System("meaux", "Méaux's method", "#0072B2"),
    System("meaux_left_out", "Méaux's method, tested head left out"),
    System("gcc_phat", "GCC-PHAT", "#E69F00"),
    System("onset", "Ours", "#CC79A7"),
]
"""Every system has rows in the tables. Only those with a color are plotted."""
USER_SYSTEMS = [
    System("meaux_own", "Méaux's method, fitted to your heads"),
    System("onset_own", "Ours, fitted to your heads"),
]
"""The systems that are fitted to ``own.fit``. Each name is also that of the model's directory."""


def list_systems(config: Config) -> list[System]:
    """Return the systems that ``config`` evaluates, in the order of the tables."""
    return [*SYSTEMS, *USER_SYSTEMS] if config.own.fit else SYSTEMS
