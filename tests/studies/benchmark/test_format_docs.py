import re

import pandas as pd


def test_every_column_of_the_committed_results_is_defined(root):
    lines = (root / "docs/formats.md").read_text(encoding="utf-8").splitlines()
    defined = {name for line in lines if line.startswith("| `") for name in re.findall("`(.+?)`", line.split(" | ")[0])}
    paths = [path for pattern in ("*.csv", "*.csv.gz") for path in (root / "results/desk").rglob(pattern)]
    assert len(paths) > 50
    undefined = {column: path.name for path in paths for column in pd.read_csv(path, nrows=0) if column not in defined}
    assert undefined == {}
