"""Columns that say when an eye tracker's samples cannot be trusted."""

from __future__ import annotations

import re

import numpy as np

from autonomic_analysis.readers.table import Column, Table

_EYE_WORDS = {"left": "left", "l": "left", "right": "right", "r": "right"}
_WORST_TRUSTED_CODE = 1  # of Tobii's 0 (certain) to 4 (not found)


def apply_validity(table: Table) -> None:
    """Make the pupil or gaze missing wherever a column named for its validity denies it."""
    for flag in table.find_all(r".*\bvalid(ity)?\b.*"):
        kinds = [] if re.search("gaze|origin", flag.words) else ["pupil"]
        kinds += [] if "pupil" in flag.words else ["gaze_x", "gaze_y"]
        judged = [
            column
            for column in table.columns
            if column.find_kind() in kinds and _find_eye(flag) in ("", _find_eye(column))
        ]
        if judged:
            invalid = _find_invalid(flag, table)
            for column in judged:
                column.numbers[invalid] = np.nan
            if flag.texts is not None:  # its changes are not events
                table.drop(flag)


def _find_eye(column: Column) -> str:
    return next((_EYE_WORDS[word] for word in column.words.split() if word in _EYE_WORDS), "")


def _find_invalid(flag: Column, table: Table) -> np.ndarray:
    if flag.texts is not None:
        denials = [text for text in set(flag.texts) if text.lower() in ("invalid", "false", "no")]
        return np.isin(flag.texts, denials)
    zeros, ones = (np.count_nonzero(flag.numbers == code) for code in (0, 1))
    if np.any(flag.numbers == 4):
        return np.asarray(flag.numbers > _WORST_TRUSTED_CODE)
    if ones > zeros:
        return np.asarray(flag.numbers == 0)
    if ones:
        table.notes.append(
            f"'{flag.name}' is mostly 0, which may mean valid or invalid, so it was not applied. "
            "Empty the cells of the invalid samples."
        )
    return np.zeros(len(flag.numbers), bool)
