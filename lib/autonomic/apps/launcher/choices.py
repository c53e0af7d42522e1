"""What the experimenter has chosen, and remembering it for each study."""

from __future__ import annotations

import contextlib
import hashlib
import json
from dataclasses import dataclass
from pathlib import Path

import platformdirs

from autonomic.core.files import write_json

_FORMAT_VERSION = 1


@dataclass(frozen=True)
class Choices:
    """`rig` is a built-in rig's name or a file. With no `session`, the next one is meant."""

    paradigms: tuple[str, ...] = ()
    subject: str = ""
    rig: str = ""
    session: int | None = None


def recall_choices(study: Path) -> Choices:
    """The last choices made in a study, or none if they cannot be read."""
    try:
        saved = json.loads(_find_file(study).read_text(encoding="utf-8"))
        if saved["format_version"] == _FORMAT_VERSION:
            paradigms = tuple(map(str, saved["paradigms"]))
            return Choices(paradigms, str(saved["subject"]), str(saved["rig"]))
    except (OSError, ValueError, KeyError, TypeError):
        pass
    return Choices()


def remember_choices(study: Path, choices: Choices) -> None:
    """Keep all but the session's number, which is worked out afresh each time."""
    content = {"format_version": _FORMAT_VERSION, "study": str(study), **vars(choices)}
    del content["session"]
    with contextlib.suppress(OSError):  # a locked profile must not hold up a session
        write_json(_find_file(study), content)


def _find_file(study: Path) -> Path:
    name = hashlib.sha256(str(study).encode("utf-8", "replace")).hexdigest()[:16]
    return platformdirs.user_state_path("autonomic", appauthor=False) / "launcher" / f"{name}.json"
