"""A table of epochs, whose time starts again before the event of each."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from autonomic_analysis.readers.table import Message, Table

# From one epoch's start to the next, in epochs. The pause keeps filters and windows apart.
SPACING = 4
_CONDITION = r"trial type|condition|cond|type|event|stimulus"


def join_epochs(table: Table) -> None:
    """Lay any epochs end to end with pauses between, and put an event at each one's time 0."""
    if table.clock is None:
        return
    ticks = table.clock.ticks
    starts = np.flatnonzero(np.r_[True, ticks[1:] < ticks[:-1]])
    lasts = np.r_[starts[1:], len(ticks)] - 1
    if len(starts) < 2 or not np.all((ticks[starts] < 0) & (ticks[lasts] > 0)):
        return
    step = float(np.sum(ticks[lasts] - ticks[starts]) / np.sum(lasts - starts))
    spacing = SPACING * round((np.nanmax(ticks) - np.nanmin(ticks)) / step + 1) * step
    zeros = np.arange(len(starts)) * spacing - ticks[0]
    table.clock = replace(table.clock, ticks=ticks + np.repeat(zeros, lasts - starts + 1))
    names = ["epoch"] * len(starts)
    for column in table.find_all(_CONDITION):
        cells = column.spell()
        if np.array_equal(cells, np.repeat(cells[starts], lasts - starts + 1)):
            names = [name or "0" for name in cells[starts]]
            table.drop(column)
            break
    table.messages = list(map(Message, zeros, names))
    table.notes.append(
        f"The time starts again {len(starts) - 1} times, so the rows were read as {len(starts)} "
        "epochs, each with an event at its time 0."
    )
