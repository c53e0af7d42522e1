"""Finding and reading a rig file, and naming every mistake in it."""

from __future__ import annotations

import contextlib
import types
import typing
from functools import partial
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from autonomic.core.errors import UserError, suggest
from autonomic.core.toml import read_toml
from autonomic.hardware.rig.checks import find_conflicts, find_doubles
from autonomic.hardware.rig.driver import Driver, find_driver
from autonomic.hardware.rig.named_outputs import check_named_outputs
from autonomic.hardware.rig.schema import Rig

FILES = Path(__file__).parent / "files"
BUILT_IN = ("simulated", "desktop")
_NOT_KEYS = {"path", "folders"}  # the schema has them, but not for the file to set


def rig_choices(study: Path) -> list[str]:
    """The rigs that a study folder offers: its rig.toml, those in rigs/, then the built-in."""
    files = [study / "rig.toml", *sorted((study / "rigs").glob("*.toml"))]
    return [str(path) for path in files if path.is_file()] + list(BUILT_IN)


def default_rig(study: Path) -> str:
    """The study's own rig file. A session never falls back to a built-in rig."""
    if not (study / "rig.toml").is_file():
        raise UserError(
            f"There is no rig.toml in {study}. Say which rig to use: `--rig simulated` to "
            "rehearse, `--rig desktop` for this computer's screen, keyboard and speaker, or "
            "`--rig FILE` for a lab rig (see docs/rigs.md)."
        )
    return str(study / "rig.toml")


def load_rig(name: str | Path, study: Path | None = None) -> Rig:
    """Read a built-in rig or a rig file. A lab's own code lies beside it, or in the study."""
    path = _locate(str(name))
    content = read_toml(path)
    for key in _NOT_KEYS & content.keys():
        raise UserError(f"{path}: `{key}` is not one of a rig's keys. Remove it.")
    base = content.pop("extends", None)
    if base is not None:
        if base not in BUILT_IN:
            raise UserError(f'{path}: `extends` is {base!r}; use "simulated" or "desktop".')
        content = _merge(read_toml(FILES / f"{base}.toml") | {"name": path.stem}, content)
    content.setdefault("name", path.stem)
    above = [path.parents[1]] if path.parent.name == "rigs" else []
    context = {"folders": [path.parent, *above, (study or Path.cwd()).resolve()]}
    explain = partial(_explain, content=content, context=context)
    try:
        rig = Rig.model_validate(content | {"path": path} | context, context=context)
    except ValidationError as error:
        problems = [explain(detail) for detail in error.errors()]
        problems += _find_doubles_despite(error, content, context)
    else:
        problems = [*check_named_outputs(rig, explain), *find_conflicts(rig)]
    if problems:
        raise UserError("\n  - ".join([f"The rig file {path} has mistakes:", *problems]))
    return rig


def _find_doubles_despite(
    error: ValidationError, content: dict[str, Any], context: dict[str, Any]
) -> list[str]:
    """What is used twice, with the faulty keys taken out. Other conflicts may be those keys'."""
    for detail in error.errors():
        table: Any = content
        with contextlib.suppress(LookupError, TypeError):
            for key in detail["loc"][:-1]:
                table = table[key]
            del table[detail["loc"][-1]]
    try:
        return find_doubles(Rig.model_validate(content, context=context))
    except ValidationError:
        return []


def _locate(name: str) -> Path:
    if name in BUILT_IN:
        return FILES / f"{name}.toml"
    for path in (Path(name), Path(f"{name}.toml"), Path("rigs", f"{name}.toml")):
        if path.is_file():
            return path.resolve()
    example = f"rig_examples/{name}.toml"
    hint = suggest(name, BUILT_IN)
    if (FILES / f"{name}.toml").is_file():
        hint = f" `autonomic init` writes an example of that name to adapt, {example}."
    raise UserError(
        f"There is no rig '{name}'.{hint} Give `simulated`, `desktop` or the path of a rig file."
    )


def _merge(base: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    merged = dict(base)
    for key, value in changes.items():
        both_tables = isinstance(value, dict) and isinstance(base.get(key), dict)
        merged[key] = _merge(base[key], value) if both_tables else value
    return merged


def _explain(detail: Any, content: dict[str, Any], context: dict[str, Any]) -> str:
    place = detail["loc"]
    key = ".".join(str(part + 1) if isinstance(part, int) else part for part in place)
    if detail["type"] == "driver":
        return f"{key}.driver: {detail['msg']}"
    if detail["type"] == "extra_forbidden":
        known = _keys_at(place[:-1], content, context)
        return f"{key}: unknown key.{suggest(place[-1], known) or ' Use ' + ', '.join(known) + '.'}"
    if detail["type"] == "missing" and isinstance(place[-1], int):
        return f"{key.rpartition('.')[0]}: is {detail['input']!r}, which has too few values."
    if detail["type"] == "missing":
        return f"{key}: is missing. Add it."
    if detail["type"] == "string_pattern_mismatch":
        pattern = detail["ctx"]["pattern"]
        like = "port0/line3" if "port" in pattern else "ai0" if "ai" in pattern else "ecg2"
        return f'{key}: {detail["input"]!r} is not a valid name. Write it like "{like}".'
    if detail["type"] == "list_type" and isinstance(detail["input"], dict):
        return f"{key}: there may be several, so head each with double brackets: [[{key}]]."
    return f"{key}: is {detail['input']!r}. {detail['msg']}."


def _keys_at(place: tuple[Any, ...], content: Any, context: dict[str, Any]) -> list[str]:
    kind: Any = Rig
    for part in place:
        content = content[part]
        if hasattr(kind, "model_fields"):
            kind = kind.model_fields[part].annotation
        else:  # a list or a dict of tables
            kind = typing.get_args(kind)[-1]
        while typing.get_origin(kind) in (typing.Annotated, typing.Union, types.UnionType):
            kind = typing.get_args(kind)[0]
        if hasattr(kind, "model_fields") and issubclass(kind, Driver):
            kind = find_driver(kind, content, context)
    return [key for key in kind.model_fields if place or key not in _NOT_KEYS]
