"""What was planted, saved beside the raw data so that an analysis can be held against it."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

FORMAT_VERSION = 1


class Truth:
    """`truth.json` and `truth_events.jsonl`; after a resume, `truth_part-2.json` and so on."""

    def __init__(self, folder: Path, part: int) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        while True:
            stem = "truth" if part == 1 else f"truth_part-{part}"
            self._header = folder / f"{stem}.json"
            if not self._header.exists():
                break
            part += 1
        self._events = folder / f"{stem}_events.jsonl"
        self._lines: list[str] = []

    def describe(self, **facts: Any) -> None:
        text = json.dumps({"format_version": FORMAT_VERSION, **facts}, indent=2)
        self._header.write_text(text + "\n", encoding="utf-8")

    def note(self, what: str, time_s: float, **facts: Any) -> None:
        self._lines.append(json.dumps({"what": what, "time_s": round(time_s, 6), **facts}) + "\n")

    def flush(self) -> None:
        if self._lines:
            with self._events.open("a", encoding="utf-8") as file:
                file.writelines(self._lines)
            self._lines.clear()
