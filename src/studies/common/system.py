"""How a study's tables and figures present each evaluated system."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class System:
    """A network or baseline. ``name`` is its value in the ``system`` column of the per-item results.

    ``published_as`` is the system in ``published.csv`` whose values are quoted beside it, and defaults to ``name``.
    An ``is_additional`` system comes from a user's entry under ``models``, and is compared with every other.
    """

    name: str
    label: str
    color: str | None = None
    published_as: str | None = None
    is_additional: bool = False


def select_systems(systems: Sequence[System], names: Iterable[str]) -> list[System]:
    """Return one `System` for each distinct value of ``names``, such as the ``system`` column of per-item results.

    The members of ``systems`` come first, in their order. Any other name follows, labeled with the name itself.
    """
    unlisted = dict.fromkeys(names)
    listed = [system for system in systems if system.name in unlisted]
    for system in listed:
        del unlisted[system.name]
    return [*listed, *(System(name, name) for name in unlisted)]
