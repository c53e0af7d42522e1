"""The setting `order_rules`: what may be written, and which trials a rule means."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from autonomic.core.errors import suggest
from autonomic.core.tables import parse_number, parse_yes_no

MAX_RULES = 20

_KINDS = ("first", "last", "max_run")
_KEYS = (*_KINDS, "among", "blocks", "same", "only")

Selection = Mapping[str, list[Any]]  # the values allowed, by column


@dataclass(frozen=True)
class Rule:
    """A rule of one `kind`. `chosen` are the trials that come first or last, or are limited."""

    name: str
    kind: str
    chosen: Selection = field(default_factory=dict)
    among: Selection = field(default_factory=dict)
    blocks: tuple[Any, ...] = ()
    max_run: int = 0
    same: tuple[str, ...] = ("trial_type",)

    def covers(self, block: int | str) -> bool:
        return not self.blocks or any(is_same(block, wanted) for wanted in self.blocks)


def check_rules(tables: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Pass on the setting's value if every rule in it can be read."""
    read_rules(tables)
    return tables


def read_rules(tables: list[dict[str, Any]]) -> list[Rule]:
    """Read the setting, or raise ValueError."""
    if len(tables) > MAX_RULES:
        raise ValueError(f"there are {len(tables)} rules. Keep at most {MAX_RULES}")
    rules = []
    for number, table in enumerate(tables, 1):
        try:
            rules.append(_read_rule(f"order rule {number} {_spell(table)}", table))
        except ValueError as error:
            raise ValueError(f"in rule {number}, {error}") from None
    return rules


def _read_rule(name: str, table: Mapping[str, Any]) -> Rule:
    for key in table:
        if key not in _KEYS:
            raise ValueError(f"'{key}' is no key.{suggest(key, _KEYS)} Use {', '.join(_KEYS)}")
    kinds = [kind for kind in _KINDS if kind in table]
    if len(kinds) != 1:
        raise ValueError("give one of first, last and max_run. Each needs a rule of its own")
    kind, among = kinds[0], _read_selection(table, "among")
    blocks = tuple(_read_values(table.get("blocks", []), "blocks"))
    if kind != "max_run":
        if stray := {"same", "only"} & table.keys():
            raise ValueError(f"{min(stray)} goes with max_run. Use among to choose trials")
        return Rule(name, kind, _read_selection(table, kind), among, blocks)
    if type(table[kind]) is not int or table[kind] < 1:
        raise ValueError("max_run must be a whole number, at least 1")
    same = [str(each) for each in _read_values(table.get("same", "trial_type"), "same")]
    return Rule(name, kind, _read_selection(table, "only"), among, blocks, table[kind], tuple(same))


def _read_selection(table: Mapping[str, Any], key: str) -> Selection:
    given = table.get(key, {})
    if key in table and not (given and isinstance(given, dict)):
        raise ValueError(f'{key} takes columns and values, as in {key} = {{ trial_type = "a" }}')
    return {column: _read_values(values, column) for column, values in given.items()}


def _read_values(given: Any, key: str) -> list[Any]:
    values = given if isinstance(given, list) else [given]
    if not all(isinstance(value, str | int | float) for value in values):
        raise ValueError(f"{key} takes a word, a number or a list of them")
    return values


def _spell(value: Any) -> str:
    """A value as TOML has it, on one line."""
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_spell(each)}" for key, each in value.items()) + " }"
    if isinstance(value, list):
        return f"[{', '.join(map(_spell, value))}]"
    return f'"{value}"' if isinstance(value, str) else str(value).lower()


def selects(selection: Selection, cells: Mapping[str, Any]) -> bool:
    """Say whether a trial has one of the allowed values in each of the selection's columns."""
    return all(
        any(is_same(cells[column], value) for value in values)
        for column, values in selection.items()
    )


def is_same(cell: Any, wanted: Any) -> bool:
    """Compare as a lab member would: yes is true, "85" is 85.0, and "" is an empty cell."""
    text, other = "" if cell is None else str(cell), str(wanted)
    if isinstance(cell, bool) or isinstance(wanted, bool):
        return parse_yes_no(text) == parse_yes_no(other)
    number = parse_number(text)
    return text == other or (number is not None and number == parse_number(other))
