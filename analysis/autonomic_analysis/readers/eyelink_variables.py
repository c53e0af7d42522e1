"""Trial variables in an eye tracker's messages.

Experiment Builder sends `!V TRIAL_VAR NAME VALUE`, and OpenSesame `var NAME VALUE`.
"""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from autonomic_analysis.signals.recording import EVENT_COLUMNS

VARIABLE = re.compile(r"(?:!V\s+TRIAL_VAR|var)\s+(\S+)\s*(.*)")
_EMPTY = ("", "NA", "None", "n/a", "nan", ".", "UNDEFINED", "undefined")
_RESERVED = (*EVENT_COLUMNS, "event_kind", "event_detail", "selected")


def read_variables(texts: Sequence[str], opens: Sequence[int], at: Sequence[int]) -> pd.DataFrame:
    """Each variable's text, or None, for the messages whose indices are `at`.

    Args:
        opens: the indices of the messages that open trials, if there are any.
    """
    settings: dict[str, list[tuple[int, str]]] = {}
    for index, text in enumerate(texts):
        if match := VARIABLE.match(text):
            settings.setdefault(match[1], []).append((index, match[2].strip('" ')))
    edges = np.array([-1, *opens, len(texts)])
    trial = np.searchsorted(edges, at, side="right") - 1
    starts = edges[trial] if opens else np.array(at)
    columns = {}
    for name, own in settings.items() if len(at) else ():
        places = np.array([index for index, _ in own])
        anchors = opens or sorted(at)
        if places[0] < anchors[0] and places[-1] < anchors[-1]:  # sent ahead of its trial
            chosen = np.searchsorted(places, starts) - 1
        elif opens:
            chosen = np.searchsorted(places, edges[trial + 1]) - 1
            chosen[places[chosen] < starts] = -1
        else:
            chosen = np.searchsorted(places, starts)
        # Before the first setting and past the last, `chosen` points at the None.
        columns[name] = np.array([*(value for _, value in own), None], dtype=object)[chosen]
    return pd.DataFrame(columns, index=range(len(at)), dtype=object)


def make_columns(variables: pd.DataFrame) -> pd.DataFrame:
    """The variables as columns of events: numbers where all are, and under names that are free."""
    columns = {}
    for name, texts in variables.items():
        cells = np.array([None if text in _EMPTY else text for text in texts], dtype=object)
        try:
            numbers = cells.astype(float)
        except ValueError:
            pass
        else:
            whole = np.all((np.abs(numbers) < 2**53) & (numbers == np.round(numbers)))
            cells = numbers.astype(np.int64) if whole else numbers
        if not pd.isna(cells).all():
            columns[f"var_{name}" if name in _RESERVED else name] = cells
    return pd.DataFrame(columns, index=variables.index)
