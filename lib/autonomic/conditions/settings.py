"""A session's settings, from the defaults, the TOML file and the command line."""

from __future__ import annotations

import json
import typing
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import tomli_w

from autonomic.conditions.fields import FieldSpec, list_fields
from autonomic.conditions.mistakes import BadValueError, Mistakes, build_checked, quote
from autonomic.conditions.models import Settings
from autonomic.conditions.notation import parse_cell
from autonomic.conditions.study import Paradigm
from autonomic.conditions.values import FileFinder, parse_value
from autonomic.core.errors import UserError, suggest, warn
from autonomic.core.tables import match_key, read_text
from autonomic.core.toml import read_toml


def load_settings(
    paradigm: Paradigm,
    settings_class: type[Settings],
    overrides: Sequence[str],
    participant: int,
    mistakes: Mistakes,
) -> Settings | None:
    """Return the settings, or None after noting what is wrong with them."""
    specs, files = list_fields(settings_class), FileFinder(paradigm)
    names = {match_key(name): name for name in specs}
    values = {name: spec.default for name, spec in specs.items() if not spec.required}
    entries: list[tuple[Path | str, str, Any]] = [
        (paradigm.script, name, value)  # a default may be counterbalanced, or name a file
        for name, value in values.items()
        if value and isinstance(value, str | Path) and specs[name].kind is not str
    ]
    entries += [*_read_file(paradigm.settings_file, mistakes), *_split(overrides, mistakes)]
    latest = {match_key(key): index for index, (_, key, _) in enumerate(entries)}
    for index, (source, key, given) in enumerate(entries):
        name = names.get(match_key(key))
        if name is None:
            hint = suggest(key.lower(), specs) or f" The settings are: {', '.join(specs)}."
            mistakes.add(source, f"there is no setting {quote(key)}.{hint}")
        elif index == latest[match_key(key)]:
            try:
                values[name] = _parse_setting(given, specs[name], files, participant)
            except BadValueError as error:
                mistakes.add(source, str(error), name)
    if mistakes:
        return None
    _warn_of_dropped(paradigm, given=set(latest))
    _warn_of_bare_copy(paradigm)
    try:
        return build_checked(settings_class, values)
    except BadValueError as error:
        mistakes.add(paradigm.settings_file or paradigm.script, str(error), "settings")
        return None


def copy_settings(paradigm: Paradigm, overrides: Sequence[str]) -> str:
    """The text of a settings file that gives what this paradigm's does, with `overrides`."""
    source = paradigm.settings_file
    if not overrides:  # then its comments can stay
        return read_text(source) if source else f"# {paradigm.name} has only default settings.\n"
    entries = [*_read_file(source, Mistakes()), *_split(overrides, Mistakes())]
    return tomli_w.dumps(dict({match_key(key): (key, value) for _, key, value in entries}.values()))


def _warn_of_bare_copy(paradigm: Paradigm) -> None:
    """A sheet saved under a new name leaves its settings behind, and the instructions with them."""
    if paradigm.settings_file:
        return
    stem = paradigm.script.stem
    others = [
        path
        for root in paradigm.study.roots
        for path in sorted((root / "conditions").glob("*.toml"))
        if paradigm.study.find_script(path.stem) == paradigm.script
    ]
    if others:
        warn(
            f"{paradigm.sheet} has no settings file, so it has {stem}.py's defaults. If it is a "
            f"copy, save its source's ({' or '.join(map(str, others))}) as "
            f"{paradigm.sheet.with_suffix('.toml')}. An empty file there keeps the defaults."
        )


def _warn_of_dropped(paradigm: Paradigm, given: set[str]) -> None:
    """A settings file stands alone, so a new one with one line would drop the checklist unseen."""
    displaced = {key: value for _, key, value in _read_file(paradigm.displaced, Mistakes())}
    lines = [
        f"{key} = {json.dumps(displaced[key])}"
        for key in ("instructions", "checklist", "records")
        if displaced.get(key) and match_key(key) not in given
    ]
    if lines:
        warn(
            f"{paradigm.settings_file} takes the place of {paradigm.displaced}, but lacks its "
            f'{"; ".join(lines)}. Copy those lines, or set them to "" to do without.'
        )


def _read_file(path: Path | None, mistakes: Mistakes) -> Iterator[tuple[Path, str, Any]]:
    if path is None:
        return
    try:
        for key, value in read_toml(path).items():
            yield path, key, value
    except UserError as error:
        mistakes.add(path, str(error))


def _split(overrides: Sequence[str], mistakes: Mistakes) -> Iterator[tuple[str, str, str]]:
    for override in overrides:
        key, equals, text = override.partition("=")
        if equals:
            yield "--set", key.strip(), text.strip()
        else:
            mistakes.add("--set", f"{quote(override)} has no value. Write --set KEY=VALUE.")


def _parse_setting(given: Any, spec: FieldSpec, files: FileFinder, participant: int) -> Any:
    if isinstance(given, list) and spec.is_list and typing.get_origin(spec.kind) is not dict:
        return [parse_value(str(item), spec, files) for item in given]
    if isinstance(given, list | dict):
        if spec.is_number or spec.choices or spec.kind in (str, bool, Path):
            raise BadValueError(f"it takes one value. Write {spec.describe_allowed()}.")
        return given  # a type of the script's own, which pydantic checks
    text = str(given)
    if not text:
        if spec.is_list or spec.nullable or spec.kind is str:
            return [] if spec.is_list else None if spec.nullable else ""
        raise BadValueError(f"it has no value. Write {spec.describe_allowed()}.")
    cell = parse_cell(text, replace(spec, required=not spec.nullable, default=None), files)
    if cell.is_random:
        raise BadValueError(
            f"{quote(text)} is random, but a setting holds for the whole session. Write one "
            "value, or 'A or B by participant'."
        )
    return cell.offer(participant)[0]
