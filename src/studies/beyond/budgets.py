"""How much more our networks were given than their rivals, as checks that the claims are marked by."""

import pandas as pd

from studies.beyond.names import SYSTEMS
from studies.common.statistics.checks import Check


def equal_budgets(trainings: pd.DataFrame, ours: str, rivals: list[str], rooms_ratio: float | None = None) -> Check:
    """Check that ``ours`` had no more of anything than the rival that had the most of it. The evidence is a clause."""
    costs = trainings.set_index("system").rename(columns={"training_cpu_s": "training time"})
    ratios = (costs.loc[ours] / costs[costs.index.isin(rivals)].max())[["parameters", "training time"]].to_dict()
    ratios |= {"rooms": rooms_ratio} if rooms_ratio else {}
    evidence = "it has " + ", ".join(f"{ratio:.1f} times their {name}" for name, ratio in ratios.items())
    unknown = "; ".join(SYSTEMS[rival] for rival in rivals if rival not in costs.index)
    return Check(
        f"{SYSTEMS[ours]} was given no more than any of its rivals",
        max(ratios.values()) <= 1,
        evidence + (f", not counting those whose cost is not recorded ({unknown})" if unknown else ""),
    )
