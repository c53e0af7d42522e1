"""One value from its text. Nothing is ever evaluated."""

from __future__ import annotations

import os
import re
import unicodedata
import warnings
from pathlib import Path
from typing import Any

from autonomic.conditions.fields import FieldSpec
from autonomic.conditions.mistakes import BadValueError, quote
from autonomic.conditions.models import PLACEHOLDER
from autonomic.conditions.study import Paradigm
from autonomic.core.errors import suggest
from autonomic.core.tables import match_key, parse_number, parse_yes_no

_MONTH = r"(?:jan|feb|fév|m[aä]r|mrz|a[pbv]r|ma[iy]|jun|jul|jui|aug|ao|ago|se[pt]|o[cku]t|nov|d[eéi][cz])\w*\.?"  # noqa: E501
_DATE = re.compile(
    rf"\d{{1,4}}([-/.])\d\d?\1\d{{1,4}}([ T]\d.*)?|\d\d?[-/. ]+{_MONTH}([-/ ]\d+)?"
    rf"|{_MONTH}[-/ ]\d+",
    re.IGNORECASE,
)
_TIME = re.compile(r"\d+:\d\d(:\d\d)?([.,]\d+)?( ?[AP]M)?", re.IGNORECASE)
_DASHED = re.compile(r"(-?\d+(?:[.,]\d+)?) ?(?:[-\u2013\u2014~]|\.\.+) ?(\d+(?:[.,]\d+)?)")
_LISTED = re.compile(r"-?[\d.]+(?: ?[,;/|] ?-?[\d.]+)+")
_SCALES = {"ms": ("s", 0.001), "min": ("s", 60), "khz": ("Hz", 1000), "ul": ("ml", 0.001)}
_EXCEL_ERROR = re.compile(r"#[A-ZÄÖÜ/0¡¿]+[!?]|#N/A|#NV|####+")


class FileFinder:
    """Finds the files that a sheet names, and remembers how each was written."""

    def __init__(self, paradigm: Paradigm) -> None:
        study = paradigm.study
        folders = [paradigm.sheet.parent, study.root, *(root / "stimuli" for root in study.roots)]
        self._folders = list(dict.fromkeys(folders))
        self._suggestions_left = 20  # each one compares a whole folder's names
        self.written: dict[Path, str] = {PLACEHOLDER: PLACEHOLDER.name}

    def find(self, text: str) -> Path | None:
        """Return the file's full path, or None."""
        written = text.strip('"').replace("\\", "/")  # Windows' "Copy as path" adds the quotes
        for folder in self._folders:
            for form in dict.fromkeys([written, unicodedata.normalize("NFD", written)]):
                if os.path.isfile(folder / form):  # noqa: PTH113 (Path's raises on a long name)
                    self.written.setdefault(folder / form, written)
                    return folder / form
        return None

    def explain_missing(self, text: str) -> str:
        """Say where the file was looked for, and name a likely one."""
        wanted = Path(text.replace("\\", "/"))
        hint = ""
        if self._suggestions_left > 0:
            self._suggestions_left -= 1
            folders = [folder / wanted.parent for folder in self._folders]
            names = [n for f in folders if os.path.isdir(f) for n in os.listdir(f)]  # noqa: PTH112, PTH208
            same = [name for name in names if name.casefold() == wanted.name.casefold()]
            hint = f" Did you mean '{same[0]}'?" if same else suggest(wanted.name, names)
        return (
            f"the file {quote(text)} was not found beside the sheet, in the study folder or in "
            f"stimuli/.{hint or ' Put it there, or correct the name.'}"
        )


def parse_value(text: str, spec: FieldSpec, files: FileFinder) -> Any:
    """Read one value of the field's type, or raise BadValueError."""
    if spec.choices:
        return _parse_choice(text, spec)
    if spec.is_number:
        return _parse_bounded(text, spec)
    if spec.kind is bool:
        if (answer := parse_yes_no(text)) is None:
            raise BadValueError(f"{quote(text)} is neither yes nor no. Write yes or no.")
        return answer
    if spec.kind is Path:
        return _parse_file(text, spec, files)
    refuse_excel_error(text)
    return text


def read_number(text: str, unit: str) -> float | None:
    """Read a number that may be followed by the column's own unit, as in '85 dB'."""
    if unit and text.lower().endswith(unit.lower()):
        text = text[: -len(unit)]
    return parse_number(text)


def refuse_excel_error(text: str) -> None:
    """Raise for what Excel leaves where a formula failed."""
    if _EXCEL_ERROR.fullmatch(text):
        raise BadValueError(f"{quote(text)} is an error from Excel. Mend the formula or retype it.")


def refuse_date(text: str) -> None:
    """Raise for what Excel makes of '4-16', '1/2', '1.5' or '4:16'."""
    kind = "date" if _DATE.fullmatch(text) else "time" if _TIME.fullmatch(text) else None
    if kind:
        raise BadValueError(
            f"{quote(text)} is a {kind}: Excel makes one of entries such as 4-16 or 4:16. Set the "
            "cell's format to General and type a number, or a range as '4 to 16'."
        )


def _parse_bounded(text: str, spec: FieldSpec) -> float:
    number = read_number(text, spec.unit)
    if number is None:
        raise _explain_not_a_number(text, spec)
    if not spec.admits(number) or (spec.kind is int and not number.is_integer()):
        hint = ""
        if 36_526 <= number <= 73_050 and number.is_integer():  # Excel's days for 2000 to 2099
            hint = " It may be a date that Excel made of a range: write a range as '4 to 16'."
        elif spec.unit == "s" and number >= 100 and spec.admits(number / 1000):
            hint = f" If it is in milliseconds, write {number / 1000:g}."
        cause = "is not whole" if spec.admits(number) else "is out of range"
        raise BadValueError(f"{quote(text)} {cause}. Write {_describe(spec)}.{hint}")
    return int(number) if spec.kind is int else number


def _describe(spec: FieldSpec) -> str:
    return spec.describe_allowed() + (f" ({spec.unit})" if spec.unit else "")


def _convert_unit(text: str, unit: str) -> float | None:
    """What a number with another unit, as in '500 ms', is in the column's own."""
    for other, (own, factor) in _SCALES.items():
        if own == unit and (number := read_number(text, other)) is not None:
            return number * factor
    return None


def _explain_not_a_number(text: str, spec: FieldSpec) -> BadValueError:
    refuse_date(text)
    refuse_excel_error(text)
    if dashed := _DASHED.fullmatch(text):
        fix = f"Write a range as '{dashed[1]} to {dashed[2]}', which Excel never makes a date."
    elif re.fullmatch(r"-?\d{1,3},\d{3}", text):
        fix = (
            f"It could mean two things: write {text.replace(',', '')} or {text.replace(',', '.')}."
        )
    elif (converted := _convert_unit(text, spec.unit)) is not None:
        fix = f"The column is in {spec.unit}: write {converted:g}."
    elif re.fullmatch(r"\d/\d", text):
        fix = f"Write a decimal, or for a random choice {quote(text.replace('/', ' or '))}."
    elif _LISTED.fullmatch(text.strip("[]()")):
        options = re.split(" ?[,;/|] ?", text.strip("[]()"))
        fix = f"For a random choice, write {quote(' or '.join(options))}."
    elif text.startswith(("=", "$")) or "(" in text:
        fix = "Formulas and code are never run: write the value, or a range as '4 to 16'."
    else:
        fix = f"Write {_describe(spec)}."
    return BadValueError(f"{quote(text)} is not a number. {fix}")


def match_choices(text: str, spec: FieldSpec) -> list[Any]:
    """Return the Literal's values that the text could be, forgiving case and spacing."""
    number = parse_number(text)
    exact = [c for c in spec.choices if c == text or (number is not None and c == number)]
    if exact or number is not None:
        return exact

    def simplify(word: str) -> str:  # signs are kept: CS+ is not CS-
        return re.sub(r"[ _]|-(?=\w)", "", word.casefold())

    return [c for c in spec.choices if simplify(str(c)) == simplify(text)]


def _parse_choice(text: str, spec: FieldSpec) -> Any:
    matches = match_choices(text, spec)
    if len(matches) == 1:
        return matches[0]
    refuse_date(text)
    names = list(map(str, spec.choices))
    raise BadValueError(
        f"{quote(text)} is not allowed.{suggest(text.lower(), names)} "
        f"Write one of: {', '.join(names)}."
    )


def _parse_file(text: str, spec: FieldSpec, files: FileFinder) -> Path:
    if spec.is_picture and match_key(text) == PLACEHOLDER.name:
        return PLACEHOLDER
    path = files.find(text)
    if path is None:
        raise BadValueError(files.explain_missing(text))
    if spec.is_picture:
        from PIL import Image

        try:
            with warnings.catch_warnings():
                warnings.simplefilter("error", Image.DecompressionBombWarning)
                with Image.open(path) as picture:
                    picture.verify()
        except Exception as error:  # each of PIL's formats fails in its own way
            raise BadValueError(
                f"{quote(text)} is not a picture that can be shown: it is damaged, huge or "
                "another kind of file. Save it as PNG or JPEG."
            ) from error
    return path
