"""The optional settings file beside a Builder experiment."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pydantic import create_model

from autonomic.conditions.mistakes import Mistakes
from autonomic.conditions.models import Checked, Settings, setting
from autonomic.conditions.settings import load_settings
from autonomic.conditions.study import Paradigm, Study

# The rest of a paradigm's settings shape the session, which here is Builder's to do.
_SHARED_NAMES = ("description", "marker_codes", "keep", "factors", "questions")
_SHARED_FIELDS: dict[str, Any] = {
    name: (field.annotation, field)
    for name, field in Settings.model_fields.items()
    if name in _SHARED_NAMES or name.startswith("analyze_")
}
if TYPE_CHECKING:
    _Shared = Settings
else:
    _Shared = create_model("_Shared", __base__=Checked, **_SHARED_FIELDS)


class BuilderSettings(_Shared):
    marked: list[str] = setting([], "Components whose onsets are events; empty for all")
    trial_type: str = setting("", "Column of the conditions that is the trial type")
    trial_loops: list[str] = setting([], "Loops whose passes are trials; empty for the innermost")
    response: str = setting("", "Component that gives response, rt_s and correct")
    info: dict[str, Any] = setting({}, "Values for the fields of the experiment's dialog")


def read_settings(
    path: Path, overrides: Sequence[str], fields: Sequence[str], mistakes: Mistakes
) -> BuilderSettings:
    """An override that names one of the dialog's `fields` fills that field."""
    beside = path.with_suffix(".toml")
    paradigm = Paradigm(path.stem, path, path, beside if beside.is_file() else None, Study())
    pairs = [override.partition("=") for override in overrides]
    info = {
        key.strip(): text.strip() for key, sign, text in pairs if sign and key.strip() in fields
    }
    rest = ["".join(pair) for pair in pairs if pair[0].strip() not in info]
    found = load_settings(paradigm, BuilderSettings, rest, 1, mistakes)
    mistakes.raise_any()
    assert isinstance(found, BuilderSettings)
    return found.model_copy(update={"info": found.info | info})
