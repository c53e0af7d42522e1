"""Writing status to a terminal, which can rewrite a line, or to a file, which cannot."""

from __future__ import annotations

import os
import time
from typing import TextIO


class Lines:
    def __init__(self, stream: TextIO) -> None:
        self._stream, self._is_terminal = stream, stream.isatty()
        self._live, self._updated = "", time.monotonic()

    def say(self, text: str) -> None:
        """Write a line that stays."""
        self.clear()
        self._write(_printable(text) + "\n")

    def update(self, text: str, *, every_s: float, keep_end: bool = False) -> None:
        """Rewrite the live line or, in a file, add a line if `every_s` have passed."""
        if self._is_terminal:
            width = (os.get_terminal_size(self._stream.fileno()).columns or 80) - 1
            text = _printable(text).replace("\n", " ")
            text = text[-width:] if keep_end else text[:width]
            if text != self._live:
                self._write(f"\r{text.ljust(min(len(self._live), width))}\r{text}")
                self._live = text
        elif time.monotonic() - self._updated >= every_s:
            self._updated = time.monotonic()
            self.say(text)

    def clear(self) -> None:
        if self._live:
            self._write(f"\r{' ' * len(self._live)}\r")
            self._live = ""

    def _write(self, text: str) -> None:
        self._stream.write(text)
        self._stream.flush()


def _printable(text: str) -> str:
    """A sheet's text must not be able to steer the terminal."""
    return "".join(letter if letter.isprintable() or letter == "\n" else " " for letter in text)
