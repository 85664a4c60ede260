"""The study's registry entry and its systems. No job imports this module."""

from studies.common.study import Headline, Study
from studies.common.system import System
from studies.perotin.config import PAPER_NETWORKS, Config

STUDY = Study("perotin", Config, headline=Headline("within_10_deg_pct", ["table1", "table3"]))

SYSTEMS = [
    System("histogram", "Histogram", "#009E73"),
    System("foa_crnn", "FOA-CRNN", "#E69F00"),
    System("intensity_crnn", "Intensity-CRNN", "#0072B2"),
]
"""The paper's systems, in the order of the tables and figures."""


def list_systems(config: Config) -> list[System]:
    """Return `SYSTEMS`, followed by the further systems in ``config.models``."""
    labels: dict[str, str | None] = {}
    for (name, _), model in config.resolve_entries().items():
        if name not in PAPER_NETWORKS:
            labels[name] = labels.get(name) or model.label
    return [*SYSTEMS, *(System(name, label or name, is_additional=True) for name, label in labels.items())]
