"""Writing a user's first files: never over their own, and never into the installed package."""

from __future__ import annotations

import contextlib
from collections.abc import Mapping
from pathlib import Path
from string import Template

from autonomic.core.errors import UserError

_PACKAGE = Path(__file__).resolve().parents[2]
_TEMPLATES = Path(__file__).parent / "templates"


def fill_template(file: str, **values: object) -> bytes:
    text = (_TEMPLATES / f"{file}.txt").read_text(encoding="utf-8")
    return Template(text).substitute(values).encode("utf-8")


def refuse_installed(path: Path) -> None:
    if path.resolve().is_relative_to(_PACKAGE):
        raise UserError(
            f"{path} is inside the autonomic package, where an upgrade would remove it. Make a "
            "study elsewhere with `autonomic init DIR`, and work in that folder."
        )


def write_new(files: Mapping[Path, bytes]) -> list[Path]:
    """Write those that do not exist, and return them. If one fails, none is left."""
    written: list[Path] = []
    try:
        for path, content in files.items():
            refuse_installed(path)
            if not path.exists():
                path.parent.mkdir(parents=True, exist_ok=True)
                with path.open("xb") as file:
                    written.append(path)
                    file.write(content)
                if content.startswith(b"#!"):
                    with contextlib.suppress(OSError):  # some drives have no permissions
                        path.chmod(0o755)
    except BaseException:
        for path in written:
            path.unlink()
        raise
    return written
