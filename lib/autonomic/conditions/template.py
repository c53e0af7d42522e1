"""An Excel copy of a sheet, with a note on each heading and drop-downs in its cells."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from autonomic.conditions.fields import ColumnInfo, FieldSpec, describe_columns, list_fields
from autonomic.conditions.header import name_columns
from autonomic.conditions.mistakes import Mistakes
from autonomic.conditions.models import Condition
from autonomic.conditions.settings import copy_settings
from autonomic.conditions.sheet import read_sheet_table
from autonomic.conditions.study import SHEET_SUFFIXES, Paradigm
from autonomic.core.errors import UserError, warn
from autonomic.core.files import write_text
from autonomic.core.tables import looks_like_formula, parse_number, read_text

_SPARE_ROWS = 500  # drop-downs and hints reach this far below the last row
_LONGEST_LIST = 255  # Excel's limit for a drop-down's text, and for a hint
_RANDOM = "A range: 4 to 16\nA choice: 29 or 34 or 39\nBalanced: 440 or 460 by participant"


def write_workbook(
    paradigm: Paradigm, condition_class: type[Condition], path: Path, overrides: Sequence[str] = ()
) -> None:
    """Write the paradigm's sheet as a new .xlsx file, and its settings beside it.

    Together they give the same plan as the paradigm does with `overrides`.
    """
    from openpyxl import Workbook

    if path.suffix.lower() != ".xlsx":
        raise UserError(f"{path}: a workbook's name must end in .xlsx.")
    table, specs = read_sheet_table(paradigm, condition_class), list_fields(condition_class)
    mistakes = Mistakes()
    names = name_columns(table, specs, mistakes)
    mistakes.raise_any()
    infos = {info.name: info for info in describe_columns(condition_class)}
    book = Workbook()
    sheet = book.active
    sheet.title, sheet.freeze_panes = "conditions", "A2"
    for index, name in enumerate(names):
        texts, spec = [row[index] for row in table.rows], specs.get(name)
        numeric = name in ("count", "block") or bool(spec and spec.kind is not str)
        heading = _write_column(sheet, index + 1, name, texts, numeric)
        if name in infos:
            _add_help(heading, infos[name], spec, texts)
    settings = copy_settings(paradigm, overrides)
    _save_new(book, path)
    _save_settings(settings, path.with_suffix(".toml"), paradigm)
    _warn_of_other_script(paradigm, path)


def _save_settings(text: str, path: Path, paradigm: Paradigm) -> None:
    if not path.exists():
        write_text(path, text)
    elif read_text(path) != text:
        warn(
            f"{path} exists already, and was left as it is. The copy takes its settings from "
            f"there, and not from {paradigm.name}: compare them with `autonomic plan`."
        )


def _warn_of_other_script(paradigm: Paradigm, path: Path) -> None:
    study = paradigm.study
    is_paradigm = path.resolve().parent == (study.root / "conditions").resolve()
    if is_paradigm and study.find_script(path.stem) != paradigm.script:
        warn(
            f"A sheet named {path.name} is not run by {paradigm.script.name}. Begin its name, and "
            f"that of its .toml file, with {paradigm.script.stem}_."
        )


def _write_column(sheet: Any, column: int, name: str, texts: list[str], numeric: bool) -> Any:
    """Fill a column, and return its heading's cell."""
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
    from openpyxl.styles import Alignment, Font, PatternFill

    left = Alignment(horizontal="left")
    for row, text in enumerate([name, *texts], start=1):
        cell = sheet.cell(row, column)
        cell.alignment = left
        if numeric and (number := parse_number(text)) is not None:
            cell.value = number
        elif text:
            cell.value = ILLEGAL_CHARACTERS_RE.sub("", text)
            cell.data_type = "s"  # text that starts with = must not become a formula
            cell.quotePrefix = looks_like_formula(text)
    heading = sheet.cell(1, column)
    heading.font, heading.fill = Font(bold=True), PatternFill("solid", fgColor="DDE6F0")
    width = max(map(len, [name, *texts])) + 3
    sheet.column_dimensions[heading.column_letter].width = min(max(width, 10), 50)
    return heading


def _add_help(heading: Any, info: ColumnInfo, spec: FieldSpec | None, texts: list[str]) -> None:
    from openpyxl.comments import Comment
    from openpyxl.worksheet.datavalidation import DataValidation

    unit = f" ({info.unit})" if info.unit else ""
    empty = " May be empty." if spec and not spec.required else ""
    hint = f"{info.meaning}\nAllowed: {info.allowed}{unit}.{empty}".strip()
    note = f"{hint}\n\n{_RANDOM}" if spec and spec.is_number else hint
    heading.comment = Comment(note, "autonomic", height=170, width=340)
    # No error alert: it would refuse 'left or right', and the plan checks every cell anyway.
    rule = DataValidation(
        allow_blank=True,
        showErrorMessage=False,
        showInputMessage=True,
        promptTitle=info.name[:32],
        prompt=hint[:_LONGEST_LIST],
    )
    if spec and (options := _list_options(spec, texts)):
        rule.type, rule.formula1 = "list", f'"{options}"'
    letter = heading.column_letter
    rule.add(f"{letter}2:{letter}{len(texts) + _SPARE_ROWS}")
    heading.parent.add_data_validation(rule)


def _list_options(spec: FieldSpec, texts: list[str]) -> str:
    """Return a drop-down's entries, or nothing where Excel could not hold them."""
    options = ["yes", "no"] if spec.kind is bool else list(map(str, spec.choices))
    if not options and spec.name == "trial_type":
        options = [text for text in dict.fromkeys(texts) if text]
    plain = all(o.isprintable() and not {",", '"', "="} & set(o) for o in options)
    plain = plain and not any(map(looks_like_formula, options))  # a pick is entered as if typed
    joined = ",".join(options)
    return joined if plain and len(joined) <= _LONGEST_LIST else ""


def _save_new(book: Any, path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        with path.open("xb") as file:
            book.save(file)
    except FileExistsError:
        raise UserError(
            f"{path} exists already, and was left as it is. Choose a new name."
        ) from None
    twins = [p for s in SHEET_SUFFIXES if s != ".xlsx" and (p := path.with_suffix(s)).exists()]
    if twins and path.absolute().parent.name == "conditions":
        warn(f"A paradigm has one sheet. Remove {twins[0]} to use {path.name}, or rename one.")
