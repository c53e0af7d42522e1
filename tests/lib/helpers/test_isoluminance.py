"""Isoluminance, measured in the frames that the real window renders."""

import pytest

from autonomic.apps.rig_check.figures import measure_set, measure_spread, read_figure_sets
from autonomic.conditions.study import SHIPPED, Study
from autonomic.hardware.rig import load_rig
from autonomic.hardware.rig.calibration import Calibration
from autonomic.helpers.figures import Bar, Figure
from autonomic.screen.light import TOLERANCE

SETS = read_figure_sets(Study(SHIPPED))
UNEVEN_MONITOR = [(0, 0.3), (32, 0.9), (64, 4), (128, 27), (192, 70), (255, 110)]


@pytest.fixture(scope="module", params=["gamma", "measured"])
def stage(display, request):
    from autonomic.screen.stage import Stage

    entry = {"device": "screen 0", "points": UNEVEN_MONITOR}
    history = {"luminance": [entry]} if request.param == "measured" else {}
    opened = Stage(Calibration(load_rig("simulated"), history))
    yield opened
    opened.close()


@pytest.mark.parametrize("background", [0, 50])
@pytest.mark.parametrize("name", SETS)
def test_all_figures_of_a_set_give_the_same_light(stage, name, background):
    stage.window.color = (background,) * 3
    luminances = measure_set(stage, SETS[name])
    assert measure_spread(luminances) < TOLERANCE
    assert min(luminances.values()) == pytest.approx(stage.curve[SETS[name].grey], rel=0.005)


def test_a_figure_that_is_one_percent_too_wide_is_caught(stage):
    stage.window.color = (0, 0, 0)
    figures = SETS["tilt"].figures | {"wide": Figure(bars=[Bar(width=3.03, height=6)])}
    spread = measure_spread(
        measure_set(stage, SETS["tilt"].model_copy(update={"figures": figures}))
    )
    assert spread == pytest.approx(0.01, abs=0.002)
