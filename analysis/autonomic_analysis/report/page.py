"""Sections as one self-contained HTML page."""

from __future__ import annotations

import base64
import io
import itertools
import re
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from importlib import resources
from typing import Any

import jinja2
import pandas as pd
from markupsafe import Markup, escape
from matplotlib import ticker
from matplotlib.figure import Figure

from autonomic.core.errors import warn
from autonomic_analysis.report.figure_data import tabulate_figure
from autonomic_analysis.report.figures import house_style
from autonomic_analysis.report.section import Part, Plot, ReportTable, Section
from autonomic_analysis.report.tables import format_cell

SIMULATED = "Simulated data: no person or animal was recorded."
FIGURE_FOLDER = "figures"
MOST_NAME_LETTERS = 24  # a run's folder is deep, and Windows limits a path to 260
MOST_ROWS = 2000
MOST_VECTOR_POINTS = 3000
_NO_METADATA = dict.fromkeys(("Creator", "Date", "Format", "Type"))


@dataclass(frozen=True)
class Link:
    """A table cell that leads to another file, by a relative URL."""

    text: str
    href: str


def render_page(
    title: str,
    sections: Sequence[Section],
    *,
    facts: Mapping[str, str] | None = None,
    labels: Sequence[str] = (),
    saved: dict[str, str] | None = None,
) -> str:
    """The HTML of a report: quality, the answers, the other sections folded, methods and tables.

    Args:
        facts: what was analysed, as pairs to print under the title.
        labels: what no reader may miss, such as that the data is simulated.
        saved: the text of other files, by the paths that the page links to. Each figure's SVG and
            data are added to it.
    """
    numbers, wide = itertools.count(1), list(saved or {})

    def prepare(section: Section) -> dict[str, Any]:
        parts = [_prepare_part(part, section.title, numbers, saved) for part in section.body]
        return {"title": section.title, "parts": parts}

    # In the page's order, since figures are numbered as they are drawn.
    overviews = [prepare(x) for x in sections if x.is_quality]
    answers = [prepare(x) for x in sections if x.is_answer]
    chapters = [prepare(x) for x in sections if x.body and not x.is_answer and not x.is_quality]
    source = resources.files(__package__).joinpath("page.html").read_text(encoding="utf-8")
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters["italicise"] = _italicise
    return environment.from_string(source).render(
        title=title,
        facts=facts or {},
        labels=labels,
        quality=[line for section in sections for line in section.quality],
        answers=answers,
        chapters=chapters,
        overviews=overviews,
        wide=wide,
        methods=list(dict.fromkeys(section.methods for section in sections if section.methods)),
        files=[f"{name}.tsv" for section in sections for name in section.tables],
    )


def _italicise(text: str) -> Markup:
    """Statistical symbols in italics, as journals print them."""
    marked = re.sub(
        r"\b([tF](?=\(\d)|[pgrnM](?= (?:=|&lt;|&gt;) ))", r"<i>\1</i>", str(escape(text))
    )
    marked = marked.replace(", dz = ", ", <i>d</i><sub>z</sub> = ")
    return Markup(marked.replace("\u03b7p\u00b2", "\u03b7<sub>p</sub>\u00b2"))


def _prepare_part(
    part: Part, title: str, numbers: Iterator[int], saved: dict[str, str] | None
) -> dict[str, Any]:
    if isinstance(part, Plot):
        try:
            return _prepare_plot(part, title, numbers, saved)
        except Exception as error:  # Matplotlib finds many faults only now; keep the rest
            part = f"A figure could not be drawn ({type(error).__name__}: {error}): {part.caption}"
            warn(part)
    if isinstance(part, ReportTable):
        return {"kind": "table", "caption": part.caption, **_prepare_table(part.table)}
    return {"kind": "text", "text": part}


def _prepare_plot(
    plot: Plot, title: str, numbers: Iterator[int], saved: dict[str, str] | None
) -> dict[str, Any]:
    """The figure is drawn once, for the page and for its file."""
    svg, data = _draw_svg(plot.figure), "" if saved is None else tabulate_figure(plot.figure)
    number, stem = next(numbers), ""
    if saved is not None:
        words = re.findall("[a-z0-9]+", title.lower())
        stem = f"{FIGURE_FOLDER}/{number:02d}_{'_'.join(words)[:MOST_NAME_LETTERS]}".rstrip("_")
        saved |= {f"{stem}.svg": svg, f"{stem}.tsv": data}
    source = base64.b64encode(svg.encode("utf-8", "replace")).decode("ascii")
    return {
        "kind": "plot",
        "caption": plot.caption,
        "number": number,
        "stem": stem,
        "source": f"data:image/svg+xml;base64,{source}",
    }


def _prepare_table(table: pd.DataFrame) -> dict[str, Any]:
    names = [str(name) for name in table.columns]
    numeric = [
        pd.api.types.is_numeric_dtype(dtype) or name.endswith("CI]")
        for name, dtype in zip(names, table.dtypes, strict=True)
    ]
    rows = [
        [
            cell if isinstance(cell, Link) else Link(format_cell(cell, name), "")
            for name, cell in zip(names, row, strict=True)
        ]
        for row in table.head(MOST_ROWS).itertuples(index=False)
    ]
    return {"names": names, "numeric": numeric, "rows": rows, "more": len(table) - len(rows)}


def _draw_svg(figure: Figure) -> str:
    """A figure as SVG, which stays sharp in print."""
    _lighten(figure)
    buffer = io.StringIO()
    with house_style(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the browser draws the text
        if engine := figure.get_layout_engine():
            # Laid out here, the figure is drawn once; `savefig` would draw it twice.
            engine.execute(figure)
            figure.set_layout_engine(None)
        figure.savefig(buffer, format="svg", dpi=150, metadata=_NO_METADATA)
    return buffer.getvalue()


def _lighten(figure: Figure) -> None:
    """Turn dense marks into pixels, and the powers on log axes into plain numbers."""
    for axes in figure.axes:
        for line in axes.lines:
            marked = line.get_marker() not in ("None", "", None)
            if len(line.get_path()) > MOST_VECTOR_POINTS * (1 if marked else 10):
                line.set_rasterized(True)
        for marks in axes.collections:
            if max(len(marks.get_paths()), marks.get_offsets().shape[0]) > MOST_VECTOR_POINTS:  # type: ignore[union-attr]
                marks.set_rasterized(True)
        for axis in (axes.xaxis, axes.yaxis):
            if isinstance(axis.get_major_formatter(), ticker.LogFormatterMathtext):
                axis.set_major_formatter(ticker.FormatStrFormatter("%g"))
                axis.set_minor_formatter(ticker.NullFormatter())
