"""BIDS tables as text."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

from autonomic.core.tables import format_table


def format_rows(rows: Iterable[Iterable[Any]]) -> str:
    return format_table((map(format_cell, row) for row in rows), "\t")


def format_cell(value: Any) -> str:
    if value is None:
        return "n/a"
    if isinstance(value, bool):
        return str(int(value))
    if isinstance(value, float):
        return f"{round(value, 6) + 0.0:.15g}" if math.isfinite(value) else "n/a"
    text = " ".join(str(value).replace("\t", " ").splitlines()).strip()
    return text or "n/a"
