"""The recording itself: each channel's faults, the clocks, the timing, and what happened."""

from __future__ import annotations

import math

import pandas as pd

from autonomic_analysis.measures.channels import BODILY, name_channel
from autonomic_analysis.measures.context import Context
from autonomic_analysis.measures.results import Results
from autonomic_analysis.report import figures
from autonomic_analysis.report.section import Part, Plot, ReportTable
from autonomic_analysis.signals.recording import Recording

MOST_PLOTTED = 8


def draw(results: Results, trials: pd.DataFrame, context: Context) -> list[Part]:
    """What was recorded and how well, before any analysis."""
    body: list[Part] = [*context.recording.notes]
    if "channels" in results.tables:
        shown = results.tables["channels"].round(2).rename(columns=_name_unit)
        body += _plot_overview(context.recording, trials)
        body.append(
            ReportTable(shown, "Each channel. Mains is the share of its power that is hum.")
        )
    else:
        body.append("No signals were recorded, so only timing and behaviour are reported.")
    if "timing" in results.tables:
        caption = (
            "Logged less planned onsets. Late is over 5 ms for sounds, puffs and pulses, and over "
            "20 ms for screens and rewards."
        )
        body.append(
            ReportTable(results.tables["timing"].round(2).rename(columns=_name_unit), caption)
        )
    if (log := results.details) is not None and len(log):
        shown = log[["onset", "duration", "trial", "event", "event_detail"]].round(1)
        shown.columns = pd.Index(["time (s)", "length (s)", "trial", "what", "detail"])
        body.append(ReportTable(shown, "The log of the run."))
    return body


def _name_unit(column: str) -> str:
    return column.replace("_percent", " (%)").replace("_hz", " (Hz)").replace("_ms", " (ms)")


def _plot_overview(recording: Recording, onsets: pd.DataFrame) -> list[Plot]:
    """All channels in lanes of one panel, which is far quicker than a panel each."""
    signals = [x for x in recording.signals if x.kind in BODILY] or recording.signals
    signals = [x for x in signals if len(x.values)][:MOST_PLOTTED]
    if not signals:
        return []
    figure, (axes,) = figures.new_figure(height=0.9 + 0.62 * len(signals))
    labels = []
    for lane, signal in enumerate(signals):
        times, values = figures.reduce_trace(signal)
        finite = values[abs(values) < math.inf]
        low, high = (float(finite.min()), float(finite.max())) if len(finite) else (0.0, 0.0)
        scaled = (values - (low + high) / 2) / ((high - low) or 1)
        axes.plot(times, 0.85 * scaled - lane, color=figures.INK, linewidth=0.5)
        labels.append(
            f"{name_channel(signal)[:28]}\n{low:.4g} to {high:.4g} {signal.units}".strip()
        )
    axes.set_yticks([-lane for lane in range(len(signals))], labels, size=8)
    axes.set(xlabel="Time (s)", ylim=(0.4 - len(signals) - 0.06 * len(signals), 0.5))
    axes.margins(x=0)
    figures.mark_events(axes, onsets)
    figures.add_legend(axes)
    return [Plot(figure, "The raw signals, each over its full range, and the events analysed.")]
