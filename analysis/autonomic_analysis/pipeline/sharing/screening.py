"""The screening of text that a copy keeps, and the account of what was done."""

from __future__ import annotations

import platform
import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import PurePosixPath
from typing import Any

from autonomic_analysis.pipeline.sharing import allowed

_MONTH = "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_YEAR, _MM, _DD = r"(?:19|20)\d\d", "(?:0[1-9]|1[0-2])", r"(?:0[1-9]|[12]\d|3[01])"
_TIME = r"(?:[T_ ]\d\d?[:h]\d\d(?:[:.]\d+)*)?"
_DATE = re.compile(
    rf"(?<!\d)(?:{_YEAR}([-_/.]?){_MM}\1{_DD}|{_YEAR}[-_ ]{_MONTH}[-_ ]\d\d?"
    rf"|\d\d?([-/.])\d\d?\2{_YEAR}|\d\d?/\d\d?/\d\d|\d\d?[-_. ]*{_MONTH}[-_., ]*{_YEAR}"
    rf"|{_MONTH}\.? +\d\d?,?{_TIME} {_YEAR})(?!\d){_TIME}",
    re.IGNORECASE,
)
# A path may hold spaces, so it is taken to run to the end of the text.
_PATH = re.compile(
    r"(?:file:/+|(?<![\w/\\.:+)-])(?:~?/[^/\s]+/|[A-Za-z]:[\\/]|\\\\\w)).*", re.DOTALL
)
_SUBJECT = re.compile(r"(?<=\bsub-)[A-Za-z0-9]+")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_EXAMPLES = 6


def is_number(text: str) -> bool:
    return bool(_NUMBER.fullmatch(text))


def is_clock_time(text: str) -> bool:
    """Whether a number is a date: as 20240131, or as the time since 1970 in s, ms, µs or ns."""
    if not is_number(text):
        return False
    since_1970 = any(1e9 <= float(text) / 1000**power < 3e9 for power in range(4))
    return since_1970 or bool(_DATE.fullmatch(text))


def is_personal(name: str) -> bool:
    words = re.sub(r"(?<=[a-z])(?=[A-Z])|\W", "_", name).lower()
    return bool(allowed.PERSONAL.search(words))


@dataclass
class Screen:
    """Passes what may be shared, and keeps the account.

    Attributes:
        kept: the columns and settings that the user asked for.
        used: the columns that the analysis's options and questions name.
        codes: each participant's code in the copy.
        removed: how many of each kind of thing.
        withheld: the names of what was left behind, by its kind.
        texts: the words that the copy still holds, by column.
        checks: what else a person must look at.
        seen: the name of every column and setting.
    """

    kept: Collection[str] = ()
    used: set[str] = field(default_factory=set)
    codes: Mapping[str, str] = field(default_factory=dict)
    removed: Counter[str] = field(default_factory=Counter)
    withheld: dict[str, set[str]] = field(default_factory=lambda: defaultdict(set))
    texts: dict[str, set[str]] = field(default_factory=lambda: defaultdict(set))
    checks: list[str] = field(default_factory=list)
    seen: set[str] = field(default_factory=set)
    _substitutes: dict[str, str] = field(default_factory=dict)
    _computer: str = field(default_factory=lambda: platform.node().partition(".")[0])

    def clean(self, text: str) -> str:
        """The text with no old code, absolute path or date. Those that differed still differ."""
        if is_number(text):
            return text
        text = _SUBJECT.sub(lambda found: self.codes.get(found[0], found[0]), text)
        text = _PATH.sub(self._replace_path, text)
        return _DATE.sub(lambda found: self._substitute(found[0], "dates", "date"), text)

    def clean_cells(self, column: str, cells: list[str]) -> list[str]:
        clean = {cell: self.clean(cell) for cell in dict.fromkeys(cells)}
        # A computer may be called "pupil", so the words that the analysis goes by are spared.
        if len(self._computer) > 1 and column not in {*allowed.CORE_COLUMNS, *self.used}:
            computer = re.compile(rf"(?i)(?<![^\W_]){re.escape(self._computer)}(?![^\W_])")
            for cell, text in clean.items():
                if not is_number(text) and computer.search(text):
                    name = self._substitute(self._computer, "names of this computer", "computer")
                    clean[cell] = computer.sub(name, text)
        self.texts[column] |= {
            x for x in clean.values() if x not in ("", "n/a") and not is_number(x)
        }
        return [clean[cell] for cell in cells]

    def clean_value(self, value: Any) -> Any:
        if isinstance(value, Mapping):
            return {self.clean(str(key)): self.clean_value(each) for key, each in value.items()}
        if isinstance(value, list):
            return [self.clean_value(each) for each in value]
        return self.clean(value) if isinstance(value, str) else value

    def pick(self, content: Mapping[str, Any], keys: Collection[str], kind: str) -> dict[str, Any]:
        """The entries that `keys` names, cleaned. The others are noted under `kind`."""
        self.withheld[kind] |= {k for k, value in content.items() if k not in keys and value}
        return {k: self.clean_value(value) for k, value in content.items() if k in keys}

    def report(self) -> str:
        lines = ["Left out or replaced:"]
        lines += [f"  {kind}: {count}" for kind, count in self.removed.items() if count]
        lines += [
            f"  {k}: {', '.join(sorted(names))}" for k, names in self.withheld.items() if names
        ]
        lines += [
            "To keep a column or a setting, name it with --keep.",
            "",
            "Check before you publish:",
        ]
        lines += [f"  - {text}" for text in dict.fromkeys(self.checks)]
        lines += ["  - These columns hold words. Read them for anything about a person:"]
        lines += [f"      {name}: {_list_some(x)}" for name, x in sorted(self.texts.items()) if x]
        return "\n".join(lines)

    def _replace_path(self, found: re.Match[str]) -> str:
        name = PurePosixPath(found[0].replace("\\", "/")).name
        # A stimulus is known by its file's name. Any other may be named for a person.
        is_stimulus = re.fullmatch(r"(?i).+\.(png|jpe?g|bmp|tiff?|gif|wav|flac|ogg|mp[34])", name)
        return self._substitute(found[0], "paths", name if is_stimulus else "path")

    def _substitute(self, text: str, kind: str, name: str) -> str:
        if text not in self._substitutes:
            self.removed[f"{kind} within text"] += 1
            if "." not in name or name in self._substitutes.values():
                name = f"[{name} {self.removed[f'{kind} within text']}]"
            self._substitutes[text] = name
        return self._substitutes[text]


def _list_some(texts: Iterable[str]) -> str:
    """The longest first, since a remark is longer than a condition's name."""
    ordered = sorted(texts, key=lambda text: (-len(text), text))
    more = f", and {len(ordered) - _EXAMPLES} more" * (len(ordered) > _EXAMPLES)
    return ", ".join(repr(text[:80]) for text in ordered[:_EXAMPLES]) + more
