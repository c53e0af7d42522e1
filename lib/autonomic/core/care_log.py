"""An animal's care log: the table in which a person keeps its weight and supplementary fluid."""

from __future__ import annotations

import contextlib
import zlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date, datetime
from pathlib import Path

from autonomic.core.errors import UserError, suggest
from autonomic.core.files import keep_copy, write_text
from autonomic.core.layout import raw_folder
from autonomic.core.tables import Table, format_table, match_key, parse_number, read_table

# The most that each number may be. They catch slips, such as grams for kilograms.
MOST = {
    "weight_kg": 200,
    "supplement_ml": 10_000,
    "minimum_ml": 10_000,
    "minimum_ml_per_kg": 500,
    "minimum_weight_kg": 200,
}
COLUMNS = ("date", *MOST, "note")
_EMPTY = ("", "n/a", "na", "-")
_DATE_FORMS = ("%Y-%m-%d", "%Y/%m/%d", "%d.%m.%Y", "%d.%m.%y")
_DAY_FIRST, _MONTH_FIRST = ("%d/%m/%Y", "%d/%m/%y"), ("%m/%d/%Y", "%m/%d/%y")


@dataclass(frozen=True)
class CareEntry:
    """A row of the log. `numbers` has those of `MOST` that are filled in."""

    day: date
    numbers: Mapping[str, float]
    note: str = ""


def care_log_path(dataset: Path, subject: str) -> Path:
    return raw_folder(dataset) / f"sub-{subject}" / "care_log.tsv"


def read_care_log(path: Path) -> list[CareEntry]:
    """The rows in the file's order; none if there is no file."""
    return list(_parse(_read(path))) if path.is_file() else []


def add_to_care_log(path: Path, entry: CareEntry) -> None:
    """Add a row, and keep a person's own columns. A log with a mistake is left as it is."""
    header, rows = list[str](), list[list[str]]()
    if path.is_file():
        table = _read(path)
        header, rows = table.header[:], table.rows
        if (old := path.read_bytes()) != format_table([header, *rows], "\t").encode():
            # Its titles, comments and spelling would not survive being written again.
            keep_copy(path, path.with_name(f"care_log_{zlib.crc32(old):08x}.bak"))
        for row, parsed in zip(rows, list(_parse(table)), strict=True):
            row[header.index("date")] = parsed.day.isoformat()
    header += [name for name in COLUMNS if name not in header]
    cells = {name: f"{number:.10g}" for name, number in entry.numbers.items()}
    cells |= {"date": entry.day.isoformat(), "note": " ".join(entry.note.split())}
    rows = [row + [""] * (len(header) - len(row)) for row in rows]
    write_text(path, format_table([header, *rows, [cells.get(x, "") for x in header]], "\t"))


def read_amount(name: str, text: str, place: str) -> float:
    """One of the log's numbers. `place` says where it was written."""
    number, is_weight = parse_number(text), name == "weight_kg"
    if number is None or not 0 <= number <= MOST[name] or (is_weight and not number):
        least = "above 0, up" if is_weight else "from 0"
        raise UserError(f"{place}: '{text[:40]}' is not a number {least} to {MOST[name]}.")
    return number


def read_day(text: str, place: str, forms: tuple[str, ...] = ()) -> date:
    """A day that is not in the future."""
    day = _parse_day(text, (*_DATE_FORMS, *forms))
    if day is None or not date(2000, 1, 1) <= day <= date.today():
        raise UserError(
            f"{place}: '{text[:40]}' is not a date up to today. Write it as {date.today()}."
        )
    return day


def _read(path: Path) -> Table:
    """The table, with our columns under their own names."""
    table = read_table(path, COLUMNS, is_text=lambda name: match_key(name) in ("date", "note"))
    ours = {match_key(name): name for name in COLUMNS}
    table.header[:] = [ours.get(match_key(name), name) for name in table.header]
    for name in table.header:
        if name in COLUMNS and table.header.count(name) > 1:
            raise UserError(f"{path} has two columns called {name}. Remove or rename one.")
        absent = [column for column in MOST if column not in table.header]
        if name not in COLUMNS and (hint := suggest(name.lower(), absent)):
            raise UserError(f"{path}: the column '{name}' would not be read.{hint}")
    if "date" not in table.header:
        raise UserError(f"{path} has no column 'date'. Its columns are: {', '.join(COLUMNS)}.")
    return table


def _parse(table: Table) -> Iterator[CareEntry]:
    rows = [dict(zip(table.header, row, strict=True)) for row in table.rows]
    forms = _choose_date_order([row["date"] for row in rows], table.path)
    for number, row in zip(table.row_numbers, rows, strict=True):
        place = f"{table.path}, row {number}"
        filled = (name for name in MOST if row.get(name, "").lower() not in _EMPTY)
        numbers = {name: read_amount(name, row[name], f"{place}, {name}") for name in filled}
        yield CareEntry(
            read_day(row["date"], f"{place}, date", forms), numbers, row.get("note", "")
        )


def _choose_date_order(texts: list[str], path: Path) -> tuple[str, ...]:
    """A spreadsheet saves dates as 3/4/2026, which only the file's other dates can settle."""
    unsure = [text for text in texts if _parse_day(text, (*_DAY_FIRST, *_MONTH_FIRST))]
    readings = {
        forms: days
        for forms in (_DAY_FIRST, _MONTH_FIRST)
        if all(days := tuple(_parse_day(text, forms) for text in unsure))
    }
    if len(set(readings.values())) != 1:
        raise UserError(
            f"{path}: dates such as '{unsure[0]}' could have the day or the month first. "
            f"Write them as {date.today()}."
        )
    return next(iter(readings))


def _parse_day(text: str, forms: tuple[str, ...]) -> date | None:
    for form in forms:
        with contextlib.suppress(ValueError):  # any time of day is dropped
            return datetime.strptime(text.replace("T", " ").partition(" ")[0], form).date()
    return None
