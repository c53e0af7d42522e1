"""Analysis options: who declares them, where users give them, and their checking."""

from __future__ import annotations

import typing
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pydantic
import tomli

from autonomic.core.errors import UserError, suggest
from autonomic.core.tables import read_text
from autonomic_analysis.measures import grouping
from autonomic_analysis.pipeline import onsets, roster
from autonomic_analysis.pipeline.sections import load_modules
from autonomic_analysis.signals.arguments import check_type

OPTIONS_FILE = "analysis.toml"


def find_models(name: str) -> list[type[pydantic.BaseModel]]:
    """Every class called `Options` (for sessions) or `StudyOptions` (for the study alone)."""
    modules = (onsets, grouping, roster, *load_modules())
    return [getattr(module, name) for module in modules if hasattr(module, name)]


def gather_options(given: Mapping[str, Any] | None, dataset: Path | None = None) -> dict[str, Any]:
    """The options in a dataset's analysis.toml, overridden by those `given`, all checked."""
    check_type("options", given, Mapping | None, "a dict of options by name")
    options: dict[str, Any] = {}
    if dataset is not None and (path := roster.find_in_any_case(dataset / OPTIONS_FILE)).is_file():
        try:
            options = _check(tomli.loads(read_text(path)), str(path), dataset)
        except tomli.TOMLDecodeError as error:
            raise UserError(
                f"{path}: this is not valid TOML: {error}. Write one name = value a line, with "
                "text and paths in single quotes."
            ) from error
    return options | _check(given or {}, "--set", Path.cwd())


def select_session_options(options: Mapping[str, Any]) -> dict[str, Any]:
    """The options that bear on a session's own analysis."""
    names = {name for model in find_models("Options") for name in model.model_fields}
    return {name: value for name, value in options.items() if name in names}


def _check(options: Mapping[str, Any], source: str, folder: Path) -> dict[str, Any]:
    """Options as their declared types, with paths taken from `folder`."""
    models = [*find_models("Options"), *find_models("StudyOptions")]
    fields = {name: field for model in models for name, field in model.model_fields.items()}
    for name in options:
        if name not in fields:
            raise UserError(
                f"{source}: '{name}' is not an analysis option.{suggest(name, fields)} "
                "To list them, run: autonomic analyze --options"
            )
    typed = {name: _split(value, fields[name].annotation) for name, value in options.items()}
    checked: dict[str, Any] = {}
    for model in models:
        try:
            valid = model.model_validate(typed)
        except pydantic.ValidationError as error:
            mistakes = (f"{source}: {_explain(mistake)}." for mistake in error.errors())
            raise UserError("\n".join(mistakes)) from error
        checked |= {name: getattr(valid, name) for name in model.model_fields if name in typed}
    for name, value in checked.items():
        if isinstance(value, Path):
            checked[name] = folder.absolute() / value.expanduser()
            if not checked[name].is_file():
                raise UserError(
                    f"{source}: {name}: there is no file {checked[name]}. Check its path."
                )
    return checked


def _explain(mistake: Mapping[str, Any]) -> str:
    cause = str(mistake["msg"]).removeprefix("Value error, ")
    return f"{mistake['loc'][0]} = {mistake['input']!r}: {cause}" if mistake["loc"] else cause


def _split(value: Any, annotation: Any) -> Any:
    """Read "a,b" as two items where the option takes several."""
    kinds = {typing.get_origin(each) for each in (annotation, *typing.get_args(annotation))}
    if isinstance(value, str) and kinds & {list, tuple}:
        return [item.strip() for item in value.strip("[]()").split(",") if item.strip()]
    return value


def describe_options() -> str:
    """Every option with its default and its meaning, for the command line."""
    models = [*find_models("Options"), *find_models("StudyOptions")]
    fields = {name: field for model in models for name, field in model.model_fields.items()}
    lines = []
    for name, field in fields.items():
        default = field.get_default(call_default_factory=True)
        shown = ",".join(map(str, default)) if isinstance(default, list | tuple) else default
        note = "" if shown is None or shown == "" else f" (default: {shown})"
        lines.append(f"{name}{note}\n    {field.description}")
    return "\n".join(lines)
