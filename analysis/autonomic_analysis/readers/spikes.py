"""Spike times from a text file: a column of seconds, and perhaps a column of units."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from autonomic.core.errors import UserError
from autonomic.core.tables import Layout, match_key, parse_number, read_text, sniff_layout
from autonomic.core.tables.layout import split_rows
from autonomic.core.tables.numbers import respell_number
from autonomic_analysis.signals.recording import Array

_SECONDS = ("time_s", "time", "times", "t", "onset", "timestamp", "spike_time", "spike_times")
_MILLISECONDS = ("time_ms", "spike_time_ms")
_UNITS = ("unit", "unit_id", "cluster", "cluster_id", "neuron", "cell")
_FORM = "Save a column time_s, in seconds on the recording's clock, and perhaps a column unit."


def read_spikes(path: Path) -> dict[str, Array]:
    """Each unit's spike times in seconds. With no names, the columns are time, then unit."""
    text = read_text(path)  # `read_table` is for sheets, and a unit can fire a million times
    layout = sniff_layout(text, (*_SECONDS, *_MILLISECONDS, *_UNITS))
    rows = (
        (line + 1, cells)
        for line, cells in split_rows(text, layout.separator, strict=False)
        if line >= layout.header_line and any(cells) and cells[0][:2] not in ("#", "# ")
    )
    header = next(rows)[1] if layout.has_header else []
    time, unit, scale = _choose_columns(path, header)
    spikes: dict[str, list[float]] = {}
    for line, cells in rows:
        if cells == header:
            continue
        if not header and (any(cells[2:]) or any(mark in "".join(cells[1:]) for mark in ".,")):
            raise UserError(f"{path}, line {line}: with no names, its columns are unclear. {_FORM}")
        cell = cells[time] if time < len(cells) else ""
        value = _parse_time(cell, layout)
        if value is None:
            raise UserError(f"{path}, line {line}: '{cell}' is not a spike time. {_FORM}")
        name = cells[unit] if unit is not None and unit < len(cells) else ""
        spikes.setdefault(name or "1", []).append(value * scale)
    if not spikes:
        raise UserError(f"{path} holds no spike times. {_FORM}")
    return {name: np.sort(times) for name, times in spikes.items()}


def _choose_columns(path: Path, header: list[str]) -> tuple[int, int | None, float]:
    """The column of times, the column of units, and the seconds in one step of time."""

    def find(names: Iterable[str]) -> int | None:
        keys = set(map(match_key, names))
        return next((i for i, name in enumerate(header) if match_key(name) in keys), None)

    if not header:
        return 0, 1, 1.0
    for names, scale in ((_SECONDS, 1.0), (_MILLISECONDS, 0.001)):
        if (time := find(names)) is not None:
            return time, find(_UNITS), scale
    raise UserError(f"{path}: none of its columns ({', '.join(header)}) is the time. {_FORM}")


def _parse_time(cell: str, layout: Layout) -> float | None:
    return parse_number(respell_number(cell, layout.decimal) or cell)
