"""Sets of figures that give the same light, as stimuli/figures.toml defines them."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import Any

from pydantic import Field, ValidationError

import autonomic as an


class Bar(an.Table):
    """A rectangle, in degrees. A positive `angle` tilts it clockwise."""

    width: float = Field(gt=0, le=40)
    height: float = Field(gt=0, le=40)
    x: float = Field(0.0, ge=-20, le=20)
    y: float = Field(0.0, ge=-20, le=20)
    angle: float = 0.0


class Figure(an.Table):
    """Bars that do not overlap. A `colour` is dimmed or brightened to the set's grey."""

    bars: list[Bar] = Field(min_length=1)
    colour: tuple[an.Grey, an.Grey, an.Grey] | None = None


class FigureSet(an.Table):
    grey: an.Grey
    figures: dict[str, Figure]


def parse_figure_sets(files: dict[Path, dict[str, Any]]) -> dict[str, FigureSet]:
    """A later file's sets replace an earlier one's."""
    sets = {}
    for path, tables in files.items():
        for name, table in tables.items():
            try:
                sets[name] = FigureSet.model_validate(table)
            except ValidationError as error:
                first = error.errors()[0]
                key = ".".join(map(str, (name, *first["loc"])))
                raise an.UserError(f"{path}, {key}: {first['msg']}.") from None
    return sets


class Figures:
    """One set from stimuli/figures.toml. Set the window's colour before making its figures."""

    def __init__(self, session: an.Session[Any, Any], name: str) -> None:
        sets = parse_figure_sets(session.data.read_toml("figures.toml"))
        if name not in sets:
            raise an.UserError(f"stimuli/figures.toml has no set '{name}', only {', '.join(sets)}.")
        self._session, self._name, self._set = session, name, sets[name]
        self._made: dict[tuple[str, float, float], Any] = {}

    def make(self, name: str, *, x_deg: float = 0.0, y_deg: float = 0.0) -> Any:
        """A figure as a stimulus. Asking again gives the same one, at no cost."""
        if name not in self._set.figures:
            raise an.UserError(
                f"The set '{self._name}' in stimuli/figures.toml has no figure '{name}', only "
                f"{', '.join(self._set.figures)}."
            )
        if (name, x_deg, y_deg) not in self._made:
            draw = partial(self._draw, self._set.figures[name], (x_deg, y_deg))
            self._made[name, x_deg, y_deg] = self._session.make_stimulus(draw)
        return self._made[name, x_deg, y_deg]

    def _draw(self, figure: Figure, position: tuple[float, float], screen: Any) -> Any:
        if (
            not self._made
            and not figure.colour
            and abs(screen.background()[1] - self._set.grey) < 15
        ):
            warning = f"The '{self._name}' figures are hard to tell from a background so like them."
            self._session.warn(warning)
        return make_figure(screen, figure, self._set.grey, position)


def make_figure(
    screen: Any, figure: Figure, grey: int, position_deg: tuple[float, float] = (0, 0)
) -> Any:
    from autonomic.helpers.bars import measure_cover

    try:
        return screen.make_shape(
            partial(measure_cover, figure.bars), grey, figure.colour, position_deg
        )
    except an.UserError as error:
        raise an.UserError(f"stimuli/figures.toml: {error}") from None
