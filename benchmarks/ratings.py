"""How much a rating changes the luminance of the frames that are really drawn."""

import contextlib
from typing import Any

import numpy as np

from autonomic.hardware.rig import load_rig
from autonomic.hardware.rig.calibration import Calibration
from autonomic.screen.display import ensure_display
from autonomic.screen.light import measure_luminance
from autonomic.screen.panels import ScalePanel

QUESTION = "How likely is the noise to follow this figure?"
LABELS = ["Certainly not", "Unsure", "Certainly"]


def measure_change(stage: Any, stimuli: list[Any]) -> float:
    """The change in the whole screen's mean, in per cent."""
    before = measure_luminance(stage.capture(), stage.curve)
    stage.switch(stimuli, ())
    after = measure_luminance(stage.capture(), stage.curve)
    stage.switch((), stimuli)
    return 100 * (after / before - 1)


def measure_worst(stage: Any) -> float:
    panel, changes = ScalePanel(stage, QUESTION, LABELS, [], None), []
    for place in (None, *np.linspace(0, 1, 5)):
        panel.mark(place)
        changes.append(measure_change(stage, panel.stimuli))
    return max(changes, key=abs)


def main() -> None:
    ensure_display(may_be_virtual=True)
    from psychopy import visual

    from autonomic.screen.stage import Stage

    with contextlib.closing(Stage(Calibration.load(load_rig("simulated")))) as stage:
        window, sizes = stage.window, {"units": "height", "color": "white"}
        theirs = [
            visual.TextStim(window, QUESTION, pos=(0, -0.2), height=1 / 32, **sizes),
            visual.Slider(
                window, (0, 50, 100), LABELS, pos=(0, -0.33), size=(1.2, 0.025), units="height"
            ),
        ]
        print("| Background | `an.Rating` (%) | PsychoPy's `Slider` and white text (%) |")
        print("|---|---|---|")
        for grey in (64, 128, 200):
            window.color = (grey,) * 3
            ours = measure_worst(stage)
            print(f"| Grey {grey} | {ours:+.4f} | {measure_change(stage, theirs):+.2f} |")
        window.color = (128,) * 3
        stage.switch([visual.Rect(window, 2, 2, units="norm", color=-0.5)], ())
        ours, peer = measure_worst(stage), measure_change(stage, theirs)
        print(f"| Grey 128, under a picture of grey 64 | {ours:+.2f} | {peer:+.2f} |")
        stage.switch(
            [visual.Rect(window, size=(2, 0.7), pos=(0, -0.65), units="norm", color=0)], ()
        )
        ours, peer = measure_worst(stage), measure_change(stage, theirs)
        print(f"| The same, with a band of the background | {ours:+.4f} | {peer:+.2f} |")


if __name__ == "__main__":
    main()
