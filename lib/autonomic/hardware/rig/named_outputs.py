"""Checking each `[outputs.NAME]` table against the keys of its class."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

from pydantic import ValidationError

from autonomic.core.errors import UserError, suggest
from autonomic.core.plugins import load_class
from autonomic.hardware.rig.schema import LineKeys, OutputKeys, Rig


def check_named_outputs(rig: Rig, explain: Callable[[Any], str]) -> Iterator[str]:
    """Every mistake, as `key: cause and fix`. `explain` words one of pydantic's errors."""
    for name, table in rig.outputs.items():
        try:
            keys = _find_keys(rig, str(table.get("driver", "line")))
            keys.model_validate(table)
        except UserError as error:
            yield f"outputs.{name}.driver: {error}"
        except ValidationError as error:
            for detail in error.errors():
                place, known = ("outputs", name, *detail["loc"]), list(keys.model_fields)
                if detail["type"] == "extra_forbidden":
                    hint = suggest(str(place[-1]), known) or f" Use {', '.join(known)}."
                    yield f"{'.'.join(map(str, place))}: unknown key.{hint}"
                else:
                    yield explain({**detail, "loc": place})
        else:
            for key in (key for key in keys.model_fields if key.startswith("session_max_")):
                if not isinstance(table.get(key), int | float) or not table[key] > 0:
                    yield f"outputs.{name}.{key}: a limit has no default. Give a number above 0."


def _find_keys(rig: Rig, driver: str) -> type[OutputKeys]:
    if driver == "line":
        return LineKeys
    keys = getattr(load_class(driver, object, rig.folders), "Keys", None)
    if not (isinstance(keys, type) and issubclass(keys, OutputKeys)):
        raise UserError(
            f"{driver} must be a subclass of autonomic.NamedOutput, and its Keys of "
            "autonomic.NamedOutput.Keys."
        )
    return keys
