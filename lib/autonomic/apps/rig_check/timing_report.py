"""The timing check's report: one page that needs no other file."""

from __future__ import annotations

import io
import platform
from collections.abc import Sequence
from datetime import datetime
from importlib import metadata
from pathlib import Path

import numpy as np
from jinja2 import Environment
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from autonomic.apps.rig_check.findings import Finding
from autonomic.apps.rig_check.timing import Result
from autonomic.core.files import write_text
from autonomic.hardware.rig.calibration import Calibration

_PAGE = """<!doctype html>
<html lang="en"><meta charset="utf-8"><title>Timing of {{ rig.name }}</title>
<style>
body { font: 16px/1.5 system-ui, sans-serif; color: #222; max-width: 54rem; margin: 2rem auto;
       padding: 0 1rem }
table { border-collapse: collapse; margin: 1rem 0 } svg { max-width: 100%; height: auto }
th, td { text-align: left; padding: .25rem 1.2rem .25rem 0; border-bottom: 1px solid #ddd }
blockquote { margin: 0; padding: .6rem 1rem; background: #f3f5f7 } strong { color: #a3260f }
</style>
<h1>Timing of the rig “{{ rig.name }}”</h1>
{% if rig.kind == "simulated" %}
<p><strong>This rig is simulated. Its figures say nothing of any hardware.</strong></p>
{% endif %}
{% if measured %}
<h2>To quote</h2>
<blockquote>Timing was measured on {{ day }} with autonomic {{ version }}.
{% for result in measured %}{% set ms = result.found_ms %}
{{ result.probe.name|capitalize }} onset, recorded on a {{ result.probe.kind }} channel at
{{ "%g"|format(result.rate_hz) }} Hz, was a median {{ "%+.2f"|format(median(ms)) }} ms from
{{ result.probe.reference }} (SD {{ "%.2f"|format(ms.std(ddof=1)) }} ms, n = {{ ms|length }}).
{% endfor %}</blockquote>
<h2>Delays, in ms</h2>
<table><tr><th>Onset<th>From<th>Seen<th>Median<th>SD<th>Earliest<th>Latest<th>One sample
{% for result in measured %}{% set ms = result.found_ms %}
<tr><td>{{ result.probe.name }}<td>{{ result.probe.reference }}
<td>{{ ms|length }} of {{ result.delays_s|length }}
{% for value in (median(ms), ms.std(ddof=1), ms.min(), ms.max(), 1000 / result.rate_hz) %}
<td>{{ "%.2f"|format(value) }}{% endfor %}
{% endfor %}</table>
{{ figure|safe }}
{% endif %}
{% if remarks %}<h2>Remarks</h2><ul>
{% for finding in remarks %}<li>{{ finding.topic|capitalize }}. {{ finding.text }}{% endfor %}</ul>
{% endif %}
<h2>Method</h2>
<p>The processes and drivers were those of a session. An onset is halfway between the last sample
before and the first after the signal passed half its peak (a quarter, for sound).
<p>Output onset is a marker's edge, timed in software. It is read on the DAQ's clock as fitted to
the computer's, so it includes the DAQ's shortest transfer delay. Where markers are looped back,
sound and screen onsets are read on the clock that those markers refine, as a session's signals
are. Sound onset includes the way to the microphone, 0.03 ms a centimetre. Screen onset is from
black to white, at the photodiode's place on the screen.
<h2>The rig</h2>
<table>{% for name, value in facts.items() %}<tr><th>{{ name }}<td>{{ value }}{% endfor %}</table>
</html>
"""


def write_report(
    calibration: Calibration, results: Sequence[Result], latency: Finding | None, folder: Path
) -> Path:
    """`calibration` is the one under which the results were measured."""
    rig, now = calibration.rig, datetime.now()
    measured = [result for result in results if result.finding.verdict == "ok"]
    remarks = [result.finding for result in results if result.finding.verdict != "ok"]
    page = (
        Environment(autoescape=True)
        .from_string(_PAGE)
        .render(
            rig=rig,
            day=now.date(),
            version=metadata.version("autonomic"),
            measured=measured,
            remarks=[*remarks, latency] if latency else remarks,
            median=np.median,
            figure=_draw_delays(measured) if measured else "",
            facts=_list_facts(calibration, now),
        )
    )
    path = folder / f"{rig.path.stem}.timing-{now:%Y-%m-%d-%H%M%S}.html"
    write_text(path, page)
    return path


def _list_facts(calibration: Calibration, now: datetime) -> dict[str, str]:
    rig = calibration.rig
    facts = {
        "Measured": f"{now:%Y-%m-%d %H:%M}",
        "Rig file": str(rig.path),
        "Computer": f"{platform.node()}, {platform.platform()}",
        "Software": f"Python {platform.python_version()}, PsychoPy {metadata.version('psychopy')}",
        "Screen": f"{rig.screen.index}, {' x '.join(map(str, rig.screen.size_px))} pixels",
    }
    if rig.daq:
        facts["DAQ"] = rig.daq.title
    if rig.sound and rig.sound.driver == "gated":
        facts["Sound"] = "outside generators, gated by the DAQ"
    elif rig.sound:
        facts["Sound"] = (
            f"{rig.sound.device or 'the default speaker'}, by {rig.sound.backend}, played "
            f"{calibration.sound_latency_s() * 1000:.2f} ms early"
        )
    return facts


def _draw_delays(results: Sequence[Result]) -> str:
    figure = Figure(figsize=(3 * len(results), 2.4), layout="constrained")
    for column, result in enumerate(results, 1):
        axes = figure.add_subplot(1, len(results), column)
        numbers = np.arange(len(result.delays_s)) + 1
        axes.plot(numbers, result.delays_s * 1000, "o", markersize=4, color="#0072b2")
        axes.set(title=result.probe.name.capitalize(), xlabel="Repeat", ylabel="Delay (ms)")
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
        axes.spines[["top", "right"]].set_visible(False)
    text = io.StringIO()
    figure.savefig(
        text, format="svg", metadata=dict.fromkeys(["Creator", "Date", "Format", "Type"])
    )
    return "<svg" + text.getvalue().partition("<svg")[2]
