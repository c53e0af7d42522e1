"""MkDocs hooks that add the pages which lie outside `docs/`, and the API reference."""

import importlib
import posixpath
import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

ROOT = Path(__file__).resolve().parent.parent
# Pages of the site, and where each lies in the project.
OUTSIDE = {
    "index.md": "README.md",
    "contributing.md": "CONTRIBUTING.md",
    "iaps.md": "stimuli/iaps/README.md",
    "licence.md": "LICENSE",
}
PACKAGES = ("autonomic", "autonomic_analysis")


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """Add the README and its like, and a page for each package's public names."""
    for page, source in OUTSIDE.items():
        files.append(File.generated(config, page, content=(ROOT / source).read_text("utf-8")))
    for package in PACKAGES:
        names = sorted(importlib.import_module(package).__all__, key=str.casefold)
        lines = [f"# `{package}`", *(f"::: {package}.{name}" for name in names)]
        files.append(File.generated(config, f"api/{package}.md", content="\n\n".join(lines)))
    return files


def on_page_markdown(markdown: str, page: Page, config: MkDocsConfig, files: Files) -> str:
    """Turn links that are right in the project's tree into links that are right in the site."""
    name = page.file.src_uri
    folder = posixpath.dirname(OUTSIDE.get(name, f"docs/{name}"))
    pages = {source: page for page, source in OUTSIDE.items()}

    def move(link: re.Match[str]) -> str:
        source = posixpath.normpath(posixpath.join(folder, link[0]))
        target = pages.get(source, source.removeprefix("docs/"))
        return posixpath.relpath(target, posixpath.dirname(name) or ".")

    return re.sub(r"(?<=\]\()[^):#\s]+(?=[)#])", move, markdown)
