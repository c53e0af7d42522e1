"""The picture selection of Paulus et al. (2016), from a lab's own copy of the IAPS.

The paper takes the least arousing neutral pictures, and the most arousing negative and positive
ones less explicit nudes. It gives no valence limits and no list of nudes: those are assumed here.
"""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean

from autonomic.conditions import PLACEHOLDER
from autonomic.conditions.mistakes import BadValueError, Mistakes, quote
from autonomic.conditions.sheet import parse_blocks, parse_count
from autonomic.conditions.study import Paradigm
from autonomic.conditions.values import FileFinder
from autonomic.core.errors import UserError, warn
from autonomic.core.tables import (
    Table,
    format_table,
    match_key,
    parse_number,
    read_table,
    tidy_name,
)

NEUTRAL_VALENCE = (4.0, 6.0)  # on the norms' scale of 1 to 9; below is negative, above positive
NUDE_WORDS = ("erotic", "nude", "naked", "topless")

_KINDS = ("neutral", "negative", "positive")
_PICTURE_SUFFIXES = (".jpg", ".jpeg", ".png", ".bmp", ".tif", ".tiff")
_HEADINGS = {
    "IAPS": "iaps iapsno iapsnumber iapsid slideno slide slidenumber number picture id",
    "desc": "desc description theme",
    "valmn": "valmn valmean valence valencemean valencemn valencem meanvalence valencemeansd",
    "aromn": "aromn aromean arousal arousalmean arousalmn arousalm meanarousal arousalmeansd",
}


@dataclass(frozen=True)
class Rated:
    """A picture's number, description and mean ratings."""

    number: str
    description: str
    valence: float
    arousal: float

    @property
    def kind(self) -> str:
        low, high = NEUTRAL_VALENCE
        return (
            "negative" if self.valence < low else "positive" if self.valence > high else "neutral"
        )


@dataclass(frozen=True)
class _Slot:
    """The trials of one placeholder row in one block."""

    row: int
    block: int | str
    count: int


def write_selection(
    paradigm: Paradigm, folder: Path, norms: Path, exclude: Sequence[str], out: Path
) -> dict[str, list[Rated]]:
    """Write a new sheet with a row for each picture in place of the paradigm's placeholders.

    `exclude` holds picture numbers, or words from descriptions. Returns the pictures by kind.
    """
    if out.suffix.lower() != ".csv":
        raise UserError(f"{out}: the new sheet's name must end in .csv.")
    if out.exists():
        raise UserError(f"{out} exists already. Remove it, or name another file with --out.")
    template = read_table(paradigm.sheet, ["trial_type"])
    rows = [dict(zip(map(tidy_name, template.header), row, strict=True)) for row in template.rows]
    slots = _find_slots(paradigm, rows, template.row_numbers)
    files, allowed = _list_pictures(folder), _drop_excluded(read_norms(norms), exclude)
    chosen, replacements = {}, defaultdict(list)
    for kind, places in slots.items():
        chosen[kind] = _choose(kind, sum(slot.count for slot in places), allowed, files, folder)
        for slot, picture in _spread(chosen[kind], places):
            path = _shorten(files[picture.number], paradigm.study.root)
            replacements[slot.row].append(_fill_row(rows[slot.row], slot, picture, path))
    _write_sheet([new for i, row in enumerate(rows) for new in replacements.get(i, [row])], out)
    return chosen


def read_norms(path: Path) -> list[Rated]:
    """Read the norms. A picture rated in several sets gets the mean of its ratings."""
    table = read_table(path, " ".join(_HEADINGS.values()).split())
    columns = [_find_column(table, name) for name in _HEADINGS]
    mistakes, ratings = Mistakes(), defaultdict(list)
    for row_number, row in zip(table.row_numbers, table.rows, strict=True):
        label, description, *means = (row[column] for column in columns)
        # The printed report puts the standard deviation after the mean: 3.79(1.92).
        valence, arousal = (parse_number(mean.partition("(")[0]) for mean in means)
        number = _read_picture_number(label)
        if number is None and valence is None:
            continue  # a footnote, or a second line of headings
        if number and valence and arousal and 1 <= valence <= 9 and 1 <= arousal <= 9:
            ratings[number].append(Rated(number, description, valence, arousal))
        else:
            found = ", ".join(map(quote, [label, *means]))
            problem = f"{found} is not a picture's number and two ratings from 1 to 9."
            mistakes.add(path, f"{problem} Correct the row or remove it.", row=row_number)
    mistakes.raise_any()
    return [
        Rated(
            number,
            " / ".join(dict.fromkeys(rated.description for rated in same)),
            fmean(rated.valence for rated in same),
            fmean(rated.arousal for rated in same),
        )
        for number, same in ratings.items()
    ]


def _find_column(table: Table, name: str) -> int:
    keys = [match_key(heading) for heading in table.header]
    for key in _HEADINGS[name].split():
        if key in keys:
            return keys.index(key)
    raise UserError(
        f"{table.path} has no column '{name}'. The norms need the columns {', '.join(_HEADINGS)}, "
        f"and this file has {quote(', '.join(table.header))}. Rename the column."
    )


def _read_picture_number(text: str) -> str | None:
    """Spell a number one way, from '2345.1', '2345,1', '2345_1.JPG' or '2345.0'."""
    found = re.fullmatch(r"(?:iaps[ _-]?)?(\d{4})(?:[.,_](\d)0*)?(?:\.[a-z]+)?", text.lower())
    return found and (found[1] if found[2] in (None, "0") else f"{found[1]}.{found[2]}")


def _list_pictures(folder: Path) -> dict[str, Path]:
    paths = [p for p in sorted(folder.rglob("*")) if p.suffix.lower() in _PICTURE_SUFFIXES]
    files = {number: p for p in reversed(paths) if (number := _read_picture_number(p.name))}
    if not files:
        raise UserError(
            f"{folder} is not a folder of pictures named by their IAPS numbers, such as "
            "1234.jpg. Name the folder that holds them."
        )
    return files


def _drop_excluded(pictures: list[Rated], exclude: Sequence[str]) -> list[Rated]:
    def matches(picture: Rated, word: str) -> bool:
        number = _read_picture_number(word)
        return picture.number == number if number else word.lower() in picture.description.lower()

    words = [word for text in exclude for word in re.split(r"[,;\s]+", text) if word]
    if unknown := [word for word in words if not any(matches(p, word) for p in pictures)]:
        raise UserError(
            f"--exclude {', '.join(unknown)} matches no number or description in the norms. "
            "Check the spelling."
        )
    return [p for p in pictures if not any(matches(p, word) for word in [*NUDE_WORDS, *words])]


def _find_slots(
    paradigm: Paradigm, rows: list[dict[str, str]], row_numbers: list[int]
) -> dict[str, list[_Slot]]:
    slots: dict[str, list[_Slot]] = defaultdict(list)
    files = FileFinder(paradigm)
    for index, row in enumerate(rows):
        if (
            row.get("picture", "").lower() != PLACEHOLDER.name
            or row.get("trial_type") not in _KINDS
        ):
            continue
        try:
            count = parse_count(row.get("count", "1"), 1, files)
            blocks = parse_blocks(row.get("block", "1"), 1, files)
        except BadValueError as error:
            raise UserError(f"{paradigm.sheet}, row {row_numbers[index]}: {error}") from None
        if count:
            slots[row["trial_type"]].extend(_Slot(index, block, count) for block in blocks)
    if not slots:
        raise UserError(
            f"{paradigm.sheet} has no {', '.join(_KINDS[:-1])} or {_KINDS[-1]} row whose picture "
            "is 'placeholder'. Use --paradigm pictures or --paradigm sounds_and_pictures."
        )
    return slots


def _choose(
    kind: str, count: int, pictures: list[Rated], files: dict[str, Path], folder: Path
) -> list[Rated]:
    sign = 1 if kind == "neutral" else -1
    ranked = sorted(
        (picture for picture in pictures if picture.kind == kind),
        key=lambda picture: (sign * picture.arousal, picture.number),
    )
    present = [picture for picture in ranked if picture.number in files]
    if len(present) < count:
        raise UserError(
            f"{count} {kind} pictures are needed. After exclusions the norms have {len(ranked)}, "
            f"and {len(present)} of those are in {folder}. Add the rest, or exclude fewer."
        )
    if absent := [picture.number for picture in ranked[:count] if picture.number not in files]:
        warn(f"{folder} lacks the {kind} {', '.join(absent)}; the next in rank were taken.")
    return present[:count]


def _spread(ranked: list[Rated], slots: list[_Slot]) -> list[tuple[_Slot, Rated]]:
    """Assign the pictures back and forth (1, 2, 3, 3, 2, 1), to even out arousal over blocks."""
    turns = [
        slot
        for lap in range(max(slot.count for slot in slots))
        for slot in (slots if lap % 2 == 0 else reversed(slots))
        if lap < slot.count
    ]
    return sorted(zip(turns, ranked, strict=True), key=lambda pair: slots.index(pair[0]))


def _shorten(path: Path, root: Path) -> str:
    """Name a picture from the study's folder if it is inside it, so that the study can move."""
    path = path.absolute()
    inside = path.is_relative_to(root) and ".." not in path.parts
    return (path.relative_to(root) if inside else path.resolve()).as_posix()


def _fill_row(row: dict[str, str], slot: _Slot, picture: Rated, path: str) -> dict[str, str]:
    placed = {"count": "1", "block": str(slot.block), "picture": path}
    return {
        **{name: placed.get(name, text) for name, text in row.items()},
        "iaps": picture.number,
        "valence": f"{picture.valence:.2f}",
        "arousal": f"{picture.arousal:.2f}",
    }


def _write_sheet(rows: list[dict[str, str]], out: Path) -> None:
    out.parent.mkdir(parents=True, exist_ok=True)
    names = list(dict.fromkeys(name for row in rows for name in row))
    with out.open("x", encoding="utf-8", newline="") as file:
        file.write(format_table([names, *(map(row.get, names) for row in rows)], ","))


def describe_selection(chosen: dict[str, list[Rated]]) -> str:
    """Sum up what was chosen, and by which assumptions."""
    lines = []
    for kind, pictures in chosen.items():
        themes = Counter(picture.description for picture in pictures).most_common()
        lines += [
            f"{len(pictures)} {kind}: mean valence {fmean(p.valence for p in pictures):.2f}, "
            f"mean arousal {fmean(p.arousal for p in pictures):.2f}",
            "  " + ", ".join(f"{theme} ({n})" if n > 1 else theme for theme, n in themes),
        ]
    low, high = NEUTRAL_VALENCE
    lines.append(
        f"Assumed, since the paper does not say: neutral is a valence from {low:g} to {high:g}; "
        f"explicit nudes are the pictures described as {', '.join(NUDE_WORDS)}. Look through the "
        "pictures before any participant does."
    )
    return "\n".join(lines)
