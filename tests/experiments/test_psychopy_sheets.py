"""A lab can take any shipped sheet into a PsychoPy experiment of its own.

With pandas 3, PsychoPy 2026.2 fails on any column that has both numbers and text.
"""

from pathlib import Path

import pytest

from autonomic.core.tables import read_table

SHEETS = sorted((Path(__file__).resolve().parents[2] / "conditions").glob("*.csv"))


@pytest.mark.parametrize("sheet", SHEETS, ids=lambda sheet: sheet.stem)
def test_psychopy_reads_every_row_and_column(sheet, display):
    from psychopy import data

    table = read_table(sheet)
    rows, columns = data.importConditions(str(sheet), returnFieldNames=True)
    assert columns == list(table.header)
    assert [row["trial_type"] for row in rows] == [row[0] for row in table.rows]
