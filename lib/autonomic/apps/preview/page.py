"""Putting the storyboard's page together."""

from __future__ import annotations

import itertools
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import jinja2

from autonomic.apps.preview.doses import compare_doses
from autonomic.apps.preview.examples import Example
from autonomic.apps.preview.pictures import Picture
from autonomic.apps.preview.sketch import Sketch, sketch_session
from autonomic.apps.preview.timeline import Axis, Lane, format_seconds, make_lanes
from autonomic.core.events import Event
from autonomic.core.files import write_text
from autonomic.hardware.outputs.markers import label_event
from autonomic.task.materials import read_checklist
from autonomic.task.overview import format_length, name_needs
from autonomic.task.preparing import Prepared

_SHORTEST_AXIS_S = 0.2
_MARGIN = 1.05  # leaves room after a trial's end, to show the screen that follows it


@dataclass(frozen=True)
class _Still:
    picture: Picture
    title: str
    caption: str


def write_storyboard(prepared: Prepared, path: Path) -> None:
    """Write one page that needs no other file."""
    sketch = sketch_session(prepared)
    # A session takes its codes from the dry run, even from one that stopped short.
    codes = prepared.assign_codes()
    if not prepared.forecast.whole:
        prepared = replace(prepared, forecast=sketch.forecast)
    plan, forecast = prepared.plan, prepared.forecast
    counts = Counter(trial.condition.trial_type for trial in prepared.list_trials())
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        undefined=jinja2.StrictUndefined,
    )
    page = environment.get_template("page.html").render(
        title=plan.paradigm.name,
        description=plan.settings.description,
        facts=_list_facts(prepared),
        forecast=forecast,
        doses=compare_doses(forecast, prepared.rig),
        session=_lay_out_session(prepared, codes),
        has_frames=sketch.has_frames,
        checklist=read_checklist(plan),
        pages=[_caption_interlude(e, p, sketch) for e, p in sketch.interludes if not e.duration],
        rests=[_caption_interlude(e, p, sketch) for e, p in sketch.interludes if e.duration],
        trials=[_lay_out_trial(example, sketch, codes, counts) for example in sketch.examples],
        iti_from=plan.settings.iti_from,
    )
    write_text(path, page)


def _list_facts(prepared: Prepared) -> dict[str, Any]:
    plan, trials = prepared.plan, prepared.list_trials()
    return {
        "Length": format_length(prepared.forecast.length_s),
        "Trials": f"{len(trials)}"
        + f" (at most {len(plan.trials)})" * (len(trials) < len(plan.trials)),
        "Blocks": len({trial.block for trial in trials}),
        "Needs": ", ".join(name_needs(prepared)),
        "Rig": prepared.rig.name,
        "Order for": f"participant {plan.subject}",
        "Sheet": plan.paradigm.sheet.name,
    }


def _lay_out_session(prepared: Prepared, codes: dict[str, int]) -> dict[str, Any]:
    forecast = prepared.forecast
    axis = Axis(forecast.zero, max(forecast.length_s, _SHORTEST_AXIS_S))
    lanes = make_lanes(forecast.events, forecast.refused, axis, codes, label_event)
    starts = [
        (forecast.zero + forecast.onsets[next(trials).number], str(block))
        for block, trials in itertools.groupby(prepared.list_trials(), lambda trial: trial.block)
    ]
    if len(starts) > 1:
        lanes.insert(0, _make_parts("blocks", starts, axis))
    shown = {lane.code for lane in lanes}
    others = ", ".join(f"{code} {name}" for name, code in codes.items() if code not in shown)
    return {"lanes": lanes, "ticks": axis.list_ticks(), "other_codes": others}


def _lay_out_trial(
    example: Example, sketch: Sketch, codes: dict[str, int], counts: Counter[str]
) -> dict[str, Any]:
    length_s = example.end - example.onset
    axis = Axis(example.onset, max(length_s * _MARGIN, _SHORTEST_AXIS_S))
    refused = [event for event in sketch.forecast.refused if event.trial == example.number]
    changes = itertools.groupby(sorted(example.screens.items()), key=lambda item: item[1])
    screens = [next(same) for _, same in changes]
    starts = [(time, str(number)) for number, (time, _) in enumerate(screens, 1)]
    lanes = make_lanes(example.events, refused, axis, codes, lambda event: event.name)
    repeated = sum(other.trial_type == example.trial_type for other in sketch.examples) > 1
    return {
        "example": example,
        "title": example.trial_type + f", block {example.block}" * repeated,
        "count": counts[example.trial_type],
        "length": format_seconds(length_s),
        "cells": {
            name: _format_cell(cell) for name, cell in example.cells.items() if cell is not None
        },
        "marked": sketch.block_columns,
        "stills": [
            _caption_screen(example, number, *screen) for number, screen in enumerate(screens, 1)
        ],
        "lanes": [_make_parts("screens", starts, axis), *lanes],
        "ticks": axis.list_ticks(),
    }


def _make_parts(name: str, starts: list[tuple[float, str]], axis: Axis) -> Lane:
    """A lane in which each part lasts until the next."""
    stops = [*(start for start, _ in starts[1:]), axis.start_s + axis.length_s]
    parts = zip(starts, stops, strict=False)
    return Lane(name, "parts", [axis.place(at, stop - at, text) for (at, text), stop in parts])


def _caption_screen(example: Example, number: int, time: float, picture: Picture) -> _Still:
    names = [e.name for e in example.events if e.kind == "visual" and abs(e.onset - time) < 1e-6]
    if number > 1 and time >= example.end:
        names = ["the trial has ended"]
    return _Still(picture, f"{number}. At {format_seconds(time - example.onset)}", ", ".join(names))


def _caption_interlude(event: Event, picture: Picture, sketch: Sketch) -> _Still:
    since_s = event.onset - sketch.forecast.zero
    when = f"at {format_length(since_s)}" if since_s > 1 else "at the start"
    if event.kind == "visual":
        title = event.name.removesuffix("_shown").replace("_", " ").capitalize()
        return _Still(picture, title, f"{when}, until it is answered")
    if not event.duration:
        return _Still(picture, "Instructions", f"{when}, until the space bar")
    return _Still(picture, event.name.capitalize(), f"{when}, for {format_length(event.duration)}")


def _format_cell(cell: Any) -> str:
    if isinstance(cell, bool):
        return "yes" if cell else "no"
    return f"{cell:.4g}" if isinstance(cell, float) and abs(cell) < 1000 else str(cell)
