"""A questionnaire's sheet, and how its answers are scored."""

from __future__ import annotations

import difflib
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from autonomic.conditions.mistakes import BadValueError, Mistakes, quote
from autonomic.conditions.options import Options, parse_options
from autonomic.conditions.study import SHEET_SUFFIXES, Study
from autonomic.core.dataset import PHENOTYPE_KEYS, TYPED
from autonomic.core.errors import UserError, suggest, warn
from autonomic.core.tables import Table, match_key, parse_yes_no, read_table, tidy_name

MOST_ITEMS = 1000
MOST_LETTERS = 2000
LEAST_ANSWERED = 0.8
"""The share of a scale's items that its mean needs. Its total needs all."""

# Each column, and the other headings that people give it.
_HEADINGS = {
    "item": ("id", "name", "itemid", "number"),
    "text": ("question", "itemtext", "statement", "wording"),
    "options": ("answers", "responses", "choices"),
    "reversed": ("reverse", "reversescored", "reversecoded"),
    "subscale": ("subscales",),
    "instructions": ("instruction",),
}
_UNSCORED = "none"


@dataclass(frozen=True)
class Item:
    """`scales` are the beginnings of the totals that it counts in: "" is the whole one's."""

    name: str
    text: str
    options: Options
    is_reversed: bool
    scales: tuple[str, ...]
    instructions: str

    def score(self, answer: float) -> float:
        return sum(self.options.ends) - answer if self.is_reversed else answer

    def describe(self) -> dict[str, Any]:
        """Its entry in the BIDS sidecar."""
        options, column = self.options, dict[str, Any](Description=self.text)
        if options.kind == "typed":
            return column | {TYPED: True}
        levels: dict[str, str] = {}
        for score, label in zip(options.scores, options.labels, strict=True):
            if score is not None:
                key = f"{score:g}"
                levels[key] = f"{levels[key]}; {label}" if key in levels else label
        key = "Levels" if options.kind == "points" else "Ends"
        return column | {key: levels, "Reversed": self.is_reversed}


@dataclass(frozen=True)
class Questionnaire:
    path: Path
    items: list[Item]

    def list_scales(self) -> dict[str, list[Item]]:
        scales: dict[str, list[Item]] = {}
        for item in self.items:
            for scale in item.scales:
                scales.setdefault(scale, []).append(item)
        return scales

    def score(self, answers: Mapping[str, Any]) -> dict[str, float | None]:
        """The total and the mean of the whole and of each subscale; None if too few answered."""
        totals: dict[str, float | None] = {}
        for scale, items in self.list_scales().items():
            scores = [x.score(answers[x.name]) for x in items if answers.get(x.name) is not None]
            enough = len(scores) / len(items) >= LEAST_ANSWERED
            totals[f"{scale}total"] = sum(scores) if len(scores) == len(items) else None
            totals[f"{scale}mean"] = sum(scores) / len(scores) if enough else None
        return totals

    def describe(self) -> dict[str, dict[str, Any]]:
        """The columns of its BIDS sidecar."""
        columns = {item.name: item.describe() for item in self.items}
        for scale, items in self.list_scales().items():
            names = ", ".join(item.name + " (reversed)" * item.is_reversed for item in items)
            for kind, text in (
                ("total", f"The sum of {names}, if all were answered."),
                ("mean", f"Their mean, if at least {LEAST_ANSWERED:.0%} were answered."),
            ):
                columns[scale + kind] = {"Description": text, "Derivative": True}
        return columns


def find_questionnaire(study: Study, name: str, language: str) -> Path:
    """`stimuli/questionnaires/<name>`, or `<name>.<language>`, as any kind of sheet."""
    stem = Path(name).stem if Path(name).suffix.lower() in SHEET_SUFFIXES else name
    stem += f".{language}" * bool(language)
    known: set[str] = set()
    for root in study.roots:
        files = sorted((root / "stimuli" / "questionnaires").glob("[!.~]*"))
        sheets = [path for path in files if path.suffix.lower() in SHEET_SUFFIXES]
        known |= {path.stem for path in sheets}
        found = [path for path in sheets if path.stem.casefold() == stem.casefold()]
        if len(found) > 1:
            raise UserError(f"{found[0]} and {found[1].name} are one questionnaire. Remove one.")
        if found:
            return found[0]
    raise UserError(
        f"There is no sheet stimuli/questionnaires/{stem}.csv or .xlsx in {study.root}."
        f"{suggest(stem, known)} Save the questionnaire under that name."
    )


def read_questionnaire(path: Path) -> Questionnaire:
    """Raises one `UserError` that lists all of the sheet's mistakes."""
    words = [word for name, others in _HEADINGS.items() for word in (name, *others)]
    table = read_table(path, words, is_text=lambda heading: True)
    if not 1 <= len(table.rows) <= MOST_ITEMS:
        raise UserError(
            f"{path} has {len(table.rows)} items. Give 1 to {MOST_ITEMS}, a row each, under the "
            "headings text and options."
        )
    mistakes = Mistakes()
    places = _find_columns(table, mistakes)
    mistakes.raise_any()

    items: dict[int, Item] = {}
    options: Options | None = None
    has_options, instructions = False, ""
    for number, (row, cells) in enumerate(zip(table.row_numbers, table.rows, strict=True), 1):
        cell = dict.fromkeys(_HEADINGS, "") | {name: cells[at] for name, at in places.items()}
        problems = _check_cells(cell)
        instructions = "" if cell["instructions"] == "-" else cell["instructions"] or instructions
        if cell["options"] and "options" not in problems:
            try:
                options = parse_options(cell["options"])
            except BadValueError as error:
                options, problems["options"] = None, str(error)
        if not has_options and not cell["options"]:
            problems["options"] = "it is empty. Write the options, as in 'Never | Often'."
        has_options = True
        if options:
            items[row] = item = _make_item(number, cell, options, instructions)
            if options.kind == "typed" and (item.is_reversed or _list_subscales(cell["subscale"])):
                problems["options"] = "a typed answer has no score. Give this item its options."
        for name, problem in problems.items():
            mistakes.add(path, problem, f"column {table.letters[places[name]]} ({name})", row)
    questionnaire = Questionnaire(path, list(items.values()))
    _check_names(questionnaire, list(items), mistakes)
    mistakes.raise_any()
    return questionnaire


def _find_columns(table: Table, mistakes: Mistakes) -> dict[str, int]:
    known = {word: name for name, others in _HEADINGS.items() for word in (name, *others)}
    places: dict[str, int] = {}
    for index, heading in enumerate(table.header):
        name = known.get(match_key(heading))
        if name and places.setdefault(name, index) != index:
            problem = f"it is the {name} too, as column {table.letters[places[name]]} is."
            mistakes.add(table.path, f"{problem} Rename one.", f"column {table.letters[index]}")
    if "text" not in places and "item" in places:
        if any(" " in row[places["item"]] for row in table.rows):  # 'Item' heads the sentences
            places["text"] = places.pop("item")
    absent = [name for name in _HEADINGS if name not in places]
    for heading, letter in zip(table.header, table.letters, strict=True):
        if match_key(heading) in known:
            continue
        if close := difflib.get_close_matches(match_key(heading), absent, n=1, cutoff=0.75):
            absent.remove(close[0])
            problem = f"{quote(heading)} is not a known column. Did you mean '{close[0]}'?"
            mistakes.add(table.path, f"{problem} Rename it.", f"column {letter}")
        elif lacking := " or ".join(name for name in absent if name in ("reversed", "subscale")):
            warn(f"{table.path}: {quote(heading)} is only a note. If it is {lacking}, rename it.")
    for name in ("text", "options"):
        if name in absent:
            mistakes.add(table.path, f"the column '{name}' is missing. Add it.")
    return places


def _check_cells(cell: Mapping[str, str]) -> dict[str, str]:
    problems = {
        name: f"it has over {MOST_LETTERS} letters, which do not fit on the screen. Shorten it."
        for name, text in cell.items()
        if len(text) > MOST_LETTERS
    }
    if not cell["text"]:
        problems["text"] = "it is empty. Write the item, or remove the row."
    if _read_reversed(cell["reversed"]) is None:
        problems["reversed"] = f"{quote(cell['reversed'])} is neither yes nor no. Write one."
    return problems


def _read_reversed(cell: str) -> bool | None:
    return match_key(cell) in ("r", "rev", "reverse", "reversed") or parse_yes_no(cell or "no")


def _list_subscales(cell: str) -> list[str]:
    names = (tidy_name(name.strip()) for name in re.split("[,;|\n\u060c\u3001]", cell))
    return [name for name in dict.fromkeys(names) if name not in ("", "-", "n_a", _UNSCORED)]


def _make_item(number: int, cell: Mapping[str, str], options: Options, instructions: str) -> Item:
    name = tidy_name(cell["item"].removesuffix(".0")) or str(number)
    scales = ["", *(f"{subscale}_" for subscale in _list_subscales(cell["subscale"]))]
    is_scored = options.kind != "typed" and match_key(cell["subscale"]) != _UNSCORED
    return Item(
        name=name if name[0].isalpha() else f"item_{name}",
        text=cell["text"],
        options=options,
        is_reversed=bool(_read_reversed(cell["reversed"])),
        scales=tuple(scales) if is_scored else (),
        instructions=instructions,
    )


def _check_names(questionnaire: Questionnaire, rows: list[int], mistakes: Mistakes) -> None:
    taken, path = {*PHENOTYPE_KEYS, *questionnaire.score({})}, questionnaire.path
    for row, item in zip(rows, questionnaire.items, strict=True):
        if item.name in taken:
            problem = f"the results already have a column {quote(item.name)}. Rename this item."
            mistakes.add(path, problem, row=row)
        taken.add(item.name)
    scales = {name[:-1]: len(items) for name, items in questionnaire.list_scales().items() if name}
    for name in (name for name, count in scales.items() if count == 1):
        others = [other for other, count in scales.items() if count > 1]
        if close := difflib.get_close_matches(name, others, n=1, cutoff=0.8):
            warn(f"{path}: the subscale '{name}' has one item. Is it meant to be '{close[0]}'?")
