"""Patterns of file names, such as "{subject}_{session}.edf": reading them and filling them in."""

from __future__ import annotations

import glob
import re
from collections.abc import Mapping
from pathlib import Path

from autonomic.core.errors import UserError, suggest

FIELDS = ("subject", "session", "run", "paradigm", "group", "phase")
OTHER_NAMES = {"participant": "subject", "sub": "subject", "ses": "session", "task": "paradigm"}
MOST_FIELDS = 8
_TOKEN = re.compile(r"(\{[^{}]*\}|\*+)")
_FIELD = re.compile(r"\{(\w+)(?::([1-9]\d?))?\}")
# Two fields with nothing between them part where digits meet letters, as in 07B.
_DIGITS_END = r"(?:(?<=\d)(?!\d)|(?<!\d)(?=\d))"


class NamePattern:
    """A pattern for the end of a path. `{subject:2}` is two characters, and `*` is any text."""

    def __init__(self, text: str) -> None:
        self.text = text
        self._parts = [x for x in _TOKEN.split(text.replace("\\", "/").removeprefix("./")) if x]
        if sum(bool(_TOKEN.fullmatch(part)) for part in self._parts) > MOST_FIELDS:
            raise UserError(f"--names {text}: use at most {MOST_FIELDS} fields and stars.")
        names = [_read_field("--names", text, x, FIELDS)[0] for x in self._parts if "{" in x]
        if "subject" not in names:
            raise UserError(
                f"--names {text}: it has no {{subject}}. Write the files' name with that in place "
                'of the participant, in quotes, such as "{subject}_{session}.edf".'
            )

    def read(self, path: Path) -> dict[str, str] | None:
        """The fields of a file's name, or None if it does not fit."""
        depth = "".join(self._parts).count("/") + 1
        name = "/".join(path.absolute().as_posix().split("/")[-depth:])
        for letter in ("[A-Za-z0-9]", "[^/]"):
            found = self._match(name, letter, "")
            if found and found[0] != found[1]:
                parted = self._match(name, letter, _DIGITS_END)
                if not parted or parted[0] != parted[1]:
                    ways = (", ".join(f"{k} '{v}'" for k, v in x.items()) for x in found)
                    raise UserError(
                        f"{path} fits --names {self.text} in several ways: {'; or '.join(ways)}. "
                        "Give a field its width, as in {subject:2}, or use --table."
                    )
                return parted[0]
            if found:
                return found[0]
        return None

    def _match(self, name: str, letter: str, between: str) -> list[dict[str, str]]:
        """The fields when each takes as much as it can, and as little. A star takes the rest."""
        found = []
        for lazy in ("", "?"):
            pieces, seen = [], set()
            for before, part in zip(["", *self._parts], self._parts, strict=False):
                if not _TOKEN.fullmatch(part):
                    pieces.append(re.escape(part))
                    continue
                pieces.append(between if _TOKEN.fullmatch(before) else "")
                if part.startswith("*"):
                    pieces.append("[^/]*" if lazy else "[^/]*?")
                    continue
                field, width = _read_field("--names", self.text, part, FIELDS)
                count = f"{{{width}}}" if width else f"+{lazy}"
                pieces.append(f"(?P={field})" if field in seen else f"(?P<{field}>{letter}{count})")
                seen.add(field)
            if match := re.fullmatch("".join(pieces), name, re.IGNORECASE):
                found.append(match.groupdict())
        return found


def strip_suffixes(path: Path) -> str:
    """A file's name less its extension, and less `.gz`."""
    return Path(path.stem).stem if path.suffix.lower() == ".gz" else path.stem


def expand_stars(pattern: str, folder: Path) -> list[Path]:
    """The paths that fit. Unlike `Path.glob`, this takes an absolute pattern too."""
    return [folder / name for name in sorted(glob.glob(pattern, root_dir=folder))]  # noqa: PTH207


def find_by_pattern(pattern: str, recording: Path, fields: Mapping[str, str]) -> Path:
    """The one file that `--events` names for a recording: beside it, or from the current folder."""
    values = {**fields, "stem": strip_suffixes(recording)}
    pieces = []
    for part in _TOKEN.split(pattern):
        if "{" in part:
            part = values[_read_field("--events", pattern, part, tuple(values))[0]]
        pieces.append(part if part.startswith("*") else glob.escape(part))
    for folder in (recording.parent, Path()):
        found = expand_stars("".join(pieces), folder)
        found = [path for path in found if path.is_file() and not path.samefile(recording)]
        if len(found) > 1:
            raise UserError(
                f"{recording}: --events {pattern} fits {', '.join(x.name for x in found[:5])}. "
                "Make the pattern fit one, or name it in the column `events` of a --table."
            )
        if found:
            return found[0]
    raise UserError(
        f"{recording}: its events file, {''.join(pieces)}, is neither beside it nor in the current "
        "folder. Put it there, or mend --events."
    )


def _read_field(flag: str, pattern: str, part: str, known: tuple[str, ...]) -> tuple[str, str]:
    match = _FIELD.fullmatch(part)
    name = OTHER_NAMES.get(match[1].lower(), match[1].lower()) if match else part
    if not match or name not in known:
        listed = ", ".join(f"{{{each}}}" for each in known)
        raise UserError(
            f"{flag} {pattern}: {part} is not a field.{suggest(name, known)} "
            f"Use {listed}, or * for any text."
        )
    return name, match[2] or ""
