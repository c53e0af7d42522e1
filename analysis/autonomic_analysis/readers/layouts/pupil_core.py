"""Pupil Labs' Core: pupil_positions.csv has a row for each eye and each of its detectors."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from autonomic.core.errors import UserError
from autonomic_analysis.readers.cells import read_columns
from autonomic_analysis.readers.events import read_events_file
from autonomic_analysis.readers.table import Clock, Message, Table
from autonomic_analysis.readers.text import Text

NAME = "Pupil Core"
LEAST_CONFIDENCE = 0.6
_TIME = "(pupil )?timestamp"
_EYES = {1: "left", 0: "right"}


def recognise(text: Text) -> bool:
    """Columns for the time, the eye, the confidence and the diameter."""
    return all(map(text.has_column, (_TIME, "(eye )?id", "confidence", "diameter( 3 d)?")))


def read(text: Text) -> list[Table]:
    """The 3D model's millimetres are analysed where there are any, and else the pixels."""
    whole = read_columns(text).drop_blank_rows()
    times, eyes, confidence = (
        whole.find_all(name)[0].numbers for name in (_TIME, "(eye )?id", "confidence")
    )
    sizes = [
        replace(column, units=units)
        for name, units in (("diameter 3 d", "mm"), ("diameter", "px"))
        for column in whole.find_all(name)
        if np.any(column.numbers > 0)
    ]
    if not sizes:
        raise UserError(
            f"{text.path} holds no pupil diameters. Detect the pupils and export again."
        )
    origin, tables = float(np.nanmin(times)), []
    for code, eye in _EYES.items():
        rows = np.flatnonzero((eyes == code) & np.isfinite(times) & ~sizes[0].empty)
        rows = rows[np.unique(times[rows], return_index=True)[1]]  # in order, each frame once
        if len(rows) < 2:
            continue
        columns = [replace(x.take(rows), name=f"{x.name} {eye}", kind="other") for x in sizes]
        columns[0].kind, columns[0].eye, columns[0].alias = "pupil", eye, sizes[0].name
        for column in columns:
            column.numbers[(confidence[rows] < LEAST_CONFIDENCE) | (column.numbers <= 0)] = np.nan
        clock = Clock("pupil_timestamp", times[rows], 1.0, origin)
        tables.append(Table(text.path, columns, whole.lines[rows], whole.notes, clock=clock))
    if tables and (beside := text.path.with_name("annotations.csv")).is_file():
        tables[0].companions.append(beside)
        events = read_events_file(beside)
        tables[0].messages = list(map(Message, events["onset"], events["trial_type"]))
    return tables
