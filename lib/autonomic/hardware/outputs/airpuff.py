"""A puff of air, from a reservoir that is refilled before each. The rig's `[airpuff]`."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

from autonomic.core.errors import LimitError
from autonomic.core.events import Event
from autonomic.core.workers import SharedState
from autonomic.hardware.outputs.orders import PuffOrder
from autonomic.hardware.outputs.output import (
    VALVE_GAP_S,
    Delivery,
    Demand,
    Dose,
    Output,
    Refill,
    compare,
    compare_gaps,
)
from autonomic.hardware.rig.calibration import Calibration
from autonomic.hardware.rig.schema import Rig

_REFILL_MARGIN_S = 0.5
_STALE_PRESSURE_S = 1.0
_BLINK_S = 1.0  # a standing refill waits for this, if it can, so that its click is not in the blink


class AirpuffOutput(Output[PuffOrder]):
    name = "airpuff"
    lead_reason = "refill the reservoir"
    rest_s = VALVE_GAP_S
    sensor = "pressure"

    def __init__(self, calibration: Calibration) -> None:
        super().__init__(calibration)
        self._keys, self._limits = keys, limits = self.rig.airpuff, self.rig.limits
        self._has_pressure = "pressure" in self.rig.recorded_kinds()
        self._refill, self._refilling_s = None, 0.0
        if keys and keys.refill_line:
            self._refill = Refill((keys.refill_line,), keys.refill_s)
            self._refilling_s = keys.refill_s + 2 * VALVE_GAP_S
            self.lead_s = keys.refill_s + _REFILL_MARGIN_S
        self.spacing_s = max(
            limits.puff_min_interval_s, limits.puff_max_s + (self._refilling_s or VALVE_GAP_S)
        )

    def keep_filled(self, now: float) -> float:
        if not self._refill:
            return now
        spare_s = self.spacing_s - self._limits.puff_max_s - self._refilling_s
        after_s = VALVE_GAP_S + min(spare_s / 2, _BLINK_S)
        self.standing_refill = replace(self._refill, after_s=after_s)
        return now + self._refill.duration_s + _REFILL_MARGIN_S

    def admit(self, order: PuffOrder, start: float, now: float) -> Delivery:
        if not self._keys:
            raise LimitError(f"The rig '{self.rig.name}' has no [airpuff].")
        self.check_limit("A puff of {:g} s", order.duration_s, "puff_max_s")
        for other in self.recent:
            if abs(start - other.start) < self.spacing_s - 1e-9:
                raise LimitError(
                    f"Two puffs are {abs(start - other.start):.3g} s apart, but need "
                    f"{self.spacing_s:g} s (limits.puff_min_interval_s and airpuff.refill_s in "
                    f"{self.rig.path.name}). Lengthen the interval."
                )
            if self._refill and start < other.start:
                raise LimitError("Puffs share one reservoir, so ask for them in their order.")
        lines = (self._keys.puff_line,)
        if self.standing_refill:
            return Delivery(self.name, order.describe(), start, lines)
        if start - now < self._refilling_s:
            raise LimitError(
                f"A puff is asked for {start - now:.3g} s ahead, but the reservoir takes "
                f"{self._keys.refill_s:g} s to refill. Lengthen iti_s, or ask for it earlier."
            )
        return Delivery(self.name, order.describe(), start, lines, refill=self._refill)

    def check_start(self, shared: SharedState) -> str:
        keys, psi = self._keys, shared.pressure_psi
        if shared.pressure_time == -math.inf:
            return "No reading came from the air pressure's channel. Check its cable."
        if keys and abs(psi - keys.pressure_psi) > keys.tolerance_psi:
            return (
                f"The air pressure is {psi:.1f} psi, but should be "
                f"{keys.pressure_psi:g} +/- {keys.tolerance_psi:g}. Set the regulator."
            )
        return ""

    def check_danger(self, shared: SharedState) -> str:
        if self._keys and (psi := shared.pressure_psi) > (limit := self._limits.puff_max_psi):
            return (
                f"The air pressure is {psi:.1f} psi, above the limit of {limit:g}. "
                "The valves are shut. Turn off the supply and check the regulator."
            )
        return ""

    def check_opening(self, shared: SharedState, now: float) -> str:
        is_stale = self._has_pressure and now - shared.pressure_time > _STALE_PRESSURE_S
        return "the air pressure could not be read" if is_stale else ""

    def check_spacing(self, onset: float, last_onset: float, last_end: float) -> str:
        is_close = onset - last_onset < self._limits.puff_min_interval_s - VALVE_GAP_S
        return "the puff before it was late, and too close" if is_close else ""

    def check_given(self, shared: SharedState) -> str:
        keys, psi = self._keys, shared.pressure_psi
        if keys and self._has_pressure and abs(psi - keys.pressure_psi) > keys.tolerance_psi:
            return (
                f"A puff was given at {psi:.1f} psi, not {keys.pressure_psi:g}. "
                "Check the supply and the regulator."
            )
        return ""

    @staticmethod
    def count_doses(event: Event) -> dict[str, float]:
        return {"puffs": 1} if event.kind == "puff" else {}

    @staticmethod
    def list_doses(rig: Rig) -> list[Dose]:
        return [Dose("airpuff", "puffs", "Puffs", "{:g}".format)]

    @staticmethod
    def list_demands(rig: Rig, events: Sequence[Event], doses: dict[str, float]) -> list[Demand]:
        if not (puffs := [event for event in events if event.kind == "puff"]):
            return []
        longest_s, onsets = max(e.duration for e in puffs), [(e.onset, e.onset) for e in puffs]
        return [
            compare(f"Longest of {len(puffs)} puffs", longest_s, rig.limits.puff_max_s, "s"),
            *compare_gaps("Closest puffs", onsets, rig.limits.puff_min_interval_s),
        ]
