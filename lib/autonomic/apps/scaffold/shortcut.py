"""A file in a study's folder that opens the launcher when it is double-clicked."""

from __future__ import annotations

import shlex
import sys
from pathlib import Path


def make_shortcut(folder: Path) -> dict[Path, bytes]:
    """It names this Python, and finds the study by its own place, so the folder can be moved."""
    if sys.platform == "win32":
        lines = [
            "@echo off",
            "chcp 65001 >nul",  # the rest is UTF-8, for a user's name with accents
            'pushd "%~dp0"',  # unlike cd, it also enters a folder on a server
            f'"{sys.executable.replace("%", "%%")}" -m autonomic || pause',
        ]
        return {folder / "Launcher.bat": "\r\n".join([*lines, ""]).encode()}
    name = "Launcher.command" if sys.platform == "darwin" else "Launcher.sh"
    python = shlex.quote(sys.executable)
    return {
        folder / name: f'#!/bin/sh\ncd "$(dirname "$0")" && exec {python} -m autonomic\n'.encode()
    }
