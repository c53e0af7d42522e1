"""Checks of what a notebook passes to the public functions."""

from __future__ import annotations

import math
import os
from collections.abc import Iterable
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from autonomic.core.errors import UserError, suggest

MOST_SAMPLES = 500_000_000  # in an array that a function would make: 4 GB
MOST_RATE_HZ = 1e7
_MISSING = ("", "n/a", "na", "#n/a")


def check_type(name: str, value: object, kind: Any, advice: str) -> None:
    """Refuse an argument of another type. `advice` says what to pass."""
    if not isinstance(value, kind):
        raise UserError(f"`{name}` is of the type {type(value).__name__}. Pass {advice}.")


def check_number(name: str, value: Any, low: float = -math.inf, high: float = math.inf) -> None:
    """Refuse anything but one finite number from `low` to `high`."""
    value = value[()] if isinstance(value, np.ndarray) else value  # as np.load gives a number
    check_type(name, value, Real, "one number")
    if not (math.isfinite(value) and low <= value <= high):
        span = f" from {low:g}" * (low > -math.inf) + f" up to {high:g}" * (high < math.inf)
        raise UserError(f"`{name}` is {value}. Pass a finite number{span}.")


def check_rate_hz(rate_hz: Any) -> None:
    """Refuse what cannot be a sampling rate."""
    rate_hz = rate_hz[()] if isinstance(rate_hz, np.ndarray) else rate_hz
    check_type("rate_hz", rate_hz, Real, "the samples first, then their rate as a number")
    if not 0 < rate_hz <= MOST_RATE_HZ:
        raise UserError(
            f"{rate_hz} Hz is not a sampling rate. Give the samples a second, above 0 and up to "
            f"{MOST_RATE_HZ:,.0f}. Check the channel, the rate and the order of the arguments."
        )


def suggest_rate(rate_hz: float) -> str:
    """A sentence for a rate so low that it is probably a period."""
    if not 0 < rate_hz < 1:
        return ""
    return f" If {rate_hz:g} is the seconds between samples, the rate is {1 / rate_hz:g} Hz."


def check_sample_count(what: str, count: float, advice: str) -> None:
    """Refuse to make an array that would fill the memory."""
    if not count <= MOST_SAMPLES:
        raise UserError(
            f"{what} would have {count:.3g} samples, past the limit of {MOST_SAMPLES:,}. {advice}"
        )


def read_path(name: str, value: Any) -> Path:
    check_type(name, value, str | os.PathLike, "a path")
    return Path(value)


def read_numbers(name: str, values: Any) -> NDArray[np.floating[Any]]:
    """One row of floats, from a row or a column. What is missing, masked or "n/a" is NaN."""
    return read_samples(name, values).astype(float, copy=False)


def read_samples(name: str, values: Any) -> NDArray[np.floating[Any]]:
    """As `read_numbers`, but an array of numbers keeps its type, and so is not copied."""
    try:
        array = np.asarray(values)
        if values is None or array.dtype.kind in "cmM":
            raise TypeError(f"it is {values if values is None else array.dtype}")
        if array.dtype.kind not in "biuf":
            cells = np.asarray(values, dtype=object)
            array = np.array([_read_cell(cell) for cell in cells.flat]).reshape(cells.shape)
    except (TypeError, ValueError) as error:
        raise UserError(f"`{name}` must hold only numbers ({error}).") from None
    if np.ma.is_masked(values):
        array = np.where(values.mask, np.nan, array)
    if sum(length > 1 for length in array.shape) > 1:
        raise UserError(f"`{name}` has the shape {array.shape}. Pass one channel at a time.")
    return array if array.ndim == 1 else array.reshape(-1)


def _read_cell(cell: Any) -> float:
    missing = cell.strip().lower() in _MISSING if isinstance(cell, str) else pd.isna(cell) is True
    return math.nan if missing else float(cell)


def check_table(name: str, table: Any, columns: Iterable[str]) -> None:
    """Refuse anything but a DataFrame that has each of these columns once."""
    columns = list(columns)
    advice = f"a DataFrame with the columns {', '.join(map(str, columns))}"
    check_type(name, table, pd.DataFrame, advice)
    known = list(map(str, table.columns))
    if not all(map(pd.api.types.is_scalar, columns)):
        raise UserError("Name each column by one name, and not by a list or by its values.")
    for column in columns:
        if column not in table:
            hint = suggest(str(column).lower(), known) or f" It has: {', '.join(known)}."
            raise UserError(f"`{name}` has no column '{column}'.{hint}")
        if known.count(str(column)) > 1 or columns.count(column) > 1:
            raise UserError(f"The column '{column}' is there, or is asked for, more than once.")


def read_values(table: pd.DataFrame, value: str, factors: Iterable[str]) -> pd.DataFrame:
    """The table, if it has these columns, with floats in the column `value`."""
    check_table("table", table, [value, *factors])
    if pd.api.types.infer_dtype(table[value]) == "string":
        raise UserError(f"The column '{value}' holds text. Convert it with pandas.to_numeric.")
    numbers = read_numbers(value, table[value])
    table = table.copy(deep=False)
    table[value] = np.where(np.isfinite(numbers), numbers, np.nan)
    return table
