"""Empatica's E4: a file for each signal, whose first rows are its start and its rate."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from autonomic_analysis.readers.cells import read_columns
from autonomic_analysis.readers.channels import split_words
from autonomic_analysis.readers.table import Clock, Message, Table
from autonomic_analysis.readers.text import Heading, Text

NAME = "Empatica E4"
_START = r"(1\d{9}(?:[.,]0+)?|\d{4}-\d\d-\d\d[ T][\d:.]+)"
_UNITS = {"BVP": "", "EDA": "µS", "TEMP": "°C", "HR": "bpm", "ACC": "g/64"}
_ONLY_SIGNAL_AT = {64: "BVP", 32: "ACC", 1: "HR"}  # EDA and TEMP share 4 Hz


def recognise(text: Text) -> bool:
    """A date, and then one of the wristband's rates or the word IBI."""
    top = "\n".join(text.lines[:2]).replace('"', "")
    rate = r"((?:1|4|32|64)(?:[.,]0+)?)"
    return bool(
        re.fullmatch(rf"{_START}(?:[,;\t] *\1)*\s*\n{rate}(?:[,;\t] *\2)*\s*", top)
        or re.match(rf"{_START}[,;\t] *IBI\b", top)
    )


def read(text: Text) -> list[Table]:
    """The signal is named by the file's name. Presses of the button are in `tags.csv`."""
    layout = text.sniff_from(2)
    if "IBI" in text.lines[0]:
        heading = Heading(["time", "IBI"], [], 1, layout.separator, layout.decimal)
        table = read_columns(text, heading).drop_blank_rows()
        table.clock = Clock("time", table.columns.pop(0).numbers, 1.0)
        return [table]
    rates = re.findall(r"(\d+)(?:[.,]0+)?", text.lines[1])
    words = split_words(text.path.name).upper().split()
    name = next((x for x in words if x in _UNITS), _ONLY_SIGNAL_AT.get(int(rates[0]), ""))
    names = [name] if len(rates) == 1 else [f"{name} {axis}" for axis in "xyz"]
    separator, decimal = layout.separator, layout.decimal
    if len(rates) == 1:
        separator, decimal = "\t", "," if "," in text.head else "."
    heading = Heading(names, [_UNITS.get(name, "")] * len(names), 2, separator, decimal)
    table = read_columns(text, heading)
    filled = np.flatnonzero(~table.columns[0].empty)
    table = table.take(np.arange(len(table.lines)) <= filled.max(initial=-1))
    for number, column in enumerate(table.columns):
        column.alias = f"ch{number}"
    table.rate_hz = float(rates[0])
    tags = text.path.with_name(re.sub(f"(?i){name or 'EDA'}", "tags", text.path.name))
    if tags != text.path and tags.is_file():
        start_s, *_ = _find_dates_s(text.head[:40])
        pressed_s = _find_dates_s(tags.read_text("utf-8", errors="replace"))
        table.messages = [Message((each - start_s) * table.rate_hz, "tag") for each in pressed_s]
    return [table]


def _find_dates_s(text: str) -> list[float]:
    found = re.findall(r"\d{4}-\d\d-\d\d[ T][\d:.]+|\d{10}(?:\.\d+)?", text)
    return [pd.Timestamp(each).timestamp() if "-" in each else float(each) for each in found]
