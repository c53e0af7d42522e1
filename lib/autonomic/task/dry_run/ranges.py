"""How far each adjustable setting can go before the rig would refuse what the script asks for.

Only the script knows that a setting becomes a reward or a puff, so it is run with other values.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from autonomic.conditions import Plan
from autonomic.conditions.fields import FieldSpec, list_adjustable
from autonomic.core.errors import UserError
from autonomic.hardware.rig.calibration import Calibration
from autonomic.task.dry_run.branches import forecast, sample_rows, without_totals
from autonomic.task.script import load_script


def narrow_ranges(
    plan: Plan, calibration: Calibration, adjusted: dict[str, float]
) -> dict[str, FieldSpec]:
    """Each adjustable setting with the bounds that the rig allows, the others staying as they are.

    `adjusted` are the values that a resumed run has come to.
    """
    if not (specs := list_adjustable(type(plan.settings))):
        return {}
    script, doses = load_script(plan.paradigm.script, dry=True), without_totals(calibration.rig)
    settings = plan.settings.model_copy(update=adjusted)

    def works(tried: Plan, name: str, value: float) -> bool:
        changed = replace(tried, settings=settings.model_copy(update={name: value}))
        try:
            result = forecast(script.reload_dry(), changed, calibration, doses, thorough=False)
        except UserError:
            return False
        return not result.breaches

    first = next(iter(specs))
    sample = sample_rows(plan)
    if not works(sample, first, getattr(settings, first)):  # it relies on its sheet's counts
        sample = plan
    return {
        name: _narrow(spec, getattr(settings, name), partial(works, sample, name))
        for name, spec in specs.items()
    }


def _narrow(spec: FieldSpec, value: float, works: Callable[[float], bool]) -> FieldSpec:
    """Bisect from the present value towards each bound, in steps of its third digit."""
    digits = 0 if spec.kind is int else 2 - math.floor(math.log10(abs(value) or 1))
    bounds = []
    for name, bound in spec.bounds:
        side = 1 if name in ("le", "lt") else -1

        def at(steps: int, side: int = side) -> float:
            return spec.kind(round(value + side * steps / 10**digits, digits))  # type: ignore[no-any-return]

        # The last step short of the bound is tried too: no reward works, and a tiny one may not.
        good, bad = 0, max(math.ceil(abs(bound - value) * 10**digits - 1e-6) - 1, 0)
        if not bad or works(at(bad)):
            if not spec.admits(bound) or bound == value or works(spec.kind(bound)):
                bounds.append((name, bound))
                continue
            good = bad
        while bad - good > 1:
            middle = (good + bad) // 2
            good, bad = (middle, bad) if works(at(middle)) else (good, middle)
        bounds.append(("le" if side > 0 else "ge", at(good) if good else value))
    return replace(spec, bounds=tuple(bounds))
