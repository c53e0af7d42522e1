"""Sets of figures that give the same light, as stimuli/figures.toml defines them."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

from pydantic import Field, ValidationError

from autonomic.conditions import Grey
from autonomic.conditions.study import Study
from autonomic.core.errors import UserError
from autonomic.core.toml import read_toml
from autonomic.hardware.rig.table import Table

if TYPE_CHECKING:
    from autonomic.task.session import Session


class Bar(Table):
    """A rectangle, in degrees. A positive `angle` tilts it clockwise."""

    width: float = Field(gt=0, le=40)
    height: float = Field(gt=0, le=40)
    x: float = Field(0.0, ge=-20, le=20)
    y: float = Field(0.0, ge=-20, le=20)
    angle: float = 0.0


class Figure(Table):
    """Bars that do not overlap. A `colour` is dimmed or brightened to the set's grey."""

    bars: list[Bar] = Field(min_length=1)
    colour: tuple[Grey, Grey, Grey] | None = None


class FigureSet(Table):
    grey: Grey
    figures: dict[str, Figure]


def read_figure_sets(study: Study) -> dict[str, FigureSet]:
    """The shipped sets, with those of the study's own stimuli/figures.toml over them."""
    sets = {}
    for path in (root / "stimuli" / "figures.toml" for root in reversed(study.roots)):
        tables = read_toml(path) if path.is_file() else {}
        for name, table in tables.items():
            try:
                sets[name] = FigureSet.model_validate(table)
            except ValidationError as error:
                first = error.errors()[0]
                key = ".".join(map(str, (name, *first["loc"])))
                raise UserError(f"{path}, {key}: {first['msg']}.") from None
    return sets


class Figures:
    """One set from stimuli/figures.toml. Set the window's colour before making its figures."""

    def __init__(self, session: Session[Any, Any], name: str) -> None:
        sets = read_figure_sets(session._plan.paradigm.study)
        if name not in sets:
            raise UserError(f"stimuli/figures.toml has no set '{name}', only {', '.join(sets)}.")
        self._engine, self._name, self._set = session._engine, name, sets[name]
        self._made: dict[tuple[str, float, float], Any] = {}

    def make(self, name: str, *, x_deg: float = 0.0, y_deg: float = 0.0) -> Any:
        """A figure as a stimulus. Asking again gives the same one, at no cost."""
        if name not in self._set.figures:
            raise UserError(
                f"The set '{self._name}' in stimuli/figures.toml has no figure '{name}', only "
                f"{', '.join(self._set.figures)}."
            )
        if (name, x_deg, y_deg) not in self._made:
            draw = partial(self._draw, self._set.figures[name], (x_deg, y_deg))
            self._made[name, x_deg, y_deg] = self._engine.make_stimulus(draw)
        return self._made[name, x_deg, y_deg]

    def _draw(self, figure: Figure, position: tuple[float, float], stage: Any) -> Any:
        from autonomic.helpers.isoluminance import make_figure

        if (
            not self._made
            and not figure.colour
            and abs(stage.background()[1] - self._set.grey) < 15
        ):
            warning = f"The '{self._name}' figures are hard to tell from a background so like them."
            self._engine.note("warning", warning)
        return make_figure(stage, figure, self._set.grey, position)
