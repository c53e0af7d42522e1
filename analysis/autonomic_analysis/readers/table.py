"""The columns of a text export, as a layout hands them on to be made into signals."""

from __future__ import annotations

import re
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from autonomic_analysis.readers.channels import guess_kind, split_words
from autonomic_analysis.signals.recording import Array

_UNITS_IN_NAME = re.compile(r"[(\[]([^()\[\]]{1,16})[)\]]$")


@dataclass
class Column:
    """One column. `numbers` is NaN where a cell is empty, marked as missing or is text.

    Attributes:
        empty: which cells hold nothing at all.
        texts: the cells that are not numbers, with "" for the others; None if there are none.
        kind, eye: as the layout knows them; else they are guessed from the name.
        alias: another name by which a user may ask for it.
    """

    name: str
    units: str
    numbers: Array
    empty: np.ndarray
    texts: np.ndarray | None = None
    kind: str = ""
    eye: str = ""
    alias: str = ""

    @property
    def words(self) -> str:
        """The name as lower-case words."""
        return split_words(self.name)

    def find_units(self) -> str:
        """The units as stated, or from the brackets that end the name."""
        return self.units or "".join(_UNITS_IN_NAME.findall(self.name))

    def find_kind(self) -> str:
        """The kind of signal, as stated or guessed."""
        return self.kind or guess_kind(self.name, self.find_units())

    def spell(self) -> np.ndarray:
        """Every cell as text; "" for one that is empty or 0."""
        texts = np.full(len(self.numbers), "", object) if self.texts is None else self.texts.copy()
        coded = np.flatnonzero(np.nan_to_num(self.numbers))
        texts[coded] = [f"{code:.10g}" for code in self.numbers[coded]]
        return texts

    def list_changes(self) -> tuple[np.ndarray, list[str]]:
        """The rows where a label begins, and the labels."""
        texts = self.spell()
        rows = np.flatnonzero((texts != np.r_[[""], texts[:-1]]) & (texts != ""))
        return rows, list(texts[rows])

    def take(self, rows: np.ndarray | slice) -> Column:
        """The column in these rows only."""
        texts = None if self.texts is None or not self.texts[rows].any() else self.texts[rows]
        return replace(self, numbers=self.numbers[rows], empty=self.empty[rows], texts=texts)


@dataclass(frozen=True)
class Clock:
    """The time of each row.

    Attributes:
        unit_s: the seconds in one of its units, if the file says.
        origin: the reading that becomes time 0, if not the clock's own 0.
    """

    name: str
    ticks: Array
    unit_s: float | None = None
    origin: float | None = None


class Message(NamedTuple):
    """An annotation, at a reading of the table's clock, or at a row if the table has no clock."""

    at: float
    text: str
    is_event: bool = True


@dataclass
class Table:
    """Columns that were sampled together.

    Attributes:
        lines: each row's line in the file, from 1.
        asides: (line, text) of what stood among the samples and was not one.
        rate_hz: the rate that the header states.
        messages: the annotations; None to take them from the columns of words.
        start_s: the time of the first row, if there is no clock.
        companions: the files beside it that were read too.
    """

    path: Path
    columns: list[Column]
    lines: np.ndarray
    notes: list[str] = field(default_factory=list)
    asides: list[tuple[int, str]] = field(default_factory=list)
    clock: Clock | None = None
    rate_hz: float | None = None
    messages: list[Message] | None = None
    start_s: float = 0.0
    companions: list[Path] = field(default_factory=list)

    def find(self, pattern: str) -> Column | None:
        """The first column whose name, as lower-case words, is this pattern."""
        return next(iter(self.find_all(pattern)), None)

    def find_all(self, pattern: str) -> list[Column]:
        """Every such column."""
        return [column for column in self.columns if re.fullmatch(pattern, column.words)]

    def drop(self, column: Column) -> None:
        """Leave out a column that is no signal."""
        self.columns = [each for each in self.columns if each is not column]

    def take(self, keep: np.ndarray) -> Table:
        """The table in the rows where `keep` is true."""
        if keep.all():
            return self
        count = int(keep.sum())
        rows = np.s_[:count] if keep[:count].all() else keep  # a slice copies nothing
        return replace(
            self,
            columns=[column.take(rows) for column in self.columns],
            lines=self.lines[rows],
            clock=self.clock and replace(self.clock, ticks=self.clock.ticks[rows]),
        )

    def drop_blank_rows(self) -> Table:
        """The table without its empty rows and its remarks. A row of NaN is a missing sample."""
        blank = np.all([column.empty for column in self.columns], axis=0)
        if worded := [column.texts != "" for column in self.columns if column.texts is not None]:
            numberless = np.all([np.isnan(column.numbers) for column in self.columns], axis=0)
            blank |= numberless & np.any(worded, axis=0) & (len(self.columns) > 1)
        return self.take(~blank)
