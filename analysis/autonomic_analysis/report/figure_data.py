"""The numbers that any figure shows, read back from what was drawn."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib import collections, colors, patches, ticker
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from autonomic.core.tables import format_table
from autonomic_analysis.report.files import MISSING
from autonomic_analysis.signals.recording import Array

COLUMNS = ("panel", "mark", "kind", "label", "colour", "x", "y", "x_name", "y_name")
# The artist, the kind of mark, its colour, and its points.
Mark = tuple[Artist, str, Any, Array]


def tabulate_figure(figure: Figure) -> str:
    """Tab-separated text with a row for each point, in its axes' own units."""
    parts, legend = [format_table([COLUMNS], "\t")], _read_legends(figure)
    for panel, axes in enumerate((x for x in figure.axes if x.get_visible()), 1):
        names = [_name_ticks(axis) for axis in (axes.xaxis, axes.yaxis)]
        for number, (artist, kind, colour, points) in enumerate(_list_marks(axes), 1):
            label, colour = str(artist.get_label()), colors.to_hex(colour)
            label = legend.get(colour, "") if label.startswith("_") or not label else label
            cells = [panel, number, kind, label.lstrip("\u200b") or MISSING, colour]
            lead = format_table([cells], "\t").rstrip("\r\n")
            parts += [f"{lead}\t{row}\n" for row in _write_points(points, names)]
    return "".join(parts)


def _write_points(points: Array, names: list[dict[float, str]]) -> list[str]:
    text = ("%.10g\t%.7g\n" * len(points)) % tuple(points.ravel().tolist())
    rows = text.replace("nan", MISSING).splitlines()
    if not any(names):
        return [f"{row}\t{MISSING}\t{MISSING}" for row in rows]
    xs, ys = (_find_names(values, own) for values, own in zip(points.T, names, strict=True))
    return [f"{row}\t{x}\t{y}" for row, x, y in zip(rows, xs, ys, strict=True)]


def _find_names(values: Array, names: dict[float, str]) -> list[str]:
    """The name of the category that each value is drawn at or beside."""
    places = np.array([np.inf, *names])
    distances = np.nan_to_num(np.abs(values[:, None] - places), nan=np.inf, posinf=np.inf)
    nearest = np.where(distances.min(axis=1) <= 0.5, distances.argmin(axis=1), 0)
    spelt = [MISSING, *names.values()]
    return [spelt[place] for place in nearest]


def _name_ticks(axis: Axis) -> dict[float, str]:
    """By place, the cells that name an axis's categories; nothing if it shows numbers."""
    formatter = axis.get_major_formatter()
    if isinstance(formatter, ticker.ScalarFormatter) or axis.get_scale() != "linear":
        return {}
    places = list(axis.get_majorticklocs())
    return {
        place: format_table([[" ".join(text.split())]], "\t").rstrip("\r\n")
        for place, text in zip(places, formatter.format_ticks(places), strict=True)
        if text.strip()
    }


def _read_legends(figure: Figure) -> dict[str, str]:
    """The label of each colour that has just one, for the marks that have none of their own."""
    found: dict[str, set[str]] = {}
    for legend in filter(None, [*figure.legends, *(axes.get_legend() for axes in figure.axes)]):
        for handle, text in zip(legend.legend_handles, legend.get_texts(), strict=False):
            if isinstance(handle, Line2D):
                found.setdefault(colors.to_hex(handle.get_color()), set()).add(text.get_text())
    return {colour: min(labels) for colour, labels in found.items() if len(labels) == 1}


def _list_marks(axes: Axes) -> Iterator[Mark]:
    for line in axes.lines:
        kind = "points" if line.get_linestyle() == "None" else "line"
        points = _to_data(axes, line.get_transform(), np.asarray(line.get_xydata()))
        yield line, kind, line.get_color(), points
    for patch in axes.patches:
        outline = patch.get_patch_transform().transform(patch.get_path().vertices)
        corners = _to_data(axes, patch.get_data_transform(), outline)
        kind = "box" if isinstance(patch, patches.Rectangle) else "area"
        yield patch, kind, patch.get_facecolor(), corners
    for marks in axes.collections:
        yield from _list_collected(axes, marks)


def _list_collected(axes: Axes, marks: collections.Collection) -> Iterator[Mark]:
    faces, edges = (np.asarray(x) for x in (marks.get_facecolor(), marks.get_edgecolor()))
    shades = faces if len(faces) else edges if len(edges) else np.zeros((1, 4))
    if isinstance(marks, collections.PathCollection):
        dots = np.ma.filled(marks.get_offsets(), np.nan)
        own = shades[np.arange(len(dots)) % len(shades)]
        for shade in np.unique(own, axis=0):
            chosen = dots[(own == shade).all(axis=1)]
            yield marks, "points", shade, _to_data(axes, marks.get_offset_transform(), chosen)
        return
    for index, path in enumerate(marks.get_paths()):
        points = _to_data(axes, marks.get_transform(), np.asarray(path.vertices))
        yield marks, "area" if len(faces) else "line", shades[index % len(shades)], points


def _to_data(axes: Axes, transform: Any, points: Array) -> Array:
    """Points in the data's units. A rule or a shading that spans the panel has only x, or y."""
    if transform == axes.transData:
        return points
    known = [transform is axes.get_xaxis_transform(), transform is axes.get_yaxis_transform()]
    return np.where(known, points, np.nan)
