"""Measuring that the figures of a set give the same light."""

from __future__ import annotations

from typing import TYPE_CHECKING

from autonomic.conditions.study import Study
from autonomic.helpers.figures import FigureSet, make_figure, parse_figure_sets
from autonomic.screen.light import measure_luminance
from autonomic.task.materials import read_stimulus_toml

if TYPE_CHECKING:
    from autonomic.screen.stage import Stage


def read_figure_sets(study: Study) -> dict[str, FigureSet]:
    return parse_figure_sets(read_stimulus_toml(study, "figures.toml"))


def measure_set(stage: Stage, figures: FigureSet) -> dict[str, float]:
    """Each figure's luminance, from 0 to 1, in the frame that the window really renders.

    It is the light that a figure adds to the frame, over the area of the set's first figure, plus
    the background's; so a figure that is too large or too small shows as well.
    """
    blank = stage.capture()
    background = measure_luminance(blank, stage.curve)
    bars = next(iter(figures.figures.values())).bars
    area_px = sum(bar.width * bar.height for bar in bars) * stage.screen.px_per_deg**2
    share = area_px / (stage.size_px[0] * stage.size_px[1])
    luminances = {}
    for name, figure in figures.figures.items():
        stimulus = make_figure(stage, figure, figures.grey)
        stimulus.autoDraw = True
        added = measure_luminance(stage.capture(), stage.curve) - background
        stimulus.autoDraw = False
        luminances[name] = background + added / share
    return luminances


def measure_spread(luminances: dict[str, float]) -> float:
    """The brightest figure less the dimmest, as a share of their mean."""
    values = list(luminances.values())
    return (max(values) - min(values)) / (sum(values) / len(values))
