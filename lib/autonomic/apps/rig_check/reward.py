"""`autonomic calibrate reward`: ever longer openings of the valve, into a cup on a scale."""

from __future__ import annotations

import math
from functools import partial

from autonomic.apps.rig_check.asking import ask, ask_reading, say
from autonomic.apps.rig_check.bench import Bench, open_outputs
from autonomic.core.errors import UserError, warn
from autonomic.core.events import Event
from autonomic.hardware.outputs.orders import RewardOrder
from autonomic.hardware.rig.calibration import VOLUME_MARGIN, Calibration

_SHORTEST_S, _LONGEST_S, _GROWTH = 0.01, 5.0, 2.5
_DRY_AFTER_S = 0.1
_CUPFUL_ML = 3.0  # enough to read to 1% on a scale that shows 0.01 g
_FEWEST_DROPS, _MOST_DROPS = 3, 50
_BETWEEN_S = 0.15
_CHANGE = 0.1


def calibrate_reward(calibration: Calibration) -> list[str]:
    """Measure and store, and return the results as lines of text."""
    rig = calibration.rig
    if not rig.reward or rig.reward.driver != "valve":
        raise UserError(f"The rig '{rig.name}' has no reward valve to calibrate.")
    say(
        "Take the spout away from the subject. Fill the reservoir to its usual level, and bleed "
        "the tube of air. 1 g of water is 1 ml. Type q at any time to give up."
    )
    most_ml, open_s = rig.limits.reward_max_ml, _SHORTEST_S
    points: list[tuple[float, float]] = []
    while open_s <= _LONGEST_S and (not points or points[-1][1] * VOLUME_MARGIN < most_ml):
        ml = _measure_drop(calibration, open_s, _predict_ml(points, open_s))
        if points and ml <= points[-1][1]:
            raise UserError(
                "A longer opening gave no more fluid than the one before. Check for air in the "
                "tube or an empty reservoir, and start again. Nothing was stored."
            )
        if not ml and open_s > _DRY_AFTER_S:
            raise UserError("No fluid comes. Check the valve's power and line. Nothing was stored.")
        points += [(open_s, ml)] * bool(ml)
        open_s = round(_choose_next(points, open_s, most_ml), 4)
    if len(points) < 2:
        raise UserError("The valve gives too much at once. Lower the reservoir, and start again.")
    _warn_of_change(calibration, points)
    calibration.add("reward", points)
    lines = [f"{open_s * 1000:g} ms: {ml:g} ml" for open_s, ml in points]
    return [*lines, f"Rewards may be {points[0][1]:g} to {min(points[-1][1], most_ml):g} ml."]


def _measure_flow(points: list[tuple[float, float]]) -> float:
    """In ml/s, between the last two points: a valve loses some time in opening."""
    (short_s, less_ml), (long_s, more_ml) = [(0.0, 0.0), *points][-2:]
    return (more_ml - less_ml) / (long_s - short_s)


def _predict_ml(points: list[tuple[float, float]], open_s: float) -> float | None:
    return points[-1][1] + _measure_flow(points) * (open_s - points[-1][0]) if points else None


def _choose_next(points: list[tuple[float, float]], open_s: float, most_ml: float) -> float:
    """A longer opening, but not so long that it would pass the rig's limit."""
    enough_s = open_s + (most_ml - points[-1][1]) / _measure_flow(points) if points else math.inf
    return min(open_s * _GROWTH, enough_s)


def _measure_drop(calibration: Calibration, open_s: float, expected_ml: float | None) -> float:
    limits = calibration.rig.limits
    ml = min(expected_ml or limits.reward_max_ml / 20, limits.reward_max_ml)
    drops = min(max(round(_CUPFUL_ML / ml), _FEWEST_DROPS), _MOST_DROPS)
    most_ml = min(limits.reward_session_max_ml, limits.daily_fluid_ml)
    drops = max(min(drops, int(most_ml / ml / 2)), 1)
    likely = (0.5 * ml, 3 * ml) if expected_ml else (0.0, limits.reward_max_ml / 2)
    with open_outputs(calibration.assume("reward", [(open_s, ml)])) as bench:
        total_ml = ask_reading(
            f"All {drops} drops",
            "ml",
            (likely[0] * drops, likely[1] * drops),
            partial(_give_drops, bench, drops, open_s, ml),
            may_be_zero=not expected_ml,
        )
    return round(total_ml / drops, 5)


def _give_drops(bench: Bench, drops: int, open_s: float, ml: float) -> None:
    ask(f"Put the empty cup under the spout for {drops} drops of {open_s * 1000:g} ms. Enter:")
    for _ in range(drops):  # one at a time, so that each is timed as a session's would be
        start = bench.clock.now() + _BETWEEN_S
        bench.deliver([RewardOrder(Event("calibration", "reward", start), ml)])


def _warn_of_change(calibration: Calibration, points: list[tuple[float, float]]) -> None:
    if last := calibration.current("reward"):
        (old_s, old_ml), (new_s, new_ml) = last["points"][-1], points[-1]
        if abs(change := (new_ml / new_s) / (old_ml / old_s) - 1) > _CHANGE:
            warn(
                f"The flow has changed by {change:+.0%} since {last['date'][:10]}. Rewards since "
                "then may have been that far off."
            )
