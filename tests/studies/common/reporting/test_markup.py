import pandas as pd

from studies.common.reporting.markup import format_latex_table, format_markdown_table
from studies.common.reporting.table_io import write_table


def test_table_cells_are_escaped():
    table = pd.DataFrame({"name": ["a|b <img> [x](y)\n*", r"50% \input{x}_"]})
    assert format_markdown_table(table).splitlines()[2] == r"| a\|b \<img\> [x\](y) \* |"
    assert r"50\% \textbackslash{}input\{x\}\_ \\" in format_latex_table(table)


def test_compressed_table_has_no_timestamp(tmp_path):
    write_table(pd.DataFrame({"x": [1 / 3]}), tmp_path / "a.csv.gz")
    assert (tmp_path / "a.csv.gz").read_bytes()[4:8] == bytes(4)
    assert pd.read_csv(tmp_path / "a.csv.gz").x[0] == 0.333
