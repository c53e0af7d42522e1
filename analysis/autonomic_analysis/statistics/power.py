"""How often a study of another size would find an effect, by resampling a pilot's trials.

A participant's observed effect is their true effect plus the noise of their trials. Drawing trials
within drawn participants would count that noise twice, so the participants are first shrunk
towards their mean, until they vary only by what their trials cannot explain.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import stats

from autonomic.core.errors import UserError, suggest
from autonomic_analysis.signals.recording import Array
from autonomic_analysis.statistics.answers import Answer
from autonomic_analysis.statistics.design import SESSION, SIDE, UNIT, VALUE

FEWEST_UNITS = 3
MOST_UNITS = 500
STUDIES = 4000
_NEWCOMERS = 12_000  # the resampled participants from whom every study is recruited


@dataclass(frozen=True)
class Cell:
    """A unit's trials of one condition and session. `weight` is their mean's part in its effect."""

    weight: float
    values: Array


@dataclass(frozen=True)
class Group:
    """Units whose mean effect enters the comparison with this `sign`."""

    sign: int
    units: list[list[Cell]]

    def list_effects(self) -> Array:
        """Each unit's observed difference, or its mean if nothing is compared within units."""
        return np.array([sum(x.weight * x.values.mean() for x in unit) for unit in self.units])


@dataclass(frozen=True)
class Pilot:
    """The trials behind one test. `pooled` is whether that test pools its groups' variances."""

    groups: list[Group]
    pooled: bool = False

    @property
    def effect(self) -> float:
        """The estimate, as the report has it."""
        return float(sum(group.sign * group.list_effects().mean() for group in self.groups))

    @property
    def has_repeats(self) -> bool:
        """Whether any condition was repeated, so that the noise of trials can be measured."""
        return any(len(x.values) > 1 for group in self.groups for own in group.units for x in own)

    def count_trials(self, scale: float = 1) -> float:
        """The mean count of trials in a unit, if each cell had `scale` times as many."""
        units = [unit for group in self.groups for unit in group.units]
        return float(np.mean([sum(_scale_count(x, scale) for x in unit) for unit in units]))

    def share_noise(self) -> float:
        """The share of the variance between units that their trials explain. It can pass 1."""
        noise = sum(_find_noise(_list_draws(group, 1)) for group in self.groups)
        return float(noise / sum(group.list_effects().var(ddof=1) for group in self.groups))


def list_levels(answer: Answer) -> list[str]:
    """The rows of an answer that are one difference, and so can be planned for."""
    design = answer.design
    levels = [name for name, _ in design.split()]
    if len(design.by) == 1 and len(design.levels[design.by[0]]) == 2:
        levels += [x for x in answer.table["level"] if x in ("interaction", "effect")]
    return levels


def gather_pilot(answer: Answer, level: str) -> Pilot:
    """The trials behind this row of an answer. A UserError says why they cannot be resampled."""
    design, parts, known = answer.design, dict(answer.design.split()), list_levels(answer)
    if level not in known:
        raise UserError(
            f"There is no power for the level '{level}'.{suggest(level, known)} Choose from: "
            f"{'; '.join(known)}. An interaction needs one `by` column with two levels."
        )
    leading = {SIDE: design.levels[SIDE][0]} if SIDE in design.levels else {}
    if level not in parts:
        leading[design.by[0]] = design.levels[design.by[0]][1]
    rows = parts.get(level, design.rows)
    signs = pd.DataFrame({x: np.where(rows[x] == leading[x], 1, -1) for x in leading}, rows.index)
    within = [name for name in leading if name in design.within]
    between = [name for name in leading if name not in within]
    sessions: dict[tuple[int, ...], dict[object, dict[tuple[int, ...], list[Array]]]] = {}
    keys = [rows[UNIT], rows[SESSION], *(signs[name] for name in (*within, *between))]
    for (unit, _, *own), values in rows[VALUE].groupby(keys):
        cells = sessions.setdefault(tuple(own[len(within) :]), {}).setdefault(unit, {})
        cells.setdefault(tuple(own[: len(within)]), []).append(values.to_numpy(float))
    groups = [
        Group(math.prod(key), [_weigh(x) for x in units.values() if len(x) == 2 ** len(within)])
        for key, units in sessions.items()
    ]
    fewest = min(len(x.units) for x in groups) if len(groups) == 2 ** len(between) else 0
    if fewest < FEWEST_UNITS:
        raise UserError(
            f"It takes {FEWEST_UNITS} {design.unit}s{' in each group' * bool(between)} to say how "
            f"they vary, and this comparison has {fewest}. Record more"
            + ', or for animals with several sessions set unit = "session"'
            * (design.unit == "participant")
            + "."
        )
    if all(np.allclose(x := group.list_effects(), x[0], rtol=1e-9, atol=0) for group in groups):
        raise UserError(f"Every {design.unit} has the same value. Choose another measure.")
    return Pilot(groups, pooled=level not in parts)


def simulate_power(
    pilot: Pilot, effects: Sequence[float], scales: Sequence[float], alpha: float = 0.05
) -> Array:
    """The share of resampled studies whose two-sided t test is significant.

    Args:
        effects: true effects, in the measure's units.
        scales: the trials of each condition, as multiples of the pilot's.

    Returns:
        `power[effect, scale, size]`, for 2 to `MOST_UNITS` units in each group.
    """
    sizes = np.arange(2, MOST_UNITS + 1)
    power = np.empty((len(effects), len(scales), len(sizes)))
    for column, scale in enumerate(scales):
        rng = np.random.default_rng(0)  # so that a row does not depend on which others are asked
        estimate, variances = np.zeros((STUDIES, len(sizes))), []
        for group in pilot.groups:
            # A study of any size is the start of the largest, so running sums serve them all.
            drawn = rng.choice(_recruit(group, scale, rng), (STUDIES, MOST_UNITS))
            means = drawn.cumsum(axis=1)[:, 1:] / sizes
            variances.append(((drawn**2).cumsum(axis=1)[:, 1:] / sizes - means**2) / (sizes - 1))
            estimate += group.sign * means
        variance = np.maximum(np.sum(variances, axis=0), np.finfo(float).tiny)
        df = len(variances) * (sizes - 1.0)
        if len(variances) > 1 and not pilot.pooled:
            df = (sizes - 1) / np.maximum(np.sum((variances / variance) ** 2, axis=0), 0.5)
        margin = _find_critical_t(df, alpha) * np.sqrt(variance)
        for row, effect in enumerate(effects):
            power[row, column] = (np.abs(estimate + effect) > margin).mean(axis=0)
    return power


def find_size(power: Array, target: float) -> int | None:
    """The fewest units from which one curve of `simulate_power` stays at the target or above."""
    size = 3 + int(np.flatnonzero(power < target).max(initial=-1))
    return size if size <= MOST_UNITS else None


def bound_variance(pilot: Pilot) -> tuple[float, float]:
    """The 95% interval of the true variance, as multiples of the pilot's, if effects are normal."""
    df = sum(len(group.units) - 1 for group in pilot.groups)
    return df / stats.chi2.ppf(0.975, df), df / stats.chi2.ppf(0.025, df)


def _weigh(cells: dict[tuple[int, ...], list[Array]]) -> list[Cell]:
    """Sessions weigh the same, as they do in the answer."""
    return [Cell(math.prod(key) / len(own), x) for key, own in cells.items() for x in own]


def _scale_count(cell: Cell, scale: float) -> int:
    return max(round(len(cell.values) * scale), 1)


def _list_draws(group: Group, scale: float) -> list[list[tuple[Array, int]]]:
    """For each cell of each unit, its trials' weighted residuals, and how many to draw."""

    def centre(values: Array) -> Array:
        # Residuals about their own mean are too small, by this much.
        residuals: Array = (values - values.mean()) * np.sqrt(len(values) / (len(values) - 1))
        return residuals

    repeated = [centre(x.values) for unit in group.units for x in unit if len(x.values) > 1]
    borrowed = np.concatenate(repeated or [np.zeros(1)])  # one trial cannot show its own noise
    return [
        [
            (
                x.weight * (centre(x.values) if len(x.values) > 1 else borrowed),
                _scale_count(x, scale),
            )
            for x in unit
        ]
        for unit in group.units
    ]


def _find_noise(draws: list[list[tuple[Array, int]]]) -> float:
    """The variance that trials add to a unit's effect, on average."""
    return float(np.mean([sum(np.mean(x**2) / count for x, count in unit) for unit in draws]))


def _recruit(group: Group, scale: float, rng: np.random.Generator) -> Array:
    """The observed effects of many new units, about a true mean of zero."""
    effects, draws = group.list_effects(), _list_draws(group, scale)
    true_variance = max(effects.var(ddof=1) - _find_noise(_list_draws(group, 1)), 0)
    shape = (len(effects), math.ceil(_NEWCOMERS / len(effects)))
    # Without this blur (Silverman's rule), a small study would often hold one person twice, and
    # their agreement would pass for an effect.
    blur = 1.06 * len(effects) ** -0.2 * effects.std() * rng.standard_normal(shape)
    found = _set_variance(effects[:, None] + blur, true_variance)
    for own, unit in zip(found, draws, strict=True):
        for residuals, count in unit:
            own += rng.choice(residuals, (len(own), count)).mean(axis=1)
    return _set_variance(found.ravel(), true_variance + _find_noise(draws))


def _set_variance(values: Array, variance: float) -> Array:
    scaled: Array = (values - values.mean()) * np.sqrt(variance) / (values.std() or 1)
    return scaled


def _find_critical_t(df: Array, alpha: float) -> Array:
    """From a table, since Welch's test gives millions of studies a df each."""
    inverse = np.geomspace(0.2 / MOST_UNITS, 1, 400)
    critical: Array = np.interp(1 / df, inverse, stats.t.isf(alpha / 2, 1 / inverse))
    return critical
