"""The registry entry and the systems that the studies qseld and qssl share."""

from typing import NamedTuple

from studies.common.study import Study
from studies.common.system import System
from studies.quaternion.config import DATASETS, Config

STUDY = Study("quaternion", Config)


class Network(NamedTuple):
    """A system, and the datasets on which it is trained. Both papers use RESYN, and so do the controls."""

    system: System
    datasets: tuple[str, ...] = ("resyn",)


NETWORKS = [
    Network(System("seldnet", "SELDnet", "#E69F00"), ("ansyn", "resyn")),
    Network(System("seldnet_wide", "Wide SELDnet", "#D55E00")),
    Network(System("seldnet_intensity", "Wide SELDnet on intensity", "#009E73")),
    Network(System("seldnet_intensity_small", "Small SELDnet on intensity", "#56B4E9")),
    Network(System("qseldnet", "Quaternion SELDnet", "#0072B2"), DATASETS),
    Network(System("qsslnet", "QSSLnet", "#CC79A7"), ("resyn", "real")),
    Network(System("qseldnet_long", "Quaternion SELDnet, trained longer", "#0072B2", published_as="qseldnet")),
    Network(System("qsslnet_long", "QSSLnet, trained longer", "#CC79A7", published_as="qsslnet")),
]
BUILT_IN_SYSTEMS = [*(network.system for network in NETWORKS), System("empty", "No output", "#999999")]


def list_systems(config: Config) -> list[System]:
    """Return every system that tables and figures can show."""
    labels = {name: config.models[name].label or name for name in config.additional_models}
    return [*BUILT_IN_SYSTEMS, *(System(name, label, is_additional=True) for name, label in labels.items())]


def list_networks(config: Config, dataset: str) -> list[str]:
    """Return the names of the networks that are trained on ``dataset``."""
    trainings = config.resolve_trainings()
    built_in = [system.name for system, datasets in NETWORKS if dataset in datasets and system.name in trainings]
    return [*built_in, *(name for name in config.additional_models if name in trainings)]
