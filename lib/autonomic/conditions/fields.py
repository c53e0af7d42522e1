"""What each declared column or setting may hold, for reading it and for explaining it."""

from __future__ import annotations

import operator
import types
import typing
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from autonomic.conditions.models import Condition, IsPicture, Settings, Unit
from autonomic.core.errors import UserError

MAX_TRIALS = 100_000

_BOUNDS = {
    "ge": ("at least", operator.ge, max),
    "gt": ("above", operator.gt, max),
    "le": ("at most", operator.le, min),
    "lt": ("below", operator.lt, min),
}
_UNITS_BY_SUFFIX = {"s": "s", "ms": "ms", "hz": "Hz", "db": "dB", "ml": "ml", "deg": "deg"}


@dataclass(frozen=True)
class FieldSpec:
    """A column or setting. `kind` is its Python type; `choices` are a Literal's values."""

    name: str
    meaning: str
    kind: Any
    unit: str = ""
    bounds: tuple[tuple[str, float], ...] = ()
    choices: tuple[Any, ...] = ()
    is_picture: bool = False
    is_list: bool = False
    nullable: bool = False
    required: bool = True
    default: Any = None

    @property
    def is_number(self) -> bool:
        return self.kind in (int, float)

    def admits(self, number: float) -> bool:
        """Say whether a number is within the bounds."""
        return all(_BOUNDS[name][1](number, bound) for name, bound in self.bounds)

    def describe_allowed(self) -> str:
        """Say in a few words what may be written."""
        if self.choices:
            words = ", ".join(map(str, self.choices))
        elif self.is_number:
            words = self._describe_range()
        elif self.kind is Path:
            words = "a picture file, or the word placeholder" if self.is_picture else "a file"
        elif typing.get_origin(self.kind) is dict:
            words = "a table in the settings file"
        else:
            words = "yes or no" if self.kind is bool else "text"
        return f"a list, each {words}" if self.is_list else words

    def _describe_range(self) -> str:
        noun = "a whole number" if self.kind is int else "a number"
        bounds = dict(self.bounds)
        if bounds.keys() == {"ge", "le"}:
            return f"{noun} from {bounds['ge']:g} to {bounds['le']:g}"
        limits = " and ".join(f"{_BOUNDS[name][0]} {bound:g}" for name, bound in self.bounds)
        return f"{noun}, {limits}" if limits else noun


COUNT = FieldSpec(
    "count",
    "How many trials the row stands for, in each of its blocks",
    int,
    bounds=(("ge", 0), ("le", MAX_TRIALS)),
)
BLOCK = FieldSpec(
    "block",
    "The row's block; '2 to 13' puts the row in each of those blocks",
    int,
    bounds=(("ge", 0), ("le", 30_000)),  # below the numbers that Excel gives to dates
)


@dataclass(frozen=True)
class ColumnInfo:
    """A column or a setting in a lab member's words. Only a setting has a `value`."""

    name: str
    meaning: str
    unit: str
    allowed: str
    required: bool
    value: Any = None


def describe_columns(condition_class: type[Condition]) -> list[ColumnInfo]:
    """Explain every column that a sheet for this script may have."""
    trial_type, *others = map(_describe_column, list_fields(condition_class).values())
    return [
        trial_type,
        ColumnInfo("count", COUNT.meaning, "", COUNT.describe_allowed(), required=False),
        ColumnInfo("block", BLOCK.meaning, "", "a whole number, a span or a name", required=False),
        *others,
    ]


def describe_settings(settings: Settings) -> list[ColumnInfo]:
    """Explain every setting, with its present value."""
    values = settings.model_dump(mode="json")
    return [
        ColumnInfo(name, spec.meaning, spec.unit, spec.describe_allowed(), False, values[name])
        for name, spec in list_fields(type(settings)).items()
    ]


def _describe_column(spec: FieldSpec) -> ColumnInfo:
    empty = "" if spec.default in (None, "") else f" (empty means {spec.default})"
    allowed = spec.describe_allowed() + empty
    return ColumnInfo(spec.name, spec.meaning, spec.unit, allowed, spec.required)


def list_fields(model: type[BaseModel]) -> dict[str, FieldSpec]:
    """Read a script's declarations."""
    model.model_rebuild()
    return {name: _read_field(model, name, info) for name, info in model.model_fields.items()}


def list_adjustable(model: type[Settings]) -> dict[str, FieldSpec]:
    """The settings that may change during a session."""
    specs = {
        name: _read_field(model, name, info)
        for name, info in model.model_fields.items()
        if isinstance(extra := info.json_schema_extra, dict) and extra.get("adjustable")
    }
    for name, spec in specs.items():
        if not spec.is_number or spec.is_list or spec.nullable or len(spec.bounds) != 2:
            raise UserError(
                f"The script's setting '{name}' is adjustable, so it must be one number with a "
                "range. Give it the type float or int, and both ge= and le=."
            )
    return specs


def _read_field(model: type[BaseModel], name: str, info: FieldInfo) -> FieldSpec:
    marks = list(info.metadata)
    kind, nullable = _unwrap(info.annotation, marks)
    is_list = typing.get_origin(kind) in (list, tuple)
    if is_list:
        kind, _ = _unwrap(typing.get_args(kind)[0], marks)
    units = [mark.symbol for mark in marks if isinstance(mark, Unit)]
    return FieldSpec(
        name,
        meaning=_find_meaning(model, name),
        kind=kind,
        unit=units[0] if units else _UNITS_BY_SUFFIX.get(name.rpartition("_")[2], ""),
        bounds=_find_bounds(marks),
        choices=typing.get_args(kind) if typing.get_origin(kind) is Literal else (),
        is_picture=any(isinstance(mark, IsPicture) for mark in marks),
        is_list=is_list,
        nullable=nullable,
        required=info.is_required() and not nullable,
        default=None if info.is_required() else info.get_default(call_default_factory=True),
    )


def _unwrap(annotation: Any, marks: list[Any]) -> tuple[Any, bool]:
    """Strip `Annotated` and `| None` from a type, adding the annotations to `marks`."""
    origin, arguments = typing.get_origin(annotation), typing.get_args(annotation)
    if origin is Annotated:
        for mark in arguments[1:]:
            marks.extend(mark.metadata if isinstance(mark, FieldInfo) else [mark])
        return _unwrap(arguments[0], marks)
    if origin in (typing.Union, types.UnionType):
        others = [argument for argument in arguments if argument is not type(None)]
        kind = _unwrap(others[0], marks)[0] if len(others) == 1 else annotation
        return float if set(others) == {int, float} else kind, len(others) < len(arguments)
    return annotation, False


def _find_bounds(marks: list[Any]) -> tuple[tuple[str, float], ...]:
    """Keep the tightest bound on each side, of the type's and the script's."""
    found = {}
    for name, (_, _, tightest) in _BOUNDS.items():
        if values := [v for mark in marks if (v := getattr(mark, name, None)) is not None]:
            found[name] = tightest(values)
    for closed, strict in (("ge", "gt"), ("le", "lt")):
        if closed in found and strict in found:
            del found[strict if _BOUNDS[strict][1](found[closed], found[strict]) else closed]
    return tuple(found.items())


def _find_meaning(model: type[BaseModel], name: str) -> str:
    """Take the help from the nearest class that gives any: a script may change just a default."""
    infos = (getattr(base, "model_fields", {}).get(name) for base in model.__mro__)
    return next((info.description for info in infos if info and info.description), "")
