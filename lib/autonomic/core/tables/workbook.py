"""The cells of an Excel workbook, as text."""

from __future__ import annotations

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

from autonomic.core.errors import UserError, warn
from autonomic.core.tables.layout import count_expected, find_header
from autonomic.core.tables.names import clean_cell, name_column

MAX_UNPACKED_BYTES = 100_000_000
MAX_CELLS = 1_000_000
SAVE_AS = "Open it in Excel or LibreOffice and save it as .xlsx or as CSV."

Rows = list[tuple[int, list[str]]]  # each non-empty row's number and cells

_VALUE_END = re.compile(rb"</(?:\w+:)?(?:v|is|f)>")
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")
_MERGE = re.compile(rb'mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"')


def read_workbook(data: bytes, path: Path, expected: Collection[str]) -> Rows:
    """Read the first visible worksheet that holds the table."""
    try:
        _check_archive(data, path)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # openpyxl lists the formatting it does not keep
            sheets = dict(_read_worksheets(data, path, expected))
    except UserError:
        raise
    except Exception as error:  # a damaged file fails in zipfile, zlib, XML or openpyxl
        raise UserError(f"{path} is damaged or is not a workbook ({error}). {SAVE_AS}") from error
    if not sheets:
        return []
    title = max(sheets, key=lambda name: _rate_as_table(sheets[name], expected))
    if len(sheets) > 1:
        warn(f"{path} has {len(sheets)} worksheets in use; only '{title}' was read.")
    return sheets[title]


def _rate_as_table(rows: Rows, expected: Collection[str]) -> tuple[bool, bool]:
    head = [cells for _, cells in rows[:50]]
    return (
        any(count_expected(cells, expected) for cells in head),
        sum(sum(map(bool, cells)) > 1 for cells in head) > 1,
    )


def _check_archive(data: bytes, path: Path) -> None:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = archive.infolist()
    if not any(member.filename.endswith("workbook.xml") for member in members):
        raise UserError(
            f"{path} is not an .xlsx workbook (.ods, .numbers and .xlsb are not read). {SAVE_AS}"
        )
    if sum(member.file_size for member in members) > MAX_UNPACKED_BYTES:
        raise UserError(
            f"{path} unpacks to more than {MAX_UNPACKED_BYTES // 10**6} MB, the limit for a "
            "sheet. Copy the cells in use into a new workbook."
        )


def _read_worksheets(
    data: bytes, path: Path, expected: Collection[str]
) -> Iterator[tuple[str, Rows]]:
    from openpyxl import load_workbook

    for sheet in load_workbook(io.BytesIO(data), read_only=True, data_only=True).worksheets:
        if sheet.sheet_state != "visible":
            continue
        # The fast reader shows neither merges nor where the values end; the XML does.
        with sheet._get_source() as source:
            xml = source.read()
        last_row = _find_last_row(xml, path)
        if last_row == 0:
            continue
        sheet.reset_dimensions()  # the stated size is often wrong
        rows, uncomputed = _read_cells(sheet, last_row, path)
        if uncomputed and _FORMULA.search(xml):
            formulas = load_workbook(io.BytesIO(data), read_only=True)[sheet.title]
            _refuse_uncomputed(formulas, uncomputed, last_row, path)
        if rows:
            _fill_merged(rows, xml, expected)
            yield sheet.title, sorted(rows.items())


def _find_last_row(xml: bytes, path: Path) -> int | None:
    """Find the last row with a value, so that a million formatted empty rows cost nothing."""
    end = 0
    for count, value in enumerate(_VALUE_END.finditer(xml)):
        end = value.start()
        if count >= MAX_CELLS:
            raise _explain_size(path)
    if not end:
        return 0
    start = xml.rfind(b"<row ", 0, end)
    number = re.match(rb'<row [^>]*?\br="(\d+)"', xml[start : start + 500])
    return int(number[1]) if number else None


def _explain_size(path: Path) -> UserError:
    return UserError(
        f"{path} spans more cells than the limit of {MAX_CELLS:,}. Copy the cells in use into "
        "a new workbook."
    )


def _read_cells(
    sheet: Any, last_row: int | None, path: Path
) -> tuple[dict[int, list[str]], set[tuple[int, int]]]:
    """Return the non-empty rows, and the cells that may be formulas with no saved result."""
    rows, uncomputed, size = {}, set(), 0
    for number, cells in enumerate(sheet.iter_rows(max_row=last_row), start=1):
        texts = [_format_value(cell.value) for cell in cells]
        uncomputed |= {
            (number, index)
            for index, cell in enumerate(cells)
            if cell.value is None and cell.data_type == "n" and hasattr(cell, "row")
        }
        size += len(texts)
        if size > 10 * MAX_CELLS:
            raise _explain_size(path)
        if any(texts):
            rows[number] = texts
    return rows, uncomputed


def _refuse_uncomputed(
    sheet: Any, empty: set[tuple[int, int]], last_row: int | None, path: Path
) -> None:
    sheet.reset_dimensions()
    for number, cells in enumerate(sheet.iter_rows(max_row=last_row), start=1):
        for index, cell in enumerate(cells):
            if cell.data_type == "f" and (number, index) in empty:
                raise UserError(
                    f"{path}, cell {name_column(index)}{number}: the formula has no saved result, "
                    "and formulas are never run here. Open the file in Excel or LibreOffice and "
                    "save it, or type the value."
                )


def _fill_merged(rows: dict[int, list[str]], xml: bytes, expected: Collection[str]) -> None:
    """Give a merged cell to each row and column that it spans, as the eye reads it.

    A title or a name stays in its first column.
    """
    from openpyxl.utils import range_boundaries

    header = list(rows)[find_header(list(rows.values()), expected)]
    last, width = max(rows), len(rows[header])
    for merged in _MERGE.findall(xml):
        left, top, right, bottom = range_boundaries(merged.decode())
        if left > len(rows.get(top, ())) or (top <= header and left != right):
            continue
        right = max(left, min(right, width))
        for number in range(top, min(bottom, last) + 1):
            if cells := rows.get(number):
                cells.extend([""] * (right - len(cells)))
                cells[left - 1 : right] = [rows[top][left - 1]] * (right - left + 1)


def _format_value(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, float):
        return f"{value:.15g}"  # all that Excel itself shows: 0.1 + 0.2 is 0.3
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return clean_cell(str(value).replace("_x000D_", ""))
