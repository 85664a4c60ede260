"""Every evaluated system appears in tables and plots, whether or not its study lists it."""

import numpy as np
import pandas as pd

from soundwhere.plots import PALETTE
from studies.common.reporting.plots import assign_colors
from studies.common.reporting.tables import ScoreTables
from studies.common.statistics.bootstrap import Estimate
from studies.common.system import System, select_systems

SYSTEMS = [System("net", "Net", PALETTE[0]), System("long", "Net, longer", PALETTE[2], published_as="net")]


def test_selection_orders_listed_systems_first_and_includes_unlisted_ones():
    assert select_systems(SYSTEMS, ["new", "long", "net", "new"]) == [*SYSTEMS, System("new", "new")]
    assert select_systems(SYSTEMS, ["long"]) == SYSTEMS[1:]


def test_unlisted_systems_get_unused_colors_until_the_palette_repeats():
    colors = list(assign_colors(select_systems(SYSTEMS, [*"abcdef", "net", "long"])).values())
    assert colors == [PALETTE[index] for index in (0, 2, 1, 3, 4, 5, 6, 0)]


def test_table_includes_a_system_without_a_label_or_a_published_value(tmp_path):
    (tmp_path / "published.csv").write_text("study,table,system,dataset,metric,paper\nsmith,one,net,real,f,0.75\n")
    tables = ScoreTables("smith", {"one": "table1"}, SYSTEMS, {}, {"f": "F"})
    scores = [("one", system, "rooms", "f", Estimate(np.array([0.5]))) for system in ("long", "new")]
    tables.write_scores(tmp_path, scores, [tmp_path / "published.csv"], {"rooms": "real"})
    table = tables.pivot_scores(pd.read_csv(tmp_path / "scores.csv"), "one")
    assert table.to_numpy().tolist() == [["rooms", "Net, longer", "0.50 (0.75)"], ["rooms", "new", "0.50"]]
