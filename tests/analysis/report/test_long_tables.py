import numpy as np
import pandas as pd

from autonomic_analysis.report.files import write_table


def test_a_long_table_is_written_just_as_a_short_one_is(tmp_path):
    values = np.random.default_rng(0).normal(size=20_000)
    values[::7] = np.nan
    table = pd.DataFrame({"nanoseconds": np.arange(len(values)), "value": values})
    write_table(table, tmp_path / "long.tsv")
    write_table(table[:500], tmp_path / "short.tsv")
    assert (tmp_path / "long.tsv").read_bytes().startswith((tmp_path / "short.tsv").read_bytes())
