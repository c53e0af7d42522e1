"""Gaussian response functions, and which of them a design can carry."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from autonomic.core.errors import UserError
from autonomic.core.tables import match_key, parse_number, read_table
from autonomic_analysis.measures.convolution import normalise_basis
from autonomic_analysis.measures.heart_period.series import RATE_HZ
from autonomic_analysis.signals.arguments import check_number, check_type, read_numbers
from autonomic_analysis.signals.recording import Array

Functions = Sequence[tuple[float, float]]

# (mean, SD) in seconds: table 5 of Paulus et al. (2016).
PAULUS_FUNCTIONS = ((1.0, 1.9), (5.2, 1.9), (7.2, 1.5), (7.2, 4.0), (12.6, 2.0), (18.85, 1.8))
SHORT_ITI_COUNT = 4
# Closer than this, RF6 overlaps the part of the next event's RF1 that precedes its onset.
RF6_CLEAR_S = 25.0
START_S, STOP_S = -5.0, 45.0
COLUMNS = ("mean_s", "sd_s")


def make_basis(
    functions: Functions = PAULUS_FUNCTIONS, rate_hz: float = RATE_HZ
) -> tuple[Array, Array]:
    """Times from -5 to 45 s, and `basis[time, function]` as PsPM builds it.

    Each Gaussian, given as (mean, SD) in seconds, is made orthogonal to those before it and then
    divided by its range.
    """
    check_functions(functions)
    check_number("rate_hz", rate_hz, 1, 10_000)
    times = np.arange(round(START_S * rate_hz), round(STOP_S * rate_hz)) / rate_hz
    return times, normalise_basis(evaluate_gaussians(functions, times))


def check_functions(functions: Functions) -> None:
    """Refuse anything but (mean, SD) pairs of Gaussians that lie within the basis's times."""
    advice = "(mean, SD) pairs in seconds, such as [(1, 1.9), (5.2, 1.9)]"
    check_type("functions", functions, Collection, advice)
    pairs = [read_numbers("functions", pair) for pair in functions]
    if not pairs or any(len(pair) != 2 for pair in pairs):
        raise UserError(f"`functions` must be {advice}.")
    for mean_s, sd_s in pairs:
        if not (0 < sd_s < np.inf and START_S - 3 * sd_s < mean_s < STOP_S + 3 * sd_s):
            raise UserError(
                f"A function has the mean {mean_s:g} and the SD {sd_s:g}. Give both in seconds: "
                f"a mean from {START_S:g} to {STOP_S:g}, and an SD above 0."
            )


def evaluate_gaussians(functions: Functions, times: Array) -> Array:
    """Gaussians of height 1, as `[time, function]`."""
    means, deviations = np.array(functions, dtype=float).T
    return np.exp(-0.5 * ((times[:, None] - means) / deviations) ** 2)


def choose_functions(onsets: ArrayLike, functions: Functions = PAULUS_FUNCTIONS) -> Functions:
    """The leading functions that peak within the shortest interval between onsets (s).

    The paper's first four also stay while they peak within the median interval: it validated them
    with intervals of 4 to 16 s.
    """
    gaps = np.diff(np.unique(np.asarray(onsets, dtype=float)))
    if not len(gaps):
        return functions
    validated = SHORT_ITI_COUNT if tuple(functions) == PAULUS_FUNCTIONS else 0
    for index, (mean_s, _) in enumerate(functions):
        if mean_s > (np.median(gaps) if index < validated else gaps.min()):
            return functions[:index]
    return functions


def is_rf6_biased(onsets: ArrayLike, functions: Functions) -> bool:
    """Whether the paper's sixth function is fitted to onsets (s) that are too close for it."""
    gaps = np.diff(np.unique(np.asarray(onsets, dtype=float)))
    return tuple(functions) == PAULUS_FUNCTIONS and bool((gaps < RF6_CLEAR_S).any())


def read_functions(path: Path) -> Functions:
    """A lab's own response functions, in order of time, from a table of `mean_s` and `sd_s`."""
    table = read_table(path, expected=COLUMNS)
    keys = [match_key(name) for name in table.header]
    if not table.rows or any(match_key(name) not in keys for name in COLUMNS):
        raise UserError(
            f"{path}: response functions need the columns mean_s and sd_s, and a row for each "
            f"Gaussian. It has {len(table.rows)} rows of: {', '.join(table.header)}."
        )
    functions = []
    for number, row in zip(table.row_numbers, table.rows, strict=True):
        mean_s, sd_s = (parse_number(row[keys.index(match_key(name))]) for name in COLUMNS)
        if mean_s is None or sd_s is None or not (0 <= mean_s < STOP_S and 0.05 <= sd_s <= STOP_S):
            raise UserError(
                f"{path}, row {number}: give mean_s from 0 to {STOP_S:g} and sd_s from 0.05 to "
                f"{STOP_S:g}, both in seconds."
            )
        if (mean_s, sd_s) in functions:
            raise UserError(f"{path}, row {number}: this function is listed twice. Keep one row.")
        functions.append((mean_s, sd_s))
    return sorted(functions)
