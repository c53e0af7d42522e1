"""Tables of results as tidy files."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import TextIO

import pandas as pd

from autonomic.core.tables import format_table, unescape_frame

MISSING = "n/a"
_ROWS_AT_ONCE = 100_000  # the text of a day's trace would take gigabytes to build whole
_LARGE = 10_000  # cells
# Columns that name things. They stay text when read back, so that "01" is not the number 1.
_LABELS = ("trial_type", "condition", "measure", "family", "section", "signal")


def write_table(table: pd.DataFrame, path: Path) -> None:
    """Save a table as UTF-8."""
    with path.open("wb") as file:
        for start in range(0, max(1, len(table)), _ROWS_AT_ONCE):
            text = format_results(table.iloc[start : start + _ROWS_AT_ONCE], header=not start)
            file.write(text.encode("utf-8"))


def format_results(table: pd.DataFrame, *, header: bool = True) -> str:
    """Tab-separated text, with `n/a` for what is missing."""
    text = format_table([table.columns], "\t") if header else ""
    if table.size > _LARGE and all(str(kind).startswith(("float", "int")) for kind in table.dtypes):
        # Cell by cell, a whole session's trace would take seconds. It holds no text to escape.
        line = "\t".join(["%.10g"] * table.shape[1]) + "\n"
        body = (line * len(table)) % tuple(table.to_numpy(float).ravel().tolist())
        text += body.replace("nan", MISSING)
    else:
        columns = (_spell_column(cells) for _, cells in table.items())
        text += format_table(zip(*columns, strict=True), "\t")
    return text


def _spell_column(cells: pd.Series) -> list[str]:
    spell = "{:.10g}".format if cells.dtype.kind == "f" else str
    pairs = zip(cells.tolist(), cells.isna().tolist(), strict=True)
    return [MISSING if missing else spell(cell) for cell, missing in pairs]


def load_table(path: Path | TextIO, text_columns: Sequence[str] = ()) -> pd.DataFrame:
    """Read back what `write_table` saved."""
    try:
        table = pd.read_csv(
            path,
            sep="\t",
            na_values=[MISSING, ""],
            keep_default_na=False,
            dtype=dict.fromkeys([*_LABELS, *text_columns], str),
            encoding="utf-8",
        )
    except pd.errors.EmptyDataError:
        return pd.DataFrame()
    return unescape_frame(table)
