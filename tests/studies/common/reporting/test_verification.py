"""`verify_models` tolerates the rounding differences of another CPU, and nothing larger."""

import pandas as pd
import pytest

from soundwhere.errors import InputError
from studies.common.reporting.verification import Evaluation, verify_models


def count_agreeing_items(directory, column, offset):
    committed = pd.DataFrame({"system": "net", "seed": 1, column: range(20, 40)})
    committed.to_csv(directory / "items.csv", index=False)
    committed.assign(**{column: committed[column] + offset}).to_csv(directory / "new.csv", index=False)
    evaluation = Evaluation(directory / "model", directory / "new.csv", directory / "items.csv", {}, column == "hits")
    verify_models(directory, [evaluation], [])
    return pd.read_csv(directory / "agreement.csv").agreeing.item()


def test_counts_may_differ_by_one(tmp_path):
    assert count_agreeing_items(tmp_path, "hits", 1) == 20


@pytest.mark.parametrize(("column", "offset"), [("hits", 2), ("error_deg", 1)])
def test_larger_differences_fail(tmp_path, column, offset):
    with pytest.raises(InputError, match="do not follow"):
        count_agreeing_items(tmp_path, column, offset)
