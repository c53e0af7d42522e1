"""Analysis options: who declares them, where users give them, and their checking."""

from __future__ import annotations

import typing
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pydantic

from autonomic.core.errors import UserError, suggest
from autonomic.core.toml import read_toml
from autonomic_analysis.pipeline import roster
from autonomic_analysis.pipeline.catalogue import Measures, find_lab_folder, load_measures
from autonomic_analysis.pipeline.questions import ReportOptions
from autonomic_analysis.pipeline.selection import Selection, merge_options
from autonomic_analysis.signals.arguments import check_type

OPTIONS_FILE = "analysis.toml"


def gather_options(
    given: Mapping[str, Any] | None, dataset: Path | None = None, measures: Measures | None = None
) -> dict[str, Any]:
    """The options in a dataset's analysis.toml, overridden by those `given`, all checked."""
    check_type("options", given, Mapping | None, "a dict of options by name")
    measures = measures or load_measures(find_lab_folder(dataset))
    models = _list_models(measures)
    options: dict[str, Any] = {}
    if dataset is not None and (path := roster.find_in_any_case(dataset / OPTIONS_FILE)).is_file():
        options = _check(read_toml(path), models, str(path), dataset)
    nested: dict[str, Any] = {}
    for name, value in (given or {}).items():
        if str(name).startswith("keep."):
            nested = merge_options(nested, {"keep": {name[5:]: _split(value, list[str])}})
        elif name == "questions" and isinstance(value, str | Path):
            nested[name] = _read_questions(value)
        else:
            nested[name] = value
    options = merge_options(options, _check(nested, models, "--set", Path.cwd()))
    for name in options.get("hide_chapters", []):
        if name not in measures:
            raise UserError(
                f"hide_chapters: there is no chapter '{name}'.{suggest(name, measures)} "
                f"The chapters are: {', '.join(measures)}."
            )
    return options


def _read_questions(name: str | Path) -> Any:
    """The questions in a TOML file; none for an empty name."""
    if not name:
        return []
    if not Path(name).is_file():
        raise UserError(f"--set: questions: there is no file {name}. Name a TOML file.")
    if set(found := read_toml(Path(name))) != {"questions"}:
        raise UserError(f"{name} must hold [[questions]] and nothing else. Give the rest by --set.")
    return found["questions"]


def select_session_options(options: Mapping[str, Any], measures: Measures) -> dict[str, Any]:
    """The options that bear on a session's own analysis."""
    models: list[type[pydantic.BaseModel]] = [Selection, ReportOptions]
    models += [x.Options for x in measures.values()]
    return {k: v for k, v in options.items() if any(k in model.model_fields for model in models)}


def _list_models(measures: Measures) -> list[type[pydantic.BaseModel]]:
    own = [model for x in measures.values() for model in (x.Options, x.StudyOptions)]
    return [Selection, ReportOptions, *own, roster.StudyOptions]


def _check(
    options: Mapping[str, Any], models: list[type[pydantic.BaseModel]], source: str, folder: Path
) -> dict[str, Any]:
    """Options as their declared types, with paths taken from `folder`."""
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
            mistakes = (
                f"{source}: {_explain(mistake)}.".replace("?.", "?") for mistake in error.errors()
            )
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
    if mistake["loc"] == ("questions",):
        return cause
    if mistake["type"] == "dict_type":
        cause = "it must be a table, as in { column = 'value' }; see docs/analysis.md"
    place = ".".join(part for part in mistake["loc"] if isinstance(part, str))
    return f"{place} = {mistake['input']!r}: {cause}" if place else cause


def _split(value: Any, annotation: Any) -> Any:
    """Read "a,b" as two items where the option takes several."""
    kinds = {typing.get_origin(each) for each in (annotation, *typing.get_args(annotation))}
    if isinstance(value, str) and kinds & {list, tuple}:
        return [item.strip() for item in value.strip("[]()").split(",") if item.strip()]
    return value


def describe_options() -> str:
    """Every option with its default and its meaning, for the command line."""
    models = _list_models(load_measures(find_lab_folder()))
    fields = {name: field for model in models for name, field in model.model_fields.items()}
    lines = []
    for name, field in fields.items():
        default = field.get_default(call_default_factory=True)
        shown = ",".join(map(str, default)) if isinstance(default, list | tuple) else default
        note = "" if shown in (None, "", {}) else f" (default: {shown})"
        lines.append(f"{name}{note}\n    {field.description}")
    return "\n".join(lines)
