"""The files that a session reads besides its sheet: texts, pictures and films."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

from autonomic.conditions import Plan
from autonomic.conditions.study import Study
from autonomic.core.errors import UserError, suggest
from autonomic.core.tables import read_text
from autonomic.core.toml import read_toml

_PLACEHOLDER = re.compile(r"\{\{([^{}\n]*)\}\}|\{([^{}\n]*)\}")
_MEANT_AS_NAME = re.compile(r"\s*[^\W\d][\w .-]*([:!].*)?")  # but not {1, 2}


def find_text(plan: Plan, kind: str, name: str) -> Path:
    """`stimuli/<kind>/<name>.txt`, or `<name>.<language>.txt` if the settings name a language.

    Only the subject's instructions must exist in that language.
    """
    study, stem, language = plan.paradigm.study, name.removesuffix(".txt"), plan.settings.language
    wanted = [f"{kind}/{stem}.{language}.txt"] * bool(language)
    if not language or kind != "instructions":
        wanted.append(f"{kind}/{stem}.txt")
    for relative in wanted:
        if path := study.stimulus(relative):
            return path
    raise UserError(
        f"There is no file stimuli/{wanted[0]} in {study.root}. Save the text under that name, "
        "or correct the setting that asks for it."
    )


def read_pages(plan: Plan, name: str) -> list[str]:
    """An instruction file's pages. A line of `---` parts them; `{name}` is that setting's value."""
    path = find_text(plan, "instructions", name)
    text = "\n".join(read_text(path).splitlines())
    values = {k: f"{v:g}" if isinstance(v, float) else str(v) for k, v in plan.settings}
    text = _PLACEHOLDER.sub(lambda m: values.get(m[2], m[0][1:-1] if m[1] else m[0]), text)
    pages = [page.strip() for page in re.split(r"(?m)^\s*-{3,}\s*$", text) if page.strip()]
    if not pages:
        raise UserError(f"{path} is empty. Write the instructions in it.")
    return pages


def find_unknown_placeholders(plan: Plan, name: str) -> list[str]:
    """Name each `{word}` in an instruction file that the subject would see unfilled."""
    path, known = find_text(plan, "instructions", name), dict(plan.settings)
    return [
        f"{path}, line {number}: {{{word}}} is not a setting, so the subject would see it as it "
        f"is.{suggest(word.strip().lower(), known)} Correct it, or write {{{{{word}}}}} to show it."
        for number, line in enumerate(read_text(path).splitlines(), 1)
        for _, word in dict.fromkeys(_PLACEHOLDER.findall(line))
        if word not in known and _MEANT_AS_NAME.fullmatch(word)
    ]


def read_checklist(plan: Plan) -> list[str]:
    """An item per line; one that ends in a colon asks for a value. `#` starts a comment."""
    if not plan.settings.checklist:
        return []
    lines = read_text(find_text(plan, "checklists", plan.settings.checklist)).splitlines()
    return [line.strip() for line in lines if line.strip() and not line.lstrip().startswith("#")]


def find_file(plan: Plan, name: str | Path) -> Path:
    study, typed = plan.paradigm.study, str(name).replace("\\", "/")
    path = study.root / typed if (study.root / typed).is_file() else study.stimulus(typed)
    if not path:
        raise UserError(f"There is no file '{name}' in {study.root} or in its stimuli folder.")
    return path


def read_stimulus_toml(study: Study, name: str) -> dict[Path, dict[str, Any]]:
    paths = [root / "stimuli" / name for root in reversed(study.roots)]
    return {path: read_toml(path) for path in paths if path.is_file()}
