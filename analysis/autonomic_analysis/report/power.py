"""A question's power by participants and trials, as tables, words and a figure."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import matplotlib
import numpy as np
import pandas as pd

from autonomic_analysis.measures.findings import Finding
from autonomic_analysis.report import figures, sentences
from autonomic_analysis.report.answers import title_finding
from autonomic_analysis.report.section import Part, Plot, ReportTable, Section
from autonomic_analysis.report.tables import format_cell
from autonomic_analysis.signals.recording import Array
from autonomic_analysis.statistics.contrasts import ALL
from autonomic_analysis.statistics.power import (
    MOST_UNITS,
    STUDIES,
    Pilot,
    bound_variance,
    find_size,
)

SEEN, LOWER, STATED = "seen", "lower", "stated"
SMALL_PILOT = 30
METHODS = (
    f"Power was the share of {STUDIES:,} resampled studies with a significant two-sided t test. "
    "Each study drew units from the pilot with replacement, and then trials from each unit's own "
    "residuals. Units' effects were first smoothed, and shrunk to the variance that their trials "
    "could not explain, so that the noise of trials counted once. Their mean was moved to the "
    "effect assumed. Trials were taken to be independent, and groups to be of equal size."
)
_TITLES = {SEEN: "the effect seen", LOWER: "the lower bound", STATED: "a stated effect"}
_TICKS = (2, 3, 5, 10, 20, 30, 50, 100, 200, 500)


@dataclass(frozen=True)
class Plan:
    """The power of one test.

    Attributes:
        row: the pilot's own result, as in `answers.tsv`.
        effects: the kind and the size of each true effect that is assumed.
        trials: a unit's usable trials, over all the conditions compared, for each curve.
        power: by effect, count of trials, and units from 2 upwards.
    """

    finding: Finding
    row: dict[Any, Any]
    pilot: Pilot
    effects: list[tuple[str, float]]
    trials: list[float]
    power: Array
    target: float
    alpha: float

    @property
    def name(self) -> str:
        """The question's name, with the level unless it is the whole comparison."""
        return self.finding.question.name + f" ({self.row['level']})" * (self.row["level"] != ALL)

    @property
    def units(self) -> str:
        """As in "participants in each group"."""
        each = "condition" if self.row["unit"] == "trial" else "group"
        return f"{self.row['unit']}s" + f" in each {each}" * (len(self.pilot.groups) > 1)

    def tabulate_curves(self) -> pd.DataFrame:
        """A row for each effect, count of trials and count of units."""
        sizes = np.arange(2, MOST_UNITS + 1)
        return pd.concat(
            pd.DataFrame({**k, "n": sizes, "power": x}) for k, x in self._list_curves()
        )

    def tabulate_needs(self) -> pd.DataFrame:
        """A row for each effect and count of trials, with the units that reach the target."""
        return pd.DataFrame(
            {**keys, "power": self.target, "n": find_size(curve, self.target)}
            for keys, curve in self._list_curves()
        ).astype({"n": "Int64"})

    def _list_curves(self) -> list[tuple[dict[str, Any], Array]]:
        keys = {name: self.row[name] for name in ("question", "level", "unit")}
        return [
            ({**keys, "alpha": self.alpha, "basis": kind, "effect": size, "trials": trials}, curve)
            for (kind, size), curves in zip(self.effects, self.power, strict=True)
            for trials, curve in zip(self.trials, curves, strict=True)
        ]


def summarise_plan(plan: Plan) -> list[str]:
    """The lines for the terminal."""
    table = _tabulate(plan).to_string(index=False).splitlines() if len(plan.trials) > 1 else []
    lead = [f"{plan.units.capitalize()} needed:"] * bool(table)
    return [
        f"{plan.name}: {_describe_pilot(plan)}",
        _state_needs(plan),
        *lead,
        *table,
        *_list_remarks(plan),
        "",
    ]


def warn_of_pilot(plan: Plan) -> str:
    """How little the pilot can say, in its own numbers."""
    count, unit = sum(len(group.units) for group in plan.pilot.groups), plan.row["unit"]
    low, high = bound_variance(plan.pilot)
    text = f"A pilot of {count} {unit}s " + ("says little." if count < SMALL_PILOT else "can err.")
    near, far = sorted(abs(plan.row[x]) for x in ("low", "high"))
    if plan.row["low"] <= 0 <= plan.row["high"]:
        text += " Its interval includes zero, so there may be no effect to find."
    else:
        fewest, most = ((plan.pilot.effect / end) ** 2 for end in (far, near))
        text += (
            f" Across the effect's interval, a study needs about {fewest:.2g} to "
            f"{float(f'{most:.2g}'):,g} times the {unit}s that the effect seen calls for."
        )
    return (
        f"{text} Even for a known effect, doubt about the variance multiplies the need by "
        f"{low:.2g} to {float(f'{high:.2g}'):g}. A pilot that is followed up because it looked "
        "good overstates its effect: plan for the smallest one that would matter (--effect NUMBER)."
    )


def draw_plan(plan: Plan) -> Section:
    """The needs in a sentence, the warning, the curves and the table."""
    with figures.house_style():
        plot = _plot_curves(plan)
    body: list[Part] = [_state_needs(plan), _describe_pilot(plan), warn_of_pilot(plan), plot]
    caption = f"{plan.units.capitalize()} needed for {plan.target:.0%} power."
    body += [ReportTable(_tabulate(plan), caption), *_list_remarks(plan)]
    title = title_finding(plan.finding) + plan.name.removeprefix(plan.finding.question.name)
    return Section(title, body, is_answer=True)


def _write_effect(plan: Plan, size: float) -> str:
    units = sentences.split_label(plan.finding.label)[1]
    return format_cell(float(size)) + (units if units.startswith("%") else f" {units}").rstrip()


def _name_effect(plan: Plan, kind: str, size: float) -> str:
    return f"{_TITLES[kind]} ({_write_effect(plan, size)})"


def _write_size(plan: Plan, curve: Array) -> str:
    return str(find_size(curve, plan.target) or f"over {MOST_UNITS}")


def _describe_pilot(plan: Plan) -> str:
    estimate, interval = sentences.write_interval(plan.row)
    return f"{plan.finding.label} in the pilot: {estimate}, 95% CI {interval}, n = {plan.row['n']}."


def _state_needs(plan: Plan) -> str:
    own = plan.trials.index(plan.pilot.count_trials())
    needs = [
        f"{_write_size(plan, curves[own])} {plan.units} for {_name_effect(plan, kind, size)}"
        for (kind, size), curves in zip(plan.effects, plan.power, strict=True)
        if size
    ]
    trials = f"With the pilot's {plan.trials[own]:.0f} trials each, " * plan.pilot.has_repeats
    text = f"{trials}{plan.target:.0%} power at alpha = {plan.alpha:g} takes {'; '.join(needs)}."
    nil = [_TITLES[kind] for kind, size in plan.effects if not size]
    endless = [f"No study is large enough for {name}, which is zero." for name in nil]
    return " ".join([text] * bool(needs) + endless)


def _tabulate(plan: Plan) -> pd.DataFrame:
    own = plan.pilot.count_trials()
    table = {"usable trials": [f"{x:.0f}" + " (pilot)" * (x == own) for x in plan.trials]}
    for (kind, size), curves in zip(plan.effects, plan.power, strict=True):
        heading = f"{kind}: {format_cell(float(size))}"
        table[heading] = [_write_size(plan, curve) if size else "-" for curve in curves]
    return pd.DataFrame(table)


def _list_remarks(plan: Plan) -> list[str]:
    unit, share, remarks = plan.row["unit"], plan.pilot.share_noise(), []
    if share >= 1:
        remarks.append(
            f"The {unit}s differ less than the noise of their trials predicts, so none is taken to "
            "differ in truth. That is seldom so: expect less from more trials than is shown."
        )
    elif plan.pilot.has_repeats:
        remarks.append(
            f"The noise of trials makes {share:.0%} of the variance between {unit}s. More trials "
            "reduce only that part, and only if the response does not fade."
        )
    if unit != "participant":
        remarks.append(f"The unit is the {unit}, so this holds for these individuals alone.")
    return remarks


def _plot_curves(plan: Plan) -> Plot:
    figure, panels = figures.new_figure(1, len(plan.effects), 3.4, sharex=True, sharey=True)
    sizes, own = np.arange(2, MOST_UNITS + 1), plan.pilot.count_trials()
    colours = matplotlib.colormaps["Blues"](np.linspace(0.4, 1, len(plan.trials)))
    for axes, (kind, size), curves in zip(panels, plan.effects, plan.power, strict=True):
        for trials, curve, colour in zip(plan.trials, curves, colours, strict=True):
            style = {"color": figures.PALETTE[1], "lw": 2.2} if trials == own else {"color": colour}
            axes.plot(
                sizes, 100 * curve, label=f"{trials:.0f}" + " (pilot)" * (trials == own), **style
            )
        axes.axhline(100 * plan.target, color=figures.GREY, linewidth=0.8, linestyle="--", zorder=0)
        title = _name_effect(plan, kind, size).replace(" (", "\n(" if len(panels) > 2 else " (", 1)
        axes.set(xscale="log", xlabel=plan.units.capitalize(), title=f"For {title}")
    last = max(find_size(x, 0.97) or MOST_UNITS for curves in plan.power for x in curves)
    ticks = _TICKS if len(panels) < 3 else (2, 5, 10, 20, 50, 200)
    panels[0].set_xticks(ticks, list(map(str, ticks)))
    panels[0].minorticks_off()
    panels[0].set(xlim=(2, max(last, 20)), ylim=(0, 101), ylabel="Power (%)")
    if plan.pilot.has_repeats:
        panels[-1].legend(
            title="Trials each", loc="upper left", bbox_to_anchor=(1, 1), reverse=True
        )
    caption = (
        f"Power by {plan.row['unit']}s, and by usable trials over all the conditions compared."
    )
    return Plot(figure, f"{caption} With no effect, a curve is the rate of false positives.")
