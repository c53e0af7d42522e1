"""A sheet's rows, checked against what the script declares."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice, product
from typing import Any

from autonomic.conditions.fields import BLOCK, COUNT, FieldSpec, list_fields
from autonomic.conditions.header import name_columns
from autonomic.conditions.mistakes import BadValueError, Mistakes, build_checked, quote
from autonomic.conditions.models import Condition
from autonomic.conditions.notation import (
    Cell,
    Range,
    explain_doubtful_choice,
    list_ends,
    parse_cell,
)
from autonomic.conditions.study import Paradigm
from autonomic.conditions.values import FileFinder, refuse_date, refuse_excel_error
from autonomic.core.errors import UserError, warn
from autonomic.core.tables import Table, match_key, read_table

# Past this, a row's combinations are checked only as they are drawn.
_MOST_COMBINATIONS = 512
# Such as '1 bis 3', '1 and 2' or '1, 2, 3', which would otherwise be a block's name.
_MEANT_AS_SEVERAL = re.compile(r"(?i)\d+(?:(?: (?!to |or )[^\W\d]+ |[,;&+] | ?[;&+] ?)\d+)+|all")


@dataclass(frozen=True, eq=False)
class Row:
    """A row: `count` trials in each of `blocks`, the script's cells, and the other cells."""

    number: int
    count: int
    blocks: Sequence[int | str]
    cells: dict[str, Cell]
    extras: dict[str, str | None]


@dataclass(frozen=True)
class Sheet:
    """The columns' proper names in the sheet's order, and the rows that had no mistake."""

    names: list[str]
    rows: list[Row]


def read_sheet_table(paradigm: Paradigm, condition_class: type[Condition]) -> Table:
    """Read a paradigm's sheet as text."""
    specs = list_fields(condition_class)
    numeric = {"count", "block"} | {
        match_key(name)
        for name, spec in specs.items()
        if spec.is_number or any(isinstance(choice, int | float) for choice in spec.choices)
    }
    return read_table(
        paradigm.sheet,
        [*specs, "count", "block"],
        is_text=lambda heading: match_key(heading) not in numeric,
    )


def load_sheet(
    paradigm: Paradigm,
    condition_class: type[Condition],
    participant: int,
    files: FileFinder,
    mistakes: Mistakes,
) -> Sheet:
    """Read and check a sheet, noting every mistake in it."""
    specs = list_fields(condition_class)
    if reserved := sorted({"count", "block"} & specs.keys()):
        raise UserError(
            f"{paradigm.script}: Condition declares '{reserved[0]}', a column that every sheet "
            "already has for arranging its trials. Remove it or rename it."
        )
    table = read_sheet_table(paradigm, condition_class)
    names = name_columns(table, specs, mistakes)
    if not table.rows:
        mistakes.add(table.path, "there are no rows below the column names. Add a row.")
    reader = _RowReader(table, names, condition_class, participant, files, mistakes)
    rows = map(reader.read, table.row_numbers, table.rows)
    return Sheet(names, [row for row in rows if row])


class _RowReader:
    """Reads rows; a text that recurs in a column is parsed, and a row checked, only once."""

    def __init__(
        self,
        table: Table,
        names: list[str],
        condition_class: type[Condition],
        participant: int,
        files: FileFinder,
        mistakes: Mistakes,
    ) -> None:
        self._table, self._names, self._class = table, names, condition_class
        self._participant, self._files, self._mistakes = participant, files, mistakes
        self._specs = list_fields(condition_class)
        self._parsed: dict[tuple[str, str], Any] = {}
        self._verdicts: dict[tuple[Cell, ...], str | None] = {}
        self._absent = {
            name: Cell((spec.default,))
            for name, spec in self._specs.items()
            if name not in names and not spec.required
        }

    def read(self, number: int, texts: list[str]) -> Row | None:
        """Return the row, or None after noting its mistakes."""
        found, extras, sound = dict[str, Any](self._absent), {}, True
        for name, letter, text in zip(self._names, self._table.letters, texts, strict=True):
            if name not in self._specs and name not in ("count", "block"):
                extras[name] = text or None
            elif isinstance(parsed := self._parse_once(name, text, number), BadValueError):
                self._mistakes.add(
                    self._table.path, str(parsed), f"column {letter} ({name})", number
                )
                sound = False
            else:
                found[name] = parsed
        count, blocks = found.pop("count", 1), found.pop("block", [1])
        if len(found) < len(self._specs):
            return None
        if problem := self._check_together(found):
            self._mistakes.add(self._table.path, problem, row=number)
        return Row(number, count, blocks, found, extras) if sound and not problem else None

    def _parse_once(self, name: str, text: str, number: int) -> Any:
        if (name, text) not in self._parsed:
            try:
                self._parsed[name, text] = self._parse(name, text, number)
            except BadValueError as error:
                self._parsed[name, text] = error
        return self._parsed[name, text]

    def _parse(self, name: str, text: str, number: int) -> Any:
        if name == "count":
            return parse_count(text, self._participant, self._files)
        if name == "block":
            return parse_blocks(text, self._participant, self._files)
        spec = self._specs[name]
        if name == "trial_type":
            refuse_date(text)
            if text == "n/a":
                raise BadValueError("'n/a' stands for no value in the results. Use another name.")
        cell = parse_cell(text, spec, self._files)
        if doubt := explain_doubtful_choice(text, spec, cell):
            warn(f"{self._table.path}, row {number}: {doubt}")
        return cell

    def _check_together(self, cells: dict[str, Cell]) -> str | None:
        key = tuple(cells.values())
        if key not in self._verdicts:
            self._verdicts[key] = _find_bad_combination(cells, self._class)
        return self._verdicts[key]


def _find_bad_combination(cells: Mapping[str, Cell], model: type[Condition]) -> str | None:
    for values in islice(_list_combinations(cells), _MOST_COMBINATIONS):
        try:
            build_checked(model, values)
        except BadValueError as error:
            return explain_combination(error, cells, values)
    return None


def explain_combination(
    error: BadValueError, cells: Mapping[str, Cell], values: Mapping[str, Any]
) -> str:
    """Add to a script's complaint about a row the values that were drawn for it."""
    drawn = [
        f"{name} = {values[name]}"
        for name, cell in cells.items()
        if cell.is_random or cell.by_participant
    ]
    return f"{error} (With {', '.join(drawn)}.)" if drawn else str(error)


def _list_combinations(cells: Mapping[str, Cell]) -> Iterator[dict[str, Any]]:
    """Yield each mix of options and ends of ranges that some participant could get."""
    cycle = math.lcm(*(len(cell.options) for cell in cells.values() if cell.by_participant))
    for participant in range(1, cycle + 1):
        extremes = [list_ends(cell.offer(participant)) for cell in cells.values()]
        for values in product(*extremes):
            yield dict(zip(cells, values, strict=True))


def parse_count(text: str, participant: int, files: FileFinder) -> int:
    """Read a cell of the count column."""
    cell = parse_cell(text, COUNT, files)
    if cell.is_random:
        raise BadValueError(f"{quote(text)} is random, which a count cannot be. Write one number.")
    return int(cell.offer(participant)[0])


def parse_blocks(text: str, participant: int, files: FileFinder) -> Sequence[int | str]:
    """Read a cell of the block column: a number, a span of numbers or a name."""
    if not text:
        raise BadValueError("the cell is empty. Give every row its block, or remove the column.")
    refuse_date(text)
    refuse_excel_error(text)
    if _MEANT_AS_SEVERAL.fullmatch(text):
        raise BadValueError(
            f"{quote(text)} is not one block or a span. Write a span as '1 to 3', or give each "
            "block a row."
        )
    words = re.sub(r"\b(to|or|by participant)\b", "", text, flags=re.IGNORECASE)
    spec = FieldSpec("block", "", str) if any(c.isalpha() for c in words) else BLOCK
    cell = parse_cell(text, spec, files)
    if len(cell.options) > 1 and not cell.by_participant:
        raise BadValueError(
            f"{quote(text)} is random, which a block cannot be. Write one block, a span such as "
            "'2 to 13', or '1 or 2 by participant'."
        )
    block = cell.offer(participant)[0]
    return range(int(block.low), int(block.high) + 1) if isinstance(block, Range) else [block]
